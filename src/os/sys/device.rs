//! Network interfaces, and the addresses of packet sockets. Unlike sysfs, these calls see the
//! process's own network namespace.

use std::io;
use std::os::fd::AsRawFd;

use socket2::{Domain, SockAddr, SockAddrStorage, Socket, Type};

/// `ETHTOOL_GSET`, whose answer is eleven words, with the speed in two halves.
const GET_SETTINGS: u32 = 1;

/// What the kernel says of an interface.
#[derive(Clone, Copy, Debug)]
pub(in crate::os) struct Device {
    pub index: u32,
    pub mtu: usize,
    /// `None` if the interface does not carry Ethernet frames.
    pub mac: Option<[u8; 6]>,
    pub running: bool,
    pub megabits: Option<u32>,
}

pub(in crate::os) fn device(name: &str) -> io::Result<Device> {
    let socket = super::open_socket(Domain::IPV4, Type::DGRAM, None)?;
    let request = request_for(name)?;
    // SAFETY: none of these commands follows a pointer, and each answer is read as the member that its command fills.
    let (index, mtu, address, flags) = unsafe {
        (
            ioctl(&socket, libc::SIOCGIFINDEX, request)?.ifr_ifru.ifru_ifindex,
            ioctl(&socket, libc::SIOCGIFMTU, request)?.ifr_ifru.ifru_mtu,
            ioctl(&socket, libc::SIOCGIFHWADDR, request)?.ifr_ifru.ifru_hwaddr,
            ioctl(&socket, libc::SIOCGIFFLAGS, request)?.ifr_ifru.ifru_flags,
        )
    };
    Ok(Device {
        index: index as u32,
        mtu: mtu as usize,
        mac: matches!(address.sa_family, libc::ARPHRD_ETHER | libc::ARPHRD_LOOPBACK)
            .then(|| std::array::from_fn(|byte| address.sa_data[byte] as u8)),
        running: libc::c_int::from(flags) & libc::IFF_RUNNING != 0,
        megabits: megabits(&socket, request),
    })
}

/// The interface's speed, if its driver knows it.
fn megabits(socket: &Socket, mut request: libc::ifreq) -> Option<u32> {
    let mut settings = [GET_SETTINGS; 11];
    request.ifr_ifru.ifru_data = settings.as_mut_ptr().cast();
    // SAFETY: the request points to the eleven words that `GET_SETTINGS` writes, which outlive the call.
    unsafe { ioctl(socket, libc::SIOCETHTOOL, request) }.ok()?;
    let half = |word: u32| u32::from(u16::from_ne_bytes([word.to_ne_bytes()[0], word.to_ne_bytes()[1]]));
    Some(half(settings[7]) << 16 | half(settings[3])).filter(|speed| (1..u32::MAX).contains(speed))
}

/// A name that does not fit is refused, since the part that fits could be another interface's.
fn request_for(name: &str) -> io::Result<libc::ifreq> {
    if name.len() >= libc::IFNAMSIZ || name.contains('\0') {
        return Err(io::Error::from_raw_os_error(libc::ENODEV));
    }
    // SAFETY: an `ifreq` is valid when all zero.
    let mut request: libc::ifreq = unsafe { std::mem::zeroed() };
    for (to, from) in request.ifr_name.iter_mut().zip(name.bytes()) {
        *to = from as _;
    }
    Ok(request)
}

/// Returns the request with the kernel's answer in it.
///
/// # Safety
/// `command` must take an `ifreq`. If it follows `ifru_data`, that must point to all that it reads and writes.
unsafe fn ioctl(socket: &Socket, command: libc::c_ulong, mut request: libc::ifreq) -> io::Result<libc::ifreq> {
    // SAFETY: the request outlives the call, and the caller answers for the rest.
    super::checked(unsafe { libc::ioctl(socket.as_raw_fd(), command as _, &mut request) }).map(|_| request)
}

/// Binds a packet socket to an interface, for frames of this Ethernet type. Type 0 receives none.
pub(in crate::os) fn link_address(index: u32, ethernet_type: u16) -> SockAddr {
    let address = libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as _,
        sll_protocol: ethernet_type.to_be(),
        sll_ifindex: index as _,
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    };
    // SAFETY: the address is a `sockaddr_ll` with its family set.
    unsafe { socket_address(address) }
}

/// # Safety
/// `T` must be one of the kernel's `sockaddr` types, with its own family in it.
pub(super) unsafe fn socket_address<T>(address: T) -> SockAddr {
    let mut storage = SockAddrStorage::zeroed();
    // SAFETY: the storage has room for any `sockaddr`, and the length is that of this one.
    unsafe {
        *storage.view_as::<T>() = address;
        SockAddr::new(storage, size_of::<T>() as _)
    }
}
