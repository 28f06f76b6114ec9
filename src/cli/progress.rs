//! Showing how far long work has come.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::queueing::Progress;
use crate::report::Record;

/// Does `work`, which covers `slots` slots, under a bar or with a JSON line each second. Returns the
/// result and the seconds taken. A closed pipe ends the work with that error, unless it is `for_a_file`.
pub(super) fn follow<T>(
    slots: u64,
    json: bool,
    for_a_file: bool,
    work: impl FnOnce(Progress<'_>) -> T,
) -> io::Result<(T, f64)> {
    let done = &AtomicU64::new(0);
    let reader_is_gone = &AtomicBool::new(false);
    let started = Instant::now();
    let (finished, waiting) = mpsc::channel::<()>();
    let bar = if json { ProgressBar::hidden() } else { bar(Some(slots)) };
    let lines = move || {
        while waiting.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout) && json {
            let share = (done.load(Relaxed) as f64 / slots as f64).min(1.0);
            let line = serde_json::json!({ "progress": share, "elapsed_seconds": started.elapsed().as_secs_f64() });
            let written = io::stdout().write_all(Record::Interval.line(&line).as_bytes());
            if written.is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe && !for_a_file) {
                reader_is_gone.store(true, Relaxed);
            }
        }
    };
    std::thread::scope(|scope| {
        // The work matters more than its progress, and says itself if it cannot have a thread.
        let _ = std::thread::Builder::new().spawn_scoped(scope, lines);
        let result = work(&|more| {
            bar.set_position(done.fetch_add(more, Relaxed) + more);
            if reader_is_gone.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        drop(finished);
        bar.finish_and_clear();
        if reader_is_gone.load(Relaxed) {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        Ok((result, started.elapsed().as_secs_f64()))
    })
}

/// A progress bar. It draws on standard error, and only if that is a terminal.
pub(super) fn bar(slots: Option<u64>) -> ProgressBar {
    let (bar, template) = match slots {
        Some(slots) => (ProgressBar::new(slots), "{wide_bar} {percent:>3}%, {eta} left"),
        None => (ProgressBar::no_length(), "{spinner} {human_pos} slots"),
    };
    // The bar is redrawn as the work moves it. A steady tick would need a thread, and panics if it cannot have one.
    bar.with_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()))
}
