//! The socket options that socket2 lacks.
//!
//! Some options hold pointers that the kernel follows, and some write more bytes than they are offered. So the only
//! option that a caller may choose is one that takes an integer, and every other has a function of its own.

use std::io;
use std::os::fd::AsRawFd;

use libc::c_int;
use socket2::Socket;

use super::checked;

/// The index of the drop count among the words of `SO_MEMINFO`.
const MEMINFO_DROPS: usize = 8;

/// The state of a socket's receive buffer.
#[derive(Clone, Copy, Debug)]
pub(in crate::os) struct ReceiveQueue {
    pub waiting_bytes: u32,
    /// The datagrams that found the buffer full, modulo 2^32.
    pub drops: u32,
}

pub(in crate::os) fn set_option(socket: &Socket, level: c_int, name: c_int, value: c_int) -> io::Result<()> {
    // SAFETY: the kernel refuses a lone integer for an option that holds a pointer.
    unsafe { set_structure(socket, level, name, &value) }
}

/// Has a packet socket receive the frames for every station, until the socket closes.
pub(in crate::os) fn set_promiscuous(socket: &Socket, interface: u32) -> io::Result<()> {
    let request = libc::packet_mreq {
        mr_ifindex: interface as _,
        mr_type: libc::PACKET_MR_PROMISC as _,
        mr_alen: 0,
        mr_address: [0; 8],
    };
    // SAFETY: the option takes a `packet_mreq`, which holds no pointer.
    unsafe { set_structure(socket, libc::SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, &request) }
}

/// Has the kernel give each datagram to one of the `count` sockets that share the port of `socket`, at random.
pub(in crate::os) fn spread_at_random(socket: &Socket, count: usize) -> io::Result<()> {
    let instruction = |code: u32, k: u32| libc::sock_filter { code: code as u16, jt: 0, jf: 0, k };
    let mut instructions = [
        instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, (libc::SKF_AD_OFF + libc::SKF_AD_RANDOM) as u32),
        instruction(libc::BPF_ALU | libc::BPF_MOD | libc::BPF_K, count as u32),
        instruction(libc::BPF_RET | libc::BPF_A, 0),
    ];
    let program = libc::sock_fprog { len: instructions.len() as u16, filter: instructions.as_mut_ptr() };
    // SAFETY: the program points to `len` instructions, which the kernel copies during the call.
    unsafe { set_structure(socket, libc::SOL_SOCKET, libc::SO_ATTACH_REUSEPORT_CBPF, &program) }
}

/// The MTU of the route of a connected socket.
pub(in crate::os) fn path_mtu(socket: &Socket, is_ipv4: bool) -> io::Result<usize> {
    let (level, name) = if is_ipv4 { (libc::SOL_IP, libc::IP_MTU) } else { (libc::SOL_IPV6, libc::IPV6_MTU) };
    // SAFETY: either option is one integer.
    unsafe { get_structure::<u32>(socket, level, name) }.map(|mtu| mtu as usize)
}

pub(in crate::os) fn receive_queue(socket: &Socket) -> io::Result<ReceiveQueue> {
    // SAFETY: the option is an array of words, which the kernel cuts to the size that it is offered.
    let words: [u32; MEMINFO_DROPS + 1] = unsafe { get_structure(socket, libc::SOL_SOCKET, libc::SO_MEMINFO) }?;
    Ok(ReceiveQueue { waiting_bytes: words[0], drops: words[MEMINFO_DROPS] })
}

/// # Safety
/// Any address in `value` must stay valid for all that this option has the kernel do with it, now or later.
pub(super) unsafe fn set_structure<T>(socket: &Socket, level: c_int, name: c_int, value: &T) -> io::Result<()> {
    let size = size_of::<T>() as libc::socklen_t;
    // SAFETY: the kernel reads at most `size` bytes of `value`, and the caller answers for what they point to.
    checked(unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, std::ptr::from_ref(value).cast(), size) })
        .map(drop)
}

/// # Safety
/// Any bytes must be a valid `T`. The option must write no more bytes than it is offered, and follow no pointer.
pub(super) unsafe fn get_structure<T>(socket: &Socket, level: c_int, name: c_int) -> io::Result<T> {
    let mut size = size_of::<T>() as libc::socklen_t;
    // SAFETY: the caller promises that zeros and the kernel's bytes are valid, and that `size` bounds the write.
    unsafe {
        let mut value: T = std::mem::zeroed();
        checked(libc::getsockopt(socket.as_raw_fd(), level, name, (&raw mut value).cast(), &mut size))?;
        Ok(value)
    }
}
