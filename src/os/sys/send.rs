//! `sendmmsg`, with a segment size for each message.

use std::io;
use std::os::fd::{AsFd, AsRawFd};

use socket2::SockAddr;

use crate::dataplane::wire::Frames;

/// A control message that holds a `UDP_SEGMENT` size, laid out as the `CMSG` macros would.
#[repr(C)]
#[derive(Clone, Copy)]
struct Segment {
    header: libc::cmsghdr,
    size: u16,
}

/// The kernel's view of up to [`Frames::MAX`] messages, whose pointers are set anew for each call.
pub(in crate::os) struct SendBatch {
    headers: [libc::mmsghdr; Frames::MAX],
    buffers: [libc::iovec; Frames::MAX],
    segments: [Segment; Frames::MAX],
}

// SAFETY: a batch's pointers are followed only during the call that sets them.
unsafe impl Send for SendBatch {}

impl SendBatch {
    pub fn new() -> Box<Self> {
        // SAFETY: these C structures are valid when all zero.
        Box::new(unsafe { std::mem::zeroed() })
    }

    /// Sends messages without waiting, and gives how many the kernel took. Each is its bytes and the
    /// size to cut them into, if any. An error after the first message is lost.
    #[inline]
    pub fn send<'a>(
        &mut self,
        socket: &impl AsFd,
        target: Option<&SockAddr>,
        messages: impl Iterator<Item = (&'a [u8], Option<u16>)>,
    ) -> io::Result<usize> {
        let mut count = 0;
        let entries = self.headers.iter_mut().zip(&mut self.buffers).zip(&mut self.segments);
        for (((header, buffer), segment), (bytes, size)) in entries.zip(messages) {
            *buffer = libc::iovec { iov_base: bytes.as_ptr().cast_mut().cast(), iov_len: bytes.len() };
            segment.header.cmsg_len = (std::mem::offset_of!(Segment, size) + size_of::<u16>()) as _;
            segment.header.cmsg_level = libc::SOL_UDP;
            segment.header.cmsg_type = libc::UDP_SEGMENT;
            segment.size = size.unwrap_or(0);
            let header = &mut header.msg_hdr;
            header.msg_name = target.map_or(std::ptr::null_mut(), |target| target.as_ptr().cast_mut().cast());
            header.msg_namelen = target.map_or(0, SockAddr::len);
            header.msg_iov = buffer;
            header.msg_iovlen = 1;
            header.msg_control = std::ptr::from_mut(segment).cast();
            header.msg_controllen = if size.is_some() { size_of::<Segment>() as _ } else { 0 };
            count += 1;
        }
        let fd = socket.as_fd().as_raw_fd();
        if count == 1 && self.headers[0].msg_hdr.msg_controllen == 0 {
            // The simpler call takes a tenth less time.
            let libc::msghdr { msg_name, msg_namelen, .. } = self.headers[0].msg_hdr;
            let libc::iovec { iov_base, iov_len } = self.buffers[0];
            // SAFETY: the pointers lead into the message and `target`, which outlive the call.
            let result =
                unsafe { libc::sendto(fd, iov_base, iov_len, libc::MSG_DONTWAIT, msg_name.cast(), msg_namelen) };
            return super::checked(result).map(|_| 1);
        } else if count == 1 {
            // SAFETY: the first header points into `self`, `target` and the message, which all outlive the call.
            return super::checked(unsafe { libc::sendmsg(fd, &self.headers[0].msg_hdr, libc::MSG_DONTWAIT) })
                .map(|_| 1);
        }
        // SAFETY: the first `count` headers point into `self`, `target` and the messages, which all
        // outlive the call. The kernel writes only to the headers.
        super::checked(unsafe { libc::sendmmsg(fd, self.headers.as_mut_ptr(), count, libc::MSG_DONTWAIT as _) })
    }
}
