//! The exit statuses, JSON fields and CSV columns of `search`, `probe` and `benchmark` on loopback, and of a plain `run`.
//!
//! Loopback has no bottleneck, so the probe's figures are `null`, and only their names are held. A queue that would give
//! them values needs root, or a relay whose rate would depend on the host's timing.

use super::facts::{self, Facts};
use crate::support::*;

/// Links of 250 cells or packets a second. A stall must last 0.4 s to change what a queue of the verdict loses.
const LINKS: [(&str, &str); 2] = [("cells", "--link 250cps"), ("packets", "--link 1.04Mbps --size 500")];
/// Every trial has enough traffic to show its loss target, and some load passes.
const COMMANDS: [(&str, &str); 5] = [
    ("run", "--model cbr --duration 0.2s --service 1 --buffer 1000000 --control off --interval off"),
    ("search --against model", "--model cbr --duration 10s --service 0.5 --buffer 10 --max-loss 0.1"),
    ("search --against device", "--model cbr --duration 0.3s --service 1 --buffer 1000000 --max-loss 0.5"),
    ("probe", ""),
    ("benchmark", "--duration 0.3s --hurst 0.8 --max-loss 0.5"),
];
/// A trial has a reason only if the host made it void.
const BY_CHANCE: [&str; 3] =
    ["/trials/*/reason is a string", "/loss_rates/*/reason is a string", "interval: /reason is a string"];

pub fn all() -> Facts {
    let config = ConfigFile::patient("");
    let cases = COMMANDS.iter().flat_map(|command| LINKS.map(|link| (command, link)));
    let facts = facts::of_each(cases, |((command, flags), (unit, link))| {
        let address = free_udp_port();
        let path =
            if command.ends_with("device") { format!("--target {address} --receive {address}") } else { String::new() };
        facts::of_reports(&format!("{command}, {unit}"), &format!("{command} {config} {flags} {link} {path} --seed 1"))
    });
    facts::without(facts::without_chance(facts), &BY_CHANCE)
}
