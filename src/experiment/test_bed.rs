//! Where a trial is made: a real device between sockets, or a simulated one.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::error::ExperimentError;
use super::predict::through_queues;
use crate::config::RunConfig;
use crate::dataplane::meter::{LoggedArrival, RxFigures};
use crate::dataplane::pacer::QueueLoss;
use crate::engine::{PortError, Run, RunOptions, Sockets, Threads};
use crate::queueing::{Device, Progress};
use crate::report::{RunSummary, TesterError, VoidReason};
use crate::schedule::Span;
use crate::stats::{Percentiles, ratio};
use crate::traffic::pipeline::Tuning;
use crate::warning::Warning;

/// The time between looks for an interruption, while a real device rests.
const LOOK: Duration = Duration::from_millis(20);

pub(crate) trait TestBed {
    /// Offers the run's traffic, which has a set length, and counts what is lost.
    fn trial(&mut self, run: &RunConfig, logs_arrivals: bool) -> Result<Measurement, ExperimentError>;

    /// Leaves the device alone for this long.
    fn rest(&mut self, _time: Span) {}
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Measurement {
    /// On the wall clock, for a real device.
    pub seconds: f64,
    pub cells_offered: u64,
    pub bytes_offered: u64,
    /// The slots that were scheduled, and those that were sent in the time that took, over what the settings ask for.
    pub share_scheduled: f64,
    pub share_achieved: f64,
    pub cells_lost: u64,
    pub delay_seconds: Option<Percentiles>,
    /// All that a real receiver counted.
    pub received: Option<RxFigures>,
    /// What the `[device]` would have lost, if there is one beside a real device.
    pub loss_ratio_predicted: Option<f64>,
    pub tester: Option<TesterError>,
    /// Why its counts are not the device's, if they are not.
    pub fault: Option<VoidReason>,
    /// Why the traffic was not what was asked for, if it was not.
    pub not_faithful: Option<String>,
    /// The queues that its timing is judged by, and whether they alone make it not faithful.
    pub queues: Vec<QueueLoss>,
    pub only_loss_changed: bool,
    /// What each stream sent, and the times of what came, if those were asked for.
    pub sent_by_stream: Vec<u64>,
    pub arrivals: Arc<[LoggedArrival]>,
    pub warnings: Vec<Warning>,
}

/// An ideal queue. Nothing is sent.
pub(crate) struct SimulatedDevice<'a> {
    pub device: Device,
    pub tuning: Tuning,
    pub progress: Progress<'a>,
}

/// Whatever is between a run's targets and its receivers.
pub(crate) struct RealDevice<'a> {
    interrupted: &'a (dyn Fn() -> bool + Sync),
    /// By each port in earlier trials. A router would drop a pseudowire's packets as out of order if their numbers
    /// began again.
    frames_sent: Vec<u64>,
}

impl Measurement {
    /// Why it says nothing of the device, if it does not.
    pub fn void(&self) -> Option<VoidReason> {
        match (&self.fault, &self.not_faithful) {
            (Some(fault @ (VoidReason::Interrupted | VoidReason::DeadPath)), _) => Some(fault.clone()),
            (_, Some(advice)) => Some(VoidReason::NotFaithful(advice.clone())),
            (fault, None) => fault.clone().or((self.cells_offered == 0).then_some(VoidReason::NoCells)),
        }
    }

    /// The share of the cells that count against a loss target.
    pub fn mishandled_ratio(&self) -> f64 {
        let cells = self.received.as_ref().map_or(self.cells_lost, RxFigures::cells_mishandled);
        ratio(cells as f64, self.cells_offered as f64)
    }
}

impl TestBed for SimulatedDevice<'_> {
    fn trial(&mut self, run: &RunConfig, _logs_arrivals: bool) -> Result<Measurement, ExperimentError> {
        let queue = &through_queues(run, &[self.device], self.tuning, self.progress)?[0];
        let link = run.link.rate;
        let slots = run.slots().unwrap_or_default();
        let share_scheduled = ratio(queue.slots_offered as f64, slots as f64 * run.total_load());
        Ok(Measurement {
            seconds: link.seconds(slots),
            bytes_offered: link.bytes(queue.offered, queue.slots_offered),
            share_scheduled,
            share_achieved: share_scheduled,
            cells_offered: queue.offered,
            cells_lost: queue.lost(),
            delay_seconds: queue.delay(link.seconds(1)).map(|delay| delay.percentiles),
            ..Measurement::default()
        })
    }
}

impl<'a> RealDevice<'a> {
    pub fn new(interrupted: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { interrupted, frames_sent: Vec::new() }
    }
}

impl TestBed for RealDevice<'_> {
    fn trial(&mut self, config: &RunConfig, logs_arrivals: bool) -> Result<Measurement, ExperimentError> {
        let mut config = config.clone();
        for (sender, &frames) in config.senders.iter_mut().zip(&self.frames_sent) {
            sender.output.frames_before = frames;
        }
        let run = run_to_the_end(config, logs_arrivals, self.interrupted)?;
        self.frames_sent.clone_from(&run.next_frames);
        let warnings: Vec<_> = run.all_warnings().cloned().collect();
        let figures = run.received.as_ref().map(|received| received.figures.clone());
        let nothing_arrived = figures.as_ref().is_some_and(|figures| figures.cells_received == 0);
        let fault = if (self.interrupted)() {
            Some(VoidReason::Interrupted)
        } else if run.sending_host_lost_cells() {
            run.advice.clone().map(VoidReason::NotFaithful)
        } else if nothing_arrived && warnings.iter().any(Warning::is_nothing_arrived) {
            Some(VoidReason::DeadPath)
        } else {
            VoidReason::among(warnings.iter())
        };
        Ok(Measurement {
            seconds: run.elapsed_seconds,
            cells_offered: run.traffic.cells_sent,
            bytes_offered: run.traffic.bytes_sent,
            share_scheduled: ratio(run.traffic.load_scheduled, run.traffic.load_configured),
            share_achieved: ratio(run.traffic.load_achieved, run.traffic.load_configured),
            cells_lost: figures.as_ref().map_or(0, |figures| figures.cells_lost),
            delay_seconds: figures.as_ref().and_then(|figures| figures.delay_seconds),
            received: figures,
            loss_ratio_predicted: run.predicted.map(|predicted| predicted.loss_ratio),
            tester: Some(TesterError::of(&run)),
            fault,
            only_loss_changed: run.only_loss_changed,
            sent_by_stream: run.streams.iter().map(|stream| stream.traffic.cells_sent).collect(),
            arrivals: run.received.map(|received| received.arrivals).unwrap_or_default(),
            not_faithful: run.advice,
            queues: run.fidelity.queues,
            warnings,
        })
    }

    fn rest(&mut self, time: Span) {
        let started = Instant::now();
        while started.elapsed() < time.duration() && !(self.interrupted)() {
            std::thread::sleep(LOOK);
        }
    }
}

/// A whole run, with no control plane. It ends early if it is `interrupted`.
pub(super) fn run_to_the_end(
    config: RunConfig,
    logs_arrivals: bool,
    interrupted: &(dyn Fn() -> bool + Sync),
) -> Result<RunSummary, PortError> {
    // A run may narrow the cores of the thread that starts it, so each has a thread of its own.
    let work = || {
        let sockets = Sockets::open(&config)?;
        let threads = Threads::new();
        let run = Run::start(config, sockets, RunOptions { workers: None, logs_arrivals }, &threads)?;
        let should_stop = || {
            run.avoid_pacer_core();
            interrupted()
        };
        threads.completion().block(&should_stop, || run.stop())?;
        run.summary()
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, work);
        let thread = thread.map_err(|cause| PortError::NoThread { name: "trial", cause })?;
        thread.join().unwrap_or(Err(PortError::ThreadDied("trial")))
    })
}
