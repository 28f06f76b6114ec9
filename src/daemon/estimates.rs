//! The Hurst estimates of the cells as scheduled and as sent, from the pacer's marks.

use crate::pacer::Mark;
use crate::schedule::LinkRate;
use crate::stats::{Binned, Hurst};

/// For the whole link, then for each stream if there are several.
pub(super) struct Estimates(Vec<Stages>);

#[derive(Clone)]
pub(super) struct Stages {
    pub scheduled: Binned,
    pub sent: Binned,
}

impl Estimates {
    pub fn new(link: LinkRate, streams: usize) -> Self {
        let stages = Stages { scheduled: Binned::of_slots(link), sent: Binned::of_slots(link) };
        Self(vec![stages; if streams == 1 { 1 } else { 1 + streams }])
    }

    pub fn add(&mut self, mark: Mark) {
        match mark {
            Mark::Scheduled(run) => self.each(run.stream, |stages| stages.scheduled.add_run(run.start, run.end)),
            Mark::Sent { stream, slot, cells } => self.each(stream, |stages| stages.sent.add(slot, cells)),
        }
    }

    /// Begins anew at `slot`, for one stream and the link.
    #[expect(dead_code)]
    pub fn restart(&mut self, stream: usize, slot: u64) {
        self.each(stream, |stages| stages.restart(slot));
    }

    pub fn restart_all(&mut self, slot: u64) {
        self.0.iter_mut().for_each(|stages| stages.restart(slot));
    }

    pub fn link(&self) -> &Stages {
        &self.0[0]
    }

    pub fn stream(&self, stream: usize) -> &Stages {
        self.0.get(1 + stream).unwrap_or(self.link())
    }

    fn each(&mut self, stream: usize, mut apply: impl FnMut(&mut Stages)) {
        apply(&mut self.0[0]);
        self.0.get_mut(1 + stream).map(apply);
    }
}

impl Stages {
    /// As scheduled, and as sent.
    pub fn hurst(&self) -> (Hurst, Hurst) {
        (self.scheduled.hurst(), self.sent.hurst())
    }

    fn restart(&mut self, slot: u64) {
        self.scheduled.restart(slot);
        self.sent.restart(slot);
    }
}
