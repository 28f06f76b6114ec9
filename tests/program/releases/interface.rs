//! Every flag and config key, and the JSON fields, routes and metrics of one link of cells.

use std::path::Path;

use serde_json::Value;

use super::facts::{self, Facts, fields, metrics};
use crate::support::*;

const TABLES: [&str; 10] = [
    "",
    "[link]",
    "[[stream]]",
    "[[change]]",
    "[output]",
    "[[port]]",
    "[pacing]",
    "[generator]",
    "[control]",
    "[device]",
];
/// The tables that only `predict` takes, each with what must come before it.
const PREDICT_TABLES: [&str; 4] = ["[[mux]]", "[[mux]]\n[[switch]]", "[[mux]]\n[demux]", "[priority]"];
/// Commands with a JSON summary. They run in a release's folder.
const JSON_COMMANDS: [&str; 14] = [
    "generate --seed 1 --duration 10s --format null --estimate",
    "analyze cells.rle",
    "analyze cells.pcap",
    "analyze cells.counts",
    "fit cells.counts",
    "series fgn --seed 1 --samples 1024 --quality 4",
    "predict --seed 1 --slots 100000 --service 0.5 --buffer 10,1000000 --replications 2",
    "predict config/path.toml --seed 1 --slots 10000",
    "predict config/priority.toml --seed 1 --slots 10000 --method ta",
    "search --seed 1 --slots 100000 --model cbr --service 0.5 --buffer 10",
    "check --seed 1 --duration 1s --service 0.5 --buffer 10 --target 127.0.0.1:5300",
    "check --seed 1 --model mginf",
    "check --seed 1 --model farima --ar 0.5 --drive rate --reach 1s",
    "check --seed 1 --model replay --file cells.rle",
];
/// The JSON fields of the commands that send nothing.
pub fn offline(folder: &Path) -> Facts {
    let mut facts = Facts::new();
    for line in JSON_COMMANDS {
        facts.extend(facts::of_command(folder, line));
    }
    facts
}

/// The facts that need no file of a release.
pub fn common() -> Facts {
    let mut facts = Facts::new();
    flags(&mut facts);
    config_keys(&mut facts);
    let mut live = Facts::new();
    services(&mut live);
    facts.extend(facts::without_chance(live));
    facts
}

fn flags(facts: &mut Facts) {
    let help = stdout(&mut burstline("--help"));
    let commands = help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    for line in commands.filter(|line| !line.starts_with("   ")) {
        let command = line.split_whitespace().next().unwrap();
        for line in stdout(&mut burstline(&format!("help {command}"))).lines() {
            // Help text is indented further than the flags that it explains.
            let flags = line.split_whitespace().take_while(|word| word.starts_with('-') && word.len() > 1);
            for flag in flags.filter(|_| line.find('-').is_some_and(|column| column <= 6)) {
                facts.insert(format!("flag {command} {}", flag.split([',', '[', '=']).next().unwrap()));
            }
        }
    }
}

/// The program lists a table's keys when it is given one that is like none of them.
fn config_keys(facts: &mut Facts) {
    let tables = TABLES.map(|table| ("check", table)).into_iter().chain(PREDICT_TABLES.map(|table| ("predict", table)));
    for (command, table) in tables {
        let config = ConfigFile::new(format!("{table}\nzzzzzz = 1"));
        let error = refused(&format!("{command} {config}"));
        for key in error.split("the keys here are ").nth(1).unwrap().trim().split(", ") {
            facts.insert(format!("key {} {key}", table.lines().last().unwrap_or("top")));
        }
    }
}

/// The summaries, routes and metrics of `run` and `receive`.
fn services(facts: &mut Facts) {
    let mut receiver = Daemon::start("receive 127.0.0.1:0 --duration 60s --control 127.0.0.1:0");
    let receiver_http = receiver.http();
    let target = receiver.logs("listening on ");
    // No run is that punctual, so there is always advice. The pacers sleep, to leave the cores to other tests.
    let config = ConfigFile::new("[pacing]\nmax_lag = '60s'\nmax_lateness = '1ns'\nspin = '0us'");
    let run = format!("run {config} --seed 1 --link 50000cps --duration 60s --service 0.5 --buffer 10");
    let _sender = Daemon::start(&format!("{run} --control off --target {target}"));
    let mut looped = Daemon::start(&format!("{run} --control 127.0.0.1:0"));
    let http = looped.http();

    let has_hurst =
        |status: &Value, stages: &[&str]| stages.iter().all(|stage| status.pointer(stage).unwrap().is_object());
    let status = http.status_when(|status| {
        has_hurst(status, &["/hurst", "/hurst_scheduled", "/received/hurst"])
            && real(status, "/elapsed_seconds") > 3.0
            && status["last_second"]["lateness_seconds"].is_object()
    });
    fields(facts, "json run: ", &status);
    fields(facts, "json receive: ", &receiver_http.status_when(|status| has_hurst(status, &["/hurst"])));
    for (service, http) in [("run", &http), ("receive", &receiver_http)] {
        // Early in a run, one long burst can take an estimate away again.
        let has_estimates = |text: &String| {
            ["burstline_hurst_estimate{", "stream_hurst_estimate{"].iter().all(|name| text.contains(name))
        };
        metrics(facts, service, &eventually(|| Some(http.get("/metrics")).filter(has_estimates)));
        for route in ["/", "/healthz"] {
            facts.insert(format!("route {service} GET {route} {}", http.request(&format!("GET {route}"), "").0));
        }
    }
    for (request, body) in [
        ("GET /v1/config", ""),
        ("PATCH /v1/streams/main", r#"{"load": 0.3}"#),
        ("PATCH /v1/streams/main", r#"{"load": 3}"#),
        ("PATCH /v1/streams/other", r#"{"load": 0.3}"#),
        ("POST /v1/pause", ""),
        ("POST /v1/resume", ""),
    ] {
        let (status, answer) = http.request(request, body);
        fields(facts, &format!("route run {request} {status}: "), &serde_json::from_str(&answer).unwrap());
    }
}
