//! The generator thread: it keeps the schedule ahead of the pacer, and puts changes into it.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use rtrb::{Consumer, Producer, RingBuffer};

use super::changes::{Change, Changes, Reply};
use super::monitor_thread::{Monitor, Progress};
use super::{Channel, Mailbox, PortState};
use crate::Schedule;
use crate::config::{self, MeanLoad, Sender};
use crate::dataplane::pacer::Feed;
use crate::engine::EngineError;
use crate::engine::destinations::Destinations;
use crate::engine::queue_thread::QueueThread;
use crate::schedule::{LinkRate, PortId, RunTime, Slot, Span, Train};

/// How far the schedule is kept ahead, which is how long the thread may be held up unnoticed.
const LOOKAHEAD: Span = Span::millis(300);
/// How much further the workers may draw. With the look-ahead, it bounds the delay of a change.
const DRAW_AHEAD: Span = Span::millis(100);
/// Trains that the look-ahead queue holds: 4 MB.
const QUEUE: usize = 1 << 17;
/// The time between passes, and the most that one pass spends on generating.
const PASS: Duration = Duration::from_millis(10);

pub(super) struct GeneratorThread {
    pub generator: Generator,
    pub requests: mpsc::Receiver<(Change, Reply)>,
    pub state: Arc<PortState>,
    pub monitor: Mailbox<Monitor>,
    pub destinations: Destinations,
    pub port: PortId,
    pub queues: QueueThread,
}

/// The schedule, and the queue that takes it to the pacer.
pub(super) struct Generator {
    schedule: Schedule,
    changes: Changes,
    mean_load: MeanLoad,
    link: LinkRate,
    end: Slot,
    queue: Producer<Feed>,
    /// The part of the schedule that the queue has had no room for.
    pending: VecDeque<Feed>,
    /// The slot after the last train.
    laid_until: Slot,
    /// The slot up to which the schedule is in the queue, where the pacer can see it.
    queued: u64,
    busy: Duration,
}

impl GeneratorThread {
    pub fn run(mut self) -> Result<(), EngineError> {
        loop {
            self.state.run.pacer_core.avoid();
            let finished = self.state.finished_sending.load(Acquire);
            let now = self.state.run.clock.now();
            for (change, reply) in self.requests.try_iter() {
                self.generator.changes.request(change, reply, &mut self.generator.schedule);
            }
            self.announce_changes();
            if self.state.run.paused.load(Relaxed) {
                self.destinations.restart_estimates(0..self.generator.changes.traffic.streams.len());
            }
            let caught_up = finished || self.generator.fill(now - self.state.counters.slipped(), PASS)?;
            self.state.generator_heartbeat.beat(now);
            let progress = self.generator.progress();
            self.monitor.tell(move |monitor| monitor.progress = progress);
            if finished {
                return Ok(());
            } else if caught_up {
                // A queue that is more than half full may hold only milliseconds.
                std::thread::sleep(if self.generator.queue.slots() < QUEUE / 2 { PASS / 10 } else { PASS });
            }
        }
    }

    /// Lets the other threads, and whoever asked for them, know of the changes that the pacer has reached.
    fn announce_changes(&mut self) {
        let Generator { changes, mean_load, .. } = &mut self.generator;
        let slot = self.state.counters.current_slot();
        let mut changed = false;
        while let Some(step) = changes.next_reached(slot) {
            changed = true;
            let load = changes.traffic.load();
            mean_load.set(step.slot, load);

            self.monitor.tell(move |monitor| monitor.estimates.restart(step.stream, step.slot));
            self.destinations.restart_estimates(step.stream..step.stream + 1);
            self.queues.set_load(self.port, step.stream, step.model.load());
            let settings = config::to_toml(&step.model).trim_end().replace('\n', ", ");
            tracing::info!(
                "from slot {}, stream {} has {settings}",
                step.slot,
                changes.traffic.streams[step.stream].name
            );
        }
        // The start may be days away, and whoever asked cannot wait for it.
        let has_started = self.state.run.clock.now() > RunTime::START;
        let replies = changes.replies_due(if has_started { slot } else { Slot::NEVER });
        if changed || !replies.is_empty() {
            let traffic = changes.traffic_at(replies.last().map_or(slot, |&(from_slot, _)| from_slot.max(slot)));
            self.monitor.tell(|monitor| monitor.traffic = traffic);
        }
        for (from_slot, reply) in replies {
            // Whoever asked may have gone.
            let _ = reply.send(Ok(from_slot));
        }
    }
}

impl Generator {
    /// A generator whose queue is already full, and the pacer's end of that queue.
    pub fn primed(
        sender: Sender<'_>,
        workers: Option<Box<dyn Channel>>,
    ) -> Result<(Self, Consumer<Feed>), EngineError> {
        let rules = sender.rules();
        let traffic = sender.traffic();
        let (queue, reader) = RingBuffer::new(QUEUE);
        let mut tuning = sender.run.generator.tuning(1);
        tuning.threads = workers.as_ref().map_or(tuning.threads, |workers| workers.place().1);
        let tuning = tuning.drawing_ahead_at_most(rules.link.slots_covering(DRAW_AHEAD));
        let schedule = traffic.schedule(tuning, workers)?;
        let mut generator = Self {
            schedule,
            changes: Changes::new(traffic),
            mean_load: MeanLoad::default(),
            link: rules.link,
            end: rules.end,
            queue,
            pending: VecDeque::new(),
            laid_until: Slot::FIRST,
            queued: 0,
            busy: Duration::ZERO,
        };
        generator.mean_load.set(Slot::FIRST, sender.load());
        generator.fill(RunTime::START, Duration::from_millis(500))?;
        Ok((generator, reader))
    }

    pub fn progress(&self) -> Progress {
        Progress {
            slots_generated: self.schedule.position(),
            slots_queued: self.queued,
            busy_seconds: self.busy.as_secs_f64(),
            mean_load: self.mean_load,
        }
    }

    /// Works ahead of the schedule time `time` for up to `budget`, and says whether there is nothing more to do for
    /// now.
    fn fill(&mut self, time: RunTime, budget: Duration) -> Result<bool, EngineError> {
        let until = self.end.min(self.link.first_slot_from(time + LOOKAHEAD) + 1);
        let started = Instant::now();
        let position = self.schedule.position();
        let caught_up = loop {
            while let Some(feed) = self.pending.pop_front_if(|feed| self.queue.push(*feed).is_ok()) {
                self.queued = match feed {
                    Feed::Train(train) => train.end().0,
                    Feed::Known(slot) => slot.0,
                };
            }
            if !self.pending.is_empty() || started.elapsed() > budget {
                break !self.pending.is_empty();
            }
            let take = |train: Train| {
                self.laid_until = train.end();
                let is_joined =
                    if let Some(Feed::Train(last)) = self.pending.back_mut() { last.join(train) } else { false };
                if !is_joined {
                    self.pending.push_back(Feed::Train(train));
                }
            };
            if !self.schedule.next_trains(until.0, take)? {
                break true;
            }
            // The last packet may reach past the position.
            self.pending.push_back(Feed::Known(self.laid_until.max(Slot(self.schedule.position()))));
        };
        // A pass with nothing to do, as during a long wait for the start, says nothing of the generator's speed.
        if self.schedule.position() > position {
            self.busy += started.elapsed();
        }
        Ok(caught_up)
    }
}
