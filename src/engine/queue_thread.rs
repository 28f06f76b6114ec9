//! The thread that feeds a run's ideal queues, from the events of all its pacers.

use std::sync::Arc;
use std::time::Duration;

use rtrb::Consumer;

use super::error::EngineError;
use super::mailbox::{Inbox, Mailbox, mailbox};
use super::threads::Threads;
use crate::config::{RunConfig, RunStream};
use crate::dataplane::pacer::{Event, IdealQueues, PortFeed, QueueCounts, QueueLoss, StreamFeed};
use crate::os::host::PacerCore;
use crate::queueing::Fifo;
use crate::schedule::{PortId, Slot};
use crate::warning::{SendWarning, Warning};

/// The events that may wait for the thread, for each port: 3 MB. The generator's queue holds as many trains, so a host
/// that lets the events overflow is about to starve the pacer too.
pub(super) const EVENTS: usize = 1 << 17;
const BETWEEN_READS: Duration = Duration::from_millis(10);
/// A read that finds more events than this is busy. A ring would be full after a few such reads, so the thread then
/// reads more often.
const BUSY_EVENTS: usize = EVENTS / 128;
const BETWEEN_BUSY_READS: Duration = Duration::from_millis(1);

/// A handle on the thread. Egress ports are in the order of [`RunConfig::egress_ports`].
#[derive(Clone)]
pub(super) struct QueueThread(Mailbox<State>);

/// The queues' figures since the start of the run.
pub(super) struct QueueFigures {
    /// For each egress port, what the queues of the timing check have lost.
    pub losses: Vec<Vec<QueueLoss>>,
    /// The `[device]`'s queue at each egress port. Empty if there is no `[device]`.
    pub predicted: Vec<Fifo>,
    pub warnings: Vec<Warning>,
}

struct State {
    queues: IdealQueues,
    counts_at_last_tick: Option<Vec<Vec<QueueCounts>>>,
}

impl QueueThread {
    pub fn start(
        config: &RunConfig,
        events: Vec<(PortId, Consumer<Event>)>,
        pacer_core: Arc<PacerCore>,
        threads: &Threads,
    ) -> Result<Self, EngineError> {
        let egress_ports = config.egress_ports();
        let stream_feed = |stream: &RunStream| StreamFeed {
            egress: egress_ports.partition_point(|&port| port < stream.to),
            load: stream.settings.model.load(),
        };
        let senders = config.ports.keys().map(|port| config.sender(port));
        let feeds = senders
            .map(|port| PortFeed { link: port.link(), streams: port.streams().iter().map(stream_feed).collect() });
        let queues = IdealQueues::new(config.link.rate, feeds.collect(), config.device, config.cells_per_frame());

        let state = State { queues, counts_at_last_tick: None };
        let (mailbox, inbox) = mailbox("queues");
        let work = move || Ok(state.run(events, inbox, &pacer_core));
        threads.spawn_then("queues", work, |(inbox, state)| inbox.serve_to_the_end(state))?;
        Ok(Self(mailbox))
    }

    pub fn so_far(&self) -> Result<QueueFigures, EngineError> {
        self.0.ask(|State { queues, .. }| {
            let predicted: Vec<_> = queues.predicted().cloned().collect();
            let mut warnings = Vec::new();
            if !queues.is_complete() {
                warnings.push(Warning::Send(SendWarning::TimingUnchecked));
                warnings.extend((!predicted.is_empty()).then_some(Warning::Send(SendWarning::PredictionIncomplete)));
            }
            QueueFigures { losses: losses(&queues.counts(), None), predicted, warnings }
        })()
    }

    /// What the queues of each egress port have lost since the last call.
    pub fn end_second(&self) -> Result<Vec<Vec<QueueLoss>>, EngineError> {
        self.0.ask(|state| {
            let now = state.queues.counts();
            losses(&now, state.counts_at_last_tick.replace(now.clone()).as_deref())
        })()
    }

    /// Tells the queues a stream's new load. `stream` counts from its port's first.
    pub fn set_load(&self, port: PortId, stream: usize, load: f64) {
        self.0.tell(move |state| state.queues.set_load(port, stream, load));
    }
}

impl State {
    /// Works until every pacer has ended or gone.
    fn run(
        mut self,
        mut rings: Vec<(PortId, Consumer<Event>)>,
        inbox: Inbox<Self>,
        core: &PacerCore,
    ) -> (Inbox<Self>, Self) {
        let mut is_busy = false;
        while !rings.is_empty() {
            inbox.serve_next(&mut self, if is_busy { BETWEEN_BUSY_READS } else { BETWEEN_READS });
            core.avoid();
            is_busy = false;
            rings.retain_mut(|(port, ring)| {
                let mut has_ended = ring.is_abandoned() && ring.is_empty();
                is_busy |= ring.slots() > BUSY_EVENTS;
                for event in ring.read_chunk(ring.slots()).into_iter().flatten() {
                    has_ended |= matches!(event, Event::Reached { slot: Slot::NEVER, .. });
                    self.queues.take(*port, event);
                }
                !has_ended
            });
            self.queues.catch_up();
        }
        (inbox, self)
    }
}

fn losses(now: &[Vec<QueueCounts>], earlier: Option<&[Vec<QueueCounts>]>) -> Vec<Vec<QueueLoss>> {
    let of_egress = |(egress, queues): (usize, &Vec<QueueCounts>)| {
        let loss =
            |(queue, counts): (usize, &QueueCounts)| counts.loss_since(earlier.map(|earlier| &earlier[egress][queue]));
        queues.iter().enumerate().map(loss).collect()
    };
    now.iter().enumerate().map(of_egress).collect()
}
