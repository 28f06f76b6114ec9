//! One run of a model of a device.

use crate::config::{PredictionConfig, RunConfig, Sender, Subject};
use crate::queueing::{Device, EgressQueues, Fifo, ModelCounts, Progress};
use crate::schedule::{PortId, RunTime, Slot, Train};
use crate::traffic::pipeline::{Schedule, ScheduleError, Tuning};

/// The cells or packets that would fill the sending ports between two reports of progress.
const UNITS_AT_ONCE: f64 = (1 << 22) as f64;
/// The smaller step between reports, where the cells or packets must be held in memory to be put in order.
const UNITS_TO_MERGE: f64 = 100_000.0;

/// The counts of one replication. Replication n has the seed plus n. A path runs on the current pool of threads.
pub(super) fn outcomes(
    config: &PredictionConfig,
    replication: u64,
    tuning: Tuning,
    progress: Progress<'_>,
) -> Result<Vec<ModelCounts>, ScheduleError> {
    let seed = config.run.seed.wrapping_add(replication);
    let slots = config.slots();
    Ok(match &config.subject {
        Subject::Path(path, true) => vec![path.by_cells(seed, slots, tuning.lanes, progress)],
        Subject::Path(path, false) => vec![path.by_bursts(seed, slots, tuning.slice, tuning.lanes, progress)],
        Subject::Priority(queue, method) => vec![queue.outcome(*method, seed, slots, tuning.lanes, progress)],
        Subject::Queue(traffics, devices) => {
            let mut outcomes = Vec::new();
            for (run, _) in traffics {
                let queues = through_queues(&RunConfig { seed, ..run.clone() }, devices, tuning, progress)?;
                outcomes.extend(queues.into_iter().map(Fifo::counts));
            }
            outcomes
        }
    })
}

/// Each device's queue, after the whole schedule. With several egress ports it is the sum of their queues.
pub(crate) fn through_queues(
    run: &RunConfig,
    devices: &[Device],
    tuning: Tuning,
    progress: Progress<'_>,
) -> Result<Vec<Fifo>, ScheduleError> {
    let link = run.link.rate;
    let empty: Vec<_> = devices.iter().map(|&device| Fifo::new(device, run.kind())).collect();
    let egress_ports = run.egress_ports();
    let queues_at = |&egress| {
        let ingress = run.senders_to(egress).map(|sender| (sender.id, sender.link())).collect();
        EgressQueues::new(link, ingress, empty.clone())
    };
    let mut egresses: Vec<_> = egress_ports.iter().map(queues_at).collect();
    // The ports' schedules are drawn in turn, so they share the threads out.
    let tuning = Tuning { threads: (tuning.threads / run.senders().count()).max(1), ..tuning };
    let source = |sender| Source::new(sender, &egress_ports, tuning);
    let mut sources = run.senders().map(source).collect::<Result<Vec<_>, _>>()?;

    let units_at_once =
        if egresses.iter().all(EgressQueues::takes_whole_trains) { UNITS_AT_ONCE } else { UNITS_TO_MERGE };
    let stride = (units_at_once / run.full_rate() * link.slots_per_second()).ceil() as u64;
    let end = run.slots().unwrap_or_default();
    for start in (0..end).step_by(stride as usize) {
        let until = if start + stride < end { link.due(Slot(start + stride)) } else { RunTime::NEVER };
        for source in &mut sources {
            source.feed(&mut egresses, until)?;
        }
        for egress in &mut egresses {
            egress.catch_up();
        }
        if progress(stride.min(end - start)).is_break() {
            break;
        }
    }

    let add =
        |sums: Vec<Fifo>, more: Vec<Fifo>| sums.into_iter().zip(more).map(|(sum, queue)| sum.plus(queue)).collect();
    Ok(egresses.into_iter().map(|egress| egress.queues).reduce(add).unwrap_or(empty))
}

/// One sending port's schedule.
struct Source<'a> {
    sender: Sender<'a>,
    schedule: Schedule,
    /// For each of the port's streams, the index of its egress port.
    egress_of: Vec<usize>,
}

impl<'a> Source<'a> {
    fn new(sender: Sender<'a>, egress_ports: &[Option<PortId>], tuning: Tuning) -> Result<Self, ScheduleError> {
        let egress_of = sender.streams().iter().map(|stream| egress_ports.partition_point(|&port| port < stream.to));
        Ok(Self { sender, schedule: sender.traffic().schedule(tuning, None)?, egress_of: egress_of.collect() })
    }

    /// Offers all that is due before `until`.
    fn feed(&mut self, egresses: &mut [EgressQueues], until: RunTime) -> Result<(), ScheduleError> {
        let link = self.sender.link();
        let end = link.first_slot_from(until).0.min(self.sender.end().unwrap_or_default());
        while let Some(runs) = self.schedule.next_runs(end)? {
            for &run in runs {
                egresses[self.egress_of[run.stream]].offer_train(self.sender.id, Train::of(run, link.kind()));
            }
        }
        for egress in egresses {
            egress.reached(self.sender.id, until);
        }
        Ok(())
    }
}
