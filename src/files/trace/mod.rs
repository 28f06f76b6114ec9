//! Schedules written out: as text traces, and as the captures that a run would make.

mod capture;
mod text;

pub(crate) use capture::Capture;
pub(crate) use text::{Counts, Rle, Times, TraceWriter, VERSION, write_header};
