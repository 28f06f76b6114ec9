//! The figures that a receiver keeps for each stream, and for all streams together.

use serde::{Deserialize, Serialize};

use super::marks::Marks;
use super::sequence::{Arrival, Losses};
use super::slot_clock::SlotClock;
use crate::schedule::{CELL_BYTES, GAP_BYTES, NANOS_PER_SECOND, Span};
use crate::stats::{Binned, Histogram, Hurst, LogScaleDiagram, Percentiles, SLOTS_PER_BIN, SignedHistogram, ratio};

const SECOND: f64 = NANOS_PER_SECOND as f64;

#[derive(Clone, Debug, Default)]
pub(super) struct StreamStats {
    received: u64,
    bytes: u64,
    reordered: u64,
    duplicated: u64,
    too_late: u64,
    pub corrupt: u64,
    pub host_drops: u64,
    /// The times of the first and last cell.
    span: Option<(u64, u64)>,
    /// Arrivals, by the sender's slots.
    arrivals: Option<Binned>,
    /// The time of the last arrival, and the slot that it was counted in. All that arrives at that time counts there
    /// too.
    last_binned: (u64, u64),
    /// The time from which arrivals count, if the estimate of H has begun anew.
    restarted_at: Option<u64>,
}

/// What one cell or packet adds to the figures.
#[derive(Clone, Copy, Debug)]
pub(super) struct Weight {
    bytes: u64,
    /// What the cell or packet adds to its bin for the estimate of H, and that bin's width on the [`SlotClock`].
    in_bin: u64,
    bin_width: u64,
}

/// Delays, and how far each is above the least of its stream.
#[derive(Clone, Debug, Default)]
pub(super) struct Delays {
    pub delay: SignedHistogram,
    pub variation: Histogram,
}

/// The figures of a stream that are worked out only on request. The total is the sum over the streams.
#[derive(Clone, Debug, Default)]
pub(super) struct DerivedStats {
    pub losses: Losses,
    pub delays: Delays,
    pub misrouted: u64,
    pub tagged: u64,
    /// The counts of DSCP and ECN changes, or `None` for cells.
    pub marks: Option<Marks>,
    pub unknown: u64,
}

/// A receiver's figures. Serde writes them for a sender on another host, and that protocol says "cells" for both kinds.
/// A new field needs `#[serde(default)]`, since the two hosts may be of different versions.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RxFigures {
    #[serde(rename = "cells_received")]
    pub received: u64,
    #[serde(rename = "cells_lost")]
    pub lost: u64,
    #[serde(rename = "cells_reordered")]
    pub reordered: u64,
    #[serde(rename = "cells_duplicated")]
    pub duplicated: u64,
    #[serde(rename = "cells_corrupt")]
    pub corrupt: u64,
    #[serde(rename = "cells_too_late")]
    pub too_late: u64,
    pub host_drops: u64,
    #[serde(rename = "cells_misrouted")]
    pub misrouted: u64,
    #[serde(rename = "cells_tagged")]
    pub tagged: u64,
    #[serde(rename = "cells_unknown")]
    pub unknown: u64,
    pub bytes_received: u64,
    /// Cells or packets that came to this port and were bound for another. For a stream: its own that came to another
    /// port.
    #[serde(rename = "cells_wrong_port")]
    pub wrong_port: u64,
    #[serde(flatten)]
    pub marks: Option<MarkFigures>,
    /// `None` until a cell is known to have been sent, so that a dead link does not look lossless.
    pub loss_ratio: Option<f64>,
    pub loss_bursts: Option<LossBursts>,
    pub delay_seconds: Option<Percentiles>,
    pub delay_mean_seconds: Option<f64>,
    pub delay_variation_seconds: Option<Percentiles>,
    pub bits_per_second: f64,
    pub first_arrival_unix_seconds: Option<f64>,
    #[serde(flatten)]
    pub hurst: Hurst,
}

/// The figures that only packets have.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct MarkFigures {
    pub packets_remarked: u64,
    pub packets_ecn_marked: u64,
    pub packets_ecn_cleared: u64,
}

/// Stretches of consecutive lost cells, and their lengths.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct LossBursts {
    pub count: u64,
    pub mean: f64,
    #[serde(flatten)]
    pub lengths: Percentiles,
}

impl Weight {
    pub const CELL: Self = Self { bytes: CELL_BYTES, in_bin: 1, bin_width: SLOTS_PER_BIN };

    /// The weight of a packet. H is estimated from the bytes on the line, as at the sender.
    #[inline]
    pub fn of_packet(size: u64, bin: Span) -> Self {
        Self { bytes: size, in_bin: size + GAP_BYTES, bin_width: bin.0 }
    }
}

impl DerivedStats {
    pub fn merge(&mut self, other: &Self) {
        self.losses.merge(&other.losses);
        self.delays.delay.merge(&other.delays.delay);
        self.delays.variation.merge(&other.delays.variation);
        self.misrouted += other.misrouted;
        self.tagged += other.tagged;
        self.unknown += other.unknown;
        if let Some(marks) = &other.marks {
            self.marks.get_or_insert_default().merge(marks);
        }
    }
}

impl RxFigures {
    /// What counts against a loss target: cells that were lost, and cells that came wrongly.
    pub fn mishandled(&self) -> u64 {
        // A cell that went only to the wrong port is among the lost too.
        self.lost.max(self.wrong_port).saturating_add(self.misrouted + self.tagged + self.duplicated)
    }
}

impl StreamStats {
    /// Counts one arrival. `is_first` says that the stream sent nothing before it.
    #[inline(always)]
    pub fn count(&mut self, arrival: Arrival, weight: Weight, arrived: u64, clock: &SlotClock, is_first: bool) {
        match arrival {
            Arrival::Duplicate => return self.duplicated += 1,
            Arrival::TooLate => return self.too_late += 1,
            Arrival::Reordered => self.reordered += 1,
            Arrival::Ahead => {}
        }
        self.received += 1;
        self.bytes += weight.bytes;
        let (_, last) = self.span.get_or_insert((arrived, arrived));
        *last = arrived.max(*last);
        if self.arrivals.is_none() || self.last_binned.0 != arrived {
            self.last_binned = (arrived, clock.slot_at(arrived));
        }
        let (_, slot) = self.last_binned;
        match &mut self.arrivals {
            Some(arrivals) => arrivals.add(slot, weight.in_bin),
            None => self.begin_estimate(weight, arrived, slot, is_first),
        }
    }

    /// Counts cells that came in order, at the same time as the last.
    #[inline]
    pub fn count_followers(&mut self, count: u64, weight: Weight) {
        self.received += count;
        self.bytes += count * weight.bytes;
        if let Some(arrivals) = &mut self.arrivals {
            arrivals.add(self.last_binned.1, count * weight.in_bin);
        }
    }

    /// Begins the bins for H. A run that is received from its first cell gets exactly the sender's bins, which begin at
    /// slot 0.
    #[cold]
    fn begin_estimate(&mut self, weight: Weight, arrived: u64, slot: u64, is_first: bool) {
        if self.restarted_at.is_none_or(|time| arrived >= time) {
            let origin = if is_first && self.restarted_at.is_none() { 0 } else { slot };
            self.arrivals.insert(Binned::new(weight.bin_width, origin)).add(slot, weight.in_bin);
        }
    }

    pub fn received(&self) -> u64 {
        self.received
    }

    /// The cells or packets that were the newest of their stream when they came.
    #[inline]
    pub fn received_in_order(&self) -> u64 {
        self.received - self.reordered
    }

    /// Subtracts a stream's counts from this total.
    pub fn forget(&mut self, stream: &Self) {
        self.received -= stream.received;
        self.bytes -= stream.bytes;
        self.reordered -= stream.reordered;
        self.duplicated -= stream.duplicated;
        self.too_late -= stream.too_late;
        self.corrupt -= stream.corrupt;
        self.host_drops = self.host_drops.saturating_sub(stream.host_drops);
    }

    /// Begins the estimate of H anew, with the cells that arrive from `time` on.
    pub fn restart_estimate(&mut self, time: u64) {
        self.arrivals = None;
        self.restarted_at = Some(time);
    }

    /// Discards the estimate of H, so that another run can begin its own.
    pub fn forget_estimate(&mut self) {
        self.arrivals = None;
        self.restarted_at = None;
    }

    pub fn log_scale_diagram(&self, clock: &SlotClock) -> Option<LogScaleDiagram> {
        self.arrivals.as_ref()?.log_scale_diagram(clock.slot_nanos()? / SECOND)
    }

    pub fn figures(&self, derived_stats: &DerivedStats, clock: &SlotClock) -> RxFigures {
        let DerivedStats { losses, delays, .. } = derived_stats;
        let lost = losses.count as f64;
        let bursts = losses.bursts.count();
        let seconds = self.span.map_or(0.0, |(first, last)| (last - first) as f64 / SECOND);
        RxFigures {
            received: self.received,
            lost: losses.count,
            reordered: self.reordered,
            duplicated: self.duplicated,
            corrupt: self.corrupt,
            too_late: self.too_late,
            host_drops: self.host_drops.min(losses.count),
            misrouted: derived_stats.misrouted,
            wrong_port: 0,
            tagged: derived_stats.tagged,
            unknown: derived_stats.unknown,
            bytes_received: self.bytes,
            marks: derived_stats.marks.map(|marks| MarkFigures {
                packets_remarked: marks.remarked,
                packets_ecn_marked: marks.ecn_marked,
                packets_ecn_cleared: marks.ecn_cleared,
            }),
            loss_ratio: (self.received > 0 || losses.count > 0).then(|| lost / (lost + self.received as f64)),
            loss_bursts: (losses.bursts.percentiles(1.0)).map(|lengths| LossBursts {
                count: bursts,
                mean: lost / bursts as f64,
                lengths,
            }),
            delay_seconds: delays.delay.percentiles(SECOND),
            delay_mean_seconds: delays.delay.mean(SECOND),
            delay_variation_seconds: delays.variation.percentiles(SECOND),
            bits_per_second: ratio(8.0 * self.bytes as f64, seconds),
            first_arrival_unix_seconds: self.span.map(|(first, _)| first as f64 / SECOND),
            hurst: self
                .arrivals
                .as_ref()
                .unwrap_or(&Binned::new(SLOTS_PER_BIN, 0))
                .hurst(clock.slot_nanos().unwrap_or(0.0) / SECOND),
        }
    }
}
