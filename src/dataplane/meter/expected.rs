//! What a meter is told of a run before it begins, so that it can count what never comes.

use serde::{Deserialize, Serialize};

use crate::schedule::{LinkKind, MAX_STREAMS, Span};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ExpectedRun {
    pub run_id: u32,
    pub link_kind: LinkKind,
    /// The width of the sender's bins for H, on a link of packets.
    pub bin_nanos: u64,
    pub cells_per_frame: u16,
    /// How long a cell that is missing may still be on its way.
    pub wait_nanos: u64,
    /// The streams that are bound for this port. Any other stream of the run has come to the wrong port.
    pub streams: Vec<ExpectedStream>,
    /// Whether to keep the times of the first [`LoggedArrival::MOST`] cells.
    pub logs_arrivals: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct ExpectedStream {
    /// The stream's index in the run.
    pub index: u16,
    /// The CLP bit that the stream's cells are sent with. Packets have none.
    pub clp: Option<bool>,
    /// Whether the port's estimate of H goes by this stream's slots. Links of different rates count slots differently.
    pub sets_clock: bool,
}

/// The arrival of one cell or packet. In JSON it is a bare list of its fields, since a log holds many.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "(u16, u64, u64, i64)", into = "(u16, u64, u64, i64)")]
pub(crate) struct LoggedArrival {
    pub stream: u16,
    pub sequence: u64,
    /// The time of sending, in Unix nanoseconds on the sender's clock.
    pub sent: u64,
    /// The one-way delay, which includes the offset between the two hosts' clocks.
    pub delay_nanos: i64,
}

impl ExpectedRun {
    /// Whether a meter can work with these values. A run announced by another host may hold anything.
    pub fn is_valid(&self) -> bool {
        let is_in_order = self.streams.is_sorted_by(|one, next| one.index < next.index);
        is_in_order
            && self.streams.iter().all(|stream| usize::from(stream.index) < MAX_STREAMS)
            && self.streams.iter().all(|stream| stream.clp.is_some() == (self.link_kind == LinkKind::Cells))
            && self.cells_per_frame > 0
            && [self.bin_nanos.wrapping_sub(1), self.wait_nanos].iter().all(|&nanos| nanos < Span::CENTURY.0)
    }
}

impl LoggedArrival {
    /// The most arrivals that are logged, which take 16 MB.
    pub const MOST: usize = 500_000;
}

impl From<(u16, u64, u64, i64)> for LoggedArrival {
    fn from((stream, sequence, sent, delay_nanos): (u16, u64, u64, i64)) -> Self {
        Self { stream, sequence, sent, delay_nanos }
    }
}

impl From<LoggedArrival> for (u16, u64, u64, i64) {
    fn from(arrival: LoggedArrival) -> Self {
        (arrival.stream, arrival.sequence, arrival.sent, arrival.delay_nanos)
    }
}

#[cfg(test)]
impl ExpectedRun {
    /// Streams of single cells with these CLP bits, which may be on their way for 2 s.
    pub(super) fn of_cells(run_id: u32, clps: &[bool]) -> Self {
        let stream = |(index, &clp)| ExpectedStream { index, clp: Some(clp), sets_clock: true };
        Self {
            run_id,
            link_kind: LinkKind::Cells,
            bin_nanos: 1,
            cells_per_frame: 1,
            wait_nanos: Span::seconds(2).0,
            streams: (0..).zip(clps).map(stream).collect(),
            logs_arrivals: false,
        }
    }
}
