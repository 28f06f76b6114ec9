//! What the host gives a run and takes from it: its clock, cores, priority, CPU quotas and stolen time.

mod cgroup;
mod clock;
mod delays;
mod description;
mod placement;

pub(crate) use crate::os::sys::scheduler::{MAX_CPUS, drop_timer_slack};
pub(crate) use clock::{Clock, Heartbeat, StartError};
pub(crate) use delays::{DelayProbe, HostDelays};
pub(crate) use description::HostDescription;
pub(crate) use placement::{PacerCore, Placement, PlacementError, default_threads};
