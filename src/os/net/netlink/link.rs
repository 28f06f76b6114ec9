//! An interface's state and counters, as in `ip -s link`.

use std::io;

use super::socket::{Netlink, Reply, Request, find_attribute, word};
use crate::dataplane::wire::Mac;

/// The size of `ifinfomsg`, whose second word is the index and whose third is the flags.
const HEADER: usize = 16;
const IFLA_CARRIER_DOWN_COUNT: u16 = 48;
const IFLA_MACVLAN_MODE: u16 = 1;
const MACVLAN_MODE_BRIDGE: u32 = 4;
/// Loopback has this index in every network namespace.
pub(in crate::os::net) const LOOPBACK: u32 = 1;

/// Indices in `rtnl_link_stats64`: `tx_errors` and `tx_dropped`.
const SEND_DROPS: [usize; 2] = [5, 7];
/// `rx_dropped`, `rx_length_errors` (too long for the MTU) and `rx_missed_errors`. A bad checksum is left out, since
/// that is the fault of the cable or the device.
const RECEIVE_DROPS: [usize; 3] = [6, 10, 15];
/// `rx_over_errors` and `rx_fifo_errors`, which some drivers use for the same event.
const RECEIVE_OVERFLOWS: [usize; 2] = [11, 14];

#[derive(Clone, Debug)]
pub(in crate::os::net) struct Link {
    pub index: u32,
    pub name: String,
    pub mac: Option<Mac>,
    flags: libc::c_int,
    /// The carrier losses and both kinds of drops count from when the interface was made.
    pub carrier_losses: u64,
    pub send_drops: u64,
    pub receive_drops: u64,
}

/// One interface of a [stack](Netlink::stack).
#[derive(Clone, Copy, Debug)]
pub(in crate::os::net) struct Layer {
    pub index: u32,
    /// Whether every frame passes this interface. A bond goes on when one of its members fails.
    pub is_only_path: bool,
}

impl Link {
    pub fn is_up(&self) -> bool {
        self.flags & libc::IFF_UP != 0
    }

    /// Whether the driver reports a carrier. `IFF_RUNNING` follows up to a second later.
    pub fn has_carrier(&self) -> bool {
        self.flags & libc::IFF_LOWER_UP != 0
    }

    /// Once the carrier is back, the kernel still drops frames until it has set `IFF_RUNNING`.
    pub fn can_send(&self) -> bool {
        self.has_carrier() && self.flags & libc::IFF_RUNNING != 0
    }

    /// Whether a frame needs the MAC address of its next hop.
    pub fn has_neighbours(&self) -> bool {
        self.flags & (libc::IFF_NOARP | libc::IFF_LOOPBACK | libc::IFF_POINTOPOINT) == 0
    }

    fn parse(reply: &Reply) -> Self {
        let stats = reply.attribute(libc::IFLA_STATS64).unwrap_or_default().as_chunks().0;
        let stat = |index: usize| stats.get(index).map_or(0, |&bytes| u64::from_ne_bytes(bytes));
        Self {
            index: index_of(reply),
            name: text(reply.attribute(libc::IFLA_IFNAME).unwrap_or_default()),
            mac: reply.mac(libc::IFLA_ADDRESS),
            flags: word(reply.header(), 2).cast_signed(),
            carrier_losses: reply.number(IFLA_CARRIER_DOWN_COUNT).unwrap_or(0).into(),
            send_drops: SEND_DROPS.map(stat).iter().sum(),
            receive_drops: RECEIVE_DROPS.map(stat).iter().sum::<u64>()
                + RECEIVE_OVERFLOWS.map(stat).into_iter().max().unwrap_or(0),
        }
    }
}

impl Netlink {
    pub fn link(&mut self, index: u32) -> io::Result<Link> {
        let header = [0, index, 0, 0].map(u32::to_ne_bytes);
        Ok(Link::parse(&self.get(Request::new(libc::RTM_GETLINK, header.as_flattened()), HEADER)?))
    }

    pub fn link_named(&mut self, name: &str) -> io::Result<Link> {
        let name = [name.as_bytes(), &[0]].concat();
        Ok(Link::parse(
            &self.get(Request::new(libc::RTM_GETLINK, &[0; HEADER]).with(libc::IFLA_IFNAME, &name), HEADER)?,
        ))
    }

    /// The interface `top`, and then the interfaces that carry its frames: the parent of a VLAN, and the members of a
    /// bond. For a bridge, the member that leads to `destination`, or every member if that is not known.
    pub fn stack(&mut self, top: u32, destination: Option<Mac>) -> io::Result<Vec<Layer>> {
        let links = self.list(libc::RTM_GETLINK, HEADER)?;
        let mut stack = vec![Layer { index: top, is_only_path: true }];
        let mut next = 0;
        while let Some(&Layer { index, is_only_path }) = stack.get(next) {
            next += 1;
            let Some(link) = links.iter().find(|link| index_of(link) == index) else { continue };
            let parent_is_in_other_namespace = link.attribute(libc::IFLA_LINK_NETNSID).is_some();
            let members = || links.iter().filter(|other| other.number(libc::IFLA_MASTER) == Some(index)).map(index_of);
            let below: Vec<_> = match kind_of(link).as_str() {
                "vlan" | "macvlan" | "ipvlan" if !parent_is_in_other_namespace => {
                    Vec::from_iter(link.number(libc::IFLA_LINK))
                }
                "bond" | "team" => members().collect(),
                "bridge" => match destination.and_then(|mac| self.bridge_port(index, mac).ok()) {
                    Some(port) => vec![port],
                    None => members().collect(),
                },
                _ => Vec::new(),
            };
            let is_only_path = is_only_path && below.len() == 1;
            for index in below {
                if stack.iter().all(|layer| layer.index != index) {
                    stack.push(Layer { index, is_only_path });
                }
            }
        }
        Ok(stack)
    }

    /// The macvlans that the macvlan `index` hands its frames to directly: in bridge mode, the others in that mode on
    /// the same lower device.
    pub fn bridged_siblings(&mut self, index: u32) -> io::Result<Vec<Link>> {
        let links = self.list(libc::RTM_GETLINK, HEADER)?;
        let bridged = || links.iter().filter(|link| is_bridged_macvlan(link));
        let lower = |link: &Reply| (link.number(libc::IFLA_LINK), link.number(libc::IFLA_LINK_NETNSID));
        let own = bridged().find(|link| index_of(link) == index).map(lower);
        Ok(bridged().filter(|link| index_of(link) != index && Some(lower(link)) == own).map(Link::parse).collect())
    }
}

fn index_of(link: &Reply) -> u32 {
    word(link.header(), 1)
}

fn info(link: &Reply, attribute: u16) -> &[u8] {
    link.attribute(libc::IFLA_LINKINFO).and_then(|info| find_attribute(info, attribute)).unwrap_or_default()
}

fn kind_of(link: &Reply) -> String {
    text(info(link, libc::IFLA_INFO_KIND))
}

fn is_bridged_macvlan(link: &Reply) -> bool {
    let mode = || find_attribute(info(link, libc::IFLA_INFO_DATA), IFLA_MACVLAN_MODE).map(|mode| word(mode, 0));
    kind_of(link) == "macvlan" && mode() == Some(MACVLAN_MODE_BRIDGE)
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).trim_end_matches('\0').to_owned()
}
