//! Which machine this is, for a report.

use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct HostDescription {
    pub name: String,
    pub kernel: String,
    pub processor: String,
    /// The cores that this process may use.
    pub cores: usize,
}

impl HostDescription {
    pub fn read() -> Self {
        let text = |path| std::fs::read_to_string(path).ok();
        let or_unknown = |text: Option<&str>| text.unwrap_or("unknown").trim().to_owned();
        let processors = text("/proc/cpuinfo").unwrap_or_default();
        let model = processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
        Self {
            name: or_unknown(text("/proc/sys/kernel/hostname").as_deref()),
            kernel: or_unknown(text("/proc/sys/kernel/osrelease").as_deref()),
            processor: model.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).to_owned(),
            cores: crate::os::sys::scheduler::allowed_cpus().len(),
        }
    }
}
