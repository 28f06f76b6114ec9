//! Changes of model while a run goes on: timed, through the API, and by a reload.
//!
//! The schedule is drawn ahead of the clock, so a change goes in at the first slot that has not been drawn,
//! and the other threads learn of it when the pacer gets there.

use std::collections::VecDeque;

use tokio::sync::oneshot;

use crate::config::{self, Step, StreamConfig, Traffic};
use crate::schedule::{Slot, Span};
use crate::traffic::model::{Conflict, ModelUpdate};
use crate::traffic::pipeline::Schedule;

/// A change that is asked for while a run goes on.
pub(crate) enum Change {
    Stream(usize, Box<ModelUpdate>),
    /// The run's streams, with the models and timed changes of a config that was read again.
    Reload(Traffic),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ChangeError {
    #[error(transparent)]
    Refused(#[from] Conflict),
    #[error("the timed change at {at} would then fail: {conflict}")]
    BreaksTimedChange { at: Span, conflict: Conflict },
    #[error("the run ended first")]
    RunEnded,
}

/// The reply to a change: the slot from which a change holds, or why it was refused. It is sent once the change holds,
/// or at once if the run has yet to start.
pub(super) type Reply = oneshot::Sender<Result<Slot, ChangeError>>;

pub(super) struct Changes {
    /// The traffic as of the last slot that the pacer has reached.
    pub traffic: Traffic,
    /// The steps that are in the schedule and not yet reached, in order of slot.
    steps: VecDeque<Step>,
    waiting: VecDeque<(Slot, Reply)>,
}

impl Changes {
    /// Starts tracking a schedule that already has the timed changes of `traffic`.
    pub fn new(traffic: Traffic) -> Self {
        Self { steps: traffic.steps().into(), traffic, waiting: VecDeque::new() }
    }

    pub fn request(&mut self, request: Change, reply: Reply, schedule: &mut Schedule) {
        match self.apply(request, schedule) {
            Ok(slot) => self.waiting.push_back((slot, reply)),
            // Whoever asked may have gone.
            Err(refusal) => drop(reply.send(Err(refusal))),
        }
    }

    fn apply(&mut self, request: Change, schedule: &mut Schedule) -> Result<Slot, ChangeError> {
        let slot = Slot(schedule.first_open_slot());
        let link = self.traffic.link.rate;
        let before = as_of(slot, &self.traffic.streams, &self.steps);
        let (mut after, changes) = match &request {
            Change::Stream(..) => (before.clone(), &self.traffic.changes),
            Change::Reload(traffic) => (as_of(slot, &traffic.streams, &traffic.steps()), &traffic.changes),
        };
        if let Change::Stream(stream, settings) = &request {
            after[*stream].model = before[*stream].updated(settings, link)?;
            config::fit_one_link(&after)?;
        }
        let to_come: &[config::Change] = &changes[changes.partition_point(|change| change.slot(link) <= slot)..];
        let later = config::unfold(after.clone(), to_come, link)
            .map_err(|(index, conflict)| ChangeError::BreaksTimedChange { at: to_come[index].at, conflict })?;

        self.traffic.changes = changes.clone();
        self.steps.retain(|step| step.slot <= slot);
        schedule.cancel_changes_after(slot.0);
        let changed = after.into_iter().enumerate().filter(|(stream, new)| new.model != before[*stream].model);
        for step in changed.map(|(stream, new)| Step { slot, stream, model: new.model }).chain(later) {
            schedule.change(step.slot.0, step.stream, step.model.clone());
            self.steps.push_back(step);
        }
        Ok(slot)
    }

    /// Takes the next step that holds by `slot`, and applies it to [`traffic`](Self::traffic).
    pub fn next_reached(&mut self, slot: Slot) -> Option<Step> {
        let step = self.steps.pop_front_if(|step| step.slot <= slot)?;
        self.traffic.streams[step.stream].model = step.model.clone();
        Some(step)
    }

    /// The traffic as it will be from `slot` on.
    pub fn traffic_at(&self, slot: Slot) -> Traffic {
        let mut traffic = self.traffic.clone();
        traffic.streams = as_of(slot, &self.traffic.streams, &self.steps);
        traffic
    }

    /// The replies to the changes that hold by `slot`, each with the slot that it holds from.
    pub fn replies_due(&mut self, slot: Slot) -> Vec<(Slot, Reply)> {
        std::iter::from_fn(|| self.waiting.pop_front_if(|(from, _)| *from <= slot)).collect()
    }
}

fn as_of<'a>(slot: Slot, streams: &[StreamConfig], steps: impl IntoIterator<Item = &'a Step>) -> Vec<StreamConfig> {
    let mut streams = streams.to_vec();
    for step in steps.into_iter().take_while(|step| step.slot <= slot) {
        streams[step.stream].model = step.model.clone();
    }
    streams
}
