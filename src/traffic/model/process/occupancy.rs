//! The M/G/∞ process of Sousa-Vieira and others, "A Highly Efficient M/G/∞ Model for Generating
//! Self-Similar Traces": the number of customers in a queue with endless servers.
//!
//! Service times have the S distribution, with tail index 3 − 2H and mean 1/(1 − r1). The arrivals with
//! each of the K shortest service times are a Poisson process of their own, so one draw counts them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt};
use rand_distr::weighted::WeightedAliasIndex;
use serde::Serialize;

use crate::traffic::model::Key;
use crate::traffic::model::period::{Pareto, Period};

/// Departures within this many samples are counted in a ring. Later ones wait in a heap.
const RING: usize = 1 << 12;
/// A service time gets a group if it has this many arrivals a sample. The paper's bound is 1, but here a
/// count takes a third of the time of a service time.
const WORTH_A_GROUP: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Occupancy {
    pub hurst: f64,
    pub lag1: f64,
    pub mean: f64,
}

/// The running M/G/∞ process.
pub(crate) struct Servers {
    rng: Xoshiro256PlusPlus,
    groups: Vec<(u64, Poisson)>,
    /// The arrivals whose service time is above `last_group`, and the law that those times are drawn from.
    others: Poisson,
    last_group: u64,
    service: Pareto,
    busy: Departures,
}

struct Departures {
    clock: u64,
    count: u64,
    ring: Box<[u32; RING]>,
    later: BinaryHeap<Reverse<u64>>,
}

/// A Poisson law as a table, so that a draw costs the same for any mean.
struct Poisson {
    least: u32,
    table: Option<WeightedAliasIndex<f64>>,
}

impl Occupancy {
    pub const DEFAULT: Self = Self { hurst: 0.8, lag1: 0.5, mean: 20.0 };

    /// Starts in equilibrium. Unless it is `decomposed`, each arrival draws its own service time.
    pub fn start(&self, decomposed: bool, key: Key) -> Servers {
        let mut rng = key.rng();
        let arrivals = self.mean * (1.0 - self.lag1);
        let service = Pareto::new(crate::traffic::model::tail_index(self.hurst), 1.0 / (1.0 - self.lag1), None);
        let rate = |time: u64| arrivals * (service.survival(time - 1) - service.survival(time));
        // The chances are zero below the law's scale, and rise before they fall. The first group is always
        // made, since the others are drawn given that they are above it.
        let is_too_rare = |time: &u64| arrivals * service.survival(*time) <= WORTH_A_GROUP;
        let rare_from =
            (0..RING.ilog2()).map(|power| 1 << power).find(is_too_rare).map_or(RING as u64, |time| time + 1);
        let worthy = (1..rare_from).rev().find(|&time| rate(time) > WORTH_A_GROUP);
        let last_group = if decomposed { worthy.unwrap_or(1) } else { 0 };

        let mut busy = Departures { clock: 0, count: 0, ring: Box::new([0; RING]), later: BinaryHeap::new() };
        for _ in 0..Poisson::new(self.mean).sample(&mut rng) {
            busy.admit(service.residual(rng.next_u64()));
        }
        Servers {
            rng,
            groups: (1..=last_group)
                .filter(|&time| rate(time) > 0.0)
                .map(|time| (time, Poisson::new(rate(time))))
                .collect(),
            others: Poisson::new(arrivals * service.survival(last_group)),
            last_group,
            service: service.from(last_group),
            busy,
        }
    }
}

impl Servers {
    pub fn sample(&mut self) -> u64 {
        let count = self.busy.count;
        self.busy.tick();
        for (time, arrivals) in &self.groups {
            self.busy.admit_soon(*time, arrivals.sample(&mut self.rng));
        }
        let mut left = self.others.sample(&mut self.rng);
        while left > 0 {
            let time = self.service.sample(self.rng.next_u64());
            if time > self.last_group {
                self.busy.admit(time);
                left -= 1;
            }
        }
        count
    }
}

impl Departures {
    #[inline]
    fn admit(&mut self, time: u64) {
        if time < RING as u64 {
            self.admit_soon(time, 1);
        } else {
            self.later.push(Reverse(self.clock + time));
            self.count += 1;
        }
    }

    #[inline]
    fn admit_soon(&mut self, time: u64, customers: u32) {
        self.ring[(self.clock + time) as usize % RING] += customers;
        self.count += u64::from(customers);
    }

    fn tick(&mut self) {
        self.clock += 1;
        self.count -= u64::from(std::mem::take(&mut self.ring[self.clock as usize % RING]));
        while self.later.peek() == Some(&Reverse(self.clock)) {
            self.later.pop();
            self.count -= 1;
        }
    }
}

impl Poisson {
    /// The table leaves out less than 10^−15 of the chance.
    fn new(mean: f64) -> Self {
        let reach = 8.5 * mean.sqrt();
        let least = (mean - reach).max(0.0) as u32;
        let most = (mean + reach) as u32 + 16;
        let chance = |count: f64| (count * mean.ln() - mean - libm::lgamma(count + 1.0)).exp();
        // Only a mean of zero has no table.
        Self { least, table: WeightedAliasIndex::new((least..=most).map(f64::from).map(chance).collect()).ok() }
    }

    #[inline]
    fn sample(&self, rng: &mut Xoshiro256PlusPlus) -> u32 {
        self.table.as_ref().map_or(0, |table| self.least + rng.sample(table) as u32)
    }
}
