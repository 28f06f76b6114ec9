//! The times and sizes of the packets and cells in Endace's Extensible Record Format.
//!
//! A record begins with its time, type, flags, length, a loss count and the length on the wire. The file has no header.

use std::io::BufRead;

use super::packets::{Packets, Stop};
use super::pcap::skip;
use crate::schedule::NANOS_PER_SECOND;

const HEADER: usize = 16;
/// Record types: one ATM cell, alone or on one of several channels.
const CELLS: [u8; 2] = [3, 7];
/// Record types: counters, metadata and padding.
const NOT_TRAFFIC: [u8; 5] = [13, 14, 26, 27, 48];
const HIGHEST_TYPE: u8 = 29;
/// A file is taken for ERF if it begins with this many records that follow one another.
const RECORDS_TO_DETECT: usize = 4;

struct Record {
    nanos: i64,
    kind: u8,
    length: usize,
    on_the_wire: u16,
}

impl Record {
    #[inline]
    fn parse(header: &[u8; HEADER]) -> Option<Self> {
        let half = |offset: usize| u16::from_be_bytes([header[offset], header[offset + 1]]);
        // The time has 32 bits of seconds and 32 of their fraction.
        let time = u128::from(u64::from_le_bytes(*header.first_chunk()?)) * u128::from(NANOS_PER_SECOND);
        let record = Self {
            nanos: ((time + (1 << 31)) >> 32) as i64,
            // The top bit says that extension headers follow.
            kind: header[8] & 0x7F,
            length: half(10).into(),
            on_the_wire: half(14),
        };
        let is_known = (1..=HIGHEST_TYPE).contains(&record.kind) || NOT_TRAFFIC.contains(&record.kind);
        (is_known && record.length >= HEADER).then_some(record)
    }
}

pub(super) fn begins(head: &[u8]) -> bool {
    let mut rest = head;
    let mut records = 0;
    while let Some(header) = rest.first_chunk().filter(|_| records < RECORDS_TO_DETECT) {
        let Some(record) = Record::parse(header) else { return false };
        records += 1;
        rest = rest.get(record.length..).unwrap_or_default();
    }
    // Text in UTF-16 has every other byte zero, and any other text has none. A record's loss count is nearly always 0.
    records > 0
        && (head[12..14] == [0, 0] || (records == RECORDS_TO_DETECT && head.windows(3).any(|bytes| bytes == [0; 3])))
}

pub(super) fn read(mut input: impl BufRead, packets: &mut Packets) -> Result<(), Stop> {
    let mut header = [0; HEADER];
    while !input.fill_buf()?.is_empty() {
        input.read_exact(&mut header)?;
        let record =
            Record::parse(&header).ok_or_else(|| Stop::damaged("a record has an impossible type or length"))?;
        skip(&mut input, record.length - HEADER)?;
        if CELLS.contains(&record.kind) {
            packets.add_cells(record.nanos, record.on_the_wire.into(), 1)?;
        } else if !NOT_TRAFFIC.contains(&record.kind) {
            packets.add(record.nanos, record.on_the_wire.into())?;
        }
    }
    Ok(())
}
