//! Short, independent windows on endless traffic. The models start in equilibrium, so each seed is such a window.
//!
//! The queue does not start in equilibrium, so a window begins with a lead-in whose loss is not counted. What the lead-in
//! leaves of that error is measured: the long-run loss lies between those of a queue that starts empty and of one that
//! starts full.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};
use rayon::prelude::*;

use super::error::ExperimentError;
use super::simulation::Simulation;
use crate::config::{RunConfig, RunStream};
use crate::queueing::Fifo;
use crate::schedule::{LinkKind, Span};
use crate::stats::{PooledRatio, ratio};
use crate::traffic::pipeline::{ScheduleError, Tuning};

/// The lead-in and the counted part, in times that the buffer takes to drain.
const LEAD_IN_DRAINS: f64 = 12.0;
const COUNTED_DRAINS: f64 = 16.0;
/// Starting a window's schedule costs as much as drawing this many cells or packets.
const WORK_TO_START: f64 = 500.0;
/// The rate at the start of a window is taken over the usual time of this many arrivals.
const ARRIVALS_AT_THE_START: f64 = 12.0;
/// The schedule is drawn in this many slices, so that little is drawn past the end.
const SLICES: u64 = 8;
/// The windows between two checks for an interruption.
const BATCH: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct WindowLength {
    pub lead_in: Span,
    pub counted: Span,
}

/// What became of one seed's traffic after its lead-in.
#[derive(Clone, Debug)]
pub(super) struct Window {
    pub seed: u64,
    /// What each cell or packet of this window counts for in the long run.
    pub weight: f64,
    pub offered: u64,
    /// For each queue, the cells or packets that missed the target: those lost, or those that waited too long.
    pub missed: Vec<u64>,
    pub offered_in_lead_in: Vec<u64>,
}

/// One kind of traffic, through a set of ideal queues.
pub(super) struct WindowSetUp<'a> {
    pub run: RunConfig,
    pub length: WindowLength,
    pub queues: Vec<Fifo>,
    pub count_missed: &'a (dyn Fn(&Fifo) -> u64 + Sync),
}

/// Simulates windows on all cores, each with a seed that no other has had.
pub(super) struct WindowSimulator<'a> {
    threads: rayon::ThreadPool,
    interrupted: &'a dyn Fn() -> bool,
    pub rng: Xoshiro256PlusPlus,
    /// The seconds of traffic that have been simulated.
    pub seconds: f64,
}

impl WindowLength {
    /// The length for a buffer that drains in this many seconds.
    pub fn for_drain(seconds: f64) -> Self {
        Self { lead_in: whole_millis(LEAD_IN_DRAINS * seconds), counted: whole_millis(COUNTED_DRAINS * seconds) }
    }

    pub fn whole(self) -> Span {
        self.lead_in + self.counted
    }

    /// The work of simulating one window of `run`, in cells or packets.
    pub fn work(self, run: &RunConfig) -> f64 {
        WORK_TO_START + self.whole().as_seconds() * work_per_second(run)
    }
}

impl Window {
    /// The long-run share of the traffic that misses the target in one of the queues.
    pub fn pool(windows: &[Self], queue: usize) -> PooledRatio {
        windows.iter().map(|it| (it.weight * it.missed[queue] as f64, it.weight * it.offered as f64)).collect()
    }

    /// The most that one window can add to the loss ratio, times the number of windows: every port sends at its full
    /// rate throughout, to queues that serve this share of the link.
    pub fn worst_loss(run: &RunConfig, service: f64) -> f64 {
        let excess = |egress| run.senders_to(egress).map(|sender| sender.share_of_link()).sum::<f64>() - service;
        ratio(run.egress_ports().into_iter().map(|egress| excess(egress).max(0.0)).sum(), run.total_load())
    }
}

impl<'a> WindowSetUp<'a> {
    /// A set-up that counts the loss.
    pub fn new(run: &RunConfig, length: WindowLength, queues: Vec<Fifo>) -> Self {
        Self { run: run.clone().lasting(length.whole()), length, queues, count_missed: &Fifo::lost }
    }

    pub fn simulate(&self, seed: u64) -> Result<Window, ScheduleError> {
        let tuning = self.run.generator.tuning(1);
        let slice = tuning.slice.min(self.run.slots().unwrap_or_default().div_ceil(SLICES));
        let mut simulation =
            Simulation::new(&self.run, seed, self.queues.clone(), Tuning { threads: 1, slice, ..tuning })?;
        let queues = 0..self.queues.len();

        let weight = self.weight(&mut simulation)?;
        simulation.advance_to(self.length.lead_in)?;
        let offered_in_lead_in = simulation.offered_by_stream.clone();
        let mut missed: Vec<_> = queues.map(|queue| simulation.total(queue, self.count_missed)).collect();
        simulation.advance_to(self.length.whole())?;
        for (queue, missed) in missed.iter_mut().enumerate() {
            *missed = simulation.total(queue, self.count_missed) - *missed;
        }

        Ok(Window {
            seed,
            weight,
            offered: simulation.offered_by_stream.iter().sum::<u64>() - offered_in_lead_in.iter().sum::<u64>(),
            missed,
            offered_in_lead_in,
        })
    }

    /// A seed that begins at a typical arrival falls in a spell in proportion to that spell's rate. So it is weighted by
    /// the inverse of its rate at the very start. A rate over a longer time would count against the spells that follow.
    fn weight(&self, simulation: &mut Simulation<'_>) -> Result<f64, ScheduleError> {
        let streams = self.run.streams.len() as f64;
        let start = Span::from_seconds(ARRIVALS_AT_THE_START * streams / self.run.mean_rate());
        simulation.advance_to(start.min(Span(self.length.lead_in.0 / 4)))?;
        let counts = self.run.stream_settings().zip(&simulation.offered_by_stream);
        let over_counted = counts.filter(|(stream, _)| stream.model.starts_at_an_arrival());
        Ok(over_counted.map(|(_, &offered)| ARRIVALS_AT_THE_START / (offered + 1) as f64).product())
    }
}

impl<'a> WindowSimulator<'a> {
    /// The windows follow from the seed of `run`, whatever the number of threads.
    pub fn new(run: &RunConfig, interrupted: &'a dyn Fn() -> bool) -> Result<Self, ExperimentError> {
        let threads = run.generator.tuning(crate::os::host::default_threads()).threads;
        Ok(Self {
            threads: rayon::ThreadPoolBuilder::new().num_threads(threads).build()?,
            interrupted,
            rng: Xoshiro256PlusPlus::seed_from_u64(run.seed),
            seconds: 0.0,
        })
    }

    /// The first of a stretch of unused seeds. It survives JSON readers that hold numbers as doubles.
    pub fn fresh_seed(&mut self) -> u64 {
        self.rng.next_u64() >> 12
    }

    /// The windows of `count` seeds from `first_seed` on.
    pub fn simulate(
        &mut self,
        set_up: &WindowSetUp<'_>,
        first_seed: u64,
        count: usize,
    ) -> Result<Vec<Window>, ExperimentError> {
        let seeds: Vec<_> = (first_seed..).take(count).collect();
        let mut windows = Vec::with_capacity(count);
        for batch in seeds.chunks(BATCH) {
            if (self.interrupted)() {
                return Err(ExperimentError::Interrupted);
            }
            let simulate = || batch.par_iter().map(|&seed| set_up.simulate(seed)).collect::<Result<Vec<_>, _>>();
            windows.extend(self.threads.install(simulate)?);
        }
        self.seconds += count as f64 * set_up.length.whole().as_seconds();
        Ok(windows)
    }
}

/// The work of simulating a second of `run`. Each packet is a step, and so is each burst of cells.
pub(super) fn work_per_second(run: &RunConfig) -> f64 {
    let bursts = |stream: &RunStream| {
        stream.settings.model.work_per_slot() * run.ports[stream.from].link.rate.slots_per_second()
    };
    if run.kind() == LinkKind::Packets { run.mean_rate() } else { run.streams.iter().map(bursts).sum() }
}

/// Rounds up, so that a length reads well in a command that repeats the window.
pub(super) fn whole_millis(seconds: f64) -> Span {
    Span::millis((seconds * 1e3).ceil().max(1.0) as u64)
}
