//! The Linux calls that socket2 and the standard library lack. All unsafe code is in this folder.
//!
//! A safe function here is safe for every argument. A helper that hands the kernel a caller's pointer or type is
//! `unsafe`, and does not leave the folder.

#![allow(unsafe_code)]

mod device;
#[cfg(feature = "mpi")]
pub(super) mod mpi;
mod open_files;
mod option;
mod receive;
mod resolver;
pub(super) mod scheduler;
mod send;
mod xdp;
mod xdp_rings;

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::time::Duration;

pub(super) use device::{device, link_address};
use libc::c_int;
pub(super) use open_files::{open_file_limit, open_socket};
pub(super) use option::{ReceiveQueue, path_mtu, receive_queue, set_option, set_promiscuous, spread_at_random};
pub(super) use receive::{Datagram, ReceiveBatch};
pub(super) use resolver::{LookupError, look_up};
pub(super) use send::SendBatch;
pub(super) use xdp::XdpSocket;

/// The result of a call that returns −1 and sets `errno` on failure.
fn checked<T: TryInto<usize>>(result: T) -> io::Result<usize> {
    result.try_into().map_err(|_| io::Error::last_os_error())
}

/// Undoes `connect` on a UDP socket.
pub(super) fn disconnect(socket: &impl AsFd) -> io::Result<()> {
    let nowhere = libc::sockaddr { sa_family: libc::AF_UNSPEC as _, sa_data: [0; 14] };
    // SAFETY: the address outlives the call, and the kernel is told its size.
    checked(unsafe { libc::connect(socket.as_fd().as_raw_fd(), &nowhere, size_of_val(&nowhere) as _) }).map(drop)
}

/// Waits until one of the sockets can be read, a signal comes or the time is up.
pub(super) fn wait_readable<'a>(sockets: impl Iterator<Item = BorrowedFd<'a>>, timeout: Duration) {
    let mut requests: Vec<_> =
        sockets.map(|socket| libc::pollfd { fd: socket.as_raw_fd(), events: libc::POLLIN, revents: 0 }).collect();
    let millis = c_int::try_from(timeout.as_millis()).unwrap_or(c_int::MAX);
    // SAFETY: the requests outlive the call, and the kernel is told their number.
    unsafe { libc::poll(requests.as_mut_ptr(), requests.len() as _, millis) };
}
