//! The Linux calls that socket2 and the standard library lack. All unsafe code for sockets is in this folder.

#![allow(unsafe_code)]

mod device;
#[cfg(feature = "mpi")]
pub(super) mod mpi;
mod receive;
pub(super) mod scheduler;
mod send;
mod xdp;

use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

pub(super) use device::{device, link_address};
use libc::c_int;
pub(super) use receive::{Datagram, ReceiveBatch};
pub(super) use send::SendBatch;
pub(super) use xdp::XdpSocket;

/// The result of a call that returns −1 and sets `errno` on failure.
fn checked<T: TryInto<usize>>(result: T) -> io::Result<usize> {
    result.try_into().map_err(|_| io::Error::last_os_error())
}

pub(super) fn set_option<T: Copy>(socket: &impl AsFd, level: c_int, name: c_int, value: T) -> io::Result<()> {
    let fd = socket.as_fd().as_raw_fd();
    let size = size_of::<T>() as libc::socklen_t;
    // SAFETY: the kernel reads at most `size` bytes of `value`, which outlives the call.
    checked(unsafe { libc::setsockopt(fd, level, name, (&raw const value).cast(), size) }).map(drop)
}

/// An option that is made of `N` 32-bit words.
pub(super) fn option_words<const N: usize>(socket: &impl AsFd, level: c_int, name: c_int) -> io::Result<[u32; N]> {
    let mut words = [0u32; N];
    let mut size = size_of_val(&words) as libc::socklen_t;
    // SAFETY: the kernel writes at most `size` bytes, and any bytes are valid words.
    checked(unsafe {
        libc::getsockopt(socket.as_fd().as_raw_fd(), level, name, words.as_mut_ptr().cast(), &mut size)
    })?;
    Ok(words)
}

/// Has the kernel give each datagram to one of the `count` sockets that share this one's port, at random.
pub(super) fn spread_at_random(socket: &impl AsFd, count: usize) -> io::Result<()> {
    let instruction = |code: u32, k: u32| libc::sock_filter { code: code as u16, jt: 0, jf: 0, k };
    let mut program = [
        instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, (libc::SKF_AD_OFF + libc::SKF_AD_RANDOM) as u32),
        instruction(libc::BPF_ALU | libc::BPF_MOD | libc::BPF_K, count as u32),
        instruction(libc::BPF_RET | libc::BPF_A, 0),
    ];
    let program = libc::sock_fprog { len: program.len() as u16, filter: program.as_mut_ptr() };
    set_option(socket, libc::SOL_SOCKET, libc::SO_ATTACH_REUSEPORT_CBPF, program)
}

/// Undoes `connect` on a UDP socket.
pub(super) fn disconnect(socket: &impl AsFd) -> io::Result<()> {
    let nowhere = libc::sockaddr { sa_family: libc::AF_UNSPEC as _, sa_data: [0; 14] };
    // SAFETY: the address outlives the call, and the kernel is told its size.
    checked(unsafe { libc::connect(socket.as_fd().as_raw_fd(), &nowhere, size_of_val(&nowhere) as _) }).map(drop)
}

/// Waits until one of the sockets can be read, a signal comes or the time is up.
pub(super) fn wait_readable(sockets: impl Iterator<Item = impl AsFd>, timeout: Duration) {
    let mut requests: Vec<_> = sockets
        .map(|socket| libc::pollfd { fd: socket.as_fd().as_raw_fd(), events: libc::POLLIN, revents: 0 })
        .collect();
    // SAFETY: the requests outlive the call, and the kernel is told their number.
    unsafe { libc::poll(requests.as_mut_ptr(), requests.len() as _, timeout.as_millis() as c_int) };
}
