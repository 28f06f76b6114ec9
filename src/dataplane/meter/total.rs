//! The figures of several receiving ports together.
//!
//! Each sum builds its struct with no `..`, so a new field does not compile until it is added up here.

use super::stream_stats::{LossBursts, MarkFigures, RxFigures};
use super::summary::RxSummary;
use crate::stats::{Hurst, Percentiles, ratio};

impl RxSummary {
    /// The total over ports. Counts add up, and each percentile is the highest of the ports'. Each warning gets the
    /// name of its port, and each stream the count of what it sent to a wrong port.
    pub fn total<'a>(ports: impl Iterator<Item = (Option<&'a str>, &'a Self)>) -> Option<Self> {
        let named = |(name, port): (Option<&str>, &Self)| {
            let mut port = port.clone();
            port.warnings = port.warnings.iter().map(|warning| warning.at_port(name)).collect();
            port
        };
        let mut total = ports.map(named).reduce(Self::plus)?;
        total.streams.sort_by_key(|stream| stream.stream);
        for stream in &mut total.streams {
            stream.figures.wrong_port = total.wrong_port_streams.get(&stream.stream).copied().unwrap_or(0);
        }
        Some(total)
    }

    fn plus(mut self, other: Self) -> Self {
        // A port that no stream is bound for has only strays.
        let hurst = match (self.streams.is_empty(), other.streams.is_empty()) {
            (true, _) => other.figures.hurst.clone(),
            (false, true) => self.figures.hurst.clone(),
            (false, false) => Hurst::of_several_ports(),
        };
        for (stream, count) in other.wrong_port_streams {
            *self.wrong_port_streams.entry(stream).or_default() += count;
        }
        Self {
            link_kind: self.link_kind.or(other.link_kind),
            figures: self.figures.plus(&other.figures, hurst),
            outages: self.outages.plus(other.outages),
            frames_foreign: self.frames_foreign + other.frames_foreign,
            host_dropped_reads: self.host_dropped_reads + other.host_dropped_reads,
            port_dropped_frames: self.port_dropped_frames + other.port_dropped_frames,
            port_fault: self.port_fault.or(other.port_fault),
            flooded: self.flooded + other.flooded,
            streams_missing: self.streams_missing + other.streams_missing,
            started_late: self.started_late || other.started_late,
            delay_depends_on_clocks: self.delay_depends_on_clocks || other.delay_depends_on_clocks,
            streams_retired: self.streams_retired + other.streams_retired,
            streams: [self.streams, other.streams].concat(),
            warnings: [self.warnings.list, other.warnings.list].concat().into(),
            received_by_index: self.received_by_index.into_iter().chain(other.received_by_index).collect(),
            wrong_port_streams: self.wrong_port_streams,
            arrivals: [&self.arrivals[..], &other.arrivals[..]].concat().into(),
        }
    }
}

impl RxFigures {
    fn plus(&self, other: &Self, hurst: Hurst) -> Self {
        let received = self.received + other.received;
        let lost = self.lost + other.lost;
        let others_share = ratio(other.received as f64, received as f64);
        Self {
            received,
            lost,
            reordered: self.reordered + other.reordered,
            duplicated: self.duplicated + other.duplicated,
            corrupt: self.corrupt + other.corrupt,
            too_late: self.too_late + other.too_late,
            host_drops: self.host_drops + other.host_drops,
            misrouted: self.misrouted + other.misrouted,
            tagged: self.tagged + other.tagged,
            unknown: self.unknown + other.unknown,
            bytes_received: self.bytes_received + other.bytes_received,
            wrong_port: self.wrong_port + other.wrong_port,
            marks: either(self.marks, other.marks, |one, other| MarkFigures {
                packets_remarked: one.packets_remarked + other.packets_remarked,
                packets_ecn_marked: one.packets_ecn_marked + other.packets_ecn_marked,
                packets_ecn_cleared: one.packets_ecn_cleared + other.packets_ecn_cleared,
            }),
            loss_ratio: (lost + received > 0).then(|| lost as f64 / (lost + received) as f64),
            loss_bursts: either(self.loss_bursts, other.loss_bursts, |one, other| LossBursts {
                count: one.count + other.count,
                mean: lost as f64 / (one.count + other.count) as f64,
                lengths: one.lengths.highest(other.lengths),
            }),
            delay_seconds: either(self.delay_seconds, other.delay_seconds, Percentiles::highest),
            delay_mean_seconds: either(self.delay_mean_seconds, other.delay_mean_seconds, |one, other| {
                one + others_share * (other - one)
            }),
            delay_variation_seconds: either(
                self.delay_variation_seconds,
                other.delay_variation_seconds,
                Percentiles::highest,
            ),
            bits_per_second: self.bits_per_second + other.bits_per_second,
            first_arrival_unix_seconds: either(
                self.first_arrival_unix_seconds,
                other.first_arrival_unix_seconds,
                f64::min,
            ),
            hurst,
        }
    }
}

/// Whichever value is present, or what `join` makes of both.
fn either<T>(one: Option<T>, other: Option<T>, join: impl FnMut(T, T) -> T) -> Option<T> {
    one.into_iter().chain(other).reduce(join)
}
