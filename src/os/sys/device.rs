//! Network interfaces, and the addresses of packet sockets. Unlike sysfs, these calls see the
//! process's own network namespace.

use std::io;
use std::os::fd::{AsFd, AsRawFd};

use socket2::{SockAddr, SockAddrStorage};

/// `ETHTOOL_GSET`, whose answer is eleven words, with the speed in two halves.
const GET_SETTINGS: u32 = 1;

/// What the kernel says of an interface.
#[derive(Clone, Copy, Debug)]
pub(in crate::os) struct Device {
    pub index: u32,
    pub mtu: usize,
    /// `None` if it does not carry Ethernet frames.
    pub mac: Option<[u8; 6]>,
    pub running: bool,
    pub megabits: Option<u32>,
}

pub(in crate::os) fn device(socket: &impl AsFd, name: &str) -> io::Result<Device> {
    let ask = |question, data| ask(socket, name, question, data);
    let none = std::ptr::null_mut();
    let mut settings = [GET_SETTINGS; 11];
    let speed = ask(libc::SIOCETHTOOL, settings.as_mut_ptr().cast()).ok().map(|_| {
        let half = |word: u32| u32::from(u16::from_ne_bytes([word.to_ne_bytes()[0], word.to_ne_bytes()[1]]));
        half(settings[7]) << 16 | half(settings[3])
    });
    // SAFETY: each answer is read as the member of the union that its question fills.
    let (index, mtu, address) = unsafe {
        (
            ask(libc::SIOCGIFINDEX, none)?.ifru_ifindex,
            ask(libc::SIOCGIFMTU, none)?.ifru_mtu,
            ask(libc::SIOCGIFHWADDR, none)?.ifru_hwaddr,
        )
    };
    Ok(Device {
        index: index as u32,
        mtu: mtu as usize,
        mac: matches!(address.sa_family, libc::ARPHRD_ETHER | libc::ARPHRD_LOOPBACK)
            .then(|| std::array::from_fn(|byte| address.sa_data[byte] as u8)),
        running: flags(socket, name)? & libc::IFF_RUNNING != 0,
        megabits: speed.filter(|speed| (1..u32::MAX).contains(speed)),
    })
}

fn flags(socket: &impl AsFd, name: &str) -> io::Result<libc::c_int> {
    // SAFETY: this question fills this member of the union.
    Ok(unsafe { ask(socket, name, libc::SIOCGIFFLAGS, std::ptr::null_mut())?.ifru_flags }.into())
}

fn ask(
    socket: &impl AsFd,
    name: &str,
    question: libc::c_ulong,
    data: *mut libc::c_char,
) -> io::Result<libc::__c_anonymous_ifr_ifru> {
    let mut request =
        libc::ifreq { ifr_name: [0; libc::IFNAMSIZ], ifr_ifru: libc::__c_anonymous_ifr_ifru { ifru_data: data } };
    for (to, from) in request.ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(name.bytes()) {
        *to = from as _;
    }
    // SAFETY: each question takes an `ifreq` with a terminated name. The one that follows `data`
    // is given the eleven words that it writes.
    super::checked(unsafe { libc::ioctl(socket.as_fd().as_raw_fd(), question as _, &mut request) })
        .map(|_| request.ifr_ifru)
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
    // SAFETY: it is a `sockaddr_ll` with its family set.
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
