//! The operating system: transports, sockets, netlink, clocks and cores. All unsafe code is in `sys`.

pub(crate) mod host;
pub(crate) mod net;
mod sys;
pub(crate) mod transport;
