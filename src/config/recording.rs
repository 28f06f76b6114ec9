//! The file that a `replay` stream names.

use std::path::Path;
use std::sync::Arc;

use super::reading;
use crate::config::setting::{ConfigError, Entry, Origin, Table, blame, blame_conflict};
use crate::files::input::{self, CapturedSizes, Options, Quantity, Series};
use crate::schedule::{GAP_BYTES, LinkRate, SizePattern, Span};
use crate::traffic::model::{Content, Model, ModelSettings, OnOff, Recording, Replay, ReplayOptions};
use crate::warning::FileWarning;

/// The most frames of a replay: twice the packets that a file may have, since large ones are split.
const MAX_FRAMES: usize = 1 << 26;

/// A replay of cells, or of packets with this pattern of sizes. `link` is the link as the stream's model sees it.
pub(super) fn replay(
    placed: &(Origin, Table),
    settings: &ModelSettings,
    link: LinkRate,
    pattern: Option<&SizePattern>,
) -> Result<Model, ConfigError> {
    let series = open(placed, if pattern.is_some() { Quantity::One } else { Quantity::Cells })?;
    play(placed, settings, link, series, pattern)
}

/// A replay in which each packet keeps its own size, and those sizes. Frames are padded to `least_size`.
pub(super) fn replay_with_sizes(
    placed: &(Origin, Table),
    settings: &ModelSettings,
    link: LinkRate,
    least_size: u16,
) -> Result<(Model, SizePattern), ConfigError> {
    let mut series = open(placed, Quantity::Bytes)?;
    let Some(Content::Packets(packets)) = series.recorded.as_mut().filter(|_| series.bytes.is_some()) else {
        return Err(blame(
            placed,
            "size",
            "the file has no packets with sizes of their own: give a size, such as imix",
        ));
    };
    let frames = CapturedSizes::of(packets.iter().map(|packet| packet.cells));
    let mut sizes = Vec::with_capacity(packets.len());
    for packet in packets {
        let first = sizes.len();
        sizes.extend(frames.on_the_wire(packet.cells).map(|size| size.max(least_size)));
        packet.cells = sizes[first..].iter().map(|&size| u32::from(size) + GAP_BYTES as u32).sum();
        if sizes.len() > MAX_FRAMES {
            return Err(blame(
                placed,
                "file",
                &format!("its packets make over {MAX_FRAMES} frames: replay a part of it"),
            ));
        }
    }
    Ok((play(placed, settings, link, series, None)?, SizePattern::in_order(sizes).recorded(true)))
}

/// Reads the file whole, so that nothing in it can fail a run that has begun.
fn open(placed: &(Origin, Table), count: Quantity) -> Result<Series, ConfigError> {
    let entry = file_entry(placed)?;
    let options = Options { count, record: true, ..reading::read(&placed.1)? };
    input::open(&[entry.path()?], &options)
        .map_err(|error| ConfigError::Recording { setting: entry.to_string(), cause: error.cause })
}

fn file_entry(placed: &(Origin, Table)) -> Result<&Entry, ConfigError> {
    placed.1.entry("file").ok_or_else(|| blame(placed, "model", "replay needs a file: set file, or --file"))
}

fn play(
    placed: &(Origin, Table),
    settings: &ModelSettings,
    link: LinkRate,
    mut series: Series,
    pattern: Option<&SizePattern>,
) -> Result<Model, ConfigError> {
    let table = &placed.1;
    let entry = file_entry(placed)?;
    let file = entry.path()?;
    let unusable = |cause| ConfigError::Recording { setting: entry.to_string(), cause };
    let mut options = ReplayOptions::default();
    if series.recorded.is_none() {
        let step_seconds = settings.step.map(Span::as_seconds).or(series.bin_seconds);
        let is_in_cells = step_seconds.is_some_and(|seconds| series.convert_to_cells(seconds, pattern));
        if !is_in_cells && settings.step.is_none() {
            // Without both a unit and a length of time it has no load of its own, and only its shape is sent.
            let step = settings.step(None, link).map_err(|conflict| blame_conflict(placed, conflict))?;
            options = ReplayOptions { load: Some(OnOff::default().load), step: Some(step), ..options };
            series
                .warnings
                .extend(step_seconds.filter(|_| settings.load.is_none()).map(|_| FileWarning::NoUnitOfTraffic));
        } else if let Some(seconds) = step_seconds.filter(|_| settings.load.is_none()) {
            let slots_per_step = seconds * link.slots_per_second() / settings.speed.unwrap_or(1.0);
            series.warnings.extend((!is_in_cells).then_some(FileWarning::TakenForCells));
            series.warnings.extend(series.above_link_rate(1.0, slots_per_step, pattern));
        }
    }
    series.make_positive(settings.load.or(options.load).is_some()).map_err(unusable)?;
    if series.reading.time_column.is_some() || series.reading.value_column.is_some() {
        tracing::info!("{}: read as {}", file.display(), series.how_read());
    }
    for warning in &series.warnings {
        tracing::warn!("{}: {warning}", file.display());
    }
    let recording = Recording {
        file: if file == Path::new("-") { file } else { std::path::absolute(&file).unwrap_or(file) },
        reading: reading::given(table)?,
        content: series.recorded.unwrap_or(Content::Series { values: series.values, seconds: series.bin_seconds }),
    };
    Replay::with_options(Arc::new(recording), settings, options, link)
        .map(Model::Replay)
        .map_err(|conflict| blame_conflict(placed, conflict))
}
