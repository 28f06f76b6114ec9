//! Ideal queues that show what the sender's timing errors would do to a switch.
//!
//! Each is fed twice: with the schedule, and with the wall times at which cells really left. If the two lose
//! about the same, the errors did not matter.

use super::batch::Frame;
use super::events::{Event, EventWriter};
use crate::queueing::{Device, LossQueue};
use crate::schedule::{LinkRate, RunTime, Train};

/// The buffers, in cells or packets, of the queues that stand in for a `[device]`. A smaller one would feel each batch of
/// `cdvt` cells. A larger one overflows in only a few bursts of a run, so its loss says little.
const STANDARD_BUFFERS: [u64; 3] = [100, 300, 1000];
/// The standard buffers are multiplied until the smallest holds this many frames.
const LEAST_FRAMES: u64 = 4;

/// Which queues a run is judged by.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ReferenceQueues {
    /// The one that the user described.
    Device(Device),
    /// A few of standard sizes, served halfway between this load and the link's rate.
    Standard { load: f64 },
    /// The port shares them with others, so its pacer has none of its own.
    Shared,
}

impl ReferenceQueues {
    pub(super) fn devices(self, cells_per_frame: usize) -> Vec<Device> {
        match self {
            Self::Device(device) => vec![device],
            Self::Standard { load } => {
                let scale = (LEAST_FRAMES * cells_per_frame as u64).div_ceil(STANDARD_BUFFERS[0]);
                STANDARD_BUFFERS.map(|buffer| Device::new(halfway(load), buffer * scale)).to_vec()
            }
            Self::Shared => Vec::new(),
        }
    }
}

/// When the frames of one send left the host.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Departure {
    /// The wall times just before the frames were built, and just after the system call.
    pub started: RunTime,
    pub returned: RunTime,
    /// Whether the kernel took them as one batch. If not, they left one by one in the course of the call.
    pub together: bool,
}

impl Departure {
    /// A send that takes no time, as on a virtual clock.
    pub fn instant(now: RunTime) -> Self {
        Self { started: now, returned: now, together: true }
    }
}

#[derive(Debug)]
pub(super) struct QueuePair {
    pub device: Device,
    pub scheduled: LossQueue,
    pub as_sent: LossQueue,
}

pub(super) struct FidelityQueues {
    pairs: Vec<QueuePair>,
    follows_load: bool,
    slots_per_nano: f64,
    last_departure: RunTime,
    /// The way to the queues that the port shares with others.
    pub events: Option<EventWriter>,
}

impl FidelityQueues {
    pub fn new(reference: ReferenceQueues, link: LinkRate, cells_per_frame: usize) -> Self {
        let kind = link.kind();
        let pair = |device| QueuePair {
            device,
            scheduled: LossQueue::new(device, kind),
            as_sent: LossQueue::new(device, kind),
        };
        Self {
            pairs: reference.devices(cells_per_frame).into_iter().map(pair).collect(),
            follows_load: matches!(reference, ReferenceQueues::Standard { .. }),
            slots_per_nano: link.slots_per_second() / 1e9,
            last_departure: RunTime::START,
            events: None,
        }
    }

    pub fn pairs(&self) -> &[QueuePair] {
        &self.pairs
    }

    /// Keeps the standard queues halfway between the link's rate and a load that has changed.
    pub fn set_load(&mut self, load: f64) {
        if self.follows_load {
            for pair in &mut self.pairs {
                pair.device.service = halfway(load);
                pair.scheduled.set_service(pair.device.service);
                pair.as_sent.set_service(pair.device.service);
            }
        }
    }

    /// The schedule has these cells or packets, each in its own slot.
    #[inline]
    pub fn scheduled_train(&mut self, train: Train) {
        for pair in &mut self.pairs {
            pair.scheduled.offer_train(train);
        }
        if let Some(events) = &mut self.events {
            events.tell_of(train, Event::Due);
        }
    }

    /// The schedule has a frame of several cells. The user asked for them to leave together, so that is no error of
    /// the sender's.
    #[inline]
    pub fn scheduled_frame(&mut self, frame: Frame<'_>) {
        let slot = frame.last_slot();
        if let Some(events) = &mut self.events {
            for &train in frame.trains {
                events.tell_of(train, |part| Event::DueTogether(slot, part));
            }
        }
        for pair in &mut self.pairs {
            pair.scheduled.serve_until(slot.0);
            pair.scheduled.offer_at_once(frame.cells, 1);
        }
    }

    /// These cells left the host at the wall time `time`.
    #[inline]
    pub fn departed(&mut self, time: RunTime, trains: impl Iterator<Item = Train>) {
        let slots = (time - self.last_departure).0 as f64 * self.slots_per_nano;
        self.last_departure = time;
        for pair in &mut self.pairs {
            pair.as_sent.serve_for(slots);
        }
        // Trains of one size are offered as one, since most may be a single cell.
        let mut count = 0;
        let mut slots_each = 1;
        for train in trains {
            if let Some(events) = &mut self.events {
                events.tell_of(train, |part| Event::Left(time, part));
            }
            if train.slots_each != slots_each {
                self.offer_as_sent(std::mem::take(&mut count), slots_each);
                slots_each = train.slots_each;
            }
            count += train.count;
        }
        self.offer_as_sent(count, slots_each);
    }

    #[inline]
    fn offer_as_sent(&mut self, count: u64, slots_each: u16) {
        for pair in self.pairs.iter_mut().filter(|_| count > 0) {
            pair.as_sent.offer_at_once(count, slots_each);
        }
    }
}

pub(super) fn halfway(load: f64) -> f64 {
    load.midpoint(1.0).min(1.0)
}
