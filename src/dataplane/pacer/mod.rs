//! Given the time, which cells are due and when to wake. The pacer never allocates after `new`, locks or reads a clock.
//!
//! Callers speak of *wall time*, counted from the start of the run. *Schedule time* is wall time less all slips so
//! far, and it decides which slots are due.
//!
//! No cell leaves early. Cells that are late leave `cdvt` at once, and then no faster than the link's rate. After a
//! stall, [`OnStall`] decides whether the overdue cells are sent.
//!
//! A packet is paced like a cell that fills several slots, and is due in the first of them. In this module's comments,
//! "cell" stands for both, except where a frame holds several cells.

mod backlog;
mod batch;
mod cell_stamper;
mod counters;
mod events;

mod group;
mod ideal_queues;
mod pacing;
mod packet_stamper;
mod rules;

mod snapshot;
mod stall;
mod stamper;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use backlog::Feed;
pub(crate) use batch::MAX_CELLS_PER_FRAME;
pub(crate) use counters::{Mark, SharedCounters};
pub(crate) use events::Event;

pub(crate) use group::{PacerGroup, Turn};
pub(crate) use ideal_queues::{IdealQueues, PortFeed, QueueCounts, StreamFeed};
pub(crate) use pacing::{Departure, Pacer, Step};
pub(crate) use rules::Rules;
pub(crate) use snapshot::{Counts, EgressFaults, Snapshot};
pub(crate) use stall::OnStall;
pub(crate) use stamper::{FrameFormat, Numbering, Stamper};
pub(crate) use verdict::{QueueLoss, Shortfall, Tolerances};
