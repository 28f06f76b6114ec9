//! Whether the kernel has the MAC address of a route's next hop, by ARP or IPv6 neighbour discovery, as in
//! `ip neighbour`, and which port of a bridge leads to that address, as in `bridge fdb get`.

use std::io;

use netlink_packet_core::{NLM_F_ACK, NLM_F_CREATE};

use super::route::{Route, family, octets};
use super::socket::{Netlink, Request, word};
use crate::dataplane::wire::Mac;

/// The size of `ndmsg`, and the offsets in it of the interface, the state and the flags.
const HEADER: usize = 12;
const INTERFACE: std::ops::Range<usize> = 4..8;
const STATE: usize = 8;
const FLAGS: usize = 10;
const NDA_MASTER: u16 = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::os::net) enum Resolution {
    /// The address is known, or the link needs none.
    Known,
    NotAsked,
    /// Until an answer comes, the kernel holds a few hundred frames and drops the rest, with no error.
    Unanswered,
}

impl Netlink {
    pub fn resolution(&mut self, route: &Route) -> io::Result<Resolution> {
        let reply = match self.get(request(libc::RTM_GETNEIGH, route, 0), HEADER) {
            Err(error) if error.raw_os_error() == Some(libc::ENOENT) => return Ok(Resolution::NotAsked),
            result => result?,
        };
        let state = reply.header().get(STATE..).and_then(|bytes| bytes.first_chunk());
        Ok(match state.map_or(libc::NUD_NONE, |&bytes| u16::from_ne_bytes(bytes)) {
            libc::NUD_NONE => Resolution::NotAsked,
            libc::NUD_INCOMPLETE | libc::NUD_FAILED => Resolution::Unanswered,
            _ => Resolution::Known,
        })
    }

    pub fn next_hop_mac(&mut self, route: &Route) -> Option<Mac> {
        self.get(request(libc::RTM_GETNEIGH, route, 0), HEADER).ok()?.mac(libc::NDA_LLADDR)
    }

    /// The bridge's port for `destination`. Fails if the bridge has not learnt the address, or knows it only within a
    /// VLAN.
    pub(super) fn bridge_port(&mut self, bridge: u32, destination: Mac) -> io::Result<u32> {
        let mut header = [0; HEADER];
        header[0] = libc::AF_BRIDGE as u8;
        let request = Request::new(libc::RTM_GETNEIGH, &header)
            .with(libc::NDA_LLADDR, &destination.0)
            .with(NDA_MASTER, &bridge.to_ne_bytes());
        Ok(word(self.get(request, HEADER)?.header(), 1))
    }

    /// Has the kernel ask for the next hop's MAC address, which needs `CAP_NET_ADMIN`.
    pub fn solicit(&mut self, route: &Route) -> io::Result<()> {
        let request = request(libc::RTM_NEWNEIGH, route, libc::NTF_USE).with_flags(NLM_F_CREATE | NLM_F_ACK);
        self.exchange(request, HEADER).map(drop)
    }
}

fn request(kind: u16, route: &Route, flags: u8) -> Request {
    let mut header = [0; HEADER];
    header[0] = family(route.next_hop);
    header[INTERFACE].copy_from_slice(&route.interface.to_ne_bytes());
    header[FLAGS] = flags;
    Request::new(kind, &header).with(libc::NDA_DST, &octets(route.next_hop))
}
