//! The monitor thread: it follows what the pacer and the generator do, and answers for the port's figures. It also
//! tells the run's receivers what has been sent.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::{Duration, Instant};

use rtrb::Consumer;

use super::estimates::{Estimates, Stages};
use super::shared::Shared;
use crate::config::{Config, MeanLoad};
use crate::dataplane::pacer::{Counts, Mark, QueueLoss, Shortfall, Snapshot};
use crate::engine::destinations::Destinations;
use crate::engine::mailbox::Inbox;
use crate::os::host::{DelayProbe, HostDelays};
use crate::os::net::EgressFindings;
use crate::report::{Diagnosis, Fidelity, GeneratorSummary, Interval, PredictedLoss, RunSummary, Sent, StreamSummary};
use crate::schedule::{LinkRate, NANOS_PER_SECOND};
use crate::stats::{LogScaleDiagram, Recent, ratio};
use crate::warning::Warning;

const SECOND: f64 = NANOS_PER_SECOND as f64;
/// The time between notes to the receiver. It is also the longest wait for a command.
const BETWEEN_NOTES: Duration = Duration::from_millis(50);

pub(super) struct Monitor {
    /// The settings in effect.
    pub config: Config,
    pub estimates: Estimates,
    pub progress: Progress,
    /// `None` until the run begins.
    pub delays: Option<DelayProbe>,
    pub egress: EgressFindings,
    pub warnings_at_start: Vec<Warning>,
    run_id: u32,
    shared: Arc<Shared>,
    marks: Consumer<Mark>,
    marks_dropped: u64,
    destinations: Destinations,
    last_tick: Tick,
}

/// How the generator is doing.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Progress {
    pub slots_generated: u64,
    pub slots_queued: u64,
    pub busy_seconds: f64,
    pub mean_load: MeanLoad,
}

/// Counters as of the last one-second tick, and that second's totals.
#[derive(Default)]
struct Tick {
    counters: Snapshot,
    delays: HostDelays,
    second: Option<Interval>,
}

/// What the page draws.
pub(crate) struct Charts {
    /// The recent traffic, at four time scales.
    pub views: [Recent; 4],
    /// The diagram behind the estimate of H as sent.
    pub log_scale_diagram: Option<LogScaleDiagram>,
}

impl Monitor {
    pub fn new(
        config: Config,
        run_id: u32,
        shared: Arc<Shared>,
        marks: Consumer<Mark>,
        destinations: Destinations,
        progress: Progress,
    ) -> Self {
        Self {
            estimates: Estimates::new(config.traffic.link.rate, config.traffic.streams.len(), config.device),
            config,
            progress,
            delays: None,
            egress: EgressFindings::default(),
            warnings_at_start: Vec::new(),
            run_id,
            shared,
            marks,
            marks_dropped: 0,
            destinations,
            last_tick: Tick::default(),
        }
    }

    /// Works until the last cell has been sent. The generator's reports wake it every few milliseconds.
    pub fn run(mut self, inbox: Inbox<Self>) -> (Inbox<Self>, Self) {
        let mut last_note = Instant::now();
        loop {
            self.shared.pacer_core.avoid();
            let finished = self.shared.finished_sending.load(Acquire);
            self.read_marks();
            if finished {
                return (inbox, self);
            }
            if last_note.elapsed() >= BETWEEN_NOTES {
                self.destinations.note_sent(&self.shared.counters.cells_sent());
                last_note = Instant::now();
            }
            inbox.serve_next(&mut self, BETWEEN_NOTES);
        }
    }

    fn read_marks(&mut self) {
        for _ in 0..self.marks.slots() {
            if let Ok(mark) = self.marks.pop() {
                self.estimates.add(mark);
            }
        }
        let dropped = self.shared.counters.marks_dropped();
        if dropped > self.marks_dropped || self.shared.paused.load(Relaxed) {
            // A hole in the series would read as long-range dependence.
            let schedule_time = self.shared.clock.now() - self.shared.counters.slipped();
            self.estimates.restart_all(self.link().slot_at(schedule_time));
        }
        self.marks_dropped = dropped;
    }

    /// Returns why the second that it ends was not faithful, if it was not. The `shared_queues` are those of that second.
    pub fn end_second(&mut self, shared_queues: Vec<QueueLoss>) -> Option<Warning> {
        let counters = self.snapshot();
        let delays = self.host_delays();
        let stretch = counters.since(&self.last_tick.counters);
        let queues = [QueueLoss::all(&stretch), shared_queues].concat();
        let warning = self.diagnose(&stretch, &queues, delays.since(self.last_tick.delays)).map(|diagnosis| {
            Warning::NotFaithful {
                cause: diagnosis.cause().into(),
                errno: self.shared.send_status.errno(),
                advice: diagnosis.advice(),
            }
        });
        let seconds = stretch.elapsed.as_seconds();
        let second = Interval {
            seconds,
            cells_sent: stretch.total.sent,
            load_achieved: ratio(stretch.total.slots_sent as f64, self.wall_slots(&stretch)),
            bits_per_second: ratio(
                8.0 * self.link().bytes(stretch.total.sent, stretch.total.slots_sent) as f64,
                seconds,
            ),
            slips: stretch.slips,
            slipped_seconds: stretch.slipped.as_seconds(),
            lateness_seconds: stretch.lateness.percentiles(SECOND),
            faithful: warning.is_none(),
        };
        self.last_tick = Tick { counters, delays, second: Some(second) };
        warning
    }

    pub fn charts(&self) -> Charts {
        Charts { views: self.estimates.views.clone(), log_scale_diagram: self.estimates.link().log_scale_diagram() }
    }

    /// All but what the receiver and the control plane know. The port is judged by its own queues, or else by the
    /// `shared_queues` that it feeds.
    pub fn summary(&self, shared_queues: Vec<QueueLoss>) -> RunSummary {
        let now = self.snapshot();
        let link = self.link();
        let delays = self.host_delays();
        let queues = [QueueLoss::all(&now), shared_queues].concat();
        let diagnosis = self.diagnose(&now, &queues, delays);
        let is_incomplete = self.estimates.device.is_some() && self.shared.counters.marks_dropped() > 0;
        let of_prediction = Vec::from_iter(is_incomplete.then_some(Warning::PredictionIncomplete));
        let warnings = [
            self.shared.send_status.warnings(),
            self.egress.warnings(now.egress),
            of_prediction,
            self.warnings_at_start.clone(),
        ];
        RunSummary {
            seed: self.config.traffic.seed,
            run_id: self.run_id,
            link_kind: link.kind(),
            link_cells_per_second: link.cells_per_second(),
            link_bits_per_second: link.bits_per_second(),
            start_unix_seconds: self.shared.clock.epoch.as_seconds(),
            elapsed_seconds: now.elapsed.as_seconds(),
            slots: now.slots,
            slots_paused: now.slots_paused,
            slots_unscheduled: now.slots_unscheduled,
            paused: self.shared.paused.load(Relaxed),
            traffic: self.sent(&now, now.total, self.config.traffic.load(), self.estimates.link()),
            load_expected: self.progress.mean_load.over(now.slots),
            frames_sent: now.frames_sent,
            underruns: now.underruns,
            stolen_seconds: delays.stolen_seconds,
            slips: now.slips,
            slipped_seconds: now.slipped.as_seconds(),
            fidelity: Fidelity {
                queues: queues.clone(),
                cause: diagnosis.as_ref().map(Diagnosis::cause),
                on_stall: self.config.pacing.on_stall,
                stalls: now.stalls,
                stalled_seconds: now.stalled.as_seconds(),
                delays,
                egress: now.egress,
            },
            lateness_seconds: now.lateness.percentiles(SECOND),
            faithful: diagnosis.is_none(),
            advice: diagnosis.as_ref().map(Diagnosis::advice),
            void_reason: None,
            warnings: warnings.concat().into(),
            last_reload: None,
            generator: GeneratorSummary {
                slots_generated: self.progress.slots_generated,
                speed_ratio: self.generator_speed(),
                lookahead_seconds: link.seconds(self.progress.slots_queued.saturating_sub(now.slots)),
            },
            last_second: self.last_tick.second,
            streams: self.streams(&now),
            received: None,
            predicted: self.estimates.device.as_ref().map(|queue| PredictedLoss::of(queue, link)),
            ports: Vec::new(),
            only_loss_changed: diagnosis.is_some_and(|it| matches!(it.shortfall, Shortfall::LossChanged(_))),
            lateness: (now.lateness.clone(), now.lateness_sum),
            next_frames: vec![self.shared.next_frame.load(Relaxed)],
        }
    }

    fn snapshot(&self) -> Snapshot {
        Snapshot { egress: self.egress.faults, ..self.shared.counters.snapshot() }
    }

    fn streams(&self, now: &Snapshot) -> Vec<StreamSummary> {
        let streams = self.config.traffic.streams.iter().zip(&now.streams).enumerate();
        streams
            .map(|(index, (stream, &counts))| StreamSummary {
                name: stream.name.clone(),
                port: stream.port.clone(),
                to: stream.to.clone(),
                received: None,
                hurst_configured: stream.model.hurst(),
                steadying_key: stream.model.steadying_key().map(String::from),
                traffic: self.sent(now, counts, stream.model.load(), self.estimates.stream(index)),
            })
            .collect()
    }

    fn sent(&self, now: &Snapshot, counts: Counts, load_configured: f64, stages: &Stages) -> Sent {
        let (scheduled, as_sent) = stages.hurst();
        let bytes_sent = self.link().bytes(counts.sent, counts.slots_sent);
        Sent {
            bytes_sent,
            cells_scheduled: counts.scheduled(),
            cells_sent: counts.sent,
            cells_skipped: counts.skipped,
            cells_failed: counts.failed,
            load_configured,
            load_scheduled: ratio(
                counts.slots_scheduled as f64,
                now.slots_settled.saturating_sub(now.slots_paused) as f64,
            ),
            load_achieved: ratio(counts.slots_sent as f64, self.wall_slots(now)),
            bits_per_second: ratio(8.0 * bytes_sent as f64, now.elapsed.as_seconds()),
            hurst: as_sent,
            hurst_scheduled: scheduled.hurst,
        }
    }

    /// `None` if the stretch was faithful.
    fn diagnose<'a>(&self, stretch: &'a Snapshot, queues: &[QueueLoss], delays: HostDelays) -> Option<Diagnosis<'a>> {
        let Shared { clock, pacer_heartbeat, finished_sending, .. } = &*self.shared;
        let has_hung = pacer_heartbeat.stalled(clock) && !finished_sending.load(Relaxed);
        Some(Diagnosis {
            shortfall: Shortfall::of(stretch, queues, self.config.pacing.tolerances())
                .or(has_hung.then_some(Shortfall::Hung))?,
            stretch,
            delays,
            on_stall: self.config.pacing.on_stall,
            link_kind: self.link().kind(),
            link_cells_per_second: self.link().cells_per_second(),
            generator_speed: self.generator_speed(),
            burst_key: ["burst", "train"].into_iter().find(|key| self.config.traffic.has_key(key)),
            send_error: self.shared.send_status.failure(),
            egress_fault: self.egress.warnings(stretch.egress).into_iter().next(),
        })
    }

    /// The slots that went by on the link outside pauses, those that slips left empty too.
    fn wall_slots(&self, stretch: &Snapshot) -> f64 {
        (stretch.slots_asked() + self.link().whole_slots_in(stretch.slipped)) as f64
    }

    /// Link time generated, over the time that took.
    fn generator_speed(&self) -> f64 {
        ratio(self.link().seconds(self.progress.slots_generated), self.progress.busy_seconds)
    }

    fn host_delays(&self) -> HostDelays {
        self.delays.as_ref().map(DelayProbe::so_far).unwrap_or_default()
    }

    fn link(&self) -> LinkRate {
        self.config.traffic.link.rate
    }
}
