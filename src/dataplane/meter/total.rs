//! The figures of several receiving ports together.

use super::stream_stats::{LossBursts, MarkFigures, RxFigures};
use super::summary::RxSummary;
use crate::stats::{Hurst, Percentiles, ratio};
use crate::warning::Warnings;

impl RxSummary {
    /// Counts add up, and each percentile is the highest of the ports'. Each warning gets the name of its port.
    pub fn of_ports<'a>(ports: impl IntoIterator<Item = (&'a str, &'a Self)>) -> Option<Self> {
        let mut total: Option<Self> = None;
        for (name, port) in ports {
            let warnings = port.warnings.iter().map(|warning| warning.at_port(name));
            match &mut total {
                None => total = Some(Self { warnings: Warnings::from(warnings.collect::<Vec<_>>()), ..port.clone() }),
                Some(total) => {
                    total.warnings.list.extend(warnings);
                    total.add(port);
                }
            }
        }
        total
    }

    fn add(&mut self, other: &Self) {
        self.link_kind = self.link_kind.or(other.link_kind);
        // A port that no stream is bound for has only strays.
        match (self.streams.is_empty(), other.streams.is_empty()) {
            (true, _) => self.figures.hurst = other.figures.hurst.clone(),
            (false, true) => {}
            (false, false) => self.figures.hurst = Hurst::of_several_ports(),
        }
        self.figures.add(&other.figures);
        self.outages = self.outages.plus(other.outages);
        self.frames_foreign += other.frames_foreign;
        self.host_dropped_reads += other.host_dropped_reads;
        self.port_dropped_frames += other.port_dropped_frames;
        self.port_fault = self.port_fault.or(other.port_fault);
        self.cells_flooded += other.cells_flooded;
        self.streams_missing += other.streams_missing;
        self.delay_depends_on_clocks |= other.delay_depends_on_clocks;
        self.streams.extend_from_slice(&other.streams);
        self.streams.sort_by_key(|stream| stream.stream);
        self.received_by_index.extend(&other.received_by_index);
        for (&stream, &cells) in &other.wrong_port_streams {
            *self.wrong_port_streams.entry(stream).or_default() += cells;
        }
        self.arrivals = [&self.arrivals[..], &other.arrivals[..]].concat().into();
    }
}

impl RxFigures {
    fn add(&mut self, other: &Self) {
        let share = ratio(other.cells_received as f64, (self.cells_received + other.cells_received) as f64);
        self.delay_mean_seconds =
            either(self.delay_mean_seconds, other.delay_mean_seconds, |one, other| one + share * (other - one));
        self.cells_received += other.cells_received;
        self.cells_lost += other.cells_lost;
        self.cells_reordered += other.cells_reordered;
        self.cells_duplicated += other.cells_duplicated;
        self.cells_corrupt += other.cells_corrupt;
        self.cells_too_late += other.cells_too_late;
        self.host_drops += other.host_drops;
        self.cells_misrouted += other.cells_misrouted;
        self.cells_wrong_port += other.cells_wrong_port;
        self.cells_tagged += other.cells_tagged;
        self.cells_unknown += other.cells_unknown;
        self.bytes_received += other.bytes_received;
        self.bits_per_second += other.bits_per_second;
        let known = self.cells_lost + self.cells_received;
        self.loss_ratio = (known > 0).then(|| self.cells_lost as f64 / known as f64);
        self.marks = either(self.marks, other.marks, |one, other| MarkFigures {
            packets_remarked: one.packets_remarked + other.packets_remarked,
            packets_ecn_marked: one.packets_ecn_marked + other.packets_ecn_marked,
            packets_ecn_cleared: one.packets_ecn_cleared + other.packets_ecn_cleared,
        });
        self.loss_bursts = either(self.loss_bursts, other.loss_bursts, |one, other| LossBursts {
            count: one.count + other.count,
            mean: self.cells_lost as f64 / (one.count + other.count) as f64,
            lengths: one.lengths.highest(other.lengths),
        });
        self.delay_seconds = either(self.delay_seconds, other.delay_seconds, Percentiles::highest);
        self.delay_variation_seconds =
            either(self.delay_variation_seconds, other.delay_variation_seconds, Percentiles::highest);
        self.first_arrival_unix_seconds =
            either(self.first_arrival_unix_seconds, other.first_arrival_unix_seconds, f64::min);
    }
}

/// The one that there is, or what `join` makes of both.
fn either<T>(one: Option<T>, other: Option<T>, join: impl FnMut(T, T) -> T) -> Option<T> {
    one.into_iter().chain(other).reduce(join)
}
