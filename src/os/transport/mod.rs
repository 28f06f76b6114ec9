//! The transports that frames leave the host by: for each, its settings and how it is opened.
//!
//! A transport is a file here that implements [`TransportSettings`], and a file in `config/transport` that reads its keys.

mod interface;
pub(crate) mod raw;
pub(crate) mod udp;
pub(crate) mod xdp;

pub(crate) use interface::{OpenRequest, Purpose, TransportSettings};
