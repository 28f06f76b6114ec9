//! Keeps a pool's threads from sleeping between short parallel steps.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use rayon::{ThreadPool, Yield};

/// Runs `work` in `pool`, whose other threads poll meanwhile. A core that has gone idle can take
/// milliseconds to wake, above all in a virtual machine.
pub(crate) fn awake<T: Send>(pool: &ThreadPool, work: impl FnOnce() -> T + Send) -> T {
    /// Sets the flag when dropped, so a panic also ends the polling.
    struct Done<'a>(&'a AtomicBool);
    impl Drop for Done<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    let done = &AtomicBool::new(false);
    pool.scope(|scope| {
        let _done = Done(done);
        let worker = rayon::current_thread_index();
        scope.spawn_broadcast(move |_, thread| {
            while Some(thread.index()) != worker && !done.load(Relaxed) {
                if rayon::yield_now() != Some(Yield::Executed) {
                    std::thread::yield_now();
                }
            }
        });
        work()
    })
}
