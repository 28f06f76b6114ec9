//! The replications of a prediction, over threads and ranks. They are pooled in order of seed, so neither
//! changes a digit.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::ExperimentError;
use super::predict::outcomes;
use crate::config::{PredictionConfig, Subject};
use crate::engine::cluster::{RankFailure, Ranks};
use crate::queueing::{ModelCounts, Pool, Progress};
use crate::report::Predicted;
use crate::traffic::pipeline::{self, ScheduleError, Tuning};

/// Each thread is given this many replications at a time.
const BATCH: usize = 8;

/// A result for each case of the config. In an MPI job only rank 0 has any.
pub(crate) fn predict(
    config: &PredictionConfig,
    replications: u64,
    ranks: Option<&Ranks>,
    progress: Progress<'_>,
) -> Result<Vec<Predicted>, ExperimentError> {
    let pools = replicate(config, replications, ranks, progress)?;
    if ranks.is_some_and(|ranks| ranks.place().0 > 0) {
        return Ok(Vec::new());
    }
    let slot_seconds = config.run.link.rate.seconds(1);
    let predictions = config.cases().into_iter().zip(pools.iter().map(|pool| pool.prediction(slot_seconds)));
    let (baselines, cases): (Vec<_>, Vec<_>) = predictions.partition(|(case, _)| case.is_baseline);
    let mut baselines = baselines.into_iter().map(|(_, prediction)| prediction);
    let with_baseline = cases.into_iter().map(|(case, prediction)| Predicted {
        load: case.load,
        device: case.device,
        prediction,
        poisson: baselines.next(),
    });
    Ok(with_baseline.collect())
}

/// Runs the replications. Among n ranks, rank r takes the replications r, r + n, r + 2n and so on. Only rank 0 has the
/// pools.
fn replicate(
    config: &PredictionConfig,
    replications: u64,
    ranks: Option<&Ranks>,
    progress: Progress<'_>,
) -> Result<Vec<Pool>, ExperimentError> {
    let tuning = config.run.generator.tuning(if ranks.is_some() { 1 } else { crate::os::host::default_threads() });
    let threads = rayon::ThreadPoolBuilder::new().num_threads(tuning.threads).build()?;
    let each = Tuning { threads: if replications > 1 { 1 } else { tuning.threads }, ..tuning };
    let (rank, count) = ranks.map_or((0, 1), Ranks::place);
    let is_over = ranks.map(Ranks::is_over);
    let stopped = AtomicBool::new(false);
    let progress = |slots: u64| {
        let job_is_over = is_over.as_ref().is_some_and(|is_over| is_over());
        if job_is_over || progress(slots * count.min(replications as usize) as u64).is_break() {
            stopped.store(true, Relaxed);
        }
        if stopped.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };

    let mut pools = vec![Pool::default(); config.cases().len()];
    let numbers = Vec::from_iter(0..replications);
    for batch in numbers.chunks(BATCH * tuning.threads * count) {
        let mine: Vec<_> = batch.iter().copied().skip(rank).step_by(count).collect();
        let work =
            || mine.par_iter().map(|&number| outcomes(config, number, each, &progress)).collect::<Result<Vec<_>, _>>();
        let is_shared = mine.len() < tuning.threads && matches!(config.subject, Subject::Path(_, false));
        let mut mine = if is_shared { pipeline::awake(&threads, work) } else { threads.install(work) }?.into_iter();
        if stopped.load(Relaxed) {
            return Err(ExperimentError::Interrupted);
        }
        for owner in (0..count).cycle().take(batch.len()) {
            let outcomes: Vec<ModelCounts> = match ranks {
                Some(ranks) if rank > 0 => {
                    if let Some(outcomes) = &mine.next() {
                        ranks.tell(0, &Ok::<_, RankFailure>(outcomes));
                    }
                    continue;
                }
                Some(ranks) if owner > 0 => hear(ranks, owner)?,
                _ => mine.next().unwrap_or_default(),
            };
            for (pool, outcome) in pools.iter_mut().zip(outcomes) {
                pool.add(outcome);
            }
        }
    }
    Ok(pools)
}

/// Each rank reads the config itself, with rank 0's seed. None begins unless all have read the same.
pub(crate) fn agree<E: From<ExperimentError>>(
    ranks: &Ranks,
    load: impl FnOnce(u64) -> Result<(PredictionConfig, u64), E>,
) -> Result<Option<(PredictionConfig, u64)>, E> {
    let (rank, count) = ranks.place();
    let heard = |result: Result<u64, ScheduleError>| result.ok();
    if rank > 0 {
        let Some(seed) = heard(ranks.hear(0)) else { return Ok(None) };
        let (config, replications) = load(seed)?;
        ranks.tell(0, &Ok::<_, RankFailure>((config.fingerprint(), replications)));
        return Ok(heard(ranks.hear(0)).map(|_| (config, replications)));
    }
    let (config, replications) = load(crate::config::random_seed())?;
    let tell_all = || {
        for to in 1..count {
            ranks.tell(to, &config.run.seed);
        }
    };
    tell_all();
    for other in 1..count {
        if hear::<(String, u64)>(ranks, other)? != (config.fingerprint(), replications) {
            return Err(ExperimentError::RanksDisagree(other).into());
        }
    }
    tell_all();
    Ok(Some((config, replications)))
}

/// What a rank has to say, or why it failed.
fn hear<T: serde::de::DeserializeOwned>(ranks: &Ranks, from: usize) -> Result<T, ExperimentError> {
    Ok(ranks.hear::<Result<T, RankFailure>>(from)??)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;
    use crate::config::Flags;

    fn config(text: &str) -> PredictionConfig {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(text.as_bytes()).unwrap();
        PredictionConfig::load(Some(file.path()), &Flags::default(), &None, 1, false).unwrap()
    }

    #[test]
    fn an_overloaded_queue_loses_what_it_cannot_serve_and_a_prediction_can_be_stopped() {
        let config =
            config("slots = 1e6\nstream = { model = 'cbr', load = 0.5 }\ndevice = { service = 0.4, buffer = 10 }");
        let cases = predict(&config, 1, None, &|_| ControlFlow::Continue(())).unwrap();
        assert!((cases[0].prediction.loss.loss_ratio - 0.2).abs() < 1e-4);
        assert!(matches!(predict(&config, 1, None, &|_| ControlFlow::Break(())), Err(ExperimentError::Interrupted)));
    }
}
