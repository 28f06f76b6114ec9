//! A receiving port: one thread that reads a socket into a meter, and one that watches the interface.
//!
//! A thread that blocks on the socket makes a sender on the same host pay for every wake-up, and one that spins
//! takes the core that the sender needs. So while frames are coming it reads what is there and then sleeps. The
//! kernel's timestamps keep the figures exact.

use std::os::unix::net::UnixDatagram;
use std::sync::Arc;
use std::time::Duration;

use super::error::EngineError;
use super::mailbox::{Inbox, Mailbox, mailbox};
use super::protocol::{Announcement, Progress, Update};
use super::remote_sessions::{RemoteSessions, SessionError};
use super::threads::Threads;
use super::watch::{self, Watch};
use crate::dataplane::meter::{Meter, PortStatus, RxSummary};
use crate::dataplane::wire::Flows;
use crate::os::host::{Clock, Heartbeat, PacerCore};
use crate::os::net::{Arrival, IngressWatch, Listener, RxSocket, during};
use crate::schedule::{Count, LinkKind, Span, UnixTime};
use crate::stats::LogScaleDiagram;
use crate::warning::{SetupWarning, Warning};

/// The longest sleep between reads. It is shorter if the buffer could fill meanwhile.
const LONGEST_NAP: Duration = Duration::from_millis(1);
/// After this many empty reads in a row the traffic has stopped, and the thread blocks until it is back.
const EMPTY_READS_BEFORE_BLOCKING: u32 = 8;
/// The longest block, after which the thread shows that it is alive.
const BLOCK: Duration = Duration::from_millis(200);
/// How long the thread may go on reading after a stop, if frames keep coming.
const DRAIN: Span = Span::millis(200);

/// A handle on a receiving port.
#[derive(Clone)]
pub(crate) struct ReceivePort {
    reader: Reader,
    /// The thread that watches the interface, or `None` on loopback.
    watcher: Option<Mailbox<watch::State<IngressWatcher>>>,
    heartbeat: Arc<Heartbeat>,
    /// The warnings that were found before the port began to listen.
    warnings: Arc<[Warning]>,
    /// A warning that holds only once packets have come.
    warning_for_packets: Option<Warning>,
}

/// A handle on the thread that reads.
#[derive(Clone)]
struct Reader {
    mailbox: Mailbox<Receiver>,
    /// A byte sent here ends the thread's block, so that it sees a command.
    doorbell: Arc<UnixDatagram>,
    clock: Clock,
}

/// The state of the reading thread that commands may change.
struct Receiver {
    meter: Meter,
    remote_sessions: RemoteSessions,
    /// A socket to go on with, since the interface has been made again.
    new_socket: Option<RxSocket>,
    ending: Option<Ending>,
    /// The reads so far that left nothing in the socket.
    times_emptied: u64,
}

#[derive(Default)]
struct Ending {
    /// What each stream sent in all, if the sender is in this process.
    sent_by_stream: Vec<Count>,
    /// Whether a signal ended the wait for the last cells.
    cut_short: bool,
}

/// Tells the reader what the kernel says of its interface.
struct IngressWatcher {
    watch: IngressWatch,
    listener: Listener,
    reader: Reader,
}

struct ReceiveThread {
    socket: RxSocket,
    inbox: Inbox<Receiver>,
    doorbell: UnixDatagram,
    heartbeat: Arc<Heartbeat>,
    clock: Clock,
    /// The core of the pacer, if the sender is in this process.
    pacer_core: Option<Arc<PacerCore>>,
}

impl ReceivePort {
    /// Starts a port for any sender's traffic. Its summaries end with `warnings`.
    pub fn start(socket: RxSocket, warnings: Vec<Warning>, threads: &Threads) -> Result<Self, EngineError> {
        let clock = Clock::starting_in(Duration::ZERO);
        let [_, usual_destination] = Flows::test_addresses(true);
        let warning_for_packets = socket.forwarding_of(usual_destination);
        Ok(Self {
            warning_for_packets,
            ..Self::start_with(socket, Meter::new(clock.epoch), clock, None, warnings, threads)?
        })
    }

    pub(super) fn start_with(
        socket: RxSocket,
        meter: Meter,
        clock: Clock,
        pacer_core: Option<Arc<PacerCore>>,
        mut warnings: Vec<Warning>,
        threads: &Threads,
    ) -> Result<Self, EngineError> {
        let (mailbox, inbox) = mailbox("receiver");
        let (button, doorbell) = UnixDatagram::pair().map_err(during("open the receiver's sockets"))?;
        for end in [&button, &doorbell] {
            end.set_nonblocking(true).map_err(EngineError::Receive)?;
        }
        let reader = Reader { mailbox, doorbell: Arc::new(button), clock };
        let watcher = match socket.watch() {
            Ok(Some(watch)) => {
                let watcher = IngressWatcher { watch, listener: socket.listener().clone(), reader: reader.clone() };
                Some(watch::start("ingress", watcher, pacer_core.clone(), threads)?)
            }
            Ok(None) => None,
            Err(cause) => {
                warnings.push(Warning::Setup(SetupWarning::NotWatched { cause: cause.to_string() }));
                None
            }
        };
        let heartbeat = Arc::<Heartbeat>::default();
        let thread = ReceiveThread { socket, inbox, doorbell, heartbeat: Arc::clone(&heartbeat), clock, pacer_core };
        let work = move || {
            thread.run(Receiver {
                meter,
                remote_sessions: RemoteSessions::default(),
                new_socket: None,
                ending: None,
                times_emptied: 0,
            })
        };
        threads.spawn_then("receiver", work, |(inbox, receiver)| inbox.serve_to_the_end(receiver))?;
        Ok(Self { reader, watcher, heartbeat, warnings: warnings.into(), warning_for_packets: None })
    }

    pub fn summary(&self) -> Result<RxSummary, EngineError> {
        let now = self.reader.now();
        let mut summary = self.reader.ask(move |receiver| receiver.meter.summary(now))?;
        summary.warnings.list.extend_from_slice(&self.warnings);
        summary
            .warnings
            .list
            .extend(self.warning_for_packets.clone().filter(|_| summary.link_kind == Some(LinkKind::Packets)));
        Ok(summary)
    }

    /// Begins to count for a sender on another host.
    pub fn expect_run(&self, announcement: Announcement) -> Result<Result<(), SessionError>, EngineError> {
        let now = self.reader.now();
        self.reader.ask(move |receiver| receiver.remote_sessions.admit(&announcement, now))
    }

    /// Takes an update from a sender on another host, and says how far the count has come.
    pub fn update_run(&self, run_id: u32, update: Update) -> Result<Result<Progress, SessionError>, EngineError> {
        let now = self.reader.now();
        let warnings = Arc::clone(&self.warnings);
        self.reader.ask(move |receiver| receiver.remote_sessions.update(run_id, update, &warnings, now))
    }

    /// The diagram behind the port's estimate of H.
    pub fn log_scale_diagram(&self) -> Result<Option<LogScaleDiagram>, EngineError> {
        self.reader.ask(|receiver| receiver.meter.log_scale_diagram())
    }

    /// Makes the port finish once it has read what is waiting. It still answers after that.
    pub fn stop(&self) {
        self.finish(Vec::new(), false);
    }

    /// Whether the reading thread has stopped making progress.
    pub fn is_stalled(&self) -> bool {
        self.heartbeat.stalled(&self.reader.clock)
    }

    pub fn elapsed(&self) -> Duration {
        self.reader.clock.now().since_start().duration()
    }

    /// The cells that have arrived or that this host is known to have dropped, and the longest that one has taken.
    pub(super) fn progress(&self) -> Result<(Count, Span), EngineError> {
        self.reader.ask(|receiver| (receiver.meter.accounted_for(), receiver.meter.longest_delay()))
    }

    /// Begins the estimates of H anew for these streams, from now.
    pub(super) fn restart_estimates(&self, streams: std::ops::Range<usize>) {
        let now = self.reader.now();
        self.reader.mailbox.tell(move |receiver| {
            for stream in streams {
                receiver.meter.restart_estimate(stream, now);
            }
        });
    }

    /// Tells the meter what each stream from `first_stream` on has sent so far.
    pub(super) fn note_sent(&self, first_stream: usize, sent_by_stream: Vec<Count>) {
        let now = self.reader.now();
        self.reader.mailbox.tell(move |receiver| receiver.meter.note_sent(first_stream, &sent_by_stream, now));
    }

    /// Tells the meter of frames, and of `count` cells or packets, that counted as sent, and may never have left this
    /// host.
    pub(super) fn sender_dropped(&self, frames: u64, count: Count) {
        self.reader.mailbox.tell(move |receiver| receiver.meter.sender_dropped(frames, count));
    }

    /// Stops the port, and tells it what each stream sent in all, and whether the wait for that was `cut_short`.
    pub(super) fn finish(&self, sent_by_stream: Vec<Count>, cut_short: bool) {
        let reader = self.reader.clone();
        let end = move |reader: &Reader| {
            reader
                .mailbox
                .tell(move |receiver| _ = receiver.ending.get_or_insert(Ending { sent_by_stream, cut_short }));
            reader.ring();
        };
        match &self.watcher {
            Some(watcher) => watcher.tell(move |state| {
                // The kernel counts a tagged frame as dropped, and only the reader can show that it was not.
                reader.await_empty_socket();
                state.finish();
                end(&reader);
            }),
            None => end(&reader),
        }
    }
}

impl Receiver {
    fn meters(&mut self) -> impl Iterator<Item = &mut Meter> {
        std::iter::once(&mut self.meter).chain(self.remote_sessions.meters())
    }
}

impl Reader {
    fn now(&self) -> UnixTime {
        self.clock.epoch.after(self.clock.now())
    }

    fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut Receiver) -> T + Send + 'static,
    ) -> Result<T, EngineError> {
        let answer = self.mailbox.ask(question);
        self.ring();
        answer()
    }

    /// Waits until all that has arrived by now has been read, unless frames keep coming.
    fn await_empty_socket(&self) {
        let times_emptied = || self.ask(|receiver| receiver.times_emptied).ok();
        let started = self.clock.now();
        let Some(before) = times_emptied() else { return };
        while times_emptied() == Some(before) && self.clock.now() - started < DRAIN {
            std::thread::sleep(LONGEST_NAP);
        }
    }

    fn ring(&self) {
        // If there is no room, the doorbell has been rung already.
        let _ = self.doorbell.send(&[0]);
    }
}

impl Watch for IngressWatcher {
    fn look(&mut self) {
        let now = self.reader.now();
        let look = self.watch.look();
        // If the new interface is not ready for a socket, the next poll tries again.
        if look.needs_new_socket
            && let Ok(socket) = self.listener.renewed().and_then(RxSocket::open)
            && let Ok(Some(watch)) = socket.watch()
        {
            self.watch = watch;
            self.reader.mailbox.tell(|receiver| receiver.new_socket = Some(socket));
            self.reader.ring();
        }
        self.reader.mailbox.tell(move |receiver| {
            let status = PortStatus {
                name: &look.name,
                fault: look.fault,
                lost_carrier: look.lost_carrier,
                dropped_at: look.dropped_at.as_deref(),
                frames_dropped: look.frames_dropped,
            };
            for meter in receiver.meters() {
                meter.note_port_status(status, now);
            }
        });
    }
}

impl ReceiveThread {
    /// Reads until the port is stopped and the socket is empty.
    fn run(mut self, mut receiver: Receiver) -> Result<(Inbox<Receiver>, Receiver), EngineError> {
        let nap = LONGEST_NAP.min(self.socket.safe_sleep());
        let mut empty_reads = 0;
        let mut stopped_at = None;
        loop {
            self.inbox.serve_waiting(&mut receiver);
            let now = self.clock.now();
            self.heartbeat.beat(now);
            if receiver.ending.is_some() {
                stopped_at.get_or_insert(now);
            }
            if let Some(socket) = receiver.new_socket.take() {
                self.socket = socket;
            }
            let more = self.socket.read().map_err(EngineError::Receive)?;
            let unix_time = self.clock.converter();
            let has_ending_session = receiver.remote_sessions.any_is_ending();
            let mut read_until = UnixTime(0);
            let mut take = |arrival: Arrival<'_>| {
                read_until = count(&mut receiver.meter, arrival, &unix_time).unwrap_or(read_until);
                for meter in receiver.remote_sessions.meters() {
                    count(meter, arrival, &unix_time);
                }
            };
            self.socket.arrivals(&mut take);
            receiver.times_emptied += u64::from(!more);
            empty_reads = if self.socket.is_empty() { EMPTY_READS_BEFORE_BLOCKING.min(empty_reads + 1) } else { 0 };
            let idle = empty_reads == EMPTY_READS_BEFORE_BLOCKING;
            let done = stopped_at.is_some_and(|then| self.socket.is_empty() || now - then > DRAIN);
            if (done || idle || (has_ending_session && self.socket.is_empty()))
                && let Some(drops) = self.socket.last_drops()
            {
                take(drops);
            }
            let unix_now = self.clock.epoch.after(now);
            // Several sockets hold frames back for a round or two, to put them in order.
            receiver.remote_sessions.settle(if idle { unix_now } else { read_until }, unix_now);

            if done {
                receiver.remote_sessions.is_closed = true;
                let Ending { sent_by_stream, cut_short } = receiver.ending.take().unwrap_or_default();
                receiver.meter.finish(&sent_by_stream, cut_short, unix_now);
                return Ok((self.inbox, receiver));
            } else if idle {
                self.socket.wait(&self.doorbell, BLOCK);
                while self.doorbell.recv(&mut [0]).is_ok() {}
            } else if more {
                continue;
            } else {
                std::thread::sleep(nap);
            }
            if let Some(pacer_core) = &self.pacer_core {
                pacer_core.avoid();
            }
        }
    }
}

/// Gives an arrival to the meter, and returns its time if it is a frame.
#[inline]
fn count(meter: &mut Meter, arrival: Arrival<'_>, unix_time: impl Fn(Option<u64>) -> UnixTime) -> Option<UnixTime> {
    let (frame, timestamp) = match arrival {
        Arrival::Frame(frame, timestamp)
        | Arrival::Joined(frame, _, timestamp)
        | Arrival::Flooded(frame, timestamp)
        | Arrival::Looped(frame, timestamp) => (frame, timestamp),
        Arrival::Dropped { reads, frames_each } => {
            meter.buffer_overflowed(reads, frames_each);
            return None;
        }
    };
    let time = unix_time(timestamp);
    match arrival {
        Arrival::Joined(_, size, _) => meter.joined_frames(frame, size, time),
        Arrival::Flooded(..) => meter.flooded_frame(frame, time),
        Arrival::Looped(..) => meter.looped_frame(frame, time),
        _ => meter.frame(frame, time),
    };
    Some(time)
}
