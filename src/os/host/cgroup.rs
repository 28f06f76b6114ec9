//! The CPU quota that a container or a systemd unit puts on this process, under cgroups of version 1 or 2.

use std::path::{Path, PathBuf};

/// The tightest quota of this process's control group and those above it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct CpuQuota {
    /// The processor time that the quota allows, in cores.
    pub cores: f64,
    group: PathBuf,
}

impl CpuQuota {
    pub fn of_this_process() -> Option<Self> {
        let memberships = std::fs::read_to_string("/proc/self/cgroup").ok()?;
        Self::find(Path::new("/sys/fs/cgroup"), &memberships)
    }

    /// `memberships` has a line for each hierarchy: its number, its controllers and the path of the group.
    fn find(root: &Path, memberships: &str) -> Option<Self> {
        let mut quotas = Vec::new();
        for line in memberships.lines() {
            let mut fields = line.splitn(3, ':').skip(1);
            let (Some(controllers), Some(path)) = (fields.next(), fields.next()) else { continue };
            // Version 2 names no controllers. Version 1 is mounted under their names.
            if !controllers.is_empty() && !controllers.split(',').any(|controller| controller == "cpu") {
                continue;
            }
            // In a container the top of the mount is the container's own group, and the path may not exist.
            for ancestor in Path::new(path.trim_start_matches('/')).ancestors() {
                let group = root.join(controllers).join(ancestor);
                quotas.extend(cores_allowed(&group).map(|cores| Self { cores, group }));
            }
        }
        quotas.into_iter().min_by(|a, b| a.cores.total_cmp(&b.cores))
    }

    /// The time for which the kernel has stopped the group for using up its quota, summed over cores.
    pub fn throttled_seconds(&self) -> Option<f64> {
        let stat = std::fs::read_to_string(self.group.join("cpu.stat")).ok()?;
        stat.lines().find_map(|line| match line.split_once(' ')? {
            ("throttled_usec", micros) => Some(micros.parse::<f64>().ok()? / 1e6),
            ("throttled_time", nanos) => Some(nanos.parse::<f64>().ok()? / 1e9),
            _ => None,
        })
    }
}

/// `None` if there is no quota, which version 2 writes as `max` and version 1 as -1.
fn cores_allowed(group: &Path) -> Option<f64> {
    let read = |name| std::fs::read_to_string(group.join(name)).ok();
    let quota_and_period = read("cpu.max").or_else(|| Some(read("cpu.cfs_quota_us")? + &read("cpu.cfs_period_us")?))?;
    let mut numbers = quota_and_period.split_whitespace().map(|number| number.parse::<u64>().ok());
    Some(numbers.next()?? as f64 / numbers.next()?? as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quota(files: &[(&str, &str)], memberships: &str) -> Option<(f64, Option<f64>)> {
        let root = tempfile::tempdir().unwrap();
        for (name, content) in files {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, content).unwrap();
        }
        CpuQuota::find(root.path(), memberships).map(|quota| (quota.cores, quota.throttled_seconds()))
    }

    #[test]
    fn the_tightest_quota_above_a_process_is_found_in_either_version() {
        let version_2 = [
            ("a.slice/cpu.max", "20000 100000\n"),
            ("a.slice/cpu.stat", "nr_throttled 3\nthrottled_usec 1500000\n"),
            ("a.slice/b.service/cpu.max", "50000 100000\n"),
            ("c.slice/cpu.max", "max 100000\n"),
        ];
        assert_eq!(quota(&version_2, "0::/a.slice/b.service\n"), Some((0.2, Some(1.5))));
        assert_eq!(quota(&version_2, "0::/c.slice\n"), None);

        let container = [
            ("cpu,cpuacct/cpu.cfs_quota_us", "150000\n"),
            ("cpu,cpuacct/cpu.cfs_period_us", "100000\n"),
            ("cpu,cpuacct/cpu.stat", "throttled_time 250000000\n"),
        ];
        assert_eq!(quota(&container, "4:cpuset:/x\n3:cpu,cpuacct:/docker/1f\n"), Some((1.5, Some(0.25))));
        assert_eq!(quota(&[("cpu/cpu.cfs_quota_us", "-1\n"), ("cpu/cpu.cfs_period_us", "100000\n")], "1:cpu:/"), None);
    }
}
