//! The route that a datagram takes, with every policy rule applied, as in `ip route get`.

use std::io;
use std::net::{IpAddr, SocketAddr};

use super::socket::{Netlink, Request};

/// The size of `rtmsg`, and the offset in it of the route's type.
const HEADER: usize = 12;
const TYPE: usize = 7;
/// A gateway of the other family: two bytes for that, and then its address.
const RTA_VIA: u16 = 18;
const RTA_IP_PROTO: u16 = 27;
const RTA_SPORT: u16 = 28;
const RTA_DPORT: u16 = 29;

/// All that a rule can choose a datagram's route by.
#[derive(Clone, Copy, Debug)]
pub(in crate::os::net) struct RouteQuery {
    pub target: SocketAddr,
    /// The source's address may be unspecified, and its port 0.
    pub source: SocketAddr,
    pub interface: Option<u32>,
    pub dscp: u8,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::os::net) struct Route {
    pub kind: RouteKind,
    pub interface: u32,
    /// The gateway, or else the target.
    pub next_hop: IpAddr,
    source: Option<IpAddr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::os::net) enum RouteKind {
    Unicast,
    /// The address is this host's own.
    Local,
    Broadcast,
    Multicast,
}

impl Netlink {
    pub fn route(&mut self, query: RouteQuery) -> io::Result<Route> {
        let route = self.look_up(query)?;
        // Connecting an IPv4 socket chooses its source address, and then looks again with that.
        match route.source.filter(|_| query.source.is_ipv4() && query.source.ip().is_unspecified()) {
            Some(source) => self.look_up(RouteQuery { source: (source, query.source.port()).into(), ..query }),
            None => Ok(route),
        }
    }

    fn look_up(&mut self, query: RouteQuery) -> io::Result<Route> {
        let target = octets(query.target.ip());
        let has_source = !query.source.ip().is_unspecified();
        let bits = 8 * target.len() as u8;
        let mut header = [0; HEADER];
        header[..4].copy_from_slice(&[family(query.target.ip()), bits, bits * u8::from(has_source), query.dscp << 2]);
        let mut request = Request::new(libc::RTM_GETROUTE, &header)
            .with(libc::RTA_DST, &target)
            .with(RTA_IP_PROTO, &[libc::IPPROTO_UDP as u8])
            .with(RTA_SPORT, &query.source.port().to_be_bytes())
            .with(RTA_DPORT, &query.target.port().to_be_bytes());
        if has_source {
            request = request.with(libc::RTA_SRC, &octets(query.source.ip()));
        }
        if let Some(interface) = query.interface {
            request = request.with(libc::RTA_OIF, &interface.to_ne_bytes());
        }

        let reply = self.get(request, HEADER)?;
        let gateway = reply.attribute(libc::RTA_GATEWAY).or_else(|| reply.attribute(RTA_VIA)?.get(2..));
        Ok(Route {
            kind: match reply.header().get(TYPE).copied().unwrap_or_default() {
                libc::RTN_LOCAL | libc::RTN_ANYCAST => RouteKind::Local,
                libc::RTN_BROADCAST => RouteKind::Broadcast,
                libc::RTN_MULTICAST => RouteKind::Multicast,
                _ => RouteKind::Unicast,
            },
            interface: reply.number(libc::RTA_OIF).unwrap_or(0),
            next_hop: gateway.and_then(address).unwrap_or(query.target.ip()),
            source: reply.attribute(libc::RTA_PREFSRC).and_then(address),
        })
    }
}

pub(super) fn family(address: IpAddr) -> u8 {
    (if address.is_ipv4() { libc::AF_INET } else { libc::AF_INET6 }) as u8
}

pub(super) fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    }
}

fn address(bytes: &[u8]) -> Option<IpAddr> {
    <[u8; 4]>::try_from(bytes).map(IpAddr::from).or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernel_knows_its_loopback() {
        let mut netlink = Netlink::open().unwrap();
        let source = "0.0.0.0:0".parse().unwrap();
        let mut route = |target: &str| {
            netlink.route(RouteQuery { target: target.parse().unwrap(), source, interface: None, dscp: 46 }).unwrap()
        };
        let own = route("127.0.0.1:5300");
        assert_eq!((own.kind, route("127.255.255.255:5300").kind), (RouteKind::Local, RouteKind::Broadcast));
        let link = netlink.link(own.interface).unwrap();
        assert!(link.name == "lo" && link.is_up() && link.can_send());
        assert_eq!(netlink.link_named("lo").unwrap().index, link.index);
        assert_eq!(netlink.link_named("none-such").unwrap_err().raw_os_error(), Some(libc::ENODEV));
    }
}
