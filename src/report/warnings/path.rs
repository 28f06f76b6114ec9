//! The warnings about the path, in words.

use crate::humanize::{self, time};
use crate::report::{InWords, Unit};
use crate::warning::PathWarning;

impl InWords for PathWarning {
    fn in_words(&self, unit: Unit) -> String {
        let units = unit.plural();
        match self {
            Self::Flooded { count } => format!(
                "{} {units} came in frames that bear another station's MAC address, so a switch flooded them or \
                 the device misaddressed them: check the target's address and the device's next hop. On a mirror port \
                 or a bare cable, set accept_flooded",
                humanize::count(*count)
            ),
            Self::LoopedBack { count } => format!(
                "{} {units} for another host arrived over loopback, so they need not have left this one: look for a NAT \
                 rule that redirects them, with `nft list ruleset`",
                humanize::count(*count)
            ),
            Self::AllCorrupt { count } => format!(
                "all {} {units} that came were corrupt, so none counts as having arrived: the path changes their bytes or \
                 their length",
                humanize::count(*count)
            ),
            Self::NothingArrived => format!(
                "no {unit} arrived, so the path is dead: check the cables, the target and this host's firewall. On a \
                 path of over 2 s, {units} may still be on their way: raise receive_wait"
            ),
            Self::Outage { count: 1, longest_seconds, goes_on } => format!(
                "an outage lost every {unit} of a stream for {}{}",
                time(*longest_seconds),
                if *goes_on { ", and has not ended" } else { "" }
            ),
            Self::Outage { count, longest_seconds, goes_on } => format!(
                "{count} outages lost every {unit} of a stream, the longest for {}{}",
                time(*longest_seconds),
                if *goes_on { ", and the last has not ended" } else { "" }
            ),
            Self::OutageAtStart { seconds } => format!(
                "a run was under way, yet nothing of it arrived in the first {} of listening. Unless its sender was \
                 paused that is an outage, and its loss is not counted",
                time(*seconds)
            ),
            Self::StreamSilent { streams, seconds } => format!(
                "{streams} of the streams stopped {} ago with no end-of-run {unit}. Unless the sender is idle, paused or dead \
                 that is an outage, and the loss is only a lower bound",
                time(*seconds)
            ),
            Self::StreamDropped { streams } => {
                format!("every {unit} of {} was lost: does the switch have that connection?", streams_in_words(streams))
            }
            Self::StreamMissing { streams } => format!(
                "{} of a run never arrived, and that loss is not counted: unless it is sent elsewhere or has had no \
                 {unit} yet, the path drops it whole",
                streams_in_words(streams)
            ),
            Self::WrongPort { count } => format!(
                "{} {units} arrived here that were bound for another port: check each stream's target and `to`, and that \
                 the switch has learnt the addresses, since until then it floods",
                humanize::count(*count)
            ),
            Self::Misrouted { count, ways } => {
                let ways: Vec<_> = ways.iter().map(|way| format!("came {way}")).collect();
                let colon = if ways.is_empty() { "" } else { ": they " };
                format!("{} {units} were misrouted{colon}{}", humanize::count(*count), ways.join(", or "))
            }
            Self::Tagged { count } => format!(
                "{} {units} that were sent with CLP 0 arrived with CLP 1: a policer has marked them to be dropped first",
                humanize::count(*count)
            ),
            Self::Remarked { packets } => format!(
                "{} packets arrived with another DSCP than they were sent with: look for a policer, or a port that does \
                 not trust DSCP",
                humanize::count(*packets)
            ),
            Self::EcnMarked { packets } => format!(
                "{} packets arrived marked as congested (ECN): without ECN, the device might have dropped them",
                humanize::count(*packets)
            ),
            Self::EcnCleared { packets } => {
                format!(
                    "{} packets that were sent with ECN arrived without it, so no later hop could mark them",
                    humanize::count(*packets)
                )
            }
            Self::Duplicated { count } => {
                format!(
                    "{} {units} were duplicated on the way: look for a loop or a mirror port",
                    humanize::count(*count)
                )
            }
            Self::Reordered { count } => format!("{} {units} were reordered on the way", humanize::count(*count)),
        }
    }
}

/// A list of streams, such as "stream 3" or "streams 0, 2 and 40 more". Streams count from 0, in the order of the
/// config.
fn streams_in_words(streams: &[u16]) -> String {
    const MOST_NAMED: usize = 8;
    let named: Vec<_> = streams.iter().take(MOST_NAMED).map(u16::to_string).collect();
    let more = streams.len() - named.len();
    let more = if more > 0 { format!(" and {more} more") } else { String::new() };
    format!("stream{} {}{more}", if streams.len() == 1 { "" } else { "s" }, named.join(", "))
}
