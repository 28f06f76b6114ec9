//! A host and port as the user wrote them, and the address that they lead to.

use std::fmt;
use std::net::{IpAddr, SocketAddr};

use super::error::system;
use super::guard::is_public;
use super::{Interface, InvalidTarget, NetError};
use crate::os::sys::{self, LookupError};

/// The scopes of IPv6 multicast that end at this host, and at the link.
const HOST_SCOPE: u16 = 1;
const LINK_SCOPE: u16 = 2;

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(transparent)]
pub(crate) struct Endpoint(String);

impl Endpoint {
    /// Takes `HOST:PORT`, where an IPv6 address is in brackets and may have a zone: `[fe80::1%eth0]:5300`. No name is
    /// looked up.
    pub fn parse(text: &str) -> Option<Self> {
        let (host, port) = text.rsplit_once(':')?;
        let in_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        // The resolver would read a short or octal number as some address that the user did not mean.
        let name =
            host.chars().all(in_name) && host.chars().any(|c| c.is_ascii_alphabetic()) && !host.starts_with("0x");
        let endpoint = Self(text.to_owned());
        let is_address = endpoint.literal().is_some() && endpoint.zone().is_none_or(Interface::is_name);
        (is_address || (name && port.parse::<u16>().is_ok())).then_some(endpoint)
    }

    /// The address without its zone, if it was written as one.
    pub fn literal(&self) -> Option<SocketAddr> {
        match self.zone() {
            Some(zone) => self.0.replacen(&format!("%{zone}"), "", 1).parse().ok(),
            None => self.0.parse().ok(),
        }
    }

    fn zone(&self) -> Option<&str> {
        Some(self.0.split_once('%')?.1.rsplit_once(']')?.0)
    }

    pub fn port(&self) -> u16 {
        self.0.rsplit(':').next().and_then(|port| port.parse().ok()).unwrap_or(0)
    }

    /// The interface that the zone names, or else the one that was `chosen` apart from it.
    pub fn interface(&self, chosen: Option<Interface>) -> Result<Option<Interface>, NetError> {
        let Some(zone) = self.zone().filter(|&zone| zone != "0") else { return Ok(chosen) };
        let interface = zone.parse().map_or_else(|_| Interface::named(zone), Interface::numbered)?;
        match chosen {
            Some(chosen) if chosen.index != interface.index => {
                Err(NetError::TwoInterfaces { endpoint: self.to_string(), other: chosen.name })
            }
            _ => Ok(Some(interface)),
        }
    }

    /// The first address, preferring the family of `like`, or else IPv4. An address that only has a meaning on one
    /// link is on that of its zone, or of `interface`.
    pub fn resolve(&self, like: Option<SocketAddr>, interface: Option<&Interface>) -> Result<SocketAddr, NetError> {
        let found = self.literal().map_or_else(|| self.look_up(like), Ok)?;
        match found {
            SocketAddr::V6(mut address) if needs_zone(found.ip()) && address.scope_id() == 0 => {
                let interface = self.interface(interface.cloned())?;
                address.set_scope_id(interface.ok_or(NetError::NeedsZone { address })?.index);
                Ok(address.into())
            }
            _ if found.ip().to_canonical() == found.ip() => Ok(found),
            _ => Ok((found.ip().to_canonical(), found.port()).into()),
        }
    }

    fn look_up(&self, like: Option<SocketAddr>) -> Result<SocketAddr, NetError> {
        let unknown = |cause| NetError::UnknownHost { endpoint: self.to_string(), cause };
        let host = self.0.rsplit_once(':').map_or("", |(host, _)| host);
        let addresses = sys::look_up(host, self.port()).map_err(|error| match error {
            LookupError::NoSuchHost(cause) => unknown(cause),
            LookupError::Unanswered(cause) => system(format!("find the host of {self}"), cause),
        })?;
        let ipv6 = like.is_some_and(|like| like.is_ipv6());
        addresses
            .into_iter()
            .min_by_key(|address| address.is_ipv6() != ipv6)
            .ok_or_else(|| unknown(std::io::Error::other("it has no address")))
    }
}

pub(crate) fn validate_target(address: SocketAddr, allow_public: bool) -> Result<(), InvalidTarget> {
    let host = address.ip().to_canonical();
    if address.port() == 0 || host.is_unspecified() {
        Err(InvalidTarget::Unspecified)
    } else if matches!(host, IpAddr::V4(host) if host.is_broadcast()) {
        Err(InvalidTarget::Broadcast)
    } else if multicast_scope(host).is_some_and(|scope| scope <= HOST_SCOPE) {
        Err(InvalidTarget::HostLocalGroup)
    } else if is_public(host) && !allow_public {
        Err(InvalidTarget::Public)
    } else {
        Ok(())
    }
}

fn needs_zone(address: IpAddr) -> bool {
    matches!(address, IpAddr::V6(address) if address.is_unicast_link_local())
        || multicast_scope(address).is_some_and(|scope| scope <= LINK_SCOPE)
}

fn multicast_scope(address: IpAddr) -> Option<u16> {
    match address {
        IpAddr::V6(address) if address.is_multicast() => Some(address.segments()[0] & 0xF),
        _ => None,
    }
}

impl From<SocketAddr> for Endpoint {
    fn from(address: SocketAddr) -> Self {
        Self(address.to_string())
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_addresses_and_names_parse() {
        for text in ["127.0.0.1:1", "[::1]:5300", "[fe80::1%2]:9", "[fe80::1%eth0.7]:9", "switch-1.lab:5300"] {
            assert!(Endpoint::parse(text).is_some(), "{text}");
        }
        for text in [
            "127.0.0.1",
            "::1:5300",
            "10.1:5300",
            "010.0.0.1:5",
            "0x7f000001:5",
            "host:70000",
            ":5300",
            "a b:1",
            "[fe80::1%]:9",
        ] {
            assert!(Endpoint::parse(text).is_none(), "{text}");
        }
    }

    #[test]
    fn a_zone_is_a_name_or_a_number_and_a_link_local_address_needs_one() {
        let resolve = |text: &str, interface| Endpoint::parse(text).unwrap().resolve(None, interface);
        let loopback = Interface::named("lo").unwrap();
        let expected: SocketAddr = "[fe80::1%1]:9".parse().unwrap();
        for (text, interface) in [("[fe80::1%lo]:9", None), ("[fe80::1%1]:9", None), ("[fe80::1]:9", Some(&loopback))] {
            assert_eq!(resolve(text, interface).unwrap(), expected);
        }
        for text in ["[fe80::1]:9", "[ff02::5]:9"] {
            assert!(matches!(resolve(text, None), Err(NetError::NeedsZone { .. })));
        }
        assert!(matches!(resolve("[fe80::1%none-such]:9", None), Err(NetError::NoSuchInterface { .. })));
        let other = Interface { index: 2, ..loopback.clone() };
        assert!(matches!(resolve("[fe80::1%lo]:9", Some(&other)), Err(NetError::TwoInterfaces { .. })));
    }

    #[test]
    fn a_zone_or_a_mapping_does_not_get_an_address_past_the_guard() {
        let validate = |text, allow| validate_target(Endpoint::parse(text).unwrap().literal().unwrap(), allow);
        assert_eq!(validate("[2600::1%lo]:9", false), Err(InvalidTarget::Public));
        for text in ["255.255.255.255:9", "[::ffff:255.255.255.255]:9"] {
            assert_eq!(validate(text, true), Err(InvalidTarget::Broadcast));
        }
        assert_eq!(validate("[ff01::1%lo]:9", true), Err(InvalidTarget::HostLocalGroup));
        assert_eq!(validate("[::ffff:0.0.0.0]:9", true), Err(InvalidTarget::Unspecified));
    }

    #[test]
    fn a_public_target_must_be_allowed_and_a_wildcard_never_is() {
        let validate = |text: &str, allow| validate_target(text.parse().unwrap(), allow);
        assert_eq!(validate("11.0.0.1:5300", false), Err(InvalidTarget::Public));
        assert_eq!([validate("11.0.0.1:5300", true), validate("10.0.0.1:5300", false)], [Ok(()); 2]);
        assert_eq!(
            [validate("0.0.0.0:5300", true), validate("127.0.0.1:0", true)],
            [Err(InvalidTarget::Unspecified); 2]
        );
    }
}
