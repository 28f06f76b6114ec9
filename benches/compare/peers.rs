//! Other traffic generators, each under a hard time limit. All but one send 53-byte datagrams to the neutral receiver.
//!
//! The variable `IPERF3` may have the path of another iperf3 than the one that is installed.

use std::io;
use std::net::{Shutdown, TcpListener, TcpStream, UdpSocket};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::Context;

use crate::lab::{NEAR, Process};
use crate::sink::{Arrival, Sink};
use crate::support::measure::figure;

const NAMES: [&str; 4] = ["iperf3", "iperf", "mgen", "tcpreplay"];
/// The seconds that a peer may overrun before it is killed.
const GRACE: f64 = 0.5;
const PATIENCE: Duration = Duration::from_secs(3);

/// It fails, and installs nothing, if a peer is missing.
pub fn versions() -> anyhow::Result<String> {
    let version = |name: &str| {
        // MGEN says its version with its usage, and then ends.
        let program = if name == "iperf3" { iperf3_path() } else { name.into() };
        let output = Command::new(&program).arg(if name == "mgen" { "help" } else { "--version" }).output();
        let output = output.with_context(|| format!("no {program}: apt-get install {}", NAMES.join(" ")))?;
        let text = String::from_utf8([output.stdout, output.stderr].concat())?;
        let number = text.split_whitespace().find(|word| word.starts_with(|first: char| first.is_ascii_digit()));
        Ok(format!("{name} {}", number.unwrap_or("of no known version")))
    };
    Ok(NAMES.map(version).into_iter().collect::<anyhow::Result<Vec<_>>>()?.join(", "))
}

fn iperf3_path() -> String {
    std::env::var("IPERF3").unwrap_or_else(|_| "iperf3".into())
}

pub fn iperf3_has_offload() -> anyhow::Result<bool> {
    let help = Command::new(iperf3_path()).arg("--help").output()?;
    Ok(String::from_utf8_lossy(&[help.stdout, help.stderr].concat()).contains("--gsro"))
}

/// Millions of datagrams a second that iperf3's server counts of its client's, with offload at both ends.
pub fn iperf3_pair(length: u32, seconds: u32, flags: &str) -> anyhow::Result<f64> {
    let _server = Process::start(&iperf3_path(), "-s -1 -B 127.0.0.1")?;
    std::thread::sleep(Duration::from_millis(200));
    let line = format!("-c 127.0.0.1 -u -b 0 -l {length} -t {seconds} --gsro --json {flags}");
    let mut client = Process::spawn(Command::new(iperf3_path()).args(line.split_whitespace()).stdout(Stdio::piped()))?;
    client.limit(f64::from(seconds) + PATIENCE.as_secs_f64())?;
    let result: serde_json::Value = serde_json::from_reader(client.0.stdout.take().context("iperf3 has no output")?)?;
    let has_offload = ["gso", "gro"].iter().all(|kind| figure(&result, &format!("/start/test_start/{kind}")) == 1.0);
    anyhow::ensure!(has_offload && result["error"].is_null(), "iperf3 {line}: {result}");
    Ok(figure(&result, "/end/sum_received/bytes") / f64::from(length) / figure(&result, "/end/sum_sent/seconds") / 1e6)
}

/// `rate` is datagrams a second.
pub fn iperf(rate: u64, seconds: f64) -> anyhow::Result<Vec<Arrival>> {
    let sink = Sink::udp("127.0.0.1")?;
    let line = format!("-c 127.0.0.1 -p {} -u -l 53 -b {rate}pps -t {seconds} --no-udp-fin", sink.address()?.port());
    sink.record(|| Process::start("iperf", &line)?.limit(seconds + GRACE))
}

/// With no rate it sends as fast as it can.
pub fn mgen(rate: Option<u64>, seconds: f64) -> anyhow::Result<Vec<Arrival>> {
    let sink = Sink::udp("127.0.0.1")?;
    let rate = rate.map_or(-1, u64::cast_signed);
    let flow = format!("ON 1 UDP DST 127.0.0.1/{} PERIODIC [{rate} 53]", sink.address()?.port());
    let mut command = Command::new("mgen");
    command.args(["nolog", "precise", "on", "event", &flow]).stdout(Stdio::null());
    sink.record(|| Process::spawn(&mut command)?.limit(seconds))
}

/// A rate of 0 is as fast as it can. It must agree with a server of its own, so its control connection and its first
/// datagram are passed on to one.
pub fn iperf3(rate: u64, seconds: f64, flags: &str) -> anyhow::Result<Vec<Arrival>> {
    let sink = Sink::udp("127.0.0.1")?;
    let control = TcpListener::bind(sink.address()?)?;
    let port = sink.address()?.port();
    let _server = Process::start(&iperf3_path(), &format!("-s -1 -B 127.0.0.2 -p {port}"))?;
    let server = patiently(|| TcpStream::connect(("127.0.0.2", port)))?;
    let line = format!("-c 127.0.0.1 -p {port} -u -l 53 -b {} -t {} {flags}", rate * 53 * 8, seconds.ceil());
    let mut sender = Process::start(&iperf3_path(), &line)?;
    control.set_nonblocking(true)?;
    let client = patiently(|| control.accept())?.0;
    for (mut from, mut to) in [(client.try_clone()?, server.try_clone()?), (server, client)] {
        std::thread::spawn(move || drop((io::copy(&mut from, &mut to), to.shutdown(Shutdown::Both))));
    }
    let relay = UdpSocket::bind("127.0.0.1:0")?;
    let mut greeting = [0; 64];
    [&relay, &sink.socket].into_iter().try_for_each(|socket| socket.set_read_timeout(Some(PATIENCE)))?;
    let (length, source) = sink.socket.recv_from(&mut greeting).context("iperf3 sent no greeting")?;
    relay.send_to(&greeting[..length], ("127.0.0.2", port))?;
    let length = relay.recv(&mut greeting).context("iperf3 sent no answer")?;
    sink.socket.send_to(&greeting[..length], source)?;
    sink.record(|| sender.limit(seconds + GRACE))
}

/// It may take three times the capture's `seconds`.
pub fn tcpreplay(capture: &Path, seconds: f64) -> anyhow::Result<()> {
    Process::start("tcpreplay", &format!("--preload-pcap --intf1 {NEAR} {}", capture.display()))?.limit(3.0 * seconds)
}

fn patiently<T>(attempt: impl Fn() -> io::Result<T>) -> anyhow::Result<T> {
    let started = Instant::now();
    loop {
        match attempt() {
            Err(_) if started.elapsed() < PATIENCE => std::thread::sleep(Duration::from_millis(5)),
            result => return result.context("iperf3 did not start"),
        }
    }
}
