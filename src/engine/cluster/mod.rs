//! Work shared among the ranks (processes) of an MPI job.

#[cfg(feature = "mpi")]
mod codec;
mod notes;
#[cfg_attr(not(feature = "mpi"), path = "no_ranks.rs")]
mod ranks;

pub(crate) use notes::{JoinError, Profile, RankFailure};
pub(crate) use ranks::Ranks;
