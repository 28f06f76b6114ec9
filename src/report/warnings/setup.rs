//! The warnings of what the host lacks, in words.

use crate::report::{InWords, Unit};
use crate::warning::SetupWarning;

impl InWords for SetupWarning {
    fn in_words(&self, unit: Unit) -> String {
        let units = unit.plural();
        match self {
            Self::OneCore => format!("there is one core, so the pacer must share it and {units} will be late"),
            Self::CpuQuota { cores, needed } => format!(
                "a CPU quota limits this process to {:.0}% of a core, and the kernel stops it whenever that is used \
                 up. A run at link rate needs {:.0}%: raise CPUQuota= under systemd, or --cpus of a container",
                cores * 100.0,
                needed * 100.0
            ),
            Self::RealTimeThrottled => {
                "the kernel may stop a real-time thread that spins, for 50 ms of each second: sysctl -w \
                 kernel.sched_rt_runtime_us=-1, and from Linux 6.12 keep other tasks off its core"
                    .into()
            }
            Self::SmallReceiveBuffer { bytes, wanted } => format!(
                "the receive buffer is only {} kB, so this host may drop {units}: sysctl -w net.core.rmem_max={wanted}",
                bytes / 1000
            ),
            Self::InterfaceDown { name } => {
                format!("{name} was down or had no carrier at the start, and {units} fail until it is up")
            }
            Self::InterfaceTooSlow { name, bits_per_second, needed } => format!(
                "a burst needs {:.0} Mb/s of Ethernet and {name} has {:.0}, so it would smooth the bursts: {}lower the link rate",
                needed / 1e6,
                bits_per_second / 1e6,
                if unit == Unit::Cells { "put more cells in a frame, or " } else { "" }
            ),
            Self::NoRoute { target, cause } => {
                format!("there was no route to {target} at the start, and {units} will fail until there is: {cause}")
            }
            Self::AddressInUse { cause } | Self::TokenUnreadable { cause } => cause.clone(),
            Self::NoControlPort { cause } => format!("{cause}; going on without HTTP, which --control can move"),
            Self::NotWatched { cause } => format!(
                "this host's interfaces cannot be watched, so what it drops itself will look like the device's loss: \
                 {cause}. Allow the program netlink sockets"
            ),
            Self::TargetIsThisHost { target } => format!(
                "{target} is an address of this host or is routed to loopback, so the {units} never leave it and cross \
                 no switch: use the transport raw, or put the receiving interface in another network namespace"
            ),
            Self::ReceiverForwards { name, destination } => format!(
                "this host forwards IP from {name}, so it may send test packets for {destination} on to another network: \
                 turn forwarding off there, or add `ip route add blackhole {destination}`"
            ),
            Self::ReceiverMissesFlows { address } => format!(
                "the receiver listens on {address}, and some packets go to another address or port. Unless the device \
                 translates them, they count as lost: set destination_ip and destination_port to it, or receive on an \
                 interface"
            ),
            Self::SameLowerDevice { sender, sibling } => format!(
                "{sender} and {sibling} are macvlans in bridge mode on one port, so the kernel hands the {units} from one \
                 to the other and they cross no switch: use two ports, or the mode vepa"
            ),
        }
    }
}
