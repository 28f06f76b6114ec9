//! The probe, the benchmark, several ports and a remote receiver, against real queues and a real policer.

use std::process::Command;

use serde_json::Value;

use crate::lab::{ACROSS, Lab, RECEIVER_MAC};
use crate::support::*;

/// The bytes that the lab switch's token bucket passes at once.
const BUCKET: f64 = 6000.0;

/// The program, on the host of a lab switch with these flags.
pub fn in_lab(switch: &str, line: &str) -> Command {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/lab/switch"));
    command.current_dir(env!("CARGO_MANIFEST_DIR")).args(switch.split_whitespace()).arg(program());
    command.args(line.split_whitespace());
    command
}

fn on_lab_switch(switch: &str, line: &str) -> Value {
    outcome(in_lab(switch, line).arg("--json").output().unwrap()).1
}

/// One that is not conclusive says nothing of the device, so it is made again.
fn first_conclusive(mut measure: impl FnMut() -> Value) -> Value {
    let mut last = Value::Null;
    for attempt in 1..=4 {
        last = measure();
        if last["conclusive"] == true {
            return last;
        }
        announce(&format!("measurement {attempt} was not conclusive: {}", last["reason"]));
    }
    panic!("none was conclusive: {last}");
}

fn assert_near(found: &Value, field: &str, truth: f64, tolerance: f64) {
    assert!((real(found, field) / truth - 1.0).abs() <= tolerance, "{field} is not {truth}: {found}");
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_probe_finds_a_shapers_rate_and_its_limit_in_bytes_or_frames() {
    // The shaper leaves the 4 bytes of checksum out of its limit, and counts the 24 of overhead in its bucket.
    for (switch, link, rate, frames, limit) in [
        ("--rate 10mbit --bytes 60000", "100Mbps", 10e6, (60_000.0 - BUCKET) / 1020.0, "bytes"),
        ("--rate 100mbit --frames 1000", "400Mbps", 100e6, 1000.0, "frames"),
    ] {
        let found = first_conclusive(|| on_lab_switch(switch, &format!("probe config/lab.toml --link {link}")));
        assert_near(&found, "/service_line_bits_per_second", rate, 0.03);
        assert_near(&found, "/buffer_frames", f64::floor(frames) + BUCKET / 1044.0, 0.06);
        assert!(found["kind"] == "queue" && found["buffer_limit"] == limit, "{found}");
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_probe_works_with_cells_and_from_two_ports() {
    let cells = "--link 100000cps --transport raw --interface west --target 02:00:00:00:00:03 --receive east";
    // A cell's frame takes 91 bytes of the line.
    let found = first_conclusive(|| on_lab_switch("--rate 20mbit --frames 300", &format!("probe {cells}")));
    assert_near(&found, "/service_bits_per_second", 20e6 * 53.0 / 91.0, 0.03);
    assert_near(&found, "/buffer_frames", 300.0 + BUCKET / 91.0, 0.06);

    let found = first_conclusive(|| on_lab_switch("--rate 50mbit --frames 200", "probe config/lab-ports.toml"));
    assert_near(&found, "/service_line_bits_per_second", 50e6, 0.03);
    assert_near(&found, "/buffer_frames", 200.0 + BUCKET / 1044.0, 0.06);
}

#[test]
#[ignore = "needs root, iproute2 and Open vSwitch"]
fn a_probe_calls_a_meter_a_policer() {
    let lab = Lab::with_two_ports();
    let _switch = lab.open_vswitch(2000, 200);
    let found =
        first_conclusive(|| lab.outcome("probe", "", &format!("--size 500 --link 30Mbps --transport raw {ACROSS}")).1);
    assert_near(&found, "/service_frames_per_second", 2000.0, 0.03);
    assert_near(&found, "/buffer_frames", 200.0, 0.06);
    assert!(found["kind"] == "policer" && found["service_limit"] == "frames", "{found}");
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_probe_is_not_conclusive_on_a_cable_or_behind_this_hosts_own_shaper() {
    let lab = Lab::with_two_ports();
    let probe = || lab.outcome("probe", "", &format!("--size 1000 --link 50Mbps --transport raw {ACROSS}"));
    let (status, found) = probe();
    assert!(status == 1 && found["reason_code"] == "no_bottleneck" && found["buffer_frames"].is_null(), "{found}");
    lab.sh("a", "tc qdisc add dev eth0 root tbf rate 5mbit burst 5000 limit 50000");
    let (status, found) = probe();
    assert!(status == 1 && found["reason"].as_str().unwrap().contains("this host is the bottleneck"), "{found}");
}

#[test]
#[ignore = "needs root and iproute2"]
fn two_ports_into_one_lose_what_is_predicted() {
    let run = first_faithful(|| on_lab_switch("", "run config/lab-ports.toml --seed 2 -t 5s --control off"));
    assert!(number(&run, "/predicted/packets_lost") > 100 && codes(&run).is_empty(), "{run}");
    assert_near(&run, "/received/packets_lost", real(&run, "/predicted/packets_lost"), 0.15);
}

#[test]
#[ignore = "needs root and iproute2"]
fn one_raw_port_reaches_two_and_flooded_copies_are_at_the_wrong_port() {
    let config = |second_target: &str| {
        ConfigFile::patient(&format!(
            "port = [
                {{ name = 'west', transport = 'raw', interface = 'west', target = '02:00:00:00:00:03' }},
                {{ name = 'north', receive = 'north' }},
                {{ name = 'east', receive = 'east' }},
            ]
            stream = [{{ to = 'east' }}, {{ to = 'north', target = '{second_target}' }}]"
        ))
    };
    let [to_north, to_nobody] = ["02:00:00:00:00:02", "02:00:00:00:00:99"].map(config);
    for size in ["", "--size 300"] {
        let flags = format!("--link 5Mbps {size} -t 0.3s --control off {LOSSLESS_DEVICE} --max-loss 0");
        let cells = if size.is_empty() { "cells" } else { "packets" };
        let (status, run) = outcome(in_lab("", &format!("run {to_north} {flags} --json")).output().unwrap());
        assert!(status == 0 && run["ports"][1]["received"][format!("{cells}_received")].as_u64() > Some(0), "{run}");
        let run = on_lab_switch("", &format!("run {to_nobody} {flags}"));
        assert_eq!(
            run["ports"][2]["received"][format!("{cells}_wrong_port")],
            run["streams"][1][format!("{cells}_sent")]
        );
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_benchmark_of_the_lab_switch_finds_its_shaper() {
    let found = first_conclusive(|| on_lab_switch("", "benchmark config/lab.toml --size 1518 --hurst 0.75 --seed 1"));
    let [constant, bursty] = &found["results"].as_array().unwrap()[..] else { panic!("{found}") };
    assert_near(constant, "/load", 0.5, 0.02);
    assert!(real(constant, "/load") < 0.5005 && real(constant, "/delay_seconds/p50") < 5e-4, "{constant}");
    // The long-run load of this queue is from 3,000 seeds of 20 s in `predict`.
    let [load, low, high] = ["/load", "/load_low", "/load_high"].map(|field| real(bursty, field));
    assert!((load - 0.376).abs() <= 0.02 && high - low <= 0.04, "{bursty}");
}

#[test]
#[ignore = "needs root, iproute2 and ethtool"]
fn a_search_with_a_remote_receiver_agrees_with_one_in_its_own_process() {
    let lab = Lab::with_two_ports();
    // The control plane has a cable of its own, since the trials overload the other.
    let peer = format!("control netns {}", lab.namespace("b"));
    lab.sh(
        "a",
        &format!("ip link add control up type veth peer name {peer} && ip address add 10.79.0.1/24 dev control"),
    );
    lab.sh("b", "ip link set control up && ip address add 10.79.0.2/24 dev control");
    lab.sh("switch", "for port in to-b to-c; do tc qdisc add dev $port root tbf rate 20mbit overhead 24 burst 6000 limit 50000; done");
    let token = ConfigFile::new("secret");
    let mut receiver = lab.start("b", &format!("receive eth0 -t 600s --control 10.79.0.2:9654 --token-file {token}"));
    receiver.logs("listening on");

    let search = "--size 1000 --link 50Mbps --model mginf --seed 1 -t 1s --max-loss 0.01 --max-load 0.64 --resolution 0.011 \
                  --transport raw --receive-wait 0.2s --service 20Mbps --buffer 56kB --retries 4 --json";
    let remote = format!(
        "--interface eth0 --target {RECEIVER_MAC} --remote-receiver 10.79.0.2:9654 --remote-token-file {token}"
    );
    let [own, remote] = [ACROSS, &remote].map(|way| {
        first_conclusive(|| {
            outcome(lab.command("a", &program(), &format!("search {search} {way}")).output().unwrap()).1
        })
    });
    assert!(
        (real(&own, "/load") - real(&remote, "/load")).abs() < 0.021 && real(&own, "/load") > 0.25,
        "{own} {remote}"
    );
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_benchmark_sends_every_stream_and_finds_the_egress_that_fills_first() {
    let config = ConfigFile::patient(
        "link.rate = '10Mbps'
        port = [
            { name = 'west', transport = 'raw', interface = 'west', target = '02:00:00:00:00:02', receive = 'west' },
            { name = 'north', transport = 'raw', interface = 'north', target = '02:00:00:00:00:01', receive = 'north' },
            { name = 'east', receive = 'east' },
        ]
        stream = [
            { port = 'west', to = 'north', size = 512, load = 0.2 },
            { port = 'west', to = 'east', size = 512, load = 0.2, target = '02:00:00:00:00:03' },
            { port = 'north', to = 'west', size = 512 },
        ]",
    );
    let line = format!("benchmark {config} --hurst none -t 0.5s");
    let found = first_conclusive(|| on_lab_switch("--rate 2mbit --bytes 20000", &line));
    // Half of west's traffic goes through the shaper, and north sends as much as west.
    let row = &found["results"][0];
    assert_near(row, "/load", 0.4, 0.02);
    assert_near(row, "/packets_per_second", 4.0 * 2e6 / 8.0 / 532.0, 0.02);
}
