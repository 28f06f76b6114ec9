//! Burst-level models of multiplexers and switches: what an ideal one loses and delays.

mod counts;
mod egress;
mod fifo;
mod held_packets;
mod loss_queue;
mod merge;
mod path;
mod prediction;
mod priority;

pub(crate) use counts::{Delay, ModelCounts};
pub(crate) use egress::EgressQueues;
pub(crate) use fifo::Fifo;
pub(crate) use loss_queue::Device;
pub(crate) use merge::Arrival;
pub(crate) use path::{Mux, Path, Queue, Switch};
pub(crate) use prediction::{HopFigures, Loss, Pool, Prediction};
pub(crate) use priority::{Aggregate, Method, Priority};

/// A callback that is told, now and then, how many more slots are done. If it returns `Break`, the work ends early with
/// a result that must not be used.
pub(crate) type Progress<'a> = &'a (dyn Fn(u64) -> std::ops::ControlFlow<()> + Sync);
