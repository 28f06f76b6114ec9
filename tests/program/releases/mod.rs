//! The two promises: what worked with a release goes on working, and what it wrote goes on opening.
//!
//! Each folder in `tests/releases` holds what one release said and wrote. `tests/releases/record` makes one. A
//! release is held only to the files that its folder has.

mod experiments;
mod facts;
mod interface;
mod packets_and_ports;
mod remote;
mod results;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use self::facts::Facts;
use crate::support::*;

/// The files that a release writes, and the flags of `generate` that write each.
const FILES: [(&str, &str); 11] = [
    ("cells.rle", "--format rle --slots 60000"),
    ("cells.counts", "--format counts --bin 10ms --duration 20s"),
    ("cells.times", "--format times --slots 3000"),
    ("cells.pcap", "--format pcap --slots 1000"),
    ("cells.erf", "--format erf --slots 1000"),
    ("pseudowire.pcap", "--format pcap --slots 1000 --framing pseudowire --cells-per-frame 5"),
    ("raw.pcap", "--format pcap --slots 1000 --transport raw"),
    ("two-streams.rle", "config/oc12.toml --format rle --slots 20000"),
    ("packets.rle", "--format rle --size imix --link 10Mbps --duration 2s"),
    ("packets.counts", "--format counts --size imix --link 10Mbps --bin 10ms --duration 20s"),
    ("packets.pcap", "--format pcap --size imix --link 10Mbps --duration 0.4s --flows 5 --dscp ef --ecn"),
];
/// Recorded facts that a correction has made untrue, each with its release.
///
/// The only warning of `aee044d` for this series was that Beran's test rejects both Whittle models. That is usual for
/// real traffic and leaves the headline estimate sound, so it is no longer a warning, and the list is empty.
const CORRECTED: [(&str, &str); 2] = [
    ("aee044d", "json analyze cells.counts: /warnings/*"),
    ("aee044d", "json analyze cells.counts: /warnings/* is a string"),
];
/// ON/OFF schedules too long to keep, of which a release keeps the checksum.
const LONG_SCHEDULES: [&str; 4] = [
    "--seed 1 --slots 20000000",
    "--seed 2 --slots 5000000 --hurst 0.95 --load 0.9 --sources 3",
    "--seed 3 --slots 5000000 --hurst 0.55 --burst 200 --max-burst 5000 --sources 100000",
    "config/ramp.toml --seed 4 --link 20000cps",
];
/// Bytes of a pcap file's header, of a record's, and of the Ethernet, IPv4 and UDP headers.
const PCAP_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;
const UDP_HEADERS: usize = 42;

/// The folders of the releases that recorded this file.
fn releases_with(file: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/releases")).unwrap();
    let folders: Vec<_> = entries.map(|entry| entry.unwrap().path()).filter(|path| path.join(file).exists()).collect();
    assert!(!folders.is_empty(), "no release has {file}");
    folders
}

fn output_in(folder: &Path, line: &str) -> Vec<u8> {
    let output = burstline(line).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{line}: {}", text(&output.stderr));
    output.stdout
}

fn summary_in(folder: &Path, line: &str) -> Value {
    last_record(&text(&output_in(folder, &format!("{line} --json"))))
}

/// A text trace without its header, which names the version, or a capture whole.
fn content(file: &[u8]) -> Vec<u8> {
    if file.starts_with(b"#") { data_lines(&text(file)).collect::<Vec<_>>().join("\n").into() } else { file.to_vec() }
}

fn files_in(folder: &Path) -> impl Iterator<Item = (&str, &str)> {
    FILES.into_iter().filter(|(name, _)| folder.join(name).exists())
}

/// What the program makes of a release's files and seeds.
fn readings(folder: &Path) -> Value {
    let mut readings = json!({});
    for (name, _) in files_in(folder) {
        // Bins are named, since the default may change.
        let bin = if name.ends_with("counts") { "" } else { "--bin 100us" };
        let analysis = summary_in(folder, &format!("analyze {name} {bin}"));
        // Runs of slots do not say where one packet ends and the next begins, so they cannot be replayed.
        let line = format!("generate --format null --link oc48 --model replay --file {name}");
        let replay = if name == "packets.rle" { Value::Null } else { summary_in(folder, &line) };
        let total = (real(&analysis, "/mean") * real(&analysis, "/samples")).round();
        readings[name] = json!({ "samples": analysis["samples"], "total": total, "replayed": replay["cells"] });
    }
    for flags in LONG_SCHEDULES {
        readings[flags] = crc32fast::hash(&content(&output_in(folder, &format!("generate {flags}")))).into();
    }
    for entry in fs::read_dir(folder.join("config")).unwrap() {
        let name = format!("config/{}", entry.unwrap().file_name().display());
        let is_set_up = ["[[mux]]", "[priority]", "[[port]]"]
            .iter()
            .any(|table| fs::read_to_string(folder.join(&name)).unwrap().contains(table));
        let (command, suffix) = if is_set_up { ("predict", "_offered") } else { ("generate --format null", "") };
        let summary = summary_in(folder, &format!("{command} {name} --seed 1 --slots 100000"));
        let count = ["cells", "packets"].iter().find_map(|unit| summary.get(format!("{unit}{suffix}")));
        readings[&name] = count.unwrap().clone();
    }
    readings
}

#[test]
#[ignore = "tests/releases/record runs it"]
fn record() {
    // This is the recorder, and no test. It does nothing when all ignored tests are run.
    let Ok(release) = std::env::var("BURSTLINE_RELEASE") else { return };
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/releases").join(release);
    for (name, flags) in FILES {
        fs::write(folder.join(name), output_in(&folder, &format!("generate --seed 1 {flags}"))).unwrap();
    }
    // What `check` prints is a config too.
    fs::write(folder.join("config/resolved.toml"), output_in(&folder, "check config/ramp.toml --seed 1")).unwrap();
    fs::write(folder.join("readings.json"), format!("{:#}\n", readings(&folder))).unwrap();
    fs::write(folder.join("two-ports.toml"), packets_and_ports::two_ports("127.0.0.1:5300")).unwrap();
    remote::record(&folder);
    for (file, facts) in [
        ("interface.txt", &interface::common() | &interface::offline(&folder)),
        ("packets-and-ports.txt", &packets_and_ports::live() | &packets_and_ports::offline(&folder)),
        ("experiments.txt", experiments::all()),
        ("results.txt", results::all(&folder)),
        ("remote.txt", remote::replay(&folder)),
    ] {
        fs::write(folder.join(file), Vec::from_iter(facts).join("\n") + "\n").unwrap();
    }
}

/// Holds each release that has this file to the facts in it. `today` is given the release's folder.
fn hold(file: &str, today: impl Fn(&Path) -> Facts) {
    for folder in releases_with(file) {
        let today = today(&folder);
        let released = fs::read_to_string(folder.join(file)).unwrap();
        let is_corrected = |fact: &str| CORRECTED.iter().any(|&(release, it)| folder.ends_with(release) && it == fact);
        let gone: Vec<_> = released.lines().filter(|fact| !today.contains(*fact) && !is_corrected(fact)).collect();
        assert!(gone.is_empty(), "{}: {gone:#?}", folder.join(file).display());
    }
}

#[test]
fn every_flag_key_field_route_and_metric_is_still_there() {
    let common = interface::common();
    hold("interface.txt", |folder| &common | &interface::offline(folder));
}

#[test]
fn packets_and_ports_keep_their_fields_and_metrics() {
    let live = packets_and_ports::live();
    hold("packets-and-ports.txt", |folder| &live | &packets_and_ports::offline(folder));
}

#[test]
fn experiments_keep_their_fields_and_columns() {
    let today = experiments::all();
    hold("experiments.txt", |_| today.clone());
}

#[test]
fn schedules_and_predicted_losses_are_exactly_the_same() {
    hold("results.txt", results::all);
}

#[test]
fn a_receiver_counts_for_a_released_sender() {
    hold("remote.txt", remote::replay);
}

#[test]
fn every_file_opens_whole_and_every_seed_gives_the_same_schedule() {
    for folder in releases_with("readings.json") {
        let released: Value = serde_json::from_slice(&fs::read(folder.join("readings.json")).unwrap()).unwrap();
        assert_eq!(readings(&folder), released, "{}", folder.display());
        for (name, flags) in files_in(&folder) {
            let today = output_in(&folder, &format!("generate --seed 1 {flags}"));
            assert!(content(&today) == content(&fs::read(folder.join(name)).unwrap()), "{name}");
        }
    }
}

#[test]
fn a_receiver_takes_every_captured_cell() {
    for name in ["cells.pcap", "pseudowire.pcap"] {
        for folder in releases_with(name) {
            let (_, report) = receive_capture(&folder.join(name));
            let counts = ["/cells_received", "/cells_lost", "/cells_corrupt"].map(|field| number(&report, field));
            assert_eq!(counts, [scheduled("--seed 1 --slots 1000").len() as u64, 0, 0], "{name}");
        }
    }
}

#[test]
fn a_receiver_takes_every_captured_packet() {
    for folder in releases_with("packets.pcap") {
        let (frames, report) = receive_capture(&folder.join("packets.pcap"));
        let counts = ["/packets_received", "/packets_lost", "/packets_corrupt", "/frames_foreign"];
        assert!(frames > 50 && counts.map(|field| number(&report, field)) == [frames, 0, 0, 0], "{frames}: {report}");
    }
}

/// Sends the UDP payloads of a capture to a receiver. Gives their number, and the receiver's summary.
fn receive_capture(file: &Path) -> (u64, Value) {
    let mut receiver = Daemon::start("receive 127.0.0.1:0 --duration 60s --control off");
    let address = receiver.logs("listening on ");
    let socket = udp_socket("127.0.0.1");
    let capture = fs::read(file).unwrap();
    let mut records = &capture[PCAP_HEADER..];
    let mut frames = 0;
    while let Some((header, rest)) = records.split_at_checked(RECORD_HEADER) {
        let length = u32::from_le_bytes(header[8..12].try_into().unwrap()) as usize;
        socket.send_to(&rest[UDP_HEADERS..length], &address).unwrap();
        records = &rest[length..];
        frames += 1;
    }
    (frames, receiver.stop())
}
