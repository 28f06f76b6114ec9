//! The receiving thread: it reads a socket into a meter.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::clock::{Clock, Heartbeat};
use super::{DaemonError, lock};
use crate::meter::{Meter, Report};
use crate::net::{Arrival, Inlet};

/// A thread that blocks on the socket makes a sender on the same host pay for every wake-up. So it
/// naps while frames are coming, and their kernel timestamps keep the figures exact.
const NAP: Duration = Duration::from_micros(200);
/// Under heavy traffic it does not even nap, but yields. On a virtual machine, a core that halts
/// thousands of times a second has the hypervisor hold up the sender's core too. Heavy is this many
/// frames within this time.
const HEAVY_FRAMES: u64 = 500;
const HEAVY_NANOS: u64 = 50_000_000;
/// Empty reads in a row before it blocks after all.
const PATIENCE: u32 = 8;
/// The longest block, which is how soon a stop is seen.
const BLOCK: Duration = Duration::from_millis(50);
/// How long it may go on reading after a stop, if frames keep coming.
const DRAIN_NANOS: u64 = 200_000_000;

pub(super) struct Listener {
    pub meter: Mutex<Meter>,
    pub beat: Heartbeat,
    stopping: AtomicBool,
}

impl Listener {
    pub fn new(meter: Meter) -> Self {
        Self { meter: Mutex::new(meter), beat: Heartbeat::default(), stopping: AtomicBool::new(false) }
    }

    pub fn report(&self) -> Report {
        lock(&self.meter).report()
    }

    pub fn stop(&self) {
        self.stopping.store(true, Relaxed);
    }

    /// Reads until it is stopped and the socket is empty.
    pub fn run(&self, mut inlet: Inlet, clock: Clock) -> Result<(), DaemonError> {
        let (mut empty_reads, mut stopped_at, mut most_cells) = (0, None, 1);
        let (mut frames, mut counting_since, mut heavy) = (0, 0, false);
        loop {
            let now = clock.now();
            self.beat.beat(now);
            if self.stopping.load(Relaxed) {
                stopped_at.get_or_insert(now);
            }
            let more = inlet.read().map_err(|error| DaemonError::System("receive".into(), error))?;
            let (mut meter, unix_time) = (lock(&self.meter), clock.converter());
            let mut take = |arrival: Arrival<'_>| match arrival {
                Arrival::Frame(frame, timestamp) => {
                    frames += 1;
                    most_cells = meter.frame(frame, unix_time(timestamp)).max(most_cells)
                }
                Arrival::Dropped { reads, frames_each } => meter.host_dropped(reads, frames_each * most_cells),
            };
            inlet.arrivals(&mut take);
            empty_reads = if inlet.is_empty() { PATIENCE.min(empty_reads + 1) } else { 0 };
            let done = stopped_at.is_some_and(|then| !more || now - then > DRAIN_NANOS);
            if done || empty_reads == PATIENCE {
                inlet.last_drops().map(take);
            }
            drop(meter);

            if now - counting_since >= HEAVY_NANOS {
                (heavy, frames, counting_since) = (frames >= HEAVY_FRAMES, 0, now);
            }
            if done {
                return Ok(());
            } else if heavy {
                while !more && clock.now() < now + NAP.as_nanos() as u64 {
                    std::thread::yield_now();
                }
            } else if empty_reads == PATIENCE {
                inlet.wait(BLOCK);
            } else if !more {
                std::thread::sleep(NAP);
            }
        }
    }
}
