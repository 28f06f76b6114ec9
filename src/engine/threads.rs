//! Starts the threads of one or more ports, and tells when they have finished or one has failed.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use tokio::sync::mpsc::error::TryRecvError;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, WeakUnboundedSender, unbounded_channel};

use super::error::EngineError;

/// The time between polls, for a caller that waits without tokio.
const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// Each thread holds a sender while it works, so the channel closes when all have finished.
pub(crate) struct Threads {
    failures: UnboundedSender<EngineError>,
    completion: Completion,
}

pub(crate) struct Completion(UnboundedReceiver<EngineError>);

/// Tells whether the threads are still at work, without waiting for them.
#[derive(Clone)]
pub(super) struct Liveness(WeakUnboundedSender<EngineError>);

impl Liveness {
    pub fn have_all_finished(&self) -> bool {
        self.0.strong_count() == 0
    }
}

impl Threads {
    pub fn new() -> Self {
        let (failures, receiver) = unbounded_channel();
        Self { failures, completion: Completion(receiver) }
    }

    pub(super) fn spawn(
        &self,
        name: &'static str,
        work: impl FnOnce() -> Result<(), EngineError> + Send + 'static,
    ) -> Result<(), EngineError> {
        self.spawn_then(name, work, |()| ())
    }

    /// Starts a thread that counts as finished after `work`. It then goes on to `afterwards`, with what `work`
    /// returned.
    pub(super) fn spawn_then<T>(
        &self,
        name: &'static str,
        work: impl FnOnce() -> Result<T, EngineError> + Send + 'static,
        afterwards: impl FnOnce(T) + Send + 'static,
    ) -> Result<(), EngineError> {
        let failures = self.failures.clone();
        let thread = move || match catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(EngineError::ThreadDied(name))) {
            Ok(state) => {
                drop(failures);
                afterwards(state);
            }
            Err(error) => drop(failures.send(error)),
        };
        let spawned = std::thread::Builder::new().name(name.into()).spawn(thread);
        spawned.map(drop).map_err(|cause| EngineError::NoThread { name, cause })
    }

    pub(super) fn liveness(&self) -> Liveness {
        Liveness(self.failures.downgrade())
    }

    /// Call this once every port has been started.
    pub fn completion(self) -> Completion {
        self.completion
    }
}

impl Completion {
    /// Threads end within a second of a stop, unless one is stuck.
    pub const STOP_TIME: Duration = Duration::from_secs(5);

    /// Waits until every thread has finished, or one has failed.
    pub async fn wait(&mut self) -> Result<(), EngineError> {
        self.0.recv().await.map_or(Ok(()), Err)
    }

    /// Waits like [`wait`](Self::wait), without tokio. Calls `stop` once if `should_stop` becomes true.
    pub fn block(mut self, should_stop: &dyn Fn() -> bool, stop: impl Fn()) -> Result<(), EngineError> {
        let mut stopped_at = None;
        loop {
            match self.0.try_recv() {
                Ok(error) => {
                    stop();
                    return Err(error);
                }
                Err(TryRecvError::Disconnected) => return Ok(()),
                Err(TryRecvError::Empty) => std::thread::sleep(POLL_INTERVAL),
            }
            if stopped_at.is_none() && should_stop() {
                stopped_at = Some(Instant::now());
                stop();
            }
            if stopped_at.is_some_and(|then| then.elapsed() > Self::STOP_TIME) {
                return Err(EngineError::Stuck);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn a_thread_that_panics_fails_the_run_and_stops_the_others() {
        let threads = Threads::new();
        let (stop, stopped) = mpsc::channel();
        let (finish, finished) = mpsc::channel();
        let wait_for_stop = move || {
            finish.send(stopped.recv().is_ok()).unwrap();
            Ok(())
        };
        threads.spawn("pacer", wait_for_stop).unwrap();
        threads.spawn("generator", || panic!("on purpose")).unwrap();
        let result = threads.completion().block(&|| false, || stop.send(()).unwrap());
        assert!(matches!(result, Err(EngineError::ThreadDied("generator"))) && finished.recv().unwrap());
    }
}
