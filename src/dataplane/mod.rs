//! What is due, its bytes, and what came back. Nothing here reads a clock or touches a socket.

pub(crate) mod meter;
pub(crate) mod pacer;
pub(crate) mod wire;
