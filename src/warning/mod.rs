//! Everything that the program warns of. Code decides by the variant, and only `report` puts a warning into words.

mod any;
mod details;
mod kinds;
mod lists;

pub(crate) use any::{RemoteWarning, Topic, ValidityIssue, Warning};
pub(crate) use details::{Estimator, Misrouting, NoEstimate, PortFault};
pub(crate) use kinds::{
    EstimateWarning, ExperimentWarning, FileWarning, PathWarning, ReceiveWarning, SendWarning, SetupWarning,
};
pub(crate) use lists::{OptionalWarning, Warnings};
