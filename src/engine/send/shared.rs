//! The flags and counters that a sending port's threads have in common. They are atomic, because the pacer may
//! never wait for a lock or a message.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::dataplane::pacer::SharedCounters;
use crate::os::host::{Clock, Heartbeat, PacerCore};
use crate::os::net::SendStatus;

pub(super) struct Shared {
    pub clock: Clock,

    // Commands to the pacer.
    pub paused: AtomicBool,
    pub stopping: AtomicBool,
    /// The sum of the streams' load settings, as the bits of an `f64`.
    pub load: AtomicU64,

    // What the threads publish.
    pub counters: Arc<SharedCounters>,
    pub send_status: SendStatus,
    pub pacer_core: Arc<PacerCore>,
    pub pacer_heartbeat: Heartbeat,
    pub generator_heartbeat: Heartbeat,
    /// Set once the last cell is counted.
    pub finished_sending: AtomicBool,
    /// The number that a further frame would have had, once the end-of-run cells have left too.
    pub next_frame: AtomicU64,
}

impl Shared {
    pub fn new(clock: Clock, counters: Arc<SharedCounters>, load: f64, pacer_core: Arc<PacerCore>) -> Self {
        Self {
            clock,
            paused: AtomicBool::new(false),
            stopping: AtomicBool::new(false),
            load: AtomicU64::new(load.to_bits()),
            counters,
            send_status: SendStatus::default(),
            pacer_core,
            pacer_heartbeat: Heartbeat::default(),
            generator_heartbeat: Heartbeat::default(),
            finished_sending: AtomicBool::new(false),
            next_frame: AtomicU64::new(0),
        }
    }
}
