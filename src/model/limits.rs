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
