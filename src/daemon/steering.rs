//! Changes of model while a run goes on: timed, through the API, and by a reload.
//!
//! The schedule is drawn ahead of the clock, so a change goes in at the first slot that is still open,
//! and the rest of the daemon hears of it when the clock gets there.

use std::collections::VecDeque;

use tokio::sync::oneshot;

use crate::config::{self, Change, Settings, Step, StreamConfig, Traffic};
use crate::pipeline::Schedule;

pub(super) enum Edit {
    Stream(usize, Box<Settings>),
    /// The same streams, with the models and timed changes of a config that was read again.
    Reload(Traffic),
}

/// The slot from which an edit holds, sent once it does, or why it was refused.
pub(super) type Reply = oneshot::Sender<Result<u64, String>>;

pub(super) struct Steering {
    /// As of the last slot that the clock has reached.
    pub traffic: Traffic,
    /// In the schedule and not yet reached, in order of slot.
    steps: VecDeque<Step>,
    waiting: VecDeque<(u64, Reply)>,
}

impl Steering {
    /// For a schedule that already has the timed changes of `traffic`.
    pub fn new(traffic: Traffic) -> Self {
        Self { steps: traffic.steps().into(), traffic, waiting: VecDeque::new() }
    }

    pub fn request(&mut self, edit: Edit, reply: Reply, schedule: &mut Schedule) {
        match self.edit(edit, schedule) {
            Ok(slot) => self.waiting.push_back((slot, reply)),
            // Whoever asked may have gone.
            Err(refusal) => drop(reply.send(Err(refusal))),
        }
    }

    fn edit(&mut self, edit: Edit, schedule: &mut Schedule) -> Result<u64, String> {
        let (slot, link) = (schedule.first_open_slot(), self.traffic.link.rate);
        let before = as_of(slot, &self.traffic.streams, &self.steps);
        let (mut after, changes) = match &edit {
            Edit::Stream(..) => (before.clone(), &self.traffic.changes),
            Edit::Reload(traffic) => (as_of(slot, &traffic.streams, &traffic.steps()), &traffic.changes),
        };
        if let Edit::Stream(stream, settings) = &edit {
            after[*stream].model =
                settings.apply(&before[*stream].model, link).map_err(|conflict| conflict.to_string())?;
            config::fit_one_link(&after).map_err(|conflict| conflict.to_string())?;
        }
        let to_come: &[Change] = &changes[changes.partition_point(|change| change.slot(link) <= slot)..];
        let later = config::unfold(after.clone(), to_come, link).map_err(|(place, conflict)| {
            format!("the timed change at {} would then fail: {conflict}", to_come[place].at)
        })?;

        self.traffic.changes = changes.clone();
        self.steps.retain(|step| step.slot <= slot);
        schedule.cancel_changes_after(slot);
        let changed = after.into_iter().enumerate().filter(|(stream, new)| new.model != before[*stream].model);
        for step in changed.map(|(stream, new)| Step { slot, stream, model: new.model }).chain(later) {
            schedule.change(step.slot, step.stream, step.model.clone());
            self.steps.push_back(step);
        }
        Ok(slot)
    }

    /// The next step that holds by `slot`, which it applies to [`traffic`](Self::traffic).
    pub fn next_reached(&mut self, slot: u64) -> Option<Step> {
        let step = self.steps.pop_front_if(|step| step.slot <= slot)?;
        self.traffic.streams[step.stream].model = step.model.clone();
        Some(step)
    }

    /// The replies to the edits that hold by `slot`, each with the slot that it holds from.
    pub fn replies_due(&mut self, slot: u64) -> Vec<(u64, Reply)> {
        std::iter::from_fn(|| self.waiting.pop_front_if(|(from, _)| *from <= slot)).collect()
    }
}

fn as_of<'a>(slot: u64, streams: &[StreamConfig], steps: impl IntoIterator<Item = &'a Step>) -> Vec<StreamConfig> {
    let mut streams = streams.to_vec();
    steps
        .into_iter()
        .take_while(|step| step.slot <= slot)
        .for_each(|step| streams[step.stream].model = step.model.clone());
    streams
}
