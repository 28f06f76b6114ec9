//! Every key of the config, by table, and the advice for a key that is none of them.

use super::packets::{PacketSettings, Ranges};
use super::transport::TransportConfig;
use crate::config::setting::{ConfigError, Origin, Table, blame_conflict, nearest};
use crate::traffic::model::{Kind, Replay};

/// A table's heading and its keys.
#[derive(Clone, Copy)]
pub(super) struct Keys(&'static str, pub &'static [&'static str]);

/// A heading and keys like [`Keys`], for a table that also takes the keys of the models or transports.
pub(super) struct KeyList {
    heading: &'static str,
    pub names: Vec<&'static str>,
}

pub(super) const TOP: Keys = Keys(
    "",
    &[
        "seed",
        "duration",
        "slots",
        "link",
        "port",
        "stream",
        "change",
        "output",
        "pacing",
        "generator",
        "control",
        "device",
    ],
);
pub(super) const LINK: Keys = Keys("[link]", &["rate"]);
pub(super) const PACING: Keys = Keys(
    "[pacing]",
    &["cdvt", "max_lag", "max_lateness", "on_stall", "max_slip", "spin", "cpu", "priority", "start_at"],
);
pub(super) const GENERATOR: Keys = Keys("[generator]", &["threads", "slice"]);
pub(super) const CONTROL: Keys = Keys("[control]", &["listen", "token_file"]);

pub(super) const DEVICE: Keys = Keys("[device]", &["service", "buffer"]);

/// The tables that only `predict` takes, and what may stand beside them.
pub(super) const MUX: Keys = Keys(
    "[[mux]]",
    &["name", "speed", "buffer", "sources", "on", "off", "burstiness", "on_law", "off_law", "scv", "hurst"],
);
pub(super) const SWITCH: Keys = Keys("[[switch]]", &["name", "speed", "buffer", "keep", "join"]);
pub(super) const DEMUX: Keys = Keys("[demux]", &["name", "speed", "buffer", "outputs"]);
pub(super) const PRIORITY: Keys = Keys(
    "[priority]",
    &[
        "speed",
        "buffer",
        "sources",
        "on",
        "off",
        "burstiness",
        "on_law",
        "off_law",
        "scv",
        "hurst",
        "rate",
        "voice",
        "scheduler",
        "method",
        "ton",
        "batch",
    ],
);
pub(super) const SET_UP: &[&str] = &["seed", "duration", "slots", "link", "generator"];

/// The keys of a stream that name ports.
pub(super) const OF_PORTS: &[&str] = &["port", "to"];

/// The keys of a stream of cells.
pub(super) const CELLS: &[&str] = &["vpi", "vci", "clp"];
pub(super) const OF_CELLS: &str = "it is a setting of cells, and a stream with a size sends packets";
pub(super) const NEEDS_SIZE: &str = "it is a setting of packets: give the stream a size, such as 64 or imix";

/// The keys of every model, with `model` first.
pub(super) fn of_models() -> Vec<&'static str> {
    unique(["model"].into_iter().chain(Kind::ALL.iter().flat_map(|(_, kind)| kind.keys()).copied()))
}

/// The keys of the models that can change while a stream runs.
pub(super) fn changeable() -> Vec<&'static str> {
    of_models().into_iter().filter(|key| !Replay::FILE_KEYS.contains(key)).collect()
}

pub(super) fn stream() -> KeyList {
    KeyList {
        heading: "[[stream]]",
        names: [&of_models()[..], &["name", "target"], OF_PORTS, CELLS, PacketSettings::KEYS, Ranges::KEYS].concat(),
    }
}

pub(super) fn change() -> KeyList {
    KeyList { heading: "[[change]]", names: [vec!["at", "stream"], changeable()].concat() }
}

pub(super) fn output() -> KeyList {
    let of_frames = ["framing", "label", "control_word", "sequencing", "cells_per_frame", "frame_window"];
    let of_receiving =
        ["receive", "receive_interface", "receive_wait", "accept_flooded", "remote_receiver", "remote_token_file"];
    let names = ["transport", "interface"]
        .into_iter()
        .chain(TransportConfig::all_keys())
        .chain(of_frames)
        .chain(Ranges::KEYS.iter().copied());
    KeyList { heading: "[output]", names: unique(names.chain(of_receiving)) }
}

pub(super) fn port() -> KeyList {
    KeyList { heading: "[[port]]", names: [vec!["name", "rate"], output().names].concat() }
}

/// The tables that every command takes.
pub(super) fn all() -> [KeyList; 10] {
    [
        TOP.list(),
        LINK.list(),
        stream(),
        output(),
        change(),
        port(),
        PACING.list(),
        GENERATOR.list(),
        CONTROL.list(),
        DEVICE.list(),
    ]
}

impl Keys {
    pub fn check(self, table: &Table) -> Result<(), ConfigError> {
        self.list().check(table)
    }

    fn list(self) -> KeyList {
        KeyList { heading: self.0, names: self.1.to_vec() }
    }
}

impl KeyList {
    /// Refuses any key that this table does not have.
    pub fn check(&self, table: &Table) -> Result<(), ConfigError> {
        table.allow_only(&self.names, |key| {
            if self.heading.is_empty() && ["mux", "switch", "demux", "priority"].contains(&key) {
                return "this is a set-up for predict, and for no other command".into();
            }
            // A stream may have a target, but the usual place for one is the output.
            let mut tables = (key == "target").then(output).into_iter().chain(all());
            let owner = tables.find(|keys| keys.names.contains(&key)).map(|keys| keys.heading);
            match (owner, nearest(key, self.names.iter().copied())) {
                (Some(""), _) if key == "port" => "a port is a table, which begins with the line [[port]]".to_owned(),
                (Some(""), _) => "it belongs at the top, before the first table".to_owned(),
                (Some(heading), _) => format!("it belongs under {heading}"),
                (None, Some(word)) => format!("did you mean {word}?"),
                (None, None) => format!("the keys here are {}", self.names.join(", ")),
            }
        })
    }
}

/// Refuses any key in the table that belongs to other models only.
pub(super) fn check_model(kind: Kind, placed: &(Origin, Table)) -> Result<(), ConfigError> {
    let mut given = of_models().into_iter().filter(|key| placed.1.entry(key).is_some());
    given.find_map(|key| kind.foreign_key_error(key)).map_or(Ok(()), |conflict| Err(blame_conflict(placed, conflict)))
}

/// Refuses the first of these keys that the table has.
pub(super) fn refuse(table: &Table, keys: &[&str], problem: &str) -> Result<(), ConfigError> {
    keys.iter().find_map(|key| table.entry(key)).map_or(Ok(()), |entry| Err(entry.error(problem)))
}

fn unique(keys: impl Iterator<Item = &'static str>) -> Vec<&'static str> {
    let mut unique = Vec::new();
    for key in keys {
        if !unique.contains(&key) {
            unique.push(key);
        }
    }
    unique
}
