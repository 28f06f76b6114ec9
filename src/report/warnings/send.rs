//! The warnings of the sending host, in words.

use std::io;

use crate::humanize;
use crate::report::{InWords, Unit};
use crate::warning::SendWarning;

impl InWords for SendWarning {
    fn in_words(&self, unit: Unit) -> String {
        let units = unit.plural();
        match self {
            Self::NobodyListens => {
                format!("nobody listened at the target for some {units}: they left, and it answered \"port unreachable\""
                )
            }
            Self::Undelivered { errno } => {
                format!("{units} counted as sent did not reach the target: {}", io::Error::from_raw_os_error(*errno))
            }
            Self::NoSegmentation => "UDP segmentation offload does not work on this path, so each frame is sent alone, which is slower".into(),
            Self::PredictionIncomplete => "this host was too busy to feed all the traffic to the ideal queue, so the predicted loss may be too low: \
                 use `burstline predict` with the same seed".into(),
            Self::XdpRingFull => {
                "the driver had no room for some AF_XDP frames, so they left later than the lateness says".into()
            }
            Self::CarrierLost { name, times } => format!("the sending interface {name} lost its carrier {times} time(s), and the kernel dropped the {units} of \
                 that moment: check the cable and the switch's port"
            ),
            Self::NeighbourUnanswered { next_hop, count } => format!("{next_hop} did not answer ARP or neighbour discovery, so this host held back or dropped about {} \
                 {units} that count as sent: check the address and the cable, or give its MAC address with `ip \
                 neighbour add`",
                humanize::count(*count)
            ),
            Self::SendQueueDropped { name, frames } => format!("this host's own queue or driver on {name} dropped {} frames, which is not the device's loss: see `tc \
                 -s qdisc show dev {name}`, and remove the queue's limit or lower the link rate",
                humanize::count(*frames)
            ),
            Self::SendQueueShaped { name } => format!("a shaper on this host's {name} held frames back, which smooths the bursts before the device sees \
                 them: remove it with `tc qdisc del dev {name} root`"
            ),
            Self::ReloadRefused { cause } => {
                format!("the reload was refused, and the old config keeps running: {cause}")
            }
            Self::NeedsRestart { keys } => {
                format!("reloaded the config, but a change to {} needs a restart", keys.join(", "))
            }

            Self::TimingUnchecked => "this host was too busy to feed the simulated queues with all the traffic, so the timing check is not \
                 whole: lower the rates, or use a host with more cores".into(),
        }
    }
}
