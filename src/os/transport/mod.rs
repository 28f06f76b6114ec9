//! The ways that frames can leave the host: for each, its keys under `[output]` and how it is opened.
//!
//! A transport is one file that implements the two traits in `interface.rs`, and one line in `registry.rs`.

mod interface;
mod raw;
mod registry;
mod udp;
mod xdp;

pub(crate) use interface::{OpenRequest, Purpose};
pub(crate) use registry::TransportConfig;
