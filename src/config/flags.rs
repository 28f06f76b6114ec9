//! The flags that stand for keys. They stay text here, so that they are checked exactly as keys are.

use clap::Args;

use super::Tables;
use super::table::{Origin, Table};

/// With several streams, a stream's flag applies to each.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Traffic", about = None, long_about = None)]
pub(crate) struct TrafficFlags {
    /// oc3, oc12, oc48, stm1, stm4, or a rate such as 155Mbps or 50000cps [default: oc3]
    #[arg(long, value_name = "RATE")]
    link: Option<String>,
    /// The traffic model: onoff [default: onoff]
    #[arg(long)]
    model: Option<String>,
    /// The Hurst parameter, between 0.5 and 1 [default: 0.8]
    #[arg(long, value_name = "H")]
    hurst: Option<String>,
    /// The share of the link's slots to fill, between 0 and 1 [default: 0.2]
    #[arg(long, value_name = "SHARE")]
    load: Option<String>,
    /// Mean cells in a burst [default: 10]
    #[arg(long, value_name = "CELLS")]
    burst: Option<String>,
    /// The number of ON/OFF sources [default: 500]
    #[arg(long, value_name = "N")]
    sources: Option<String>,
    /// Cut bursts at this length, and keep their mean
    #[arg(long, value_name = "CELLS")]
    max_burst: Option<String>,
    /// The same seed gives the same schedule [default: random, and reported]
    #[arg(long, value_name = "N")]
    seed: Option<String>,
    /// Link time to cover, such as 10s or 1h [default: until stopped]
    #[arg(long, value_name = "TIME", conflicts_with = "slots")]
    duration: Option<String>,
    /// Slots to cover, in place of a duration
    #[arg(long, value_name = "N")]
    slots: Option<String>,
    /// Generator threads; the schedule does not depend on them
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// The longest time slice; the schedule does not depend on it
    #[arg(long, value_name = "SLOTS")]
    slice: Option<String>,
}

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Output", about = None, long_about = None)]
pub(crate) struct OutputFlags {
    /// Where to send, as HOST:PORT, or a MAC address for raw and xdp [default: a receiver of its own on loopback]
    #[arg(long, value_name = "ADDRESS")]
    target: Option<String>,
    /// The address and port to send from
    #[arg(long, value_name = "ADDRESS")]
    bind: Option<String>,
    /// The network interface to send on
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
    /// udp, raw or xdp [default: udp]
    #[arg(long)]
    transport: Option<String>,
    /// cell or pseudowire [default: cell]
    #[arg(long)]
    framing: Option<String>,
    /// The most cells in one frame [default: 1]
    #[arg(long, value_name = "N")]
    cells_per_frame: Option<String>,
}

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Watching", about = None, long_about = None)]
pub(crate) struct WatchFlags {
    /// Listen on this HOST:PORT or interface for this run's cells coming back
    #[arg(long, value_name = "ADDRESS")]
    receive: Option<String>,
    /// Serve HTTP here, or "off" [default: 127.0.0.1:9653]
    #[arg(long, value_name = "ADDRESS")]
    control: Option<String>,
    /// A file with the bearer token that changes over HTTP must have
    #[arg(long, value_name = "FILE")]
    token_file: Option<String>,
}

/// All of them. A command leaves those that it does not take empty.
#[derive(Clone, Debug, Default)]
pub(crate) struct Flags {
    pub traffic: TrafficFlags,
    pub output: OutputFlags,
    pub watch: WatchFlags,
}

impl Flags {
    pub(super) fn apply(&self, tables: &mut Tables) {
        let Self { traffic, output, watch } = self;
        if traffic.duration.is_some() || traffic.slots.is_some() {
            tables.top.remove("duration");
            tables.top.remove("slots");
        }
        set(&mut tables.top, [("seed", &traffic.seed), ("duration", &traffic.duration), ("slots", &traffic.slots)]);
        set(&mut tables.generator, [("threads", &traffic.threads), ("slice", &traffic.slice)]);
        for (_, stream) in &mut tables.streams {
            set(stream, [("model", &traffic.model), ("hurst", &traffic.hurst), ("load", &traffic.load)]);
            set(stream, [("burst", &traffic.burst), ("sources", &traffic.sources), ("max_burst", &traffic.max_burst)]);
        }
        set(&mut tables.output, [("target", &output.target), ("bind", &output.bind), ("transport", &output.transport)]);
        set(&mut tables.output, [("framing", &output.framing), ("cells_per_frame", &output.cells_per_frame)]);
        set(&mut tables.output, [("interface", &output.interface), ("receive", &watch.receive)]);
        set(&mut tables.control, [("token_file", &watch.token_file)]);
        traffic.link.iter().for_each(|text| tables.link.set("rate", text, Origin::NamedFlag("--link")));
        watch.control.iter().for_each(|text| tables.control.set("listen", text, Origin::NamedFlag("--control")));
    }
}

fn set<const N: usize>(table: &mut Table, flags: [(&str, &Option<String>); N]) {
    for (key, value) in flags {
        value.iter().for_each(|text| table.set(key, text, Origin::Flag));
    }
}
