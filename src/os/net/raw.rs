//! Ethernet frames through a packet socket, in batches.
//!
//! The frames pass through the interface's queueing discipline, so `tc` and local captures see them.

use std::io::ErrorKind;

use socket2::{Domain, Socket, Type};

use super::interface::needs_capability;
use super::sending::SEND_BUFFER;
use super::{Interface, NetError, SendResult, SendStatus, Transport};
use crate::dataplane::wire::Frames;
use crate::os::sys::{self, SendBatch};

pub(crate) struct RawTransport {
    socket: Socket,
    batch: Box<SendBatch>,
}

impl RawTransport {
    pub fn open(interface: &Interface) -> Result<Self, NetError> {
        Ok(Self { socket: open_socket(interface)?, batch: SendBatch::new() })
    }
}

impl Transport for RawTransport {
    fn send(&mut self, frames: &Frames, status: &SendStatus) -> SendResult {
        let mut sent = 0;
        while sent < frames.len() {
            match self.batch.send(&self.socket, None, frames.iter().skip(sent).map(|frame| (frame, None))) {
                Ok(taken) => sent += taken,
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) => {
                    status.fail(&error);
                    return SendResult { sent, failed: 1 };
                }
            }
        }
        SendResult { sent, failed: 0 }
    }
}

/// A packet socket that sends on `interface`, and receives nothing.
pub(super) fn open_socket(interface: &Interface) -> Result<Socket, NetError> {
    let open = || {
        let socket = sys::open_socket(Domain::PACKET, Type::RAW, None)?;
        socket.set_send_buffer_size(SEND_BUFFER)?;
        socket.bind(&sys::link_address(interface.index, 0))?;
        Ok(socket)
    };
    open().map_err(needs_capability(format!("send raw frames on {}", interface.name)))
}
