//! The interval lines that iperf3 and iperf print.

use super::listing::Listing;
use crate::files::input::error::RowError;
use crate::files::input::table::{Cells, Table};

struct Iperf {
    /// With parallel streams, only their sums are read.
    has_sums: bool,
    /// The length of the first interval, in seconds.
    usual: Option<f64>,
    row: Cells,
}

/// One interval line, such as `[  5][TX-C]   0.00-1.00   sec   112 MBytes   941 Mbits/sec`.
struct Interval<'a> {
    stream: &'a str,
    /// The role, such as `TX-C`, which is printed only in a test of both directions.
    role: &'a str,
    start: &'a str,
    seconds: f64,
    rate: String,
}

impl<'a> Interval<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let (stream, rest) = line.split_once('[')?.1.split_once(']')?;
        let (role, rest) = rest.strip_prefix('[').and_then(|rest| rest.split_once(']')).unwrap_or(("", rest));
        let (times, rest) = rest.split_once(" sec ")?;
        let (start, end) = times.split_once('-')?;
        let start = start.trim();
        let seconds = end.trim().parse::<f64>().ok()? - start.parse::<f64>().ok()?;
        let mut words = rest.split_whitespace().skip(2);
        let rate = [words.next()?, words.next().filter(|unit| unit.ends_with("/sec"))?].join(" ");
        Some(Self { stream, role, start, seconds, rate })
    }
}

pub(super) fn recognise(lines: &[&str]) -> Option<Box<dyn Listing>> {
    let intervals: Vec<_> = lines.iter().filter_map(|line| Interval::parse(line)).collect();
    let has_sums = intervals.iter().any(|interval| interval.stream == "SUM");
    (!intervals.is_empty()).then(|| Box::new(Iperf { has_sums, usual: None, row: Cells::default() }) as _)
}

impl Listing for Iperf {
    fn name(&self) -> &'static str {
        "iperf"
    }

    fn take(&mut self, number: u64, line: &str, table: &mut Table<'_, '_>) -> Result<(), RowError> {
        let is_result = ["sender", "receiver", "(omitted)"].iter().any(|word| line.trim_end().ends_with(word));
        let wanted = |interval: &Interval<'_>| !is_result && (interval.stream == "SUM") == self.has_sums;
        let Some(interval) = Interval::parse(line).filter(wanted) else { return Ok(()) };
        // The last interval may be very short, and iperf 2 ends with one for the whole test.
        let usual = *self.usual.get_or_insert(interval.seconds);
        if interval.seconds < usual / 2.0 || (interval.start.parse() == Ok(0.0) && interval.seconds > 1.5 * usual) {
            return Ok(());
        }
        if table.is_empty() {
            table.rename_as_series(&["Time (s)", "Role", "Bitrate"]);
        }
        Ok(table.add(number, self.row.set(&[interval.start, interval.role, &interval.rate]))?)
    }
}
