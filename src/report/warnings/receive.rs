//! The warnings of the receiving host, in words.

use crate::humanize;
use crate::report::{InWords, Unit};
use crate::warning::ReceiveWarning;

impl InWords for ReceiveWarning {
    fn in_words(&self, unit: Unit) -> String {
        let units = unit.plural();
        match self {
            Self::ReceiveBufferOverflowed { count } => format!(
                "this host's receive buffer overflowed, so {count} of the lost {units} are not the network's: raise \
                 net.core.rmem_max, or give the receiver a core of its own. A long datagram with a bad UDP checksum \
                 counts here too"
            ),
            Self::ReceivePortDown { name, fault } => format!(
                "this host's receiving port {name} {fault}, so {units} lost meanwhile need not be the device's loss"
            ),
            Self::ReceivePortDropped { name, frames, count } => format!(
                "this host dropped {} frames at its receiving port {name}, so up to {} of the lost {units} are not the \
                 device's: check that port's MTU, receive ring and ingress filters, and rp_filter",
                humanize::count(*frames),
                humanize::count(*count)
            ),
            Self::ReceiverStartedLate { count } => {
                format!("the receiver started late: {count} earlier {units} are not counted, as lost or otherwise")
            }
            Self::TooLate => {
                format!(
                    "some {units} came too late to tell them from duplicates: they are in {}",
                    unit.choose("cells_too_late", "packets_too_late")
                )
            }
            Self::TooManyStreams { limit, retired } => {
                format!("more than {limit} streams came: {retired} are only in the totals")
            }
            Self::Unknown { count } => format!(
                "it was stopped while {} {units} may still have been on their way: they are in {}, and count \
                 as neither received nor lost",
                humanize::count(*count),
                unit.choose("cells_unknown", "packets_unknown")
            ),

            Self::ReceiverSilent { address } => {
                format!("the receiver at {address} does not answer, so its figures are old")
            }
        }
    }
}
