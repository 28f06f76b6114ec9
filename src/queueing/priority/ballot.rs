//! Enhanced traffic aggregation (E_TA) with priority: the paper's (7) to (16), which give the distribution of data's
//! wait.
//!
//! The paper then draws from that distribution in its simulator. Here it is the result itself, so it has no
//! seed and no sampling error, and the counts are expected values. Time is in service times.

use libm::lgamma;

use super::{Aggregate, Priority};
use crate::queueing::counts::{Delays, Hop};
use crate::traffic::model::Law;

/// Standard deviations of a busy period beyond which its probabilities are left out.
const REACH: f64 = 9.0;

impl Priority {
    /// Whether [`Self::by_ballot`] takes no more than a few seconds.
    pub fn suits_ballot(&self) -> bool {
        let buffer = f64::from(self.buffer);
        let voice = self.voice_load();
        buffer <= 20_000.0 && buffer * (buffer * voice / (1.0 - voice).powi(3)).sqrt() <= 5e6 && voice <= 0.95
    }

    pub(super) fn by_ballot(&self, aggregate: &Aggregate, slots: u64) -> Hop {
        let law = aggregate.batches();
        let size = self.buffer as usize;
        let voice_load = self.voice_load();
        let chance = self.mean_rate() / f64::from(self.speed) / law.mean();
        let longer = Law::survivals(law.mean(), aggregate.tail_index(), size + 1);
        let voice: Vec<_> = (0..40).map(|packets| poisson(f64::from(packets), voice_load)).collect();

        // The paper's (9) and (10), as the chance that more than k packets arrive in a service time.
        let data_above = |k: usize, voice: usize| k.checked_sub(voice).map_or(1.0, |rest| chance * longer[rest]);
        let above: Vec<f64> =
            (0..=size).map(|k| voice.iter().enumerate().map(|(n, p)| p * data_above(k, n)).sum()).collect();
        // The paper's (11) to (13), as the balance of crossings of each level, which subtracts nothing.
        let mut work = vec![1.0];
        for level in 1..size {
            work.push(
                work.iter().zip(above[1..=level].iter().rev()).map(|(a, b)| a * b).sum::<f64>() / (1.0 - above[0]),
            );
        }
        // The paper's (14), and then the packets ahead of a packet in its own batch.
        let scale = work.iter().sum::<f64>() * law.mean();
        let ahead = convolve(&convolve(&work, &voice), &longer);

        // The paper's (16): the packets ahead begin a busy period, which later voice prolongs.
        let packets = self.mean_rate() * slots as f64;
        let mut waits = vec![ahead[0]];
        for (i, share) in (0u32..).map(f64::from).zip(&ahead).skip(1) {
            let mean = i / (1.0 - voice_load);
            let spread = REACH * (i * voice_load / (1.0 - voice_load).powi(3)).sqrt();
            let first = (mean - spread).max(i) as usize;
            let last = (mean + spread + 40.0 / (1.0 - voice_load).powi(2)) as usize;
            waits.resize(waits.len().max(last), 0.0);
            for (k, wait) in (first..).map(|k| k as f64).zip(&mut waits[first..last]) {
                *wait += share * i / k * poisson(k - i, k * voice_load);
            }
        }
        let mut delays = Delays::of_service(self.speed.into());
        let mut owed = 0.5;
        for (wait, share) in (0..).zip(waits) {
            owed += share / scale * packets;
            delays.add(wait, owed as u64);
            owed = owed.fract();
        }
        Hop::new("data", ((1.0 - ahead.iter().sum::<f64>() / scale) * packets).round() as u64, delays)
    }
}

fn poisson(count: f64, mean: f64) -> f64 {
    if count == 0.0 { (-mean).exp() } else { (count * mean.ln() - mean - lgamma(count + 1.0)).exp() }
}

/// The convolution of two sequences, cut to the length of `first`.
fn convolve(first: &[f64], second: &[f64]) -> Vec<f64> {
    (1..=first.len()).map(|count| first[..count].iter().rev().zip(second).map(|(a, b)| a * b).sum()).collect()
}
