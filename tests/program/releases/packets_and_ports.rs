//! The JSON fields, metrics and CSV columns of packets and of several ports.

use std::io::{BufRead, BufReader};
use std::path::Path;

use serde_json::Value;

use super::facts::{self, Facts, fields, metrics};
use crate::support::*;

/// Commands that send nothing. They run in a release's folder.
const JSON_COMMANDS: [&str; 14] = [
    "generate --seed 1 --size imix --duration 10s --format null --estimate",
    "generate two-ports.toml --port west --seed 1 --duration 1s --format null",
    "generate two-ports.toml --port west --seed 1 --duration 1s --format null --size imix",
    "analyze packets.rle",
    "analyze packets.pcap",
    "fit packets.counts --packets",
    "predict --seed 1 --size imix --duration 1s --service 30Mbps --buffer 20kB,100MB --replications 2",
    "predict two-ports.toml --seed 1 --duration 1s --service 0.5 --buffer 10",
    "predict config/lab-ports.toml --seed 1 --duration 1s",
    "search --seed 1 --size imix --duration 1s --model cbr --service 50Mbps --buffer 20kB --max-loss 0.01",
    "search two-ports.toml --against model --seed 1 --duration 1s --model cbr --service 0.5 --buffer 10 --max-loss 0.01",
    "check config/packets.toml --seed 1 --duration 1s",
    "check --seed 1 --size 64 --flows 5 --dscp ef --ecn --target 127.0.0.1:5300",
    "check --seed 1 --model replay --file packets.pcap --size recorded",
];
/// Commands that would take hours. Each is ended after its first interval line.
const LONG_COMMANDS: [&str; 3] = [
    "generate --seed 1 --slots 1e14 --threads 1 --format null",
    "generate --seed 1 --slots 1e15 --threads 1 --format null --size 64",
    "predict --seed 1 --slots 1e12 --threads 1 --service 0.5 --buffer 10",
];
/// Links of 20,000 cells or packets a second, which give an estimate of H within 4 s.
const CELLS: &str = "--link 20000cps";
const PACKETS: &str = "--link 13.44Mbps --size 64";
const TRAFFIC: &str = "--seed 1 --model fgn --load 0.05 --service 0.5 --buffer 10";
/// No run is punctual to a nanosecond, so there is always advice. The pacer sleeps, to leave the cores to other tests.
const PACING: &str = "[pacing]\nmax_lag = '60s'\nmax_lateness = '1ns'\nspin = '0us'\n";

/// A config in which two ports send to a third, which listens at `address`.
pub fn two_ports(address: &str) -> String {
    let sending = ["west", "north"].map(|name| format!("[[port]]\nname = '{name}'\ntarget = '{address}'\n\n"));
    format!("{}[[port]]\nname = 'east'\nreceive = '{address}'\n", sending.concat())
}

pub fn offline(folder: &Path) -> Facts {
    JSON_COMMANDS.iter().flat_map(|line| facts::of_command(folder, line)).collect()
}

/// The facts that need no file of a release.
pub fn live() -> Facts {
    let runs = [("cells", CELLS, true), ("packets", PACKETS, true), ("packets", PACKETS, false)];
    let mut facts = facts::of_each(runs, |(unit, link, has_ports)| run(unit, link, has_ports));
    facts.extend(receiver());
    facts.extend(facts::of_each(LONG_COMMANDS, first_interval));
    // Whether a receiver has an estimate yet depends on the host's timing. `interface.rs` waits for one, and holds its
    // fields.
    facts.retain(|fact| !["/hurst", "/hurst_scheduled"].iter().any(|field| has_value_under(fact, field)));
    facts::without_chance(facts)
}

fn has_value_under(fact: &str, field: &str) -> bool {
    fact.split_once(field).is_some_and(|(_, rest)| rest.starts_with([' ', '/']))
}

fn run(unit: &str, link: &str, has_ports: bool) -> Facts {
    let label = if has_ports { format!("{unit} on two ports") } else { unit.to_owned() };
    let ports = if has_ports { two_ports(&free_udp_port()) } else { String::new() };
    let config = ConfigFile::new(format!("{PACING}{ports}"));
    let settings = format!("{config} {link} {TRAFFIC}");
    let line = format!("run {settings} --duration 0.5s --control off --interval off");
    let mut facts = facts::of_reports(&format!("run, {label}"), &line);
    fields(&mut facts, &format!("json check, {label}: "), &summary(&format!("check {settings}")));

    let mut daemon = Daemon::start(&format!("run {settings} --duration 60s --control 127.0.0.1:0"));
    let http = daemon.http();
    let status = http.status_when(|status| {
        status["last_second"]["lateness_seconds"].is_object() && status["received"]["delay_seconds"].is_object()
    });
    fields(&mut facts, &format!("route run, {label}, GET /v1/status: "), &status);
    fields(&mut facts, &format!("route run, {label}, GET /v1/config: "), &json(&http.get("/v1/config")));
    let estimates = [if has_ports { "port_hurst" } else { "burstline_hurst" }, "stream_hurst"];
    let has_estimates = |text: &String| estimates.iter().all(|name| text.contains(&format!("{name}_estimate{{")));
    metrics(&mut facts, &format!("run, {label}:"), &eventually(|| Some(http.get("/metrics")).filter(has_estimates)));
    // Several ports have an H as a whole only as received, and a busy host can keep that estimate away.
    facts.retain(|fact| !(has_ports && fact.contains("burstline_hurst_")));
    facts
}

/// A receiver on its own gives each count under both names until it has heard packets.
fn receiver() -> Facts {
    let mut facts = Facts::new();
    let mut receiver = Daemon::start("receive 127.0.0.1:0 --duration 60s --control 127.0.0.1:0");
    let http = receiver.http();
    let target = receiver.logs("listening on ");
    fields(&mut facts, "json receive, nothing heard: ", &http.status_when(|_| true));
    metrics(&mut facts, "receive, nothing heard:", &http.get("/metrics"));

    // A receiver has a stream's gauges only while its run goes on.
    let config = ConfigFile::new(PACING);
    let _sender = Daemon::start(&format!(
        "run {config} {PACKETS} --model cbr --load 0.01 --duration 60s --control off --target {target}"
    ));
    http.status_when(|status| status["packets_received"].as_u64() > Some(10));
    metrics(&mut facts, "receive, packets:", &http.get("/metrics"));
    // A constant rate has no H, unless the host's timing gives it one.
    facts.retain(|fact| !fact.starts_with("metric") || !fact.contains("hurst"));
    fields(&mut facts, "json receive, packets: ", &receiver.stop());
    facts
}

fn first_interval(line: &str) -> Facts {
    let mut daemon = Daemon::spawn(burstline(line).arg("--json"));
    let first = BufReader::new(daemon.child.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    let mut facts = Facts::new();
    fields(&mut facts, &format!("json {line}, interval: "), &json(&first));
    facts
}

fn json(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}
