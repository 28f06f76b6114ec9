//! A sending port, and the handle on it.
//!
//! The port's generator thread keeps the schedule ahead of the run's pacer thread, which sends it. Its monitor thread
//! turns what both have done into figures, and a third thread watches the interface.

mod changes;
mod egress;
mod estimates;
mod generator_thread;
mod monitor_thread;
mod pacer_thread;
mod port_state;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};

use changes::Reply;
pub(crate) use changes::{Change, ChangeError};
use egress::EgressWatcher;
use generator_thread::{Generator, GeneratorThread};
pub(crate) use monitor_thread::Charts;
use monitor_thread::{Monitor, PortFigures};
pub(super) use pacer_thread::{PacedPort, PacerThread};
use port_state::PortState;
use rtrb::Consumer;
use tokio::sync::oneshot;

use super::destinations::Destinations;
use super::error::EngineError;
use super::mailbox::{Mailbox, mailbox};
use super::queue_thread::QueueThread;
use super::run_control::RunControl;
use super::sockets::TxSocket;
use super::threads::Threads;
use super::watch;
use crate::config::{Pacing, Sender, Traffic};
use crate::dataplane::pacer::{Feed, Mark, Numbering, Pacer, QueueLoss, SharedCounters, Stamper};

use crate::os::net::EgressFindings;
use crate::report::Diagnosis;
use crate::schedule::{LinkKind, PortId, Slot};
use crate::traffic::pipeline::Channel;
use crate::warning::Warning;

/// Marks that may wait for the monitor thread, which reads them every few milliseconds.
const MARKS: usize = 1 << 16;
/// The marks that may wait on a link of packets. Each packet has a mark, where a whole burst of cells has one.
const PACKET_MARKS: usize = 1 << 18;

/// A handle on a sending port.
#[derive(Clone)]
pub(super) struct SendPort {
    pub port: PortId,
    state: Arc<PortState>,
    monitor: Mailbox<Monitor>,
    changes: mpsc::Sender<(Change, Reply)>,
}

/// A port whose schedule is drawn ahead. That takes time, so it comes before the clock is set.
pub(super) struct PrimedPort {
    port: PortId,
    traffic: Traffic,
    pacing: Pacing,
    generator: Generator,
    feed: Consumer<Feed>,
    counters: Arc<SharedCounters>,
    marks: Consumer<Mark>,
}

/// What a port is given by its run.
pub(super) struct PortWiring {
    pub run_id: u32,
    pub control: Arc<RunControl>,
    pub numbering: Numbering,
    pub destinations: Destinations,
    pub queues: QueueThread,
    pub socket: TxSocket,
    pub warnings: Vec<Warning>,
}

impl PrimedPort {
    /// `workers` draw the schedule, if they are not to be threads of this process.
    pub fn new(sender: Sender<'_>, workers: Option<Box<dyn Channel>>) -> Result<(Self, Pacer), EngineError> {
        let rules = sender.rules();
        let (generator, feed) = Generator::primed(sender, workers)?;
        let marks = if rules.link.kind() == LinkKind::Packets { PACKET_MARKS } else { MARKS };
        let (pacer, counters, marks) = Pacer::new(rules, sender.streams().len(), marks);
        let traffic = sender.traffic();
        Ok((Self { port: sender.id, traffic, pacing: sender.run.pacing, generator, feed, counters, marks }, pacer))
    }

    /// Starts all the port's threads but the pacer's. Returns the handle, and what the pacer's thread needs of the
    /// port.
    pub fn start(self, wiring: PortWiring, threads: &Threads) -> Result<(SendPort, PacedPort), EngineError> {
        let Self { port, traffic, pacing, generator, feed, counters, marks } = self;
        let PortWiring { run_id, control, numbering, destinations, queues, socket, warnings } = wiring;
        let link = traffic.link.rate;
        let state = Arc::new(PortState::new(control, counters));
        let (monitor, inbox) = mailbox("monitor");
        let mut figures =
            Monitor::new(traffic, pacing, Arc::clone(&state), marks, destinations.clone(), generator.progress());
        figures.warnings_at_start = warnings;
        threads.spawn_then("monitor", || Ok(figures.run(inbox)), |(inbox, figures)| inbox.serve_to_the_end(figures))?;

        let start_watcher = |watch| {
            let watcher = EgressWatcher {
                watch,
                told: EgressFindings::default(),
                state: Arc::clone(&state),
                monitor: monitor.clone(),
                destinations: destinations.clone(),
            };
            watch::start("egress", watcher, Some(Arc::clone(&state.run.pacer_core)), threads)
        };
        let watcher = socket.watch.map(start_watcher).transpose()?;

        let (changes, requests) = mpsc::channel();
        let generator = GeneratorThread {
            generator,
            requests,
            state: Arc::clone(&state),
            monitor: monitor.clone(),
            destinations: destinations.clone(),
            port,
            queues,
        };
        threads.spawn("generator", || generator.run())?;

        let paced = PacedPort {
            stamper: Stamper::new(socket.format, link, run_id, state.run.clock.epoch).live(numbering),
            feed,
            transport: socket.transport,
            link,
            watcher,
            state: Arc::clone(&state),
            monitor: monitor.clone(),
            destinations,
        };
        Ok((SendPort { port, state, monitor, changes }, paced))
    }
}

impl SendPort {
    /// Asks for the port's figures so far, given the ideal queues that it feeds. Calling the result waits for them.
    pub fn summary(&self, queues: Vec<QueueLoss>) -> impl FnOnce() -> Result<PortFigures, EngineError> + use<> {
        self.monitor.ask(|monitor| monitor.summary(queues))
    }

    pub fn next_frame(&self) -> u64 {
        self.state.next_frame.load(Relaxed)
    }

    /// Whether the last cell has left.
    pub fn has_finished_sending(&self) -> bool {
        self.state.finished_sending.load(Relaxed)
    }

    /// Ends the stretch that the summary has as its `last_second`, and says why if that was not faithful.
    pub fn end_second(&self, queues: Vec<QueueLoss>) -> Result<Option<Diagnosis>, EngineError> {
        self.monitor.ask(move |monitor| monitor.end_second(&queues))()
    }

    pub fn charts(&self) -> Result<Charts, EngineError> {
        self.monitor.ask(|monitor| monitor.charts())()
    }

    /// The port's traffic settings, as the changes so far have left them.
    pub fn traffic(&self) -> Result<Traffic, EngineError> {
        self.monitor.ask(|monitor| monitor.traffic.clone())()
    }

    /// Asks for a change. The result gives the slot from which it holds, once it does, or at once before the start.
    pub fn change(&self, change: Change) -> impl Future<Output = Result<Slot, ChangeError>> + use<> {
        let (reply, answer) = oneshot::channel();
        // If the generator has ended, the reply is dropped with the request.
        let _ = self.changes.send((change, reply));
        async { answer.await.unwrap_or(Err(ChangeError::RunEnded)) }
    }

    /// The name of a thread that has stopped making progress, if there is one.
    pub fn stalled_thread(&self) -> Option<&'static str> {
        let PortState { run, pacer_heartbeat, generator_heartbeat, .. } = &*self.state;
        let threads = [("pacer", pacer_heartbeat), ("generator", generator_heartbeat)];
        threads.into_iter().find(|(_, heartbeat)| heartbeat.stalled(&run.clock)).map(|(name, _)| name)
    }
}
