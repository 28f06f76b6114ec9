//! The keys of each transport under `[output]`, and the list of transports. `os::transport` opens them.

mod configurable;
mod raw;
mod registry;
mod udp;
mod xdp;

pub(crate) use registry::TransportConfig;
