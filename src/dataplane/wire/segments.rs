//! Joins packets into one frame, which the kernel or the network card cuts up again: UDP segmentation offload, as a
//! packet socket asks for it. Each frame then follows a `virtio_net_hdr`.

use etherparse::{IpNumber, NetSlice, SlicedPacket};

use super::frames::Frames;
use super::packet::{UDP_BYTES, checksum};

/// The size of a `virtio_net_hdr`, and the values for its flags and its type of segmentation.
pub(crate) const OFFLOAD_HEADER_BYTES: usize = 10;
const NEEDS_CHECKSUM: u8 = 1;
const UDP_SEGMENTS: u8 = 5;
/// The offsets of the length and the checksum in a UDP header.
const UDP_LENGTH: usize = 4;
const UDP_CHECKSUM: usize = 6;

/// Appends one message with up to `most` frames from `first` on, and returns how many it holds. Only frames of one size
/// and one flow are joined.
pub(crate) fn join_segments(frames: &Frames, first: usize, most: usize, message: &mut Vec<u8>) -> usize {
    let leader = frames.span(first, 1);
    let joined = HeaderOffsets::of(leader).map(|offsets| (offsets.count_alike(frames, first, most), offsets));
    let Some((count @ 2.., offsets)) = joined else {
        message.extend_from_slice(&[0; OFFLOAD_HEADER_BYTES]);
        message.extend_from_slice(leader);
        return 1;
    };
    let payload = offsets.udp + UDP_BYTES;
    message.extend_from_slice(&[NEEDS_CHECKSUM, UDP_SEGMENTS]);
    for field in [payload, leader.len() - payload, offsets.udp, UDP_CHECKSUM] {
        message.extend_from_slice(&(field as u16).to_ne_bytes());
    }
    let start = message.len();
    message.extend_from_slice(&leader[..payload]);
    for frame in frames.span(first, count).chunks_exact(leader.len()) {
        message.extend_from_slice(&frame[payload..]);
    }
    offsets.set_lengths(&mut message[start..]);
    count
}

/// The offsets at which a frame's IP and UDP headers begin.
#[derive(Clone, Copy)]
struct HeaderOffsets {
    ip: usize,
    udp: usize,
    is_ipv4: bool,
}

impl HeaderOffsets {
    fn of(frame: &[u8]) -> Option<Self> {
        let net = SlicedPacket::from_ethernet(frame).ok()?.net?;
        let (header, is_ipv4) = match &net {
            NetSlice::Ipv4(ip) => (ip.header().slice().len(), true),
            NetSlice::Ipv6(ip) => (ip.header().slice().len(), false),
            NetSlice::Arp(_) => return None,
        };
        let udp = frame.len() - net.ip_payload_ref()?.payload.len();
        Some(Self { ip: udp - header, udp, is_ipv4 })
    }

    /// Counts the frames from `first` on that have the same headers, but for the UDP checksum, and that fit one IP
    /// packet.
    fn count_alike(self, frames: &Frames, first: usize, most: usize) -> usize {
        let leader = frames.span(first, 1);
        let payload = self.udp + UDP_BYTES;
        let fitting = (usize::from(u16::MAX) - payload) / (leader.len() - payload).max(1);
        let of_one_size = frames.span(first, frames.count_of_one_size(first, most.min(fitting).max(1)));
        let headers = &leader[..self.udp + UDP_CHECKSUM];
        of_one_size.chunks_exact(leader.len()).take_while(|frame| frame.starts_with(headers)).count()
    }

    /// Sets the lengths and checksums in the headers to suit the joined frame. The UDP checksum is only the sum of the
    /// pseudo-header, as the kernel wants it.
    fn set_lengths(self, frame: &mut [u8]) {
        let sum =
            |bytes: &[u8]| bytes.as_chunks().0.iter().map(|&pair| u64::from(u16::from_be_bytes(pair))).sum::<u64>();
        let set = |frame: &mut [u8], offset: usize, value: u16| {
            frame[offset..offset + 2].copy_from_slice(&value.to_be_bytes())
        };
        let udp_length = (frame.len() - self.udp) as u16;
        // Both the IPv4 and the IPv6 header end with the two addresses.
        let address_bytes = if self.is_ipv4 { 2 * 4 } else { 2 * 16 };
        let addresses = sum(&frame[self.udp - address_bytes..self.udp]);
        set(frame, self.udp + UDP_LENGTH, udp_length);
        set(frame, self.udp + UDP_CHECKSUM, !checksum(addresses + u64::from(IpNumber::UDP.0) + u64::from(udp_length)));
        if self.is_ipv4 {
            let [total_length, header_checksum] = [self.ip + 2, self.ip + 10];
            set(frame, total_length, (frame.len() - self.ip) as u16);
            set(frame, header_checksum, 0);
            set(frame, header_checksum, checksum(sum(&frame[self.ip..self.udp])));
        } else {
            let payload_length = self.ip + 4;
            set(frame, payload_length, udp_length);
        }
    }
}
