//! The times and sizes of the packets in a pcapng file.
//!
//! This reader parses only what times and sizes need, so an option that is odd or unknown never stops it. The crate
//! pcap-file refuses whole files for such options.

use std::io::BufRead;

use super::packets::{Packets, Stop};

const SECTION: u64 = 0x0A0D_0D0A;
const INTERFACE: u64 = 1;
const OLD_PACKET: u64 = 2;
const SIMPLE_PACKET: u64 = 3;
const PACKET: u64 = 6;
/// The codes of two options of an interface block.
const RESOLUTION: u64 = 9;
const OFFSET: u64 = 14;
/// The bytes around a block's body: the type, the length, and the length again at the end.
const FRAME_BYTES: usize = 12;
/// The limit that Wireshark's tools also have.
const MAX_BLOCK_BYTES: usize = 16 << 20;

/// How an interface counts time.
#[derive(Clone, Copy)]
struct Clock {
    ticks_per_second: i128,
    offset_seconds: i64,
}

/// A block's bytes, with the byte order of their section.
#[derive(Clone, Copy)]
struct Fields<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

pub(super) fn read(mut input: impl BufRead, packets: &mut Packets) -> Result<(), Stop> {
    let mut block = Vec::new();
    let mut clocks = Vec::new();
    let mut big_endian = false;
    while !input.fill_buf()?.is_empty() {
        block.resize(FRAME_BYTES, 0);
        input.read_exact(&mut block)?;
        let kind = Fields { bytes: &block, big_endian }.number(0, 4)?;
        if kind == SECTION {
            big_endian = block[8] == 0x1A;
            clocks.clear();
        }
        let length = Fields { bytes: &block, big_endian }.number(4, 4)? as usize;
        if !(FRAME_BYTES..=MAX_BLOCK_BYTES).contains(&length) {
            return Err(Stop::damaged("a block has an impossible length"));
        }
        block.resize(length, 0);
        input.read_exact(&mut block[FRAME_BYTES..])?;
        if (Fields { bytes: &block, big_endian }).number(length - 4, 4)? != length as u64 {
            return Err(Stop::damaged("a block's two lengths differ"));
        }

        let body = Fields { bytes: &block[8..length - 4], big_endian };
        match kind {
            INTERFACE if clocks.len() <= usize::from(u16::MAX) => clocks.push(Clock::of(body)?),
            SIMPLE_PACKET => return Err(Stop::damaged("it has a Simple Packet Block, which has no time")),
            PACKET | OLD_PACKET => {
                let interface = body.number(0, if kind == PACKET { 4 } else { 2 })?;
                let clock: &Clock = clocks
                    .get(interface as usize)
                    .ok_or_else(|| Stop::damaged("a packet names an interface that is not there"))?;
                let ticks = i128::from(body.number(4, 4)? << 32 | body.number(8, 4)?);
                let nanos =
                    ticks * 1_000_000_000 / clock.ticks_per_second + i128::from(clock.offset_seconds) * 1_000_000_000;
                packets.add(
                    nanos.try_into().map_err(|_| Stop::damaged("a time is outside the years 1678 to 2262"))?,
                    body.number(16, 4)? as u32,
                )?;
            }
            _ => {}
        }
    }
    Ok(())
}

impl Clock {
    fn of(interface: Fields<'_>) -> Result<Self, Stop> {
        let mut clock = Self { ticks_per_second: 1_000_000, offset_seconds: 0 };
        let mut offset = 8;
        while let (Ok(code @ 1..), Ok(length)) = (interface.number(offset, 2), interface.number(offset + 2, 2)) {
            match (code, length) {
                (RESOLUTION, 1) => {
                    // The top bit makes the resolution a power of two, in place of a power of ten.
                    let value = interface.number(offset + 4, 1)? as u32;
                    let ticks = if value & 0x80 == 0 { 10i128 } else { 2 }.checked_pow(value & 0x7F);
                    clock.ticks_per_second =
                        ticks.ok_or_else(|| Stop::damaged("an interface has an impossible resolution"))?;
                }
                (OFFSET, 8) => clock.offset_seconds = interface.number(offset + 4, 8)?.cast_signed(),
                _ => {}
            }
            offset += 4 + (length as usize).next_multiple_of(4);
        }
        Ok(clock)
    }
}

impl Fields<'_> {
    #[inline]
    fn number(self, offset: usize, length: usize) -> Result<u64, Stop> {
        let bytes =
            self.bytes.get(offset..offset + length).ok_or_else(|| Stop::damaged("a block is too short"))?.iter();
        let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        Ok(if self.big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) })
    }
}
