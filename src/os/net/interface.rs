//! The network interface that frames leave by or arrive on.

use std::io;
use std::net::IpAddr;

use super::error::{is_out_of_files, system};
use super::netlink::Netlink;
use super::{NetError, during};
use crate::dataplane::wire::Mac;
use crate::os::sys;
use crate::warning::{SetupWarning, Warning};

#[derive(Clone, Debug)]
pub(crate) struct Interface {
    pub name: String,
    pub index: u32,
    pub mtu: usize,
    pub(super) mac: Option<Mac>,
    /// Whether the interface is up and has a carrier.
    pub running: bool,
    /// The line rate, if the driver reports one.
    pub bits_per_second: Option<f64>,
}

impl Interface {
    pub const LONGEST_NAME: usize = libc::IFNAMSIZ - 1;

    /// Whether the kernel could have an interface of this name.
    pub fn is_name(text: &str) -> bool {
        (1..=Self::LONGEST_NAME).contains(&text.len())
            && text.chars().all(|c| c.is_ascii_graphic() && !"/:".contains(c))
    }

    pub fn named(name: &str) -> Result<Self, NetError> {
        let device = sys::device(name).map_err(|error| match error.raw_os_error() {
            Some(libc::ENODEV) => NetError::NoSuchInterface { name: name.to_owned(), known: names() },
            _ => during(format!("look at interface {name}"))(error),
        })?;
        let link = Netlink::open().and_then(|mut netlink| netlink.link(device.index));
        Ok(Self {
            name: name.to_owned(),
            index: device.index,
            mtu: device.mtu,
            mac: device.mac.map(Mac),
            running: link.map_or(device.running, |link| link.can_send()),
            bits_per_second: device.megabits.map(|megabits| f64::from(megabits) * 1e6),
        })
    }

    pub fn numbered(index: u32) -> Result<Self, NetError> {
        match Netlink::open().and_then(|mut netlink| netlink.link(index)) {
            Ok(link) => Self::named(&link.name),
            Err(cause) if is_out_of_files(&cause) => Err(system(format!("look at interface {index}"), cause)),
            Err(_) => Err(NetError::NoSuchInterface { name: index.to_string(), known: names() }),
        }
    }

    /// The interface that has this address.
    pub fn with_address(address: IpAddr) -> Option<Self> {
        Self::named(&if_addrs::get_if_addrs().ok()?.iter().find(|found| found.ip() == address)?.name).ok()
    }

    /// A warning if the kernel hands frames from this interface straight to a macvlan beside it: the one that has the
    /// address `target`, or the `receiver` if they are for a group. `None` stands for any group.
    pub fn bypass(&self, target: Option<Mac>, receiver: Option<&Self>) -> Option<Warning> {
        let siblings = Netlink::open().and_then(|mut netlink| netlink.bridged_siblings(self.index)).ok()?;
        let sibling = siblings.into_iter().find(|sibling| match target.filter(|mac| mac.is_unicast()) {
            Some(station) => sibling.mac == Some(station),
            None => receiver.is_some_and(|receiver| receiver.index == sibling.index),
        })?;
        Some(Warning::Setup(SetupWarning::SameLowerDevice { sender: self.name.clone(), sibling: sibling.name }))
    }

    /// The interface's MAC address, or an error if it does not carry Ethernet.
    pub fn mac(&self) -> Result<Mac, NetError> {
        self.mac.ok_or_else(|| NetError::NotEthernet { name: self.name.clone() })
    }
}

/// Says how to get the right to a raw socket, if that is what was lacking.
pub(super) fn needs_capability(action: String) -> impl FnOnce(io::Error) -> NetError {
    |cause| match cause.raw_os_error() {
        Some(libc::EPERM | libc::EAFNOSUPPORT) => NetError::NeedsCapability { action, cause },
        _ => system(action, cause),
    }
}

fn names() -> String {
    let table = std::fs::read_to_string("/proc/self/net/dev").unwrap_or_default();
    table.lines().filter_map(|line| Some(line.split_once(':')?.0.trim())).collect::<Vec<_>>().join(", ")
}
