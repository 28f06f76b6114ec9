//! A test bed of network namespaces, which nothing can leave: a sender, a bridge and a receiver.

use std::process::{Command, Stdio};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::Value;

use crate::support::*;

pub const RECEIVER_MAC: &str = "02:00:00:00:00:0b";
/// From `eth0` of the host `a` across the bridge to its `eth1`, in a lab [with two ports](Lab::with_two_ports).
pub const ACROSS: &str = "--interface eth0 --target 02:00:00:00:00:0c --receive eth1";

/// The hosts `a` and `b` each have an `eth0` on the bridge in `switch`, whose ports are `to-a` and `to-b`.
pub struct Lab(String);

impl Lab {
    pub fn new() -> Self {
        static LABS: AtomicU32 = AtomicU32::new(0);
        let lab = Self(format!("burstline-{}-{}", std::process::id(), LABS.fetch_add(1, Relaxed)));
        for host in ["switch", "a", "b"] {
            stdout(Command::new("ip").args(["netns", "add", &lab.namespace(host)]));
            lab.sh(host, "ip link set lo up");
        }
        lab.sh("switch", "ip link add br0 up type bridge mcast_snooping 0");
        for (host, number) in [("a", 1), ("b", 2)] {
            let peer = format!("eth0 address 02:00:00:00:00:0{host} netns {}", lab.namespace(host));
            lab.sh("switch", &format!("ip link add to-{host} up master br0 type veth peer name {peer}"));
            lab.sh(
                host,
                &format!(
                    "ip address add 10.77.0.{number}/24 dev eth0 && ip address add fd77::{number}/64 dev eth0 nodad"
                ),
            );
            // As on a real cable, a segmented send leaves as separate frames.
            lab.sh(host, "ethtool -K eth0 tx-udp-segmentation off && ip link set eth0 up");
        }
        let ready = |host, pattern: &str, count| {
            eventually(|| Some(()).filter(|()| lab.sh(host, "ip link; bridge link").matches(pattern).count() == count))
        };
        ready("switch", "state forwarding", 2);
        for host in ["a", "b"] {
            ready(host, "state UP", 1);
        }
        lab
    }

    /// The host `a` also has an `eth1` on the bridge's port `to-c`. It sends nothing, so the bridge has not learnt it.
    pub fn with_two_ports() -> Self {
        let lab = Self::new();
        lab.sh("a", "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6");
        lab.add_second_port();
        lab
    }

    pub fn add_second_port(&self) {
        let peer = format!("eth1 address 02:00:00:00:00:0c netns {}", self.namespace("a"));
        self.sh("switch", &format!("ip link add to-c up master br0 type veth peer name {peer}"));
        self.sh("a", "ip link set eth1 up");
        self.await_forwarding("to-c");
    }

    /// The macvlans `m1` and `m2` on `eth0` of the host `a`, at 02:00:00:00:02:01 and :02.
    pub fn add_macvlans(&self, mode: &str) {
        for n in 1..=2 {
            self.sh(
                "a",
                &format!("ip link add m{n} up link eth0 address 02:00:00:00:02:0{n} type macvlan mode {mode}"),
            );
        }
    }

    /// Makes an interface of the host `a` a member of a bridge `own` there, which takes its MAC address.
    pub fn add_own_bridge(&self, member: &str) {
        self.sh("a", &format!("ip link add own up type bridge mcast_snooping 0 && ip link set {member} master own"));
        eventually(|| self.sh("a", "ip link show own").contains("state UP").then_some(()));
    }

    pub fn await_forwarding(&self, port: &str) {
        eventually(|| self.sh("switch", &format!("bridge link show dev {port}")).contains("forwarding").then_some(()));
    }

    /// Has the bridge apply an nftables rule to what comes in from `a`, in place of any earlier rule.
    pub fn damage(&self, rule: &str) {
        let chain = "add chain netdev f i { type filter hook ingress device to-a priority 0; }";
        self.sh(
            "switch",
            &format!("nft 'add table netdev f; {chain}; flush chain netdev f i; add rule netdev f i {rule}'"),
        );
    }

    /// Puts Open vSwitch in the bridge's place between the two ports of `a`, with a meter of so many packets a second.
    pub fn open_vswitch(&self, rate: u32, burst: u32) -> OpenVswitch {
        let mut switch = OpenVswitch { daemons: Vec::new(), folder: tempfile::tempdir().unwrap() };
        let path = switch.folder.path().display().to_string();
        let environment = switch.environment();
        let daemon = |line: &str| {
            Daemon::spawn(
                self.command("switch", "env", &format!("{environment} {line} -vconsole:off")).stdin(Stdio::null()),
            )
        };
        switch.sh(self, &format!("ovsdb-tool create {path}/conf.db /usr/share/openvswitch/vswitch.ovsschema"));
        switch.daemons.push(daemon(&format!("ovsdb-server {path}/conf.db --remote=punix:{path}/db.sock")));
        switch.sh(
            self,
            "ovs-vsctl --retry --timeout 60 --no-wait init; ip link set to-a nomaster; ip link set to-c nomaster",
        );
        switch.daemons.push(daemon(&format!("ovs-vswitchd unix:{path}/db.sock --disable-system")));
        let set_up = format!(
            "ovs-vsctl --timeout 60 add-br ovs0 -- set bridge ovs0 datapath_type=netdev -- add-port ovs0 to-a -- add-port ovs0 to-c
             ovs-ofctl -O OpenFlow13 add-meter ovs0 meter=1,pktps,burst,stats,bands=type=drop,rate={rate},burst_size={burst}
             ovs-ofctl -O OpenFlow13 add-flow ovs0 priority=9,in_port=to-a,udp,actions=meter:1,output:to-c"
        );
        switch.sh(self, &set_up);
        switch
    }

    /// The exit status and summary of a command on `a`, with a patient config that also has `settings`.
    pub fn outcome(&self, command: &str, settings: &str, flags: &str) -> (i32, Value) {
        let config = ConfigFile::patient(settings);
        let quiet = if command == "run" { "--control off --interval off" } else { "" };
        outcome(self.command("a", &program(), &format!("{command} {config} {flags} {quiet} --json")).output().unwrap())
    }

    /// The first status of the daemon on a host that `wanted` accepts.
    pub fn status_when(&self, host: &str, control: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        let mut command = self.command(host, PROGRAM, &format!("status --json --control {control}"));
        eventually(|| Some(last_record(&stdout(&mut command))).filter(&wanted))
    }

    /// The whole answer to a GET of a path on a host's loopback.
    pub fn get(&self, host: &str, port: u16, path: &str) -> String {
        let script =
            format!("exec 3<>/dev/tcp/127.0.0.1/{port}; printf 'GET {path} HTTP/1.0\\r\\n\\r\\n' >&3; cat <&3");
        stdout(self.command(host, "bash", "-c").arg(script))
    }

    pub fn namespace(&self, host: &str) -> String {
        format!("{}-{host}", self.0)
    }

    pub fn command(&self, host: &str, program: &str, line: &str) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.namespace(host), program]).args(line.split_whitespace());
        command
    }

    pub fn sh(&self, host: &str, script: &str) -> String {
        stdout(self.command(host, "sh", "-c").arg(script))
    }

    pub fn start(&self, host: &str, line: &str) -> Daemon {
        Daemon::spawn(&mut self.command(host, &program(), &format!("{line} --json --interval off")))
    }
}

/// It runs as long as this value.
pub struct OpenVswitch {
    daemons: Vec<Daemon>,
    folder: tempfile::TempDir,
}

impl OpenVswitch {
    pub fn sh(&self, lab: &Lab, script: &str) -> String {
        lab.sh("switch", &format!("export {}; set -e; {script}", self.environment()))
    }

    fn environment(&self) -> String {
        let path = self.folder.path().display();
        format!("OVS_RUNDIR={path} OVS_LOGDIR={path} OVS_DBDIR={path}")
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        for host in ["a", "b", "switch"] {
            let _ = Command::new("ip").args(["netns", "delete", &self.namespace(host)]).status();
        }
    }
}
