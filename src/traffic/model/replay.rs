//! Recorded traffic, sent again.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Serialize;

use super::arrivals::{Spread, Stretch, on_one_worker};
use super::interface::{Basics, Configurable, Share, Sources, TrafficModel};
use super::{Conflict, ModelSettings, SettingError};
use crate::schedule::{LinkRate, Span};

/// A recording that is played once may end with this many cells more than it has slots. That lets a few
/// packets be replayed, however close together they are.
const LAST_BACKLOG: f64 = 2048.0;

/// What a file holds, and where it came from.
#[derive(Debug, Serialize)]
pub(crate) struct Recording {
    #[serde(serialize_with = "crate::humanize::path")]
    pub file: PathBuf,
    /// The other [`FILE_KEYS`](Replay::FILE_KEYS) that were given.
    #[serde(flatten)]
    pub reading: BTreeMap<&'static str, toml::Value>,
    #[serde(skip)]
    pub content: Content,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Content {
    /// Packets in order of time, in nanoseconds from the first. Each packet's cells leave back to back.
    Packets(Vec<Arrival>),
    /// Runs of cells, in slots of `link`, or of the link that plays them if there is none. Each run has a cell a slot.
    Runs { runs: Vec<Arrival>, slots: u64, link: Option<LinkRate> },
    /// The cells in each equal step, none negative.
    Series { values: Vec<f64>, seconds: Option<f64> },
}

/// A packet or a run of cells. The struct is packed because there may be tens of millions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, packed(4))]
pub(crate) struct Arrival {
    pub tick: i64,
    pub cells: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Replay {
    #[serde(flatten)]
    pub recording: Arc<Recording>,
    #[serde(flatten)]
    pub options: ReplayOptions,
    /// Slots of this link in a tick of the recording, and the cells that each recorded one stands for.
    #[serde(skip)]
    scale: (f64, f64),
    /// The slots and cells of one pass.
    #[serde(skip)]
    size: (f64, f64),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct ReplayOptions {
    #[serde(rename = "loop")]
    pub looped: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub speed: Option<f64>,
    /// The load to play at. It scales the values of a series, and sets the speed of anything else.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub load: Option<f64>,
    /// The time that a value of a series stands for, in place of the file's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<Span>,
}

impl Configurable for Replay {
    const KEYS: &[&str] = &[
        "file",
        "loop",
        "speed",
        "load",
        "step",
        "column",
        "time_column",
        "series",
        "input",
        "times",
        "time_unit",
        "unit",
        "missing",
        "decimal_comma",
        "keep_strays",
    ];

    fn configure(settings: &ModelSettings, previous: Option<&Self>, basics: Basics) -> Result<Self, Conflict> {
        let previous = previous.ok_or(Conflict::NeedsFile)?;
        Self::with_options(Arc::clone(&previous.recording), settings, previous.options, basics.link)
    }
}

impl Replay {
    /// The keys that say which file to replay and how to read it. They cannot change during a run.
    pub const FILE_KEYS: &[&str] = &[
        "file",
        "column",
        "time_column",
        "series",
        "input",
        "times",
        "time_unit",
        "unit",
        "missing",
        "decimal_comma",
        "keep_strays",
    ];

    /// Plays a recording as `settings` say, and otherwise as `old` does.
    pub fn with_options(
        recording: Arc<Recording>,
        settings: &ModelSettings,
        old: ReplayOptions,
        link: LinkRate,
    ) -> Result<Self, Conflict> {
        // For a file with times, the load and the speed are two ways to say one thing, so the newer holds.
        let keeps = |other: Option<f64>| other.is_none() || recording.content.is_series();
        let options = ReplayOptions {
            looped: settings.looped.unwrap_or(old.looped),
            speed: settings.speed.or(old.speed.filter(|_| keeps(settings.load))),
            load: settings.load.or(old.load.filter(|_| keeps(settings.speed))),
            step: settings.step.or(old.step).map(|step| settings.step(Some(step), link)).transpose()?,
        };
        Ok(Self::new(recording, options, link)?)
    }

    fn new(recording: Arc<Recording>, options: ReplayOptions, link: LinkRate) -> Result<Self, SettingError> {
        let refuse = |setting, allowed: &str| Err(SettingError { setting, allowed: allowed.into() });
        let content = &recording.content;
        let rate = link.slots_per_second();
        let ticks = content.ticks();
        let cells = content.cells();
        let speed = options.speed.unwrap_or(1.0);
        let is_series = content.is_series();
        if cells <= 0.0 || !cells.is_finite() {
            return refuse("file", "a recording with some traffic in it");
        } else if options.step.is_some() && !is_series {
            return refuse("step", "left out: this file has times of its own");
        } else if options.load.and(options.speed).is_some() && !is_series {
            return refuse("load", "left out where there is a speed, since it sets the speed of this file");
        }
        let tick = match content {
            Content::Packets(_) => rate / 1e9,
            Content::Runs { link, .. } => link.map_or(1.0, |recorded| rate / recorded.units_per_second()),
            Content::Series { seconds, .. } => {
                options.step.map_or(seconds.unwrap_or_default() * rate, |step| link.slots_in(step))
            }
        } / speed;
        let scale = match options.load {
            Some(load) if is_series => (tick, load * ticks * tick / cells),
            Some(load) => ((cells / load / ticks).min(1e30), 1.0),
            None => (tick, 1.0),
        };
        let slots = ticks * scale.0;
        let cells = cells * scale.1;
        if is_series && tick < 1.0 - 1e-9 {
            return refuse("speed", &format!("at most {}, so that a step lasts a slot", (speed * tick) as f32));
        } else if cells >= slots + if options.looped { 0.0 } else { LAST_BACKLOG } {
            let load = cells / slots;
            let most = speed * slots / cells;
            return refuse(
                "speed",
                &format!("below {}, or the link faster: this would be a load of {load:.2}", most as f32),
            );
        }
        Ok(Self { recording, options, scale, size: (slots, cells) })
    }
}

impl TrafficModel for Replay {
    fn file(&self) -> Option<&Path> {
        Some(&self.recording.file)
    }

    /// The load while the recording plays.
    fn load(&self) -> f64 {
        self.options.load.unwrap_or(self.size.1 / self.size.0.max(self.size.1 + 1.0))
    }

    /// The number of slots in which the replay offers cells, unless it loops.
    fn length(&self) -> Option<u64> {
        (!self.options.looped).then(|| (self.size.0 - 1e-6).ceil().max(1.0) as u64)
    }

    fn work_per_slot(&self) -> f64 {
        self.load() + if self.recording.content.is_series() { self.scale.0.recip() } else { 0.0 }
    }

    fn start(&self, share: Share) -> Box<dyn Sources> {
        let recording = Arc::clone(&self.recording);
        let (tick, weight) = self.scale;
        let count = recording.content.count();
        let ticks = recording.content.ticks();
        let mut steps = Stretch::steps(tick, |_| 0.0);
        let stretch = move |index: usize| {
            let lap = (index / count) as f64;
            let index = index % count;
            let slot = |at: i64| ((lap * ticks + at as f64) * tick) as u64;
            match &recording.content {
                Content::Series { values, .. } => {
                    Stretch { cells: values[index] * weight, ..steps.next().unwrap_or_default() }
                }
                Content::Packets(packets) => {
                    Stretch { start: slot(packets[index].tick), slots: 0, cells: packets[index].cells.into() }
                }
                Content::Runs { runs, .. } => {
                    let Arrival { tick, cells } = runs[index];
                    Stretch {
                        start: slot(tick),
                        slots: slot(tick + i64::from(cells)) - slot(tick),
                        cells: cells.into(),
                    }
                }
            }
        };
        on_one_worker(share, || Spread::new((0..if self.options.looped { usize::MAX } else { count }).map(stretch), 1))
    }
}

impl Content {
    pub fn is_series(&self) -> bool {
        matches!(self, Self::Series { .. })
    }

    /// The recording's length in ticks. Packets end one mean gap after the last, so that a loop keeps their rate.
    fn ticks(&self) -> f64 {
        match self {
            Self::Packets(packets) => {
                let span = packets.last().map_or(0.0, |last| last.tick as f64);
                span + (span / (packets.len() as f64 - 1.0)).max(1.0)
            }
            Self::Runs { slots, .. } => *slots as f64,
            Self::Series { values, .. } => values.len() as f64,
        }
    }

    fn count(&self) -> usize {
        match self {
            Self::Packets(arrivals) | Self::Runs { runs: arrivals, .. } => arrivals.len(),
            Self::Series { values, .. } => values.len(),
        }
    }

    fn cells(&self) -> f64 {
        match self {
            Self::Packets(list) | Self::Runs { runs: list, .. } => list.iter().map(|item| f64::from(item.cells)).sum(),
            Self::Series { values, .. } => values.iter().sum(),
        }
    }
}

/// Every live change compares each stream with itself, which must not read a long recording through.
impl PartialEq for Recording {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || (self.file == other.file && self.content == other.content)
    }
}
