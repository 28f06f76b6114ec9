//! Self-similar traffic of ATM cells or IP packets.
//!
//! The library gives the schedule that the `burstline` program sends: which slots of a link carry a cell.
//!
//! | To | Use | Example, in `examples/` |
//! |---|---|---|
//! | Load a config | [`Scenario::load`] | `load_config.rs` |
//! | Draw the schedule of any model | [`Scenario::schedule`] | `any_model.rs` |
//! | Build ON/OFF streams in code | [`Schedule::new`] | `bursts.rs` |
//! | Estimate H | [`estimate_hurst`] | `estimate_hurst.rs` |
//! | Predict a queue's loss | [`Scenario::predict_loss`] | `predict_loss.rs` |
//!
//! Items that these pages hide are no part of the interface.
//!
//! ```
//! use burstline::{OnOff, Schedule, Stream};
//!
//! let model = OnOff::new(0.7, 0.2, 10.0, 500)?;
//! let mut schedule = Schedule::new(1, &[Stream::on_off("main", model)], 1)?;
//! let mut cells = 0;
//! while let Some(runs) = schedule.next_runs(10_000_000)? {
//!     cells += runs.iter().map(|run| run.cells()).sum::<u64>();
//! }
//! assert!((1_900_000..2_100_000).contains(&cells));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Only the AVX-512 kernels read some arguments.
#![cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]

mod cli;
mod config;
mod control;
mod dataplane;
mod engine;
mod experiment;
mod files;
#[cfg(any(test, feature = "internals"))]
#[doc(hidden)]
pub mod fuzz;
mod humanize;
mod library;
mod os;
mod queueing;
mod report;
mod schedule;
mod stats;
mod traffic;
mod warning;

#[doc(hidden)]
pub use cli::main;
pub use library::{Error, HurstEstimate, Scenario, estimate_hurst};
pub use schedule::Run;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub use stats::whittle_fgn;
pub use traffic::model::{OffLaw, OnOff, SettingError};
pub use traffic::pipeline::{Schedule, ScheduleError, Stream, literal};
