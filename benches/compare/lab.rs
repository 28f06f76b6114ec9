//! A network namespace of this process's own, which nothing can leave, and the programs that run in it.

use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::Context;
use tempfile::NamedTempFile;

use crate::support::measure::PROGRAM;
use crate::sys;

/// The two ends of a veth pair. The far one has the MAC address that `generate` gives a capture.
pub const NEAR: &str = "near";
pub const FAR: &str = "far";
pub const FAR_MAC: &str = "02:00:00:00:00:02";
pub const FAR_IP: &str = "10.77.0.2";
/// No interface has it, so frames that come from it are taken for another host's.
pub const NEAR_IP: &str = "10.77.0.1";

pub fn machine() -> anyhow::Result<String> {
    let processor = std::fs::read_to_string("/proc/cpuinfo")?;
    let field = |name| Some(processor.lines().find(|line| line.starts_with(name))?.split_once(": ")?.1);
    Ok(format!(
        "{} cores of {} (family {}), Linux {}",
        std::thread::available_parallelism()?,
        field("model name").unwrap_or("an unknown processor"),
        field("cpu family").unwrap_or("unknown"),
        std::fs::read_to_string("/proc/sys/kernel/osrelease")?.trim()
    ))
}

/// The processor time so far that a hypervisor has withheld, and all of it, in ticks.
pub fn stolen_and_total() -> anyhow::Result<[f64; 2]> {
    let stat = std::fs::read_to_string("/proc/stat")?;
    let ticks = stat.split_whitespace().skip(1).take(8).map(str::parse).collect::<Result<Vec<f64>, _>>()?;
    Ok([ticks[7], ticks.iter().sum()])
}

/// It moves the calling thread, and the threads and programs which that starts from now on.
pub fn enter() -> anyhow::Result<()> {
    sys::unshare_network().context("cannot make a network namespace: run it as root")?;
    for line in [
        "link set lo up".to_owned(),
        format!("link add {NEAR} type veth peer name {FAR} address {FAR_MAC}"),
        format!("address add {FAR_IP}/24 dev {FAR}"),
        format!("link set {NEAR} up"),
        format!("link set {FAR} up"),
    ] {
        set_up("ip", &line)?;
    }
    // The far end would otherwise get joined packets as one frame.
    set_up("ethtool", &format!("-K {NEAR} tx-udp-segmentation off"))
}

fn set_up(program: &str, line: &str) -> anyhow::Result<()> {
    let status = Command::new(program).args(line.split(' ')).status();
    let status = status.with_context(|| format!("no {program}: apt-get install iproute2 ethtool"))?;
    anyhow::ensure!(status.success(), "{program} {line}: {status}");
    Ok(())
}

/// A program that is killed when this is dropped. SIGTERM would not do, since MGEN can ignore it.
pub struct Process(pub Child);

impl Process {
    pub fn start(program: &str, line: &str) -> anyhow::Result<Self> {
        Self::spawn(Command::new(program).args(line.split_whitespace()).stdout(Stdio::null()))
    }

    pub fn spawn(command: &mut Command) -> anyhow::Result<Self> {
        let child = command.stdin(Stdio::null()).stderr(Stdio::null()).spawn();
        Ok(Self(child.with_context(|| format!("cannot start {command:?}"))?))
    }

    /// Lets it run until it ends, or for `seconds` at most. What arrives shows whether it did its work.
    pub fn limit(&mut self, seconds: f64) -> anyhow::Result<()> {
        let started = Instant::now();
        while self.0.try_wait()?.is_none() && started.elapsed().as_secs_f64() < seconds {
            std::thread::sleep(Duration::from_millis(100));
        }
        Ok(self.0.kill()?)
    }

    /// Ends a `burstline` that prints nothing but its JSON summary, into a pipe.
    pub fn summary_after_signal(&mut self) -> anyhow::Result<serde_json::Value> {
        sys::signal(&self.0, libc::SIGINT)?;
        self.limit(5.0)?;
        let mut summary = String::new();
        self.0.stdout.as_mut().context("its output was not kept")?.read_to_string(&mut summary)?;
        Ok(serde_json::from_str(&summary)?)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

/// `burstline run`, for `seconds`, with the text of a config and with flags.
pub fn run(seconds: f64, config: &str, flags: &str) -> anyhow::Result<()> {
    let mut file = NamedTempFile::new()?;
    file.write_all(config.as_bytes())?;
    let line = format!("run {} --duration {seconds}s --control off {flags}", file.path().display());
    let mut sender = Process::start(PROGRAM, &line)?;
    sender.limit(seconds + 5.0)?;
    anyhow::ensure!(sender.0.wait()?.success(), "burstline {line} failed");
    Ok(())
}

/// The file that `burstline generate --format pcap` writes.
pub fn capture(flags: &str) -> anyhow::Result<NamedTempFile> {
    let file = NamedTempFile::new()?;
    crate::support::measure::summary(&format!("generate --format pcap --output {} {flags}", file.path().display()))?;
    Ok(file)
}
