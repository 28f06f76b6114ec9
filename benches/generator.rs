//! The tuned generator against the textbook one, as ratios within one run.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::black_box;
use std::time::Instant;

use burstline::{OnOff, Schedule, Stream};
use rand::{RngExt, SeedableRng, rngs::SmallRng};
use rand_distr::{Distribution, Exp, Pareto};

const BURSTS: f64 = 1e7;
const REPEATS: usize = 7;

fn main() -> anyhow::Result<()> {
    let slots = |load: f64| (BURSTS * 10.0 / load) as u64;
    let cases: [(&str, &dyn Fn() -> anyhow::Result<u64>); 6] = [
        ("textbook", &|| textbook(slots(0.2))),
        ("tuned", &|| tuned(0.2, 500, 1, slots(0.2))),
        ("tuned, 2 threads", &|| tuned(0.2, 500, 2, slots(0.2))),
        ("tuned, 1 source", &|| tuned(0.2, 1, 1, slots(0.2))),
        ("tuned, 100,000 sources", &|| tuned(0.2, 100_000, 1, slots(0.2))),
        ("tuned, load 0.9", &|| tuned(0.9, 500, 1, slots(0.9))),
    ];
    // The cases take turns, so that a noisy moment does not fall on one alone.
    let mut costs = cases.map(|_| Vec::new());
    for _ in 0..REPEATS {
        for ((_, case), costs) in cases.iter().zip(&mut costs) {
            let started = Instant::now();
            let cells = black_box(case()?);
            costs.push(started.elapsed().as_secs_f64() * 1e9 / BURSTS);
            anyhow::ensure!((cells as f64 / (BURSTS * 10.0) - 1.0).abs() < 0.2, "{cells} cells is the wrong load");
        }
    }
    let medians = costs.map(|mut costs| *costs.select_nth_unstable_by(REPEATS / 2, f64::total_cmp).1);
    println!("{:<26}{:>12}{:>16}", "generator", "ns a burst", "times textbook");
    for ((name, _), cost) in cases.iter().zip(medians) {
        println!("{name:<26}{cost:>12.1}{:>16.1}", medians[0] / cost);
    }
    Ok(())
}

fn tuned(load: f64, sources: u32, threads: usize, slots: u64) -> anyhow::Result<u64> {
    let mut schedule = Schedule::new(1, &[Stream::on_off("main", OnOff::new(0.8, load, 10.0, sources)?)], threads)?;
    let mut cells = 0;
    while let Some(runs) = schedule.next_runs(slots)? {
        cells += runs.iter().map(burstline::Run::cells).sum::<u64>();
    }
    Ok(cells)
}

/// The default model with scalar samplers and a heap of the sources' next bursts. It is given the
/// same short cut as the tuned path: no events for the ends of bursts.
fn textbook(slots: u64) -> anyhow::Result<u64> {
    let (alpha, burst, load, sources) = (1.4, 10.0, 0.2, 500);
    let on = Pareto::new(burst * (alpha - 1.0) / alpha, alpha)?;
    let off = Exp::new(1.0 / (burst * (f64::from(sources) / load - 1.0)))?;
    let mut rng = SmallRng::seed_from_u64(1);
    let mut next: BinaryHeap<_> = (0..sources).map(|source| Reverse((off.sample(&mut rng) as u64, source))).collect();
    let (mut free, mut cells) = (0, 0);
    while let Some(mut earliest) = next.peek_mut().filter(|_| free < slots) {
        let Reverse((start, _)) = &mut *earliest;
        let length = (on.sample(&mut rng) + rng.random::<f64>()) as u64;
        free = free.max(*start) + length;
        cells += length;
        *start += length + off.sample(&mut rng) as u64;
    }
    Ok(cells)
}
