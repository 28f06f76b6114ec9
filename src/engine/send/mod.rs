//! A sending port, and the handle on it.
//!
//! Its generator thread keeps the schedule ahead of the run's pacer thread, which sends it. Its monitor thread turns
//! what both have done into figures, and another watches the interface.

mod changes;
mod egress;
mod estimates;
mod generator_thread;
mod monitor_thread;
mod pacer_thread;
mod shared;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};

use changes::Reply;
pub(crate) use changes::{Change, ChangeError};
use egress::EgressWatcher;
use generator_thread::{Generator, GeneratorThread};
pub(crate) use monitor_thread::Charts;
use monitor_thread::Monitor;
pub(super) use pacer_thread::{PacedPort, PacerThread};
use rtrb::Consumer;
use shared::Shared;
use tokio::sync::oneshot;

use super::destinations::Destinations;
use super::error::PortError;
use super::mailbox::{Mailbox, mailbox};
use super::queue_thread::LoadNotes;
use super::sockets::TxSocket;
use super::threads::Threads;
use super::watch;
use crate::config::{Config, Traffic};
use crate::dataplane::pacer::{Feed, Mark, Numbering, Pacer, QueueLoss, ReferenceQueues, SharedCounters, Stamper};
use crate::os::host::{Clock, PacerCore};
use crate::os::net::EgressFindings;
use crate::report::RunSummary;
use crate::schedule::{LinkKind, Slot};
use crate::traffic::pipeline::Channel;
use crate::warning::Warning;

/// Marks that may wait for the monitor thread, which reads them every few milliseconds.
const MARKS: usize = 1 << 16;
/// Each packet has a mark, where a burst of cells has one.
const PACKET_MARKS: usize = 1 << 18;

/// A handle on a sending port.
#[derive(Clone)]
pub(super) struct SendPort {
    shared: Arc<Shared>,
    monitor: Mailbox<Monitor>,
    changes: mpsc::Sender<(Change, Reply)>,
}

/// A port whose schedule is drawn ahead. That takes time, so it comes before the clock is set.
pub(super) struct PrimedPort {
    config: Config,
    generator: Generator,
    feed: Consumer<Feed>,
    counters: Arc<SharedCounters>,
    marks: Consumer<Mark>,
}

/// What a port is given by its run.
pub(super) struct Place {
    pub run_id: u32,
    pub clock: Clock,
    pub pacer_core: Arc<PacerCore>,
    pub numbering: Numbering,
    pub destinations: Destinations,
    pub load_notes: Option<LoadNotes>,
    pub socket: TxSocket,
    pub warnings: Vec<Warning>,
}

impl PrimedPort {
    /// `workers` draw the schedule, if they are not to be threads of this process.
    pub fn new(
        mut config: Config,
        shares_queues: bool,
        workers: Option<Box<dyn Channel>>,
    ) -> Result<(Self, Pacer), PortError> {
        let mut rules = config.rules();
        if shares_queues {
            rules.reference_queues = ReferenceQueues::Shared;
            config.device = None;
        }
        let (generator, feed) = Generator::primed(&config, workers)?;
        let marks = if rules.link.kind() == LinkKind::Packets { PACKET_MARKS } else { MARKS };
        let (pacer, counters, marks) = Pacer::new(rules, config.traffic.streams.len(), marks);
        Ok((Self { config, generator, feed, counters, marks }, pacer))
    }

    /// Starts all its threads but the pacer's, and gives what that one needs of it.
    pub fn start(self, place: Place, threads: &Threads) -> Result<(SendPort, PacedPort), PortError> {
        let Self { config, generator, feed, counters, marks } = self;
        let Place { run_id, clock, pacer_core, numbering, destinations, load_notes, socket, warnings } = place;
        let link = config.traffic.link.rate;
        let shared = Arc::new(Shared::new(clock, counters, config.traffic.load(), pacer_core));

        let (monitor, inbox) = mailbox("monitor");
        let mut state =
            Monitor::new(config, run_id, Arc::clone(&shared), marks, destinations.clone(), generator.progress());
        state.warnings_at_start = warnings;
        threads.spawn_then("monitor", || Ok(state.run(inbox)), |(inbox, state)| inbox.serve_to_the_end(state))?;

        let start_watcher = |watch| {
            let watcher = EgressWatcher {
                watch,
                told: EgressFindings::default(),
                shared: Arc::clone(&shared),
                monitor: monitor.clone(),
                destinations: destinations.clone(),
            };
            watch::start("egress", watcher, Some(Arc::clone(&shared.pacer_core)), threads)
        };
        let watcher = socket.watch.map(start_watcher).transpose()?;

        let (changes, requests) = mpsc::channel();
        let generator = GeneratorThread {
            generator,
            requests,
            shared: Arc::clone(&shared),
            monitor: monitor.clone(),
            destinations: destinations.clone(),
            load_notes,
        };
        let load = shared.load.load(Relaxed);
        threads.spawn("generator", || generator.run())?;

        let paced = PacedPort {
            stamper: Stamper::new(socket.format, link, run_id, clock.epoch).live(numbering),
            feed,
            transport: socket.transport,
            link,
            load,
            watcher,
            shared: Arc::clone(&shared),
            monitor: monitor.clone(),
            destinations,
        };
        Ok((SendPort { shared, monitor, changes }, paced))
    }
}

impl SendPort {
    /// Asks for its figures so far, given the queues that it shares. Calling the result waits for them.
    pub fn summary(&self, shared_queues: Vec<QueueLoss>) -> impl FnOnce() -> Result<RunSummary, PortError> {
        self.monitor.ask(|monitor| monitor.summary(shared_queues))
    }

    /// Whether the last cell has left.
    pub fn has_finished_sending(&self) -> bool {
        self.shared.finished_sending.load(Relaxed)
    }

    /// Ends the stretch that the summary has as its `last_second`, and says why if that was not faithful.
    pub fn end_second(&self, shared_queues: Vec<QueueLoss>) -> Result<Option<Warning>, PortError> {
        self.monitor.ask(|monitor| monitor.end_second(shared_queues))()
    }

    pub fn charts(&self) -> Result<Charts, PortError> {
        self.monitor.ask(|monitor| monitor.charts())()
    }

    /// As the changes so far have left it.
    pub fn traffic(&self) -> Result<Traffic, PortError> {
        self.monitor.ask(|monitor| monitor.config.traffic.clone())()
    }

    /// Asks for a change. The result gives the slot from which it holds, once it does, or at once before the start.
    pub fn change(&self, change: Change) -> impl Future<Output = Result<Slot, ChangeError>> + use<> {
        let (reply, answer) = oneshot::channel();
        // If the generator has ended, the reply is dropped with the request.
        let _ = self.changes.send((change, reply));
        async { answer.await.unwrap_or(Err(ChangeError::RunEnded)) }
    }

    /// Returns whether it was paused before.
    pub fn set_paused(&self, paused: bool) -> bool {
        self.shared.paused.swap(paused, Relaxed)
    }

    /// Ends the run with the cells that are due now.
    pub fn stop(&self) {
        self.shared.stopping.store(true, Relaxed);
    }

    /// The name of a thread that has stopped making progress, if there is one.
    pub fn stalled_thread(&self) -> Option<&'static str> {
        let Shared { clock, pacer_heartbeat, generator_heartbeat, .. } = &*self.shared;
        let threads = [("pacer", pacer_heartbeat), ("generator", generator_heartbeat)];
        threads.into_iter().find(|(_, heartbeat)| heartbeat.stalled(clock)).map(|(name, _)| name)
    }
}
