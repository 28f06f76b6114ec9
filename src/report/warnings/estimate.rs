//! The warnings about estimates of H, in words. None depends on what a link carries.

use std::fmt;

use crate::humanize::samples;
use crate::warning::{EstimateWarning, Estimator};

impl fmt::Display for EstimateWarning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoEstimate(reason) => write!(out, "there is no estimate: {reason}"),
            Self::EstimatorFailed { estimator: Estimator::Wavelet, reason } => {
                write!(out, "there is no wavelet estimate: {reason}")
            }
            Self::EstimatorFailed { estimator, reason } => write!(out, "{estimator} gives no estimate: {reason}"),
            Self::NotStationary { estimator } => {
                write!(
                    out,
                    "the {estimator} estimate is 1 or more, so the series may not be stationary: its mean may drift"
                )
            }
            Self::NoStraightStretch => write!(
                out,
                "the log-scale diagram has no straight stretch, so H depends on the time scale that it is read at"
            ),
            Self::EstimatorsDisagree { lower, higher } => write!(
                out,
                "the estimators disagree: {} gives {:.2} and {} gives {:.2}, so one H does not hold at all scales",
                lower.0, lower.1, higher.0, higher.1
            ),
            Self::WhittleModelsRejected => {
                write!(out, "Beran's test rejects both FGN and F-ARIMA, so their Whittle intervals are too narrow")
            }
            Self::Trend { share } => write!(
                out,
                "a trend or a shift of level explains {:.1}% of the variance, and raises every estimate",
                100.0 * share
            ),
            Self::Period { length, bin_seconds } => {
                write!(
                    out,
                    "there is a strong period of {}, which distorts the estimates",
                    samples(*length, *bin_seconds)
                )
            }

            Self::Relayed(words) => write!(out, "{words}"),
        }
    }
}
