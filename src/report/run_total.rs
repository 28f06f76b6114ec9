//! What all the ports of a run have sent together.
//!
//! Each sum builds its struct with no `..`, so a new field does not compile until it is added up here.

use std::sync::Arc;

use super::diagnosis::Diagnosis;
use super::run_summary::{Fidelity, GeneratorSummary, LastSecond, PortSummary, Sent, TxSummary};
use crate::dataplane::pacer::QueueLoss;
use crate::schedule::LinkRate;
use crate::stats::{Hurst, Percentiles};

impl TxSummary {
    /// The total over ports. Counts add up, and so do loads, as shares of `link`. `None` if no port sends.
    pub fn total<'a>(ports: impl Iterator<Item = &'a PortSummary>, link: LinkRate) -> Option<Self> {
        ports.filter_map(|port| Some(port.tx.clone()?.into_part_of_run(port.name.as_deref(), link))).reduce(Self::plus)
    }

    /// The port's summary with its loads as shares of the run's link, and with the port's name in its warnings and
    /// diagnosis.
    fn into_part_of_run(mut self, name: Option<&str>, link: LinkRate) -> Self {
        let weight = self.link.bits_per_second() / link.bits_per_second();
        self.link = link;
        self.warnings = self.warnings.iter().map(|warning| warning.at_port(name)).collect();
        if let Some(diagnosis) = &mut self.diagnosis {
            Arc::make_mut(diagnosis).port = name.map(String::from);
        }
        let Sent {
            load_configured,
            load_scheduled,
            load_achieved,
            scheduled: _,
            sent: _,
            skipped: _,
            failed: _,
            bytes_sent: _,
            bits_per_second: _,
            hurst: _,
            hurst_scheduled: _,
        } = &mut self.traffic;
        let recent = self.last_second.as_mut().map(|second| &mut second.load_achieved);
        for load in [load_configured, load_scheduled, load_achieved, &mut self.load_expected].into_iter().chain(recent)
        {
            *load *= weight;
        }
        self
    }

    /// Adds two ports. They share a thread, so what held that thread up is counted once.
    fn plus(mut self, other: Self) -> Self {
        self.lateness.merge(&other.lateness);
        let diagnoses = self.diagnosis.into_iter().chain(other.diagnosis);
        Self {
            link: self.link,
            elapsed_seconds: self.elapsed_seconds.max(other.elapsed_seconds),
            slots: self.slots.max(other.slots),
            slots_paused: self.slots_paused.max(other.slots_paused),
            slots_unscheduled: self.slots_unscheduled + other.slots_unscheduled,
            traffic: self.traffic.plus(&other.traffic),
            load_expected: self.load_expected + other.load_expected,
            frames_sent: self.frames_sent + other.frames_sent,
            underruns: self.underruns + other.underruns,
            slips: self.slips.max(other.slips),
            slipped_seconds: self.slipped_seconds.max(other.slipped_seconds),
            fidelity: self.fidelity.plus(&other.fidelity),
            lateness: self.lateness,
            lateness_sum: self.lateness_sum + other.lateness_sum,
            // A changed loss is the mildest shortfall, and a trial may stand in spite of it.
            diagnosis: diagnoses.min_by_key(|diagnosis| Diagnosis::is_only_changed_loss(diagnosis)),
            warnings: [self.warnings.list, other.warnings.list].concat().into(),
            generator: self.generator.plus(other.generator),
            last_second: self.last_second.into_iter().chain(other.last_second).reduce(LastSecond::plus),
        }
    }
}

impl Sent {
    fn plus(&self, other: &Self) -> Self {
        Self {
            scheduled: self.scheduled + other.scheduled,
            sent: self.sent + other.sent,
            skipped: self.skipped + other.skipped,
            failed: self.failed + other.failed,
            bytes_sent: self.bytes_sent + other.bytes_sent,
            load_configured: self.load_configured + other.load_configured,
            load_scheduled: self.load_scheduled + other.load_scheduled,
            load_achieved: self.load_achieved + other.load_achieved,
            bits_per_second: self.bits_per_second + other.bits_per_second,
            hurst: Hurst::of_several_ports(),
            hurst_scheduled: None,
        }
    }
}

impl Fidelity {
    fn plus(&self, other: &Self) -> Self {
        Self {
            queues: QueueLoss::worst_of([&self.queues[..], &other.queues[..]].into_iter()),
            on_stall: self.on_stall,
            stalls: self.stalls.max(other.stalls),
            stalled_seconds: self.stalled_seconds.max(other.stalled_seconds),
            delays: self.delays,
            egress: self.egress.plus(other.egress),
        }
    }
}

impl GeneratorSummary {
    fn plus(self, other: Self) -> Self {
        Self {
            slots_generated: self.slots_generated.max(other.slots_generated),
            speed_ratio: self.speed_ratio.min(other.speed_ratio),
            lookahead_seconds: self.lookahead_seconds.min(other.lookahead_seconds),
        }
    }
}

impl LastSecond {
    fn plus(self, other: Self) -> Self {
        let lateness = self.lateness_seconds.into_iter().chain(other.lateness_seconds);
        Self {
            seconds: self.seconds.max(other.seconds),
            sent: self.sent + other.sent,
            load_achieved: self.load_achieved + other.load_achieved,
            bits_per_second: self.bits_per_second + other.bits_per_second,
            slips: self.slips.max(other.slips),
            slipped_seconds: self.slipped_seconds.max(other.slipped_seconds),
            lateness_seconds: lateness.reduce(Percentiles::highest),
            faithful: self.faithful && other.faithful,
        }
    }
}
