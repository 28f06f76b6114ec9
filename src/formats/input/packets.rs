//! Packets with a time and a size, and the captures that hold them: pcap, pcapng and ERF.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use pcap_file::pcap::{PcapReadError, PcapReader, PcapTsResolution};

use super::bins::Bins;
use super::record::Recorder;
use super::{Count, InputError, Options, Series};
use crate::formats::capture::ERF_RECORD;
use crate::schedule::NANOS_PER_SECOND;

/// AAL5 carries a packet with 8 bytes of LLC header (RFC 2684) and 8 of trailer, padded to whole cells.
const AAL5_OVERHEAD: u64 = 16;
const CELL_PAYLOAD: u64 = 48;

pub(super) struct Packets {
    bins: Bins,
    recorder: Option<Recorder>,
    count: Count,
    packets: u64,
    bytes: u64,
}

impl Packets {
    pub fn new(options: &Options) -> Result<Self, InputError> {
        let (bins, recorder) = (Bins::of_time(options, None)?, options.record.then(Recorder::default));
        Ok(Self { bins, recorder, count: options.count, packets: 0, bytes: 0 })
    }

    #[inline]
    pub fn add(&mut self, nanos: i64, bytes: u32) {
        self.add_cells(nanos, bytes, (u64::from(bytes) + AAL5_OVERHEAD).div_ceil(CELL_PAYLOAD) as u32);
    }

    #[inline]
    fn add_cells(&mut self, nanos: i64, bytes: u32, cells: u32) {
        (self.packets, self.bytes) = (self.packets + 1, self.bytes.saturating_add(bytes.into()));
        match (&mut self.recorder, self.count) {
            (Some(recorder), _) => recorder.add_packet(nanos, cells),
            (None, Count::Bytes) => self.bins.add(nanos, bytes.into()),
            (None, Count::Packets) => self.bins.add(nanos, 1.0),
            (None, Count::Cells) => self.bins.add(nanos, cells.into()),
        }
    }

    pub fn finish(self, input: &'static str) -> Result<Series, InputError> {
        let unit = match self.count {
            Count::Bytes => "bytes",
            Count::Packets => "packets",
            Count::Cells => "cells",
        };
        let series = self.recorder.map_or_else(|| self.bins.finish(input, unit), Recorder::into_packets)?;
        Ok(Series { packets: Some(self.packets), bytes: Some(self.bytes), ..series })
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Format {
    Pcap,
    PcapNg,
    Erf,
}

/// Why reading stopped before the end.
pub(super) enum Stop {
    CutOff,
    Damaged(String),
}

impl Format {
    pub fn of(head: &[u8]) -> Option<Self> {
        let magic = u32::from_le_bytes(*head.first_chunk()?);
        if [magic, magic.swap_bytes()].iter().any(|magic| matches!(magic, 0xA1B2_C3D4 | 0xA1B2_3C4D)) {
            Some(Self::Pcap)
        } else if magic == 0x0A0D_0D0A && matches!(head.get(8), Some(0x1A | 0x4D)) {
            Some(Self::PcapNg)
        } else {
            (head.get(8..16)? == ERF_RECORD).then_some(Self::Erf)
        }
    }
}

pub(super) fn read(format: Format, mut input: impl Read, options: &Options) -> Result<Series, InputError> {
    let mut packets = Packets::new(options)?;
    let (name, result) = match format {
        Format::Pcap => ("pcap", pcap(&mut input, &mut packets)),
        Format::PcapNg => ("pcapng", super::pcapng::read(&mut input, &mut packets)),
        Format::Erf => ("erf", erf(&mut input, &mut packets)),
    };
    let damaged =
        |problem: &str| Err(InputError(format!("the capture is damaged after {} packets: {problem}", packets.packets)));
    let warning = match result {
        Ok(()) => None,
        Err(Stop::Damaged(problem)) => return damaged(&problem),
        Err(Stop::CutOff) if input.read(&mut [0]).is_ok_and(|more| more > 0) => {
            return damaged("a record has an impossible length");
        }
        Err(Stop::CutOff) => {
            Some(format!("the capture is cut off after {} whole packets, and was read up to there", packets.packets))
        }
    };
    Ok(Series { warnings: warning.into_iter().collect(), ..packets.finish(name)? })
}

fn pcap(input: impl Read, packets: &mut Packets) -> Result<(), Stop> {
    let mut reader = PcapReader::new(input)?;
    let unit = if reader.header().ts_resolution == PcapTsResolution::NanoSecond { 1 } else { 1000 };
    // Raw packets are not held to the snapshot length, which many programs write wrongly.
    while let Some(packet) = reader.next_raw_packet().transpose()? {
        packets.add(
            i64::from(packet.ts_sec) * NANOS_PER_SECOND as i64 + i64::from(packet.ts_frac) * unit,
            packet.orig_len,
        );
    }
    Ok(())
}

fn erf(input: impl Read, packets: &mut Packets) -> Result<(), Stop> {
    let mut input = BufReader::with_capacity(1 << 16, input);
    while !input.fill_buf()?.is_empty() {
        let (mut time, mut rest) = ([0; 8], [0; 60]);
        input.read_exact(&mut time).and_then(|()| input.read_exact(&mut rest))?;
        if !rest.starts_with(&ERF_RECORD) {
            return Err(Stop::Damaged("a record is not an ATM cell".into()));
        }
        packets.add_cells(
            ((u128::from(u64::from_le_bytes(time)) * u128::from(NANOS_PER_SECOND)) >> 32) as i64,
            ERF_RECORD[7].into(),
            1,
        );
    }
    Ok(())
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        if error.kind() == ErrorKind::UnexpectedEof { Self::CutOff } else { Self::Damaged(error.to_string()) }
    }
}

impl From<PcapReadError> for Stop {
    fn from(error: PcapReadError) -> Self {
        if let PcapReadError::Io(error) = error { error.into() } else { Self::Damaged(error.to_string()) }
    }
}
