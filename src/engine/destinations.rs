//! The receivers of a run, in this process or on other hosts, and what its sending ports tell them.

use std::ops::Range;

use super::error::EngineError;
use super::receive::ReceivePort;
use super::remote::RemotePort;
use crate::dataplane::meter::RxSummary;
use crate::schedule::{Count, Span, StreamId};

#[derive(Clone)]
pub(super) enum Receiver {
    Local(ReceivePort),
    Remote(RemotePort),
}

/// The receivers that one sending port's streams are bound for. The methods count streams from that port's first.
#[derive(Clone)]
pub(super) struct Destinations {
    pub receivers: Vec<Receiver>,

    pub first_stream: StreamId,
}

impl Receiver {
    pub fn summary(&self) -> Result<RxSummary, EngineError> {
        match self {
            Self::Local(port) => port.summary(),
            Self::Remote(port) => Ok(port.summary()),
        }
    }

    /// The cells that have arrived or that a host is known to have dropped, and the longest that one has taken.
    pub fn progress(&self) -> Result<(Count, Span), EngineError> {
        match self {
            Self::Local(port) => port.progress(),
            Self::Remote(port) => Ok(port.progress()),
        }
    }

    /// Stops the receiver, and tells it what each stream of the run sent in all, and whether the wait for that was
    /// `cut_short`.
    pub fn finish(&self, sent_by_stream: &[Count], cut_short: bool) {
        match self {
            Self::Local(port) => port.finish(sent_by_stream.to_vec(), cut_short),
            Self::Remote(port) => port.tell(|update| {
                update.sent_by_stream = sent_by_stream.iter().map(|count| count.0).collect();
                update.cut_short = Some(cut_short);
            }),
        }
    }

    pub fn is_stalled(&self) -> bool {
        matches!(self, Self::Local(port) if port.is_stalled())
    }
}

impl Destinations {
    fn offset(&self) -> usize {
        self.first_stream.into()
    }

    /// Tells the receivers what each stream has sent so far.
    pub fn note_sent(&self, sent_by_stream: &[Count]) {
        for receiver in &self.receivers {
            match receiver {
                Receiver::Local(port) => port.note_sent(self.offset(), sent_by_stream.to_vec()),
                Receiver::Remote(port) => port.tell(|update| {
                    for (told, sent) in update.sent_by_stream[self.offset()..].iter_mut().zip(sent_by_stream) {
                        *told = sent.0.max(*told);
                    }
                }),
            }
        }
    }

    /// Begins the estimates of H anew for these streams, from now.
    pub fn restart_estimates(&self, streams: Range<usize>) {
        let streams = self.offset() + streams.start..self.offset() + streams.end;
        for receiver in &self.receivers {
            match receiver {
                Receiver::Local(port) => port.restart_estimates(streams.clone()),
                Receiver::Remote(port) => port.tell(|update| {
                    update.restarted.retain(|&stream| !streams.contains(&stream.into()));
                    update.restarted.extend(streams.clone().map(|stream| stream as u16));
                }),
            }
        }
    }

    /// Tells the receivers of frames, and of `count` cells or packets, that counted as sent, and may never have left
    /// this host.
    pub fn sender_dropped(&self, frames: u64, count: Count) {
        for receiver in &self.receivers {
            match receiver {
                Receiver::Local(port) => port.sender_dropped(frames, count),
                Receiver::Remote(port) => port.tell(|update| {
                    update.frames_dropped += frames;
                    update.unresolved += count.0;
                }),
            }
        }
    }
}
