//! Traces, captures, pages and text, in and out.

mod capture;
pub(crate) mod input;
mod page;
pub(crate) mod plot;
mod prediction;
mod report;
mod text;
mod trace;
pub(crate) mod words;

pub(crate) use capture::Capture;
pub(crate) use page::{CONTENT_POLICY, Page, Tone};
pub(crate) use prediction::Predicted;
pub(crate) use report::Report;
pub(crate) use text::decode;
pub(crate) use trace::{Counts, Rle, Times, TraceWriter, write_header};
