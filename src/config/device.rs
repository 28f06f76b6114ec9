//! The `[device]` table: the queue that the device under test should be.

use serde::{Serialize, Serializer};

use super::keys;
use crate::config::setting::packet_values::bytes;
use crate::config::setting::values::whole;
use crate::config::setting::{ConfigError, Expected, Table, values};
use crate::queueing::Device;
use crate::schedule::{CELL_BYTES, LinkKind, LinkRate};

/// What the rest of the config allows a device.
pub(super) struct Limits {
    pub link: LinkRate,
    /// The largest frame, on a link of packets.
    pub largest: Option<u16>,
    /// The highest `service`. It is above 1 only if several ports send, which together can overload an egress port that
    /// is faster than each.
    pub most_service: f64,
}

pub(super) fn read(table: &Table, limits: &Limits) -> Result<Option<Device>, ConfigError> {
    keys::DEVICE.check(table)?;
    match (read_service(table, limits)?, read_buffer(table, limits)?) {
        (Some(service), Some((buffer, buffer_in_bytes))) => Ok(Some(Device { service, buffer, buffer_in_bytes })),
        _ => match table.entry("service").or(table.entry("buffer")) {
            Some(entry) => Err(entry.error("a device needs both a service and a buffer")),
            None => Ok(None),
        },
    }
}

/// The size of the buffer, and whether that is in bytes.
pub(super) fn read_buffer(table: &Table, limits: &Limits) -> Result<Option<(u64, bool)>, ConfigError> {
    table.read("buffer", |text: &str| buffer(text, limits.largest))
}

pub(super) fn read_service(table: &Table, limits: &Limits) -> Result<Option<f64>, ConfigError> {
    let Limits { link, most_service, .. } = *limits;
    let service = |text: &str| {
        let of_rate = || {
            let rate = values::link(text).ok()?.rate;
            let rate = if link.kind() == LinkKind::Packets { rate.for_packets(link.typical_slots()) } else { rate };
            Some(rate.slots_per_second() / link.slots_per_second())
        };
        let share = values::number_or_percentage(text)
            .or_else(of_rate)
            .filter(|share| (Device::LEAST_SERVICE..=most_service).contains(share));
        share.ok_or_else(|| {
            Expected(format!(
                "a share of the link's rate from {} to {most_service}, or a rate such as 50Mbps up to {}",
                Device::LEAST_SERVICE,
                if most_service > 1.0 { "that of all sending ports together" } else { "the link's" }
            ))
        })
    };
    table.read("service", service)
}

/// Reads a buffer's size, and whether that is in bytes. Only a link of packets has a `largest` size. For cells, bytes
/// become the whole cells that fit in them.
fn buffer(text: &str, largest: Option<u16>) -> Result<(u64, bool), Expected> {
    let least = largest.map_or(CELL_BYTES, u64::from);
    match bytes(text).filter(|&bytes| bytes <= Device::MAX_BUFFER) {
        Some(bytes) if bytes < least => {
            Err(Expected(format!("at least {least}B, or the largest frame could never enter")))
        }
        Some(bytes) if largest.is_some() => Ok((bytes, true)),
        Some(bytes) => Ok((bytes / CELL_BYTES, false)),
        None => whole(1..=Device::MAX_BUFFER)(text)
            .map(|count| (count, false))
            .map_err(|expected| Expected(format!("{expected}, or bytes such as 256kB, up to 1GB"))),
    }
}

/// Writes a device as the keys of a config.
pub(super) fn write<S: Serializer>(device: &Option<Device>, serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct InBytes {
        service: f64,
        buffer: String,
    }
    match *device {
        Some(Device { service, buffer, buffer_in_bytes: true }) => {
            InBytes { service, buffer: format!("{buffer}B") }.serialize(serializer)
        }
        other => other.serialize(serializer),
    }
}
