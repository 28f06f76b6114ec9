//! Whether a run, or a stretch of one, was faithful: whether what left the host was what the schedule asked for.

use serde::Serialize;

use super::snapshot::{EgressFaults, Snapshot};
use crate::queueing::Device;
use crate::schedule::Span;

/// Two loss ratios agree if they differ by no more than this share of the scheduled one.
const RELATIVE_TOLERANCE: f64 = 0.1;
/// Two loss ratios also agree if they differ by no more than this, however small they are.
const ABSOLUTE_TOLERANCE: f64 = 1e-4;

/// The limits that a faithful run stays within.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tolerances {
    /// The limit on the 99th percentile of lateness.
    pub max_lateness: Span,
    /// The share of the wall time by which the schedule may slip.
    pub max_slip: f64,
}

/// The gravest way in which a stretch of a run was not faithful.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shortfall {
    /// The kernel refused frames.
    Failed,
    /// The kernel accepted frames, and then dropped them or held them back.
    Egress,
    /// The pacer has stopped making progress, so its counters stand still.
    Hung,
    /// Slots went by before the generator had scheduled them.
    Unscheduled,
    Skipped,
    /// The schedule slipped for this share of the time, which is more than `max_slip`.
    Slipped(f64),
    /// The 99th percentile of lateness is above `max_lateness`.
    Late,
    /// The timing errors changed what this queue loses.
    LossChanged(QueueLoss),
}

/// What an ideal queue loses of the schedule, and of the traffic as it was sent.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct QueueLoss {
    #[serde(flatten)]
    pub device: Device,
    pub loss_scheduled: f64,
    pub loss_as_sent: f64,
}

impl Shortfall {
    /// The shortfall of a stretch, or `None` if it was faithful. `queues` has the ideal queues' losses over that
    /// stretch.
    pub fn of(stretch: &Snapshot, queues: &[QueueLoss], tolerances: Tolerances) -> Option<Self> {
        let lateness = stretch.lateness.percentiles(1.0);
        if stretch.total.failed > 0 {
            Some(Self::Failed)
        } else if stretch.egress != EgressFaults::default() {
            Some(Self::Egress)
        } else if stretch.slots_unscheduled > 0 {
            Some(Self::Unscheduled)
        } else if stretch.total.skipped > 0 {
            Some(Self::Skipped)
        } else if stretch.slipped_share() > tolerances.max_slip {
            Some(Self::Slipped(stretch.slipped_share()))
        } else if lateness.is_some_and(|lateness| lateness.p99 > tolerances.max_lateness.0 as f64) {
            Some(Self::Late)
        } else {
            queues.iter().find(|queue| !queue.agrees()).copied().map(Self::LossChanged)
        }
    }
}

impl QueueLoss {
    /// For each size of queue, the one at any of these egress ports whose two losses differ most.
    pub fn worst_of<'a>(egresses: impl Iterator<Item = &'a [Self]>) -> Vec<Self> {
        let mut worst: Vec<Self> = Vec::new();
        for queues in egresses {
            for (index, &queue) in queues.iter().enumerate() {
                match worst.get_mut(index) {
                    Some(known) if known.disagreement() >= queue.disagreement() => {}
                    Some(known) => *known = queue,
                    None => worst.push(queue),
                }
            }
        }
        worst
    }

    pub fn agrees(&self) -> bool {
        self.disagreement() <= 1.0
    }

    /// The difference of the two losses, divided by the most that is allowed.
    fn disagreement(&self) -> f64 {
        let allowed = (RELATIVE_TOLERANCE * self.loss_scheduled).max(ABSOLUTE_TOLERANCE);
        (self.loss_as_sent - self.loss_scheduled).abs() / allowed
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::Span;

    /// The verdict on a second of a million cells that is just within every limit, after `spoil` has changed it.
    fn verdict(spoil: impl Fn(&mut Snapshot)) -> Option<Shortfall> {
        verdict_with([0.018_001, 0.000_099], spoil)
    }

    /// A verdict with two queues, which lose 2% and none of the schedule, and `as_sent` of the traffic as it was sent.
    fn verdict_with(as_sent: [f64; 2], spoil: impl Fn(&mut Snapshot)) -> Option<Shortfall> {
        let queue =
            |loss_scheduled, loss_as_sent| QueueLoss { device: Device::new(0.5, 100), loss_scheduled, loss_as_sent };
        let queues = [queue(0.02, as_sent[0]), queue(0.0, as_sent[1])];
        let mut stretch = Snapshot { elapsed: Span(1_000_000_000), slipped: Span(50_000_000), ..Snapshot::default() };
        stretch.total.sent = 1_000_000;
        stretch.lateness.add(900_000, 990);
        stretch.lateness.add(50_000_000, 10);
        spoil(&mut stretch);
        Shortfall::of(&stretch, &queues, Tolerances { max_lateness: Span(1_000_000), max_slip: 0.05 })
    }

    #[test]
    fn each_shortfall_alone_spoils_the_verdict() {
        assert_eq!(verdict(|_| ()), None);
        assert_eq!(verdict(|stretch| stretch.lateness.record(1_000_001)), Some(Shortfall::Late));
        assert_eq!(verdict(|stretch| stretch.total.skipped = 1), Some(Shortfall::Skipped));
        assert_eq!(verdict(|stretch| stretch.total.failed = 1), Some(Shortfall::Failed));
        assert_eq!(verdict(|stretch| stretch.egress.throttles = 1), Some(Shortfall::Egress));
        assert_eq!(verdict(|stretch| stretch.slots_unscheduled = 1), Some(Shortfall::Unscheduled));
        assert_eq!(verdict(|stretch| stretch.slipped = Span(51_000_000)), Some(Shortfall::Slipped(0.051)));
        for as_sent in [[0.017_999, 0.0], [0.022_001, 0.0], [0.02, 0.000_101]] {
            assert!(matches!(verdict_with(as_sent, |_| ()), Some(Shortfall::LossChanged(_))), "{as_sent:?}");
        }
    }
}
