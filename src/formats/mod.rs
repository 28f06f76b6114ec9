//! Traces, captures and text, in and out.

mod capture;
mod text;
mod trace;

pub(crate) use capture::Capture;
pub(crate) use text::decode;
pub(crate) use trace::{Counts, Rle, Times, TraceWriter, write_header};
