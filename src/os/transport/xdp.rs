//! The transport `xdp`: the frames of `raw`, through AF_XDP.

use serde::Serialize;

use super::interface::{OpenRequest, Opened, Purpose, TransportSettings};
use super::raw::{Prepared, Raw};
use crate::dataplane::wire::{Framing, Mac, UdpHeaders};
use crate::os::net::{EgressWatch, NetError, XdpTransport};
use crate::schedule::FCS_BYTES;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Xdp {
    #[serde(flatten)]
    pub frames: Raw,
    pub queue: u32,
}

impl TransportSettings for Xdp {
    fn has_target(&self) -> bool {
        self.frames.has_target()
    }

    fn own_macs(&self) -> Vec<Option<Mac>> {
        self.frames.own_macs()
    }

    fn open(&self, request: OpenRequest<'_>) -> Result<Opened, NetError> {
        let Prepared { interface, target, mut opened } = self.frames.prepare(&request)?;
        request.check_size(opened.prefix.len(), XdpTransport::MAX_FRAME, "the limit of AF_XDP".into())?;
        if request.check_packet_sizes(FCS_BYTES.into(), XdpTransport::MAX_FRAME, "").is_err() {
            return Err(NetError::PacketTooLargeForXdp { largest: XdpTransport::MAX_FRAME + usize::from(FCS_BYTES) });
        }
        opened.watch = Some(EgressWatch::of_interface(&interface, Some(target), false));
        if request.purpose == Purpose::Check {
            XdpTransport::probe(&interface)?;
            return Ok(opened);
        }
        let socket = XdpTransport::open(&interface, self.queue)?;
        opened.destination += if socket.zero_copy { " (AF_XDP, zero-copy)" } else { " (AF_XDP, copy mode)" };
        opened.socket = Some(Box::new(socket));
        Ok(opened)
    }

    fn usual_packet(&self) -> UdpHeaders {
        self.frames.usual_packet()
    }

    fn capture_headers(&self, framing: Framing) -> (Vec<u8>, Option<UdpHeaders>) {
        self.frames.capture_headers(framing)
    }
}
