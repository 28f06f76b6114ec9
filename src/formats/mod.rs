//! Traces and text, in and out.

mod text;
mod trace;

pub(crate) use text::decode;
pub(crate) use trace::{Counts, Rle, Times, TraceWriter, write_header};
