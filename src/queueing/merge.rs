//! Puts the traffic of several ports in order of time, as it reaches a queue that they share.

use std::collections::VecDeque;

use crate::schedule::RunTime;

/// Cells, or packets of one size, that arrive at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Arrival {
    pub time: RunTime,
    pub count: u32,
    /// The slots that each fills: 1 for a cell, or a packet's bytes on the line.
    pub slots_each: u16,
}

#[derive(Debug)]
pub(super) struct Merge {
    ports: Vec<Waiting>,
}

#[derive(Clone, Debug, Default)]
struct Waiting {
    arrivals: VecDeque<Arrival>,
    /// The port has given every arrival before this time.
    known: RunTime,
}

impl Merge {
    pub fn new(ports: usize) -> Self {
        Self { ports: vec![Waiting::default(); ports] }
    }

    /// Takes a port's next arrival.
    pub fn push(&mut self, port: usize, arrival: Arrival) {
        self.ports[port].arrivals.push_back(arrival);
    }

    /// The number of arrivals that are waiting.
    pub fn len(&self) -> usize {
        self.ports.iter().map(|port| port.arrivals.len()).sum()
    }

    /// Notes that a port has given every arrival before `time`.
    pub fn reached(&mut self, port: usize, time: RunTime) {
        self.ports[port].known = time;
    }

    /// The earliest arrival, unless some port may yet give an earlier one. At equal times the first port goes first.
    pub fn pop(&mut self) -> Option<Arrival> {
        let next_time = |port: &Waiting| port.arrivals.front().map_or(port.known, |arrival| arrival.time);
        self.ports.iter_mut().min_by_key(|port| next_time(port))?.arrivals.pop_front()
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn it_equals_a_sort_however_the_ports_take_turns() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut merge = Merge::new(3);
        let mut times = [0; 3];
        let mut given = Vec::new();
        let mut merged = Vec::new();
        for _ in 0..10_000 {
            let port = rng.random_range(0..3);
            times[port] += rng.random_range(0..9);
            let time = RunTime(times[port]);
            if rng.random() {
                given.push(Arrival { time, count: port as u32, slots_each: 1 });
                merge.push(port, given[given.len() - 1]);
            }
            merge.reached(port, time);
            merged.extend(std::iter::from_fn(|| merge.pop()));
        }
        assert!(merged.len() > given.len() * 9 / 10, "it held too much back");
        for port in 0..3 {
            merge.reached(port, RunTime::NEVER);
        }
        merged.extend(std::iter::from_fn(|| merge.pop()));
        given.sort_by_key(|arrival| (arrival.time, arrival.count));
        assert_eq!(merged, given);
    }
}
