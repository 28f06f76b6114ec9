//! The buffer, or the service rate, that given traffic needs for a target of loss or delay. Nothing is sent.
//!
//! A rough search finds where the target is met. A ladder of queues around that point then gets the same traffic, and
//! the answer and the ends of its interval are where the measured share and the ends of its interval cross the target.

mod sampler;
#[cfg(test)]
mod tests;

use sampler::{Effort, Target, sample};

use super::error::ExperimentError;
use super::windows::{WindowSimulator, work_per_second};
use crate::config::setting::ConfigError;
use crate::config::{Given, RunConfig};
use crate::queueing::Device;
use crate::report::{DimensionResult, Measured, Need, OtherModel, Question, text};
use crate::schedule::{LinkKind, Span};
use crate::traffic::model::{Kind, ModelSettings, ModelUpdate};

const ROUGH: Effort = Effort { error: 0.25, work: 1e7, least_windows: 16 };
const FINE: Effort = Effort { error: 0.05, work: 1.5e8, least_windows: 50 };
/// The largest buffer that is tried for a model drains in this many seconds.
const LONGEST_DRAIN: f64 = 10.0;
/// The most steps of one pass through a capture.
const MOST_WORK_OF_A_CAPTURE: f64 = 1e9;
/// The queues of a ladder, and the most ladders. Each ladder has twice the step of the one before.
const RUNGS: i32 = 7;
const LADDERS: usize = 3;

/// What is searched: the buffer in the units of a [`Device`], or the service as a share of the link.
#[derive(Clone, Copy, Debug)]
struct Scale {
    given: Given,
    least: f64,
    most: f64,
    /// The factors between the values of the rough search and between the rungs of the first ladder.
    rough_step: f64,
    fine_step: f64,
}

struct Search<'a, 'b> {
    simulator: &'a mut WindowSimulator<'b>,
    run: &'a RunConfig,
    scale: Scale,
    target: Target,
    /// A factor on the work of each simulation.
    effort: f64,
    /// The values that have been tried at full effort, in order, each with the share that missed the target.
    curve: Vec<(f64, Measured)>,
}

/// Answers the question for the traffic of `run`. `effort` is a factor on the most work that is done.
pub(crate) fn dimension(run: &RunConfig, question: Question, effort: f64) -> Result<DimensionResult, ExperimentError> {
    let is_capture = run.files().next().is_some();
    let run = if is_capture { run.clone().bounded() } else { run.clone() };
    let seconds = run.link.rate.seconds(run.slots().unwrap_or_default());
    if is_capture && seconds * work_per_second(&run) > MOST_WORK_OF_A_CAPTURE {
        return Err(ConfigError::inconsistent(format!(
            "the file stands for over {MOST_WORK_OF_A_CAPTURE:e} packets or bursts: give a --duration, or use its `fit`"
        ))
        .into());
    }
    let mut simulator = WindowSimulator::new(&run, &|| false)?;
    let scale = Scale::of(&run, question, is_capture);
    let targets: Vec<_> =
        question.max_loss.map(Target::Loss).into_iter().chain(question.max_delay.map(Target::Delay)).collect();
    let mut result = DimensionResult::new(&run, question, is_capture.then_some(seconds));

    let is_overloaded = matches!((question.given, question.max_loss),
        (Given::Service(service), Some(max_loss)) if run.busiest_queue_load() * (1.0 - max_loss) >= service);
    if !is_overloaded {
        // Two targets need the higher of two rates. But a buffer that meets a loss target can only be checked for its delay.
        let searched = if matches!(question.given, Given::Service(_)) { &targets[..1] } else { &targets[..] };
        let mut needs = Vec::new();
        for &target in searched {
            let mut search = Search { simulator: &mut simulator, run: &run, scale, target, effort, curve: Vec::new() };
            needs.push((search.solve()?, target.share(), search.curve));
        }
        let need = needs.iter().map(|(need, ..)| *need).reduce(Need::highest);
        needs.sort_by(|one, other| {
            one.0.estimate().unwrap_or(f64::MAX).total_cmp(&other.0.estimate().unwrap_or(f64::MAX))
        });
        (result.target_share, result.curve) = needs.pop().map(|(_, share, curve)| (share, curve)).unwrap_or_default();
        result.need = need.unwrap_or(Need::Overloaded);
        if let (Some(&unsearched), Some(buffer)) = (targets.get(searched.len()), result.need.estimate()) {
            let late = sample(&mut simulator, &run, &[scale.device(&run, buffer)], unsearched, FINE.times(effort))?[0];
            result.late_over_allowed = Some(late.scaled(unsearched.share().recip()));
        }
        if !is_capture && run.is_self_similar() {
            result.other_models = other_models(&mut simulator, &run, scale, targets[0])?;
        }
    }
    result.simulated_seconds = simulator.seconds;
    Ok(result)
}

/// Roughly what other models need at the same H and load.
fn other_models(
    simulator: &mut WindowSimulator<'_>,
    run: &RunConfig,
    scale: Scale,
    target: Target,
) -> Result<Vec<OtherModel>, ExperimentError> {
    let mut others = Vec::new();
    for (kind, mean) in [
        (Kind::Poisson, None),
        (Kind::MgInf, Some(20.0)),
        (Kind::MgInf, Some(5.0)),
        (Kind::Fgn, None),
        (Kind::OnOff, None),
    ] {
        // A change of kind keeps only the load and H, so the way is through a kind that is not in the list.
        let plain = run.with_model(&ModelUpdate { model: Some(Kind::Farima), ..ModelUpdate::default() })?;
        let run = plain
            .with_model(&ModelUpdate { model: Some(kind), settings: ModelSettings { mean, ..Default::default() } })?;
        let mut search = Search { simulator, run: &run, scale, target, effort: 1.0, curve: Vec::new() };
        let rough = search.roughly()?;
        let name = text::models(&run) + &mean.map(|mean| format!(", mean {mean}")).unwrap_or_default();
        others.push(OtherModel { name, value: rough.value, is_lower_bound: !rough.is_bounded });
    }
    Ok(others)
}

struct Rough {
    value: f64,
    /// Whether a value was tried that is surely past the crossing.
    is_bounded: bool,
}

impl Effort {
    fn times(self, factor: f64) -> Self {
        Self { work: self.work * factor, error: self.error / factor.sqrt(), ..self }
    }
}

impl Scale {
    fn of(run: &RunConfig, question: Question, is_capture: bool) -> Self {
        let given = question.given;
        match given {
            Given::Service(service) => {
                let smallest = run.scaled_device(buffer_of(run, service, 0.0), 1.0, 1.0);
                let per_second = smallest.buffer as f64 / smallest.drain_seconds(run.link.rate);
                let longest = if is_capture { f64::MAX } else { LONGEST_DRAIN * per_second };
                let most = longest.clamp(smallest.buffer as f64, Device::MAX_BUFFER as f64);
                // A buffer that drains within a delay target keeps to it.
                let harmless = question.max_delay.filter(|_| question.max_loss.is_none()).map(Span::as_seconds);
                let least = (harmless.unwrap_or(0.0) * per_second).clamp(smallest.buffer as f64, most);
                Self { given, least, most, rough_step: 4.0, fine_step: if harmless.is_some() { 1.05 } else { 1.15 } }
            }
            Given::Buffer { .. } => {
                let most = run.scaled_device(Device::new(f64::MAX, 1), 1.0, 1.0).service;
                let least = run.busiest_queue_load() * (1.0 - question.max_loss.unwrap_or(0.0));
                Self { given, least: least.clamp(Device::LEAST_SERVICE, most), most, rough_step: 1.3, fine_step: 1.01 }
            }
        }
    }

    fn device(self, run: &RunConfig, value: f64) -> Device {
        match self.given {
            Given::Service(service) => buffer_of(run, service, value),
            Given::Buffer { size, is_in_bytes } => {
                Device { service: value, buffer: size, buffer_in_bytes: is_in_bytes }
            }
        }
    }
}

/// A queue whose buffer is in bytes for packets, and in cells for cells.
fn buffer_of(run: &RunConfig, service: f64, buffer: f64) -> Device {
    Device { service, buffer: buffer.round() as u64, buffer_in_bytes: run.kind() == LinkKind::Packets }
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
    fn roughly(&mut self) -> Result<Rough, ExperimentError> {
        let Scale { least, most, rough_step, fine_step, .. } = self.scale;
        let mut below = least;
        let mut above = least;
        let is_bounded = loop {
            let share = self.shares_at(&[above], ROUGH)?[0];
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
            let share = self.shares_at(&[middle], ROUGH)?[0];
            *(if self.is_past(share.estimate) { &mut above } else { &mut below }) = middle;
        }
        Ok(Rough { value: if is_bounded { (below * above).sqrt() } else { below }, is_bounded })
    }

    fn solve(&mut self) -> Result<Need, ExperimentError> {
        let Scale { least, most, mut fine_step, .. } = self.scale;
        let mut centre = self.roughly()?.value;
        for _ in 0..LADDERS {
            let rung = |number: i32| (centre * fine_step.powi(number - RUNGS / 2)).clamp(least, most);
            let mut values: Vec<_> = (0..RUNGS).map(rung).collect();
            values.dedup();
            let shares = self.shares_at(&values, FINE)?;
            self.curve.extend(values.into_iter().zip(shares));
            self.curve.sort_by(|one, other| one.0.total_cmp(&other.0));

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
        Ok(self.need())
    }

    fn need(&self) -> Need {
        let estimate = self.crossing(|share| share.estimate);
        let low = self.crossing(|share| self.ends(share)[0]);
        let high = self.crossing(|share| self.ends(share)[1]);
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

    /// The value from which one of the curves stays past the target, if it gets there.
    fn crossing(&self, curve: impl Fn(Measured) -> f64) -> Option<f64> {
        let Some(before) = self.curve.iter().rposition(|&(_, share)| !self.is_past(curve(share))) else {
            return Some(self.curve[0].0);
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
        Some(one.0 * (next.0 / one.0).powf(part))
    }
}
