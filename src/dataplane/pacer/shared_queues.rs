//! The ideal queues of a run with several ports. Each way out of the device has its own, which is fed with all that is
//! bound for it: once as it was scheduled, and once as it really left.

use super::events::Event;
use super::fidelity::{ReferenceQueues, halfway};
use super::verdict::QueueLoss;
use crate::queueing::{Arrival, Fifo, Merge};
use crate::schedule::{LinkRate, RunTime, Slot, Train};
use crate::stats::ratio;

pub(crate) struct SharedQueues {
    /// The rate that their service is a share of.
    link: LinkRate,
    inflows: Vec<Inflow>,
    events_dropped: Vec<u64>,
    scheduled: Merge,
    as_sent: Merge,
    ways_out: Vec<WayOut>,
    follow_load: bool,
}

/// What one sending port feeds.
pub(crate) struct Inflow {
    pub link: LinkRate,
    /// For each of its streams, the place of its way out.
    pub ways_out: Vec<u16>,
}

/// The queues of one way out: the `[device]`, or a few of standard sizes.
#[derive(Clone, Debug)]
pub(crate) struct WayOut {
    pub scheduled: Vec<Fifo>,
    as_sent: Vec<Fifo>,
}

impl SharedQueues {
    /// There is a `reference` for each way out.
    pub fn new(link: LinkRate, inflows: Vec<Inflow>, references: &[ReferenceQueues], cells_per_frame: usize) -> Self {
        let way_out = |reference: &ReferenceQueues| {
            let devices = reference.devices(cells_per_frame).into_iter();
            let queues: Vec<_> = devices.map(|device| Fifo::new(device, link.kind())).collect();
            WayOut { scheduled: queues.clone(), as_sent: queues }
        };
        Self {
            link,
            events_dropped: vec![0; inflows.len()],
            scheduled: Merge::new(inflows.len()),
            as_sent: Merge::new(inflows.len()),
            inflows,
            ways_out: references.iter().map(way_out).collect(),
            follow_load: matches!(references, [ReferenceQueues::Standard { .. }, ..]),
        }
    }

    /// Takes a port's next event. Call [`catch_up`](Self::catch_up) after a number of them.
    pub fn take(&mut self, port: usize, event: Event) {
        let Inflow { link, ways_out } = &self.inflows[port];
        let push = |merge: &mut Merge, train: Train, time_of: &dyn Fn(Slot) -> RunTime| {
            let queue = ways_out[usize::from(train.stream)];
            for slot in train.starts() {
                merge.push(port, Arrival { time: time_of(slot), slots: train.slots_each, queue });
            }
        };
        match event {
            Event::Due(train) => push(&mut self.scheduled, train, &|slot| link.due(slot)),
            Event::DueTogether(slot, train) => push(&mut self.scheduled, train, &|_| link.due(slot)),
            Event::Left(time, train) => push(&mut self.as_sent, train, &|_| time),
            Event::Reached { slot, time, events_dropped } => {
                self.scheduled.reached(port, link.due(slot));
                self.as_sent.reached(port, time);
                self.events_dropped[port] = events_dropped;
            }
        }
    }

    /// Feeds the queues as far as every port has come.
    pub fn catch_up(&mut self) {
        while let Some(Arrival { time, slots, queue }) = self.scheduled.pop() {
            for queue in &mut self.ways_out[usize::from(queue)].scheduled {
                queue.offer_at(time, slots, self.link);
            }
        }
        while let Some(Arrival { time, slots, queue }) = self.as_sent.pop() {
            for queue in &mut self.ways_out[usize::from(queue)].as_sent {
                queue.offer_at(time, slots, self.link);
            }
        }
    }

    /// Keeps a way out's standard queues halfway between the link's rate and a load that has changed.
    pub fn set_load(&mut self, way_out: usize, load: f64) {
        let WayOut { scheduled, as_sent } = &mut self.ways_out[way_out];
        for queue in scheduled.iter_mut().chain(as_sent).filter(|_| self.follow_load) {
            queue.set_service(halfway(load));
        }
    }

    pub fn ways_out(&self) -> &[WayOut] {
        &self.ways_out
    }

    /// Whether the queues have been fed with all the traffic.
    pub fn is_whole(&self) -> bool {
        self.events_dropped.iter().all(|&events| events == 0)
    }
}

impl WayOut {
    /// What each queue has lost since the start, or since it was as it is in `earlier`.
    pub fn losses(&self, earlier: Option<&Self>) -> Vec<QueueLoss> {
        let loss = |now: &Fifo, before: Option<&Fifo>| {
            let (lost, offered) = before.map_or((0, 0), |before| (before.lost(), before.offered));
            ratio((now.lost() - lost) as f64, (now.offered - offered) as f64)
        };
        let of_queue = |place: usize| QueueLoss {
            device: self.scheduled[place].device,
            loss_scheduled: loss(&self.scheduled[place], earlier.map(|earlier| &earlier.scheduled[place])),
            loss_as_sent: loss(&self.as_sent[place], earlier.map(|earlier| &earlier.as_sent[place])),
        };
        (0..self.scheduled.len()).map(of_queue).collect()
    }
}
