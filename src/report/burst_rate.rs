//! What a burst at link rate asks of an Ethernet interface.

use serde::Serialize;

use crate::config::Sender;
use crate::dataplane::wire::Ethernet;
use crate::humanize;
use crate::schedule::LinkKind;

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct BurstRate {
    pub frames_per_second: f64,
    /// The rate on the line, with every header, the check sequence, the preamble and the gap.
    pub ethernet_bits_per_second: f64,
}

impl BurstRate {
    /// The burst rate of frames that have `headers` bytes between the Ethernet header and the cells' own framing.
    pub fn of(sender: Sender<'_>, headers: usize) -> Self {
        let link = sender.link();
        if link.kind() == LinkKind::Packets {
            return Self {
                frames_per_second: link.units_per_second(),
                ethernet_bits_per_second: link.bits_per_second(),
            };
        }
        let output = &sender.port().output;
        let cells = (output.cells_per_frame as u64).min(link.whole_slots_in(output.frame_window) + 1) as usize;
        let bytes = Ethernet::LINE_BYTES + Ethernet::BYTES + headers + output.framing().bytes(cells);
        let frames_per_second = link.units_per_second() / cells as f64;
        Self { frames_per_second, ethernet_bits_per_second: frames_per_second * 8.0 * bytes as f64 }
    }
}

impl std::fmt::Display for BurstRate {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let frames = humanize::count(self.frames_per_second.round() as u64);
        let bits = self.ethernet_bits_per_second;
        // Near a gigabit, the last megabits decide whether a burst fits.
        let rate =
            if bits < 1e8 { humanize::bit_rate(bits) } else { humanize::count((bits / 1e6).round() as u64) + " Mb/s" };
        write!(out, "a burst needs {frames} frames a second and {rate} of Ethernet")
    }
}
