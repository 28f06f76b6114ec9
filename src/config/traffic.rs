//! The settings that one port's schedule depends on, and the schedule that they give.

use std::collections::VecDeque;

use super::{Change, Length, MeanLoad, Step, StreamConfig, unfold};
use crate::config::setting::ConfigError;
use crate::config::setting::values::Link;
use crate::schedule::{LinkKind, Slot, Span};
use crate::traffic::model::{Lanes, ModelUpdate};
use crate::traffic::pipeline::{Channel, Schedule, ScheduleError, Stream, Tuning};

#[derive(Clone, Debug)]
pub(crate) struct Traffic {
    pub seed: u64,
    pub(super) length: Option<Length>,
    /// The slot after the last, unless the traffic goes on until it is stopped.
    pub end: Option<u64>,
    pub link: Link,
    /// With each stream's own name, the port's name selects that stream's random numbers.
    pub(super) port_name: Option<String>,
    pub streams: Vec<StreamConfig>,
    pub changes: Vec<Change>,
}

impl Traffic {
    /// The slot after the last, if every stream is a replay that ends. Traffic may still be queued when the recordings
    /// end, so only the schedule knows that slot.
    pub(super) fn replays_end(&self) -> Option<u64> {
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

    /// The schedule, drawn on threads unless there is a `channel` to other workers.
    pub fn schedule(&self, tuning: Tuning, channel: Option<Box<dyn Channel>>) -> Result<Schedule, ScheduleError> {
        let streams: Vec<_> = self.streams.iter().map(|stream| self.keyed(stream)).collect();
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

    /// The stream under the name that selects its random numbers. No name has a line break, so no two of these are
    /// alike.
    fn keyed(&self, StreamConfig { name, model, .. }: &StreamConfig) -> Stream {
        let name = self.port_name.as_ref().map_or_else(|| name.clone(), |port| format!("{port}\n{name}"));
        Stream { name, model: model.clone() }
    }

    /// What the timed changes do, in order.
    pub fn steps(&self) -> Vec<Step> {
        // The changes were checked when they were read.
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
        self.loads()(self.end.unwrap_or_default()).1
    }

    /// A copy of the traffic, with the streams' loads scaled to this sum.
    pub fn at_load(&self, load: f64) -> Result<Self, ConfigError> {
        let mut scaled = self.clone();
        for stream in &mut scaled.streams {
            let settings = ModelUpdate::of_load(stream.model.load() / self.load() * load);
            stream.model = stream.updated(&settings, self.link.rate)?;
        }
        Ok(scaled)
    }
}
