//! What becomes of frames in this host after a send has succeeded.
//!
//! The kernel reports no error when it drops a frame for want of a carrier or of a neighbour's address, when a queue
//! drops an older frame for a new one, or when a shaper holds frames back. So its counters are read during the run.

use std::collections::BTreeMap;
use std::io;
use std::net::IpAddr;
use std::sync::atomic::Ordering::Relaxed;

use super::error::with_remedy;
use super::netlink::{Layer, Link, Netlink, Resolution, RouteKind, RouteQuery};
use super::stack::Stack;
use super::{Interface, SendStatus};
use crate::dataplane::pacer::EgressFaults;
use crate::dataplane::wire::Mac;
use crate::schedule::Count;
use crate::warning::{SendWarning, Warning};

/// Faults count for this many looks after the last frame, since a queue drops late and a driver counts late.
const LOOKS_AFTER_A_FRAME: u32 = 60;

pub(crate) struct EgressWatch {
    netlink: Netlink,
    egress: Egress,
    /// The MAC address that frames bear, once it is known.
    destination: Option<Mac>,
    /// The egress interface, and the interfaces under it.
    stack: Stack,
    /// The counters of each interface in the stack at the last look, by its index.
    before: BTreeMap<u32, Counters>,
    sent: Count,
    idle_looks: u32,
    /// The looks in a row that found the next hop unanswered.
    unanswered_looks: u32,
    findings: EgressFindings,
}

enum Egress {
    Interface {
        index: u32,
        through_qdisc: bool,
    },
    /// Datagrams follow their route, which may move to another interface.
    Route(RouteQuery),
}

#[derive(Clone, Copy, Default)]
struct Counters {
    carrier_losses: u64,
    driver_drops: u64,
    queue_drops: u64,
    throttles: u64,
}

/// What has been found since the start.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct EgressFindings {
    pub faults: EgressFaults,
    /// The interface of the latest fault.
    interface: String,
    next_hop: Option<IpAddr>,
}

impl EgressWatch {
    /// `through_qdisc` says whether frames pass the interface's own queueing discipline. AF_XDP passes only the queues
    /// of the interfaces under it.
    pub fn of_interface(interface: &Interface, destination: Option<Mac>, through_qdisc: bool) -> io::Result<Self> {
        Ok(Self { destination, ..Self::new(Egress::Interface { index: interface.index, through_qdisc }, 0)? })
    }

    /// `unanswered` says that the next hop has been asked for its address already, in vain.
    pub(super) fn of_route(query: RouteQuery, unanswered: bool) -> io::Result<Self> {
        Self::new(Egress::Route(query), if unanswered { 2 } else { 0 })
    }

    fn new(egress: Egress, unanswered_looks: u32) -> io::Result<Self> {
        Ok(Self {
            netlink: Netlink::open().map_err(with_remedy)?,
            egress,
            destination: None,
            stack: Stack::default(),
            before: BTreeMap::new(),
            sent: Count(0),
            idle_looks: LOOKS_AFTER_A_FRAME,
            unanswered_looks,
            findings: EgressFindings::default(),
        })
    }

    /// Takes the count of cells or packets sent since the start, and tells the pacer's thread whether there is a
    /// carrier.
    pub fn look(&mut self, sent: Count, status: &SendStatus) -> &EgressFindings {
        let newly_sent = sent.0 - self.sent.0;
        self.sent = sent;
        self.idle_looks = if newly_sent > 0 { 0 } else { self.idle_looks.saturating_add(1) };
        // With no route, or an interface that is down or gone, a send fails by itself.
        let link = self.find_egress_link(newly_sent).ok();
        status.no_carrier.store(link.as_ref().is_some_and(|link| link.is_up() && !link.can_send()), Relaxed);
        if let Some(link) = link {
            // What cannot be read now is in the counters at the next look.
            let _ = self.count(&link);
        }
        &self.findings
    }

    fn find_egress_link(&mut self, newly_sent: u64) -> io::Result<Link> {
        let query = match self.egress {
            Egress::Interface { index, .. } => return self.netlink.link(index),
            Egress::Route(query) => query,
        };
        let route = self.netlink.route(query)?;
        let link = self.netlink.link(route.interface)?;
        let unanswered = route.kind == RouteKind::Unicast
            && link.has_neighbours()
            && self.netlink.resolution(&route).is_ok_and(|found| found == Resolution::Unanswered);
        self.destination = self.netlink.next_hop_mac(&route);
        // One look may fall between a question and its prompt answer.
        if self.unanswered_looks + u32::from(unanswered) >= 2 && newly_sent > 0 {
            self.findings.faults.unresolved += newly_sent;
            self.findings.next_hop = Some(route.next_hop);
        }
        self.unanswered_looks = if unanswered { (self.unanswered_looks + 1).min(2) } else { 0 };
        Ok(link)
    }

    fn count(&mut self, top: &Link) -> io::Result<()> {
        let layers = self.stack.layers(&mut self.netlink, top.index, self.destination)?;
        self.before.retain(|&index, _| layers.iter().any(|layer| layer.index == index));
        let through_qdisc = !matches!(self.egress, Egress::Interface { through_qdisc: false, .. });
        let qdiscs = if through_qdisc || layers.len() > 1 { Some(self.netlink.qdiscs()?) } else { None };
        // An upper interface may count again what a lower one dropped, so the most of any one stands for all.
        let mut most = EgressFaults::default();
        for &Layer { index, is_only_path } in layers {
            let Ok(link) = (if index == top.index { Ok(top.clone()) } else { self.netlink.link(index) }) else {
                continue;
            };
            let queues = qdiscs.as_ref().filter(|_| through_qdisc || index != top.index);
            let qdisc = queues.map(|qdiscs| qdiscs.sending(index)).unwrap_or_default();
            let now = Counters {
                carrier_losses: link.carrier_losses,
                driver_drops: link.send_drops,
                queue_drops: qdisc.drops,
                throttles: qdisc.overlimits,
            };
            let Some(before) = self.before.insert(index, now) else { continue };
            let mut new = now.since(before);
            if !is_only_path {
                new.carrier_losses = 0;
            }
            if self.idle_looks < LOOKS_AFTER_A_FRAME && new != EgressFaults::default() {
                most.frames_dropped = most.frames_dropped.max(new.frames_dropped);
                most.throttles = most.throttles.max(new.throttles);
                most.carrier_losses = most.carrier_losses.max(new.carrier_losses);
                self.findings.interface = link.name;
            }
        }
        self.findings.faults.frames_dropped += most.frames_dropped;
        self.findings.faults.throttles += most.throttles;
        self.findings.faults.carrier_losses += most.carrier_losses;
        Ok(())
    }
}

impl Counters {
    /// A queue that has been replaced counts from 0 again, so its counters may have fallen.
    fn since(self, before: Self) -> EgressFaults {
        EgressFaults {
            frames_dropped: self.driver_drops.saturating_sub(before.driver_drops)
                + self.queue_drops.saturating_sub(before.queue_drops),
            throttles: self.throttles.saturating_sub(before.throttles),
            carrier_losses: self.carrier_losses.saturating_sub(before.carrier_losses),
            unresolved: 0,
        }
    }
}

impl EgressFindings {
    /// A warning for each kind of fault among `faults`, which are those of the run or of a stretch of it. A cause
    /// comes before its effects.
    pub fn warnings(&self, faults: EgressFaults) -> Vec<Warning> {
        let name = || self.interface.clone();
        let mut warnings = Vec::new();
        if faults.carrier_losses > 0 {
            warnings.push(Warning::Send(SendWarning::CarrierLost { name: name(), times: faults.carrier_losses }));
        }
        if let Some(next_hop) = self.next_hop.filter(|_| faults.unresolved > 0) {
            warnings.push(Warning::Send(SendWarning::NeighbourUnanswered { next_hop, count: faults.unresolved }));
        }
        if faults.frames_dropped > 0 {
            warnings.push(Warning::Send(SendWarning::SendQueueDropped { name: name(), frames: faults.frames_dropped }));
        } else if faults.throttles > 0 {
            warnings.push(Warning::Send(SendWarning::SendQueueShaped { name: name() }));
        }
        warnings
    }
}
