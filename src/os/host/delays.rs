//! The kernel's own accounts of the time that was kept from the pacer.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::cgroup::CpuQuota;

/// Time that was kept from the pacer. A figure is 0 where the kernel does not keep its account.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct HostDelays {
    /// The pacer was ready to run, and waited for a core.
    pub waited_seconds: f64,
    /// A CPU quota had stopped the process, summed over cores.
    pub throttled_seconds: f64,
    /// A hypervisor withheld a core from the machine, summed over cores.
    pub stolen_seconds: f64,
}

impl HostDelays {
    pub fn since(self, earlier: Self) -> Self {
        let difference = |now: f64, then: f64| ((now - then).max(0.0) * 1e6).round() / 1e6;
        Self {
            waited_seconds: difference(self.waited_seconds, earlier.waited_seconds),
            throttled_seconds: difference(self.throttled_seconds, earlier.throttled_seconds),
            stolen_seconds: difference(self.stolen_seconds, earlier.stolen_seconds),
        }
    }
}

/// Reads the delays of a run, from any thread.
#[derive(Clone, Debug)]
pub(crate) struct DelayProbe {
    quota: Option<CpuQuota>,
    /// The scheduler's statistics of the pacer's thread.
    schedstat: Option<PathBuf>,
    at_start: HostDelays,
    /// The delays of the whole run, once it is over.
    total: Option<HostDelays>,
}

impl DelayProbe {
    /// Starts counting, for the pacer on the calling thread.
    pub fn start() -> Self {
        let mut probe = Self {
            quota: CpuQuota::of_this_process(),
            schedstat: std::fs::canonicalize("/proc/thread-self/schedstat").ok(),
            at_start: HostDelays::default(),
            total: None,
        };
        probe.at_start = probe.read();
        probe
    }

    /// Stops counting. Call this before the pacer's thread ends, since the thread's account ends with it.
    pub fn finish(&mut self) {
        self.total = Some(self.so_far());
    }

    pub fn so_far(&self) -> HostDelays {
        self.total.unwrap_or_else(|| self.read().since(self.at_start))
    }

    fn read(&self) -> HostDelays {
        let read = |path: &Path| std::fs::read_to_string(path).ok();
        let schedstat = self.schedstat.as_deref().and_then(read);
        HostDelays {
            waited_seconds: schedstat.as_deref().and_then(waited_seconds).unwrap_or(0.0),
            throttled_seconds: self.quota.as_ref().and_then(CpuQuota::throttled_seconds).unwrap_or(0.0),
            stolen_seconds: read(Path::new("/proc/stat")).as_deref().and_then(stolen_seconds).unwrap_or(0.0),
        }
    }
}

/// The second figure of a `schedstat` file, which is in nanoseconds.
fn waited_seconds(schedstat: &str) -> Option<f64> {
    Some(schedstat.split_whitespace().nth(1)?.parse::<f64>().ok()? / 1e9)
}

/// The eighth figure of the first line of `/proc/stat`, which is in hundredths of a second.
fn stolen_seconds(stat: &str) -> Option<f64> {
    Some(stat.lines().next()?.split_whitespace().nth(8)?.parse::<f64>().ok()? / 100.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernels_figures_are_read_from_their_columns() {
        assert_eq!(stolen_seconds("cpu  1 2 3 4 5 6 7 850 9 10\ncpu0 1 2 3 4 5 6 7 8 9 10"), Some(8.5));
        assert_eq!(waited_seconds("9000000000 250000000 17\n"), Some(0.25));
    }
}
