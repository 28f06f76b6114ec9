//! Whittle's estimator against PyPI's `whittlehurst`, and the time and memory that large captures take.
//!
//! It installs nothing. `PYTHON` names an interpreter that has the peer:
//!
//!     pip install whittlehurst && pip install --no-deps stochastic==0.6.0

use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, ensure};

const PROGRAM: &str = env!("CARGO_BIN_EXE_burstline");
/// Prints the peer's best time of three, its estimate, and the exact FGN that it made for that.
const PEER: &str = "
import time, numpy, whittlehurst
from stochastic.processes.noise import FractionalGaussianNoise
series = FractionalGaussianNoise(hurst=0.8, rng=numpy.random.default_rng(1)).sample(2**20)
def timed():
    start = time.perf_counter()
    estimate = whittlehurst.whittle(series)
    return time.perf_counter() - start, estimate
print(*min(timed() for _ in range(3)), *series)
";

fn main() -> anyhow::Result<()> {
    let python = std::env::var("PYTHON").unwrap_or_else(|_| "python3".into());
    let output = Command::new(python).args(["-c", PEER]).stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "the peer did not run: see the top of benches/analyze.rs");
    let numbers =
        str::from_utf8(&output.stdout)?.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>()?;
    let (&[their_time, theirs], series) = numbers.split_first_chunk().context("the peer printed nothing")?;
    let timed = |_| {
        let started = Instant::now();
        (burstline::whittle_fgn(series).unwrap_or(f64::NAN), started.elapsed())
    };
    let (ours, our_time) = (0..3).map(timed).min_by_key(|(_, time)| *time).context("no turn")?;
    println!(
        "whittlehurst {theirs:.4} in {their_time:.3} s; burstline {ours:.4} in {our_time:.3?}: {:.0} times the speed",
        their_time / our_time.as_secs_f64()
    );
    ensure!((ours - theirs).abs() < 0.001, "the estimates differ");

    for seconds in [13, 130] {
        let file = tempfile::NamedTempFile::new()?;
        let line = format!("generate --seed 1 --format pcap --duration {seconds}s --output");
        ensure!(Command::new(PROGRAM).args(line.split(' ')).arg(file.path()).stdout(Stdio::null()).status()?.success());
        let measured = Command::new("time")
            .args(["-f", "%e s, %M kB", PROGRAM, "analyze"])
            .arg(file.path())
            .output()
            .context("it needs GNU time")?;
        ensure!(measured.status.success());
        print!("a capture of {} MB: {}", file.path().metadata()?.len() / 1_000_000, str::from_utf8(&measured.stderr)?);
    }
    Ok(())
}
