//! The interfaces under a watched interface, which change when a bridge learns an address or gains a member.

use std::io;

use super::netlink::{Layer, Netlink};
use crate::dataplane::wire::Mac;

/// Listing every interface is slow on a host with many, so it is done about once a second.
const LOOKS_BETWEEN_LISTINGS: u32 = 20;

#[derive(Default)]
pub(super) struct Stack {
    layers: Vec<Layer>,
    destination: Option<Mac>,
    looks: u32,
}

impl Stack {
    /// `top`, and then the interfaces that carry its frames to `destination`. Call it once a look.
    pub fn layers(&mut self, netlink: &mut Netlink, top: u32, destination: Option<Mac>) -> io::Result<&[Layer]> {
        self.looks += 1;
        let is_same = self.layers.first().is_some_and(|layer| layer.index == top) && self.destination == destination;
        if !is_same || self.looks >= LOOKS_BETWEEN_LISTINGS {
            *self = Self { layers: netlink.stack(top, destination)?, destination, looks: 0 };
        }
        Ok(&self.layers)
    }
}
