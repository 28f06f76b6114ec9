//! Procedures that answer a question about traffic or a device, and return a typed result. They print nothing.

mod benchmark;
mod bisection;
mod capacity;
mod dimension;
mod error;
mod fit;
mod judgement;
mod long_run;
mod predict;
mod probe;
mod replications;
mod search;
mod simulation;
mod test_bed;
mod trial_runner;
#[cfg(test)]
mod virtual_tests;
mod windows;

pub(crate) use benchmark::{BenchmarkPlan, BurstyTraffic, Durations, RFC_SIZES, Size, benchmark};
pub(crate) use capacity::measure_capacity;
pub(crate) use dimension::dimension;
pub(crate) use error::ExperimentError;
pub(crate) use fit::{FitError, FitOptions, fit};
pub(crate) use long_run::LongRunPlan;
pub(crate) use predict::through_queues;
pub(crate) use probe::probe;
pub(crate) use replications::{agree, predict};
pub(crate) use search::{SearchPlan, search, search_long_run};
pub(crate) use test_bed::{RealDevice, SimulatedDevice, TestBed};
pub(crate) use trial_runner::{RETRIES, TrialRunner};
