//! Ordinary packets, in files and on loopback.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::support::*;

/// A thousand packets of 64 bytes, evenly over half a second.
const THOUSAND_PACKETS: &str =
    "--size 64 --link 13.44Mbps --model cbr --load 0.1 --duration 0.5s --service 1 --buffer 1000000";

/// The time in nanoseconds and the bytes of each frame in the capture for these flags.
fn captured(flags: &str) -> Vec<(u64, Vec<u8>)> {
    let output = burstline(&format!("generate --format pcap {flags}")).output().unwrap();
    assert!(output.status.success(), "{}", text(&output.stderr));
    let mut rest = &output.stdout[24..];
    let mut frames = Vec::new();
    while !rest.is_empty() {
        let [seconds, nanos, length] =
            [0, 4, 8].map(|at| u64::from(u32::from_le_bytes(rest[at..at + 4].try_into().unwrap())));
        let (frame, after) = rest[16..].split_at(length as usize);
        frames.push((seconds * 1_000_000_000 + nanos, frame.to_vec()));
        rest = after;
    }
    frames
}

fn capture_file(flags: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    stdout(&mut burstline(&format!("generate --format pcap {flags} --output {}", file.path().display())));
    file
}

#[test]
fn a_gigabit_is_filled_by_the_published_number_of_frames() {
    for (size, frames) in [(64, 1_488_095.0), (1518, 81_274.0)] {
        let found = summary(&format!("generate --format null --link 1Gbps --size {size} --model cbr --load 0.5 -t 2s"));
        assert!((real(&found, "/packets") - frames).abs() <= 1.0, "{found}");
        assert_eq!(number(&found, "/bytes"), size * number(&found, "/packets"));
    }
}

#[test]
fn every_model_has_its_load_and_its_h_in_bytes() {
    for model in ["onoff", "mginf", "fgn --drive rate", "farima"] {
        let flags = format!("--model {model} --hurst 0.7 --size imix --link 100Mbps --load 0.3 -t 200s");
        let runs = [1, 2, 3].map(|seed| summary(&format!("generate --format null --estimate {flags} --seed {seed}")));
        let [load, hurst] = ["/load_scheduled", "/hurst/estimate"]
            .map(|field| median(runs.iter().map(|run| real(run, field)).collect()));
        assert!((load - 0.3).abs() < 0.02 && (hurst - 0.7).abs() < 0.06, "{model}: {load} {hurst}");
    }
}

#[test]
fn a_genome_keeps_its_order_and_flows_are_as_many_as_asked() {
    let frames = captured("--size aafg --model cbr --link 10Gbps --flows 20000 --transport raw -t 0.2s");
    assert!(frames.iter().zip([60, 60, 1276, 1514].iter().cycle()).all(|((_, frame), &length)| frame.len() == length));
    let flows: BTreeSet<_> = frames.iter().map(|(_, frame)| &frame[26..38]).collect();
    assert_eq!(flows.len(), 20_000);
    assert!(flows.iter().all(|flow| flow[..3] == [198, 18, 0] && flow[4..8] == [198, 19, 0, 1]));
}

#[test]
fn a_replay_keeps_each_size_and_time_and_a_fit_finds_the_mix() {
    let traffic = "--size imix --seed 2 --load 0.3 --max-burst 1000 -t 20s --link 10Mbps";
    let file = capture_file(traffic);
    let path = file.path().display();
    let original = captured(traffic);
    // On a faster link the packets keep their times, to within a byte of it.
    let replayed = captured(&format!("--model replay --file {path} --size recorded --link 1Gbps"));
    assert_eq!(replayed.len(), original.len());
    for ((time, frame), (again, copy)) in original.iter().zip(&replayed) {
        assert!(frame.len() == copy.len() && again.abs_diff(time - original[0].0) <= 8);
    }
    let fit = summary(&format!("fit {path} --packets --link 10Mbps"));
    assert_eq!(fit["config"]["stream"][0]["size"], "64:583,594:333,1518:83");
    let load = real(&summary(&format!("generate --format null {traffic}")), "/load_scheduled");
    assert!((real(&fit, "/config/stream/0/load") / load - 1.0).abs() < 0.01);
}

#[test]
fn with_even_spacing_every_flow_gets_every_size() {
    for flows in [12, 13, 200] {
        let frames = captured(&format!("--size imix --model cbr --load 0.9 --flows {flows} -t 2s"));
        let pairs: BTreeSet<_> = frames.iter().map(|(_, frame)| (&frame[34..36], frame.len())).collect();
        assert_eq!(pairs.len(), 3 * flows);
    }
}

#[test]
fn a_series_of_bytes_becomes_packets_that_carry_them() {
    let timed =
        ConfigFile::new(format!("time,bytes\n{}", (0..100).map(|time| format!("{time},125000\n")).collect::<String>()));
    let bare = ConfigFile::new("125000\n".repeat(100));
    for file in [timed.to_string(), format!("{bare} --step 1s --unit bytes")] {
        let replay = summary(&format!("generate --format null --model replay --size 1000 --file {file}"));
        assert_eq!(number(&replay, "/packets"), 12_500);
    }

    // The bytes of our own counts have the preamble and gap in them.
    let traffic = "--size imix --link 10Mbps --max-burst 100 --seed 1 -t 30s";
    let load = real(&summary(&format!("generate --format null {traffic}")), "/load_scheduled");
    let counts = ConfigFile::new(stdout(&mut burstline(&format!("generate --format counts {traffic}"))));
    let replay = summary(&format!("generate --format null --model replay --file {counts} --size imix --link 10Mbps"));
    let fit = summary(&format!("fit {counts} --packets --link 10Mbps"));
    for found in [real(&replay, "/load_scheduled"), real(&fit, "/config/stream/0/load")] {
        assert!((found / load - 1.0).abs() < 0.01, "{found} for {load}");
    }
    assert!(codes(&fit).contains(&"sizes_assumed") && !codes(&fit).contains(&"above_link_rate"));
}

#[test]
fn a_recording_is_padded_for_larger_headers() {
    let file = capture_file("--size 64,200 --model cbr -t 10ms");
    let frames =
        captured(&format!("--model replay --file {} --size recorded --transport raw --vlan 3", file.path().display()));
    assert_eq!(BTreeSet::from_iter(frames.iter().map(|(_, frame)| frame.len() + 4)), [68, 200].into());
}

#[test]
fn predictions_and_searches_take_bytes_and_line_rates() {
    let traffic = "--size 1518 --model cbr --link 1Gbps -t 2s --service 400Mbps";
    // It holds ten packets either way, and loses the fifth that it cannot serve.
    let [in_packets, in_bytes] =
        ["10", "16kB"].map(|buffer| summary(&format!("predict {traffic} --load 0.5 --buffer {buffer}")));
    assert_eq!(number(&in_packets, "/packets_lost"), number(&in_bytes, "/packets_lost"));
    assert!((real(&in_bytes, "/loss_ratio") - 0.2).abs() < 0.001);
    let found = summary(&format!("search {traffic} --buffer 16kB --max-loss 0 --resolution 0.001"));
    assert!((real(&found, "/load") - 0.4).abs() < 0.002 && found["trials"][0]["packets_lost"].as_u64() > Some(0));
    assert!((real(&found, "/bits_per_second") / (4e8 * 1518.0 / 1538.0) - 1.0).abs() < 0.005);
}

#[test]
fn what_check_prints_reads_back_the_same() {
    let flags = "--size 64:1,1518:3 --flows 7 --dscp af41 --ecn --service 50Mbps --buffer 256kB --seed 1 --control off";
    for flags in [flags, "config/packets.toml --seed 1 --control off"] {
        let printed = stdout(&mut burstline(&format!("check {flags}")));
        let file = ConfigFile::new(&printed);
        assert_eq!(stdout(&mut burstline(&format!("check {file}"))), printed);
    }
}

#[test]
fn what_cannot_be_sent_is_refused_with_the_way_out() {
    let mixed = ConfigFile::new("stream = [{ size = 64 }, {}]");
    let with_vci = ConfigFile::new("stream = { size = 64, vci = 40 }");
    for (line, expected) in [
        ("check --size 63", "from 64 to 16000"),
        ("check --size imix --target [::1]:5300", "sizes of 84 or more"),
        ("generate --size 64 --transport raw --vlan 5", "sizes of 68 or more"),
        (&format!("check {mixed}"), "give each a size, or none"),
        (&format!("check {with_vci}"), "a setting of cells"),
        ("check --size 64 --framing pseudowire", "a setting of cells"),
        ("check --flows 2", "give the stream a size"),
        ("check --size 64 --link 1000cps", "bits a second"),
        ("check --size 64 --flows 513", "use the transport raw or xdp"),
        ("check --size 64 --destination-port 5000-5001", "use the transport raw or xdp"),
        ("check --size 64 --flows 2 --bind 127.0.0.1:5399", "use the transport raw or xdp"),
        ("predict --size imix --service 0.5 --buffer 1kB", "at least 1518B"),
        ("check --size recorded", "only a replay"),
        ("generate --size 64 --format erf", "--format pcap"),
        ("generate --size 64 --flows 5 --source-ip 198.18.0.1 --source-port 7-8", "only 2 flows"),
        ("generate --size 84 --source-ip 198.18.0.1 --destination-ip fd00::1", "both be IPv4 or both IPv6"),
        (
            "generate --format null -t 1ms --size 64 --destination-ip 198.19.255.0-198.20.0.0",
            "198.20.0.0 is publicly routed",
        ),
    ] {
        let message = refused(line);
        assert!(message.contains(expected), "{line}: {message}");
    }
}

#[test]
fn streams_of_different_sizes_and_flows_all_come_back_on_loopback() {
    let streams =
        "{ size = '84:7,594:4,1518:1', flows = 20, dscp = 46, ecn = true }, { size = 9000, model = 'poisson' }";
    for bind in ["127.0.0.1:0", "[::1]:0"] {
        let config = ConfigFile::patient(&format!("stream = [{streams}]"));
        let traffic = format!("{config} --seed 1 --link 10Mbps -t 0.5s");
        let expected = summary(&format!("generate --format null {traffic}"));
        let run = summary(&format!("run {traffic} --bind {bind} --control off --service 1 --buffer 1GB --max-loss 0"));
        let counts = ["/packets_sent", "/received/packets_received", "/bytes_sent", "/received/bytes_received"];
        assert_eq!(
            counts.map(|it| number(&run, it)),
            ["/packets", "/packets", "/bytes", "/bytes"].map(|it| number(&expected, it))
        );
        assert!(codes(&run).is_empty() && !run.to_string().contains("cell"), "{run}");
    }
}

#[test]
fn a_relays_damage_is_reported_exactly_at_64_bytes() {
    let relay = udp_socket("127.0.0.1");
    let mut receiver = Daemon::start("receive 127.0.0.1:0 --duration 100s --control off");
    let address = receiver.logs("listening on ");
    let config = ConfigFile::patient("");
    let sender = Daemon::start(&format!(
        "run {config} {THOUSAND_PACKETS} --control off --target {}",
        relay.local_addr().unwrap()
    ));
    let forward = |bytes: &[u8]| _ = relay.send_to(bytes, &address).unwrap();
    let mut held = Vec::new();
    loop {
        let Cell(mut packet) = Cell::receive(&relay);
        assert_eq!(packet.len(), 18);
        match u32::from_be_bytes(packet[6..10].try_into().unwrap()) {
            _ if packet[1] & 1 == 1 => break forward(&packet),
            0 | 10..15 | 997.. => continue,
            20 | 21 | 22 | 60 => forward(&packet),
            30 | 33 => {
                held.push(packet);
                continue;
            }
            40 => {
                for packet in held.drain(..) {
                    forward(&packet);
                }
            }
            70 => {
                for foreign in [&b""[..], b"hello", &[0; 18]] {
                    forward(foreign);
                }
            }
            // One bit of each byte in turn.
            sequence @ 100..118 => packet[sequence as usize - 100] ^= 1,
            _ => {}
        }
        forward(&packet);
    }
    assert_eq!(number(&sender.summary(), "/packets_sent"), 1000);
    let report = receiver.stop();
    let counts = ["received", "lost", "reordered", "duplicated", "corrupt"]
        .map(|name| number(&report, &format!("/packets_{name}")));
    assert_eq!((counts, number(&report, "/frames_foreign")), ([973, 27, 2, 4, 18], 3));
}

#[test]
fn a_live_run_is_steered_and_watched_in_packets() {
    let config = ConfigFile::patient("stream = { name = 'cells', size = 'imix', model = 'cbr' }");
    let mut daemon = Daemon::start(&format!("run {config} --link 10Mbps -t 100s --control 127.0.0.1:0"));
    let http = daemon.http();
    stdout(&mut burstline(&format!("set --control {} --load 0.5 --model mginf --mean 1000", http.0)));
    http.status_when(|status| {
        status["last_second"]["load_achieved"].as_f64().is_some_and(|load| (load - 0.5).abs() < 0.05)
    });
    let metrics = http.get("/metrics");
    assert!(
        metric(&metrics, "stream_packets_sent_total{stream=\"cells\"}") > 0.0
            && metric(&metrics, "packets_remarked_total") == 0.0
    );
    assert!(metric(&metrics, "bytes_received_total") > 300.0 * metric(&metrics, "packets_received_total"));
    let status = stdout(&mut burstline(&format!("status --control {}", http.0)));
    assert!(status.contains("packets lost") && !status.replace(" cells: ", "").contains("cell"), "{status}");
    for page in [metrics, http.get("/")] {
        let page = page.replace("\"cells\"", "").replace(">cells<", "").to_lowercase();
        assert!(page.contains("packets") && !page.contains("cell"), "{page}");
    }
}

#[test]
fn a_receiver_that_has_heard_nothing_has_both_names() {
    let report: Value = summary("receive 127.0.0.1:0 -t 10ms --control off");
    assert_eq!(["/cells_received", "/packets_received"].map(|field| number(&report, field)), [0, 0]);
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_the_mix_the_load_the_flows_and_good_checksums() {
    let checks = format!("-o ip.check_checksum:TRUE -o udp.check_checksum:TRUE {DISSECTOR}");
    let file = capture_file("--size imix --link 100Mbps --load 0.4 --flows 200 --dscp 46 -t 10s --seed 1 --hurst 0.7");
    let fields = [
        "frame.len",
        "udp.srcport",
        "ip.dsfield.dscp",
        "ip.checksum.status",
        "udp.checksum.status",
        "burstline.sequence",
        "burstline.crc.bad",
    ];
    let packets = tshark(file.path(), &checks, &fields);
    let mut lengths = BTreeMap::new();
    for (sequence, packet) in packets.iter().enumerate() {
        *lengths.entry(packet[0][0].parse::<u32>().unwrap()).or_insert(0.0) += 1.0;
        assert_eq!(packet[2..].concat(), ["46", "1", "1", &sequence.to_string()]);
    }
    for (length, twelfths) in [(60, 7.0), (590, 4.0), (1514, 1.0)] {
        assert!((lengths[&length] / packets.len() as f64 * 12.0 / twelfths - 1.0).abs() < 0.03);
    }
    let line_bits: f64 = lengths.iter().map(|(length, count)| 8.0 * f64::from(length + 24) * count).sum();
    assert!((line_bits / 1e9 - 0.4).abs() < 0.02);
    assert_eq!(packets.iter().map(|packet| &packet[1]).collect::<BTreeSet<_>>().len(), 200);

    let file = capture_file(
        "--size 88,333 --transport xdp --vlan 7 --ecn --destination-ip fd00::/126 --destination-port 40000 -t 0.1s --seed 1",
    );
    let packets = tshark(
        file.path(),
        &checks,
        &["ipv6.dst", "vlan.id", "ipv6.tclass.ecn", "udp.checksum.status", "burstline.version"],
    );
    assert!(packets.iter().all(|packet| packet[1..].concat() == ["7", "2", "1", "2"]), "{:?}", packets[0]);
    assert_eq!(
        BTreeSet::from_iter(packets.iter().map(|packet| packet[0][0].as_str())),
        ["fd00::1", "fd00::2", "fd00::3"].into()
    );
}

#[test]
#[ignore = "analyses captures of a gigabyte"]
fn analyze_finds_h_in_a_long_capture() {
    for hurst in [0.6, 0.8] {
        let estimate = |seed| {
            let flags =
                format!("--format pcap --size imix --link 100Mbps --load 0.2 -t 400s --hurst {hurst} --seed {seed}");
            real(&crate::analyze::piped(&flags), "/hurst/estimate")
        };
        let found = median((1..=3).map(estimate).collect());
        assert!((found - hurst).abs() < 0.06, "{found}");
    }
}
