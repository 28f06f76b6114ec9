//! The settings that say how to read a user's file. `analyze` and `fit` have them as flags, and a replay as keys too.

use std::collections::BTreeMap;

use clap::{Args, ValueEnum};
use serde::Serialize;

use crate::config::setting::values::{truth, word};
use crate::config::setting::{ConfigError, Expected, Origin, Table};
use crate::files::input::{Meaning, Missing, Options, TimeUnit, Times, Unit};
use crate::traffic::model::Replay;

#[derive(Args, Clone, Debug, Default, Serialize)]
#[command(next_help_heading = "Reading a file (each is told from its content, unless it is given)", about = None, long_about = None)]
pub(crate) struct ReadingFlags {
    /// The column of values or sizes, by name or by number from 1
    #[arg(long)]
    column: Option<String>,
    /// The column of times
    #[arg(long, value_name = "COLUMN")]
    time_column: Option<String>,
    /// Only the rows with this label, such as eth0 or device=eth0,job=node
    #[arg(long, value_name = "LABEL")]
    series: Option<String>,
    /// What a table holds: series, counter, times, packets or rle
    #[arg(long, value_name = "KIND")]
    input: Option<String>,
    /// absolute, or delta if each time is the gap since the row before
    #[arg(long, value_name = "KIND")]
    times: Option<String>,
    /// s, ms, us, ns, min or days
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<String>,
    /// What values with no unit count, such as bytes, cells, packets or Mb/s
    #[arg(long)]
    unit: Option<String>,
    /// For steps with no row: fill (a line; long gaps are left out), zero or skip [default: fill]
    #[arg(long, value_name = "HOW")]
    missing: Option<String>,
    /// Commas are decimal marks, and do not separate columns
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    decimal_comma: Option<String>,
    /// Keep packets whose timestamps are far from all the others
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    keep_strays: Option<String>,
}

impl ReadingFlags {
    pub fn options(&self) -> Result<Options, ConfigError> {
        let mut table = Table::default();
        for (key, value) in serde_json::json!(self).as_object().into_iter().flatten() {
            if let Some(text) = value.as_str() {
                table.set(key, text, Origin::Flag);
            }
        }
        read(&table)
    }
}

pub(super) fn read(table: &Table) -> Result<Options, ConfigError> {
    let text = |key| table.read(key, |text: &str| Ok(text.to_owned()));
    let unit = |text: &str| Unit::parse(text).ok_or("a unit such as bytes, bits, packets, cells, kB or Mb/s".into());
    Ok(Options {
        column: text("column")?,
        time_column: text("time_column")?,
        series: text("series")?,
        meaning: table.read("input", choice::<Meaning>)?,
        times: table.read("times", choice::<Times>)?,
        time_unit: table.read("time_unit", choice::<TimeUnit>)?,
        unit: table.read("unit", unit)?,
        missing: table.read("missing", choice::<Missing>)?,
        decimal_comma: table.read("decimal_comma", truth)?.unwrap_or(false),
        keep_strays: table.read("keep_strays", truth)?.unwrap_or(false),
        ..Options::new(super::link_of)
    })
}

/// The keys for reading a file that the table has, to be written out again.
pub(super) fn given(table: &Table) -> Result<BTreeMap<&'static str, toml::Value>, ConfigError> {
    let mut given = BTreeMap::new();
    for &key in Replay::FILE_KEYS.iter().filter(|&&key| key != "file") {
        let is_truth = matches!(key, "decimal_comma" | "keep_strays");
        let value =
            table.read(key, |text: &str| if is_truth { truth(text).map(Into::into) } else { Ok(text.into()) })?;
        given.extend(value.map(|value| (key, value)));
    }
    Ok(given)
}

fn choice<T: ValueEnum>(text: &str) -> Result<T, Expected> {
    T::from_str(text, true).or_else(|_| {
        let values: Vec<_> =
            T::value_variants().iter().filter_map(|it| Some((it.to_possible_value()?, it.clone()))).collect();
        word(&values.iter().map(|(value, it)| (value.get_name(), it.clone())).collect::<Vec<_>>())(text)
    })
}
