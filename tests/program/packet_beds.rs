//! Ordinary packets across a bridge, a router, a shaper and Open vSwitch.

use serde_json::Value;

use crate::lab::{ACROSS, Lab, RECEIVER_MAC};
use crate::support::*;

const NEEDS_NO_TIMING: &str = "--service 1 --buffer 1GB";
/// The smallest size has room for IPv6.
const TRAFFIC: &str = "--size 84:7,594:4,1518:1 --link 20Mbps --seed 1 -t 0.3s --flows 30 --dscp 46 --ecn";

/// The host `b` moves off the bridge to a subnet of its own, and the switch routes between the two.
fn with_router() -> Lab {
    let lab = Lab::new();
    lab.sh(
        "switch",
        "ip link set to-b nomaster && ip link set br0 address 02:00:00:00:00:fe
         ip address add 10.77.0.254/24 dev br0 && ip address add fd77::fe/64 dev br0 nodad
         ip address add 10.78.0.254/24 dev to-b && ip address add fd78::fe/64 dev to-b nodad
         for family in ipv4/ip_forward ipv6/conf/all/forwarding; do echo 1 >/proc/sys/net/$family; done
         for port in all br0; do echo 0 >/proc/sys/net/ipv4/conf/$port/rp_filter; done",
    );
    for address in ["10.78.0.2", "fd78::2"] {
        lab.sh("switch", &format!("ip neighbour replace {address} lladdr {RECEIVER_MAC} dev to-b"));
    }
    lab.sh("a", "ip route add 10.78.0.0/24 via 10.77.0.254 && ip route add fd78::/64 via fd77::fe");
    lab.sh(
        "b",
        "ip address add 10.78.0.2/24 dev eth0 && ip address add fd78::2/64 dev eth0 nodad
         echo 0 >/proc/sys/net/ipv4/conf/eth0/forwarding
         ip route add default via 10.78.0.254 && ip route add default via fd78::fe",
    );
    lab
}

/// The summaries of a run on `a`, and of a receiver on `b` that listens on `place`.
fn send(lab: &Lab, flags: &str, place: &str) -> (Value, Value) {
    let mut receiver = lab.start("b", &format!("receive {place} -t 100s --control off"));
    receiver.logs("listening on");
    let (status, run) = lab.outcome("run", "", &format!("{flags} {NEEDS_NO_TIMING}"));
    assert_eq!(status, 0, "{flags}: {run}");
    (run, receiver.stop())
}

fn assert_all_arrive(lab: &Lab, flags: &str, place: &str) -> Value {
    let (run, received) = send(lab, &format!("{TRAFFIC} {flags}"), place);
    assert!(number(&run, "/packets_sent") > 200, "{run}");
    assert_eq!(
        ["/packets_received", "/bytes_received", "/packets_lost", "/packets_corrupt"]
            .map(|field| number(&received, field)),
        [number(&run, "/packets_scheduled"), number(&run, "/bytes_sent"), 0, 0],
        "{flags} to {place}: {received}"
    );
    received
}

#[test]
#[ignore = "needs root and iproute2"]
fn every_transport_delivers_every_packet_across_a_bridge_and_a_router() {
    let bridge = (Lab::new(), [("10.77.0.2", RECEIVER_MAC), ("fd77::2", "fd77::2")]);
    let router = (with_router(), [("10.78.0.2", "10.77.0.254"), ("fd78::2", "02:00:00:00:00:fe")]);
    for (lab, targets) in [bridge, router] {
        for (host, next_hop) in targets {
            let socket = std::net::SocketAddr::new(host.parse().unwrap(), 5300).to_string();
            let built = |transport| {
                format!("--transport {transport} --interface eth0 --target {next_hop} --destination-ip {host}")
            };
            // The kernel of `b` checks every checksum on the way to a socket.
            for flags in [format!("--target {socket}"), built("raw"), built("xdp")] {
                assert!(codes(&assert_all_arrive(&lab, &flags, &socket)).is_empty());
            }
            assert!(codes(&assert_all_arrive(&lab, &built("raw"), "eth0")).is_empty());
        }
    }
}

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn packets_are_known_through_nat_and_changed_marks_are_counted() {
    let lab = with_router();
    let rules = "add table ip t; add chain ip t nat { type nat hook postrouting priority 100; }; add rule ip t nat masquerade random
        add chain ip t marks { type filter hook forward priority 0; }
        add rule ip t marks ip length 1500 ip dscp set 10; add rule ip t marks ip length 576 ip ecn set ce";
    lab.sh("switch", &format!("nft '{rules}'"));
    for place in ["10.78.0.2:5300", "eth0"] {
        let flags = "--transport raw --interface eth0 --target 10.77.0.254 --destination-ip 10.78.0.2";
        let received = assert_all_arrive(&lab, flags, place);
        let all = number(&received, "/packets_received");
        // The pattern is 84, 594, 84, 84, 594, 84, 1518, 594, 84, 84, 594, 84.
        let at = |places: &[u64]| (0..all).filter(|packet| places.contains(&(packet % 12))).count() as u64;
        assert_eq!(
            ["/packets_remarked", "/packets_ecn_marked"].map(|it| number(&received, it)),
            [at(&[6]), at(&[1, 4, 7, 10])]
        );
        assert_eq!(codes(&received), ["remarked", "ecn_marked"]);
    }
}

#[test]
#[ignore = "needs root, iproute2 and ethtool"]
fn tagged_frames_and_datagrams_that_a_virtual_port_leaves_joined_keep_their_sizes() {
    let lab = Lab::new();
    let tagged = format!("--transport raw --interface eth0 --target {RECEIVER_MAC} --vlan 9");
    assert_all_arrive(&lab, &tagged, "eth0");
    lab.sh("a", "ethtool -K eth0 tx-udp-segmentation on");
    let (run, received) =
        send(&lab, "--size 500 --link 10Gbps --load 0.001 --max-burst 50 -t 0.3s --target 10.77.0.2:5300", "eth0");
    assert_eq!(
        ["/packets_received", "/bytes_received"].map(|it| number(&received, it)),
        ["/packets_sent", "/bytes_sent"].map(|it| number(&run, it))
    );
}

#[test]
#[ignore = "needs root and iproute2"]
fn what_the_interface_cannot_carry_is_said_before_anything_is_sent() {
    let lab = Lab::new();
    let raw = format!("--transport raw --interface eth0 --target {RECEIVER_MAC}");
    for (flags, expected) in [
        (format!("--size 1519 {raw}"), "use sizes of 1518 or less"),
        (format!("--size 1523 --vlan 1 {raw}"), "use sizes of 1522 or less"),
        ("--size 9000 --target 10.77.0.2:5300".into(), "needs an MTU of 8982"),
        (format!("--size 64 --link 25Gbps {raw}"), "25000 Mb/s of Ethernet and eth0 has 10000"),
        ("--size 64 --transport raw --interface eth0 --target 10.77.0.99".into(), "does not answer ARP"),
    ] {
        let output = lab.command("a", PROGRAM, &format!("check --quiet {flags}")).output().unwrap();
        assert!(text(&output.stderr).contains(expected), "{flags}: {}", text(&output.stderr));
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_receiver_that_would_miss_or_forward_the_packets_is_warned_of() {
    let lab = Lab::with_two_ports();
    let warnings = |flags: &str| {
        codes(&lab.outcome("check", "", &format!("--size 64 --transport raw {flags} --control off")).1).join(" ")
    };
    let to_socket =
        format!("--interface eth0 --target {RECEIVER_MAC} --receive 10.77.0.1:5300 --destination-ip 10.77.0.1");
    assert_eq!(warnings(&to_socket), "");
    assert_eq!(warnings(&format!("{to_socket} --destination-port 5300-5301")), "receiver_misses_flows");
    lab.sh("a", "ip route add default via 10.77.0.2; echo 0 >/proc/sys/net/ipv4/conf/eth1/forwarding");
    assert_eq!(warnings(ACROSS), "");
    lab.sh("a", "echo 1 >/proc/sys/net/ipv4/conf/eth1/forwarding");
    assert_eq!(warnings(ACROSS), "receiver_forwards");
    lab.sh("a", "ip route add blackhole 198.19.0.1");
    assert_eq!(warnings(ACROSS), "");
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_flooded_or_dead_path_does_not_pass() {
    let lab = Lab::with_two_ports();
    let run = |flags: &str| {
        lab.outcome(
            "run",
            "",
            &format!("{TRAFFIC} {NEEDS_NO_TIMING} --transport raw --max-loss 0 --receive-wait 0.2s {flags}"),
        )
    };
    assert_eq!(run(ACROSS).0, 0);
    let (status, flooded) = run("--interface eth0 --target 02:00:00:00:00:99 --receive eth1");
    assert_eq!((status, codes(&flooded)), (4, vec!["flooded"]));
    lab.damage("drop");
    let (status, dead) = run(ACROSS);
    assert_eq!((status, codes(&dead)), (4, vec!["nothing_arrived"]));
}

#[test]
#[ignore = "needs root and iproute2"]
fn imix_through_a_shaper_loses_what_is_predicted() {
    let lab = Lab::with_two_ports();
    lab.sh("switch", "tc qdisc add dev to-c root tbf rate 50mbit burst 1600 limit 100000 overhead 24");
    let flags = "--size imix --link 100Mbps --load 0.4 --seed 1 -t 5s --service 50Mbps --buffer 100kB --transport raw";
    let line = format!("run {flags} {ACROSS} --receive-wait 0.2s --control off");
    let run = first_faithful(|| lab.start("a", &line).summary());
    let [lost, predicted] = ["/received/packets_lost", "/predicted/packets_lost"].map(|field| real(&run, field));
    println!("{lost} lost, {predicted} predicted");
    assert!(predicted > 500.0 && (lost / predicted - 1.0).abs() < 0.2, "{run}");
}

#[test]
#[ignore = "needs root, iproute2 and Open vSwitch"]
fn through_open_vswitch_the_counts_are_its_own() {
    let lab = Lab::with_two_ports();
    let switch = lab.open_vswitch(300, 20);
    // Its own socket holds few frames, so the traffic is slow enough for a busy machine.
    let traffic =
        "--size imix --link 10Mbps --load 0.15 --model poisson -t 2s --flows 20 --transport raw --receive-wait 0.5s";
    let (_, run) = lab.outcome("run", "", &format!("{traffic} {NEEDS_NO_TIMING} {ACROSS}"));
    let [sent, lost] = ["/packets_sent", "/received/packets_lost"].map(|field| number(&run, field));
    let stats = switch.sh(&lab, "ovs-ofctl -O OpenFlow13 meter-stats ovs0");
    let counted = |name: &str| stats.split(name).nth(1).unwrap().split(' ').next().unwrap().parse::<u64>().unwrap();
    // It also counts the four end-of-run packets, and may drop some of them.
    let dropped = counted(" packet_count:");
    assert!(
        lost > 100 && counted("packet_in_count:") == sent + 4 && (lost..=lost + 4).contains(&dropped),
        "{sent} {lost} {stats}"
    );
}

#[test]
#[ignore = "needs root, iproute2 and ethtool"]
fn packets_that_raw_joins_arrive_as_those_that_it_sends_apart() {
    let lab = Lab::new();
    // With no offload on the way, the kernel cuts them up, and checks every checksum at the far end.
    lab.sh("a", "ethtool -K eth0 tx off");
    lab.sh("b", "ethtool -K eth0 rx off");
    // No host sends so fast, so the packets leave in batches. The end of the run waits for them.
    let traffic = "--link 10Gbps --model cbr --train 150 --load 0.9 --flows 3 -t 2ms --transport raw --interface eth0";
    let settings = "output.segmentation = true";
    for (flags, place) in [
        ("--size 64 --source-ip 10.77.0.1 --destination-ip 10.77.0.2", "10.77.0.2:5300"),
        ("--size 1518 --source-ip 10.77.0.1 --destination-ip 10.77.0.2", "10.77.0.2:5300"),
        ("--size 84:7,594:4 --source-ip fd77::1 --destination-ip fd77::2", "[fd77::2]:5300"),
        ("--size 100 --vlan 7", "eth0"),
    ] {
        let mut receiver = lab.start("b", &format!("receive {place} -t 100s --control off"));
        receiver.logs("listening on");
        let (_, run) = lab.outcome("run", settings, &format!("{traffic} --target {RECEIVER_MAC} {flags}"));
        let received = receiver.stop();
        assert!(number(&run, "/packets_sent") > 1000 && !codes(&run).contains(&"no_segmentation"), "{run}");
        assert_eq!(
            ["/packets_received", "/bytes_received", "/packets_corrupt"].map(|field| number(&received, field)),
            [number(&run, "/packets_sent"), number(&run, "/bytes_sent"), 0],
            "{flags}: {received}"
        );
    }
    let config = ConfigFile::new(settings);
    let line = format!("run {config} -t 1s --transport raw --interface eth0 --target {RECEIVER_MAC}");
    let refusal = lab.command("a", &program(), &line).output().unwrap();
    assert!(refusal.status.code() == Some(2) && text(&refusal.stderr).contains("only UDP packets"));
}
