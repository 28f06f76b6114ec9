//! The program, run as a user would run it.

#![allow(clippy::unwrap_used)]

mod accuracy;
mod addresses;
mod analyze;
mod bad_paths;
mod capture;
mod control;
mod exports;
mod faults;
mod generate;
mod good_beds;
mod host_faults;
mod http;
mod in_step;
mod lab;
mod layout;
mod limits;
mod long_run;
mod manual;
mod models;
mod names;
mod newcomers;
mod outcomes;
mod packet_beds;
mod packets;
mod pages;
mod ports;
mod predict;
mod probe_beds;
#[cfg(feature = "mpi")]
mod ranks;
mod receiver;
#[path = "../releases/libraries.rs"]
mod released_libraries;
mod releases;
mod remote;
mod replay;
mod run;
mod series;
mod service;
mod stalls;
mod support;
mod test_bed;
mod usage;
mod void_rate;
mod watching;
