//! Every key of the config, by table, and the advice for a key that is none of them.

use super::table::{ConfigError, Table, nearest};

/// A table's heading and its keys.
#[derive(Clone, Copy)]
pub(super) struct Keys(&'static str, pub &'static [&'static str]);

pub(super) const TOP: Keys =
    Keys("", &["seed", "duration", "slots", "link", "stream", "change", "output", "pacing", "generator", "control"]);
pub(super) const LINK: Keys = Keys("[link]", &["rate"]);
pub(super) const STREAM: Keys = Keys(
    "[[stream]]",
    &["name", "model", "hurst", "load", "burst", "sources", "max_burst", "off", "vpi", "vci", "clp"],
);
/// The keys of a stream that can change while it runs.
pub(super) const MODEL: &[&str] = CHANGE.1.split_at(2).1;
pub(super) const CHANGE: Keys =
    Keys("[[change]]", &["at", "stream", "hurst", "load", "burst", "sources", "max_burst", "off"]);
pub(super) const OUTPUT: Keys = Keys(
    "[output]",
    &[
        "transport",
        "target",
        "allow_public_target",
        "bind",
        "interface",
        "dscp",
        "ttl",
        "source_mac",
        "vlan",
        "vlan_priority",
        "queue",
        "segmentation",
        "framing",
        "label",
        "control_word",
        "cells_per_frame",
        "frame_window",
        "receive",
        "receive_interface",
    ],
);
pub(super) const PACING: Keys = Keys("[pacing]", &["cdvt", "max_lag", "max_lateness", "spin", "cpu", "priority"]);
pub(super) const GENERATOR: Keys = Keys("[generator]", &["threads", "slice"]);
pub(super) const CONTROL: Keys = Keys("[control]", &["listen", "token_file"]);

pub(super) const ALL: [Keys; 8] = [TOP, LINK, STREAM, CHANGE, OUTPUT, PACING, GENERATOR, CONTROL];

impl Keys {
    /// Refuses any key that this table does not have.
    pub fn check(self, table: &Table) -> Result<(), ConfigError> {
        table.allow_only(self.1, |key| {
            match (ALL.iter().find(|keys| keys.1.contains(&key)), nearest(key, self.1.iter().copied())) {
                (Some(Self("", _)), _) => "it belongs at the top, before the first table".to_owned(),
                (Some(Self(heading, _)), _) => format!("it belongs under {heading}"),
                (None, Some(word)) => format!("did you mean {word}?"),
                (None, None) => format!("the keys here are {}", self.1.join(", ")),
            }
        })
    }
}
