//! Packets through a packet socket, with those of one size and flow joined for segmentation offload.
//!
//! Most of the cost of a raw frame is its path into the kernel, which joined frames take only once.

use std::io::ErrorKind;
use std::ops::Range;

use socket2::Socket;

use super::segment_limit::SegmentLimit;
use super::{Interface, NetError, SendResult, SendStatus, Transport, during, raw};
use crate::dataplane::wire::{Frames, OFFLOAD_HEADER_BYTES, join_segments};
use crate::os::sys::{self, SendBatch};

pub(crate) struct SegmentedRawTransport {
    socket: Socket,
    batch: Box<SendBatch>,
    segments: SegmentLimit,
    bytes: Vec<u8>,
    /// The bytes and the number of frames of each message.
    messages: Vec<(Range<usize>, usize)>,
}

impl SegmentedRawTransport {
    /// Opens a socket for frames of up to `largest` bytes.
    pub fn open(interface: &Interface, largest: usize) -> Result<Self, NetError> {
        let socket = raw::open_socket(interface)?;
        sys::set_option(&socket, libc::SOL_PACKET, libc::PACKET_VNET_HDR, 1)
            .map_err(during(format!("use segmentation offload on {}", interface.name)))?;
        Ok(Self {
            socket,
            batch: SendBatch::new(),
            segments: SegmentLimit::new(true),
            bytes: Vec::with_capacity(Frames::MAX * (OFFLOAD_HEADER_BYTES + largest)),
            messages: Vec::with_capacity(Frames::MAX),
        })
    }

    fn group(&mut self, frames: &Frames, mut first: usize) {
        self.bytes.clear();
        self.messages.clear();
        while first < frames.len() {
            let start = self.bytes.len();
            let count = join_segments(frames, first, self.segments.most, &mut self.bytes);
            self.messages.push((start..self.bytes.len(), count));
            first += count;
        }
    }
}

impl Transport for SegmentedRawTransport {
    fn send(&mut self, frames: &Frames, status: &SendStatus) -> SendResult {
        let mut sent = 0;
        while sent < frames.len() {
            self.group(frames, sent);
            let messages = self.messages.iter().map(|(range, _)| (&self.bytes[range.clone()], None));
            let (_, count) = self.messages[0];
            match self.batch.send(&self.socket, None, messages) {
                Ok(taken) => {
                    sent += self.messages[..taken].iter().map(|(_, count)| count).sum::<usize>();
                    self.segments.worked(status);
                }
                Err(error) if self.segments.backs_off(&error, count) => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) => {
                    status.fail(&error);
                    return SendResult { sent, failed: count };
                }
            }
        }
        SendResult { sent, failed: 0 }
    }

    fn sent_together(&self) -> bool {
        self.messages.len() == 1
    }
}
