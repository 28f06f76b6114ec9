//! The series of numbers that is read from a file, and how it was read.

use serde::Serialize;

use super::error::InputError;
use super::frame_sizes::LengthCounts;
use super::unit::Unit;
use crate::dataplane::wire::Payload;
use crate::humanize::{count, shorten};
use crate::schedule::SizePattern;
use crate::stats::Tail;
use crate::traffic::model::Content;
use crate::warning::FileWarning;

/// The longest series. Each copy of it that the analysis makes takes 134 MB.
pub(super) const MAX_SAMPLES: usize = 1 << 24;

/// The [`Series::input`] of a table of values.
pub(super) const SAMPLED: &str = "series";

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Series {
    #[serde(skip)]
    pub values: Vec<f64>,
    /// The kind of input that the file was read as, such as "pcap" or "series".
    pub input: &'static str,
    /// What each value counts.
    #[serde(serialize_with = "unit_name")]
    pub unit: Unit,
    pub bin_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packets: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bytes: Option<u64>,
    pub burst_tail: Option<Tail>,
    pub reading: Reading,
    #[serde(skip)]
    pub warnings: Vec<FileWarning>,
    #[serde(skip)]
    pub recorded: Option<Content>,
    #[serde(skip)]
    pub lengths: Option<LengthCounts>,
    /// Whether the byte counts count the preamble and gap of each packet.
    #[serde(skip)]
    pub is_line_bytes: bool,
}

/// How a file was read. For several files, the counts are sums and the other fields describe the last file.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Reading {
    pub format: &'static str,
    pub compression: Option<&'static str>,
    pub files: u64,
    /// A column is given by its name, or else by its number.
    pub time_column: Option<String>,
    pub time_format: Option<String>,
    pub value_column: Option<String>,
    pub series: Option<String>,
    /// The number of rows or packets of data, and how many of them are not in the result: strays, repeats and rows with
    /// no value.
    pub rows: u64,
    pub rows_dropped: u64,
    /// Steps of time that had no value, and were given one.
    pub rows_filled: u64,
    /// The counter's wraps and resets, if the values were a running total.
    pub counter: Option<CounterEvents>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct CounterEvents {
    pub wraps: u64,
    pub resets: u64,
}

impl Series {
    pub fn unit_name(&self) -> &'static str {
        self.unit.name()
    }

    /// Whether the file gave each value, so that they were not counted from packets or cells.
    pub fn is_sampled(&self) -> bool {
        self.input == SAMPLED
    }

    /// A summary of the reading, such as "table; times from Time, as dates; bytes from Length; 700 rows, 0 dropped and
    /// 0 filled".
    pub fn how_read(&self) -> String {
        let reading = &self.reading;
        let compression = reading.compression.map(|name| format!(" in {name}")).unwrap_or_default();
        let files = if reading.files > 1 { format!(", {} files", reading.files) } else { String::new() };
        let mut parts = vec![format!("{}{compression}{files}", reading.format)];
        parts.extend(reading.series.as_ref().map(|series| format!("the series {}", shorten(series))));
        if let Some((column, format)) = reading.time_column.as_ref().zip(reading.time_format.as_ref()) {
            parts.push(format!("times from {column}, as {format}"));
        }
        parts.extend(reading.value_column.as_ref().map(|column| match (reading.counter, self.packets) {
            (Some(CounterEvents { wraps, resets }), _) => {
                format!("{} from {column}, a counter with {wraps} wraps and {resets} resets", self.unit_name())
            }
            (None, Some(_)) => format!("sizes in bytes from {column}"),
            (None, None) => format!("{} from {column}", self.unit_name()),
        }));
        let [rows, dropped, filled] = [reading.rows, reading.rows_dropped, reading.rows_filled].map(count);
        parts.push(format!("{rows} rows, {dropped} dropped and {filled} filled"));
        parts.join("; ")
    }

    /// Converts each value to the number of cells in a step of this length, or of packets if `sizes` is given. Returns
    /// false, and changes nothing, if the unit is not known.
    pub fn convert_to_cells(&mut self, step_seconds: f64, sizes: Option<&SizePattern>) -> bool {
        let mean = if self.is_line_bytes { SizePattern::mean_slots } else { SizePattern::mean_size };
        let bytes_each = sizes.map_or(Payload::BYTES as f64, mean);
        let Some(cells) = self.unit.cells(step_seconds, bytes_each) else { return false };
        for value in &mut self.values {
            *value *= cells;
        }
        true
    }

    /// Values that will be `scaled` to a load have no unit, so they can be raised until none is negative.
    pub fn make_positive(&mut self, scaled: bool) -> Result<(), InputError> {
        let least = self.values.iter().copied().fold(0.0, f64::min);
        if least < 0.0 && !scaled {
            return Err(InputError::NegativeValues);
        } else if least < 0.0 {
            for value in &mut self.values {
                *value -= least;
            }
            self.warnings.push(FileWarning::NegativeValues { raised_by: -least });
        }
        Ok(())
    }

    /// A warning if some steps have more cells than the link has slots in a step.
    pub fn above_link_rate(&self, scale: f64, slots_per_step: f64, sizes: Option<&SizePattern>) -> Option<FileWarning> {
        // A step's edges fall between slots, so it may hold one more cell or packet.
        let one_more = sizes.map_or(1.0, |sizes| f64::from(*sizes.range().end()) / sizes.mean_size());
        let over = self.values.iter().filter(|&&cells| cells * scale > slots_per_step + one_more).count();
        (over > 0).then(|| FileWarning::AboveLinkRate { share: over as f64 / self.values.len() as f64 })
    }
}

fn unit_name<S: serde::Serializer>(unit: &Unit, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(unit.name())
}
