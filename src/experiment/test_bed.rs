//! Where a trial is made: a real device between sockets, or a simulated one.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::error::ExperimentError;
use super::predict::through_queues;
use crate::config::RunConfig;
use crate::dataplane::meter::{LoggedArrival, RxFigures};
use crate::dataplane::pacer::QueueLoss;
use crate::engine::{Engine, RunOptions};
use crate::queueing::{Device, Progress};
use crate::report::{Diagnosis, TesterError, TxSummary, VoidReason};
use crate::schedule::Span;
use crate::stats::{Percentiles, ratio};
use crate::traffic::pipeline::Tuning;
use crate::warning::Warning;

/// The time between checks for an interruption, while a real device rests.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

pub(crate) trait TestBed {
    /// Offers the run's traffic, which has a set length, and counts what is lost.
    fn trial(&mut self, run: &RunConfig, logs_arrivals: bool) -> Result<Measurement, ExperimentError>;

    /// What a trial that logged its arrivals lost of the traffic in its lead-in.
    fn lost_in_lead_in(
        &mut self,
        _run: &RunConfig,
        lead_in: LeadIn<'_>,
        measurement: &Measurement,
    ) -> Result<u64, ExperimentError> {
        let is_in_lead_in = |arrival: &&LoggedArrival| {
            lead_in.offered_by_stream.get(usize::from(arrival.stream)).is_some_and(|&count| arrival.sequence < count)
        };
        let arrived = measurement.arrivals.iter().filter(is_in_lead_in).count() as u64;
        Ok(lead_in.offered_by_stream.iter().sum::<u64>().saturating_sub(arrived))
    }

    /// Leaves the device alone for this long.
    fn rest(&mut self, _time: Span) {}
}

/// The first part of a trial, in which the device's queue settles.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LeadIn<'a> {
    pub time: Span,
    pub offered_by_stream: &'a [u64],
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Measurement {
    /// The length of the trial. For a real device it is on the wall clock.
    pub seconds: f64,
    /// The cells or packets that were offered.
    pub offered: u64,
    pub bytes_offered: u64,
    /// The slots that were scheduled, and those that were sent in the time that took, each as a share of what the
    /// settings ask for.
    pub share_scheduled: f64,
    pub share_achieved: f64,
    pub lost: u64,
    pub delay_seconds: Option<Percentiles>,
    /// All that a real receiver counted.
    pub received: Option<RxFigures>,
    /// What the `[device]` would have lost, if there is one beside a real device.
    pub loss_ratio_predicted: Option<f64>,
    pub tester: Option<TesterError>,
    /// Why the counts are not the device's, if they are not.
    pub fault: Option<VoidReason>,
    /// Whether a port could not send at all, or was still down at the end.
    pub has_port_down: bool,
    /// Why the traffic was not what was asked for, if it was not.
    pub diagnosis: Option<Arc<Diagnosis>>,
    /// The queues that the timing is judged by.
    pub queues: Vec<QueueLoss>,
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
    engine: Engine,
    interrupted: &'a dyn Fn() -> bool,
}

impl Measurement {
    /// The cells or packets that count against a loss target.
    pub fn mishandled(&self) -> u64 {
        self.received.as_ref().map_or(self.lost, RxFigures::mishandled)
    }

    pub fn mishandled_ratio(&self) -> f64 {
        ratio(self.mishandled() as f64, self.offered as f64)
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
            offered: queue.offered,
            lost: queue.lost(),
            delay_seconds: queue.delay(link.seconds(1)).map(|delay| delay.percentiles),
            ..Measurement::default()
        })
    }

    /// An ideal queue logs no arrivals, but what it loses depends on nothing that comes later.
    fn lost_in_lead_in(
        &mut self,
        run: &RunConfig,
        lead_in: LeadIn<'_>,
        _: &Measurement,
    ) -> Result<u64, ExperimentError> {
        Ok(self.trial(&run.clone().lasting(lead_in.time), false)?.lost)
    }
}

impl<'a> RealDevice<'a> {
    /// A test bed whose every trial may use the ports of `config`, and ends early once it is `interrupted`.
    pub fn new(config: &RunConfig, interrupted: &'a dyn Fn() -> bool) -> Self {
        Self { engine: Engine::new(config), interrupted }
    }
}

impl TestBed for RealDevice<'_> {
    fn trial(&mut self, config: &RunConfig, logs_arrivals: bool) -> Result<Measurement, ExperimentError> {
        let options = RunOptions { workers: None, logs_arrivals };
        let run = self.engine.run_to_end(config.clone(), options, self.interrupted)?;
        let sent = &run.tx.traffic;
        let figures = run.received.as_ref().map(|received| &received.figures);
        let cannot_send = |tx: &TxSummary| tx.traffic.sent == 0 && tx.traffic.failed > 0;
        Ok(Measurement {
            seconds: run.tx.elapsed_seconds,
            offered: sent.sent,
            bytes_offered: sent.bytes_sent,
            share_scheduled: ratio(sent.load_scheduled, sent.load_configured),
            share_achieved: ratio(sent.load_achieved, sent.load_configured),
            lost: figures.map_or(0, |figures| figures.lost),
            delay_seconds: figures.and_then(|figures| figures.delay_seconds),
            received: figures.cloned(),
            loss_ratio_predicted: run.predicted.map(|predicted| predicted.loss_ratio),
            tester: Some(TesterError::of(&run.tx)),
            fault: if (self.interrupted)() { Some(VoidReason::Interrupted) } else { run.count_fault() },
            has_port_down: run.ports.iter().flat_map(|port| &port.tx).any(cannot_send)
                || run.received.as_ref().is_some_and(|received| received.port_fault.is_some()),
            diagnosis: run.tx.diagnosis.clone(),
            queues: run.tx.fidelity.queues.clone(),
            sent_by_stream: run.streams.iter().map(|stream| stream.traffic.sent).collect(),
            arrivals: run.received.as_ref().map(|received| Arc::clone(&received.arrivals)).unwrap_or_default(),
            warnings: run.all_warnings().cloned().collect(),
        })
    }

    fn rest(&mut self, time: Span) {
        let started = Instant::now();
        while started.elapsed() < time.duration() && !(self.interrupted)() {
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}
