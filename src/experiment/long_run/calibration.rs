//! Fits the model, a tail-drop queue, to what the device lost in the windows that were sent.

use super::sample::Chosen;
use crate::config::RunConfig;
use crate::experiment::windows::{WindowLength, WindowSetUp};
use crate::queueing::{Device, Fifo};
use crate::stats::ratio;
use crate::traffic::pipeline::ScheduleError;

/// The candidates, as factors of the present model's service and buffer. Of two that fit alike, the earlier is taken.
const SERVICE_FACTORS: [f64; 9] = [1.0, 0.98, 1.02, 0.95, 1.05, 0.9, 1.12, 0.8, 1.25];
const BUFFER_FACTORS: [f64; 13] = [1.0, 0.85, 1.2, 0.7, 1.4, 0.5, 2.0, 0.35, 2.8, 0.25, 4.0, 0.125, 0.06];
/// A model whose mismatch is below this is kept, and so is one that no candidate beats by this factor.
const GOOD_FIT: f64 = 0.1;
const CLEARLY_BETTER: f64 = 0.7;

pub(super) struct Calibration {
    pub model: Device,
    /// The weighted distance between the model's losses and the device's: 0 if they are equal, and 1 if they never fall
    /// in the same window.
    pub mismatch: f64,
    /// The device's loss over that of the model, in the windows that were sent. `None` if either lost nothing.
    pub device_over_model: Option<f64>,
}

pub(super) fn calibrate(
    run: &RunConfig,
    length: WindowLength,
    model: Device,
    sent: &[(Chosen, u64)],
) -> Result<Calibration, ScheduleError> {
    let scaled = |service| BUFFER_FACTORS.map(|buffer| run.scaled_device(model, service, buffer));
    let candidates: Vec<_> = SERVICE_FACTORS.into_iter().flat_map(scaled).collect();
    let present = compare(run, length, &[model], sent)?.swap_remove(0);
    if present.mismatch < GOOD_FIT {
        return Ok(present);
    }
    let fits = compare(run, length, &candidates, sent)?;
    let best = fits.into_iter().min_by(|one, other| one.mismatch.total_cmp(&other.mismatch));
    Ok(best.filter(|best| best.mismatch < CLEARLY_BETTER * present.mismatch).unwrap_or(present))
}

fn compare(
    run: &RunConfig,
    length: WindowLength,
    models: &[Device],
    sent: &[(Chosen, u64)],
) -> Result<Vec<Calibration>, ScheduleError> {
    let set_up = WindowSetUp::new(run, length, models.iter().map(|&it| Fifo::loss_only(it, run.kind())).collect());
    let windows = sent.iter().map(|(chosen, _)| set_up.simulate(chosen.window.seed)).collect::<Result<Vec<_>, _>>()?;
    let of_device: f64 = sent.iter().map(|(chosen, lost)| chosen.worth * *lost as f64).sum();
    let fit = |(index, &model): (usize, &Device)| {
        let mut of_model = 0.0;
        let mut distance = 0.0;
        for ((chosen, lost), window) in sent.iter().zip(&windows) {
            of_model += chosen.worth * window.missed[index] as f64;
            distance += chosen.worth * window.missed[index].abs_diff(*lost) as f64;
        }
        Calibration {
            model,
            mismatch: ratio(distance, of_device + of_model),
            device_over_model: (of_device > 0.0 && of_model > 0.0).then_some(of_device / of_model),
        }
    };
    Ok(models.iter().enumerate().map(fit).collect())
}
