//! Several flows over UDP. Each has a socket, and so a source port, a DSCP and a target, of its own.

use super::{NetError, SendResult, SendStatus, Transport, UdpLimit, UdpOptions, UdpTransport};
use crate::dataplane::wire::{Frames, PacketStream};

/// The most flows of one port: half of the usual soft limit on open files.
const MAX_FLOWS: u64 = 512;

pub(crate) struct UdpFlows {
    sockets: Vec<UdpTransport>,
    sent_together: bool,
}

impl UdpFlows {
    /// Takes the options of each stream, and its packets if it has any. A stream of cells is one flow.
    pub fn open(of_streams: &[UdpOptions], streams: &[PacketStream]) -> Result<Self, NetError> {
        let flows_of = |stream: usize| streams.get(stream).map_or(1, |packets| u64::from(packets.flows.count));
        let flows: u64 = (0..of_streams.len()).map(flows_of).sum();
        if streams.iter().any(|stream| stream.has_ranges) {
            return Err(NetError::BeyondUdp(UdpLimit::Ranges));
        } else if flows > MAX_FLOWS {
            return Err(NetError::BeyondUdp(UdpLimit::Flows(MAX_FLOWS)));
        } else if flows > 1 && of_streams[0].bind.is_some_and(|bind| bind.port() != 0) {
            return Err(NetError::BeyondUdp(UdpLimit::FixedPort));
        }
        let mut sockets = Vec::new();
        for (stream, mut options) in of_streams.iter().cloned().enumerate() {
            if let Some(packets) = streams.get(stream) {
                options.dscp = packets.dscp;
                options.ecn = packets.ecn;
            }
            for _ in 0..flows_of(stream) {
                sockets.push(UdpTransport::open(&options)?);
            }
        }
        Ok(Self { sockets, sent_together: false })
    }

    /// The source port of the first flow.
    pub fn source_port(&self) -> u16 {
        self.sockets.first().map_or(0, UdpTransport::source_port)
    }
}

impl Transport for UdpFlows {
    fn send(&mut self, frames: &Frames, status: &SendStatus) -> SendResult {
        for (flow, part) in frames.flows() {
            let socket = &mut self.sockets[flow as usize];
            let outcome = socket.send_part(frames, part.clone(), status);
            self.sent_together = part.start == 0 && socket.sent_together();
            if outcome.sent < part.end {
                return outcome;
            }
        }
        SendResult { sent: frames.len(), failed: 0 }
    }

    fn sent_together(&self) -> bool {
        self.sent_together
    }
}
