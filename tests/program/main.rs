//! The program, run as a user would run it.

#![allow(clippy::unwrap_used)]

mod accuracy;
mod generate;
mod http;
mod run;
mod support;
mod usage;
