//! The generator, against a textbook one and against itself.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Exp, Pareto};

use crate::support::measure::{PROGRAM, figure, summary_of};
use crate::table::{Table, Target, take_turns};

const TURNS: usize = 11;
/// The textbook generator draws a fifth as many, in about the same time.
const BURSTS: f64 = 4e7;
const MEAN_BURST: f64 = 10.0;

pub fn measure(table: &mut Table) -> anyhow::Result<()> {
    let runs_here = |path: &&str| trace(path, 1).is_ok();
    let paths: Vec<_> = ["avx512", "avx2", "scalar"].into_iter().filter(runs_here).collect();
    let hashes = paths.iter().map(|path| trace(path, 1_000_000_000)).collect::<Result<BTreeSet<_>, _>>()?;
    anyhow::ensure!(hashes.len() == 1, "the schedule differs between {paths:?}: {hashes:08x?}");
    table.notes.extend(
        hashes.iter().map(|hash| format!("10^9 slots of seed 1 have the CRC {hash:08x} on {}.", paths.join(", "))),
    );

    for (path, target) in [("avx512", Target::AtLeast(8.0)), ("avx2", Target::AtLeast(4.0)), ("scalar", Target::None)] {
        if paths.contains(&path) {
            let [ours, theirs] = take_turns(TURNS, [&|_| tuned(path, 0.2, "--threads 1"), &|_| textbook()])?;
            table.compare(&format!("Generation with `{path}`, M bursts/s"), "textbook", [&ours, &theirs], target);
        } else {
            table.notes.push(format!("This processor has no {path}."));
        }
    }
    let apart = || {
        std::thread::scope(|scope| {
            let other = scope.spawn(|| tuned("auto", 0.2, "--threads 1"));
            Ok(tuned("auto", 0.2, "--threads 1")? + other.join().map_err(|_| anyhow::anyhow!("a thread died"))??)
        })
    };
    let [apart, two, one, many, full] = take_turns(
        TURNS,
        [
            &|_| apart(),
            &|_| tuned("auto", 0.2, "--threads 2"),
            &|_| tuned("auto", 0.2, "--threads 1"),
            &|_| tuned("auto", 0.2, "--threads 1 --sources 100000"),
            &|_| tuned("auto", 0.9, "--threads 1"),
        ],
    )?;
    table.compare("Two threads, M bursts/s", "one thread", [&two, &one], Target::AtLeast(1.75));
    table.compare("Two processes that share nothing, M bursts/s", "one thread", [&apart, &one], Target::None);
    let cost = |speeds: &[f64]| speeds.iter().map(|speed| 1e3 / speed).collect::<Vec<_>>();
    for (what, speeds) in [("100,000 sources", many), ("Load 0.9", full)] {
        let turns = [&cost(&speeds)[..], &cost(&one)];
        table.compare(&format!("{what}, ns a burst"), "default model", turns, Target::AtMost(2.0));
    }
    Ok(())
}

fn generate(path: &str, line: &str) -> Command {
    let mut command = Command::new(PROGRAM);
    command.env("BURSTLINE_SIMD", path).args(["generate", "--seed", "1"]).args(line.split(' '));
    command
}

/// The CRC of the cells in each bin.
fn trace(path: &str, slots: u64) -> anyhow::Result<u32> {
    let output = generate(path, &format!("--slots {slots} --format counts")).output()?;
    anyhow::ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(crc32fast::hash(&output.stdout))
}

fn tuned(path: &str, load: f64, flags: &str) -> anyhow::Result<f64> {
    let slots = (BURSTS * MEAN_BURST / load) as u64;
    let summary = summary_of(&mut generate(path, &format!("--format null --load {load} --slots {slots} {flags}")))?;
    speed(BURSTS, figure(&summary, "/cells"), figure(&summary, "/elapsed_seconds"))
}

/// The default model with scalar samplers and a heap of the sources' next bursts. It is given the
/// same short cut as the tuned path: no events for the ends of bursts.
fn textbook() -> anyhow::Result<f64> {
    let alpha = 1.4;
    let load = 0.2;
    let sources = 500;
    let bursts = BURSTS / 5.0;
    let started = Instant::now();
    let on = Pareto::new(MEAN_BURST * (alpha - 1.0) / alpha, alpha)?;
    let off = Exp::new(1.0 / (MEAN_BURST * (f64::from(sources) / load - 1.0)))?;
    let mut rng = SmallRng::seed_from_u64(1);
    let mut next: BinaryHeap<_> = (0..sources).map(|source| Reverse((off.sample(&mut rng) as u64, source))).collect();
    let slots = (bursts * MEAN_BURST / load) as u64;
    let mut free = 0;
    let mut cells = 0;
    while let Some(mut earliest) = next.peek_mut().filter(|_| free < slots) {
        let Reverse((start, _)) = &mut *earliest;
        let length = (on.sample(&mut rng) + rng.random::<f64>()) as u64;
        free = free.max(*start) + length;
        cells += length;
        *start += length + off.sample(&mut rng) as u64;
    }
    speed(bursts, black_box(cells) as f64, started.elapsed().as_secs_f64())
}

/// Millions of bursts a second, once the cells show that so many were drawn.
fn speed(bursts: f64, cells: f64, seconds: f64) -> anyhow::Result<f64> {
    anyhow::ensure!((cells / (bursts * MEAN_BURST) - 1.0).abs() < 0.2, "{cells} cells is the wrong load");
    Ok(bursts / seconds / 1e6)
}
