//! Everything that the program warns of. Code decides by the variant; only output puts a warning into words.

mod details;
mod kinds;
mod remote;
mod words;

pub(crate) use details::{Estimator, Misrouting, NoEstimate, PortFault};
pub(crate) use kinds::{OptionalWarning, ValidityIssue, Warning, Warnings};
pub(crate) use remote::RemoteWarning;
