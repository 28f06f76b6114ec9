//! The stand-in for `ranks` in a build without MPI: a job that cannot be joined.

use super::notes::{JoinError, Profile};
use crate::config::setting::values::Link;
use crate::traffic::pipeline::{Channel, ScheduleError};

pub(crate) enum Ranks {}

impl Ranks {
    pub fn join() -> Result<Self, JoinError> {
        Err(JoinError::NotBuiltIn)
    }

    pub fn place(&self) -> (usize, usize) {
        match *self {}
    }

    pub fn channel(&self, _: Link) -> Result<Box<dyn Channel>, ScheduleError> {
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
