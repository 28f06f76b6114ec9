//! The pacer's thread, which all the ports of a run share. While it paces, it never allocates, locks, logs or waits on
//! another thread.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rtrb::Consumer;

use super::egress::EgressWatcher;
use super::{Mailbox, Monitor, PortState};
use crate::config::Pacing;
use crate::dataplane::pacer::{Departure, Feed, PacerGroup, Stamper, Step, Turn};
use crate::engine::destinations::{Destinations, Receiver};
use crate::engine::run_control::RunControl;
use crate::engine::{EngineError, watch};
use crate::os::host;
use crate::os::host::DelayProbe;
use crate::os::net::{SendResult, Transport};
use crate::schedule::{Count, LinkRate, RunTime, Span};

/// The longest sleep, which is how soon a stop or a pause is seen.
const LONGEST_NAP: Span = Span::millis(20);
/// On a link so fast that bursts are spun through, a gap is slept through only if it is this many times
/// the last stretch that is spun. A shorter sleep saves little, and each gives the core away, which a
/// busy host is slow to give back.
const LONG_GAP: u64 = 10;
/// The wait when the kernel has no room for a frame, or the generator has no schedule.
const BACK_OFF: Duration = Duration::from_micros(20);
/// The waits before each sending of the end-of-run cells. They grow, so that a queue that is full at
/// the end has time to drain.
const END_OF_RUN_WAITS: [Duration; 4] = [ms(1), ms(9), ms(30), ms(80)];
/// End-of-run cells that leave together.
const END_OF_RUN_BATCH: usize = 16;

/// How long a run that was told to stop still listens for its last cells.
const LISTEN_AFTER_STOP: Duration = Duration::from_millis(200);
/// The time between polls of the receivers' counts, while the run waits for its last cells.
const COUNT_POLL: Duration = Duration::from_millis(5);

const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub(in crate::engine) struct PacerThread {
    pub control: Arc<RunControl>,
    pub group: PacerGroup,
    /// One port for each pacer of `group`.
    pub ports: Vec<PacedPort>,
    pub pacing: Pacing,
    pub receive_wait: Span,
    pub receivers: Vec<Receiver>,
}

/// What the thread has of a sending port, besides its pacer.
pub(in crate::engine) struct PacedPort {
    pub(super) stamper: Stamper,
    pub(super) feed: Consumer<Feed>,
    pub(super) transport: Box<dyn Transport>,
    pub(super) link: LinkRate,

    pub(super) watcher: Option<Mailbox<watch::State<EgressWatcher>>>,
    pub(super) state: Arc<PortState>,
    pub(super) monitor: Mailbox<Monitor>,
    pub(super) destinations: Destinations,
}

impl PacerThread {
    pub fn run(mut self) -> Result<(), EngineError> {
        let control = &*Arc::clone(&self.control);
        self.pacing.placement().apply()?;
        host::drop_timer_slack();
        control.pacer_core.claim();
        let began = control.clock.await_start(self.pacing.spin.duration(), &control.stopping, || {
            let probe = DelayProbe::start();
            for (port, probe) in self.ports.iter().zip(std::iter::repeat(probe)) {
                port.monitor.tell(|monitor| monitor.delays = Some(probe));
            }
        });
        if began {
            self.pace(control);
        }
        let mut sent_by_stream = Vec::new();
        for port in &self.ports {
            // The kernel's account of this thread ends with it, so the thread waits until the monitor has read it.
            port.monitor.ask(|monitor| monitor.delays.as_mut().map(DelayProbe::finish))()?;
            port.state.finished_sending.store(true, Release);
            let own = port.state.counters.sent_by_stream();
            port.destinations.note_sent(&own);
            sent_by_stream.extend(own);
        }
        let last_sent = Instant::now();
        if began {
            self.end_run();
        }
        for port in &self.ports {
            port.state.next_frame.store(port.stamper.next_frame(), Relaxed);
        }

        let cut_short = self.await_last_arrivals(sent_by_stream.iter().map(|count| count.0).sum(), last_sent);
        for watcher in self.ports.iter().filter_map(|port| port.watcher.as_ref()) {
            watcher.ask(watch::State::finish)()?;
        }
        let cut_short = cut_short?;
        for receiver in &self.receivers {
            receiver.finish(&sent_by_stream, cut_short);
        }
        Ok(())
    }

    fn pace(&mut self, control: &RunControl) {
        let clock = control.clock;
        let spin = self.pacing.spin;
        let spins_through_bursts = self.ports.iter().any(|port| port.link.time_of(port.link.typical_slots()) <= spin);
        let long_gap = if spins_through_bursts { spin * LONG_GAP } else { spin };
        loop {
            // All of this comes before the clock is read, and before any wait, so that it makes no cell late.
            for (pacer, port) in self.group.pacers.iter_mut().zip(&mut self.ports) {
                pacer.feed(|| port.feed.pop().ok());
            }
            control.pacer_core.claim();
            let mut now = clock.now();
            self.group.recover(now);
            let stopping = control.stopping.load(Relaxed);
            let paused = control.paused.load(Relaxed);
            for (pacer, port) in self.group.pacers.iter_mut().zip(&self.ports) {
                port.state.pacer_heartbeat.beat(now);
                if stopping {
                    pacer.stop(now);
                }
                pacer.set_paused(paused, now);
            }
            let mut turn = self.group.step(now);
            if let Step::Wait(deadline) = turn.step
                && deadline - now <= long_gap.min(LONGEST_NAP)
            {
                while now < deadline {
                    now = clock.now();
                }
                turn = self.group.step(now);
            }
            let Turn { step, port } = turn;
            match step {
                Step::Done => return,
                Step::Starved => sleep(BACK_OFF),
                Step::Send => self.send(port, now),
                Step::Wait(deadline) if deadline - now > long_gap => {
                    sleep((deadline - now - spin).min(LONGEST_NAP).duration());
                }
                Step::Wait(_) => {}
            }
        }
    }

    #[inline]
    fn send(&mut self, port: usize, now: RunTime) {
        let pacer = &self.group.pacers[port];
        let PacedPort { stamper, transport, state, .. } = &mut self.ports[port];
        let frames = stamper.stamp(pacer.batch(), now, pacer.slipped());
        let outcome = state.send_status.refusal(frames).unwrap_or_else(|| transport.send(frames, &state.send_status));
        let departure =
            Departure { started: now, returned: self.control.clock.now(), together: transport.sent_together() };
        stamper.accepted(pacer.batch(), outcome.sent);
        self.group.settle(port, departure, outcome.sent, outcome.failed);
        if outcome == SendResult::default() {
            sleep(BACK_OFF);
        }
    }

    /// Tells receivers how many cells each stream sent, so that they can count loss at the very end.
    fn end_run(&mut self) {
        let batches: usize = self.ports.iter().map(|port| port.stamper.streams().div_ceil(END_OF_RUN_BATCH)).sum();
        for wait in END_OF_RUN_WAITS {
            for (pacer, PacedPort { stamper, transport, state, .. }) in self.group.pacers.iter().zip(&mut self.ports) {
                let streams = stamper.streams();
                for first in (0..streams).step_by(END_OF_RUN_BATCH) {
                    sleep(wait / batches as u32);
                    let batch = first..streams.min(first + END_OF_RUN_BATCH);
                    transport
                        .send(stamper.end_of_run(batch, self.control.clock.now(), pacer.slipped()), &state.send_status);
                }
            }
        }
    }

    /// Waits while cells are missing: until the slowest would have come, and none has for `receive_wait` after that.
    /// Says whether a stop cut the wait short.
    fn await_last_arrivals(&self, sent_by_stream: u64, last_sent: Instant) -> Result<bool, EngineError> {
        let started = Instant::now();
        let mut last_arrival = last_sent;
        let mut accounted_for = 0;
        while !self.receivers.is_empty() {
            let mut count = 0;
            let mut longest_delay = Span::ZERO;
            for receiver in &self.receivers {
                let (Count(own_count), own_delay) = receiver.progress()?;
                count = own_count.saturating_add(count);
                longest_delay = longest_delay.max(own_delay);
            }
            if count > accounted_for {
                accounted_for = count;
                last_arrival = Instant::now();
            }
            let deadline = last_arrival.max(last_sent + longest_delay.duration()) + self.receive_wait.duration();
            if accounted_for >= sent_by_stream || Instant::now() >= deadline {
                break;
            }
            if self.control.stopping.load(Relaxed) && started.elapsed() > LISTEN_AFTER_STOP {
                return Ok(true);
            }
            sleep(COUNT_POLL);
        }
        Ok(false)
    }
}
