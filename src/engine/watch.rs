//! A thread that polls an interface while a port works. Polling has a thread of its own, because a query to the kernel
//! may wait for a lock.

use std::sync::Arc;
use std::time::Duration;

use super::error::EngineError;
use super::mailbox::{Mailbox, mailbox};
use super::threads::Threads;
use crate::os::host::PacerCore;

const BETWEEN_POLLS: Duration = Duration::from_millis(50);

pub(super) trait Watch: Send + 'static {
    /// Polls the interface, and tells the port's other threads what was found.
    fn look(&mut self);
}

pub(super) struct State<W> {
    watch: W,
    finished: bool,
}

impl<W: Watch> State<W> {
    /// Polls a last time, so that nothing at the end of a run is missed. Some faults show only at a second poll.
    pub fn finish(&mut self) {
        if !std::mem::replace(&mut self.finished, true) {
            self.watch.look();
            self.watch.look();
        }
    }
}

/// Starts the thread. The first poll is over when this returns.
pub(super) fn start<W: Watch>(
    name: &'static str,
    mut watch: W,
    pacer_core: Option<Arc<PacerCore>>,
    threads: &Threads,
) -> Result<Mailbox<State<W>>, EngineError> {
    watch.look();
    let (mailbox, inbox) = mailbox(name);
    let work = move || {
        let mut state = State { watch, finished: false };
        loop {
            inbox.serve_next(&mut state, BETWEEN_POLLS);
            if state.finished {
                return Ok(());
            }
            if let Some(pacer_core) = &pacer_core {
                pacer_core.avoid();
            }
            state.watch.look();
        }
    };
    threads.spawn(name, work)?;
    Ok(mailbox)
}
