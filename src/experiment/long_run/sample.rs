//! Chooses the windows to send, and turns what the device lost in them into its long-run loss.
//!
//! A window's chance rises with its loss in the model and in two worse queues, and is never 0. Each measured loss is
//! divided by its window's chance (Horvitz and Thompson, "A Generalization of Sampling Without Replacement from a Finite
//! Universe"). So the estimate is unbiased whatever the device does, and a good model only makes it tighter.

use crate::experiment::windows::Window;
use crate::stats::ratio;

/// The queues of a simulated window, by index.
pub(super) const MODEL: usize = 0;
pub(super) const SMALLER_BUFFER: usize = 1;
pub(super) const SLOWER_SERVICE: usize = 2;
pub(super) const MODEL_FROM_FULL: usize = 3;

/// The share of the chances that follows each queue's loss. The rest is spread evenly.
const SHARES: [(usize, f64); 3] = [(MODEL, 0.45), (SMALLER_BUFFER, 0.2), (SLOWER_SERVICE, 0.2)];
const EVEN_SHARE: f64 = 0.15;

#[derive(Clone, Debug)]
pub(super) struct Chosen {
    pub window: Window,
    /// The long-run loss ratio that each cell or packet lost in this window stands for, if it were the only one sent.
    pub worth: f64,
}

/// The long-run loss ratio of the simulated windows in the device, and the variance that comes from sending only some.
#[derive(Clone, Copy, Debug)]
pub(super) struct SampleEstimate {
    pub loss_ratio: f64,
    pub variance: f64,
}

/// Chooses `count` windows, one from each of as many groups of equal chance, from easy to hard. `offset` is a random
/// number from 0 to 1.
pub(super) fn choose(windows: &[Window], count: usize, offset: f64) -> Vec<Chosen> {
    let total = |amount: &dyn Fn(&Window) -> u64| windows.iter().map(|it| it.weight * amount(it) as f64).sum::<f64>();
    let offered = total(&|window| window.offered);
    let per_lost = SHARES.map(|(queue, share)| (queue, ratio(share, total(&|window| window.missed[queue]))));
    let score = |window: &Window| {
        let of_queues: f64 = per_lost.iter().map(|&(queue, each)| each * window.missed[queue] as f64).sum();
        window.weight * of_queues + EVEN_SHARE / windows.len() as f64
    };
    let mut scored: Vec<_> = windows.iter().map(|window| (window, score(window))).collect();
    let rank = |&(window, score): &(&Window, f64)| (window.weight * window.missed[MODEL] as f64 / score, score);
    scored.sort_by(|one, other| rank(one).partial_cmp(&rank(other)).unwrap_or(std::cmp::Ordering::Equal));

    let all_scores: f64 = scored.iter().map(|(_, score)| score).sum();
    let mut chosen = Vec::new();
    let mut passed = 0.0;
    for (window, score) in scored {
        let chance = score / all_scores;
        passed += chance;
        while chosen.len() < count && (chosen.len() as f64 + offset) / (count as f64) < passed {
            chosen.push(Chosen { window: window.clone(), worth: ratio(window.weight, chance * offered) });
        }
    }
    chosen
}

/// `sent` has each chosen window with the device's loss in it. The model's loss is known for every window, and
/// `model_loss` is its ratio over all. It serves as a control variate, in the form of a ratio estimate. Such an estimate has
/// a bias in proportion to the sample's error in the model's loss, which ordering the groups by that loss keeps small.
pub(super) fn estimate(sent: &[(Chosen, u64)], model_loss: f64) -> SampleEstimate {
    let count = sent.len() as f64;
    let pairs = || sent.iter().map(|(it, lost)| (it.worth * *lost as f64, it.worth * it.window.missed[MODEL] as f64));
    let of_device = pairs().map(|(device, _)| device).sum::<f64>() / count;
    let of_model = pairs().map(|(_, model)| model).sum::<f64>() / count;
    let factor = ratio(of_device, of_model);
    // If the model lost nothing in these windows, there is no ratio, and the plain weighted mean stands.
    let mean_residual = of_device - factor * of_model;
    let squares: f64 = pairs().map(|(device, model)| (device - factor * model - mean_residual).powi(2)).sum();
    SampleEstimate { loss_ratio: mean_residual + factor * model_loss, variance: ratio(squares, count * (count - 1.0)) }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_mean_estimate_is_the_whole_populations_loss_however_wrong_the_model_is() {
        let mut rng = StdRng::seed_from_u64(1);
        let window = |seed| {
            let hardness = rng.random::<f64>().powf(-0.5);
            let lost = |above: f64| (10.0 * (hardness - above).max(0.0)) as u64;
            let missed = vec![lost(5.0), lost(4.0), lost(3.0), lost(5.0)];
            Window { seed, weight: 1.0, offered: 1000, missed, offered_in_lead_in: Vec::new() }
        };
        let windows: Vec<_> = (0..2000).map(window).collect();
        let model_loss = Window::pool(&windows, MODEL).ratio();
        let devices: [fn(&Window) -> u64; 4] = [
            |window| window.missed[MODEL],
            |window| window.missed[SLOWER_SERVICE].isqrt(),
            |window| window.seed % 3,
            |window| u64::from(window.missed[SLOWER_SERVICE] == 0),
        ];
        for device in devices {
            let truth = windows.iter().map(device).sum::<u64>() as f64 / 2e6;
            let estimate_at = |step: u32| {
                let chosen = choose(&windows, 12, (f64::from(step) + 0.5) / 500.0);
                let sent: Vec<_> = chosen.into_iter().map(|it| (it.clone(), device(&it.window))).collect();
                estimate(&sent, model_loss).loss_ratio
            };
            let mean = (0..500).map(estimate_at).sum::<f64>() / 500.0;
            assert!((mean / truth - 1.0).abs() < 0.04, "{mean} {truth}");
        }
    }
}
