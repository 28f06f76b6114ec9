//! Results that must stay the same to the last digit: schedules of packets and of ports, and predicted losses.

use std::path::Path;

use super::facts::Facts;
use super::{content, output_in, summary_in};
use crate::support::*;

/// Flags of `generate`. A release keeps the checksum of each schedule.
const SCHEDULES: [&str; 9] = [
    "--seed 1 --size 64 --duration 10s",
    "--seed 2 --size imix --duration 20s --hurst 0.9 --load 0.6",
    "--seed 3 --size aaafg --link 1Gbps --duration 1s --burst 50 --max-burst 1000 --sources 20",
    "config/packets.toml --seed 4 --duration 10s",
    "two-ports.toml --port west --seed 5 --slots 2000000",
    "two-ports.toml --port north --seed 5 --slots 2000000",
    "two-ports.toml --port north --seed 5 --size imix --duration 10s",
    "config/lab-ports.toml --port west --seed 6",
    "config/lab-ports.toml --port north --seed 6",
];
/// Flags of `predict`, and what the link carries.
const PREDICTIONS: [(&str, &str); 8] = [
    ("--seed 1 --slots 1000000 --service 0.5 --buffer 100", "cells"),
    ("--seed 1 --slots 200000 --service 0.3 --buffer 10 --hurst 0.9 --replications 3", "cells"),
    ("--seed 2 --size imix --duration 5s --service 30Mbps --buffer 20kB", "packets"),
    ("--seed 2 --size imix --duration 5s --service 30Mbps --buffer 50", "packets"),
    ("config/packets.toml --seed 3 --duration 5s", "packets"),
    ("two-ports.toml --seed 4 --slots 500000 --load 0.4 --service 1 --buffer 100", "cells"),
    ("two-ports.toml --seed 4 --size imix --duration 2s --load 0.4 --service 1 --buffer 30kB", "packets"),
    ("config/lab-ports.toml --seed 2", "packets"),
];

pub fn all(folder: &Path) -> Facts {
    let mut facts = Facts::new();
    for flags in SCHEDULES {
        let checksum = crc32fast::hash(&content(&output_in(folder, &format!("generate {flags}"))));
        facts.insert(format!("generate {flags}: CRC-32 {checksum:08x}"));
    }
    for (flags, unit) in PREDICTIONS {
        let predicted = summary_in(folder, &format!("predict {flags}"));
        let [lost, offered] = ["lost", "offered"].map(|count| number(&predicted, &format!("/{unit}_{count}")));
        facts.insert(format!("predict {flags}: {lost} of {offered} {unit} lost"));
    }
    facts
}
