//! Figure 4 of the paper: what each of P workers does in a round, and what they send each other.
//!
//! Threads and MPI ranks both run this, and differ only in their [`Channel`]. Worker 0 is the schedule's own
//! thread: it also hands out the rounds and takes in the slices.

use std::collections::VecDeque;

use super::worker::{Round, Worker};
use super::{ScheduleError, Slice};
use crate::schedule::Burst;
use crate::traffic::model::Lanes;

/// The most rounds that are under way. They hold a few milliseconds of work, for when a core is taken away by the
/// system.
pub(super) const ROUNDS_AHEAD: usize = 12;

/// Carries messages between workers, in order between each two. When one end is dropped, the other workers are told.
pub(crate) trait Channel: Send {
    /// This worker's number, and the number of workers.
    fn place(&self) -> (usize, usize);

    /// Sends a message, and never waits for the other worker.
    fn send(&mut self, to: usize, message: Message);

    /// A message from any other worker, with its sender. Fails once any worker has exited.
    fn receive(&mut self, wait: bool) -> Result<Option<(usize, Message)>, ScheduleError>;

    /// For the profile: the worker now begins this phase.
    fn enter(&mut self, _phase: Phase) {}
}

pub(crate) enum Message {
    /// An order to work on a round, with a buffer for the worker's slice.
    Order(Round, Vec<Burst>),
    Part(Vec<Burst>),
    /// The slot until which the link is busy.
    Queue(u64),
    Slice(Slice),
}

/// The steps of the paper's time profile, and the writing that it leaves out.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Phase {
    GenerateAndSend,
    Receive,
    Departures,
    WaitForFixUp,
    Output,
}

/// Worker 0, which orders the rounds and collects the slices.
pub(super) struct WorkerGroup {
    member: Member,
    /// The worker whose slice is next, and the number of rounds that are ordered and not handed out in full.
    turn: usize,
    ordered: usize,
    spent: Vec<Vec<Burst>>,
}

/// One worker of the group. It does whichever step it has the messages for, so one that is held up does not stop the
/// others.
struct Member {
    worker: Worker,
    channel: Box<dyn Channel>,
    /// Messages that have arrived and are not used yet. Parts and slices are by sender.
    orders: VecDeque<(Round, Vec<Burst>)>,
    parts: Vec<VecDeque<Vec<Burst>>>,
    queue: Option<u64>,
    slices: Vec<VecDeque<Slice>>,
    /// Rounds that are drawn and not served, and slices that are served and not fixed up.
    drawn: VecDeque<(Round, Vec<Burst>)>,
    served: VecDeque<Slice>,
    /// The buffers of parts that have been merged, to be reused.
    spare: Vec<Vec<Burst>>,
}

/// What every worker but 0 does, until one of them has exited.
pub(crate) fn assist(channel: Box<dyn Channel>, lanes: Lanes) -> Result<std::convert::Infallible, ScheduleError> {
    let mut member = Member::new(channel, lanes);
    loop {
        member.step()?;
    }
}

impl WorkerGroup {
    pub fn new(channel: Box<dyn Channel>, lanes: Lanes) -> Self {
        // The schedule begins with an empty queue.
        Self {
            member: Member { queue: Some(0), ..Member::new(channel, lanes) },
            turn: 0,
            ordered: 0,
            spent: Vec::new(),
        }
    }

    /// The next slice in order. It reuses `spent`, and takes the rounds that it needs from `rounds`, to which it gives
    /// the length that this worker's slice should have, as a share of the others'.
    pub fn next_slice(
        &mut self,
        mut rounds: impl FnMut(f64) -> Round,
        spent: Vec<Burst>,
    ) -> Result<Slice, ScheduleError> {
        let workers = self.member.parts.len();
        let member = &mut self.member;
        self.spent.push(spent);
        // With nobody to wait for, nothing is drawn ahead.
        while self.ordered < if workers == 1 { 1 } else { ROUNDS_AHEAD } {
            // This worker also reads every slice. The further behind it is, the shorter a slice it takes for itself.
            let round = rounds(1.0 - member.orders.len() as f64 / ROUNDS_AHEAD as f64);
            for to in 0..workers {
                member.send(to, Message::Order(round.clone(), self.spent.pop().unwrap_or_default()));
            }
            self.ordered += 1;
        }
        loop {
            if let Some(slice) = member.slices[self.turn].pop_front() {
                self.turn = (self.turn + 1) % workers;
                self.ordered -= usize::from(self.turn == 0);
                member.channel.enter(Phase::Output);
                return Ok(slice);
            }
            member.step()?;
        }
    }
}

impl Member {
    fn new(channel: Box<dyn Channel>, lanes: Lanes) -> Self {
        let (index, workers) = channel.place();
        Self {
            worker: Worker::new(index, lanes),
            channel,
            orders: VecDeque::new(),
            parts: vec![VecDeque::new(); workers],
            queue: None,
            slices: (0..workers).map(|_| VecDeque::new()).collect(),
            drawn: VecDeque::new(),
            served: VecDeque::new(),
            spare: Vec::new(),
        }
    }

    /// Takes in a message if one has come, or else does the latest step that it can, or else waits.
    fn step(&mut self) -> Result<(), ScheduleError> {
        let (index, workers) = self.channel.place();
        self.channel.enter(Phase::Receive);
        if let Some((from, message)) = self.channel.receive(false)? {
            self.store(from, message);
        } else if let Some(free) = self.queue
            && let Some(mut slice) = self.served.pop_front()
        {
            self.channel.enter(Phase::WaitForFixUp);
            self.queue = None;
            self.send((index + 1) % workers, Message::Queue(slice.wait_for(free)));
            self.send(0, Message::Slice(slice));
        } else if let Some((round, buffer)) = self.drawn.pop_front_if(|_| !self.parts.iter().any(VecDeque::is_empty)) {
            self.channel.enter(Phase::Departures);
            let parts: Vec<_> = self.parts.iter_mut().filter_map(VecDeque::pop_front).collect();
            self.served.push_back(self.worker.serve(&round, &parts, buffer));
            self.spare.extend(parts);
        } else if let Some(order) = self.orders.pop_front() {
            self.channel.enter(Phase::GenerateAndSend);
            let mut parts: Vec<_> = (0..workers).map(|_| self.spare.pop().unwrap_or_default()).collect();
            self.worker.draw(&order.0, &mut parts);
            for (to, part) in (0..).zip(parts) {
                self.send(to, Message::Part(part));
            }
            self.drawn.push_back(order);
        } else {
            self.channel.enter(if self.served.is_empty() { Phase::Receive } else { Phase::WaitForFixUp });
            if let Some((from, message)) = self.channel.receive(true)? {
                self.store(from, message);
            }
        }
        Ok(())
    }

    fn send(&mut self, to: usize, message: Message) {
        if to == self.channel.place().0 { self.store(to, message) } else { self.channel.send(to, message) }
    }

    fn store(&mut self, from: usize, message: Message) {
        match message {
            Message::Order(round, buffer) => self.orders.push_back((round, buffer)),
            Message::Part(part) => self.parts[from].push_back(part),
            Message::Queue(free) => self.queue = Some(free),
            Message::Slice(slice) => self.slices[from].push_back(slice),
        }
    }
}
