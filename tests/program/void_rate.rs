//! How often a run is void. Other tests make a void run again, so they would pass a sender that spoils every second run.
//!
//! A host whose every core is busy really does spoil most runs. The line of each void run then names another process.

use crate::support::*;

/// Bursty traffic with the default pacing and the default verdict: about 2,000 cells or 1,000 packets a run.
const TRAFFIC: [&str; 2] = ["--link 20000cps", "--link 30Mbps --size imix"];
const RUNS: usize = 40;
/// A sender that spoils half of its runs stays within this once in 900 times. A host that spoils a tenth of them, at
/// random, exceeds it once in 700 times.
const MOST_VOID: usize = 10;

#[test]
#[ignore = "needs a core that nothing else uses"]
fn few_runs_at_a_modest_rate_are_void() {
    let mut void = 0;
    for (seed, traffic) in (1..=RUNS).zip(TRAFFIC.iter().cycle()) {
        let run = summary(&format!("run {traffic} --seed {seed} --duration 0.5s --control off"));
        if run["faithful"] != true || !run["void_reason"].is_null() {
            announce(&format!("seed {seed} with {traffic} was void: {}", run["void_reason"]));
            void += 1;
        }
    }
    announce(&format!("{void} of {RUNS} runs were void"));
    assert!(void <= MOST_VOID, "{void} of {RUNS} runs were void, and at most {MOST_VOID} may be");
}
