//! The commands in the README and the guide, run as they are written, in a network namespace.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::*;

/// The lines of a page's `sh` blocks. The program is built already, and this is the test suite.
fn commands(page: &str) -> String {
    let blocks = page.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap());
    let script = blocks.collect::<String>().replace("cargo run --release --", "burstline");
    // At its default length that measurement takes minutes.
    let script = script.replace("--measure", "--measure=10ms");
    script.lines().filter(|line| !line.starts_with("cargo ")).map(|line| format!("{line}\n")).collect()
}

/// What the commands print. They are typed into a shell, which stops at the first that fails.
fn run(page: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(Path::new(env!("CARGO_MANIFEST_DIR")).join("config"), folder.path().join("config"))
        .unwrap();
    let path = format!("{}:{}", Path::new(PROGRAM).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("unshare");
    shell.args(["--net", "bash"]).current_dir(&folder).env("PATH", path).env("SHELLOPTS", "errexit");
    let mut shell = shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    write!(shell.stdin.take().unwrap(), "ip link set lo up\n{}wait\n", commands(page)).unwrap();
    let output = shell.wait_with_output().unwrap();
    assert!(output.status.success(), "{}{}", text(&output.stdout), text(&output.stderr));
    text(&output.stdout)
}

#[test]
#[ignore = "needs root and iproute2"]
fn the_commands_in_the_readme_run() {
    let printed = run(include_str!("../../README.md"));
    assert!(printed.matches("\nresult ").count() == 9 && printed.contains("main has load 0.4"), "{printed}");
}

#[test]
#[ignore = "needs root and iproute2"]
fn the_guide_ends_with_a_measured_queue() {
    // A run that was not faithful says nothing of the queue, so the guide says to make it again.
    for attempt in 1..=5 {
        let printed = run(include_str!("../../docs/getting-started.md"));
        let results: Vec<_> = printed.lines().filter(|line| line.starts_with("result ")).collect();
        let [_loopback, even, bursty, overload, trains, predicted] = results[..] else { panic!("{printed}") };
        if results[1..].iter().any(|result| !result.contains("Believe it")) {
            announce(&format!("pass {attempt} through the guide had a void run or trial: {results:#?}"));
            continue;
        }
        let ratio =
            |line: &str| line.split("ratio ").nth(1).unwrap().split(')').next().unwrap().parse::<f64>().unwrap();
        let service = 0.8 * (1.0 - ratio(overload));
        let buffer = 1000.0 * (1.0 - ratio(trains)) - 1000.0 * service;
        assert!(ratio(even) == 0.0 && ratio(bursty) > 0.05, "{printed}");
        assert!((service - 0.5).abs() < 0.02 && (buffer - 200.0).abs() < 30.0, "{service} {buffer}");
        assert!((ratio(predicted) / 0.139 - 1.0).abs() < 0.15 && printed.contains("a ratio of 0.139"), "{printed}");
        return;
    }
    panic!("no pass through the guide was faithful");
}

#[test]
#[ignore = "needs root and iproute2"]
fn the_guide_to_packets_ends_with_a_measured_switch() {
    for attempt in 1..=5 {
        let printed = run(include_str!("../../docs/packets.md"));
        let results: Vec<_> = printed.lines().filter(|line| line.starts_with("result ")).collect();
        let [_loopback, even, bursty, _search] = results[..] else { panic!("{printed}") };
        if [even, bursty].iter().any(|result| !result.contains("Believe it")) || printed.contains("void") {
            announce(&format!("pass {attempt} through the guide had a void run or trial: {results:#?}"));
            continue;
        }
        let after = |marker: &str| printed.split(marker).nth(1).unwrap().split_whitespace().next().unwrap();
        let number = |text: &str| text.replace(',', "").parse::<f64>().unwrap();
        let [even, bursty] = [even, bursty].map(|line| number(line.split_whitespace().nth(2).unwrap()));
        assert!(even == 0.0 && (bursty / number(after("like the device's loses")) - 1.0).abs() < 0.2, "{printed}");
        assert!((0.47..0.53).contains(&number(after("highest pass"))), "{printed}");
        return;
    }
    panic!("no pass through the guide was faithful");
}
