//! Why a run was not faithful: the cause that the measurements point to, and the remedy for it.

use serde::Serialize;

use super::{InWords, Unit, text};
use crate::dataplane::pacer::{OnStall, Shortfall, Snapshot};
use crate::humanize::{count, figure, time};
use crate::os::host::HostDelays;
use crate::schedule::Span;
use crate::stats::ratio;
use crate::warning::{Topic, Warning};

/// A sender that catches up at less than this share of the link's rate is too slow for the link.
const FAST_ENOUGH: f64 = 0.97;
/// A cause is named if it accounts for this share of the time that the pacer was held up.
const MAIN_SHARE: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[serde(rename_all = "snake_case")]
pub(crate) enum Cause {
    KernelRefused,
    /// Cells that the kernel had accepted were dropped or held back in this host.
    SendingHost,
    GeneratorTooSlow,
    SenderTooSlow,
    CpuQuota,
    OtherProcess,
    Hypervisor,
    /// The pacer was held up, and none of the kernel's accounts says by what.
    UnexplainedStalls,
    /// Nothing held the pacer up for long, and the limit is finer than the host's timing.
    Jitter,
}

/// What was measured over a stretch of a run that was not faithful.
#[derive(Clone, Debug)]
pub(crate) struct Diagnosis {
    /// The name of the port, where the diagnosis stands for a whole run.
    pub port: Option<String>,
    pub shortfall: Shortfall,
    pub stretch: Snapshot,
    pub delays: HostDelays,
    pub on_stall: OnStall,

    pub link_units_per_second: f64,
    /// Link time generated, divided by the time that generating it took.
    pub generator_speed: f64,
    /// A key of the run's models that puts more cells in each burst, which is less work for the generator.
    pub burst_key: Option<&'static str>,
    /// Why the kernel last refused a frame.
    pub send_error: Option<String>,
    pub send_errno: i32,
    /// What became of frames that the kernel had accepted.
    pub egress_fault: Option<Warning>,
}

/// What went wrong, why, and what to do.
impl InWords for Diagnosis {
    fn in_words(&self, unit: Unit) -> String {
        let port = self.port.as_ref().map(|name| format!("at port \"{name}\", ")).unwrap_or_default();
        let symptom = self.symptom(unit);
        match self.shortfall {
            Shortfall::Failed => format!("{port}{symptom}: {}", self.send_error.as_deref().unwrap_or_default()),
            Shortfall::Egress | Shortfall::Hung => format!("{port}{symptom}"),
            _ => format!("{port}{symptom}, because {}", self.explanation(unit)),
        }
    }
}

impl Diagnosis {
    /// Whether all that is wrong is that timing errors changed what a simulated queue loses.
    pub fn is_only_changed_loss(&self) -> bool {
        matches!(self.shortfall, Shortfall::LossChanged(_))
    }

    pub fn topic(&self) -> Topic {
        Topic { code: <&str>::from(self.cause()).into(), errno: Some(self.send_errno) }
    }

    pub fn cause(&self) -> Cause {
        let stalled = self.stalled_seconds();
        let explains_stalls = |seconds: f64| stalled > 0.0 && seconds >= MAIN_SHARE * stalled;
        // A long stall or a slow sender makes for underruns too, so the cause is the one that took the most time.
        let mostly_starved = self.stretch.time_starved > self.stretch.stalled
            && self.stretch.time_starved * 2 > self.stretch.time_catching_up;
        let too_slow = self.top_rate().is_some() && self.stretch.time_catching_up > self.stretch.stalled;

        if self.shortfall == Shortfall::Failed {
            Cause::KernelRefused
        } else if self.shortfall == Shortfall::Egress {
            Cause::SendingHost
        } else if self.shortfall == Shortfall::Hung {
            Cause::UnexplainedStalls
        } else if explains_stalls(self.delays.throttled_seconds) {
            Cause::CpuQuota
        } else if mostly_starved || (self.generator_speed < 1.0 && self.shortfall == Shortfall::Unscheduled) {
            Cause::GeneratorTooSlow
        } else if too_slow && !matches!(self.shortfall, Shortfall::Slipped(_)) {
            Cause::SenderTooSlow
        } else if !self.stalls_could_be_the_cause() {
            if self.top_rate().is_some() { Cause::SenderTooSlow } else { Cause::Jitter }
        } else if self.delays.waited_seconds < stalled / 2.0 && explains_stalls(self.delays.stolen_seconds) {
            // Stolen time is that of all cores, idle ones too, so the pacer's own account comes first.
            Cause::Hypervisor
        } else if explains_stalls(self.delays.waited_seconds) {
            Cause::OtherProcess
        } else {
            Cause::UnexplainedStalls
        }
    }

    fn symptom(&self, unit: Unit) -> String {
        let units = unit.plural();
        match self.shortfall {
            Shortfall::Failed => format!("the kernel refused {units}"),
            Shortfall::Egress => self.egress_fault.as_ref().map(|fault| fault.in_words(unit)).unwrap_or_default(),
            Shortfall::Hung => "the sender has made no progress for seconds: start it again".into(),
            Shortfall::Unscheduled => "the run did not keep up with its schedule".into(),
            Shortfall::Skipped => format!("{units} were skipped for being too late"),
            Shortfall::Slipped(share) => {
                format!(
                    "the sender was held up for {}% of the time, which is more than max_slip allows",
                    figure(share * 100.0)
                )
            }
            Shortfall::Late => format!("over 1% of {units} were later than max_lateness"),
            Shortfall::LossChanged(queue) => format!(
                "a simulated queue of {} would lose {} of the {units} as they were sent, but {} as they were planned",
                text::buffer(queue.device, unit),
                figure(queue.loss_as_sent),
                figure(queue.loss_scheduled)
            ),
        }
    }

    fn explanation(&self, unit: Unit) -> String {
        let units = unit.plural();
        let stalled = time(self.stalled_seconds());
        // The other policies turn a stall that a slip would have absorbed into skipped cells or a burst.
        let or_slip = if self.on_stall == OnStall::Slip { "" } else { ", or use --on-stall slip" };
        match self.cause() {
            Cause::KernelRefused | Cause::SendingHost => String::new(),
            Cause::GeneratorTooSlow => {
                let or_raise = self.burst_key.map(|key| format!(", or raise {key}")).unwrap_or_default();
                format!("the generator fell behind the link: lower the link rate or the load{or_raise}")
            }
            Cause::SenderTooSlow => format!(
                "this host sends only {} {units} a second, and a burst at link rate needs {}: {}, keep segmentation on, or lower the link rate",
                count(self.top_rate().unwrap_or_default() as u64),
                count(self.link_units_per_second.round() as u64),
                if unit == Unit::Cells { "put more cells in a frame" } else { "use larger sizes" }
            ),
            Cause::CpuQuota => format!(
                "a CPU quota stopped the sender for {stalled}: raise CPUQuota= under systemd, or --cpus of a container"
            ),
            Cause::OtherProcess => format!(
                "another process kept the sender from its core for {stalled}: stop other work, or give the sender a \
                 core of its own with cpu and priority under [pacing] in a config, as root{or_slip}"
            ),
            Cause::Hypervisor => format!(
                "the hypervisor held the sender up for {stalled}: use bare metal, or a virtual machine with cores of \
                 its own{or_slip}"
            ),
            Cause::UnexplainedStalls => format!(
                "the sender was held up for {stalled}, and the kernel does not say by what: look for a stopped process, \
                 heavy interrupts or a busy hypervisor, and run it again{or_slip}"
            ),
            Cause::Jitter => format!(
                "this host's timing is too coarse for that, with 1% of {units} over {} late: lower the link rate, or use \
                 a quieter host",
                time(self.stretch.lateness.percentiles(1e9).map_or(0.0, |lateness| lateness.p99))
            ),
        }
    }

    fn stalled_seconds(&self) -> f64 {
        self.stretch.stalled.as_seconds()
    }

    /// A slip makes no cell late and adds to no queue, so it cannot have caused either.
    fn stalls_could_be_the_cause(&self) -> bool {
        let only_slips = self.stretch.stalls == self.stretch.slips;
        match self.shortfall {
            _ if self.stretch.stalls == 0 => false,
            Shortfall::Late => !only_slips,
            Shortfall::LossChanged(queue) => !only_slips || queue.loss_as_sent < queue.loss_scheduled,
            _ => true,
        }
    }

    /// The cells a second that the sender reached when it was behind, if that is too few for the link.
    fn top_rate(&self) -> Option<f64> {
        let rate = ratio(self.stretch.sent_catching_up as f64, self.stretch.time_catching_up.as_seconds());
        (self.stretch.time_catching_up > Span::ZERO && rate < FAST_ENOUGH * self.link_units_per_second).then_some(rate)
    }
}

#[cfg(test)]
impl Diagnosis {
    /// A diagnosis on a link of a million cells a second, with nothing else amiss.
    pub fn of_shortfall(shortfall: Shortfall) -> Self {
        Self {
            port: None,
            shortfall,
            stretch: Snapshot::default(),
            delays: HostDelays::default(),
            on_stall: OnStall::Slip,
            link_units_per_second: 1e6,
            generator_speed: 9.0,
            burst_key: None,
            send_error: None,
            send_errno: 0,
            egress_fault: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dataplane::pacer::QueueLoss;
    use crate::queueing::Device;

    fn diagnose(shortfall: Shortfall, stretch: &Snapshot, [waited, throttled, stolen]: [f64; 3]) -> (Cause, String) {
        let delays = HostDelays { waited_seconds: waited, throttled_seconds: throttled, stolen_seconds: stolen };
        let diagnosis = Diagnosis { stretch: stretch.clone(), delays, ..Diagnosis::of_shortfall(shortfall) };
        (diagnosis.cause(), diagnosis.in_words(Unit::Cells))
    }

    #[test]
    fn stalls_are_put_down_to_the_account_that_covers_them() {
        let stretch = Snapshot { stalls: 9, slips: 9, stalled: Span::millis(800), underruns: 1, ..Snapshot::default() };
        for (delays, cause, remedy) in [
            ([0.79, 0.0, 0.02], Cause::OtherProcess, "stop other work"),
            // A throttled thread waits for a core too.
            ([0.8, 1.5, 0.0], Cause::CpuQuota, "CPUQuota="),
            ([0.05, 0.0, 0.9], Cause::Hypervisor, "bare metal"),
            ([0.01, 0.0, 0.01], Cause::UnexplainedStalls, "does not say"),
        ] {
            let (found, advice) = diagnose(Shortfall::Slipped(0.1), &stretch, delays);
            assert!(found == cause && advice.contains(remedy) && advice.contains("800 ms"), "{advice}");
        }
    }

    #[test]
    fn a_slow_sender_or_generator_is_not_taken_for_a_busy_host() {
        let device = Device::new(0.5, 100);
        let loss = |loss_as_sent| Shortfall::LossChanged(QueueLoss { device, loss_scheduled: 0.03, loss_as_sent });
        let busy = [0.004, 0.0, 0.0];
        let few_slips = Snapshot { stalls: 2, slips: 2, stalled: Span::millis(4), ..Snapshot::default() };
        assert_eq!(diagnose(loss(0.0), &few_slips, busy).0, Cause::OtherProcess);
        assert_eq!(diagnose(loss(0.05), &few_slips, busy).0, Cause::Jitter);

        let slow = Snapshot { sent_catching_up: 40_000, time_catching_up: Span::millis(100), ..few_slips.clone() };
        let (cause, advice) = diagnose(loss(0.0), &slow, busy);
        assert!(cause == Cause::SenderTooSlow && advice.contains("only 400,000 cells a second"), "{advice}");

        let starved = Snapshot { underruns: 1, time_starved: Span::millis(900), ..slow };
        assert_eq!(diagnose(Shortfall::Unscheduled, &starved, busy).0, Cause::GeneratorTooSlow);
    }
}
