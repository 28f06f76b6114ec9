//! The monitor thread: it follows what the pacer and the generator do, and answers for the port's figures. It also
//! tells the run's receivers what has been sent.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::{Duration, Instant};

use rtrb::Consumer;

use super::estimates::{Estimates, Stages};
use super::port_state::PortState;
use crate::config::{MeanLoad, Pacing, StreamConfig, Traffic};
use crate::dataplane::pacer::{Counts, Mark, QueueLoss, Shortfall, Snapshot};
use crate::engine::destinations::Destinations;
use crate::engine::mailbox::Inbox;
use crate::os::host::{DelayProbe, HostDelays};
use crate::os::net::EgressFindings;
use crate::report::{Diagnosis, Fidelity, GeneratorSummary, LastSecond, Sent, TxSummary};
use crate::schedule::{LinkRate, NANOS_PER_SECOND};
use crate::stats::{LogScaleDiagram, Recent, ratio};
use crate::warning::Warning;

const SECOND: f64 = NANOS_PER_SECOND as f64;
/// The time between notes to the receiver. It is also the longest wait for a command.
const BETWEEN_NOTES: Duration = Duration::from_millis(50);

pub(super) struct Monitor {
    /// The settings in effect.
    pub traffic: Traffic,
    pacing: Pacing,
    pub estimates: Estimates,
    pub progress: Progress,
    /// The measure of what held the pacer's thread up, or `None` until the run begins.
    pub delays: Option<DelayProbe>,
    pub egress: EgressFindings,
    pub warnings_at_start: Vec<Warning>,
    state: Arc<PortState>,
    marks: Consumer<Mark>,
    marks_dropped: u64,
    destinations: Destinations,
    last_tick: Tick,
}

/// What a port has sent, and each of its streams with its settings in effect.
pub(in crate::engine) type PortFigures = (TxSummary, Vec<(StreamConfig, Sent)>);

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
    second: Option<LastSecond>,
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
        traffic: Traffic,
        pacing: Pacing,
        state: Arc<PortState>,
        marks: Consumer<Mark>,
        destinations: Destinations,
        progress: Progress,
    ) -> Self {
        Self {
            estimates: Estimates::new(traffic.link.rate, traffic.streams.len()),
            traffic,
            pacing,
            progress,
            delays: None,
            egress: EgressFindings::default(),
            warnings_at_start: Vec::new(),
            state,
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
            self.state.run.pacer_core.avoid();
            let finished = self.state.finished_sending.load(Acquire);
            self.read_marks();
            if finished {
                return (inbox, self);
            }
            if last_note.elapsed() >= BETWEEN_NOTES {
                self.destinations.note_sent(&self.state.counters.sent_by_stream());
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
        let dropped = self.state.counters.marks_dropped();
        if dropped > self.marks_dropped || self.state.run.paused.load(Relaxed) {
            // A hole in the series would read as long-range dependence.
            let schedule_time = self.state.run.clock.now() - self.state.counters.slipped();
            self.estimates.restart_all(self.link().slot_at(schedule_time));
        }
        self.marks_dropped = dropped;
    }

    /// Ends the current second, and returns why it was not faithful, if it was not. `queues` has the ideal queues'
    /// losses in that second.
    pub fn end_second(&mut self, queues: &[QueueLoss]) -> Option<Diagnosis> {
        let counters = self.snapshot();
        let delays = self.host_delays();
        let stretch = counters.since(&self.last_tick.counters);
        let diagnosis = self.diagnose(&stretch, queues, delays.since(self.last_tick.delays));
        let seconds = stretch.elapsed.as_seconds();
        let second = LastSecond {
            seconds,
            sent: stretch.total.sent,
            load_achieved: ratio(stretch.total.slots_sent as f64, self.wall_slots(&stretch)),
            bits_per_second: ratio(
                8.0 * self.link().bytes(stretch.total.sent, stretch.total.slots_sent) as f64,
                seconds,
            ),
            slips: stretch.slips,
            slipped_seconds: stretch.slipped.as_seconds(),
            lateness_seconds: stretch.lateness.percentiles(SECOND),
            faithful: diagnosis.is_none(),
        };
        self.last_tick = Tick { counters, delays, second: Some(second) };
        diagnosis
    }

    pub fn charts(&self) -> Charts {
        Charts { views: self.estimates.views.clone(), log_scale_diagram: self.estimates.link().log_scale_diagram() }
    }

    /// The port's figures so far. The port is judged by the ideal `queues` that it feeds.
    pub fn summary(&self, queues: Vec<QueueLoss>) -> PortFigures {
        let now = self.snapshot();
        let link = self.link();
        let delays = self.host_delays();
        let warnings =
            [self.state.send_status.warnings(), self.egress.warnings(now.egress), self.warnings_at_start.clone()];
        let of_stream = |(index, (stream, &counts)): (usize, (&StreamConfig, &Counts))| {
            (stream.clone(), self.sent(&now, counts, stream.model.load(), self.estimates.stream(index)))
        };
        let streams = self.traffic.streams.iter().zip(&now.streams).enumerate().map(of_stream).collect();
        let tx = TxSummary {
            link,
            elapsed_seconds: now.elapsed.as_seconds(),
            slots: now.slots,
            slots_paused: now.slots_paused,
            slots_unscheduled: now.slots_unscheduled,
            traffic: self.sent(&now, now.total, self.traffic.load(), self.estimates.link()),
            load_expected: self.progress.mean_load.over(now.slots),
            frames_sent: now.frames_sent,
            underruns: now.underruns,
            slips: now.slips,
            slipped_seconds: now.slipped.as_seconds(),
            diagnosis: self.diagnose(&now, &queues, delays).map(Arc::new),
            fidelity: Fidelity {
                queues,
                on_stall: self.pacing.on_stall,
                stalls: now.stalls,
                stalled_seconds: now.stalled.as_seconds(),
                delays,
                egress: now.egress,
            },
            lateness: now.lateness,
            lateness_sum: now.lateness_sum,
            warnings: warnings.concat().into(),
            generator: GeneratorSummary {
                slots_generated: self.progress.slots_generated,
                speed_ratio: self.generator_speed(),
                lookahead_seconds: link.seconds(self.progress.slots_queued.saturating_sub(now.slots)),
            },
            last_second: self.last_tick.second,
        };
        (tx, streams)
    }

    fn snapshot(&self) -> Snapshot {
        Snapshot { egress: self.egress.faults, ..self.state.counters.snapshot() }
    }

    fn sent(&self, now: &Snapshot, counts: Counts, load_configured: f64, stages: &Stages) -> Sent {
        let (scheduled, as_sent) = stages.hurst();
        let bytes_sent = self.link().bytes(counts.sent, counts.slots_sent);
        Sent {
            bytes_sent,
            scheduled: counts.scheduled(),
            sent: counts.sent,
            skipped: counts.skipped,
            failed: counts.failed,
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

    /// Why the stretch was not faithful, or `None` if it was.
    fn diagnose(&self, stretch: &Snapshot, queues: &[QueueLoss], delays: HostDelays) -> Option<Diagnosis> {
        let PortState { run, pacer_heartbeat, finished_sending, .. } = &*self.state;
        let has_hung = pacer_heartbeat.stalled(&run.clock) && !finished_sending.load(Relaxed);
        Some(Diagnosis {
            shortfall: Shortfall::of(stretch, queues, self.pacing.tolerances())
                .or(has_hung.then_some(Shortfall::Hung))?,
            port: None,
            stretch: stretch.clone(),
            delays,
            on_stall: self.pacing.on_stall,

            link_units_per_second: self.link().units_per_second(),
            generator_speed: self.generator_speed(),
            burst_key: ["burst", "train"].into_iter().find(|key| self.traffic.has_key(key)),
            send_error: self.state.send_status.failure(),
            send_errno: self.state.send_status.errno(),
            egress_fault: self.egress.warnings(stretch.egress).into_iter().next(),
        })
    }

    /// The slots that went by on the link outside pauses, including those that slips left empty.
    fn wall_slots(&self, stretch: &Snapshot) -> f64 {
        (stretch.slots_asked() + self.link().whole_slots_in(stretch.slipped)) as f64
    }

    /// Link time generated, divided by the time that generating it took.
    fn generator_speed(&self) -> f64 {
        ratio(self.link().seconds(self.progress.slots_generated), self.progress.busy_seconds)
    }

    fn host_delays(&self) -> HostDelays {
        self.delays.as_ref().map(DelayProbe::so_far).unwrap_or_default()
    }

    fn link(&self) -> LinkRate {
        self.traffic.link.rate
    }
}
