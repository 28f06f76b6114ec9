//! Notices a terminal that has closed, and tells its SIGHUP from one that asks for a reload.
//!
//! The sender of the signal does not tell them apart: that is the kernel, or the shell, which passes it on to its jobs.
//! So a SIGHUP counts as the terminal's if the terminal went away at about the same time. A background job may get no
//! signal at all: dash passes none on, and nor does bash when it is left with `exit`.

use std::io::{IsTerminal, stderr, stdin, stdout};
use std::os::unix::fs::OpenOptionsExt;
use std::time::Duration;

use tokio::time::{Instant, sleep};

/// A terminal's program may send the signal just before it closes the terminal, and a shell just before it exits.
const CLOSING_TIME: Duration = Duration::from_millis(250);
/// Signals are put down to the terminal for this long after it is seen to have gone.
const AFTERMATH: Duration = Duration::from_secs(2);

pub(super) struct Terminal {
    /// The number of ways in which the process had a terminal at the start.
    attachments: usize,
    /// Whether the process had a controlling terminal, which a process under `setsid` or systemd lacks.
    was_controlled: bool,
    closed_at: Option<Instant>,
    /// Whether the process was started with SIGHUP ignored, as by `nohup`, so that it should outlive the terminal.
    pub is_detached: bool,
}

impl Terminal {
    /// The terminal as it is now. Call this before SIGHUP gets a handler.
    pub fn now() -> Self {
        Self {
            attachments: attachments(),
            was_controlled: is_controlled() == Some(true),
            closed_at: None,
            is_detached: ignores_hang_up().unwrap_or(false),
        }
    }

    /// Notes whether the terminal has closed, which it may do with no signal.
    pub fn look(&mut self) {
        if self.is_open() && attachments() < self.attachments {
            self.closed_at = Some(Instant::now());
        }
    }

    /// Whether the controlling terminal that the process was started from has closed, or its shell has exited.
    pub fn has_ended_session(&self) -> bool {
        self.was_controlled && is_controlled() == Some(false)
    }

    /// Whether the SIGHUP that has just come is the terminal's.
    pub async fn hung_up(&mut self) -> bool {
        self.look();
        if self.is_open() {
            sleep(CLOSING_TIME).await;
            self.look();
        }
        self.closed_at.is_some_and(|then| then.elapsed() < AFTERMATH)
    }

    fn is_open(&self) -> bool {
        self.attachments > 0 && self.closed_at.is_none()
    }
}

/// Counts the controlling terminal and the standard streams that are terminals. A terminal that has hung up does not
/// count.
fn attachments() -> usize {
    let ways = [is_controlled() == Some(true), stdin().is_terminal(), stdout().is_terminal(), stderr().is_terminal()];
    ways.into_iter().filter(|&is_attached| is_attached).count()
}

/// Whether there is a controlling terminal. `/dev/tty` cannot be opened once its session has ended. Other errors, such
/// as too many open files, say nothing.
fn is_controlled() -> Option<bool> {
    match std::fs::File::options().read(true).custom_flags(libc::O_NONBLOCK).open("/dev/tty") {
        Ok(_) => Some(true),
        Err(error) => matches!(error.raw_os_error(), Some(libc::ENXIO | libc::EIO)).then_some(false),
    }
}

fn ignores_hang_up() -> Option<bool> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    Some(u64::from_str_radix(mask.trim(), 16).ok()? & 1 << (libc::SIGHUP - 1) != 0)
}
