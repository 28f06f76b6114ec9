//! Running the program, and taking medians.

use std::process::{Command, Stdio};

use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_burstline");

/// The JSON summary of a command that must succeed.
pub fn summary(line: &str) -> anyhow::Result<Value> {
    summary_of(Command::new(PROGRAM).args(line.split_whitespace()))
}

pub fn summary_of(command: &mut Command) -> anyhow::Result<Value> {
    let output = command.arg("--json").stdin(Stdio::null()).output()?;
    anyhow::ensure!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    Ok(serde_json::from_str(str::from_utf8(&output.stdout)?.lines().last().unwrap_or_default())?)
}

/// NaN if it is not there.
pub fn figure(summary: &Value, pointer: &str) -> f64 {
    summary.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN)
}

/// Each turn measures every case, so that a noisy moment does not fall on one alone.
pub fn medians<const N: usize>(
    turns: usize,
    mut turn: impl FnMut() -> anyhow::Result<[f64; N]>,
) -> anyhow::Result<[f64; N]> {
    let mut all = (0..turns).map(|_| turn()).collect::<Result<Vec<_>, _>>()?;
    Ok(std::array::from_fn(|case| all.select_nth_unstable_by(turns / 2, |a, b| a[case].total_cmp(&b[case])).1[case]))
}
