//! The program, run as a user would run it.

#![allow(clippy::unwrap_used)]

mod accuracy;
mod analyze;
mod capture;
mod control;
mod faults;
mod generate;
mod http;
mod lab;
mod receiver;
mod run;
mod support;
mod test_bed;
mod usage;
mod watching;
