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
mod models;
mod predict;
mod receiver;
mod replay;
mod run;
mod series;
mod support;
mod test_bed;
mod usage;
mod watching;
