//! Output that never holds its writer up, even if nobody reads it.

use std::io::{self, ErrorKind, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How long the end of a command waits for a reader that is not reading.
pub(super) const PATIENCE: Duration = Duration::from_millis(150);
/// Text that is offered while this much is waiting is dropped.
const BACKLOG_BYTES: usize = 1 << 20;

/// A handle on a thread that does the writing.
#[derive(Clone)]
pub(super) struct BackgroundWriter(Arc<(Mutex<State>, Condvar)>);

#[derive(Default)]
struct State {
    waiting: Vec<u8>,
    writing: bool,
    error: Option<ErrorKind>,
}

impl BackgroundWriter {
    pub fn new(mut out: impl Write + Send + 'static) -> io::Result<Self> {
        let writer = Self(Arc::default());
        let handle = writer.clone();
        std::thread::Builder::new().name("writer".into()).spawn(move || {
            let changed = &handle.0.1;
            loop {
                let mut state = changed
                    .wait_while(handle.state(), |state| state.waiting.is_empty())
                    .unwrap_or_else(PoisonError::into_inner);
                let text = std::mem::take(&mut state.waiting);
                state.writing = true;
                drop(state);
                let result = out.write_all(&text).and_then(|()| out.flush());
                let mut state = handle.state();
                state.writing = false;
                state.error = result.err().map(|error| error.kind());
                changed.notify_all();
            }
        })?;
        Ok(writer)
    }

    /// Queues text that must not be dropped.
    pub fn print(&self, text: impl AsRef<[u8]>) {
        self.state().waiting.extend_from_slice(text.as_ref());
        self.0.1.notify_all();
    }

    /// Queues text, unless the reader is far behind.
    pub fn offer(&self, text: impl AsRef<[u8]>) {
        if self.state().waiting.len() < BACKLOG_BYTES {
            self.print(text);
        }
    }

    /// Why the last write failed, if it did.
    pub fn error(&self) -> Option<ErrorKind> {
        self.state().error
    }

    /// Waits up to `patience` until all is written, and says whether all was.
    pub fn drain(&self, patience: Duration) -> bool {
        let busy = |state: &mut State| state.writing || !state.waiting.is_empty();
        !self.0.1.wait_timeout_while(self.state(), patience, busy).unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for BackgroundWriter {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        self.offer(text);
        Ok(text.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
