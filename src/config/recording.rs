//! The file that a `replay` stream names.

use std::path::Path;
use std::sync::Arc;

use clap::ValueEnum;

use super::model::Settings;
use super::table::{ConfigError, Origin, Table, blame};
use super::units::{truth, word};
use crate::formats::input::{self, Count, Meaning, Options};
use crate::model::{Content, Model, OnOff, Playing, Recording};
use crate::schedule::LinkRate;

/// Reads the file whole, so that nothing in it can fail a run that has begun.
pub(super) fn replay(place: &(Origin, Table), settings: &Settings, link: LinkRate) -> Result<Model, ConfigError> {
    let table = &place.1;
    let entry = table.entry("file").ok_or_else(|| blame(place, "model", "replay needs a file: set file, or --file"))?;
    let file = entry.path()?;
    let name =
        |meaning: &Meaning| meaning.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
    let names: Vec<_> = Meaning::value_variants().iter().map(name).collect();
    let meanings: Vec<_> = names.iter().map(String::as_str).zip(Meaning::value_variants().iter().copied()).collect();
    let options = Options {
        bin: None,
        count: Count::Cells,
        record: true,
        column: table.read("column", |text: &str| Ok(text.to_owned()))?,
        meaning: table.read("input", word(&meanings))?,
        decimal_comma: table.read("decimal_comma", truth)?.unwrap_or(false),
        link_of: super::link_of,
    };
    let mut series = input::open(&file, &options).map_err(|error| entry.error(&error.0))?;

    // A bare series has no unit of time, and so no load of its own.
    let mut playing = Playing::default();
    if series.recorded.is_none() && series.bin_seconds.is_none() && settings.step.is_none() {
        let step = settings.step(None, link).map_err(|conflict| conflict.at(place))?;
        playing = Playing { load: Some(OnOff::default().load), step: Some(step), ..playing };
    }
    series.make_positive(settings.load.or(playing.load).is_some()).map_err(|error| entry.error(&error.0))?;
    series.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", file.display()));
    let recording = Recording {
        file: if file == Path::new("-") { file } else { std::path::absolute(&file).unwrap_or(file) },
        column: options.column,
        input: options.meaning.as_ref().map(name),
        decimal_comma: options.decimal_comma,
        content: series.recorded.unwrap_or(Content::Series { values: series.values, seconds: series.bin_seconds }),
    };
    settings.replay(Arc::new(recording), playing, link).map_err(|conflict| conflict.at(place))
}
