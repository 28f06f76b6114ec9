//! Slots, runs, link rates and exact slot-to-time arithmetic.

mod ids;
mod link;
mod offer;
mod run;
mod sizes;
mod slot;
mod time;
mod train;

pub(crate) use ids::{ByPort, ByStream, PortId, StreamId};
pub(crate) use link::{CELL_BITS, CELL_BYTES, DueTimes, GAP_BYTES, LinkKind, LinkRate, SlotScale};
pub(crate) use offer::{Burst, Offer};
pub use run::Run;
pub(crate) use sizes::{FCS_BYTES, SizePattern};
pub(crate) use slot::{Count, Slot};
pub(crate) use time::{NANOS_PER_SECOND, RunTime, Span, UnixTime};
pub(crate) use train::Train;

/// The most streams on one link. An index fits a byte, which keeps a [`Burst`] in one word.
pub(crate) const MAX_STREAMS: usize = 256;
