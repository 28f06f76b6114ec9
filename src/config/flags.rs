//! The flags that stand for keys. They stay text here, so that they are checked exactly as keys are.

use std::path::Path;

use clap::Args;
use serde::Serialize;

use super::keys;
use super::reading::ReadingFlags;
use super::tables::Tables;
use crate::config::setting::values::{list, number_or_percentage, word};
use crate::config::setting::{ConfigError, Origin, Table};
use crate::traffic::model::Kind;

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Traffic", about = None, long_about = None)]
pub(crate) struct TrafficFlags {
    /// The rate during a burst: oc3 (150 Mb/s), oc12, oc48, or such as 100Mbps or 50000cps (cells) [default: oc3;
    /// 100Mbps with --size]
    #[arg(long, value_name = "RATE")]
    link: Option<String>,
    /// The same seed gives the same traffic [default: random, and reported]
    #[arg(long, value_name = "N")]
    seed: Option<String>,
    /// How long, such as 10s or 1h [default: until stopped; 60s for predict and search]
    #[arg(long, short = 't', value_name = "TIME", conflicts_with = "slots")]
    duration: Option<String>,
    /// How long in slots, each the time of one cell or of one byte of a packet, in place of a duration
    #[arg(long, value_name = "N")]
    slots: Option<String>,
    /// Generator threads; the schedule does not depend on them
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// The longest time slice; the schedule does not depend on it
    #[arg(long, value_name = "SLOTS")]
    slice: Option<String>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    file: FileFlags,
    #[command(flatten)]
    packets: PacketFlags,
}

#[derive(Args, Clone, Debug, Default, Serialize)]
#[command(next_help_heading = "Packets", about = None, long_about = None)]
pub(crate) struct PacketFlags {
    /// Send IP packets in place of cells: a frame size such as 64, imix, a list such as 64:1,1518:3, an RFC 6985
    /// genome, or recorded for a replay
    #[arg(long)]
    size: Option<String>,
    /// The number of distinct 5-tuples; each burst takes the next [default: 1, or all that the ranges give]
    #[arg(long, value_name = "N")]
    flows: Option<String>,
    /// 0 to 63, or a name such as ef or af41 [default: 0]
    #[arg(long)]
    dscp: Option<String>,
    /// Let routers mark packets in place of dropping them
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    ecn: Option<String>,
    /// raw, xdp: an address, a range such as A-B, or a subnet [default: 198.18.0.1]
    #[arg(long, value_name = "RANGE")]
    source_ip: Option<String>,
    /// raw, xdp: the same [default: 198.19.0.1]
    #[arg(long, value_name = "RANGE")]
    destination_ip: Option<String>,
    /// raw, xdp: a port, or a range such as 5000-5099 [default: from 49152]
    #[arg(long, value_name = "RANGE")]
    source_port: Option<String>,
    /// raw, xdp: the same [default: 5300]
    #[arg(long, value_name = "RANGE")]
    destination_port: Option<String>,
}

/// The settings that can also change during a run.
#[derive(Args, Clone, Debug, Default, Serialize)]
#[command(next_help_heading = "Model", about = None, long_about = None)]
pub(crate) struct ModelFlags {
    /// onoff, mginf, farima or fgn (self-similar); poisson, cbr or replay [default: onoff]
    #[arg(long)]
    model: Option<String>,
    /// How long busy spells last, between 0.5 (short) and 1 (very long) [default: 0.8]
    #[arg(long, value_name = "H")]
    hurst: Option<String>,
    /// The share of the link to fill, so the mean rate is link × load; 0.3 or 30% [default: 0.2]
    #[arg(long, value_name = "SHARE")]
    load: Option<String>,
    /// onoff: mean cells or packets in a burst [default: 10]
    #[arg(long, value_name = "CELLS")]
    burst: Option<String>,
    /// onoff: the number of sources [default: 500]
    #[arg(long, value_name = "N")]
    sources: Option<String>,
    /// onoff: the longest burst; the mean stays the same
    #[arg(long, value_name = "CELLS")]
    max_burst: Option<String>,
    /// mginf: the correlation of neighbouring steps [default: 0.5]
    #[arg(long, value_name = "R1")]
    lag1: Option<String>,
    /// mginf: the mean number of active sessions; more give a steadier rate [default: 20]
    #[arg(long)]
    mean: Option<String>,
    /// farima: the autoregressive terms, such as 0.5,-0.2
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    ar: Option<String>,
    /// farima: the moving-average terms
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    ma: Option<String>,
    /// farima, fgn: whether the random process sets the gaps between cells or the rate [default: gaps]
    #[arg(long)]
    drive: Option<String>,
    /// The time that each rate holds for [default: 1ms]
    #[arg(long, value_name = "TIME")]
    step: Option<String>,
    /// farima, fgn: the distribution of those values: normal, exponential, lognormal, gamma, pareto or empirical
    /// [default: exponential gaps, gamma rates]
    #[arg(long)]
    marginal: Option<String>,
    /// Standard deviation over mean, of a normal, lognormal, gamma or empirical marginal
    #[arg(long)]
    cv: Option<String>,
    /// The tail index of a Pareto marginal [default: 2.5]
    #[arg(long, value_name = "ALPHA")]
    tail: Option<String>,
    /// Where an empirical marginal is given, from 0 to 100, such as 0,50,99,100
    #[arg(long, value_name = "LIST")]
    percentiles: Option<String>,
    /// The value of an empirical marginal at each percentile, in any unit, such as 0,1,4,5
    #[arg(long, value_name = "LIST")]
    levels: Option<String>,
    /// farima, fgn: the longest time over which traffic is correlated; it steadies the load
    #[arg(long, value_name = "TIME")]
    reach: Option<String>,
    /// Cells or packets that leave back to back at each arrival; not for onoff or replay [default: 1]
    #[arg(long, value_name = "CELLS")]
    train: Option<String>,
    /// replay: begin again at the end
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    r#loop: Option<String>,
    /// replay: how many times as fast as it was recorded [default: 1]
    #[arg(long, value_name = "FACTOR")]
    speed: Option<String>,
}

#[derive(Args, Clone, Debug, Default, Serialize)]
#[command(about = None, long_about = None)]
struct FileFlags {
    /// replay: anything that `analyze` reads
    #[arg(long)]
    file: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    reading: ReadingFlags,
}

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Output", about = None, long_about = None)]
pub(crate) struct OutputFlags {
    /// Where to send: HOST:PORT, or for raw and xdp a MAC address or a router's IP address [default: its own receiver,
    /// on loopback]
    #[arg(long, value_name = "ADDRESS")]
    target: Option<String>,
    /// The address and port to send from
    #[arg(long, value_name = "ADDRESS")]
    bind: Option<String>,
    /// The network interface to send on
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
    /// raw, xdp: the VLAN id to tag frames with
    #[arg(long, value_name = "ID")]
    vlan: Option<String>,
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
#[command(next_help_heading = "Output", about = None, long_about = None)]
pub(crate) struct PacingFlags {
    /// After this host holds the sender up: slip (send the rest later), skip (leave the overdue cells out) or repay
    /// (catch up in a burst) [default: slip; repay with a start time]
    #[arg(long, value_name = "POLICY")]
    on_stall: Option<String>,
    /// How long to wait at the end for cells that are missing [default: 2s]
    #[arg(long, value_name = "TIME")]
    receive_wait: Option<String>,
}

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Receiving", about = None, long_about = None)]
pub(crate) struct ReceiveFlags {
    /// Listen on this HOST:PORT or interface for the traffic coming back
    #[arg(long, value_name = "ADDRESS")]
    receive: Option<String>,
    /// Take the counts from a `burstline receive`, whose --control is this HOST:PORT
    #[arg(long, value_name = "ADDRESS")]
    remote_receiver: Option<String>,
    /// A file with the token of that receiver
    #[arg(long, value_name = "FILE")]
    remote_token_file: Option<String>,
}

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Watching", about = None, long_about = None)]
pub(crate) struct WatchFlags {
    /// Begin at this time on the wall clock, such as 2030-01-31T12:00:00Z or Unix seconds [default: now]
    #[arg(long, value_name = "TIME", help_heading = "Output")]
    start_at: Option<String>,
    /// Serve HTTP here, or "off" [default: 127.0.0.1:9653]
    #[arg(long, value_name = "ADDRESS")]
    control: Option<String>,
    /// A file with the bearer token that changes over HTTP must have
    #[arg(long, value_name = "FILE")]
    token_file: Option<String>,
}

#[derive(Args, Clone, Debug, Default, Serialize)]
#[command(next_help_heading = "Device", about = None, long_about = None)]
pub(crate) struct DeviceFlags {
    /// What the device's queue serves: a share of the link's rate, or a rate such as 50Mbps
    #[arg(long, value_name = "SHARE")]
    service: Option<String>,
    /// The cells or packets that the device's queue holds, or its bytes, such as 256kB
    #[arg(long, value_name = "SIZE")]
    buffer: Option<String>,
}

/// All the groups of flags. A command leaves the groups that it does not take empty.
#[derive(Clone, Debug, Default)]
pub(crate) struct Flags {
    pub traffic: TrafficFlags,
    pub output: OutputFlags,
    pub pacing: PacingFlags,
    pub receive: ReceiveFlags,
    pub watch: WatchFlags,
    pub device: DeviceFlags,
}

impl TrafficFlags {
    /// The flags of a command that chooses the model and the length itself.
    pub fn of_line(link: Option<String>, seed: Option<String>, packets: PacketFlags) -> Self {
        Self { link, seed, packets, ..Self::default() }
    }

    /// The flags that replay a file which is read in this way.
    pub fn of_replay(file: &Path, reading: ReadingFlags, link: Option<String>) -> Self {
        Self { link, file: FileFlags { file: None, reading }, ..Self::default() }.replaying(file)
    }

    /// These flags, with a replay of this file as the model.
    #[must_use]
    pub fn replaying(mut self, file: &Path) -> Self {
        self.model.model = Some(Kind::Replay.name().into());
        self.file.file = Some(file.to_string_lossy().into_owned());
        self
    }

    /// Takes out the value of `--hurst`, for a command that reads it in a way of its own.
    pub fn take_hurst(&mut self) -> Option<String> {
        self.model.hurst.take()
    }

    /// Takes out the value of `--duration`, for a command that reads it in a way of its own.
    pub fn take_duration(&mut self) -> Option<String> {
        self.duration.take()
    }

    /// Takes out the flags that say how to read a file, for a command that reads one itself.
    pub fn take_reading(&mut self) -> ReadingFlags {
        std::mem::take(&mut self.file.reading)
    }

    pub fn reading(&self) -> &ReadingFlags {
        &self.file.reading
    }

    pub fn link_mut(&mut self) -> &mut Option<String> {
        &mut self.link
    }

    /// Whether `--model` or `--file` is given.
    pub fn names_model(&self) -> bool {
        self.model.model.is_some() || self.file.file.is_some()
    }

    pub fn size_mut(&mut self) -> &mut Option<String> {
        &mut self.packets.size
    }

    /// Whether any flag sets a key of the model.
    pub fn has_model(&self) -> bool {
        first_given(&[serde_json::json!(self.model)]).is_some()
    }

    /// The name of `--load` or `--slots`, if either is given.
    pub fn load_or_slots(&self) -> Option<&'static str> {
        self.model.load.as_ref().map(|_| "load").or(self.slots.as_ref().map(|_| "slots"))
    }

    /// A flag applies to each stream whose model has it. If none has, they all refuse it.
    fn apply_to_streams(&self, streams: &mut [(Origin, Table)]) {
        let given = [serde_json::json!(self.model), serde_json::json!(self.file), serde_json::json!(self.packets)];
        for key in keys::stream().names {
            let Some(text) = given.iter().find_map(|flags| flags[key].as_str()) else { continue };
            let kind = |table: &Table| table.read("model", word(Kind::ALL)).ok().flatten().unwrap_or(Kind::OnOff);
            let has = |table: &Table| kind(table).foreign_key_error(key).is_none();
            let none_has = !streams.iter().any(|(_, table)| has(table));
            for (_, table) in streams.iter_mut().filter(|(_, table)| none_has || has(table)) {
                table.set(key, text, Origin::Flag);
            }
        }
    }
}

impl WatchFlags {
    /// The flags of a run that nothing may steer.
    pub fn unwatched() -> Self {
        Self { control: Some("off".into()), ..Self::default() }
    }
}

impl DeviceFlags {
    /// Whether `--service` is a share of the link's rate, and not a rate.
    pub fn has_share_of_link(&self) -> bool {
        self.service.as_deref().and_then(number_or_percentage).is_some_and(|share| share <= 1.0)
    }

    pub(super) fn apply(&self, table: &mut Table) {
        table.set_flags([("service", &self.service), ("buffer", &self.buffer)]);
    }
}

impl Flags {
    /// A copy for each load in the list that `--load` may be. There is at least one.
    pub(super) fn each_load(&self, most: usize) -> Result<Vec<Self>, ConfigError> {
        let Some(loads) = super::read_flag("load", self.traffic.model.load.as_deref(), list(most))? else {
            return Ok(vec![self.clone()]);
        };
        let with = |load| {
            let mut flags = self.clone();
            flags.traffic.model.load = Some(load);
            flags
        };
        Ok(loads.into_iter().map(with).collect())
    }

    pub(super) fn first_of_streams_or_device(&self) -> Option<String> {
        let given = [
            serde_json::json!(self.traffic.model),
            serde_json::json!(self.traffic.file),
            serde_json::json!(self.traffic.packets),
            serde_json::json!(self.device),
        ];
        first_given(&given)
    }

    /// A copy of these flags with this link, whatever the file says.
    pub fn on_link(&self, link: &str) -> Self {
        Self { traffic: TrafficFlags { link: Some(link.into()), ..self.traffic.clone() }, ..self.clone() }
    }

    pub(super) fn apply(&self, tables: &mut Tables) {
        let Self { traffic, output, pacing, receive, watch, device } = self;
        device.apply(&mut tables.device);
        if traffic.duration.is_some() || traffic.slots.is_some() {
            tables.top.remove("duration");
            tables.top.remove("slots");
        }
        tables.top.set_flags([("seed", &traffic.seed), ("duration", &traffic.duration), ("slots", &traffic.slots)]);
        tables.generator.set_flags([("threads", &traffic.threads), ("slice", &traffic.slice)]);
        traffic.apply_to_streams(&mut tables.streams);
        if traffic.packets.dscp.is_some() && tables.streams.iter().all(|(_, stream)| stream.entry("size").is_none()) {
            // Cells have no DSCP of their own, but the datagrams that carry them have.
            tables.output.set_flags([("dscp", &traffic.packets.dscp)]);
            for (_, stream) in &mut tables.streams {
                stream.remove("dscp");
            }
        }
        tables.output.set_flags([("target", &output.target), ("bind", &output.bind), ("transport", &output.transport)]);
        tables.output.set_flags([("framing", &output.framing), ("cells_per_frame", &output.cells_per_frame)]);
        tables.output.set_flags([("interface", &output.interface), ("receive", &receive.receive)]);
        tables.output.set_flags([("remote_receiver", &receive.remote_receiver)]);
        tables.output.set_flags([("remote_token_file", &receive.remote_token_file)]);
        tables.output.set_flags([("vlan", &output.vlan), ("receive_wait", &pacing.receive_wait)]);
        tables.pacing.set_flags([("start_at", &watch.start_at), ("on_stall", &pacing.on_stall)]);
        tables.control.set_flags([("token_file", &watch.token_file)]);
        if let Some(text) = &traffic.link {
            tables.link.set("rate", text, Origin::NamedFlag("--link"));
        }
        if let Some(text) = &watch.control {
            tables.control.set("listen", text, Origin::NamedFlag("--control"));
        }
    }
}

fn first_given(groups: &[serde_json::Value]) -> Option<String> {
    let mut flags = groups.iter().filter_map(|flags| flags.as_object()).flatten();
    flags.find(|(_, value)| !value.is_null()).map(|(key, _)| key.replace('_', "-"))
}
