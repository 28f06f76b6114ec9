//! The route that datagrams will take to their target, as the kernel gives it before a run.

use std::io;
use std::thread::sleep;
use std::time::{Duration, Instant};

use socket2::Socket;

use super::error::{is_out_of_files, system};
use super::netlink::{LOOPBACK, Netlink, Resolution, Route, RouteKind, RouteQuery};
use super::{EgressWatch, Interface, InvalidTarget, NetError, UdpOptions};
use crate::dataplane::wire::Mac;
use crate::os::sys;

/// How long a run waits for the next hop's MAC address. The kernel does not ask a second time for a whole second.
const NEIGHBOUR_WAIT: Duration = Duration::from_millis(250);
const NEIGHBOUR_LOOK: Duration = Duration::from_millis(1);
const NEIGHBOUR_TRIES: usize = 6;
pub(crate) const DISCARD_PORT: u16 = 9;

pub(crate) struct UdpPath {
    /// The route's MTU, or why there is no route now.
    pub mtu: io::Result<usize>,
    /// The egress interface.
    pub interface: Option<Interface>,
    /// Whether the target is no loopback address, and yet is this host's own or is routed to loopback.
    pub stays_in_host: bool,
    query: RouteQuery,
    route: Option<Route>,
    /// A socket with the options and the source address of the run's own.
    socket: Socket,
    unanswered: bool,
}

impl UdpPath {
    /// Looks up the route, and sends nothing.
    pub fn find(options: &UdpOptions, source_port: u16) -> Result<Self, NetError> {
        let target = options.target;
        let mut source = options.source();
        source.set_port(0);
        let socket = options.socket()?;
        // Connecting a UDP socket only looks up the route.
        let connected = socket.bind(&source.into()).and_then(|()| socket.connect(&target.into()));
        let mtu = connected.and_then(|()| sys::path_mtu(&socket, target.is_ipv4()));

        source.set_port(source_port);
        let interface = options.interface.as_ref().map(|interface| interface.index);
        let query = RouteQuery { target, source, interface, dscp: options.dscp };
        let route = match Netlink::open().and_then(|mut netlink| netlink.route(query)) {
            Err(cause) if is_out_of_files(&cause) => return Err(system(format!("find the route to {target}"), cause)),
            result => result.ok(),
        };
        let kind = route.map(|route| route.kind);
        if kind == Some(RouteKind::Broadcast) {
            return Err(NetError::ForbiddenTarget {
                name: "the target".into(),
                address: target,
                expected: InvalidTarget::Broadcast,
            });
        }
        let is_local = kind == Some(RouteKind::Local) || route.is_some_and(|route| route.interface == LOOPBACK);
        Ok(Self {
            mtu,
            interface: route.and_then(|route| Interface::numbered(route.interface).ok()).or(options.interface.clone()),
            stays_in_host: is_local && !target.ip().is_loopback(),
            query,
            route,
            socket,
            unanswered: false,
        })
    }

    /// Gets the next hop's MAC address if the kernel lacks it. Otherwise the first frames would wait for that, and
    /// leave in one burst or be dropped.
    pub fn resolve_next_hop(&mut self) -> io::Result<()> {
        let Some(route) = self.route.filter(|route| route.kind == RouteKind::Unicast) else { return Ok(()) };
        let mut netlink = Netlink::open()?;
        let link = netlink.link(route.interface)?;
        if !link.has_neighbours() || !link.can_send() || netlink.resolution(&route)? == Resolution::Known {
            return Ok(());
        }
        if netlink.solicit(&route).is_err() {
            // An ordinary user can only send something to the next hop: an empty datagram, which no router passes on.
            let mut discard = self.query.target;
            discard.set_port(DISCARD_PORT);
            if discard.is_ipv4() { self.socket.set_ttl_v4(1) } else { self.socket.set_unicast_hops_v6(1) }?;
            self.socket.send_to(&[], &discard.into())?;
        }
        let asked = Instant::now();
        while netlink.resolution(&route)? != Resolution::Known && !self.unanswered {
            sleep(NEIGHBOUR_LOOK);
            self.unanswered = asked.elapsed() > NEIGHBOUR_WAIT;
        }
        Ok(())
    }

    /// The MAC address of the next hop. The wait is long enough for the kernel to ask a second time.
    pub fn next_hop_mac(&mut self) -> Option<Mac> {
        let route = self.route.filter(|route| route.kind == RouteKind::Unicast)?;
        for _ in 0..NEIGHBOUR_TRIES {
            self.unanswered = false;
            self.resolve_next_hop().ok()?;
            if !self.unanswered {
                return Netlink::open().ok()?.next_hop_mac(&route);
            }
        }
        None
    }

    pub fn watch(&self) -> io::Result<EgressWatch> {
        EgressWatch::of_route(self.query, self.unanswered)
    }
}
