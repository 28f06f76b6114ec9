//! The values that are searched: buffers in the units of a [`Device`], or services as shares of the link.

use crate::config::{Given, RunConfig};
use crate::queueing::Device;
use crate::report::Question;
use crate::schedule::{LinkKind, Span};

/// The largest buffer that is tried for a model drains in this many seconds.
const LONGEST_DRAIN: f64 = 10.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    pub given: Given,
    pub least: f64,
    pub most: f64,
    /// The factors between the values of the rough search and between the rungs of the first ladder.
    pub rough_step: f64,
    pub fine_step: f64,
}

impl Scale {
    pub fn of(run: &RunConfig, question: Question, is_capture: bool) -> Self {
        let given = question.given;
        match given {
            Given::Service(service) => {
                let smallest = run.scaled_device(buffer_of(run, service, 0.0), 1.0, 1.0);
                let per_second = smallest.buffer as f64 / smallest.drain_seconds(run.link.rate);
                let longest = if is_capture { f64::MAX } else { LONGEST_DRAIN * per_second };
                let most = longest.clamp(smallest.buffer as f64, Device::MAX_BUFFER as f64);
                // A buffer that drains within a delay target keeps to it.
                let harmless = question.max_delay.filter(|_| question.max_loss.is_none()).map(Span::as_seconds);
                let least = (harmless.unwrap_or(0.0) * per_second).clamp(smallest.buffer as f64, most);
                Self { given, least, most, rough_step: 4.0, fine_step: if harmless.is_some() { 1.05 } else { 1.15 } }
            }
            Given::Buffer { .. } => {
                let most = run.scaled_device(Device::new(f64::MAX, 1), 1.0, 1.0).service;
                let least = run.busiest_queue_load() * (1.0 - question.max_loss.unwrap_or(0.0));
                Self { given, least: least.clamp(Device::LEAST_SERVICE, most), most, rough_step: 1.3, fine_step: 1.01 }
            }
        }
    }

    pub fn device(self, run: &RunConfig, value: f64) -> Device {
        match self.given {
            Given::Service(service) => buffer_of(run, service, value),
            Given::Buffer { size, is_in_bytes } => {
                Device { service: value, buffer: size, buffer_in_bytes: is_in_bytes }
            }
        }
    }
}

/// A queue whose buffer is in bytes for packets, and in cells for cells.
fn buffer_of(run: &RunConfig, service: f64, buffer: f64) -> Device {
    Device { service, buffer: buffer.round() as u64, buffer_in_bytes: run.kind() == LinkKind::Packets }
}
