//! The addresses and ports of a stream's packets. A *flow* is one combination of them: a 5-tuple.

use std::fmt::{self, Display};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use serde::{Serialize, Serializer};

/// Consecutive addresses of one family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct AddressRange {
    pub first: IpAddr,
    pub count: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PortRange {
    pub first: u16,
    pub count: u32,
}

/// The first `count` combinations of four ranges, which have at least that many.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Flows {
    pub source_ip: AddressRange,
    pub destination_ip: AddressRange,
    pub source_port: PortRange,
    pub destination_port: PortRange,
    pub count: u32,
}

impl AddressRange {
    /// The addresses from `first` to `last`, or `None` if those are of different families or out of order. A range is
    /// cut to 2^32 − 1 addresses.
    pub fn between(first: IpAddr, last: IpAddr) -> Option<Self> {
        let others = bits(last).checked_sub(bits(first)).filter(|_| first.is_ipv4() == last.is_ipv4())?;
        Some(Self { first, count: u32::try_from(others).map_or(u32::MAX, |others| others.saturating_add(1)) })
    }

    /// The hosts of a subnet: without the subnet's own address, and over IPv4 without its broadcast address.
    pub fn of_subnet(address: IpAddr, prefix: u32) -> Option<Self> {
        let host_bits = if address.is_ipv4() { 32u32 } else { 128 }.checked_sub(prefix)?;
        let mask = u128::MAX.checked_shr(128 - host_bits).unwrap_or(0);
        // A /31 reserves neither a subnet address nor a broadcast address (RFC 3021).
        let reserved = u128::from(host_bits > 1);
        let first = (bits(address) & !mask) + reserved;
        let last = (bits(address) | mask) - if address.is_ipv4() { reserved } else { 0 };
        Self::between(address_from_bits(address, first), address_from_bits(address, last))
    }

    #[inline]
    pub fn nth(self, index: u32) -> IpAddr {
        address_from_bits(self.first, bits(self.first).wrapping_add(index.into()))
    }

    pub fn last(self) -> IpAddr {
        self.nth(self.count - 1)
    }
}

impl Flows {
    /// A source and a destination in the block that RFC 2544 or RFC 5180 sets aside for tests.
    pub fn test_addresses(is_ipv4: bool) -> [IpAddr; 2] {
        if is_ipv4 {
            [18, 19].map(|network| Ipv4Addr::new(198, network, 0, 1).into())
        } else {
            [0, 1].map(|subnet| Ipv6Addr::new(0x2001, 2, 0, subnet, 0, 0, 0, 1).into())
        }
    }

    /// The number of flows that the four ranges can make, saturating at `u32::MAX`.
    pub fn combinations(&self) -> u32 {
        let counts =
            [self.source_ip.count, self.destination_ip.count, self.source_port.count, self.destination_port.count];
        counts.into_iter().fold(1, u32::saturating_mul)
    }

    /// The source and destination of a flow. Each range moves on with every flow, so even a few flows vary all four.
    #[inline]
    pub fn nth(&self, flow: u32) -> (SocketAddr, SocketAddr) {
        // The indices into the ranges are the digits of `flow` in mixed radix. Adding the lower digits to each keeps
        // the flows distinct.
        let mut higher = flow;
        let mut lower = 0u64;
        let mut next = |count: u32| {
            if count == 1 {
                return 0;
            }
            let digit = higher % count;
            higher /= count;
            lower += u64::from(digit);
            (lower % u64::from(count)) as u32
        };
        let destination_ip = self.destination_ip.nth(next(self.destination_ip.count));
        let source_ip = self.source_ip.nth(next(self.source_ip.count));
        let destination_port = self.destination_port.first + next(self.destination_port.count) as u16;
        let source_port = self.source_port.first + next(self.source_port.count) as u16;
        (SocketAddr::new(source_ip, source_port), SocketAddr::new(destination_ip, destination_port))
    }
}

#[inline]
fn bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_bits().into(),
        IpAddr::V6(address) => address.to_bits(),
    }
}

/// The address that has these bits, in the same family (IPv4 or IPv6) as `family`.
#[inline]
fn address_from_bits(family: IpAddr, bits: u128) -> IpAddr {
    if family.is_ipv4() { Ipv4Addr::from_bits(bits as u32).into() } else { Ipv6Addr::from_bits(bits).into() }
}

impl Display for AddressRange {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.count == 1 { self.first.fmt(out) } else { write!(out, "{}-{}", self.first, self.last()) }
    }
}

impl Serialize for AddressRange {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Serialize for PortRange {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.count {
            1 => serializer.serialize_u16(self.first),
            _ => serializer.collect_str(&format_args!("{}-{}", self.first, u32::from(self.first) + self.count - 1)),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn a_subnet_is_its_hosts() {
        let hosts =
            |address: &str, prefix| Some(AddressRange::of_subnet(address.parse().unwrap(), prefix)?.to_string());
        assert_eq!(hosts("198.18.0.77", 24).unwrap(), "198.18.0.1-198.18.0.254");
        assert_eq!(hosts("198.18.0.4", 31).unwrap(), "198.18.0.4-198.18.0.5");
        assert_eq!(hosts("198.18.0.4", 32).unwrap(), "198.18.0.4");
        assert_eq!(hosts("fd00::", 120).unwrap(), "fd00::1-fd00::ff");
        assert_eq!(hosts("fd00::", 64).unwrap(), "fd00::1-fd00::ffff:ffff");
        assert_eq!(hosts("198.18.0.4", 33), None);
    }

    #[test]
    fn every_combination_comes_once() {
        for counts in [[1, 1, 1, 7], [4, 4, 4, 4], [2, 6, 3, 5], [9, 1, 2, 1]] {
            let addresses = |count| AddressRange { first: "198.18.0.254".parse().unwrap(), count };
            let ports = |count| PortRange { first: (65_536 - count) as u16, count };
            let flows = Flows {
                destination_ip: addresses(counts[0]),
                source_ip: addresses(counts[1]),
                destination_port: ports(counts[2]),
                source_port: ports(counts[3]),
                count: counts.iter().product(),
            };
            let all: BTreeSet<_> = (0..flows.count).map(|flow| flows.nth(flow)).collect();
            assert_eq!(all.len(), flows.count as usize);
            assert!(all.iter().all(|(source, _)| source.ip() <= flows.source_ip.last()));
        }
    }
}
