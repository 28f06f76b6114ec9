//! Questions to the kernel about interfaces, routes, neighbours and queues, as `ip` and `tc` ask them.
//!
//! Only the attributes that are needed are decoded, so a newer kernel's additions do no harm. A question may wait for
//! a lock in the kernel, so neither the pacer nor the receiver asks any.

mod link;
mod neighbour;
mod qdisc;
mod route;
mod socket;

pub(super) use link::{LOOPBACK, Layer, Link};
pub(super) use neighbour::Resolution;
pub(super) use route::{Route, RouteKind, RouteQuery};
pub(super) use socket::Netlink;
