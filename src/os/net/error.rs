//! Why a socket cannot be opened.

use std::io;
use std::net::{IpAddr, SocketAddr, SocketAddrV6};

use crate::os::sys;

#[derive(Debug, thiserror::Error)]
pub(crate) enum NetError {
    #[error("cannot {action}: {cause}")]
    System { action: String, cause: io::Error },
    #[error(
        "cannot {action}: too many files are open{}. Flows and ports need a socket each: raise `ulimit -n`, or \
         LimitNOFILE= under systemd",
        limit.map(|limit| format!(", and the limit is {limit}")).unwrap_or_default()
    )]
    TooManyFiles { action: String, limit: Option<libc::rlim_t> },
    #[error("cannot {action}: this host has no such address")]
    NoSuchAddress { action: String },
    #[error(
        "cannot {action}: the address is still tentative. It needs its link up, and a second or two for duplicate address \
         detection: see `ip address`"
    )]
    AddressNotReady { action: String },
    #[error("cannot {action}: {cause}. A port below 1024 needs root, or the capability CAP_NET_BIND_SERVICE")]
    Forbidden { action: String, cause: io::Error },
    #[error("{address} could be on any link: name the interface, as in [{}%eth1]:{}", address.ip(), address.port())]
    NeedsZone { address: SocketAddrV6 },
    #[error("the zone of {endpoint} is not the interface {other}: give only one of them")]
    TwoInterfaces { endpoint: String, other: String },
    #[error("there is no interface called {name}; this host has {known}")]
    NoSuchInterface { name: String, known: String },
    #[error("{name} is not an Ethernet interface: use UDP over it")]
    NotEthernet { name: String },
    #[error(
        "cannot {action}: {cause}. It needs the capability CAP_NET_RAW: run as root, or grant it with \
         `sudo setcap cap_net_raw+ep $(which burstline)`, or under systemd install the drop-in raw.conf"
    )]
    NeedsCapability { action: String, cause: io::Error },
    #[error("cannot {action}: it has no such queue; `ethtool -l` shows how many it has")]
    NoSuchQueue { action: String },
    #[error("cannot {action}: it needs 2 MB of locked memory; raise `ulimit -l`")]
    NeedsLockedMemory { action: String },
    #[error("cannot find the host of {endpoint}: {cause}")]
    UnknownHost { endpoint: String, cause: io::Error },
    #[error("bind {bind} and target {target} must both be IPv4 or both IPv6")]
    MixedFamilies { bind: SocketAddr, target: SocketAddr },
    #[error("the targets {first} and {second} of one port must both be IPv4 or both IPv6")]
    TargetsOfTwoFamilies { first: SocketAddr, second: SocketAddr },
    #[error("the targets {first} and {second} are reached by different interfaces: give each a [[port]] of its own")]
    TargetsOnTwoInterfaces { first: SocketAddr, second: SocketAddr },
    #[error("{name} is {address}: target must be {expected}")]
    ForbiddenTarget { name: String, address: SocketAddr, expected: InvalidTarget },
    #[error("with no target, traffic stays on loopback: name a target, or leave out interface and receive")]
    NoTarget,
    #[error(
        "raw and xdp need an interface, and as target the MAC address to send to or a router's IP address, as in --interface eth1 \
         --target 02:00:00:00:00:02"
    )]
    NoInterfaceOrMac,
    #[error(
        "a frame of {cells} cells needs {bytes} bytes, and {limit_name} is {limit}: set cells_per_frame to {most} or \
         less, or raise the MTU"
    )]
    FrameTooLarge { cells: usize, bytes: usize, limit_name: String, limit: usize, most: usize },
    #[error(
        "a frame of {size} bytes needs an MTU of {}, and {limit_name} is {limit}: use sizes of {} or less, or raise the MTU",
        size - uncounted, limit + uncounted
    )]
    PacketTooLarge { size: usize, limit_name: String, limit: usize, uncounted: usize },
    #[error(
        "a frame of {size} bytes has no room for the target's headers and the test payload: use sizes of {least} or more"
    )]
    PacketTooSmall { size: u16, least: usize },
    #[error("xdp sends frames of up to {largest} bytes: use smaller sizes, or the transport raw")]
    PacketTooLargeForXdp { largest: usize },
    #[error("with raw the kernel can segment only UDP packets, and not cells: give a size, or leave out segmentation")]
    SegmentedCells,
    #[error("with udp the kernel builds the headers, so it cannot {0}: use the transport raw or xdp")]
    BeyondUdp(UdpLimit),
    #[error(
        "{address} does not answer ARP or neighbour discovery on {interface}: check the cable and that {interface} has an \
         address in its subnet, or give its MAC address as the target"
    )]
    NoNeighbour { address: IpAddr, interface: String },
}

/// Why an address may not be a target. Each is displayed as what a target must be, in words that follow "must be".
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum InvalidTarget {
    #[error("the address of a host, and a port above 0")]
    Unspecified,
    #[error(
        "one host or a multicast group, and this is a broadcast address. The kernel would give every frame back to \
         this host, whatever the switch did"
    )]
    Broadcast,
    #[error("a group that reaches the link, such as ff12::1, and this one never leaves the host")]
    HostLocalGroup,
    #[error(
        "a private address, and this one is publicly routed. If the whole path is yours to flood, set \
         allow_public_target = true under [output], or in its [[port]]"
    )]
    Public,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum UdpLimit {
    #[error("send to or from other addresses and ports than those of target and bind")]
    Ranges,
    #[error("send over {0} flows in all, since each needs a socket")]
    Flows(u64),
    #[error("send several flows or streams from the one port that bind names")]
    FixedPort,
}

impl NetError {
    /// Whether the settings do not fit this host, so that trying again will not help. systemd does not restart the
    /// program after such an error, so a fault that may pass must not be one.
    pub fn is_usage(&self) -> bool {
        match self {
            // Another host has not answered, or the kernel is not ready.
            Self::System { .. } | Self::NoNeighbour { .. } | Self::AddressNotReady { .. } => false,
            // A resource has run out. Locked memory is shared by a user's processes, and is freed late.
            Self::TooManyFiles { .. } | Self::NeedsLockedMemory { .. } => false,
            // The host or its resolver says that there is no such thing, which is most often a slip in its name.
            Self::NoSuchAddress { .. }
            | Self::NoSuchInterface { .. }
            | Self::NoSuchQueue { .. }
            | Self::UnknownHost { .. } => true,
            // The process lacks a right.
            Self::Forbidden { .. } | Self::NeedsCapability { .. } => true,
            // The settings do not fit the interfaces as they are set up.
            Self::NotEthernet { .. }
            | Self::TargetsOnTwoInterfaces { .. }
            | Self::FrameTooLarge { .. }
            | Self::PacketTooLarge { .. } => true,
            // The settings could work on no host.
            Self::NeedsZone { .. }
            | Self::TwoInterfaces { .. }
            | Self::MixedFamilies { .. }
            | Self::TargetsOfTwoFamilies { .. }
            | Self::ForbiddenTarget { .. }
            | Self::NoTarget
            | Self::NoInterfaceOrMac
            | Self::PacketTooSmall { .. }
            | Self::PacketTooLargeForXdp { .. }
            | Self::SegmentedCells
            | Self::BeyondUdp(_) => true,
        }
    }

    pub fn is_address_in_use(&self) -> bool {
        matches!(self, Self::System { cause, .. } if cause.kind() == io::ErrorKind::AddrInUse)
    }
}

/// Names what was being done when a system call failed.
pub(crate) fn during(action: impl Into<String>) -> impl FnOnce(io::Error) -> NetError {
    |cause| match cause.raw_os_error() {
        Some(libc::EADDRNOTAVAIL) => NetError::NoSuchAddress { action: action.into() },
        Some(libc::EACCES) => NetError::Forbidden { action: action.into(), cause },
        _ => system(action.into(), cause),
    }
}

/// As [`during`], for a bind to `address`. An IPv6 address that the host has cannot be bound while it is tentative.
pub(crate) fn during_bind(action: String, address: IpAddr) -> impl FnOnce(io::Error) -> NetError {
    let is_assigned = move || if_addrs::get_if_addrs().is_ok_and(|all| all.iter().any(|own| own.ip() == address));
    move |cause| match during(action)(cause) {
        NetError::NoSuchAddress { action } if address.is_ipv6() && is_assigned() => {
            NetError::AddressNotReady { action }
        }
        other => other,
    }
}

/// The error of a system call whose `errno` has no meaning of its own for this action.
pub(super) fn system(action: String, cause: io::Error) -> NetError {
    if is_out_of_files(&cause) {
        NetError::TooManyFiles { action, limit: sys::open_file_limit() }
    } else {
        NetError::System { action, cause }
    }
}

pub(super) fn is_out_of_files(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EMFILE)
}

/// Adds the remedy for too many open files to an error that is shown as it is.
pub(super) fn with_remedy(cause: io::Error) -> io::Error {
    if is_out_of_files(&cause) { io::Error::other(system("open a netlink socket".into(), cause)) } else { cause }
}
