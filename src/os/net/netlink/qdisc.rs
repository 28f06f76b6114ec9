//! The counters of the interfaces' queueing disciplines, as in `tc -s qdisc`.

use std::io;

use super::socket::{Netlink, word};

/// The size of `tcmsg`, whose second word is the interface and whose fourth is the parent.
const HEADER: usize = 20;
/// The parents of an interface's outermost queue, which also counts what its inner ones drop, and of its filters.
const ROOT: u32 = 0xFFFF_FFFF;
const INGRESS: u32 = 0xFFFF_FFF1;
/// Words of `tc_stats`.
const DROPS: usize = 3;
const OVERLIMITS: usize = 4;

pub(in crate::os::net) struct Qdiscs(Vec<Qdisc>);

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::os::net) struct Qdisc {
    interface: u32,
    parent: u32,
    pub drops: u64,
    /// Times that a shaper held a frame back.
    pub overlimits: u64,
}

impl Qdiscs {
    pub fn sending(&self, interface: u32) -> Qdisc {
        self.find(interface, ROOT)
    }

    pub fn receiving(&self, interface: u32) -> Qdisc {
        self.find(interface, INGRESS)
    }

    fn find(&self, interface: u32, parent: u32) -> Qdisc {
        self.0.iter().find(|qdisc| qdisc.interface == interface && qdisc.parent == parent).copied().unwrap_or_default()
    }
}

impl Netlink {
    pub fn qdiscs(&mut self) -> io::Result<Qdiscs> {
        let mut qdiscs = Vec::new();
        for reply in self.list(libc::RTM_GETQDISC, HEADER)? {
            let stats = reply.attribute(libc::TCA_STATS).unwrap_or_default();
            qdiscs.push(Qdisc {
                interface: word(reply.header(), 1),
                parent: word(reply.header(), 3),
                drops: word(stats, DROPS).into(),
                overlimits: word(stats, OVERLIMITS).into(),
            });
        }
        Ok(Qdiscs(qdiscs))
    }
}
