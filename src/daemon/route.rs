//! From the `[output]` settings to sockets.

use std::net::{Ipv4Addr, SocketAddr};

use crate::config::{Config, Output};
use crate::net::{Inlet, NetError, Place, Transport, UdpOptions, UdpTransport, target_objection};
use crate::wire::Layout;

/// The sockets of a run. Opening them sends nothing.
pub(crate) struct Route {
    pub(super) transport: Box<dyn Transport>,
    pub(super) inlet: Option<Inlet>,
    pub(super) layout: Layout,
    /// Where the frames go, in words.
    pub destination: String,
    /// What this host lacks for these settings.
    pub warnings: Vec<String>,
}

impl Route {
    pub fn open(config: &Config) -> Result<Self, NetError> {
        let output = &config.output;
        let bind = output
            .bind
            .as_ref()
            .map(|bind| bind.resolve(output.target.as_ref().and_then(|t| t.literal())))
            .transpose()?;
        let named = named_target(output, bind)?;
        let inlet = match (&output.receive, named) {
            (Some(place), _) => Some(Inlet::open(place)?),
            (None, Some(_)) => None,
            (None, None) => Some(Inlet::open(&Place::Udp(loopback(bind).into()))?),
        };
        let (target, destination) = match (named, inlet.as_ref().and_then(Inlet::address)) {
            (Some(target), _) => (target, target.to_string()),
            (None, Some(own)) if own.ip().is_loopback() => (own, format!("its own receiver on {own}")),
            _ => {
                return Err(NetError::Setup(
                    "with no target, cells stay on loopback: name a target, or receive on a loopback address".into(),
                ));
            }
        };
        let transport = UdpTransport::open(&UdpOptions { target, bind, segmentation: output.segmentation })?;
        Ok(Self {
            transport: Box::new(transport),
            warnings: inlet.iter().filter_map(Inlet::small_buffer).collect(),
            inlet,
            layout: Layout::new(
                Vec::new(),
                output.framing(),
                config.traffic.streams.iter().map(|stream| stream.header()),
            ),
            destination,
        })
    }
}

/// The target's address. A host name is guarded here, once it is known where it leads.
fn named_target(output: &Output, bind: Option<SocketAddr>) -> Result<Option<SocketAddr>, NetError> {
    let Some(target) = &output.target else { return Ok(None) };
    let address = target.resolve(bind)?;
    match target_objection(address, output.allow_public_target) {
        Some(allowed) => Err(NetError::Setup(format!("{target} is {address}: target must be {allowed}"))),
        None => Ok(Some(address)),
    }
}

/// Any free port on loopback, in the family of `bind`.
fn loopback(bind: Option<SocketAddr>) -> SocketAddr {
    match bind {
        Some(SocketAddr::V6(_)) => (std::net::Ipv6Addr::LOCALHOST, 0).into(),
        _ => (Ipv4Addr::LOCALHOST, 0).into(),
    }
}
