//! What a sender and its own kind of receiver deliver on loopback, with offload at both ends.

use std::process::{Command, Stdio};
use std::time::Duration;

use crate::lab::Process;
use crate::packets::PACKETS_FLAT_OUT;
use crate::peers;
use crate::rates::FLAT_OUT;
use crate::support::measure::{PROGRAM, figure, summary};
use crate::table::{Table, Target, median, take_turns};

const TURNS: usize = 21;
/// iperf3 runs for whole seconds.
const SECONDS: u32 = 1;
const ADDRESS: &str = "127.0.0.1:5300";
const LARGE_PACKETS_FLAT_OUT: &str = "--size 1518 --model cbr --train 1000 --load 0.99 --link 400Gbps";

pub fn measure(table: &mut Table) -> anyhow::Result<()> {
    if !peers::iperf3_has_offload()? {
        table.notes.push(
            "This iperf3 has no `--gsro`, so its rows are missing. Set IPERF3 to the path of 3.21 or later.".into(),
        );
        return Ok(());
    }
    for (what, traffic, datagram) in [
        ("Cells", FLAT_OUT, 53),
        ("64-byte packets", PACKETS_FLAT_OUT, 18),
        ("1518-byte packets", LARGE_PACKETS_FLAT_OUT, 1472),
    ] {
        let [usual, ours, roomy] = take_turns(
            TURNS,
            [&|_| peers::iperf3_pair(datagram, SECONDS, ""), &|_| our_pair(traffic), &|_| {
                peers::iperf3_pair(datagram, SECONDS, "--window 4M")
            }],
        )?;
        let theirs = if median(&roomy) > median(&usual) { roomy } else { usual };
        table.compare(
            &format!("{what} sent and received, M/s"),
            "iperf3 `--gsro`",
            [&ours, &theirs],
            Target::AtLeast(1.2),
        );
    }
    Ok(())
}

/// Millions a second that `burstline receive` found intact, over the time for which the sender ran.
fn our_pair(traffic: &str) -> anyhow::Result<f64> {
    let line = format!("receive {ADDRESS} --duration 10s --control off --json --interval off");
    let mut receiver = Process::spawn(Command::new(PROGRAM).args(line.split(' ')).stdout(Stdio::piped()))?;
    std::thread::sleep(Duration::from_millis(200));
    let sent = summary(&format!("run {traffic} --target {ADDRESS} --duration {SECONDS}s --control off"))?;
    let received = receiver.summary_after_signal()?;
    let kind = sent["link_kind"].as_str().unwrap_or_default();
    let count = |name: &str| figure(&received, &format!("/{kind}_{name}"));
    let is_accounted_for = count("received") + count("lost") == figure(&sent, &format!("/{kind}_sent"));
    anyhow::ensure!(is_accounted_for && count("corrupt") == 0.0, "the counts do not add up: {received}");
    Ok(count("received") / figure(&sent, "/elapsed_seconds") / 1e6)
}
