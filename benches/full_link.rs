//! OC-12c at load 0.9, with 28 cells a frame, sent and received on one host for 30 s.

use std::process::Command;

fn main() -> anyhow::Result<()> {
    let line = "run --link oc12 --load 0.9 --max-burst 1000 --framing pseudowire --cells-per-frame 28 --seed 1 --duration 30s \
                --control off --json --interval off";
    let output = Command::new(env!("CARGO_BIN_EXE_burstline")).args(line.split_whitespace()).output()?;
    let run: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    let shortfalls = ["/cells_skipped", "/cells_failed", "/received/cells_lost"];
    for field in
        ["/load_achieved", "/cells_sent", "/lateness_seconds", "/stolen_seconds", "/faithful"].iter().chain(&shortfalls)
    {
        println!("{:<22}{}", &field[1..], run.pointer(field).unwrap_or_default());
    }
    anyhow::ensure!(
        shortfalls.iter().all(|field| run.pointer(field) == Some(&0.into())),
        "cells were skipped, failed or lost"
    );
    Ok(())
}
