//! From a series of cell counts to a config whose traffic resembles it.

use rayon::prelude::*;

use super::simulation::Simulation;
use crate::config::setting::packet_values::{imix, sizes};
use crate::config::setting::values::Link;
use crate::config::{LONGEST_STEP, PacketSettings, RunConfig, StreamConfig, to_toml};
use crate::files::input::{InputError, Series};
use crate::humanize::figure;
use crate::queueing::{Device, Fifo};
use crate::report::{FitResult, Proposal};
use crate::schedule::{LinkKind, Span};
use crate::stats::{Analysis, ratio};
use crate::traffic::model::{FIT_SEEDS, Fitted, OnOff, loses_much_less};
use crate::warning::{EstimateWarning, Estimator, FileWarning, NoEstimate, Warning};

/// The queues that a model is compared with a file's packets in: how busy each is, and the seconds that its buffer takes
/// to drain. No buffer holds fewer cells or packets than `LEAST_HELD`.
const QUEUES: [(f64, f64); 6] = [(0.6, 0.004), (0.4, 0.004), (0.8, 0.004), (0.6, 0.02), (0.8, 0.02), (0.8, 0.1)];
const LEAST_HELD: f64 = 32.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct FitOptions {
    /// The link that the config is for. If it is one of packets, the series should have their lengths.
    pub link: Link,
    /// The load to scale the traffic to, in place of its own.
    pub load: Option<f64>,
    /// The time that each value stands for, where the series does not say.
    pub step: Option<Span>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum FitError {
    #[error("it has times of its own: leave out --step, or use --bin")]
    HasOwnTimes,
    #[error("its bins last {step}, and must last from a slot ({slot}) to a day: give --bin")]
    BadBins { step: Span, slot: Span },
    #[error("it would be a load of {}: check --unit, or give a faster --link or a --load", figure(*.0))]
    Overload(f64),
    #[error("there is no H to fit: {0}")]
    NoHurst(#[from] NoEstimate),
    #[error(transparent)]
    Input(#[from] InputError),
}

/// Fits a model to the series. `replay` sends the packets that the series was counted from, if it has any.
pub(crate) fn fit(mut series: Series, options: FitOptions, replay: Option<&RunConfig>) -> Result<FitResult, FitError> {
    let FitOptions { link, mut load, step } = options;
    let packets = (link.rate.kind() == LinkKind::Packets).then(|| size_mix(&mut series));
    let pattern = packets.as_ref().map(|packets| &packets.pattern);
    // The model counts in cells, or in packets of the mean size.
    let rate = pattern.map_or(link.rate, |pattern| link.rate.scaled(pattern.scale()));
    let slot = rate.time_of(1);
    let has_given_step = step.is_some();
    if has_given_step && series.bin_seconds.is_some() && !series.is_sampled() {
        return Err(FitError::HasOwnTimes);
    }
    let how_read = series.how_read();
    let step = step.or(series.bin_seconds.map(|seconds| Span((seconds * 1e9).round() as u64)));
    let is_in_cells = step.is_some_and(|step| series.convert_to_cells(step.as_seconds(), pattern));
    if !is_in_cells && load.is_none() {
        series.warnings.push(match step {
            None => FileWarning::NoUnitOfTime,
            Some(_) if has_given_step => FileWarning::TakenForCells,
            Some(_) => FileWarning::NoUnitOfTraffic,
        });
        load = (!has_given_step).then(|| OnOff::default().load);
    }
    let step = step.unwrap_or(Span::millis(1).max(slot));
    if !(slot..=LONGEST_STEP).contains(&step) {
        return Err(FitError::BadBins { step, slot });
    }
    series.make_positive(load.is_some())?;

    let cells: f64 = series.values.iter().sum();
    let samples = series.values.len();
    let own_load = cells / samples as f64 / rate.slots_in(step);
    if load.unwrap_or(own_load) >= 1.0 {
        return Err(FitError::Overload(own_load));
    }
    let scale = load.filter(|_| own_load > 0.0).map_or(1.0, |load| load / own_load);
    series.warnings.extend(series.above_link_rate(scale, rate.slots_in(step), pattern));
    for value in &mut series.values {
        *value *= scale;
    }
    let bin_seconds = step.duration().as_secs_f64();
    let analysis = Analysis::of(&series.values, Some(bin_seconds));
    // A train is the mean packet, but never so long that rounding to it would show in the bins.
    let packet = series.packets.map_or(1.0, |packets| cells / packets as f64);
    let train = packet.min(cells * scale / samples as f64 / 2.0).round().clamp(1.0, 1e6) as u64;
    let fitted = Fitted::of(&series.values, &analysis, step, train, rate)?;

    let mut warnings: Vec<_> = series.warnings.into_iter().map(Warning::File).collect();
    warnings.extend(analysis.warnings.into_iter().filter(bears_on_the_fit).map(Warning::Estimate));
    warnings.extend(fitted.warnings.into_iter().map(Warning::File));
    let config = Proposal { link, stream: [StreamConfig::of_model(fitted.model, packets)] };
    if !warnings.iter().any(Warning::is_fit_too_mild) {
        warnings.extend(replay.and_then(|replay| compare_with_packets(&config, replay)).map(Warning::File));
    }
    Ok(FitResult {
        config,
        input: series.input,
        reading: series.reading,
        how_read,
        samples,
        bin_seconds,
        hurst: analysis.hurst,
        queues: fitted.queues,
        original: fitted.original,
        synthetic: fitted.synthetic,
        warnings: warnings.into(),
    })
}

/// A warning if the model loses much less than the file's own packets do. The bins hide bursts that are shorter than one.
fn compare_with_packets(config: &Proposal, replay: &RunConfig) -> Option<FileWarning> {
    let link = replay.link.rate;
    let slots = replay.slots()?;
    let load = replay.total_load();
    let model = RunConfig::from_text(&to_toml(config), 1).ok()?.at_load(load).ok()?.lasting(link.time_of(slots));
    let queue = |(busy, seconds): (f64, f64)| {
        let service = (load / busy).min(1.0);
        let held = (seconds * service * model.link.rate.units_per_second()).max(LEAST_HELD);
        let buffer_in_bytes = link.kind() == LinkKind::Packets;
        let bytes_each = if buffer_in_bytes { model.link.rate.typical_slots() as f64 } else { 1.0 };
        replay.scaled_device(Device { service, buffer: (held * bytes_each) as u64, buffer_in_bytes }, 1.0, 1.0)
    };
    let devices = QUEUES.map(queue);
    let losses = |run: &RunConfig, seed| {
        let queues = devices.iter().map(|&device| Fifo::loss_only(device, run.kind())).collect();
        let mut simulation = Simulation::new(run, seed, queues, run.generator.tuning(1)).ok()?;
        simulation.advance_to(Span::CENTURY).ok()?;
        Some(simulation.into_queues().iter().map(|it| ratio(it.lost() as f64, it.offered as f64)).collect::<Vec<_>>())
    };
    let of_file = losses(replay, 1)?;
    let of_seeds = (1..=FIT_SEEDS).into_par_iter().map(|seed| losses(&model, seed)).collect::<Option<Vec<_>>>()?;
    (0..devices.len()).find_map(|index| {
        let device = devices[index];
        let of_model: Vec<_> = of_seeds.iter().map(|losses| losses[index]).collect();
        loses_much_less(of_file[index], &of_model, load / device.service, device.drain_seconds(model.link.rate))
    })
}

/// The sizes of the series' packets, or IMIX if it has none. The series' values become exact bytes on the line.
fn size_mix(series: &mut Series) -> PacketSettings {
    let lengths = series.lengths.take();
    let Some((lengths, pattern)) = lengths.and_then(|lengths| sizes(&lengths.mix()).ok().map(|it| (lengths, it)))
    else {
        series.warnings.push(FileWarning::SizesAssumed);
        return PacketSettings::of_sizes("imix".into(), imix());
    };
    let correction = lengths.correction();
    for value in &mut series.values {
        *value *= correction;
    }
    PacketSettings::of_sizes(lengths.mix(), pattern)
}

/// The fit has a term of its own for short time scales. So it does not need a series to match the pure models that
/// Whittle's estimators assume, and warnings that say only that are left out.
fn bears_on_the_fit(warning: &EstimateWarning) -> bool {
    use Estimator::{LocalWhittle, WhittleFarima, WhittleFgn};
    !matches!(
        warning,
        EstimateWarning::WhittleModelsRejected
            | EstimateWarning::EstimatorsDisagree { .. }
            | EstimateWarning::EstimatorFailed { estimator: WhittleFgn | WhittleFarima | LocalWhittle, .. }
    )
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Each value keeps the share `memory` of the one before.
    fn warnings(memory: f64) -> Vec<Warning> {
        let mut rng = StdRng::seed_from_u64(1);
        let mut level = 0.0;
        let next = || {
            level = memory * level + rng.random_range(-1.0..1.0);
            10.0 + level
        };
        let values: Vec<_> = std::iter::repeat_with(next).take(20_000).collect();
        let options = FitOptions { load: Some(0.2), ..FitOptions::default() };
        fit(Series { values, ..Series::default() }, options, None).unwrap().warnings.list
    }

    #[test]
    fn a_series_that_drifts_is_warned_of_and_one_with_short_memory_is_not() {
        assert!(
            warnings(1.0)
                .contains(&Warning::Estimate(EstimateWarning::NotStationary { estimator: Estimator::Wavelet }))
        );
        assert_eq!(warnings(0.5), []);
    }
}
