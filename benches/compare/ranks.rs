//! Generation on two MPI ranks of this machine against one, and where their time goes.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::support::measure::{PROGRAM, figure, summary_of};
use crate::table::{Table, Target, median, take_turns};

const TURNS: usize = 11;
/// Those of the default model in 5 × 10^9 slots, in millions.
const BURSTS: f64 = 100.0;
const STEPS: [&str; 5] = ["generate_and_send", "receive", "departures", "wait_for_fix_up", "output"];

pub fn measure(table: &mut Table) -> anyhow::Result<()> {
    let Some(program) = build_with_mpi() else {
        table
            .notes
            .push("The row of ranks is missing: apt-get install openmpi-bin libopenmpi-dev libclang-dev.".into());
        return Ok(());
    };
    let job = |ranks: u32| {
        let flags = format!(
            "-n {ranks} --bind-to core --allow-run-as-root --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"
        );
        let line = "generate --mpi --format null --seed 1 --slots 5e9";
        summary_of(Command::new("mpirun").args(flags.split(' ')).arg(&program).args(line.split(' ')))
    };
    let [one, two] = take_turns(TURNS, [&|_| job(1), &|_| job(2)])?;
    anyhow::ensure!(one[0]["cells"] == two[0]["cells"], "the schedules differ");
    let speeds = |jobs: &[Value]| jobs.iter().map(|job| BURSTS / figure(job, "/elapsed_seconds")).collect::<Vec<_>>();
    table.compare("Two ranks, M bursts/s", "one rank", [&speeds(&two), &speeds(&one)], Target::AtLeast(1.4));

    let mut profile = format!("| % of time | {} |\n{}|", STEPS.join(" | "), "|---".repeat(1 + STEPS.len()));
    for (name, jobs, rank) in [("Alone", &one, 0), ("Rank 0 of 2", &two, 0), ("Rank 1 of 2", &two, 1)] {
        let share = |step: &str| {
            let of_job =
                |job: &Value| figure(job, &format!("/ranks/{rank}/{step}_seconds")) / figure(job, "/elapsed_seconds");
            format!("{:.0}", 100.0 * median(&jobs.iter().map(of_job).collect::<Vec<_>>()))
        };
        profile += &format!("\n| {name} | {} |", STEPS.map(share).join(" | "));
    }
    table.notes.push(profile);
    Ok(())
}

/// The program with `--mpi`, which the default build lacks. `None` if Open MPI is not installed.
fn build_with_mpi() -> Option<PathBuf> {
    Command::new("mpirun").arg("--version").output().ok()?;
    if cfg!(feature = "mpi") {
        return Some(PROGRAM.into());
    }
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("mpi");
    let mut build = Command::new(env!("CARGO"));
    build.args(["build", "--quiet", "--locked", "--release", "--features", "mpi", "--target-dir"]).arg(&folder);
    build.current_dir(env!("CARGO_MANIFEST_DIR")).status().ok()?.success().then(|| folder.join("release/burstline"))
}
