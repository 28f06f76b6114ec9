//! A slot of the link, and a count of traffic.

use std::fmt::{self, Display};
use std::ops::Add;

use serde::Serialize;

/// One of the equal stretches of a link's time that can each carry a cell or one byte of a packet, counted from 0 at
/// the start of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct Slot(pub u64);

/// A number of cells or packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Count(pub u64);

impl Slot {
    pub const FIRST: Self = Self(0);
    /// The end of a run that has none.
    pub const NEVER: Self = Self(u64::MAX);
}

/// The slot that is this many slots later.
impl Add<u64> for Slot {
    type Output = Self;

    #[inline]
    fn add(self, slots: u64) -> Self {
        Self(self.0.saturating_add(slots))
    }
}

impl Display for Slot {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}
