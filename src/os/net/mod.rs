//! The transports that frames leave by, and the sockets that they arrive on.

mod arrival_order;
mod egress_watch;
mod endpoint;
mod error;
mod guard;
mod ingress_watch;
mod interface;
mod netlink;
mod raw;
mod raw_segmented;
mod rx_hazards;
mod rx_open;
mod rx_socket;
mod segment_limit;
mod sending;
mod stack;
mod udp;
mod udp_flows;
mod udp_path;
mod xdp;

#[cfg(feature = "mpi")]
pub(crate) use crate::os::sys::mpi::Job;
#[cfg(feature = "mpi")]
pub(crate) use crate::os::sys::mpi::World;
pub(crate) use egress_watch::{EgressFindings, EgressWatch};
pub(crate) use endpoint::{Endpoint, validate_target};
pub(crate) use error::{InvalidTarget, NetError, UdpLimit, during, during_bind};
pub(crate) use guard::public_address_in;
pub(crate) use ingress_watch::IngressWatch;
pub(crate) use interface::Interface;
pub(crate) use raw::RawTransport;
pub(crate) use raw_segmented::SegmentedRawTransport;
pub(crate) use rx_open::{Flooded, ListenOn, Listener};
pub(crate) use rx_socket::{Arrival, RxSocket};
pub(crate) use sending::{SendResult, SendStatus, Transport};
pub(crate) use udp::{UdpOptions, UdpTransport};
pub(crate) use udp_flows::UdpFlows;
pub(crate) use udp_path::{DISCARD_PORT, UdpPath};
pub(crate) use xdp::XdpTransport;
