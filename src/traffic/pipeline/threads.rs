//! Workers as threads of this process.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};

use super::ScheduleError;
use super::worker_group::{Channel, Message, assist};
use crate::traffic::model::Lanes;

/// Times that a worker looks for a message before it sleeps: about a millisecond. A core that has gone idle
/// can take longer than a round to wake.
const POLLS: u32 = 2000;

/// A message with its sender's index. `None` says that a worker has exited.
type Delivery = Option<(usize, Message)>;

pub(super) struct ThreadChannel {
    index: usize,
    inbox: Receiver<Delivery>,
    outboxes: Vec<Sender<Delivery>>,
    /// The other workers' threads. Only worker 0 has them.
    threads: Vec<JoinHandle<()>>,
}

impl ThreadChannel {
    /// Starts every worker but 0, and returns worker 0's end of the channel.
    pub fn spawn(workers: usize, lanes: Lanes) -> Result<Self, ScheduleError> {
        let (outboxes, inboxes): (Vec<_>, Vec<_>) = (0..workers).map(|_| channel()).unzip();
        let mut ends = (0..).zip(inboxes).map(|(index, inbox)| Self {
            index,
            inbox,
            outboxes: outboxes.clone(),
            threads: Vec::new(),
        });
        let mut first = ends.next().ok_or(ScheduleError::WorkerDied)?;
        for end in ends {
            let thread = thread::Builder::new().name(format!("worker-{}", end.index));
            first
                .threads
                .push(thread.spawn(move || drop(assist(Box::new(end), lanes))).map_err(ScheduleError::Thread)?);
        }
        Ok(first)
    }
}

impl Channel for ThreadChannel {
    fn place(&self) -> (usize, usize) {
        (self.index, self.outboxes.len())
    }

    fn send(&mut self, to: usize, message: Message) {
        // A send fails only to a worker that has exited, which has said so or is about to.
        let _ = self.outboxes[to].send(Some((self.index, message)));
    }

    fn receive(&mut self, wait: bool) -> Result<Option<(usize, Message)>, ScheduleError> {
        let delivery = if wait {
            let polled = (0..POLLS).find_map(|_| self.inbox.try_recv().inspect_err(|_| thread::yield_now()).ok());
            polled.or_else(|| self.inbox.recv().ok())
        } else {
            self.inbox.try_recv().ok()
        };
        // Any later call must fail too.
        let died = |_: &_| drop(self.outboxes[self.index].send(None));
        delivery.map(|delivery| delivery.ok_or(ScheduleError::WorkerDied)).transpose().inspect_err(died)
    }
}

impl Drop for ThreadChannel {
    fn drop(&mut self) {
        for outbox in &self.outboxes {
            drop(outbox.send(None));
        }
        // A worker's panic has been reported as `WorkerDied`, if its slices were wanted.
        for thread in self.threads.drain(..) {
            drop(thread.join());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::traffic::pipeline::worker::Round;
    use crate::traffic::pipeline::worker_group::WorkerGroup;

    #[test]
    fn a_worker_that_dies_is_an_error_and_not_a_hang() {
        let mut channel = ThreadChannel::spawn(3, Lanes::widest()).unwrap();
        // A restart in a round with no slice makes worker 2 panic.
        channel.send(
            2,
            Message::Order(
                Round { windows: Vec::new(), restarts: vec![(0, None)], scales: Default::default() },
                Vec::new(),
            ),
        );
        let mut workers = WorkerGroup::new(Box::new(channel), Lanes::widest());
        let round = |_| Round { windows: vec![0..1, 1..2, 2..3], restarts: Vec::new(), scales: Default::default() };
        assert!(matches!(
            (0..9).try_for_each(|_| workers.next_slice(round, Vec::new()).map(drop)),
            Err(ScheduleError::WorkerDied)
        ));
    }
}
