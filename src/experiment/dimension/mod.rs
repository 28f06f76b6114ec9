//! The buffer, or the service rate, that given traffic needs for a target of loss or delay. Nothing is sent.

mod sampler;
mod scale;
mod search;
#[cfg(test)]
mod tests;

use sampler::{Effort, Target, sample};
use scale::Scale;
use search::Search;

use super::error::ExperimentError;
use super::windows::{WindowSimulator, work_per_second};
use crate::config::setting::ConfigError;
use crate::config::{Given, RunConfig};
use crate::humanize;
use crate::report::{DimensionResult, Need, OtherModel, Question, text};
use crate::traffic::model::{Kind, ModelSettings, ModelUpdate};

/// The most packets or bursts of a capture, and its longest time in days.
const MOST_WORK_OF_A_CAPTURE: f64 = 1e9;
const LONGEST_CAPTURE_DAYS: f64 = 7.0;
/// The models that the user's is compared with, each with its `mean` if it takes one.
const OTHER_MODELS: [(Kind, Option<f64>); 5] = [
    (Kind::Poisson, None),
    (Kind::MgInf, Some(20.0)),
    (Kind::MgInf, Some(5.0)),
    (Kind::Fgn, None),
    (Kind::OnOff, None),
];

/// Answers the question for the traffic of `run`. `effort` is a factor on the most work that is done. `progress` is told
/// what share of the searches is done.
pub(crate) fn dimension(
    run: &RunConfig,
    question: Question,
    effort: f64,
    progress: &dyn Fn(f64),
) -> Result<DimensionResult, ExperimentError> {
    let is_capture = run.files().next().is_some();
    let run = if is_capture { run.clone().bounded() } else { run.clone() };
    let capture_seconds = is_capture.then(|| length_of_capture(&run, question)).transpose()?;
    let mut result = DimensionResult::new(&run, question, capture_seconds);
    if let (Given::Service(service), Some(max_loss)) = (question.given, question.max_loss)
        && run.busiest_queue_load() * (1.0 - max_loss) >= service
    {
        return Ok(result);
    }

    // Two targets need the higher of two rates. But a buffer that meets a loss target can only be checked for its delay.
    let of_loss = question.max_loss.map(Target::Loss);
    let (searched, checked): (Vec<_>, _) = match (question.given, of_loss) {
        (Given::Service(_), Some(of_loss)) => (vec![of_loss], question.max_delay.map(Target::Delay)),
        (Given::Service(_), None) => (question.max_delay.map(Target::Delay).into_iter().collect(), None),
        (Given::Buffer { .. }, Some(of_loss)) => {
            ([of_loss].into_iter().chain(question.max_delay.map(Target::Delay)).collect(), None)
        }
        (Given::Buffer { .. }, None) => (question.max_delay.map(Target::Delivery).into_iter().collect(), None),
    };
    let mut simulator = WindowSimulator::new(&run, &|| false)?;
    let scale = Scale::of(&run, question, is_capture);
    let mut needs = Vec::new();
    for &target in &searched {
        let mut search = Search { simulator: &mut simulator, run: &run, scale, target, effort, curve: Vec::new() };
        let need = search.solve()?;
        let size = |need: &Need| need.estimate().unwrap_or(f64::MAX);
        if needs.iter().all(|earlier| size(earlier) < size(&need)) {
            result.target_share = target.share();
            result.curve = search.curve;
        }
        needs.push(need);
        progress(0.5 * needs.len() as f64 / searched.len() as f64);
    }
    result.need = needs.into_iter().reduce(Need::highest).unwrap_or(result.need);

    if let Some(value) = result.need.estimate() {
        let device = [scale.device(&run, value)];
        let mut share_at_answer = |target| sample(&mut simulator, &run, &device, target, Effort::FINE.times(effort));
        if let Some(target) = checked {
            result.late_over_allowed = Some(share_at_answer(target)?[0].scaled(target.share().recip()));
        } else if of_loss.is_none() {
            result.loss_ratio = Some(share_at_answer(Target::Loss(Target::LATE_SHARE))?[0].estimate);
        }
    }
    for (kind, mean) in OTHER_MODELS.into_iter().filter(|_| !is_capture && run.is_self_similar()) {
        result.other_models.extend(other_model(&mut simulator, &run, kind, mean, scale, searched[0])?);
        progress(0.5 + 0.5 * result.other_models.len() as f64 / OTHER_MODELS.len() as f64);
    }
    result.simulated_seconds = simulator.seconds;
    Ok(result)
}

/// The seconds of a replay. One that is too long to simulate, or too short to show the target, is refused.
fn length_of_capture(run: &RunConfig, question: Question) -> Result<f64, ConfigError> {
    let seconds = run.link.rate.seconds(run.slots().unwrap_or_default());
    let share = question.max_loss.filter(|&share| share > 0.0).or(question.max_delay.map(|_| Target::LATE_SHARE));
    let count = seconds * run.mean_rate();
    if seconds * work_per_second(run) > MOST_WORK_OF_A_CAPTURE || seconds > LONGEST_CAPTURE_DAYS * 86_400.0 {
        Err(ConfigError::inconsistent(format!(
            "the file stands for over {MOST_WORK_OF_A_CAPTURE:e} packets or {LONGEST_CAPTURE_DAYS} days: give a --duration, \
             or use its `fit`"
        )))
    } else if let Some(share) = share.filter(|share| count * share < 1.0) {
        Err(ConfigError::inconsistent(format!(
            "the file is too short to show a share of {}: give a longer one, or --max-loss 0 for what this one needs",
            humanize::percent(share)
        )))
    } else {
        Ok(seconds)
    }
}

/// Roughly what another model needs at the H and the load of `run`. `None` if it is the run's own.
fn other_model(
    simulator: &mut WindowSimulator<'_>,
    run: &RunConfig,
    kind: Kind,
    mean: Option<f64>,
    scale: Scale,
    target: Target,
) -> Result<Option<OtherModel>, ExperimentError> {
    // A change of kind keeps only the load and H, so the way is through a kind that is not in the list.
    let plain = run.with_model(&ModelUpdate { model: Some(Kind::Farima), ..ModelUpdate::default() })?;
    let other =
        plain.with_model(&ModelUpdate { model: Some(kind), settings: ModelSettings { mean, ..Default::default() } })?;
    if other.stream_settings().eq(run.stream_settings()) {
        return Ok(None);
    }
    let rough = Search { simulator, run: &other, scale, target, effort: 1.0, curve: Vec::new() }.roughly()?;
    let name = text::models(&other) + &mean.map(|mean| format!(", mean {mean}")).unwrap_or_default();
    Ok(Some(OtherModel { name, value: rough.value, is_lower_bound: !rough.is_bounded }))
}
