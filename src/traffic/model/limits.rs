//! The range of each setting of a model, stated once for the library, the config and the API.

use std::ops::{Bound, RangeBounds};

/// A setting outside the range that its model allows.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{setting} must be {allowed}")]
pub struct SettingError {
    pub(crate) setting: &'static str,
    pub(crate) allowed: String,
}

/// The values that one setting may take.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limit {
    setting: &'static str,
    above: f64,
    upper: Bound<f64>,
}

impl Limit {
    pub const HURST: Self = Self { setting: "hurst", above: 0.5, upper: Bound::Excluded(1.0) };
    pub const LOAD: Self = Self { setting: "load", above: 0.0, upper: Bound::Excluded(1.0) };
    pub const BURST: Self = Self { setting: "burst", above: 1.0, upper: Bound::Included(1e6) };
    /// The wider range for a series, which may also be uncorrelated (H = 0.5) or negatively correlated (H below 0.5).
    pub const ANY_HURST: Self = Self { above: 0.0, ..Self::HURST };
    pub const LAG1: Self = Self { setting: "lag1", above: 1e-6, upper: Bound::Included(0.999_999) };
    pub const MEAN: Self = Self { setting: "mean", above: 0.001, upper: Bound::Included(1e6) };
    pub const MOST_CV: f64 = 10.0;
    pub const CV: Self = Self { setting: "cv", above: 0.005, upper: Bound::Included(Self::MOST_CV) };
    pub const TAIL: Self = Self { setting: "tail", above: 1.0, upper: Bound::Included(100.0) };
    pub const SPEED: Self = Self { setting: "speed", above: 1e-9, upper: Bound::Included(1e12) };

    /// Passes `value` on if it is allowed. NaN never is.
    pub fn check(self, value: f64) -> Result<f64, SettingError> {
        if (Bound::Excluded(self.above), self.upper).contains(&value) { Ok(value) } else { Err(self.refusal()) }
    }

    pub fn refusal(self) -> SettingError {
        let upper = match self.upper {
            Bound::Excluded(upper) => format!(" and below {upper}"),
            Bound::Included(upper) => format!(" and at most {upper}"),
            Bound::Unbounded => String::new(),
        };
        SettingError { setting: self.setting, allowed: format!("a number above {}{upper}", self.above) }
    }
}
