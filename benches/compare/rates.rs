//! The top rate of one-cell frames, as the neutral receiver counts it.

use crate::lab::{self, FAR_MAC, NEAR};
use crate::sink::{Arrival, Sink};
use crate::support::measure::{figure, summary};
use crate::support::picture::Panel;
use crate::table::{Table, Target, median, short, take_turns};
use crate::{bare, peers};

/// iperf3 runs for whole seconds. Beside a bare loop the ratio is close to 1, and many short turns tell it best.
const WITH_PEERS: (usize, f64) = (9, 1.0);
const TURNS: usize = 25;
const SECONDS: f64 = 0.3;
/// A link far faster than any host, kept full, so that the sender never waits. It skips what it cannot send.
pub const FLAT_OUT: &str = "--model cbr --train 1000 --load 0.99 --link 100Mcps";

pub fn measure(table: &mut Table) -> anyhow::Result<()> {
    let udp = |send: &dyn Fn(std::net::SocketAddr) -> anyhow::Result<()>| {
        let sink = Sink::udp("127.0.0.1")?;
        sink.record(|| send(sink.address()?)).map(rate)
    };
    let our_udp = |seconds, config| udp(&|target| lab::run(seconds, config, &format!("{FLAT_OUT} --target {target}")));
    let (turns, seconds) = WITH_PEERS;
    let offload = if peers::iperf3_has_offload()? { "--gsro" } else { "" };
    let [iperf3, ours, iperf, mgen] = take_turns(
        turns,
        [
            &|_| peers::iperf3(0, seconds, offload).map(rate),
            &|_| our_udp(seconds, ""),
            &|_| peers::iperf(10_000_000, seconds).map(rate),
            &|_| peers::mgen(None, seconds).map(rate),
        ],
    )?;
    let rivals = [("iperf3", iperf3), ("iperf", iperf), ("MGEN", mgen)];
    let best = rivals.iter().fold(&rivals[0], |best, peer| if median(&peer.1) > median(&best.1) { peer } else { best });
    table.compare(
        "Top rate, `udp`, M frames/s",
        &format!("{}, the best peer", best.0),
        [&ours, &best.1],
        Target::AtLeast(4.0),
    );
    let each = rivals.each_ref().map(|(name, rates)| format!("{name} {}", short(median(rates))));
    table.notes.push(format!("The peers' top rates, M frames/s: {}.", each.join(", ")));
    let curve = |(name, rates): (&str, Vec<f64>)| {
        (name.to_owned(), (1..).map(f64::from).zip(rates.iter().map(|rate| rate * 1e6)).collect())
    };
    let curves = [("burstline", ours)].into_iter().chain(rivals).map(curve).collect();
    table.panels.push(Panel { title: "Top rate of one-cell UDP frames a second".into(), x: "turn", curves });

    for (what, config, against, target, bare_loop) in [
        ("`udp`", "", "bare `UDP_SEGMENT`", 0.95, bare::segmented as fn(_, _) -> _),
        ("`udp` unsegmented", "output.segmentation = false", "bare `sendmmsg`", 0.9, bare::datagrams),
    ] {
        let [ours, theirs] =
            take_turns(TURNS, [&|_| our_udp(SECONDS, config), &|_| udp(&|target| bare_loop(target, SECONDS))])?;
        table.compare(&format!("Top rate, {what}, M frames/s"), against, [&ours, &theirs], Target::AtLeast(target));
    }
    for (transport, against, bare_loop) in
        [("raw", "bare `sendmmsg`", bare::raw as fn(f64) -> _), ("xdp", "bare AF_XDP, copy mode", bare::xdp)]
    {
        let flags = format!("{FLAT_OUT} --transport {transport} --interface {NEAR} --target {FAR_MAC}");
        let [ours, theirs] = take_turns(
            TURNS,
            [&|_| Sink::ethernet()?.record(|| lab::run(SECONDS, "", &flags)).map(rate), &|_| {
                Sink::ethernet()?.record(|| bare_loop(SECONDS)).map(rate)
            }],
        )?;
        table.compare(&format!("Top rate, `{transport}`, M frames/s"), against, [&ours, &theirs], Target::AtLeast(0.9));
    }
    overload(table)
}

/// What it sends to its own receiver when it is asked for far too much, against when it is asked for about its limit.
fn overload(table: &mut Table) -> anyhow::Result<()> {
    for model in ["onoff", "cbr"] {
        let sent = |link: &str| {
            let run = summary(&format!("run --model {model} --load 0.5 --link {link} --duration 2s --control off"))?;
            Ok(figure(&run, "/cells_sent") / figure(&run, "/elapsed_seconds") / 1e6)
        };
        let [far_too_much, about_right] = take_turns(5, [&|_| sent("200Mcps"), &|_| sent("12Mcps")])?;
        let what = format!("Asked for 100 M cells/s of `{model}`, M cells/s");
        table.compare(&what, "asked for 6 M", [&far_too_much, &about_right], Target::AtLeast(0.8));
    }
    Ok(())
}

/// Millions a second, over the middle four fifths of the frames, so that nobody pays for starting or ending.
pub fn rate(arrivals: Vec<Arrival>) -> f64 {
    let first = arrivals.len() / 10;
    let last = arrivals.len() * 9 / 10;
    (last - first) as f64 * 1e3 / (arrivals[last].at - arrivals[first].at) as f64
}
