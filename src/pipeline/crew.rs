//! How parts and slices travel between workers: within one thread, or over channels.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};

use super::ScheduleError;
use super::worker::{Round, Slice, Worker};
use crate::model::Lanes;
use crate::schedule::{Burst, Run};

/// Workers that turn rounds into slices.
pub(super) trait Crew: Send {
    /// The next slice in order. The crew takes the rounds that it needs from `rounds`, perhaps ahead
    /// of time, and reuses the buffer `spent`.
    fn next_slice(&mut self, rounds: &mut dyn FnMut() -> Round, spent: Vec<Run>) -> Result<Slice, ScheduleError>;
}

pub(super) fn hire(workers: usize, streams: usize, lanes: Lanes) -> Result<Box<dyn Crew>, ScheduleError> {
    if workers == 1 {
        return Ok(Box::new(Alone { worker: Worker::new(0, streams, lanes), parts: [Vec::new()] }));
    }
    Ok(Box::new(Threads::spawn(workers, streams, lanes)?))
}

/// One worker, on the caller's thread.
struct Alone {
    worker: Worker,
    parts: [Vec<Burst>; 1],
}

impl Crew for Alone {
    fn next_slice(&mut self, rounds: &mut dyn FnMut() -> Round, spent: Vec<Run>) -> Result<Slice, ScheduleError> {
        let round = rounds();
        self.worker.draw(&round, &mut self.parts);
        Ok(self.worker.serve(&round, &self.parts, spent))
    }
}

/// Rounds that threads are given before the first is collected, so that they never wait for orders.
pub(super) const ROUNDS_AHEAD: usize = 3;

/// A thread for each worker. A worker that dies closes its channels, which ends all the others.
struct Threads {
    orders: Vec<Sender<(Round, Vec<Run>)>>,
    slices: Vec<Receiver<Slice>>,
    threads: Vec<JoinHandle<Option<()>>>,
    spent: Vec<Vec<Run>>,
    outstanding: usize,
    turn: usize,
}

impl Threads {
    fn spawn(workers: usize, streams: usize, lanes: Lanes) -> Result<Self, ScheduleError> {
        let mut crew = Self {
            orders: Vec::new(),
            slices: Vec::new(),
            threads: Vec::new(),
            spent: Vec::new(),
            outstanding: 0,
            turn: 0,
        };
        let mut inboxes: Vec<Vec<_>> = (0..workers).map(|_| Vec::new()).collect();
        let outboxes: Vec<Vec<_>> = (0..workers)
            .map(|_| {
                let connect = |inbox: &mut Vec<_>| {
                    let (sender, receiver) = channel();
                    inbox.push(receiver);
                    sender
                };
                inboxes.iter_mut().map(connect).collect()
            })
            .collect();
        for (index, (to_peers, from_peers)) in outboxes.into_iter().zip(inboxes).enumerate() {
            let ((to_worker, orders), (slices, from_worker)) = (channel(), channel());
            let links = Links { orders, to_peers, from_peers, slices };
            let thread = thread::Builder::new()
                .name(format!("worker-{index}"))
                .spawn(move || links.work(Worker::new(index, streams, lanes)))
                .map_err(ScheduleError::Thread)?;
            crew.orders.push(to_worker);
            crew.slices.push(from_worker);
            crew.threads.push(thread);
        }
        Ok(crew)
    }
}

impl Crew for Threads {
    fn next_slice(&mut self, rounds: &mut dyn FnMut() -> Round, spent: Vec<Run>) -> Result<Slice, ScheduleError> {
        self.spent.push(spent);
        while self.turn == 0 && self.outstanding < ROUNDS_AHEAD * self.orders.len() {
            let round = rounds();
            for worker in &self.orders {
                let order = (round.clone(), self.spent.pop().unwrap_or_default());
                worker.send(order).map_err(|_| ScheduleError::WorkerDied)?;
                self.outstanding += 1;
            }
        }
        let slice = self.slices[self.turn].recv().map_err(|_| ScheduleError::WorkerDied)?;
        self.outstanding -= 1;
        self.turn = (self.turn + 1) % self.slices.len();
        Ok(slice)
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.orders.clear();
        self.slices.clear();
        for thread in self.threads.drain(..) {
            // A worker's panic has been reported as `WorkerDied`, if its slices were wanted.
            let _ = thread.join();
        }
    }
}

/// One worker's ends of the channels.
struct Links {
    orders: Receiver<(Round, Vec<Run>)>,
    to_peers: Vec<Sender<Vec<Burst>>>,
    from_peers: Vec<Receiver<Vec<Burst>>>,
    slices: Sender<Slice>,
}

impl Links {
    /// Works until a channel closes. It draws a round ahead of the one that it serves, so the peers'
    /// parts are there by the time that it needs them.
    fn work(self, mut worker: Worker) -> Option<()> {
        let mut parts = vec![Vec::new(); self.to_peers.len()];
        let mut drawn: Option<(Round, Vec<Run>)> = None;
        loop {
            let order = self.orders.recv().ok()?;
            worker.draw(&order.0, &mut parts);
            for (peer, part) in self.to_peers.iter().zip(&mut parts) {
                peer.send(std::mem::take(part)).ok()?;
            }
            if let Some((round, runs)) = drawn.replace(order) {
                for (peer, part) in self.from_peers.iter().zip(&mut parts) {
                    *part = peer.recv().ok()?;
                }
                self.slices.send(worker.serve(&round, &parts, runs)).ok()?;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_that_die_are_an_error_and_not_a_hang() {
        // No worker has a stream with this index.
        let mut poisoned = || Round { windows: vec![0..1, 1..2, 2..3], restarts: vec![(9, None)] };
        let slice = hire(3, 1, Lanes::widest()).unwrap().next_slice(&mut poisoned, Vec::new());
        assert!(matches!(slice, Err(ScheduleError::WorkerDied)));
    }
}
