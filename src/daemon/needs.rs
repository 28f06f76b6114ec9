//! What a burst at link rate asks of an Ethernet interface.

use serde::Serialize;

use crate::config::Config;
use crate::formats::words;
use crate::net::{Interface, NetError};
use crate::wire::Ethernet;

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Needs {
    pub frames_per_second: f64,
    /// With every header, the check sequence, the preamble and the gap.
    pub ethernet_bits_per_second: f64,
}

impl Needs {
    /// For frames that have `headers` bytes between the Ethernet header and the cells' own framing.
    pub(super) fn of(config: &Config, headers: usize) -> Self {
        let (link, output) = (config.traffic.link.rate, &config.output);
        let cells = (output.cells_per_frame as u64).min(link.slot_at(output.frame_window.0) + 1) as usize;
        let bytes = Ethernet::LINE_BYTES + Ethernet::BYTES + headers + output.framing().bytes(cells);
        let frames_per_second = link.cells_per_second() / cells as f64;
        Self { frames_per_second, ethernet_bits_per_second: frames_per_second * 8.0 * bytes as f64 }
    }

    pub(super) fn warnings(&self, interface: &Interface) -> Vec<String> {
        let name = &interface.name;
        let down = (!interface.running)
            .then(|| format!("{name} is down or has no carrier, so cells will fail until it is up"));
        let slow = interface.bits_per_second.filter(|&speed| speed < self.ethernet_bits_per_second).map(|speed| {
            format!(
                "a burst needs {:.0} Mb/s of Ethernet and {name} has {:.0}, so it would smooth the bursts: put more cells in a \
                 frame, or lower the link rate",
                self.ethernet_bits_per_second / 1e6,
                speed / 1e6
            )
        });
        down.into_iter().chain(slow).collect()
    }
}

impl std::fmt::Display for Needs {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (frames, bits) = (words::count(self.frames_per_second.round() as u64), self.ethernet_bits_per_second);
        // Near a gigabit, the last megabits decide whether it fits.
        let rate = if bits < 1e8 { words::bit_rate(bits) } else { words::count((bits / 1e6).round() as u64) + " Mb/s" };
        write!(out, "a burst needs {frames} frames a second and {rate} of Ethernet")
    }
}

/// Refuses frames that, with `headers` bytes before them, are larger than `limit`, which `source` sets.
pub(super) fn check_size(config: &Config, headers: usize, limit: usize, source: &str) -> Result<(), NetError> {
    let (asked, framing) = (config.output.cells_per_frame, config.output.framing());
    let bytes = |cells| headers + framing.bytes(cells);
    match (1..=asked).rev().find(|&cells| bytes(cells) <= limit).unwrap_or(0) {
        most if most == asked => Ok(()),
        most => Err(NetError::Setup(format!(
            "a frame of {asked} cells needs {} bytes, and {source} is {limit}: set cells_per_frame to {most} or less, or raise the MTU",
            bytes(asked)
        ))),
    }
}
