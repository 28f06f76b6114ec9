//! The ideal queues at one egress port of a device. All the queues get the same traffic, from every port that sends
//! there.
//!
//! The plain path puts the cells or packets of all ingress ports in order of time, and offers them one by one. Where
//! only one port feeds the queues, at the link's own rate, nothing can come between the cells of a train. The train is
//! then offered whole, in a few steps however long it is.

use super::fifo::Fifo;
use super::merge::{Arrival, Merge};
use crate::schedule::{LinkRate, PortId, Run, RunTime, Slot, Train};

#[derive(Debug)]
pub(crate) struct EgressQueues {
    /// The rate that the queues' service is a share of.
    link: LinkRate,
    /// The ports that feed the queues, each with the rate that its slots count in.
    ingress: Vec<(PortId, LinkRate)>,
    merge: Merge,
    takes_whole_trains: bool,
    pub queues: Vec<Fifo>,
}

impl EgressQueues {
    pub fn new(link: LinkRate, ingress: Vec<(PortId, LinkRate)>, queues: Vec<Fifo>) -> Self {
        let has_one_port = matches!(ingress[..], [(_, rate)] if rate.slots_per_second() == link.slots_per_second());
        let takes_whole_trains = has_one_port && queues.iter().all(|queue| queue.device.service <= 1.0);
        Self { link, merge: Merge::new(ingress.len()), ingress, takes_whole_trains, queues }
    }

    /// Offers a port's next train. Each of its cells or packets arrives in its own slot.
    #[inline]
    pub fn offer_train(&mut self, port: PortId, train: Train) {
        if self.takes_whole_trains {
            for queue in &mut self.queues {
                queue.offer_train(train);
            }
        } else if let Some((input, rate)) = self.input_of(port) {
            for slot in train.starts() {
                self.merge.push(input, Arrival { time: rate.due(slot), count: 1, slots_each: train.slots_each });
            }
        }
    }

    /// Offers the next runs of a port's schedule, each a run of cells or one packet.
    pub fn offer_runs(&mut self, port: PortId, runs: &[Run]) {
        if self.takes_whole_trains {
            for queue in &mut self.queues {
                queue.offer_runs(runs);
            }
        } else {
            for &run in runs {
                self.offer_train(port, Train::of(run, self.link.kind()));
            }
        }
    }

    /// Offers `count` cells that arrive together in one frame, in this slot of their port.
    pub fn offer_frame(&mut self, port: PortId, slot: Slot, count: u32) {
        if self.takes_whole_trains {
            for queue in &mut self.queues {
                queue.offer_frame(slot, count.into());
            }
        } else if let Some((input, rate)) = self.input_of(port) {
            self.merge.push(input, Arrival { time: rate.due(slot), count, slots_each: 1 });
        }
    }

    /// Offers traffic by its time and not by its slot. One set of queues must not be fed in both ways.
    #[inline]
    pub fn offer_arrival(&mut self, port: PortId, arrival: Arrival) {
        if self.takes_whole_trains {
            self.admit(arrival);
        } else if let Some((input, _)) = self.input_of(port) {
            self.merge.push(input, arrival);
        }
    }

    /// Notes that a port has given all its traffic before `time`.
    pub fn reached(&mut self, port: PortId, time: RunTime) {
        if let Some((input, _)) = self.input_of(port) {
            self.merge.reached(input, time);
        }
    }

    /// Feeds the queues as far as every port has come.
    pub fn catch_up(&mut self) {
        while let Some(arrival) = self.merge.pop() {
            self.admit(arrival);
        }
    }

    pub fn takes_whole_trains(&self) -> bool {
        self.takes_whole_trains
    }

    /// The arrivals that would be waiting to be put in order, if a train of `count` were offered now.
    pub fn backlog_with(&self, count: u64) -> u64 {
        if self.takes_whole_trains { 0 } else { self.merge.len() as u64 + count }
    }

    #[inline]
    fn admit(&mut self, arrival: Arrival) {
        for queue in &mut self.queues {
            queue.offer_arrival(arrival, self.link);
        }
    }

    fn input_of(&self, port: PortId) -> Option<(usize, LinkRate)> {
        self.ingress.iter().position(|&(id, _)| id == port).map(|input| (input, self.ingress[input].1))
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::queueing::Device;

    #[test]
    fn whole_trains_lose_and_wait_as_their_cells_or_packets_do_one_by_one() {
        let cells = LinkRate::new(1_000_000, 1).unwrap();
        let packets = LinkRate::new(1_000_000, 53).unwrap().for_packets(84);
        for (link, sizes) in [(cells, [1, 1]), (packets, [84, 300])] {
            let queues =
                vec![Fifo::new(Device::new(0.5, 20), link.kind()), Fifo::loss_only(Device::new(0.25, 90), link.kind())];
            let [port, idle] = [PortId(3), PortId(4)];
            let mut whole = EgressQueues::new(link, vec![(port, link)], queues.clone());
            let mut apart = EgressQueues::new(link, vec![(port, link), (idle, link)], queues);
            assert!(whole.takes_whole_trains && !apart.takes_whole_trains);
            apart.reached(idle, RunTime::NEVER);
            let mut rng = StdRng::seed_from_u64(1);
            let mut start = Slot::FIRST;
            for _ in 0..2000 {
                let slots_each = sizes[rng.random_range(0..2)];
                let train = Train { start, count: rng.random_range(1..70), slots_each, stream: 0 };
                start = train.end() + rng.random_range(0..150) * u64::from(slots_each);
                whole.offer_train(port, train);
                apart.offer_train(port, train);
            }
            apart.catch_up();
            for (whole, apart) in whole.queues.iter().zip(&apart.queues) {
                assert!(whole.lost() > 1000 && (whole.offered, whole.lost()) == (apart.offered, apart.lost()));
            }
            let [whole, apart] = [whole, apart].map(|egress| egress.queues[0].delay(1.0).unwrap());
            assert!((whole.mean / apart.mean - 1.0).abs() < 0.01 && whole.percentiles.p99 == apart.percentiles.p99);
        }
    }
}
