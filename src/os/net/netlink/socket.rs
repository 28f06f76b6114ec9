//! Requests and replies on a routing socket. Each is a fixed header of its own kind, and then attributes.

use std::io::{self, ErrorKind, Read};
use std::time::Duration;

use netlink_packet_core::{NLM_F_DUMP, NLM_F_REQUEST, NetlinkBuffer, NlasIterator};
use socket2::{Domain, Protocol, Socket, Type};

use crate::dataplane::wire::Mac;
use crate::os::sys;

/// The size of `nlmsghdr`, which every message begins with.
const MESSAGE_HEADER: usize = 16;
const ATTRIBUTE_HEADER: usize = 4;
/// Messages and attributes begin at multiples of this.
const ALIGNMENT: usize = 4;
/// The size of the read buffer. The kernel puts at most half of it in one datagram of a list.
const BUFFER: usize = 64 << 10;
/// The kernel replies before the request returns, so the timeout only guards against a hang.
const TIMEOUT: Duration = Duration::from_secs(1);

pub(in crate::os::net) struct Netlink {
    socket: Socket,
    sequence: u32,
    buffer: Vec<u8>,
}

pub(super) struct Request {
    kind: u16,
    flags: u16,
    body: Vec<u8>,
}

/// One message of an answer.
pub(super) struct Reply {
    body: Vec<u8>,
    header_bytes: usize,
}

impl Netlink {
    pub fn open() -> io::Result<Self> {
        let protocol = Protocol::from(libc::NETLINK_ROUTE);
        let socket = sys::open_socket(Domain::from(libc::AF_NETLINK), Type::RAW, Some(protocol))?;
        socket.set_read_timeout(Some(TIMEOUT))?;
        Ok(Self { socket, sequence: 0, buffer: vec![0; BUFFER] })
    }

    /// Sends a request that has one reply, with a header of `header_bytes`.
    pub(super) fn get(&mut self, request: Request, header_bytes: usize) -> io::Result<Reply> {
        self.exchange(request, header_bytes)?.pop().ok_or_else(|| ErrorKind::InvalidData.into())
    }

    /// Every object of one kind.
    pub(super) fn list(&mut self, kind: u16, header_bytes: usize) -> io::Result<Vec<Reply>> {
        self.exchange(Request::new(kind, &vec![0; header_bytes]).with_flags(NLM_F_DUMP), header_bytes)
    }

    pub(super) fn exchange(&mut self, request: Request, header_bytes: usize) -> io::Result<Vec<Reply>> {
        self.sequence = self.sequence.wrapping_add(1);
        self.socket.send(&request.emit(self.sequence))?;
        let mut replies = Vec::new();
        loop {
            let length = match (&self.socket).read(&mut self.buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                result => result?,
            };
            let mut rest = &self.buffer[..length];
            while !rest.is_empty() {
                let message = NetlinkBuffer::new(rest).map_err(io::Error::other)?;
                rest = rest.get((message.length() as usize).next_multiple_of(ALIGNMENT)..).unwrap_or_default();
                if message.sequence_number() != self.sequence {
                    continue;
                }
                if matches!(i32::from(message.message_type()), libc::NLMSG_DONE | libc::NLMSG_ERROR) {
                    let code = word(message.payload(), 0).cast_signed();
                    return if code < 0 { Err(io::Error::from_raw_os_error(-code)) } else { Ok(replies) };
                }
                replies.push(Reply { body: message.payload().to_vec(), header_bytes });
                if i32::from(message.flags()) & libc::NLM_F_MULTI == 0 {
                    return Ok(replies);
                }
            }
        }
    }
}

impl Request {
    pub fn new(kind: u16, header: &[u8]) -> Self {
        Self { kind, flags: NLM_F_REQUEST, body: header.to_vec() }
    }

    pub fn with_flags(self, flags: u16) -> Self {
        Self { flags: self.flags | flags, ..self }
    }

    pub fn with(mut self, attribute: u16, value: &[u8]) -> Self {
        self.body.extend(((ATTRIBUTE_HEADER + value.len()) as u16).to_ne_bytes());
        self.body.extend(attribute.to_ne_bytes());
        self.body.extend(value);
        self.body.resize(self.body.len().next_multiple_of(ALIGNMENT), 0);
        self
    }

    fn emit(&self, sequence: u32) -> Vec<u8> {
        let length = (MESSAGE_HEADER + self.body.len()) as u32;
        let kernel = [0; 4];
        let kind = self.kind.to_ne_bytes();
        let flags = self.flags.to_ne_bytes();
        [&length.to_ne_bytes()[..], &kind, &flags, &sequence.to_ne_bytes(), &kernel, &self.body].concat()
    }
}

impl Reply {
    pub fn header(&self) -> &[u8] {
        self.body.get(..self.header_bytes).unwrap_or_default()
    }

    pub fn attribute(&self, kind: u16) -> Option<&[u8]> {
        find_attribute(self.body.get(self.header_bytes..)?, kind)
    }

    pub fn number(&self, kind: u16) -> Option<u32> {
        self.attribute(kind).map(|value| word(value, 0))
    }

    pub fn mac(&self, kind: u16) -> Option<Mac> {
        self.attribute(kind)?.try_into().ok().map(Mac)
    }
}

pub(super) fn find_attribute(attributes: &[u8], kind: u16) -> Option<&[u8]> {
    NlasIterator::new(attributes).ok()?.find(|attribute| attribute.kind_bare() == kind).map(|found| found.value())
}

/// The 32-bit word at this index, or 0 past the end.
pub(super) fn word(bytes: &[u8], index: usize) -> u32 {
    bytes.as_chunks().0.get(index).map_or(0, |&word| u32::from_ne_bytes(word))
}
