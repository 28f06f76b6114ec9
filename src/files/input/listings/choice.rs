//! Detects which tool printed a text, and reads it.

use super::listing::{Listing, PACKET_COLUMNS};
use super::{io_stat, iperf, prometheus, tcpdump, wireshark};
use crate::files::input::collector::Collector;
use crate::files::input::error::InputError;
use crate::files::input::lines::Lines;
use crate::files::input::table::{Table, read_delimited};

/// Takes the first lines of a text, and gives a reader if they are of its format.
type Recogniser = fn(&[&str]) -> Option<Box<dyn Listing>>;

const RECOGNISERS: [Recogniser; 5] =
    [io_stat::recognise, iperf::recognise, wireshark::recognise, tcpdump::recognise, prometheus::recognise];
const FIRST_LINES: usize = 200;

/// `start` is a copy of the beginning of the text.
pub(in crate::files::input) fn read_text(
    mut lines: Lines<'_>,
    start: &str,
    collector: &mut Collector<'_>,
) -> Result<(), InputError> {
    let first: Vec<_> = start.lines().filter(|line| !line.trim().is_empty()).take(FIRST_LINES).collect();
    let Some(mut listing) = RECOGNISERS.iter().find_map(|recognise| recognise(&first)) else {
        return read_delimited(lines, collector);
    };
    let mut table = Table::with_names(&PACKET_COLUMNS, collector);
    while let Some((number, line)) = lines.next()? {
        listing.take(number, line, &mut table).map_err(|problem| problem.at(number))?;
    }
    table.finish(listing.name())?;
    collector.warnings.extend(listing.warnings());
    Ok(())
}
