//! The summary of a run, from those of its ports.

use super::run_summary::{Interval, PortSummary, PredictedLoss, RunSummary, Sent};
use crate::dataplane::meter::RxSummary;
use crate::dataplane::pacer::QueueLoss;
use crate::schedule::{LinkRate, NANOS_PER_SECOND};
use crate::stats::{Hurst, Percentiles};
use crate::warning::Warning;

impl RunSummary {
    /// Counts add up, and so do loads, as shares of `link`. `predicted` is that of all shared queues, and `warnings` are
    /// those that no port has. `None` if no port sends.
    pub fn of_ports(
        mut ports: Vec<PortSummary>,
        link: LinkRate,
        predicted: Option<PredictedLoss>,
        warnings: Vec<Warning>,
    ) -> Option<Self> {
        let mut total = if ports[0].name.is_empty() {
            let only = ports.swap_remove(0);
            Self { received: only.received, ..*only.sent? }
        } else {
            Self { predicted, ..Self::of_named_ports(ports, link)? }
        };
        total.warnings.list.extend(warnings);
        total.judge();
        Some(total)
    }

    fn of_named_ports(mut ports: Vec<PortSummary>, link: LinkRate) -> Option<Self> {
        let mut received =
            RxSummary::of_ports(ports.iter().filter_map(|it| Some((it.name.as_str(), it.received.as_ref()?))));
        if let Some(RxSummary { streams, wrong_port_streams, .. }) = &mut received {
            for stream in streams {
                stream.figures.cells_wrong_port = wrong_port_streams.get(&stream.stream).copied().unwrap_or(0);
            }
        }
        let mut by_index = received.iter().flat_map(|received| &received.streams);
        let mut senders = Vec::new();
        for PortSummary { name, sent, .. } in &mut ports {
            let Some(sent) = sent else { continue };
            for stream in &mut sent.streams {
                stream.received = by_index.next().map(|received| received.figures.clone());
            }
            sent.judge();
            senders.push(sent.as_part_of_run(name, link));
        }
        let queues = QueueLoss::worst_of(senders.iter().map(|sender| sender.fidelity.queues.as_slice()));
        let mut total = senders.into_iter().reduce(Self::plus)?;
        total.fidelity.queues = queues;
        Some(Self { received, ports, ..total })
    }

    fn judge(&mut self) {
        self.void_reason = self.void().map(|reason| reason.to_string());
    }

    /// With its loads as shares of the run's link, and its port's name in what it has to say.
    fn as_part_of_run(&self, name: &str, link: LinkRate) -> Self {
        let weight = self.link_bits_per_second / link.bits_per_second();
        let mut part = Self {
            link_bits_per_second: link.bits_per_second(),
            link_cells_per_second: link.cells_per_second(),
            advice: self.advice.as_ref().map(|advice| format!("at port \"{name}\", {advice}")),
            warnings: self.warnings.iter().map(|warning| warning.at_port(name)).collect::<Vec<_>>().into(),
            ..self.clone()
        };
        let Sent { load_configured, load_scheduled, load_achieved, .. } = &mut part.traffic;
        let recent = part.last_second.as_mut().map(|second| &mut second.load_achieved);
        for load in [load_configured, load_scheduled, load_achieved, &mut part.load_expected].into_iter().chain(recent)
        {
            *load *= weight;
        }
        part
    }

    /// The ports share a thread, so what held that up is counted once.
    fn plus(mut self, other: Self) -> Self {
        self.elapsed_seconds = self.elapsed_seconds.max(other.elapsed_seconds);
        self.slots = self.slots.max(other.slots);
        self.slots_paused = self.slots_paused.max(other.slots_paused);
        self.slots_unscheduled += other.slots_unscheduled;
        self.traffic.add(&other.traffic);
        self.load_expected += other.load_expected;
        self.frames_sent += other.frames_sent;
        self.underruns += other.underruns;
        self.slips = self.slips.max(other.slips);
        self.slipped_seconds = self.slipped_seconds.max(other.slipped_seconds);
        self.fidelity.cause = self.fidelity.cause.or(other.fidelity.cause);
        self.fidelity.stalls = self.fidelity.stalls.max(other.fidelity.stalls);
        self.fidelity.stalled_seconds = self.fidelity.stalled_seconds.max(other.fidelity.stalled_seconds);
        self.fidelity.egress = self.fidelity.egress.plus(other.fidelity.egress);
        self.lateness.0.merge(&other.lateness.0);
        self.lateness.1 += other.lateness.1;
        self.lateness_seconds = self.lateness.0.percentiles(NANOS_PER_SECOND as f64);
        let is_at_most_changed = |run: &Self| run.faithful || run.only_loss_changed;
        self.only_loss_changed =
            is_at_most_changed(&self) && is_at_most_changed(&other) && !(self.faithful && other.faithful);
        self.faithful &= other.faithful;
        self.advice = self.advice.or(other.advice);
        self.warnings.list.extend(other.warnings.list);
        self.generator.slots_generated = self.generator.slots_generated.max(other.generator.slots_generated);
        self.generator.speed_ratio = self.generator.speed_ratio.min(other.generator.speed_ratio);
        self.generator.lookahead_seconds = self.generator.lookahead_seconds.min(other.generator.lookahead_seconds);
        self.last_second = self.last_second.into_iter().chain(other.last_second).reduce(Interval::plus);
        self.streams.extend(other.streams);
        self.next_frames.extend(other.next_frames);
        self
    }
}

impl Sent {
    fn add(&mut self, other: &Self) {
        self.cells_scheduled += other.cells_scheduled;
        self.cells_sent += other.cells_sent;
        self.cells_skipped += other.cells_skipped;
        self.cells_failed += other.cells_failed;
        self.bytes_sent += other.bytes_sent;
        self.load_configured += other.load_configured;
        self.load_scheduled += other.load_scheduled;
        self.load_achieved += other.load_achieved;
        self.bits_per_second += other.bits_per_second;
        self.hurst = Hurst::of_several_ports();
        self.hurst_scheduled = None;
    }
}

impl Interval {
    fn plus(self, other: Self) -> Self {
        Self {
            seconds: self.seconds.max(other.seconds),
            cells_sent: self.cells_sent + other.cells_sent,
            load_achieved: self.load_achieved + other.load_achieved,
            bits_per_second: self.bits_per_second + other.bits_per_second,
            slips: self.slips.max(other.slips),
            slipped_seconds: self.slipped_seconds.max(other.slipped_seconds),
            lateness_seconds: self
                .lateness_seconds
                .into_iter()
                .chain(other.lateness_seconds)
                .reduce(Percentiles::highest),
            faithful: self.faithful && other.faithful,
        }
    }
}
