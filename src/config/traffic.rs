//! The settings that the schedule depends on, and the schedule that they give.

use std::collections::VecDeque;
use std::path::Path;

use serde::Serialize;

use super::tables::Tables;
use super::{Change, MAX_SLOTS, MeanLoad, Step, StreamConfig, keys, link, unfold};
use crate::config::setting::values::{Link, span_or_seconds, whole};
use crate::config::setting::{ConfigError, Origin, Table, values};
use crate::dataplane::wire::Header;
use crate::schedule::{LinkKind, Slot, Span};
use crate::traffic::model::{Lanes, ModelUpdate};
use crate::traffic::pipeline::{Channel, Schedule, ScheduleError, Tuning};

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
    pub(super) played_out: Option<u64>,
}

impl Traffic {
    pub(super) fn read(tables: &Tables, seed: u64) -> Result<Self, ConfigError> {
        let top = &tables.top;
        keys::LINK.check(&tables.link)?;
        if let Some(slots) = top.entry("duration").and(top.entry("slots")) {
            return Err(slots.error("give duration or slots, not both"));
        }
        let mut link = link::read(&tables.link, &tables.streams, values::link)?;
        let streams = StreamConfig::read_all(&tables.streams, link.rate, &tables.output)?;
        // Recorded sizes are known only now.
        link.rate = link::for_sizes(link.rate, streams.iter().filter_map(StreamConfig::pattern));
        let mut traffic = Self {
            played_out: None,
            seed: top.read("seed", whole(0..=u64::MAX))?.unwrap_or(seed),
            duration: top.read("duration", span_or_seconds(Span::NANOSECOND..=Span::CENTURY))?,
            slots: top.read("slots", whole(1..=link.rate.slots_covering(Span::CENTURY).min(MAX_SLOTS)))?,
            changes: Vec::new(),
            streams,
            link,
        };
        traffic.read_changes(&tables.changes)?;
        Ok(traffic)
    }

    pub(super) fn read_changes(&mut self, tables: &[(Origin, Table)]) -> Result<(), ConfigError> {
        self.changes = Change::read_all(tables, &self.streams, self.link.rate)?;
        if self.duration.is_none() && self.slots.is_none() {
            self.played_out = self.play_out();
        }
        Ok(())
    }

    /// Cells may still be queued when the recordings end, so only the schedule knows when the last leaves.
    fn play_out(&self) -> Option<u64> {
        let mut last: Vec<_> = self.streams.iter().map(|stream| stream.length_with(&stream.model)).collect();
        for step in self.steps() {
            last[step.stream] =
                self.streams[step.stream].length_with(&step.model).map(|length| length.saturating_add(step.slot.0));
        }
        let mut end = last.into_iter().collect::<Option<Vec<_>>>()?.into_iter().max()?;
        let century = self.link.rate.slots_covering(Span::CENTURY);
        if end > century {
            return Some(century);
        }
        let mut schedule = self.schedule(Tuning { threads: 1, slice: u64::MAX, lanes: Lanes::widest() }, None).ok()?;
        while schedule.position() <= end {
            end = schedule.next_runs(u64::MAX).ok()??.last().map_or(end, |run| end.max(run.end));
        }
        Some(end)
    }

    /// The slot after the last, unless it runs until stopped.
    pub fn end(&self) -> Option<u64> {
        self.slots.or(self.duration.map(|duration| self.link.rate.slots_covering(duration))).or(self.played_out)
    }

    pub fn kind(&self) -> LinkKind {
        self.link.rate.kind()
    }

    /// The sum of the streams' loads.
    pub fn load(&self) -> f64 {
        self.streams.iter().map(|stream| stream.model.load()).sum()
    }

    /// Whether the model of any stream takes this key.
    pub fn has_key(&self, key: &str) -> bool {
        self.streams.iter().any(|stream| stream.model.kind().keys().contains(&key))
    }

    /// The files that its streams replay.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.streams.iter().filter_map(|stream| stream.model.file())
    }

    pub fn headers(&self) -> impl Iterator<Item = Header> {
        self.streams.iter().filter_map(StreamConfig::header)
    }

    /// On threads, unless there is a `channel` to other workers.
    pub fn schedule(&self, tuning: Tuning, channel: Option<Box<dyn Channel>>) -> Result<Schedule, ScheduleError> {
        let streams: Vec<_> = self.streams.iter().map(StreamConfig::stream).collect();
        let mut schedule = match channel {
            Some(channel) => Schedule::over(self.seed, &streams, tuning, channel)?,
            None => Schedule::tuned(self.seed, &streams, tuning)?,
        };
        if self.kind() == LinkKind::Packets {
            schedule = schedule.of_packets(self.streams.iter().filter_map(StreamConfig::pattern).cloned().collect());
        }
        for step in self.steps() {
            _ = schedule.change(step.slot.0, step.stream, step.model);
        }
        Ok(schedule)
    }

    /// What the timed changes do, in order.
    pub fn steps(&self) -> Vec<Step> {
        // They were checked when they were read.
        unfold(self.streams.clone(), &self.changes, self.link.rate).unwrap_or_default()
    }

    /// A function from a rising number of slots to the load setting then, and its mean so far.
    pub fn loads(&self) -> impl FnMut(u64) -> (f64, f64) + use<> {
        let mut traffic = self.clone();
        let mut steps = VecDeque::from(self.steps());
        let mut mean = MeanLoad::default();
        mean.set(Slot::FIRST, traffic.load());
        move |slots| {
            while let Some(step) = steps.pop_front_if(|step| step.slot.0 < slots) {
                traffic.streams[step.stream].model = step.model;
                mean.set(step.slot, traffic.load());
            }
            (traffic.load(), mean.over(slots))
        }
    }

    pub fn mean_load(&self) -> f64 {
        self.loads()(self.end().unwrap_or_default()).1
    }

    /// The same streams, with their loads scaled to this sum.
    pub fn at_load(&self, load: f64) -> Result<Self, ConfigError> {
        let mut scaled = self.clone();
        for stream in &mut scaled.streams {
            let settings = ModelUpdate::of_load(stream.model.load() / self.load() * load);
            stream.model = stream.updated(&settings, self.link.rate)?;
        }
        Ok(scaled)
    }
}
