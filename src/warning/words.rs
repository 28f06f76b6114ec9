//! Each warning in words.

use std::{fmt, io};

use super::details::Estimator;
use super::kinds::Warning;
use crate::humanize::{count, figure, samples, time};

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OneCore => write!(out, "there is one core, so the pacer must share it and cells will be late"),
            Self::CpuQuota { cores, needed } => write!(
                out,
                "a CPU quota limits this process to {:.0}% of a core, and the kernel stops it whenever that is used \
                 up. A run at link rate needs {:.0}%: raise CPUQuota= under systemd, or --cpus of a container",
                cores * 100.0,
                needed * 100.0
            ),
            Self::RealTimeThrottled => write!(
                out,
                "the kernel may stop a real-time thread that spins, for 50 ms of each second: sysctl -w \
                 kernel.sched_rt_runtime_us=-1, and from Linux 6.12 keep other tasks off its core"
            ),
            Self::SmallReceiveBuffer { bytes, wanted } => write!(
                out,
                "the receive buffer is only {} kB, so this host may drop cells: sysctl -w net.core.rmem_max={wanted}",
                bytes / 1000
            ),
            Self::InterfaceDown { name } => {
                write!(out, "{name} was down or had no carrier at the start, and cells fail until it is up")
            }
            Self::InterfaceTooSlow { name, bits_per_second, needed, of_cells } => write!(
                out,
                "a burst needs {:.0} Mb/s of Ethernet and {name} has {:.0}, so it would smooth the bursts: {}lower the link rate",
                needed / 1e6,
                bits_per_second / 1e6,
                if *of_cells { "put more cells in a frame, or " } else { "" }
            ),
            Self::NoRoute { target, cause } => {
                write!(out, "there was no route to {target} at the start, and cells will fail until there is: {cause}")
            }
            Self::AddressInUse { cause } | Self::TokenUnreadable { cause } => write!(out, "{cause}"),
            Self::NoControlPort { cause } => write!(out, "{cause}; going on without HTTP, which --control can move"),
            Self::NotWatched { cause } => write!(
                out,
                "this host's interfaces cannot be watched, so what it drops itself will look like the device's loss: \
                 {cause}. Allow the program netlink sockets"
            ),
            Self::TargetIsThisHost { target } => write!(
                out,
                "{target} is an address of this host or is routed to loopback, so the cells never leave it and cross \
                 no switch: use the transport raw, or put the receiving interface in another network namespace"
            ),
            Self::ReceiverForwards { name, destination } => write!(
                out,
                "this host forwards IP from {name}, so it may send test packets for {destination} on to another network: \
                 turn forwarding off there, or add `ip route add blackhole {destination}`"
            ),
            Self::ReceiverMissesFlows { address } => write!(
                out,
                "the receiver listens on {address}, and some packets go to another address or port. Unless the device \
                 translates them, they count as lost: set destination_ip and destination_port to it, or receive on an \
                 interface"
            ),
            Self::SameLowerDevice { sender, sibling } => write!(
                out,
                "{sender} and {sibling} are macvlans in bridge mode on one port, so the kernel hands the cells from one \
                 to the other and they cross no switch: use two ports, or the mode vepa"
            ),

            Self::NobodyListens => {
                write!(
                    out,
                    "nobody listened at the target for some cells: they left, and it answered \"port unreachable\""
                )
            }
            Self::Undelivered { errno } => {
                write!(out, "cells counted as sent did not reach the target: {}", io::Error::from_raw_os_error(*errno))
            }
            Self::NoSegmentation => write!(
                out,
                "UDP segmentation offload does not work on this path, so each frame is sent alone, which is slower"
            ),
            Self::PredictionIncomplete => write!(
                out,
                "this host was too busy to feed all the traffic to the ideal queue, so the predicted loss may be too low: \
                 use `burstline predict` with the same seed"
            ),
            Self::XdpRingFull => {
                write!(out, "the driver had no room for some AF_XDP frames, so they left later than the lateness says")
            }
            Self::CarrierLost { name, times } => write!(
                out,
                "the sending interface {name} lost its carrier {times} time(s), and the kernel dropped the cells of \
                 that moment: check the cable and the switch's port"
            ),
            Self::NeighbourUnanswered { next_hop, cells } => write!(
                out,
                "{next_hop} did not answer ARP or neighbour discovery, so this host held back or dropped about {} \
                 cells that count as sent: check the address and the cable, or give its MAC address with `ip \
                 neighbour add`",
                count(*cells)
            ),
            Self::SendQueueDropped { name, frames } => write!(
                out,
                "this host's own queue or driver on {name} dropped {} frames, which is not the device's loss: see `tc \
                 -s qdisc show dev {name}`, and remove the queue's limit or lower the link rate",
                count(*frames)
            ),
            Self::SendQueueShaped { name } => write!(
                out,
                "a shaper on this host's {name} held frames back, which smooths the bursts before the device sees \
                 them: remove it with `tc qdisc del dev {name} root`"
            ),
            Self::NotFaithful { advice, .. } => write!(out, "in the last second, {advice}"),
            Self::ReloadRefused { cause } => {
                write!(out, "the reload was refused, and the old config keeps running: {cause}")
            }
            Self::NeedsRestart { keys } => {
                write!(out, "reloaded the config, but a change to {} needs a restart", keys.join(", "))
            }

            Self::ReceiveBufferOverflowed { cells } => write!(
                out,
                "this host's receive buffer overflowed, so {cells} of the lost cells are not the network's: raise \
                 net.core.rmem_max, or give the receiver a core of its own. A long datagram with a bad UDP checksum \
                 counts here too"
            ),
            Self::ReceivePortDown { name, fault } => write!(
                out,
                "this host's receiving port {name} {fault}, so cells lost meanwhile need not be the device's loss"
            ),
            Self::ReceivePortDropped { name, frames, cells } => write!(
                out,
                "this host dropped {} frames at its receiving port {name}, so up to {} of the lost cells are not the \
                 device's: check that port's MTU, receive ring and ingress filters, and rp_filter",
                count(*frames),
                count(*cells)
            ),
            Self::ReceiverStartedLate { cells } => {
                write!(out, "the receiver started late: {cells} earlier cells are not counted, as lost or otherwise")
            }
            Self::CellsTooLate => {
                write!(out, "some cells came too late to tell them from duplicates: they are in cells_too_late")
            }
            Self::TooManyStreams { limit, retired } => {
                write!(out, "more than {limit} streams came: {retired} are only in the totals")
            }
            Self::CellsUnknown { cells } => write!(
                out,
                "it was stopped while {} cells may still have been on their way: they are in cells_unknown, and count \
                 as neither received nor lost",
                count(*cells)
            ),

            Self::Flooded { cells } => write!(
                out,
                "{} cells came in frames that bear another station's MAC address, so a switch flooded them or \
                 the device misaddressed them: check the target's address and the device's next hop. On a mirror port \
                 or a bare cable, set accept_flooded",
                count(*cells)
            ),
            Self::LoopedBack { cells } => write!(
                out,
                "{} cells for another host arrived over loopback, so they need not have left this one: look for a NAT \
                 rule that redirects them, with `nft list ruleset`",
                count(*cells)
            ),
            Self::AllCorrupt { cells } => write!(
                out,
                "all {} cells that came were corrupt, so none counts as having arrived: the path changes their bytes or \
                 their length",
                count(*cells)
            ),
            Self::NothingArrived => write!(
                out,
                "no cell arrived, so the path is dead: check the cables, the target and this host's firewall. On a \
                 path of over 2 s, cells may still be on their way: raise receive_wait"
            ),
            Self::Outage { count: 1, longest_seconds, goes_on } => write!(
                out,
                "an outage lost every cell of a stream for {}{}",
                time(*longest_seconds),
                if *goes_on { ", and has not ended" } else { "" }
            ),
            Self::Outage { count, longest_seconds, goes_on } => write!(
                out,
                "{count} outages lost every cell of a stream, the longest for {}{}",
                time(*longest_seconds),
                if *goes_on { ", and the last has not ended" } else { "" }
            ),
            Self::OutageAtStart { seconds } => write!(
                out,
                "a run was under way, yet nothing of it arrived in the first {} of listening. Unless its sender was \
                 paused that is an outage, and its loss is not counted",
                time(*seconds)
            ),
            Self::StreamSilent { streams, seconds } => write!(
                out,
                "{streams} stream(s) stopped {} ago with no end-of-run cell. Unless the sender is idle, paused or dead \
                 that is an outage, and the loss is only a lower bound",
                time(*seconds)
            ),
            Self::StreamDropped { streams } => {
                write!(
                    out,
                    "every cell of {} was lost: does the switch have that connection?",
                    streams_in_words(streams)
                )
            }
            Self::StreamMissing { streams } => write!(
                out,
                "{} of a run never arrived, and that loss is not counted: unless it is sent elsewhere or has had no \
                 cell yet, the path drops it whole",
                streams_in_words(streams)
            ),
            Self::WrongPort { cells } => write!(
                out,
                "{} cells arrived here that were bound for another port: check each stream's target and `to`, and that \
                 the switch has learnt the addresses, since until then it floods",
                count(*cells)
            ),
            Self::ReceiverSilent { address } => {
                write!(out, "the receiver at {address} does not answer, so its figures are old")
            }
            Self::TimingUnchecked => write!(
                out,
                "this host was too busy to feed the simulated queues with all the traffic, so the timing check and the \
                 predicted loss are not whole: lower the rates, or use a host with more cores"
            ),
            Self::Misrouted { cells, ways } => {
                let ways: Vec<_> = ways.iter().map(|way| format!("came {way}")).collect();
                let colon = if ways.is_empty() { "" } else { ": they " };
                write!(out, "{} cells were misrouted{colon}{}", count(*cells), ways.join(", or "))
            }
            Self::Tagged { cells } => write!(
                out,
                "{} cells that were sent with CLP 0 arrived with CLP 1: a policer has marked them to be dropped first",
                count(*cells)
            ),
            Self::Remarked { packets } => write!(
                out,
                "{} packets arrived with another DSCP than they were sent with: look for a policer, or a port that does \
                 not trust DSCP",
                count(*packets)
            ),
            Self::EcnMarked { packets } => write!(
                out,
                "{} packets arrived marked as congested (ECN): without ECN, the device might have dropped them",
                count(*packets)
            ),
            Self::EcnCleared { packets } => {
                write!(
                    out,
                    "{} packets that were sent with ECN arrived without it, so no later hop could mark them",
                    count(*packets)
                )
            }
            Self::Duplicated { cells } => {
                write!(out, "{} cells were duplicated on the way: look for a loop or a mirror port", count(*cells))
            }
            Self::Reordered { cells } => write!(out, "{} cells were reordered on the way", count(*cells)),

            Self::QueueOverloaded { load, service } => write!(
                out,
                "the queue is overloaded: load {} is not below service {}, so no buffer can stop its loss",
                figure(*load),
                figure(*service)
            ),
            Self::HopOverloaded { name, offered, speed } => write!(
                out,
                "{name} is overloaded: it is offered {} cells a slot and serves {speed}, so no buffer can stop its loss",
                figure(*offered)
            ),
            Self::TooFewCells { max_loss } => {
                write!(out, "a trial has too few cells to show a loss ratio of {max_loss}: give a longer --duration")
            }

            Self::CaptureCutOff { packets } => {
                write!(out, "the capture is cut off after {packets} whole packets, and was read up to there")
            }
            Self::StrayTimestamps { count: strays, first, nanos } => write!(
                out,
                "{} packet(s) with a stray timestamp, far from all the others, were left out. The first is packet {}, \
                 at {}. --keep-strays keeps them",
                count(*strays),
                count(*first),
                jiff::Timestamp::from_nanosecond((*nanos).into()).unwrap_or_default()
            ),
            Self::LongSilence { seconds, share } => write!(
                out,
                "it has a gap of {} with no packet, which is {:.0}% of its length and raises every estimate: is a \
                 file missing, or a timestamp wrong?",
                time(*seconds),
                100.0 * share
            ),
            Self::FilesOverlap => write!(
                out,
                "the files cover the same time, so their packets were merged. If they follow one another, each counts \
                 from its own start: export absolute times"
            ),
            Self::CoarseTimes { seconds } => write!(
                out,
                "every timestamp is a multiple of {}, so the packets of that time come all at once, and finer scales \
                 mean nothing",
                time(*seconds)
            ),
            Self::TimeUnitAssumed => {
                write!(out, "the times are whole numbers with no unit, and were read as seconds: see --time-unit")
            }
            Self::DeltasOfFilteredList => write!(
                out,
                "the times are deltas, and the list is filtered. They were read as gaps since the previous displayed \
                 packet; if they are since the previous captured one, export absolute times"
            ),
            Self::SizesGuessed { packets } => write!(
                out,
                "the lines of {} packets do not give their whole size, so it was guessed: run tcpdump with -e",
                count(*packets)
            ),
            Self::LinesSkipped { lines, first } => {
                write!(out, "{} line(s) are not packets, and were left out. The first is line {first}", count(*lines))
            }
            Self::UnevenRows { seconds } => write!(
                out,
                "the rows are not evenly spaced in time, and were resampled to steps of {}, which smooths the finest \
                 scales",
                time(*seconds)
            ),
            Self::RowsFilled { filled, steps } => write!(
                out,
                "{} of {} steps had their row or value missing, and were filled in: see --missing",
                count(*filled),
                count(*steps)
            ),
            Self::GapsLeftOut { gaps, seconds } => write!(
                out,
                "{} gap(s) with the rows missing, of {} in all, were left out, and the series closed up: see --missing",
                count(*gaps),
                time(*seconds)
            ),
            Self::RepeatedRows { rows } => write!(
                out,
                "{} rows repeat the time of another with a different value, as when clocks go back, and were averaged",
                count(*rows)
            ),
            Self::TakenForCounter => write!(
                out,
                "the values keep rising, so they were read as a running counter: give --input series or times if not"
            ),
            Self::IndexJumps { line } => {
                write!(out, "the index first jumps at line {line}: if rows are missing, the estimates are off")
            }
            Self::NegativeValues { raised_by } => {
                write!(out, "it has negative values, so all were raised by {}", figure(*raised_by))
            }

            Self::NoEstimate(reason) => write!(out, "there is no estimate: {reason}"),
            Self::EstimatorFailed { estimator: Estimator::Wavelet, reason } => {
                write!(out, "there is no wavelet estimate: {reason}")
            }
            Self::EstimatorFailed { estimator, reason } => write!(out, "{estimator} gives no estimate: {reason}"),
            Self::NotStationary { estimator } => {
                write!(out, "the {estimator} estimate is 1 or more, so the series is not stationary: its mean drifts")
            }
            Self::NoStraightStretch => write!(
                out,
                "the log-scale diagram has no straight stretch, so H depends on the time scale that it is read at"
            ),
            Self::EstimatorsDisagree { lower, higher } => write!(
                out,
                "the estimators disagree: {} gives {:.2} and {} gives {:.2}, so one H does not hold at all scales",
                lower.0, lower.1, higher.0, higher.1
            ),
            Self::WhittleModelsRejected => {
                write!(out, "Beran's test rejects both FGN and F-ARIMA, so their Whittle intervals are too narrow")
            }
            Self::Trend { share } => write!(
                out,
                "a trend or a shift of level explains {:.1}% of the variance, and raises every estimate",
                100.0 * share
            ),
            Self::Period { length, bin_seconds } => {
                write!(
                    out,
                    "there is a strong period of {}, which distorts the estimates",
                    samples(*length, *bin_seconds)
                )
            }

            Self::NoUnitOfTime => {
                write!(out, "it has no unit of time, so the load and the step are defaults: see --step")
            }
            Self::NoUnitOfTraffic => {
                write!(out, "its values have no unit, so they were scaled to the default load: see --unit and --load")
            }
            Self::SizesAssumed => {
                write!(out, "it has no packets with sizes to take a mix from, so the config has imix")
            }
            Self::TakenForCells => {
                write!(out, "its values have no unit, and were read as cells: if they are bytes, give --unit bytes")
            }
            Self::AboveLinkRate { share } => write!(
                out,
                "{}% of its steps have more traffic than the link carries, so their peaks are clipped at its rate: check \
                 --unit, or give a faster --link or a lower --load",
                figure(100.0 * share)
            ),
            Self::HurstOutOfRange { found, used } => {
                write!(out, "H reads {found:.2}, which the model cannot have, so it is set to {used}")
            }
            Self::CvOutOfRange { found, used } => write!(out, "cv is {found:.3} in these bins, and is held to {used}"),

            Self::Relayed(words) | Self::Elsewhere { port: None, words, .. } => write!(out, "{words}"),
            Self::Elsewhere { port: Some(port), words, .. } => write!(out, "port \"{port}\": {words}"),
        }
    }
}

/// Such as "stream 3" or "streams 0, 2 and 40 more". Streams count from 0, in the order of the config.
fn streams_in_words(streams: &[u16]) -> String {
    const MOST_NAMED: usize = 8;
    let named: Vec<_> = streams.iter().take(MOST_NAMED).map(u16::to_string).collect();
    let more = streams.len() - named.len();
    let more = if more > 0 { format!(" and {more} more") } else { String::new() };
    format!("stream{} {}{more}", if streams.len() == 1 { "" } else { "s" }, named.join(", "))
}
