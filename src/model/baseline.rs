//! Traffic with no long memory, to compare a test with.

use rand::RngExt;
use rand_distr::Exp1;
use serde::Serialize;

use super::arrivals::{Gaps, on_one_worker};
use super::{Share, Sources};

/// What every model that is a single process has.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Trains {
    pub load: f64,
    /// The cells of each arrival, which leave back to back.
    pub train: u64,
}

impl Trains {
    pub const MAX_CELLS: u64 = 1_000_000;

    /// The mean number of slots from one arrival to the next.
    pub(super) fn gap(self) -> f64 {
        (self.train as f64 / self.load).min(1e200)
    }

    pub(super) fn poisson(self, share: Share) -> Box<dyn Sources> {
        let (mut rng, mean) = (share.key.rng(), self.gap());
        let mut gap = move || mean * rng.sample::<f64, _>(Exp1);
        on_one_worker(share, || Gaps::new(gap(), self.train, gap))
    }

    /// The first cell is in the first slot. Starting in its middle keeps rounding from moving a later one.
    pub(super) fn constant(self, share: Share) -> Box<dyn Sources> {
        let gap = self.gap();
        on_one_worker(share, || Gaps::new(0.5, self.train, move || gap))
    }
}
