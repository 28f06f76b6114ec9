//! The text traces that `generate` writes, with their header.

use super::bursts::{Runs, Times};
use super::error::{InputError, RowError};
use super::options::{Options, TimeUnit};
use super::series::{MAX_SAMPLES, Reading, Series};
use super::table::nanos;
use super::unit::{Measure, Unit};
use crate::files::input::lines::Lines;
use crate::files::trace::VERSION;
use crate::schedule::{LinkKind, LinkRate};

pub(super) struct Header {
    format: String,
    bin_seconds: Option<f64>,
    link: Option<LinkRate>,
}

impl Header {
    /// Reads the header. `None` if the text is not one of our traces, and then no line has been consumed.
    pub fn read(lines: &mut Lines<'_>, options: &Options) -> Result<Option<Self>, InputError> {
        let first = lines.next()?.map(|(_, line)| line.replace(',', " ")).unwrap_or_default();
        let words: Vec<_> = first.split_whitespace().collect();
        let ["#", "burstline", format @ ("rle" | "counts" | "times"), version, details @ ..] = &words[..] else {
            lines.put_back();
            return Ok(None);
        };
        if version.parse().is_ok_and(|version: u32| version > VERSION) {
            return Err(InputError::NewerVersion { format: (*format).to_owned(), version: (*version).to_owned() });
        }
        options.forbid_table_flags()?;
        let mut settings = String::new();
        while let Some(line) =
            lines.next()?.and_then(|(_, line)| line.strip_prefix('#')).filter(|_| settings.len() < 1 << 20)
        {
            settings = settings + line + "\n";
        }
        lines.put_back();
        let link = (options.link_of)(&settings);
        let bin_seconds = match details {
            ["bin", slots, "slots"] => slots.parse().ok().zip(link).map(|(slots, link)| link.seconds(slots)),
            ["bin", nanos, "ns"] => nanos.parse().ok().map(|nanos: u64| nanos as f64 / 1e9),
            _ => None,
        };
        Ok(Some(Self { format: (*format).to_owned(), bin_seconds, link }))
    }
}

pub(super) fn read(header: &Header, lines: Lines<'_>, options: &Options) -> Result<Series, InputError> {
    let rows;
    let is_of_packets = header.link.is_some_and(|link| link.kind() == LinkKind::Packets);
    let series = match header.format.as_str() {
        "rle" if is_of_packets && options.record => return Err(InputError::RunsOfPackets),
        "rle" => {
            let mut runs = Runs::new(options, header.link)?;
            let parse = |line: &str| {
                line.split_once([' ', '\t'])
                    .and_then(|(state, slots)| state.parse().ok().zip(slots.trim().parse().ok()))
            };
            rows = each(lines, |line| {
                parse(line)
                    .map_or(Err(RowError::BadLine("a state and a duration")), |(state, slots)| runs.add(state, slots))
            })?;
            runs.finish()
        }
        "times" => {
            let mut times = Times::new(options, header.link.filter(|_| !is_of_packets))?;
            rows =
                each(lines, |line| times.add(nanos(line, TimeUnit::S).ok_or(RowError::BadLine("a time in seconds"))?))?;
            times.finish()
        }
        _ if options.bin.is_some() => return Err(InputError::AlreadyInBins),
        _ => {
            let mut values = Vec::new();
            rows = each(lines, |line| {
                values.push(line.parse::<u64>().map_err(|_| RowError::BadLine("a count"))? as f64);
                if values.len() > MAX_SAMPLES { Err(RowError::TooManyCounts(MAX_SAMPLES as u64)) } else { Ok(()) }
            })?;
            Ok(Series {
                values,
                input: "counts",
                unit: Unit::of(Measure::Cells),
                bin_seconds: header.bin_seconds,
                ..Series::default()
            })
        }
    };
    let mut series = series?;
    if is_of_packets {
        // A slot is a byte of the line.
        series.is_line_bytes = true;
        series.unit = Unit::of(if header.format == "times" { Measure::Packets } else { Measure::Bytes });
    }
    Ok(Series { reading: Reading { format: "burstline trace", rows, ..Reading::default() }, ..series })
}

/// Calls `take` on each line that is neither blank nor a comment, and returns the number of those lines.
fn each(mut lines: Lines<'_>, mut take: impl FnMut(&str) -> Result<(), RowError>) -> Result<u64, InputError> {
    let mut rows = 0;
    while let Some((number, line)) = lines.next()? {
        let line = line.trim();
        if !line.is_empty() && !line.starts_with('#') {
            rows += 1;
            take(line).map_err(|problem| match problem {
                RowError::WholeInput(error) => *error,
                problem => InputError::BadLine { line: number, text: line.to_owned(), problem },
            })?;
        }
    }
    Ok(rows)
}
