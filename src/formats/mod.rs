//! Traces, captures, pages and text, in and out.

mod capture;
mod page;
pub(crate) mod plot;
mod text;
mod trace;
pub(crate) mod words;

pub(crate) use capture::Capture;
pub(crate) use page::{CONTENT_POLICY, Page, Tone};
pub(crate) use text::decode;
pub(crate) use trace::{Counts, Rle, Times, TraceWriter, write_header};
