//! One outcome stands behind the exit status, the first line, the JSON and the page's banner.

use std::path::Path;
use std::process::Output;

use serde_json::Value;

use crate::support::*;

/// For each outcome: the words that its first line begins with, and the class of its banner.
const LOOKS: [(&str, &str, &str); 4] = [
    ("passed", "Passed", "Good"),
    ("failed", "Failed", "Bad"),
    ("void", "Cannot be judged", "Void"),
    ("measured", "Measured", "Neutral"),
];
const SEARCH: &str = "search --seed 1 --model cbr --link 1Mcps --service 0.5 --buffer 10";

/// Checks that a command's text or JSON, its page and its exit status all have this outcome, and gives its first line.
fn agreed_line(output: &Output, page: Option<&Path>, outcome: &str, status: i32) -> String {
    let printed = text(&output.stdout);
    let line = match printed.lines().last().and_then(|line| serde_json::from_str::<Value>(line).ok()) {
        Some(summary) => {
            assert_eq!(summary["outcome"], outcome, "{summary}");
            summary["conclusion"].as_str().unwrap().to_owned()
        }
        None => printed
            .trim_start_matches(['\n', '#', ' '])
            .lines()
            .next()
            .unwrap()
            .strip_prefix("result")
            .unwrap()
            .trim()
            .to_owned(),
    };
    let (_, lead, class) = LOOKS.into_iter().find(|looks| looks.0 == outcome).unwrap();
    let sentence = line.strip_prefix(&format!("{lead}: ")).unwrap_or_else(|| panic!("not {outcome}: {line}"));
    assert_eq!(output.status.code(), Some(status), "{line}\n{}", text(&output.stderr));
    if let Some(page) = page {
        let page = std::fs::read_to_string(page).unwrap();
        let banner = page.split_once("</header>").unwrap().1.split_once("</p>").unwrap().0;
        let expected = format!("<p class=\"notice {class}\" data-outcome=\"{outcome}\"><b>{lead}:</b> {sentence}.");
        assert_eq!(html_escape::decode_html_entities(banner), expected);
        assert_eq!(page.matches("notice Good").count(), usize::from(outcome == "passed"));
    }
    line
}

/// Runs a command for its text and again for its JSON, each time with a page. Both first lines must have the `words`.
fn assert_outcome(command: &str, outcome: &str, status: i32, words: &str) {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    for form in ["", "--json"] {
        let output = burstline(&format!("{command} {form} --report")).arg(&page).output().unwrap();
        let line = agreed_line(&output, Some(&page), outcome, status);
        assert!(line.contains(words), "{command}: {line}");
    }
}

fn run(config: &ConfigFile, flags: &str) -> String {
    format!("run {config} {THOUSAND_CELLS} --control off --interval off {flags}")
}

#[test]
fn a_run_has_all_four_outcomes() {
    let patient = ConfigFile::patient("");
    assert_outcome(&run(&patient, ""), "measured", 0, "Believe it");
    assert_outcome(&run(&patient, "--max-loss 0"), "passed", 0, "0 of 1,000 cells lost");

    let strict = ConfigFile::new("pacing.max_lateness = '1ns'");
    assert_outcome(&run(&strict, "--max-loss 0"), "void", 3, "not faithful");
    assert_outcome(&run(&strict, "--strict"), "void", 3, "not faithful");

    // One of two streams goes to a socket that nobody reads.
    let sink = udp_socket("127.0.0.1");
    let back = free_udp_port();
    let lossy = ConfigFile::patient(&format!(
        "stream = [{{}}, {{ target = '{}' }}]\noutput = {{ target = '{back}', receive = '{back}', receive_wait = '0.5s' }}",
        sink.local_addr().unwrap()
    ));
    assert_outcome(&run(&lossy, "--max-loss 10%"), "failed", 4, "above --max-loss 10%");
}

#[test]
fn a_dead_path_is_never_green() {
    let sink = udp_socket("127.0.0.1");
    let path = format!("--target {} --receive {} --receive-wait 0.1s", sink.local_addr().unwrap(), free_udp_port());
    let patient = ConfigFile::patient("");
    // A run that was not asked to judge ends with status 0, whatever its outcome.
    for (flags, outcome, status) in [("", "void", 0), ("--strict", "void", 3), ("--max-loss 50%", "failed", 4)] {
        assert_outcome(&run(&patient, &format!("{path} {flags}")), outcome, status, "the path is dead");
    }
    for command in ["search -t 0.1s", "probe", "benchmark"] {
        assert_outcome(&format!("{command} {patient} --size 200 --link 1Mbps {path}"), "void", 1, "no packet arrived");
    }
}

#[test]
fn a_search_passes_only_if_it_has_shown_its_target() {
    assert_outcome(&format!("{SEARCH} -t 1s"), "passed", 0, "carries load 0.49");
    assert_outcome(&format!("{SEARCH} -t 1s --max-load 0.3"), "passed", 0, "carries at least load 0.3000");
    assert_outcome(&format!("{SEARCH} -t 1s --train 50"), "failed", 4, "every load lost more than 0.1%");
    assert_outcome(&format!("{SEARCH} -t 1ms"), "void", 1, "too short to show a loss of 0.1%");
    let output = burstline(&format!("{SEARCH} -t 1ms --json")).output().unwrap();
    assert_eq!(outcome(output).1["conclusive"], false);
}

#[test]
fn the_other_commands_have_an_outcome_too() {
    let folder = tempfile::tempdir().unwrap();
    let [counts, short] = ["counts.txt", "short.txt"].map(|name| folder.path().join(name).display().to_string());
    assert_eq!(summary(&format!("generate --seed 1 -t 20s --format counts -o {counts}"))["outcome"], "measured");
    assert_eq!(summary(&format!("series fgn --seed 1 --samples 20 -o {short}"))["outcome"], "measured");
    assert_outcome(&format!("analyze {counts}"), "measured", 0, "H is 0.");
    assert_outcome(&format!("analyze {short}"), "void", 0, "too short");
    assert_outcome("predict --seed 1 -t 1s --model cbr --load 0.5 --service 0.4 --buffer 10", "measured", 0, "is 0.2");
    for (command, outcome, status) in [
        (format!("fit {counts}"), "measured", 0),
        ("check --link 1000cps --control off".into(), "passed", 0),
        ("receive 127.0.0.1:0 -t 0.1s --control off".into(), "void", 0),
        ("receive 127.0.0.1:0 -t 0.1s --control off --max-loss 0".into(), "failed", 4),
    ] {
        for form in ["", "--json"] {
            agreed_line(&burstline(&format!("{command} {form}")).output().unwrap(), None, outcome, status);
        }
    }
}

#[test]
fn a_run_that_a_signal_cuts_short_says_so_and_does_not_pass() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    let config = ConfigFile::patient("");
    for (flags, outcome, status, is_cut_short) in [
        ("-t 60s", "measured", 0, true),
        ("-t 60s --max-loss 50%", "void", 3, true),
        ("--max-loss 50%", "passed", 0, false),
    ] {
        let line = format!("run {config} --link 1000cps --model cbr {LOSSLESS_DEVICE} --control 127.0.0.1:0 {flags}");
        let mut daemon = Daemon::start(&format!("{line} --report {}", page.display()));
        let http = daemon.http();
        let status_now = http.status_when(|status| number(status, "/received/cells_received") > 20);
        assert!(http.get("/").contains(&format!("data-outcome={}", status_now["outcome"])), "{status_now}");
        daemon.signal("INT");
        let output = daemon.output();
        let line = agreed_line(&output, Some(&page), outcome, status);
        assert_eq!(line.contains("cut short by a signal"), is_cut_short, "{line}");
        assert_eq!(last_record(&text(&output.stdout))["interrupted"], is_cut_short);
    }
}

#[test]
fn a_result_reaches_every_file_that_can_take_it() {
    let folder = tempfile::tempdir().unwrap();
    let [page, table] = ["page.html", "table.csv"].map(|name| folder.path().join(name).display().to_string());
    let config = ConfigFile::patient("");
    let predict = "predict -t 1s --service 0.5 --buffer 10";
    for (command, has_table) in
        [(run(&config, ""), true), (format!("{SEARCH} -t 0.1s --json"), true), (predict.into(), false)]
    {
        let csv = if has_table { format!("--csv {table}") } else { String::new() };
        let full = std::fs::File::create("/dev/full").unwrap();
        let output = burstline(&format!("{command} --report {page} {csv}")).stdout(full).output().unwrap();
        assert!(output.status.code() == Some(1) && text(&output.stderr).contains("cannot write to standard output"));
        std::fs::remove_file(&page).unwrap();
        assert_eq!(std::fs::remove_file(&table).is_ok(), has_table);

        let output = burstline(&format!("{command} --report /dev/full {csv}")).output().unwrap();
        assert!(output.status.code() == Some(1) && text(&output.stderr).contains("cannot write /dev/full"));
        assert!(!output.stdout.is_empty() && std::fs::remove_file(&table).is_ok() == has_table, "{command}");
    }
    let output = burstline("generate -t 1s --output /dev/full").output().unwrap();
    assert!(text(&output.stderr).contains("cannot write /dev/full"), "{}", text(&output.stderr));
}

#[test]
fn a_prediction_that_lacks_some_of_the_traffic_says_so() {
    // No host puts a billion cells a second of two ports in order of time.
    let east = free_udp_port();
    let config = ConfigFile::new(format!(
        "link.rate = '1Gcps'
        port = [{{ name = 'a', target = '{east}' }}, {{ name = 'b', target = '{east}' }}, {{ name = 'c', receive = '{east}' }}]"
    ));
    let run = summary(&format!(
        "run {config} --model cbr --load 0.5 --train 1000000 -t 0.3s --service 0.5 --buffer 100 --receive-wait 0s --control off"
    ));
    assert!(codes(&run).contains(&"prediction_incomplete") && run["outcome"] == "void", "{run}");
    assert!(number(&run, "/predicted/cells_offered") < number(&run, "/cells_scheduled"), "{run}");
}

#[test]
fn a_run_from_which_nothing_has_arrived_is_not_believed_while_it_waits() {
    let sink = udp_socket("127.0.0.1");
    let path = format!("--target {} --receive {} --receive-wait 1h", sink.local_addr().unwrap(), free_udp_port());
    let patient = ConfigFile::patient("");
    let line = format!("run {patient} --link 1000cps --model cbr -t 60s --control 127.0.0.1:0 --strict {path}");
    let mut daemon = Daemon::start(&line);
    let status = daemon.http().status_when(|status| number(status, "/cells_sent") > 10);
    daemon.signal("INT");
    let (exit_status, summary) = outcome(daemon.output());
    assert!(status["outcome"] == "void" && summary["outcome"] == "void" && exit_status == 3, "{summary}");
}
