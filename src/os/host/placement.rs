//! Which cores the pacer and the other threads run on, and the pacer's priority.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::cgroup::CpuQuota;
use crate::os::sys::scheduler;
use crate::warning::{SetupWarning, Warning};

/// The cores that a run needs: one for the pacer, which spins, and part of another for its other threads.
const CORES_NEEDED: f64 = 1.5;

#[derive(Debug, thiserror::Error)]
pub(crate) enum PlacementError {
    #[error("cannot pin the pacer to cpu {cpu}: this process may use {allowed}")]
    NoSuchCpu { cpu: usize, allowed: String },
    #[error(
        "cannot give the pacer real-time priority: {0}. Run as root or raise `ulimit -r`, or under systemd install \
         the drop-in raw.conf"
    )]
    NoRealTime(std::io::Error),
}

/// The user's choices for the pacer's thread.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Placement {
    pub cpu: Option<usize>,
    pub priority: Option<u8>,
}

/// The pacer's core, so that other threads can keep off it.
pub(crate) struct PacerCore {
    allowed: Vec<usize>,
    current: AtomicUsize,
}

impl PacerCore {
    pub fn new() -> Self {
        Self { allowed: scheduler::allowed_cpus(), current: AtomicUsize::new(usize::MAX) }
    }

    /// Notes the calling thread's core as the pacer's.
    #[inline]
    pub fn claim(&self) {
        self.current.store(scheduler::current_cpu(), Relaxed);
    }

    /// Keeps the calling thread off the pacer's core, if there is another. When every core is busy, the kernel
    /// might wake it on that very one.
    pub fn avoid(&self) {
        let taken = self.current.load(Relaxed);
        if scheduler::allowed_cpus().contains(&taken) {
            run_on_all_but(taken, &self.allowed);
        }
    }

    /// Notes that no pacer is at work, and lets the calling thread use every core again.
    pub fn release(&self) {
        self.current.store(usize::MAX, Relaxed);
        // The call fails only if the process has lost all those cores, and the kernel has then moved the thread itself.
        let _ = scheduler::run_on(&self.allowed);
    }
}

impl Placement {
    /// Pins the calling thread and raises its priority, as far as the user asked.
    pub fn apply(self) -> Result<(), PlacementError> {
        if let Some(cpu) = self.cpu {
            scheduler::run_on(&[cpu]).map_err(|_| {
                let allowed: Vec<_> = scheduler::allowed_cpus().iter().map(usize::to_string).collect();
                PlacementError::NoSuchCpu { cpu, allowed: allowed.join(", ") }
            })?;
        }
        self.priority.map_or(Ok(()), scheduler::run_in_real_time).map_err(PlacementError::NoRealTime)
    }

    /// Keeps the calling thread, and those that it starts, off the pacer's core if there is another.
    pub fn make_room(self) {
        if let Some(cpu) = self.cpu {
            run_on_all_but(cpu, &scheduler::allowed_cpus());
        }
    }

    /// Tries the choices on a thread that then ends, and says what this host lacks for the pacer.
    pub fn survey(self) -> Result<Vec<Warning>, PlacementError> {
        // Before a reload the running pacer has that core, and at real-time priority would never let this thread on.
        let trial = Self { cpu: self.cpu.filter(|cpu| !scheduler::allowed_cpus().contains(cpu)), ..self };
        std::thread::scope(|scope| {
            // If no thread can be had, the run says so when it starts its own.
            let thread = std::thread::Builder::new().spawn_scoped(scope, || trial.apply()).ok();
            thread.and_then(|thread| thread.join().ok()).unwrap_or(Ok(()))
        })?;

        let mut warnings = Vec::new();
        if scheduler::allowed_cpus().len() < 2 {
            warnings.push(Warning::Setup(SetupWarning::OneCore));
        }
        if let Some(quota) = CpuQuota::of_this_process().filter(|quota| quota.cores < CORES_NEEDED) {
            warnings.push(Warning::Setup(SetupWarning::CpuQuota { cores: quota.cores, needed: CORES_NEEDED }));
        }
        let real_time_limit = std::fs::read_to_string("/proc/sys/kernel/sched_rt_runtime_us");
        if self.priority.is_some() && real_time_limit.is_ok_and(|limit| limit.trim() != "-1") {
            warnings.push(Warning::Setup(SetupWarning::RealTimeThrottled));
        }
        Ok(warnings)
    }
}

fn run_on_all_but(cpu: usize, allowed: &[usize]) {
    let others: Vec<_> = allowed.iter().copied().filter(|&other| other != cpu).collect();
    // With no other core the call fails, and the threads share one.
    let _ = scheduler::run_on(&others);
}

/// The threads for work that may use the whole host: one a core. Each holds a few megabytes and one
/// thread takes in all their work, so more than 8 seldom help.
pub(crate) fn default_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(8)
}
