//! The ideal queues of a run, which show what the sender's timing errors would do to a switch, and what the `[device]`
//! should lose.
//!
//! Each egress port of the device has its own queues. They are fed twice with all that is bound for that port: with the
//! schedule, and with the wall times at which the traffic really left. If the two lose about the same, the errors did
//! not matter.

use super::events::Event;
use super::verdict::QueueLoss;
use crate::queueing::{Arrival, Device, EgressQueues, Fifo};
use crate::schedule::{ByPort, LinkRate, PortId, Train};
use crate::stats::ratio;

/// The buffers, in cells or packets, of the queues that stand in for a `[device]`. A smaller one would feel each batch
/// of `cdvt` cells. A larger one overflows in only a few bursts of a run, so its loss says little.
const STANDARD_BUFFERS: [u64; 3] = [100, 300, 1000];
/// The standard buffers are multiplied until the smallest holds this many frames.
const LEAST_FRAMES: u64 = 4;
/// The most cells or packets of several ports that may wait to be put in order. That bounds memory, to 32 MB for each
/// set of queues, and the work that is left when a run ends.
const MOST_BACKLOG: u64 = 2_000_000;

pub(crate) struct IdealQueues {
    ports: ByPort<PortFeed>,
    egresses: Vec<Egress>,
    has_device: bool,
    is_complete: bool,
}

/// What one port of a run sends.
#[derive(Clone, Debug)]
pub(crate) struct PortFeed {
    pub link: LinkRate,
    /// Empty if the port only receives.
    pub streams: Vec<StreamFeed>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct StreamFeed {
    /// The index of the stream's egress port among those of the run.
    pub egress: usize,
    /// The load setting, as a share of its port's rate.
    pub load: f64,
}

/// The counts of one queue of the timing check, since the start.
#[derive(Clone, Copy, Debug)]
pub(crate) struct QueueCounts {
    device: Device,
    scheduled: Offered,
    as_sent: Offered,
}

#[derive(Clone, Copy, Debug, Default)]
struct Offered {
    offered: u64,
    lost: u64,
}

struct Egress {
    link: LinkRate,
    scheduled: EgressQueues,
    as_sent: EgressQueues,
    /// The `[device]`, with its delays. As in `predict`, this queue takes each cell in its own slot, even if frames
    /// hold several.
    predicted: Option<EgressQueues>,
}

impl IdealQueues {
    /// With no `device`, each egress port has a few queues of standard sizes, served halfway between its load and the
    /// rate of `link`.
    pub fn new(link: LinkRate, ports: ByPort<PortFeed>, device: Option<Device>, cells_per_frame: usize) -> Self {
        let scale = (LEAST_FRAMES * cells_per_frame as u64).div_ceil(STANDARD_BUFFERS[0]);
        let egress = |egress: usize| {
            let feeding = ports.iter_enumerated().filter(|(_, port)| port.streams.iter().any(|it| it.egress == egress));
            let ingress: Vec<_> = feeding.map(|(id, port)| (id, port.link)).collect();
            let queues = |queues: Vec<Fifo>| EgressQueues::new(link, ingress.clone(), queues);
            let standard =
                STANDARD_BUFFERS.map(|buffer| Device::new(standard_service(&ports, egress, link), buffer * scale));
            let devices = device.map_or_else(|| standard.to_vec(), |device| vec![device]);
            let loss_only = || queues(devices.iter().map(|&device| Fifo::loss_only(device, link.kind())).collect());
            let predicted = device.map(|device| queues(vec![Fifo::new(device, link.kind())]));
            Egress { link, scheduled: loss_only(), as_sent: loss_only(), predicted }
        };
        let egress_count = ports.iter().flat_map(|port| &port.streams).map(|stream| stream.egress + 1).max();
        let egresses = (0..egress_count.unwrap_or(0)).map(egress).collect();
        Self { ports, egresses, has_device: device.is_some(), is_complete: true }
    }

    /// Takes a port's next event. Call [`catch_up`](Self::catch_up) after a batch of events.
    #[inline]
    pub fn take(&mut self, port: PortId, event: Event) {
        let PortFeed { link, streams } = &self.ports[port];
        let egress_of = |stream: u16| streams[usize::from(stream)].egress;
        match event {
            Event::Due { start, count, slots_each, stream } => {
                let egress = &mut self.egresses[egress_of(stream)];
                if egress.scheduled.backlog_with(count) > MOST_BACKLOG {
                    self.is_complete = false;
                    return;
                }
                let train = Train { start, count, slots_each, stream };
                egress.scheduled.offer_train(port, train);
                if let Some(predicted) = &mut egress.predicted {
                    predicted.offer_train(port, train);
                }
            }
            Event::DueInFrame { frame_slot, start, count, stream } => {
                let egress = &mut self.egresses[egress_of(stream)];
                egress.scheduled.offer_frame(port, frame_slot, count);
                if let Some(predicted) = &mut egress.predicted {
                    predicted.offer_train(port, Train { start, count: count.into(), slots_each: 1, stream });
                }
            }
            Event::Left { time, count, slots_each, stream } => {
                self.egresses[egress_of(stream)].as_sent.offer_arrival(port, Arrival { time, count, slots_each });
            }
            Event::Reached { slot, time, has_dropped_events } => {
                self.is_complete &= !has_dropped_events;
                for egress in &mut self.egresses {
                    for queues in egress.predicted.iter_mut().chain([&mut egress.scheduled]) {
                        queues.reached(port, link.due(slot));
                    }
                    egress.as_sent.reached(port, time);
                }
            }
        }
    }

    /// Feeds the queues as far as every port has come.
    pub fn catch_up(&mut self) {
        for egress in &mut self.egresses {
            for queues in egress.predicted.iter_mut().chain([&mut egress.scheduled, &mut egress.as_sent]) {
                queues.catch_up();
            }
        }
    }

    /// Keeps the standard queues halfway between the link's rate and a load that has changed. `stream` counts from the
    /// port's first.
    pub fn set_load(&mut self, port: PortId, stream: usize, load: f64) {
        let stream = &mut self.ports[port].streams[stream];
        stream.load = load;
        let index = stream.egress;
        let Egress { link, scheduled, as_sent, .. } = &mut self.egresses[index];
        if !self.has_device {
            let service = standard_service(&self.ports, index, *link);
            for queue in scheduled.queues.iter_mut().chain(&mut as_sent.queues) {
                queue.set_service(service);
            }
        }
    }

    /// For each egress port, the counts of its queues.
    pub fn counts(&self) -> Vec<Vec<QueueCounts>> {
        let offered = |queue: &Fifo| Offered { offered: queue.offered, lost: queue.lost() };
        let of_pair = |(scheduled, as_sent): (&Fifo, &Fifo)| QueueCounts {
            device: scheduled.device,
            scheduled: offered(scheduled),
            as_sent: offered(as_sent),
        };
        let of_egress =
            |egress: &Egress| egress.scheduled.queues.iter().zip(&egress.as_sent.queues).map(of_pair).collect();
        self.egresses.iter().map(of_egress).collect()
    }

    /// The `[device]`'s queue at each egress port. Empty if there is no `[device]`.
    pub fn predicted(&self) -> impl Iterator<Item = &Fifo> {
        self.egresses.iter().flat_map(|egress| &egress.predicted).flat_map(|predicted| &predicted.queues)
    }

    /// Whether the queues have been fed with all the traffic.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }
}

impl QueueCounts {
    /// What the queue has lost since the start, or since it had the `earlier` counts.
    pub fn loss_since(&self, earlier: Option<&Self>) -> QueueLoss {
        let loss = |now: Offered, before: Option<Offered>| {
            let before = before.unwrap_or_default();
            ratio((now.lost - before.lost) as f64, (now.offered - before.offered) as f64)
        };
        QueueLoss {
            device: self.device,
            loss_scheduled: loss(self.scheduled, earlier.map(|earlier| earlier.scheduled)),
            loss_as_sent: loss(self.as_sent, earlier.map(|earlier| earlier.as_sent)),
        }
    }
}

fn standard_service(ports: &ByPort<PortFeed>, egress: usize, link: LinkRate) -> f64 {
    let of_port = |port: &PortFeed| {
        let load: f64 = port.streams.iter().filter(|stream| stream.egress == egress).map(|stream| stream.load).sum();
        load * (port.link.bits_per_second() / link.bits_per_second())
    };
    ports.iter().map(of_port).sum::<f64>().midpoint(1.0).min(1.0)
}
