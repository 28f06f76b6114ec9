//! Procedures that answer a question about traffic or a device, and return a typed result. They print nothing.

mod benchmark;
mod bisection;
mod capacity;
mod error;
mod fit;
mod judgement;
mod predict;
mod probe;
mod replications;
mod search;
mod test_bed;
mod trial_runner;
#[cfg(test)]
mod virtual_tests;

pub(crate) use benchmark::{BenchmarkPlan, Durations, RFC_SIZES, Size, benchmark};
pub(crate) use capacity::measure_capacity;
pub(crate) use error::ExperimentError;
pub(crate) use fit::{FitOptions, fit};
pub(crate) use predict::through_queues;
pub(crate) use probe::probe;
pub(crate) use replications::{agree, predict};
pub(crate) use search::{SearchPlan, search};
pub(crate) use test_bed::{RealDevice, SimulatedDevice, TestBed};
pub(crate) use trial_runner::{RETRIES, TrialRunner};
