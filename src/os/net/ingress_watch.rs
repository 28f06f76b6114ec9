//! Whether the ingress interface is up, and what this host drops before a socket sees it.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Arc, Mutex};

use super::Interface;
use super::error::with_remedy;
use super::netlink::{Link, Netlink};
use super::stack::Stack;
use crate::warning::PortFault;

/// What the reader of a socket has seen, for the thread that watches its interface.
#[derive(Debug, Default)]
pub(super) struct RxObservations {
    /// The interface of the latest datagram, or 0.
    interface: AtomicU32,
    /// The destination address of the latest datagram. Neither thread waits for this lock.
    destination: Mutex<Option<IpAddr>>,
    /// Frames with a VLAN tag. The kernel counts each as dropped, after it has given it to a packet socket.
    tagged_frames: AtomicU64,
}

impl RxObservations {
    /// Records what one read of the socket saw.
    pub fn note(&self, interface: u32, destination: Option<IpAddr>, tagged_frames: u64) {
        if destination.is_some()
            && let Ok(mut latest) = self.destination.try_lock()
        {
            *latest = destination;
        }
        if interface != 0 {
            self.interface.store(interface, Relaxed);
        }
        if tagged_frames > 0 {
            self.tagged_frames.fetch_add(tagged_frames, Relaxed);
        }
    }
}

pub(crate) struct IngressWatch {
    netlink: Netlink,
    /// The address that the socket listens on, or `None` for a packet socket.
    address: Option<SocketAddr>,
    /// The socket's address, if an interface had it at the start. For a wildcard, the latest datagram's destination.
    own_address: Option<IpAddr>,
    /// The address of the latest datagram, which may also be a group's.
    destination: Option<IpAddr>,
    /// The index of the interface that the socket is bound to. An interface that is made again under the same name has
    /// another index.
    bound_to: Option<u32>,
    /// The name of the ingress interface, or `None` until a datagram shows which it is.
    name: Option<String>,
    observations: Arc<RxObservations>,
    before: Option<Counters>,
    false_drops: FalseDrops,
    /// The interfaces under the ingress interface, and what each had dropped at the last look.
    stack: Stack,
    lower_drops: BTreeMap<u32, u64>,
}

/// Takes tagged frames out of the kernel's count of drops.
#[derive(Default)]
struct FalseDrops {
    /// Counted drops that no tagged frame explains yet. Negative if the reader is ahead of the kernel's count.
    unexplained: i64,
}

#[derive(Clone, Copy)]
struct Counters {
    index: u32,
    carrier_losses: u64,
    drops: u64,
}

/// What one look found.
#[derive(Clone, Debug, Default)]
pub(crate) struct IngressLook {
    /// The interface's name.
    pub name: String,
    /// What keeps frames from arriving now.
    pub fault: Option<PortFault>,
    /// Whether the carrier was lost since the last look.
    pub lost_carrier: bool,
    /// The frames that this host dropped since the last look.
    pub frames_dropped: u64,
    /// The lower interface that dropped most of `frames_dropped`, if one did.
    pub dropped_at: Option<String>,
    /// The interface was made again, so the socket must be too.
    pub needs_new_socket: bool,
}

impl IngressWatch {
    pub(super) fn new(
        address: Option<SocketAddr>,
        bound_to: Option<&Interface>,
        observations: Arc<RxObservations>,
    ) -> io::Result<Self> {
        let owner = address.and_then(|address| Interface::with_address(address.ip()));
        Ok(Self {
            netlink: Netlink::open().map_err(with_remedy)?,
            address,
            own_address: address.filter(|_| owner.is_some()).map(|address| address.ip()),
            destination: None,
            bound_to: bound_to.map(|interface| interface.index),
            name: bound_to.or(owner.as_ref()).map(|interface| interface.name.clone()),
            observations,
            before: None,
            false_drops: FalseDrops::default(),
            stack: Stack::default(),
            lower_drops: BTreeMap::new(),
        })
    }

    pub fn look(&mut self) -> IngressLook {
        let seen = self.observations.interface.swap(0, Relaxed);
        self.follow_destination();
        if seen != 0
            && self.bound_to.is_none()
            && self.before.is_none_or(|before| before.index != seen)
            && let Ok(link) = self.netlink.link(seen)
        {
            self.name = Some(link.name);
        }
        let Some(name) = self.name.clone() else { return IngressLook::default() };
        let link = match self.netlink.link_named(&name) {
            Ok(link) => link,
            Err(error) => {
                let fault = (error.raw_os_error() == Some(libc::ENODEV)).then_some(PortFault::Removed);
                return IngressLook { name, fault, ..IngressLook::default() };
            }
        };
        let needs_new_socket = self.bound_to.is_some_and(|index| index != link.index);
        let fault = if !link.is_up() {
            Some(PortFault::Down)
        } else if !link.has_carrier() {
            Some(PortFault::NoCarrier)
        } else if needs_new_socket {
            Some(PortFault::Removed)
        } else {
            // A datagram that has just come shows that the address is there.
            self.own_address.filter(|&address| seen == 0 && is_gone(address)).map(|_| PortFault::AddressRemoved)
        };
        let mut look = IngressLook { name, fault, needs_new_socket, ..IngressLook::default() };
        if let Ok(now) = self.counters(&link)
            && let Some(before) = self.before.replace(now).filter(|before| before.index == now.index)
        {
            look.lost_carrier = now.carrier_losses > before.carrier_losses;
            let tagged = self.observations.tagged_frames.swap(0, Relaxed);
            look.frames_dropped = self.false_drops.true_drops(now.drops.saturating_sub(before.drops), tagged);
        }
        // An upper interface may count again what a lower one dropped, so the most of any one stands for all.
        if let Ok(Some((frames, name))) = self.most_dropped_below(&link)
            && frames > look.frames_dropped
        {
            look.frames_dropped = frames;
            look.dropped_at = Some(name);
        }
        look
    }

    /// A socket on a wildcard address depends on the address that its datagrams are sent to.
    fn follow_destination(&mut self) {
        let latest = self.observations.destination.try_lock().ok().and_then(|mut latest| latest.take());
        let is_wildcard = self.address.is_some_and(|address| address.ip().is_unspecified());
        if is_wildcard && latest.is_some() && latest != self.destination {
            self.destination = latest;
            self.own_address = latest.filter(|&address| !is_gone(address));
        }
    }

    /// The most frames that an interface under `top` has dropped since the last look, and its name.
    fn most_dropped_below(&mut self, top: &Link) -> io::Result<Option<(u64, String)>> {
        let lower = &self.stack.layers(&mut self.netlink, top.index, None)?[1..];
        self.lower_drops.retain(|&index, _| lower.iter().any(|layer| layer.index == index));
        if lower.is_empty() {
            return Ok(None);
        }
        // The filters of a lower interface come before any socket of the upper one.
        let qdiscs = self.netlink.qdiscs()?;
        let mut most = None;
        for layer in lower {
            let Ok(link) = self.netlink.link(layer.index) else { continue };
            let drops = link.receive_drops + qdiscs.receiving(link.index).drops;
            let before = self.lower_drops.insert(link.index, drops).unwrap_or(drops);
            most = most.max(Some((drops.saturating_sub(before), link.name)));
        }
        Ok(most)
    }

    fn counters(&mut self, link: &Link) -> io::Result<Counters> {
        let mut drops = link.receive_drops;
        // A packet socket gets its frames before any filter does.
        if let Some(address) = self.address {
            drops += self.netlink.qdiscs()?.receiving(link.index).drops;
            if !matches!(address.ip(), IpAddr::V6(address) if !address.is_unspecified()) {
                drops += reverse_path_drops().unwrap_or(0);
            }
        }
        Ok(Counters { index: link.index, carrier_losses: link.carrier_losses, drops })
    }
}

impl FalseDrops {
    /// Takes what the kernel has counted, and the tagged frames that the reader has seen, since the last look. The
    /// reader may be a look behind the kernel, so a drop is believed once it is still unexplained at the next.
    fn true_drops(&mut self, counted: u64, tagged: u64) -> u64 {
        let tagged = tagged.cast_signed();
        let earlier = self.unexplained - tagged;
        self.unexplained = (earlier.min(0) + counted.cast_signed()).max(-tagged);
        earlier.max(0).cast_unsigned()
    }
}

fn is_gone(address: IpAddr) -> bool {
    if_addrs::get_if_addrs().is_ok_and(|all| all.iter().all(|found| found.ip() != address))
}

/// IPv4 packets that `rp_filter` has dropped, because replies to their source would leave by another interface.
fn reverse_path_drops() -> Option<u64> {
    let table = std::fs::read_to_string("/proc/self/net/netstat").ok()?;
    let mut lines = table.lines();
    let column = lines.next()?.split(' ').position(|name| name == "IPReversePathFilter")?;
    lines.next()?.split(' ').nth(column)?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tagged_frames_are_no_drops_whichever_count_is_ahead() {
        let total = |looks: &[(u64, u64)]| {
            let mut drops = FalseDrops::default();
            looks.iter().map(|&(counted, tagged)| drops.true_drops(counted, tagged)).sum::<u64>()
        };
        assert_eq!(total(&[(100, 90), (100, 115), (100, 95), (0, 0), (0, 0)]), 0);
        assert_eq!(total(&[(100, 90), (140, 115), (100, 95), (0, 0), (0, 0)]), 40);
        assert_eq!(total(&[(7, 0), (0, 0)]), 7);
    }
}
