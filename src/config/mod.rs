//! TOML and flags into checked types. A flag beats the file, which beats the default.

mod change;
mod flags;
mod keys;
mod model;
mod output;
mod recording;
mod runtime;
mod series;
mod stream;
mod table;
#[cfg(test)]
mod tests;
pub(crate) mod units;

use std::collections::VecDeque;
use std::fs::File;
use std::io::Read;
use std::path::Path;

pub(crate) use change::{Change, Conflict, MeanLoad, Step, fit_one_link, unfold};
pub(crate) use flags::{Flags, ModelFlags, OutputFlags, TrafficFlags, WatchFlags};
pub(crate) use model::{LONGEST_STEP, Settings};
pub(crate) use output::{Carrier, LinkSettings, Output, UdpSettings};
use rand::RngExt;
pub(crate) use runtime::{Control, Generator, Listen, Pacing};
use serde::Serialize;
pub(crate) use series::{Process, SeriesConfig, SeriesFlags};
pub(crate) use stream::StreamConfig;
pub(crate) use table::ConfigError;
use table::{Origin, Reader, Table};
use units::{Link, Span, span_or_seconds, whole};

use crate::formats;
use crate::model::Lanes;
use crate::pacer::Rules;
use crate::pipeline::{Schedule, ScheduleError, Tuning};
use crate::schedule::LinkRate;
use crate::wire::{Header, Layout};

/// The largest config file. One with 256 streams needs a twentieth of this.
const MAX_FILE_BYTES: u64 = 1_000_000;
/// The most slots that any setting may name.
const MAX_SLOTS: u64 = 1_000_000_000_000_000_000;

/// Every setting, checked. It is written out as a config that reads back the same.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Config {
    #[serde(flatten)]
    pub traffic: Traffic,
    pub output: Output,
    pub pacing: Pacing,
    #[serde(skip_serializing_if = "Generator::is_automatic")]
    pub generator: Generator,
    pub control: Control,
}

/// The settings that the schedule depends on.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Traffic {
    pub seed: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration: Option<Span>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slots: Option<u64>,
    pub link: Link,
    #[serde(rename = "stream")]
    pub streams: Vec<StreamConfig>,
    #[serde(rename = "change", skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<Change>,
    /// The slot after the last cell, where no length is set and every stream ends.
    #[serde(skip)]
    played_out: Option<u64>,
}

/// The tables of a config, before they are checked.
struct Tables {
    top: Table,
    link: Table,
    streams: Vec<(Origin, Table)>,
    changes: Vec<(Origin, Table)>,
    output: Table,
    pacing: Table,
    generator: Table,
    control: Table,
}

impl Config {
    /// Reads the file, if there is one, and the flags. `seed` serves if they name none.
    pub fn load(path: Option<&Path>, flags: &Flags, seed: u64) -> Result<Self, ConfigError> {
        let file = match path {
            Some(path) => Table::parse_toml(&path.display().to_string(), &read_text(path)?)?,
            None => Table::default(),
        };
        Self::read(file, flags, seed)
    }

    fn read(file: Table, flags: &Flags, seed: u64) -> Result<Self, ConfigError> {
        let mut tables = Tables::split(file)?;
        flags.apply(&mut tables);
        Ok(Self {
            traffic: Traffic::read(&tables, seed)?,
            output: Output::read(&tables.output)?,
            pacing: Pacing::read(&tables.pacing)?,
            generator: Generator::read(&tables.generator)?,
            control: Control::read(&tables.control, Control::SENDER_PORT)?,
        })
    }

    /// The layout of frames that begin with `prefix`.
    pub fn layout(&self, prefix: Vec<u8>) -> Layout {
        Layout::new(prefix, self.output.framing(), self.traffic.headers())
    }

    pub fn rules(&self) -> Rules {
        Rules {
            link: self.traffic.link.rate,
            end: self.traffic.end().unwrap_or(u64::MAX),
            cdvt: self.pacing.cdvt,
            max_lag: self.pacing.max_lag.0,
            cells_per_frame: self.output.cells_per_frame,
            frame_window: self.output.frame_window.0,
        }
    }
}

impl Traffic {
    fn read(tables: &Tables, seed: u64) -> Result<Self, ConfigError> {
        let top = &tables.top;
        keys::LINK.check(&tables.link)?;
        if let Some(slots) = top.entry("duration").and(top.entry("slots")) {
            return Err(slots.error("give duration or slots, not both"));
        }
        let link = tables.link.read("rate", units::link)?.unwrap_or_default();
        let streams = StreamConfig::read_all(&tables.streams, link.rate)?;
        let mut traffic = Self {
            played_out: None,
            seed: top.read("seed", whole(0..=u64::MAX))?.unwrap_or(seed),
            duration: top.read("duration", span_or_seconds(Span::NANOSECOND..=Span::CENTURY))?,
            slots: top.read("slots", whole(1..=link.rate.slots_before(Span::CENTURY.0).min(MAX_SLOTS)))?,
            changes: Change::read_all(&tables.changes, &streams, link.rate)?,
            streams,
            link,
        };
        if traffic.end().is_none() {
            traffic.played_out = traffic.play_out();
        }
        Ok(traffic)
    }

    /// Cells may still be queued when the recordings end, so only the schedule knows when the last leaves.
    fn play_out(&self) -> Option<u64> {
        let mut last: Vec<_> = self.streams.iter().map(|stream| stream.model.length()).collect();
        for step in self.steps() {
            last[step.stream] = step.model.length().map(|length| length.saturating_add(step.slot));
        }
        let mut end = last.into_iter().collect::<Option<Vec<_>>>()?.into_iter().max()?;
        let century = self.link.rate.slots_before(Span::CENTURY.0);
        if end > century {
            return Some(century);
        }
        let mut schedule = self.schedule(Tuning { threads: 1, slice: u64::MAX, lanes: Lanes::widest() }).ok()?;
        while schedule.position() <= end {
            end = schedule.next_runs(u64::MAX).ok()??.last().map_or(end, |run| end.max(run.end));
        }
        Some(end)
    }

    /// The slot after the last, unless it runs until stopped.
    pub fn end(&self) -> Option<u64> {
        self.slots.or(self.duration.map(|duration| self.link.rate.slots_before(duration.0))).or(self.played_out)
    }

    /// The sum of the streams' loads.
    pub fn load(&self) -> f64 {
        self.streams.iter().map(|stream| stream.model.load()).sum()
    }

    pub fn headers(&self) -> impl Iterator<Item = Header> {
        self.streams.iter().map(StreamConfig::header)
    }

    pub fn schedule(&self, tuning: Tuning) -> Result<Schedule, ScheduleError> {
        let mut schedule =
            Schedule::tuned(self.seed, &self.streams.iter().map(StreamConfig::stream).collect::<Vec<_>>(), tuning)?;
        self.steps().into_iter().for_each(|step| _ = schedule.change(step.slot, step.stream, step.model));
        Ok(schedule)
    }

    /// What the timed changes do, in order.
    pub fn steps(&self) -> Vec<Step> {
        // They were checked when they were read.
        unfold(self.streams.clone(), &self.changes, self.link.rate).unwrap_or_default()
    }

    /// A function from a rising number of slots to the load setting then, and its mean so far.
    pub fn loads(&self) -> impl FnMut(u64) -> (f64, f64) + use<> {
        let (mut traffic, mut steps, mut mean) = (self.clone(), VecDeque::from(self.steps()), MeanLoad::default());
        mean.set(0, traffic.load());
        move |slots| {
            while let Some(step) = steps.pop_front_if(|step| step.slot < slots) {
                traffic.streams[step.stream].model = step.model;
                mean.set(step.slot, traffic.load());
            }
            (traffic.load(), mean.over(slots))
        }
    }
}

impl Tables {
    fn split(mut top: Table) -> Result<Self, ConfigError> {
        keys::TOP.check(&top)?;
        let mut streams = top.take_tables("stream")?;
        if streams.is_empty() {
            streams.push((Origin::Flag, Table::default()));
        }
        Ok(Self {
            link: top.take_table("link")?,
            streams,
            changes: top.take_tables("change")?,
            output: top.take_table("output")?,
            pacing: top.take_table("pacing")?,
            generator: top.take_table("generator")?,
            control: top.take_table("control")?,
            top,
        })
    }
}

/// A seed below 2^53, so that it survives JSON readers that hold numbers as doubles.
pub(crate) fn random_seed() -> u64 {
    rand::rng().random_range(0..1 << 53)
}

/// The link in the settings that head a trace. Nothing else in them need be valid.
pub(crate) fn link_of(settings: &str) -> Option<LinkRate> {
    Some(Table::parse_toml("", settings).ok()?.take_table("link").ok()?.read("rate", units::link).ok()??.rate)
}

/// Settings as the text of a config.
pub(crate) fn to_toml(settings: &impl Serialize) -> String {
    // TOML can hold every setting: a test reads them back.
    toml::to_string(settings).unwrap_or_default()
}

/// Checks the value of a flag that has no key, with the same errors.
pub(crate) fn read_flag<T>(name: &str, text: Option<&str>, reader: impl Reader<T>) -> Result<Option<T>, ConfigError> {
    let mut table = Table::default();
    text.inspect(|text| table.set(name, text, Origin::Flag));
    table.read(name, reader)
}

/// The bearer token in a file.
pub(crate) fn read_token(path: &Path) -> Result<String, ConfigError> {
    let token = read_text(path)?.trim().to_owned();
    if !(1..=1000).contains(&token.len()) || !token.chars().all(|c| c.is_ascii_graphic()) {
        return Err(ConfigError(format!(
            "{} must hold one token: 1 to 1000 ASCII characters, with no space",
            path.display()
        )));
    }
    Ok(token)
}

fn read_text(path: &Path) -> Result<String, ConfigError> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    let problem = match read {
        Ok(length) if length as u64 <= MAX_FILE_BYTES => return Ok(formats::decode(&bytes)),
        Ok(_) => format!("it may have at most {MAX_FILE_BYTES} bytes"),
        Err(error) => error.to_string(),
    };
    Err(ConfigError(format!("cannot read {}: {problem}", path.display())))
}
