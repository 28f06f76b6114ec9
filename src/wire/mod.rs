//! The bytes of cells, packets, test payloads and the frames that carry them.

mod cell;
mod ethernet;
mod flows;
mod frame;
mod mac;
mod packet;
mod payload;
mod pseudowire;
mod short_payload;

pub(crate) use cell::Header;
pub(crate) use ethernet::{Envelope, Ethernet};
pub(crate) use flows::{AddressRange, Flows, PortRange};
pub(crate) use frame::{Cell, Cells, Frames, Framing, Layout};
pub(crate) use mac::Mac;
pub(crate) use packet::{Headers, Inbound, PacketLayout, PacketStream, traffic_class};
pub(crate) use payload::Payload;
pub(crate) use pseudowire::Pseudowire;
pub(crate) use short_payload::{Padded, ShortPayload};
