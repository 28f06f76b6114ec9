//! What all the threads of a run have in common. The flags are atomic, because a pacer may never wait for a lock or a
//! message.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::os::host::{Clock, PacerCore};

pub(super) struct RunControl {
    pub clock: Clock,
    pub pacer_core: Arc<PacerCore>,
    pub paused: AtomicBool,
    pub stopping: AtomicBool,
    /// Whether the stop came while traffic was still being sent.
    pub stopped_early: AtomicBool,
}

impl RunControl {
    pub fn new(clock: Clock, pacer_core: Arc<PacerCore>) -> Self {
        Self { clock, pacer_core, paused: false.into(), stopping: false.into(), stopped_early: false.into() }
    }
}
