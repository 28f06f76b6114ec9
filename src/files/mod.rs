//! Users' files in, and schedules out.

pub(crate) mod input;
pub(crate) mod trace;
