//! What is worked out from the pacer's marks: H as scheduled and as sent, and views of recent traffic.

use crate::dataplane::pacer::Mark;

use crate::schedule::{LinkRate, Slot};
use crate::stats::{Binned, Hurst, LogScaleDiagram, Recent, slots_per_bin};

/// The page shows the traffic in sums of this many bins: at OC-3c, from 0.7 ms to 0.7 s.
const VIEW_BINS: [u64; 4] = [1, 10, 100, 1000];

pub(super) struct Estimates {
    /// The estimates for the whole link, then for each stream if there are several.
    stages: Vec<Stages>,
    pub views: [Recent; 4],

    /// The slot after the last cell that a mark has reported as scheduled.
    seen_until: u64,
}

#[derive(Clone)]
pub(super) struct Stages {
    pub scheduled: Binned,
    pub sent: Binned,
    link: LinkRate,
}

impl Estimates {
    pub fn new(link: LinkRate, streams: usize) -> Self {
        let stages = Stages { scheduled: Binned::of_link(link), sent: Binned::of_link(link), link };
        Self {
            stages: vec![stages; if streams == 1 { 1 } else { 1 + streams }],
            views: VIEW_BINS.map(|bins| Recent::new(bins * slots_per_bin(link))),

            seen_until: 0,
        }
    }

    pub fn add(&mut self, mark: Mark) {
        match mark {
            Mark::Scheduled(train) => {
                self.seen_until = train.end().0;
                self.each(train.stream.into(), |stages| stages.scheduled.add_run(train.start.0, train.end().0));
            }
            Mark::Sent { stream, slot: Slot(slot), slots_filled } => {
                self.each(stream, |stages| stages.sent.add(slot, slots_filled));
                for view in &mut self.views {
                    view.add(slot, slots_filled);
                }
            }
        }
    }

    /// Begins the estimates anew at `slot`, for one stream and the link. If later cells have come already, it begins
    /// after them, since their slots would otherwise count as idle.
    pub fn restart(&mut self, stream: usize, Slot(slot): Slot) {
        let slot = slot.max(self.seen_until);
        self.each(stream, |stages| stages.restart(slot));
    }

    pub fn restart_all(&mut self, Slot(slot): Slot) {
        for stages in &mut self.stages {
            stages.restart(slot);
        }
    }

    pub fn link(&self) -> &Stages {
        &self.stages[0]
    }

    pub fn stream(&self, stream: usize) -> &Stages {
        self.stages.get(1 + stream).unwrap_or(self.link())
    }

    fn each(&mut self, stream: usize, mut apply: impl FnMut(&mut Stages)) {
        apply(&mut self.stages[0]);
        self.stages.get_mut(1 + stream).map(apply);
    }
}

impl Stages {
    /// The estimates of H, as scheduled and as sent.
    pub fn hurst(&self) -> (Hurst, Hurst) {
        (self.scheduled.hurst(self.link.seconds(1)), self.sent.hurst(self.link.seconds(1)))
    }

    /// The log-scale diagram of what was sent.
    pub fn log_scale_diagram(&self) -> Option<LogScaleDiagram> {
        self.sent.log_scale_diagram(self.link.seconds(1))
    }

    fn restart(&mut self, slot: u64) {
        self.scheduled.restart(slot);
        self.sent.restart(slot);
    }
}
