//! Settings whose traffic resembles a series of cell counts.
//!
//! The model is F-ARIMA(1, d, 0), driving the rate through the series' own distribution, because it sets each of four
//! things separately: the mean, the distribution with its ceiling, H, and the correlation at short lags. The first
//! three are the series' own. The last is found by trial, since the marginal and the link both change it.

use super::likeness::{IdealQueue, TrafficStats, rounded};
use super::process::{Arma, Empirical, Family, Gaussian, Marginal};
use super::registry::Model;
use super::shaped::{Drive, Farima, QuantileCache};
use super::trains::Trains;
use super::{Key, Limit};
use crate::schedule::{LinkRate, Span};
use crate::stats::{Analysis, Density, median};
use crate::warning::{FileWarning, NoEstimate};

/// The number of seeds, from 1, that trials and the comparison use.
pub(crate) const SEEDS: u64 = 5;
/// The most samples of a trial.
const TRIAL_SAMPLES: usize = 1 << 15;
/// A series says next to nothing about scales above this share of its length, and its own mean hides
/// them. So dependence ends there, and a run as long as the series has its load.
const REACH: f64 = 1.0 / 8.0;
/// A model is too mild if a file loses this many times as much, and enough to matter.
const MUCH_MORE_LOSS: f64 = 2.0;
const LEAST_LOSS: f64 = 3e-4;

pub(crate) struct Fitted {
    pub model: Model,
    pub queues: [IdealQueue; 3],
    pub original: TrafficStats,
    /// Medians over [`SEEDS`] runs of the same length.
    pub synthetic: TrafficStats,
    pub warnings: Vec<FileWarning>,
}

impl Fitted {
    /// Fits a model to `cells`, the count in each `step`. `analysis` is the analysis of `cells`. An error says why
    /// there is no H.
    pub fn of(cells: &[f64], analysis: &Analysis, step: Span, train: u64, link: LinkRate) -> Result<Self, NoEstimate> {
        let slots_per_step = link.slots_in(step);
        let queues = IdealQueue::for_load(analysis.mean.unwrap_or(0.0) / slots_per_step, slots_per_step);
        let original = TrafficStats::of(cells, analysis, queues, slots_per_step);
        let reason = || analysis.hurst.hurst_reason.clone().unwrap_or(NoEstimate::TooShort);
        let found = original.hurst.or(original.whittle_fgn).ok_or_else(reason)?;
        let hurst = found.clamp(0.51, 0.99);
        let load = original.load.ok_or_else(reason)?;
        let mut sorted = cells.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        // Levels that are too close for their digits to tell apart have no shape worth keeping.
        let (mut distribution, cv) = match Empirical::of_sorted(&sorted, |level| rounded(level, 4)) {
            Ok(found) => (found.clone(), found.cv),
            Err(_) => (Empirical::default(), original.cv[0].ok_or_else(reason)?),
        };
        let held = cv.clamp(0.01, Limit::MOST_CV);
        distribution.cv = rounded(held, 3);
        let mut warnings = Vec::new();
        if hurst != found {
            warnings.push(FileWarning::HurstOutOfRange { found, used: hurst });
        }
        if held != cv {
            warnings.push(FileWarning::CvOutOfRange { found: cv, used: held });
        }

        let seconds = (cells.len() as f64 * step.duration().as_secs_f64() * REACH).min(1e9);
        let mut model = Farima {
            process: Gaussian { family: Family::Farima, hurst: rounded(hurst, 3), arma: Arma::default() },
            trains: Trains { load: rounded(load, 4).min(0.9999), train },
            drive: Drive::Rate { step },
            marginal: Marginal::Empirical(distribution),
            reach: Some(Span((rounded(seconds, 2) * 1e9).round() as u64)),
            link,
            quantile_cache: QuantileCache::default(),
        };
        let quantiles = model.quantiles();
        let runs = |model: &Farima, samples: usize| -> Vec<_> {
            let run = |seed| model.cells_per_step(quantiles.clone(), Key::of_stream(seed, "main", 0)).take(samples);
            (1..=SEEDS).map(run).collect()
        };
        // Whittle's estimate is the more precise measure of short lags, where it has one.
        let measure = |values: &[f64]| match original.whittle_fgn {
            Some(_) => Density::Fgn.fit(values).map_or(f64::from(lag1(values) > 0.0), |fit| fit.estimate),
            None => lag1(values),
        };
        let target = measure(cells);
        let mut low = -0.9f64;
        let mut high = 0.99;
        for _ in 0..10 {
            let middle = rounded(low.midpoint(high), 3);
            model.process.arma.ar = vec![middle];
            let trials = runs(&model, cells.len().min(TRIAL_SAMPLES)).into_iter();
            let too_low = median(trials.map(|run| measure(&run.collect::<Vec<_>>()))) < Some(target);
            *(if too_low { &mut low } else { &mut high }) = middle;
        }

        let stats_of = |run: Vec<f64>| TrafficStats::of(&run, &Analysis::of(&run, None), queues, slots_per_step);
        let all: Vec<_> = runs(&model, cells.len()).into_iter().map(|run| stats_of(run.collect())).collect();
        warnings.extend(queues.iter().enumerate().find_map(|(index, queue)| {
            let of_model: Vec<_> = all.iter().map(|stats| stats.loss_ratio[index]).collect();
            let drain = queue.buffer as f64 / queue.service / link.slots_per_second();
            loses_much_less(original.loss_ratio[index], &of_model, load / queue.service, drain)
        }));
        Ok(Self { model: Model::Farima(model), queues, original, synthetic: TrafficStats::median(&all), warnings })
    }
}

/// A warning if a file loses much more in a queue than each seed of its model does. The queue is `busy` for that share of
/// the time, and its buffer drains in `drain_seconds`.
pub(crate) fn loses_much_less(of_file: f64, of_seeds: &[f64], busy: f64, drain_seconds: f64) -> Option<FileWarning> {
    let of_model = of_seeds.iter().sum::<f64>() / of_seeds.len() as f64;
    let is_much_less = of_file > MUCH_MORE_LOSS * of_model && of_seeds.iter().all(|&loss| loss < of_file);
    (is_much_less && of_file >= LEAST_LOSS).then_some(FileWarning::FitLosesLess {
        of_file,
        of_model,
        busy,
        drain_seconds,
    })
}

fn lag1(values: &[f64]) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let at = |lag: usize| values.iter().zip(&values[lag..]).map(|(a, b)| (a - mean) * (b - mean)).sum::<f64>();
    crate::stats::ratio(at(1), at(0))
}
