//! What stands for `ranks` in a build without MPI: a job that cannot be joined.

use super::{DaemonError, Profile};
use crate::config::ConfigError;
use crate::config::units::Link;
use crate::pipeline::{Post, ScheduleError};

pub(crate) enum Ranks {}

impl Ranks {
    pub fn join() -> Result<Self, DaemonError> {
        let advice = "--mpi: this build has no MPI. On Debian, install libopenmpi-dev and libclang-dev, then run \
                      `cargo install --locked --features mpi --path .` in the source";
        Err(ConfigError(advice.into()).into())
    }

    pub fn place(&self) -> (usize, usize) {
        match *self {}
    }

    pub fn post(&self, _: Link) -> Result<Box<dyn Post>, ScheduleError> {
        match *self {}
    }

    pub fn tell<T>(&self, _: usize, _: &T) {
        match *self {}
    }

    pub fn hear<T>(&self, _: usize) -> Result<T, ScheduleError> {
        match *self {}
    }

    pub fn is_over(&self) -> fn() -> bool {
        match *self {}
    }

    pub fn leave(self) -> Option<Vec<Profile>> {
        match self {}
    }
}
