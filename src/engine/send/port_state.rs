//! What a sending port's threads publish to each other. All of it is atomic, because the pacer may never wait for a
//! lock or a message.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::dataplane::pacer::SharedCounters;
use crate::engine::run_control::RunControl;
use crate::os::host::Heartbeat;
use crate::os::net::SendStatus;

pub(super) struct PortState {
    pub run: Arc<RunControl>,
    pub counters: Arc<SharedCounters>,
    pub send_status: SendStatus,
    pub pacer_heartbeat: Heartbeat,
    pub generator_heartbeat: Heartbeat,
    /// Set once the last cell or packet is counted.
    pub finished_sending: AtomicBool,
    /// The number that a further frame would have had, once the end-of-run frames have left too.
    pub next_frame: AtomicU64,
}

impl PortState {
    pub fn new(run: Arc<RunControl>, counters: Arc<SharedCounters>) -> Self {
        Self {
            run,
            counters,
            send_status: SendStatus::default(),
            pacer_heartbeat: Heartbeat::default(),
            generator_heartbeat: Heartbeat::default(),
            finished_sending: AtomicBool::new(false),
            next_frame: AtomicU64::new(0),
        }
    }
}
