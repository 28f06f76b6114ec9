//! The keys of each transport under `[output]`, and the list of transports. `os::transport` opens them.

mod registry;

pub(crate) use registry::TransportConfig;
