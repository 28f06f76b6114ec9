//! What can go wrong at a receiver when the sender builds its own IP headers.

use std::net::{IpAddr, SocketAddr};

use super::netlink::{Netlink, RouteKind, RouteQuery};
use super::rx_socket::RxSocket;
use super::udp_path::DISCARD_PORT;
use crate::dataplane::wire::Flows;
use crate::warning::{SetupWarning, Warning};

impl RxSocket {
    /// A warning if the socket listens on an interface, and the kernel would also forward packets for `destination`.
    pub fn forwarding_of(&self, destination: IpAddr) -> Option<Warning> {
        let name = &self.interface().filter(|_| self.address().is_none())?.name;
        let setting = if destination.is_ipv4() {
            format!("ipv4/conf/{name}/forwarding")
        } else {
            "ipv6/conf/all/forwarding".into()
        };
        std::fs::read_to_string(format!("/proc/sys/net/{setting}")).ok().filter(|value| value.trim() != "0")?;
        let any: IpAddr = if destination.is_ipv4() { [0u8; 4].into() } else { [0u8; 16].into() };
        let target = SocketAddr::new(destination, DISCARD_PORT);
        let query = RouteQuery { target, source: SocketAddr::new(any, 0), interface: None, dscp: 0 };
        let route = Netlink::open().and_then(|mut netlink| netlink.route(query)).ok()?;
        (route.kind == RouteKind::Unicast)
            .then(|| Warning::Setup(SetupWarning::ReceiverForwards { name: name.clone(), destination }))
    }

    /// A warning if the socket listens on a UDP port, and some of `flows` go elsewhere.
    pub fn misses(&self, flows: &Flows) -> Option<Warning> {
        let address = self.address()?;
        let Flows { destination_ip, destination_port, count, .. } = *flows;
        let has_port = destination_port.first == address.port() && destination_port.count.min(count) == 1;
        let has_address = destination_ip.first == address.ip() && destination_ip.count.min(count) == 1;
        (!has_port || !(has_address || address.ip().is_unspecified()))
            .then_some(Warning::Setup(SetupWarning::ReceiverMissesFlows { address }))
    }
}
