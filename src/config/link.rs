//! The `[link]` table. What its rate means depends on whether the streams send cells or packets.

use std::ops::RangeInclusive;

use crate::config::setting::packet_values::sizes;
use crate::config::setting::values::{self, Link};
use crate::config::setting::{ConfigError, Expected, Origin, Table};
use crate::schedule::{GAP_BYTES, LinkRate, SizePattern};

/// Any ordinary host sends bursts of the smallest packets faithfully at this rate.
const DEFAULT_LINE_RATE: &str = "100Mbps";
/// The line rates of a link of packets, in bits a second.
const LINE_RATES: RangeInclusive<f64> = 1e3..=400e9;
const LINE_RATES_IN_WORDS: &str =
    "a line rate for packets, in bits a second from 1kbps to 400Gbps, such as 100Mbps or 10Gbps";

type Reader = fn(&str) -> Result<Link, Expected>;

pub(super) fn read(table: &Table, streams: &[(Origin, Table)], reader: Reader) -> Result<Link, ConfigError> {
    read_with(table, streams, reader, |text| line_rate(text, reader))
}

/// The link in the header of a trace. Earlier releases wrote rates that a config may no longer have, and their traces
/// must go on opening.
pub(super) fn read_recorded(table: &Table, streams: &[(Origin, Table)]) -> Result<Link, ConfigError> {
    read_with(table, streams, values::link_in_any_case, |text| any_line_rate(text, values::link_in_any_case))
}

fn read_with(
    table: &Table,
    streams: &[(Origin, Table)],
    for_cells: Reader,
    for_packets: impl FnOnce(&str) -> Result<Link, Expected>,
) -> Result<Link, ConfigError> {
    if streams.iter().all(|(_, stream)| stream.entry("size").is_none()) {
        return Ok(table.read("rate", for_cells)?.unwrap_or_default());
    }
    let link = table.read("rate", for_packets)?.map_or_else(default_for_packets, Ok)?;
    let patterns: Vec<_> = streams.iter().filter_map(|(_, stream)| stream.read_list("size", sizes).ok()?).collect();
    Ok(Link { rate: for_sizes(link.rate, patterns.iter()), ..link })
}

/// A link of packets, which are taken to be of the smallest size until [`for_sizes`] says otherwise.
pub(crate) fn line_rate(text: &str, reader: Reader) -> Result<Link, Expected> {
    let link = any_line_rate(text, reader)?;
    // Rates are exact to a thousandth of a bit a second, and anything finer is the float's error.
    let bits_per_second = (link.rate.bits_per_second() * 1e3).round() / 1e3;
    if LINE_RATES.contains(&bits_per_second) { Ok(link) } else { Err(LINE_RATES_IN_WORDS.into()) }
}

fn any_line_rate(text: &str, reader: Reader) -> Result<Link, Expected> {
    match reader(text) {
        Ok(link) if !text.to_lowercase().ends_with("cps") => {
            Ok(Link { rate: link.rate.for_packets(u64::from(*SizePattern::ALLOWED.start()) + GAP_BYTES), ..link })
        }
        Err(expected) if values::is_in_bytes(text) => Err(expected),
        _ => Err(LINE_RATES_IN_WORDS.into()),
    }
}

pub(crate) fn default_for_packets() -> Result<Link, ConfigError> {
    line_rate(DEFAULT_LINE_RATE, values::link).map_err(|expected| ConfigError::inconsistent(expected.0))
}

/// The link with the mean packet size of these patterns. The streams count alike whatever their loads, so that a change
/// of load does not change the link.
pub(crate) fn for_sizes<'a>(link: LinkRate, patterns: impl Iterator<Item = &'a SizePattern>) -> LinkRate {
    let means: Vec<_> = patterns.map(SizePattern::mean_slots).collect();
    if means.is_empty() {
        link
    } else {
        link.with_typical_slots((means.iter().sum::<f64>() / means.len() as f64).round() as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_rate_is_held_to_its_stated_limits() {
        let is_taken = |text| line_rate(text, values::link).is_ok();
        assert_eq!(["1kbps", "1000bps", "400G", "400000Mb/s", "oc48"].map(is_taken), [true; 5]);
        assert_eq!(["999.999bps", "424bps", "400000000001bps", "401G", "425G"].map(is_taken), [false; 5]);
    }

    #[test]
    fn a_trace_keeps_a_line_rate_that_a_config_may_not_have() {
        let rate = crate::config::link_of("link.rate = '401G'\nstream.size = 64").unwrap();
        assert_eq!(rate.bits_per_second().round(), 401e9);
    }
}
