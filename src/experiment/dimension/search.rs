//! Finds the value at which the share that misses a target crosses what is allowed.
//!
//! A rough search finds the place. A ladder of queues around it then gets the same traffic, and the answer and the ends of
//! its interval are where the measured share and the ends of its interval cross the target.

use super::sampler::{Effort, Target, sample};
use super::scale::Scale;
use crate::config::{Given, RunConfig};
use crate::experiment::error::ExperimentError;
use crate::experiment::windows::WindowSimulator;
use crate::report::{Measured, Need};

/// The queues of a ladder, and the most ladders. Each ladder has twice the step of the one before.
const RUNGS: i32 = 7;
const LADDERS: usize = 3;
/// A capture gives the same shares every time, so this many finer ladders are put between the two rungs at the answer.
const REFINEMENTS: usize = 2;

pub(super) struct Search<'a, 'b> {
    pub simulator: &'a mut WindowSimulator<'b>,
    pub run: &'a RunConfig,
    pub scale: Scale,
    pub target: Target,
    /// A factor on the work of each simulation.
    pub effort: f64,
    /// The values that have been tried at full effort, in order, each with the share that missed the target.
    pub curve: Vec<(f64, Measured)>,
}

pub(super) struct Rough {
    pub value: f64,
    /// Whether a value was tried that is surely past the crossing.
    pub is_bounded: bool,
}

impl Search<'_, '_> {
    /// A larger buffer lets more wait too long. Every other share falls as the value rises.
    fn share_rises(&self) -> bool {
        matches!((self.scale.given, self.target), (Given::Service(_), Target::Delay(_)))
    }

    /// Whether a value with this share is at or above the one that is sought.
    fn is_past(&self, share: f64) -> bool {
        (share > self.target.share()) == self.share_rises()
    }

    /// The end of a share's interval that is past the crossing first, and the end that is past it last.
    fn ends(&self, share: Measured) -> [f64; 2] {
        if self.share_rises() { [share.high, share.low] } else { [share.low, share.high] }
    }

    fn shares_at(&mut self, values: &[f64], effort: Effort) -> Result<Vec<Measured>, ExperimentError> {
        let devices: Vec<_> = values.iter().map(|&value| self.scale.device(self.run, value)).collect();
        sample(self.simulator, self.run, &devices, self.target, effort.times(self.effort))
    }

    /// Walks up from the least value, since small buffers are quick to simulate, and then bisects.
    pub fn roughly(&mut self) -> Result<Rough, ExperimentError> {
        let Scale { least, most, rough_step, fine_step, .. } = self.scale;
        let mut below = least;
        let mut above = least;
        let is_bounded = loop {
            let share = self.shares_at(&[above], Effort::ROUGH)?[0];
            if self.is_past(share.estimate) {
                break share.high - share.estimate <= 2.0 * self.target.share() || self.share_rises();
            } else if above >= most {
                return Ok(Rough { value: most, is_bounded: false });
            }
            below = above;
            above = (above * rough_step).min(most);
        };
        while is_bounded && above > below * fine_step.powi(3) {
            let middle = (below * above).sqrt();
            let share = self.shares_at(&[middle], Effort::ROUGH)?[0];
            *(if self.is_past(share.estimate) { &mut above } else { &mut below }) = middle;
        }
        Ok(Rough { value: if is_bounded { (below * above).sqrt() } else { below }, is_bounded })
    }

    pub fn solve(&mut self) -> Result<Need, ExperimentError> {
        let Scale { least, most, mut fine_step, .. } = self.scale;
        let mut centre = self.roughly()?.value;
        for _ in 0..LADDERS {
            let rung = |number: i32| (centre * fine_step.powi(number - RUNGS / 2)).clamp(least, most);
            let mut values: Vec<_> = (0..RUNGS).map(rung).collect();
            values.dedup();
            self.add_to_curve(values)?;

            let [first, last] = [self.curve[0], self.curve[self.curve.len() - 1]];
            fine_step *= fine_step;
            if self.is_past(self.ends(first.1)[0]) && first.0 > least {
                centre = first.0 / fine_step.powi(RUNGS / 2 + 1);
            } else if !self.is_past(self.ends(last.1)[1]) && last.0 < most {
                centre = last.0 * fine_step.powi(RUNGS / 2 + 1);
            } else {
                break;
            }
        }
        for _ in 0..if self.run.files().next().is_some() { REFINEMENTS } else { 0 } {
            if let Some([below, _, above]) =
                self.crossing(|share| share.estimate).filter(|[below, _, above]| below < above)
            {
                let rung = |number| below * (above / below).powf(f64::from(number) / f64::from(RUNGS + 1));
                self.add_to_curve((1..=RUNGS).map(rung).collect())?;
            }
        }
        Ok(self.need())
    }

    fn add_to_curve(&mut self, values: Vec<f64>) -> Result<(), ExperimentError> {
        let shares = self.shares_at(&values, Effort::FINE)?;
        self.curve.extend(values.into_iter().zip(shares));
        self.curve.sort_by(|one, other| one.0.total_cmp(&other.0));
        Ok(())
    }

    fn need(&self) -> Need {
        let at_answer = self.crossing(|share| share.estimate);
        let estimate = at_answer.map(|[_, between, _]| between);
        // A share that jumps from nothing, or to nothing, may do so anywhere between two rungs.
        let is_nothing_at = |value: f64| self.curve.iter().any(|it| it.0 == value && it.1.estimate == 0.0);
        let jump = at_answer.filter(|&[below, _, above]| is_nothing_at(below) || is_nothing_at(above));
        let [least, _, most] = jump.or(estimate.map(|value| [value; 3])).unwrap_or([f64::MAX; 3]);
        let low = self.crossing(|share| self.ends(share)[0]).map(|[_, between, _]| between.min(least));
        let high = self.crossing(|share| self.ends(share)[1]).map(|[_, between, _]| between.max(most));
        let [first, last] = [self.curve[0], self.curve[self.curve.len() - 1]];
        // A curve that is past the target at its first point says only that the crossing is at or below that.
        let is_open_below = self.is_past(self.ends(first.1)[0]);
        match (estimate, low) {
            (Some(estimate), Some(low)) => {
                Need::Found { estimate, low: if is_open_below { self.scale.least } else { low }, high }
            }
            (_, None) => Need::Above { value: last.0, is_largest: last.0 >= self.scale.most },
            (None, Some(low)) => {
                Need::Above { value: if is_open_below { self.scale.least } else { low }, is_largest: false }
            }
        }
    }

    /// The value from which one of the curves stays past the target, if it gets there, between the rungs on either side.
    fn crossing(&self, curve: impl Fn(Measured) -> f64) -> Option<[f64; 3]> {
        let Some(before) = self.curve.iter().rposition(|&(_, share)| !self.is_past(curve(share))) else {
            return Some([self.curve[0].0; 3]);
        };
        let [one, next] =
            [self.curve[before], *self.curve.get(before + 1)?].map(|(value, share)| (value, curve(share)));
        let target = self.target.share();
        let is_logarithmic = [one.1, next.1, target].iter().all(|&share| share > 0.0);
        let part = if is_logarithmic {
            (target / one.1).ln() / (next.1 / one.1).ln()
        } else {
            (target - one.1) / (next.1 - one.1)
        };
        Some([one.0, one.0 * (next.0 / one.0).powf(part), next.0])
    }
}
