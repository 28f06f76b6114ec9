//! Reads any trace, capture or table as a series of numbers. The format is detected from the content.
//!
//! A capture gives packets. Every kind of text but our own traces becomes rows of cells, and `table` works out what the
//! columns mean. The result is packets, which are counted in bins, or samples, which are made evenly spaced.

mod bins;
mod bursts;
mod captures;
mod collector;
mod compression;
mod counter;
mod erf;
mod error;
mod files;
mod frame_sizes;
mod lines;
mod listings;
mod options;
mod packets;
mod pcap;
mod pcapng;
mod record;
mod samples;
mod series;
mod spacing;
mod steps;
mod strays;
mod table;
#[cfg(test)]
mod tests;
mod text_trace;
mod unit;

pub(crate) use error::InputError;
pub(crate) use files::open;
#[cfg(any(test, feature = "internals"))]
pub(crate) use files::read;
pub(crate) use frame_sizes::CapturedSizes;
pub(crate) use lines::decode;
pub(crate) use options::{Bin, Meaning, Missing, Options, Quantity, TimeUnit, Times};
pub(crate) use series::{Reading, Series};
pub(crate) use unit::Unit;
