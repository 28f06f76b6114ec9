//! Ethernet headers, and the IP and UDP headers that a capture needs around a datagram.

use std::io;
use std::net::{IpAddr, SocketAddr};

use etherparse::{IpDscp, IpHeaders, IpNumber, Ipv4Header, Ipv6Header, PacketBuilder};

use super::frame::Framing;
use super::mac::Mac;

/// IEEE's first EtherType for local experiments, which carries bare cells.
const CELLS: u16 = 0x88B5;
const MPLS: u16 = 0x8847;
const VLAN_TAG: u16 = 0x8100;
const SERVICE_TAG: u16 = 0x88A8;
/// The length of the two MAC addresses that come before the EtherType.
const ADDRESSES: usize = 12;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ethernet {
    pub destination: Mac,
    pub source: Mac,
    /// The VLAN id and the priority.
    pub tag: Option<(u16, u8)>,
}

impl Ethernet {
    /// The length of a header with no VLAN tag.
    pub const BYTES: usize = ADDRESSES + 2;
    pub const TAG_BYTES: usize = 4;
    /// The bytes that each frame adds on the line: the FCS, the preamble and the interframe gap.
    pub const LINE_BYTES: usize = 4 + 8 + 12;

    /// The payload of a frame whose EtherType may carry cells, under any number of VLAN tags.
    pub fn parse(frame: &[u8]) -> Option<&[u8]> {
        let mut rest = frame.get(ADDRESSES..)?;
        loop {
            let (&kind, after) = rest.split_first_chunk()?;
            match u16::from_be_bytes(kind) {
                CELLS | MPLS => return Some(after),
                VLAN_TAG | SERVICE_TAG => rest = after.get(2..)?,
                _ => return None,
            }
        }
    }

    pub fn emit(&self, framing: Framing) -> Vec<u8> {
        self.with_type(if framing == Framing::Cell { CELLS } else { MPLS })
    }

    pub(super) fn with_type(&self, ether_type: u16) -> Vec<u8> {
        let tag = self.tag.into_iter().flat_map(|(id, priority)| [VLAN_TAG, u16::from(priority) << 13 | id]);
        let words = tag.chain([ether_type]);
        [self.destination.0, self.source.0].into_iter().flatten().chain(words.flat_map(u16::to_be_bytes)).collect()
    }
}

/// The Ethernet, IP and UDP headers that the kernel would put around a datagram. Both addresses are of one family.
#[derive(Clone, Copy, Debug)]
pub(crate) struct UdpHeaders {
    pub ethernet: Ethernet,
    pub source: SocketAddr,
    pub target: SocketAddr,
    pub dscp: u8,
    pub ttl: u8,
}

impl UdpHeaders {
    pub const USUAL_TTL: u8 = 64;

    #[inline]
    pub fn ip_and_udp_bytes(is_ipv4: bool) -> usize {
        8 + if is_ipv4 { Ipv4Header::MIN_LEN } else { Ipv6Header::LEN }
    }

    /// Appends the whole Ethernet frame, with its checksums.
    pub fn emit(&self, datagram: &[u8], frame: &mut Vec<u8>) -> io::Result<()> {
        let ip = match (self.source.ip(), self.target.ip()) {
            (IpAddr::V4(source), IpAddr::V4(target)) => {
                let mut header = Ipv4Header::new(0, self.ttl, IpNumber::UDP, source.octets(), target.octets())
                    .map_err(io::Error::other)?;
                header.dscp = IpDscp::try_new(self.dscp).map_err(io::Error::other)?;
                IpHeaders::Ipv4(header, Default::default())
            }
            (IpAddr::V6(source), IpAddr::V6(target)) => {
                let source = source.octets();
                let destination = target.octets();
                let header = Ipv6Header {
                    traffic_class: self.dscp << 2,
                    hop_limit: self.ttl,
                    source,
                    destination,
                    ..Default::default()
                };
                IpHeaders::Ipv6(header, Default::default())
            }
            _ => return Err(io::Error::other("the source and target are of different families")),
        };
        let builder = PacketBuilder::ethernet2(self.ethernet.source.0, self.ethernet.destination.0).ip(ip);
        builder.udp(self.source.port(), self.target.port()).write(frame, datagram).map_err(io::Error::other)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn golden_bytes() {
        let destination = Mac::parse("02-00-00-00-00-Ab").unwrap();
        let source = Mac([6; 6]);
        let header = Ethernet { destination, source, tag: Some((100, 5)) }.emit(Framing::Cell);
        assert_eq!(header, [2, 0, 0, 0, 0, 0xAB, 6, 6, 6, 6, 6, 6, 0x81, 0x00, 0xA0, 0x64, 0x88, 0xB5]);
        assert_eq!(Ethernet::parse(&[&header[..], b"cells"].concat()), Some(&b"cells"[..]));
        assert!((0..header.len()).all(|cut| Ethernet::parse(&header[..cut]).is_none()));
        assert_eq!(destination.to_string(), "02:00:00:00:00:ab");
    }

    #[test]
    fn only_whole_addresses_parse() {
        assert_eq!(
            ["02:00:00:00:00", "2:0:0:0:0:1", "02:00:00:00:00:+1", "02:00:00:00:00:01:02", ""].map(Mac::parse),
            [None; 5]
        );
        let spellings = ["0200.0000.00ab", "0200-0000-00AB", "020000-0000ab", "0200000000ab"];
        assert_eq!(spellings.map(Mac::parse), [Some(Mac([2, 0, 0, 0, 0, 0xAB])); 4]);
    }
}
