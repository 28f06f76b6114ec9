//! Puts the traffic of several ports in order of time, as it reaches a queue that they share.

use std::collections::VecDeque;

use crate::schedule::{LinkKind, LinkRate, Run, RunTime, Slot};

/// One cell or packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Arrival {
    pub time: RunTime,
    /// The slots that it fills: 1, or a packet's bytes on the line.
    pub slots: u16,
    /// The place of the queue that it is bound for.
    pub queue: u16,
}

#[derive(Debug)]
pub(crate) struct Merge {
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

    /// Takes a port's next run of cells, or its next packet, as due on its `link`.
    pub fn push_run(&mut self, port: usize, link: LinkRate, run: Run, queue: u16) {
        let slots = if link.kind() == LinkKind::Packets { run.cells() } else { 1 };
        for slot in run.start..=run.end - slots {
            self.push(port, Arrival { time: link.due(Slot(slot)), slots: slots as u16, queue });
        }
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
                given.push(Arrival { time, slots: 1, queue: port as u16 });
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
        given.sort_by_key(|arrival| (arrival.time, arrival.queue));
        assert_eq!(merged, given);
    }
}
