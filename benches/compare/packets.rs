//! Packets against cells: the top rate on each transport, and the speed of generation.

use crate::bare;
use crate::lab::{self, NEAR};
use crate::rates::{FLAT_OUT, rate};
use crate::sink::Sink;
use crate::support::measure::{figure, summary};
use crate::table::{Table, Target, take_turns};

const TURNS: usize = 15;
const SECONDS: f64 = 0.3;
/// A packet of 64 bytes, without its FCS.
const SMALL_FRAME: usize = 60;
/// The far end of a veth works on the sender's core. With its own address it would look up a route for each packet,
/// which takes longer than sending it, and for no cell.
const NOBODYS_MAC: &str = "02:00:00:00:00:09";
/// As many packets a second as [`FLAT_OUT`] has cells.
pub const PACKETS_FLAT_OUT: &str = "--size 64 --model cbr --train 1000 --load 0.99 --link 67.2Gbps";

pub fn measure(table: &mut Table) -> anyhow::Result<()> {
    for transport in ["udp", "raw", "xdp"] {
        let cells = || {
            top_rate(transport, if transport == "udp" { Sink::udp("127.0.0.1") } else { Sink::ethernet() }?, FLAT_OUT)
        };
        let packets = || top_rate(transport, Sink::of_small_packets(transport == "udp")?, PACKETS_FLAT_OUT);
        let [packets, cells] = take_turns(TURNS, [&|_| packets(), &|_| cells()])?;
        let what = format!("64-byte packets, `{transport}`, M frames/s");
        table.compare(&what, "one-cell frames", [&packets, &cells], Target::AtLeast(0.9));
    }

    let flags = format!("{PACKETS_FLAT_OUT} --transport raw --interface {NEAR} --target {NOBODYS_MAC}");
    let capture = std::fs::read(lab::capture(&format!("{flags} --slots 84"))?.path())?;
    let frame = capture.last_chunk::<SMALL_FRAME>().ok_or_else(|| anyhow::anyhow!("the capture has no packet"))?;
    let [joined, bare] = take_turns(
        2 * TURNS + 1,
        [
            &|_| {
                Sink::of_small_packets(false)?
                    .record(|| lab::run(SECONDS, "output.segmentation = true", &flags))
                    .map(rate)
            },
            &|_| Sink::of_small_packets(false)?.record(|| bare::xdp_of(frame, SECONDS)).map(rate),
        ],
    )?;
    let what = "64-byte packets, `raw` with `segmentation`, M frames/s";
    table.compare(what, "bare AF_XDP, copy mode", [&joined, &bare], Target::AtLeast(1.6));

    // With trains of one, each packet has a flow of its own.
    let in_flows = |flows: u32| {
        let flags = format!("{} --flows {flows}", PACKETS_FLAT_OUT.replace("--train 1000", "--train 1"));
        top_rate("xdp", Sink::of_small_packets(false)?, &flags)
    };
    let [million, one] = take_turns(TURNS, [&|_| in_flows(1_000_000), &|_| in_flows(1)])?;
    table.compare("A million flows, `xdp`, M frames/s", "one flow", [&million, &one], Target::AtLeast(0.95));

    for load in [0.2, 0.9] {
        let line =
            format!("generate --format null --threads 1 --seed 1 --size imix --link 10Gbps --load {load} -t 10s");
        let [speeds] = take_turns(5, [&|_| Ok(figure(&summary(&line)?, "/speed_ratio"))])?;
        let what = format!("Generating IMIX at load {load} of 10 Gb/s, s of it a second");
        table.compare(&what, "real time", [&speeds, &[1.0; 5]], Target::AtLeast(10.0));
    }
    Ok(())
}

fn top_rate(transport: &str, sink: Sink, traffic: &str) -> anyhow::Result<f64> {
    let output = match transport {
        "udp" => format!("--target {}", sink.address()?),
        _ => format!("--transport {transport} --interface {NEAR} --target {NOBODYS_MAC}"),
    };
    sink.record(|| lab::run(SECONDS, "", &format!("{traffic} {output}"))).map(rate)
}
