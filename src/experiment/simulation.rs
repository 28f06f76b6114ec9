//! A run's schedule, fed to ideal queues a stretch at a time. Each egress port has its own copy of every queue.

use std::ops::ControlFlow;

use crate::config::{RunConfig, Sender};
use crate::queueing::{EgressQueues, Fifo, Progress};
use crate::schedule::{LinkKind, PortId, Run, RunTime, Slot, Span};
use crate::traffic::pipeline::{Schedule, ScheduleError, Tuning};

/// The cells or packets that would fill the sending ports between two reports of progress.
const UNITS_AT_ONCE: f64 = (1 << 22) as f64;
/// The smaller step between reports, where the cells or packets must be held in memory to be put in order.
const UNITS_TO_MERGE: f64 = 100_000.0;

pub(super) struct Simulation<'a> {
    run: &'a RunConfig,
    sources: Vec<Source<'a>>,
    egresses: Vec<EgressQueues>,
    /// The slots of `[link]` that have been simulated.
    position: u64,
    /// The cells or packets that each of the run's streams has offered.
    pub offered_by_stream: Vec<u64>,
}

/// One sending port's schedule.
struct Source<'a> {
    sender: Sender<'a>,
    schedule: Schedule,
    /// For each of the port's streams, the index of its egress port.
    egress_of: Vec<usize>,
}

impl<'a> Simulation<'a> {
    /// Starts the traffic that `run` has with this seed.
    pub fn new(run: &'a RunConfig, seed: u64, queues: Vec<Fifo>, tuning: Tuning) -> Result<Self, ScheduleError> {
        let egress_ports = run.egress_ports();
        let queues_at = |&egress| {
            let ingress = run.senders_to(egress).map(|sender| (sender.id, sender.link())).collect();
            EgressQueues::new(run.link.rate, ingress, queues.clone())
        };
        // The ports' schedules are drawn in turn, so they share the threads out.
        let tuning = Tuning { threads: (tuning.threads / run.senders().count()).max(1), ..tuning };
        let sources = run.senders().map(|sender| Source::new(sender, seed, &egress_ports, tuning));
        Ok(Self {
            run,
            sources: sources.collect::<Result<_, _>>()?,
            egresses: egress_ports.iter().map(queues_at).collect(),
            position: 0,
            offered_by_stream: vec![0; run.streams.len()],
        })
    }

    /// Goes on until this long after the start, or to the end of the run if that comes first.
    pub fn advance_to(&mut self, time: Span) -> Result<(), ScheduleError> {
        self.advance(self.run.link.rate.slots_covering(time), &|_| ControlFlow::Continue(()))
    }

    /// Goes on to the end of the run.
    pub fn finish(&mut self, progress: Progress<'_>) -> Result<(), ScheduleError> {
        self.advance(u64::MAX, progress)
    }

    /// A count of the queue with this index, summed over the egress ports.
    pub fn total(&self, queue: usize, count: impl Fn(&Fifo) -> u64) -> u64 {
        self.egresses.iter().map(|egress| count(&egress.queues[queue])).sum()
    }

    /// Each queue, with the counts of all egress ports.
    pub fn into_queues(self) -> Vec<Fifo> {
        let add =
            |sums: Vec<Fifo>, more: Vec<Fifo>| sums.into_iter().zip(more).map(|(sum, queue)| sum.plus(queue)).collect();
        self.egresses.into_iter().map(|egress| egress.queues).reduce(add).unwrap_or_default()
    }

    fn advance(&mut self, slot: u64, progress: Progress<'_>) -> Result<(), ScheduleError> {
        let link = self.run.link.rate;
        let takes_whole_trains = self.egresses.iter().all(EgressQueues::takes_whole_trains);
        let units_at_once = if takes_whole_trains { UNITS_AT_ONCE } else { UNITS_TO_MERGE };
        let stride = (units_at_once / self.run.full_rate() * link.slots_per_second()).ceil() as u64;
        let end = self.run.slots().unwrap_or_default();
        while self.position < slot.min(end) {
            let step = stride.min(slot.min(end) - self.position);
            self.position += step;
            let until = if self.position < end { link.due(Slot(self.position)) } else { RunTime::NEVER };
            for source in &mut self.sources {
                source.feed(&mut self.egresses, until, &mut self.offered_by_stream)?;
            }
            for egress in &mut self.egresses {
                egress.catch_up();
            }
            if progress(step).is_break() {
                break;
            }
        }
        Ok(())
    }
}

impl<'a> Source<'a> {
    fn new(
        sender: Sender<'a>,
        seed: u64,
        egress_ports: &[Option<PortId>],
        tuning: Tuning,
    ) -> Result<Self, ScheduleError> {
        let egress_of = sender.streams().iter().map(|stream| egress_ports.partition_point(|&port| port < stream.to));
        let mut traffic = sender.traffic();
        traffic.seed = seed;
        Ok(Self { sender, schedule: traffic.schedule(tuning, None)?, egress_of: egress_of.collect() })
    }

    /// Offers all that is due before `until`, and adds it to the counts of the run's streams.
    fn feed(
        &mut self,
        egresses: &mut [EgressQueues],
        until: RunTime,
        offered: &mut [u64],
    ) -> Result<(), ScheduleError> {
        let link = self.sender.link();
        let end = link.first_slot_from(until).0.min(self.sender.end().unwrap_or_default());
        let offered = &mut offered[usize::from(self.sender.stream_ids().start)..];
        let has_one_stream = self.egress_of.len() == 1;
        while let Some(runs) = self.schedule.next_runs(end)? {
            for of_stream in runs.chunk_by(|one, next| has_one_stream || one.stream == next.stream) {
                let stream = of_stream[0].stream;
                offered[stream] += match link.kind() {
                    LinkKind::Packets => of_stream.len() as u64,
                    LinkKind::Cells => of_stream.iter().map(Run::cells).sum(),
                };
                egresses[self.egress_of[stream]].offer_runs(self.sender.id, of_stream);
            }
        }
        for egress in egresses {
            egress.reached(self.sender.id, until);
        }
        Ok(())
    }
}
