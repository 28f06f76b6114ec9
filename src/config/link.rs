//! The `[link]` table. What its rate means depends on whether the streams send cells or packets.

use crate::config::setting::packet_values::sizes;
use crate::config::setting::values::{self, Link};
use crate::config::setting::{ConfigError, Expected, Origin, Table};
use crate::schedule::{GAP_BYTES, LinkRate, SizePattern};

/// Any ordinary host sends bursts of the smallest packets faithfully at this rate.
const DEFAULT_LINE_RATE: &str = "100Mbps";

type Reader = fn(&str) -> Result<Link, Expected>;

pub(super) fn read(table: &Table, streams: &[(Origin, Table)], reader: Reader) -> Result<Link, ConfigError> {
    if streams.iter().all(|(_, stream)| stream.entry("size").is_none()) {
        return Ok(table.read("rate", reader)?.unwrap_or_default());
    }
    let link = table.read("rate", |text: &str| line_rate(text, reader))?.map_or_else(default_for_packets, Ok)?;
    let patterns: Vec<_> = streams.iter().filter_map(|(_, stream)| stream.read_list("size", sizes).ok()?).collect();
    Ok(Link { rate: for_sizes(link.rate, patterns.iter()), ..link })
}

/// A link of packets, which are taken to be of the smallest size until [`for_sizes`] says otherwise.
pub(crate) fn line_rate(text: &str, reader: Reader) -> Result<Link, Expected> {
    let link = reader(text).ok().filter(|_| !text.to_lowercase().ends_with("cps"));
    let link =
        link.ok_or("a line rate for packets, in bits a second from 1kbps to 400Gbps, such as 100Mbps or 10Gbps")?;
    Ok(Link { rate: link.rate.for_packets(u64::from(*SizePattern::ALLOWED.start()) + GAP_BYTES), ..link })
}

pub(crate) fn default_for_packets() -> Result<Link, ConfigError> {
    line_rate(DEFAULT_LINE_RATE, values::link).map_err(|expected| ConfigError::inconsistent(expected.0))
}

/// The streams count alike whatever their loads, so that a change of load does not change the link.
pub(crate) fn for_sizes<'a>(link: LinkRate, patterns: impl Iterator<Item = &'a SizePattern>) -> LinkRate {
    let means: Vec<_> = patterns.map(SizePattern::mean_slots).collect();
    if means.is_empty() {
        link
    } else {
        link.with_typical_slots((means.iter().sum::<f64>() / means.len() as f64).round() as u64)
    }
}
