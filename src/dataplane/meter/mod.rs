//! Loss, order and delay, from the frames that arrive. Times are Unix nanoseconds. Packets are counted as cells are, so
//! in this module's comments "cell" stands for both, except where ATM headers or frames of several cells are meant.

mod expected;
#[cfg(test)]
mod follower_tests;
mod headers;
mod host_blame;
mod marks;
mod metering;
#[cfg(test)]
mod packet_tests;
#[cfg(test)]
mod path_tests;
mod rx_stream;
mod sequence;
mod silence;
mod slot_clock;
mod stream_stats;
mod summary;
#[cfg(test)]
mod tests;
mod total;
mod unwrapping;

pub(crate) use expected::{ExpectedRun, ExpectedStream, LoggedArrival};
pub(crate) use metering::{Meter, PortStatus};
pub(crate) use rx_stream::RxStreamSummary;
pub(crate) use stream_stats::RxFigures;
pub(crate) use summary::RxSummary;
