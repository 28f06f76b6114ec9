//! The bytes of cells, packets, test payloads and the frames that carry them.

mod cell;
mod ethernet;
mod flows;
mod followers;
mod frame;
mod frames;
mod mac;
mod packet;
mod payload;
mod pseudowire;
mod sealed_payload;
mod segments;
mod short_payload;

pub(crate) use cell::Header;
pub(crate) use ethernet::{Ethernet, UdpHeaders};
pub(crate) use flows::{AddressRange, Flows, PortRange};
pub(crate) use followers::{CellFollowers, PacketFollowers};
pub(crate) use frame::{Cell, Cells, Framing, Layout};
pub(crate) use frames::Frames;
pub(crate) use mac::Mac;
pub(crate) use packet::{Headers, Inbound, PacketLayout, PacketStream, traffic_class};
pub(crate) use payload::Payload;
pub(crate) use pseudowire::Pseudowire;
pub(crate) use sealed_payload::{SealedPayload, TrainStamp};
pub(crate) use segments::{OFFLOAD_HEADER_BYTES, join_segments};
pub(crate) use short_payload::{Padded, ShortPayload};
