//! Answers for the long run: `search --long-run`, `dimension`, and what `benchmark`, `fit` and `predict` add to them.

use std::process::Command;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::*;

const TRAFFIC: &str = "--size 1518 --model mginf --mean 5 --seed 1";
const QUEUE: &str = "--service 50Mbps --buffer 150kB";

/// A list of about 60,000 packets of 1,000 bytes at 6.4 Mb/s. They come in clumps of 50, which a bin of 100 ms hides.
fn clumped_packets() -> ConfigFile {
    let mut rng = StdRng::seed_from_u64(1);
    let mut list = String::from("time,length\n");
    for step in 0..1500 {
        if rng.random_bool(0.2) {
            continue;
        }
        let start = 0.05 * (f64::from(step) + 0.8 * rng.random::<f64>());
        list.extend((0..50).map(|packet| format!("{:.6},1000\n", start + 1e-4 * f64::from(packet))));
    }
    ConfigFile::new(list)
}

#[test]
fn the_long_run_load_of_a_queue_is_that_of_thousands_of_plain_runs() {
    // The reference pools 3,000 seeds of 20 s in `predict`, and is good to 0.005.
    let found = summary(&format!("search --long-run {TRAFFIC} {QUEUE} --hurst 0.75"));
    let [load, low, high] = ["/load", "/load_low", "/load_high"].map(|field| real(&found, field));
    assert!((load - 0.376).abs() < 0.01 && low < 0.376 + 0.005 && 0.376 - 0.005 < high && high - low < 0.04, "{found}");
    assert!((real(&found, "/bits_per_second") / (load * 1e8 * 1518.0 / 1538.0) - 1.0).abs() < 1e-9);
    assert!(
        found["sent_seconds"] == 0.0 && real(&found, "/simulated_seconds") > 1000.0 && found["outcome"] == "passed"
    );
    let one_seed = summary(&format!("search {TRAFFIC} {QUEUE} -t 4s"));
    assert!(one_seed["conclusion"].as_str().unwrap().contains("one seed's load"));
}

#[test]
fn questions_with_no_long_run_answer_are_refused() {
    let packets = clumped_packets();
    let folder = tempfile::tempdir().unwrap();
    let no_unit = folder.path().join("series.txt").display().to_string();
    std::fs::write(&no_unit, "5\n1\n7\n".repeat(100)).unwrap();
    let not_json = ConfigFile::new("size,model");
    for (line, expected) in [
        (format!("search --long-run {QUEUE} {TRAFFIC} --max-loss 0"), "give a ratio above 0"),
        (format!("search --long-run {QUEUE} --model replay --file {packets}"), "a replay has no long run"),
        (format!("dimension {QUEUE}"), "either --service"),
        (format!("dimension {no_unit} --service 3Mbps"), "does not say its rate"),
        ("dimension".into(), "either --service"),
        ("benchmark --max-loss 0".into(), "give a ratio above 0"),
        ("benchmark --repeats 2".into(), "an odd number"),
        (format!("benchmark --baseline {not_json}"), "not the output of `benchmark --json`"),
        ("benchmark --like /dev/null".into(), "/dev/null"),
    ] {
        assert!(refused(&line).contains(expected), "{line}");
    }
}

#[test]
fn a_capture_needs_the_buffer_that_its_clumps_fill() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("packets.csv");
    std::fs::copy(clumped_packets().to_string(), &file).unwrap();
    // While a clump of 50 frames of 1,004 bytes comes, 40 Mb/s serve 23.9 of them.
    let found = summary(&format!("dimension {} --service 40Mbps --max-loss 0.001", file.display()));
    assert!((real(&found, "/buffer_bytes") / (26.6 * 1004.0) - 1.0).abs() < 0.1, "{found}");
    assert!(refused(&format!("dimension {} --service 0.5", file.display())).contains("a capture has no link"));
}

#[test]
fn a_fit_that_hides_the_bursts_of_its_file_says_so() {
    let clumped = clumped_packets();
    let fitted = summary(&format!("fit {clumped} --packets --bin 100ms"));
    assert!(codes(&fitted).contains(&"fit_loses_less"), "{fitted}");
    let smooth = ConfigFile::new("");
    let of_the_fitted_kind = "--size 1518 --model farima --drive rate --step 10ms --hurst 0.85 --seed 1";
    stdout(&mut burstline(&format!("generate {of_the_fitted_kind} -t 60s --format pcap --output {smooth}")));
    assert!(!codes(&summary(&format!("fit {smooth} --packets --bin 10ms"))).contains(&"fit_loses_less"));
}

#[test]
fn a_prediction_whose_seeds_lose_nothing_is_no_long_run_loss() {
    let with =
        |buffer: &str| summary(&format!("predict --seed 1 -t 1s --replications 20 --service 0.5 --buffer {buffer}"));
    assert_eq!([codes(&with("1000000")), codes(&with("10"))], [vec!["few_seeds_lose"], vec![]]);
}

#[test]
fn a_search_of_a_replay_gives_the_rate_that_it_was_played_at() {
    let packets = clumped_packets();
    let found = summary(&format!("search --model replay --file {packets} --size recorded {QUEUE}"));
    assert!((real(&found, "/load_scheduled") / real(&found, "/load") - 1.0).abs() < 0.02, "{found}");
}

#[test]
fn a_report_has_its_names_and_lists_the_trials_that_it_counts() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    let config = ConfigFile::patient("");
    let mut benchmark =
        burstline(&format!("benchmark {config} --link 1.04Mbps --size 500 -t 0.2s --hurst none --json"));
    let printed = stdout(benchmark.args(["--title", "<b>Q3</b>", "--device-name", "sw & co", "--report"]).arg(&page));
    let page = std::fs::read_to_string(page).unwrap();
    let trials = printed.lines().count() - 1;
    assert!(
        page.contains("<h1>&lt;b&gt;Q3&lt;/b&gt;</h1>") && page.contains("sw &amp; co") && page.contains("RFC 1242")
    );
    assert!(page.matches("data-name=\"Verdict\"").count() == trials && page.contains(&format!(" of {trials}</b>")));
}

#[test]
#[ignore = "needs util-linux's script"]
fn a_terminal_gets_a_bar_unless_lines_are_asked_for() {
    let [bar, lines] = ["", "--verbose"].map(|flag| {
        let line = format!("stty cols 120; {PROGRAM} search {TRAFFIC} {QUEUE} {flag}");
        stdout(Command::new("script").args(["-qec", &line, "/dev/null"]).env("TERM", "xterm"))
    });
    assert!(bar.contains('█') && !bar.contains("INFO") && !lines.contains('█') && lines.matches("INFO").count() > 5);
}
