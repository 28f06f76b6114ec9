//! The thread that feeds the ideal queues of a run with ports, from the events of all its pacers.

use std::sync::Arc;
use std::time::Duration;

use rtrb::Consumer;

use super::error::PortError;
use super::mailbox::{Inbox, Mailbox, mailbox};
use super::threads::Threads;
use crate::config::RunConfig;
use crate::dataplane::pacer::{Event, Inflow, QueueLoss, ReferenceQueues, SharedQueues, WayOut};
use crate::os::host::PacerCore;
use crate::schedule::Slot;

/// The events that may wait for it, for each port: 8 MB, which is a tenth of a second of OC-12c.
pub(super) const EVENTS: usize = 1 << 18;
const BETWEEN_READS: Duration = Duration::from_millis(4);

/// A handle on the thread. The ways out are in the order of [`RunConfig::ways_out`].
#[derive(Clone)]
pub(super) struct Queues(Mailbox<State>);

/// The way by which one sending port tells of its loads.
pub(super) struct LoadNotes {
    queues: Queues,
    sender: usize,
}

struct State {
    queues: SharedQueues,
    /// For each sender, its rate over the link's, and each stream's way out and load.
    loads: Vec<(f64, Vec<(u16, f64)>)>,
    last_tick: Option<Vec<WayOut>>,
}

impl Queues {
    pub fn start(
        config: &RunConfig,
        events: Vec<Consumer<Event>>,
        pacer_core: Arc<PacerCore>,
        threads: &Threads,
    ) -> Result<Self, PortError> {
        let ways_out = config.ways_out();
        let way_of = |destination: &Option<usize>| ways_out.partition_point(|way| way < destination) as u16;
        let mut inflows = Vec::new();
        let mut loads = Vec::new();
        for sender in &config.senders {
            let own_ways: Vec<_> = sender.destinations.iter().map(way_of).collect();
            let own_loads = sender.traffic.streams.iter().map(|stream| stream.model.load());
            loads.push((config.weight_of(sender), own_ways.iter().copied().zip(own_loads).collect()));
            inflows.push(Inflow { link: sender.traffic.link.rate, ways_out: own_ways });
        }
        let reference = |&destination: &Option<usize>| match config.first().device {
            Some(device) => ReferenceQueues::Device(device),
            None => ReferenceQueues::Standard { load: config.load_towards(destination) },
        };
        let references: Vec<_> = ways_out.iter().map(reference).collect();
        let cells_per_frame = config.senders.iter().map(|sender| sender.output.cells_per_frame).fold(1, usize::max);
        let queues = SharedQueues::new(config.link.rate, inflows, &references, cells_per_frame);
        let state = State { queues, loads, last_tick: None };
        let (mailbox, inbox) = mailbox("queues");
        let work = move || Ok(state.run(events, inbox, &pacer_core));
        threads.spawn_then("queues", work, |(inbox, state)| inbox.serve_to_the_end(state))?;
        Ok(Self(mailbox))
    }

    /// The queues so far, and whether they have been fed with all the traffic.
    pub fn so_far(&self) -> Result<(Vec<WayOut>, bool), PortError> {
        self.0.ask(|state| (state.queues.ways_out().to_vec(), state.queues.is_whole()))()
    }

    /// What the queues of each way out have lost since the last call.
    pub fn end_second(&self) -> Result<Vec<Vec<QueueLoss>>, PortError> {
        self.0.ask(|state| {
            let now = state.queues.ways_out();
            let earlier = state.last_tick.replace(now.to_vec());
            now.iter().enumerate().map(|(place, way)| way.losses(earlier.as_ref().map(|ways| &ways[place]))).collect()
        })()
    }

    pub fn notes_of(&self, sender: usize) -> LoadNotes {
        LoadNotes { queues: self.clone(), sender }
    }
}

impl LoadNotes {
    pub fn set_load(&self, stream: usize, load: f64) {
        let sender = self.sender;
        self.queues.0.tell(move |state| {
            let (way_out, own_load) = &mut state.loads[sender].1[stream];
            *own_load = load;
            let way_out = *way_out;
            let of_sender = |(weight, streams): &(f64, Vec<(u16, f64)>)| {
                weight * streams.iter().filter(|(way, _)| *way == way_out).map(|(_, load)| load).sum::<f64>()
            };
            state.queues.set_load(way_out.into(), state.loads.iter().map(of_sender).sum());
        });
    }
}

impl State {
    /// Works until every pacer has ended or gone.
    fn run(mut self, mut events: Vec<Consumer<Event>>, inbox: Inbox<Self>, core: &PacerCore) -> (Inbox<Self>, Self) {
        let mut has_ended = vec![false; events.len()];
        while has_ended.contains(&false) {
            inbox.serve_next(&mut self, BETWEEN_READS);
            core.avoid();
            for (port, ring) in events.iter_mut().enumerate() {
                has_ended[port] |= ring.is_abandoned() && ring.is_empty();
                for event in ring.read_chunk(ring.slots()).into_iter().flatten() {
                    has_ended[port] |= matches!(event, Event::Reached { slot: Slot::NEVER, .. });
                    self.queues.take(port, event);
                }
            }
            self.queues.catch_up();
        }
        (inbox, self)
    }
}
