//! Which addresses are publicly routed. This program is a flood by design.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::dataplane::wire::AddressRange;

/// Whether traffic to `address` could leave a private network. What is not known to be private is public.
pub(crate) fn is_public(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(address) => !is_private_v4(address),
        IpAddr::V6(address) => !is_private_v6(address),
    }
}

/// A public address in `range`, if it has any.
pub(crate) fn public_address_in(range: AddressRange) -> Option<IpAddr> {
    // Over IPv4 no private block is smaller than 256 addresses. Over IPv6 each is larger than any range, but for
    // loopback and the mapped IPv4 addresses, which a range cannot begin and end in with a public one between.
    let step = if range.first.is_ipv4() { 256 } else { usize::MAX };
    (0..range.count)
        .step_by(step)
        .map(|index| range.nth(index))
        .chain([range.last()])
        .find(|&address| is_public(address))
}

fn is_private_v4(address: Ipv4Addr) -> bool {
    // Benchmarking (RFC 2544), then link-local and administratively scoped multicast. The shared
    // space 100.64.0.0/10 is left out: it leads to a provider's network.
    matches!(address.octets(), [198, 18 | 19, ..] | [224, 0, 0, _] | [239, ..])
        || address.is_loopback()
        || address.is_private()
        || address.is_link_local()
        || address.is_documentation()
}

fn is_private_v6(address: Ipv6Addr) -> bool {
    /// The widest multicast scope that stays within an organisation.
    const ORGANISATION: u16 = 8;
    // Benchmarking (RFC 5180), then documentation (RFC 3849 and RFC 9637).
    matches!(address.segments(), [0x2001, 2, 0, ..] | [0x2001, 0xDB8, ..] | [0x3FFF, 0..0x1000, ..])
        || (address.is_multicast() && address.segments()[0] & 0xF <= ORGANISATION)
        || address.is_loopback()
        || address.is_unique_local()
        || address.is_unicast_link_local()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_passes_only_if_every_address_does() {
        let passes = |first: &str, last: &str| {
            public_address_in(AddressRange::between(first.parse().unwrap(), last.parse().unwrap()).unwrap()).is_none()
        };
        assert!(
            passes("10.0.0.0", "10.255.255.255")
                && passes("198.18.0.1", "198.19.255.255")
                && passes("fd00::", "fd00::1:0:0")
        );
        // The first two ranges are private at both ends.
        for (first, last) in [
            ("10.0.0.1", "127.0.0.1"),
            ("192.0.2.255", "192.168.0.0"),
            ("198.19.255.255", "198.20.0.0"),
            ("::1", "::2"),
        ] {
            assert!(!passes(first, last), "{first}");
        }
    }

    #[test]
    fn only_addresses_that_stay_inside_pass() {
        let private = "127.0.0.1 10.0.0.1 172.16.0.1 172.31.255.255 192.168.1.1 169.254.1.1 198.18.0.1 198.19.255.255 \
                       192.0.2.1 239.1.1.1 224.0.0.5 ::1 fd00::1 fe80::1 ff02::1 ff15::1 2001:2::1 ::ffff:10.0.0.1 \
                       3fff::1 3fff:fff:ffff::1";
        let public = "11.0.0.1 172.32.0.1 198.20.0.1 100.64.0.1 232.1.1.1 224.0.1.1 255.255.255.255 2600::1 ff0e::1 \
                      2001:2:1::1 ::ffff:11.0.0.1 64:ff9b::a00:1 2002:a00:1::1 3fff:1000::1 3ffe::1";
        for (addresses, expected) in [(private, false), (public, true)] {
            for address in addresses.split_whitespace() {
                assert_eq!(is_public(address.parse().unwrap()), expected, "{address}");
            }
        }
    }
}
