//! What ranks tell each other besides their work, and why a job cannot be joined.

use serde::{Deserialize, Serialize};

/// The seconds that one rank spent on each step of a schedule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Profile {
    pub(super) generate_and_send_seconds: f64,
    pub(super) receive_seconds: f64,
    pub(super) departures_seconds: f64,
    pub(super) wait_for_fix_up_seconds: f64,
    pub(super) output_seconds: f64,
}

/// A rank has failed. Only rank 0 reports errors, so it is sent what the rank would have printed.
#[derive(Clone, Debug, Serialize, Deserialize, thiserror::Error)]
#[error("rank {rank}: {message}")]
pub(crate) struct RankFailure {
    pub rank: usize,
    pub message: String,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum JoinError {
    #[cfg(not(feature = "mpi"))]
    #[error(
        "--mpi: this build has no MPI. On Debian, install libopenmpi-dev and libclang-dev, then run \
         `cargo install --locked --features mpi --path .` in the source"
    )]
    NotBuiltIn,
    #[cfg(feature = "mpi")]
    #[error("cannot start MPI: {0}")]
    System(std::io::Error),
}
