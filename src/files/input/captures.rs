//! The captures that hold packets: pcap, pcapng and ERF.

use std::io::{BufReader, Read};

use super::collector::Collector;
use super::error::InputError;
use super::packets::Stop;
use super::{erf, pcap, pcapng};
use crate::warning::FileWarning;

#[derive(Clone, Copy, Debug, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub(super) enum Format {
    Pcap,
    PcapNg,
    Erf,
}

impl Format {
    pub fn of(head: &[u8]) -> Option<Self> {
        if pcap::begins(head) {
            Some(Self::Pcap)
        } else if head.starts_with(b"\n\r\r\n") && matches!(head.get(8), Some(0x1A | 0x4D)) {
            Some(Self::PcapNg)
        } else {
            erf::begins(head).then_some(Self::Erf)
        }
    }
}

pub(super) fn read(format: Format, input: impl Read, collector: &mut Collector<'_>) -> Result<(), InputError> {
    collector.options.forbid_table_flags()?;
    collector.reading.format = format.into();
    let packets = collector.packets(format.into(), true)?;
    let before = packets.packets;
    // With a buffer of 256 kB, the kernel's copying took three times as long.
    let input = BufReader::with_capacity(1 << 16, input);
    let result = match format {
        Format::Pcap => pcap::read(input, packets),
        Format::PcapNg => pcapng::read(input, packets),
        Format::Erf => erf::read(input, packets),
    };
    let packets = packets.packets - before;
    match result {
        Ok(()) => {}
        Err(Stop::CutOff) => collector.warnings.push(FileWarning::CaptureCutOff { packets }),
        Err(Stop::Damaged(damage)) => return Err(InputError::DamagedCapture { packets, damage }),
        Err(Stop::PastLimit(error)) => return Err(*error),
    }
    Ok(())
}
