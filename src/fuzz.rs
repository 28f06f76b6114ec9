//! What the targets in `fuzz/` do with their bytes. Each panics where a parser breaks its promise.

use crate::config::setting::values;
use crate::config::{self, RunConfig};
use crate::dataplane::meter::Meter;
use crate::dataplane::wire::{Inbound, Mac, Padded, Payload, ShortPayload};
use crate::files::input::{self, Bin, Meaning, Missing, Options, Quantity};
use crate::schedule::{Span, UnixTime};
use crate::stats::Analysis;

/// Longer series are read and not analysed, which would take the fuzzer's time from the parsers.
const ANALYSED: usize = 300;

/// Frames into a meter. Each has a byte of length and a byte that says how it arrives.
pub fn frames(mut bytes: &[u8]) {
    let mut meter = Meter::new(UnixTime(1 << 60));
    let mut now = 1 << 60;
    let mut cells = 0;
    while let Some((&[length, how], rest)) = bytes.split_first_chunk() {
        let (frame, rest) = rest.split_at(rest.len().min(length.into()));
        let mut frame = frame.to_vec();
        if let Some(payload) = frame.last_chunk_mut().filter(|_| how & 1 == 0) {
            // Chance would never get past the CRC.
            *payload = Payload::parse(payload).emit();
        }
        if let Some(packet) =
            Padded::split(&frame.clone()).next().filter(|it| how & 1 == 0 && it.length < Payload::BYTES)
        {
            frame[..ShortPayload::BYTES].copy_from_slice(&packet.payload().emit(packet.length));
        }
        if how & 2 != 0 {
            meter.buffer_overflowed(1, 128);
        }
        now += 1 << (how >> 3);
        cells += match how & 4 {
            0 if how & 8 != 0 && length > 0 => {
                meter.joined_frames(Inbound::from(&frame.repeat(2)), frame.len().max(1), UnixTime(now)).0
            }
            0 => meter.frame(&frame, UnixTime(now)).0,
            _ => meter.flooded_frame(Inbound::frame(&frame, false), UnixTime(now)).0,
        };
        bytes = rest;
    }
    let figures = meter.summary(UnixTime(now)).figures;
    assert!(figures.received + figures.duplicated + figures.corrupt <= cells);
    assert!(figures.loss_ratio.is_none_or(|ratio| (0.0..=1.0).contains(&ratio)));
}

/// Text as each kind of value, and as a whole config. What is accepted must be written as it reads back.
pub fn units(bytes: &[u8]) {
    let text = crate::files::input::decode(bytes);
    let span = |text: &str| values::span_or_seconds(Span(0)..=Span::CENTURY)(text);
    if let Ok(read) = span(&text) {
        assert_eq!(span(&read.to_string()), Ok(read));
    }
    if let Ok(read) = values::moment(&text) {
        assert_eq!(values::moment(&read.to_string()), Ok(read));
    }
    if let Ok(read) = values::endpoint(&text) {
        assert_eq!(values::endpoint(&read.to_string()), Ok(read));
    }
    if let Ok(link) = values::link(&text) {
        assert_eq!(link.rate.whole_slots_in(link.rate.time_of(12_345)), 12_345);
    }
    if let Some(read) = Mac::parse(&text) {
        assert_eq!(Mac::parse(&read.to_string()), Some(read));
    }
    drop((values::bin(Span(1))(&text), values::list(8)(&text), values::numbers(&text), values::listen_on(&text)));
    // A config that names a file would open it.
    if let Some(read) = (!text.contains("file")).then(|| RunConfig::from_text(&text, 1).ok()).flatten() {
        let written = config::to_toml(&read);
        assert_eq!(RunConfig::from_text(&written, 1).map(|again| config::to_toml(&again)).ok(), Some(written));
    }
}

/// A trace or capture, after a byte of options.
pub fn traces(bytes: &[u8]) {
    if let Some((&choice, file)) = bytes.split_first() {
        read(file, &options(choice));
    }
}

/// A table, after a byte of options and one that says what its columns are.
pub fn tables(bytes: &[u8]) {
    if let Some((&[choice, columns], file)) = bytes.split_first_chunk() {
        let meanings = [Meaning::Series, Meaning::Counter, Meaning::Times, Meaning::Packets, Meaning::Rle];
        let options = Options {
            meaning: meanings.get(usize::from(columns % 8).wrapping_sub(3)).copied(),
            column: [None, Some("1"), Some("2"), Some("bytes")][usize::from(columns / 8 % 4)].map(str::to_owned),
            decimal_comma: columns & 32 != 0,
            ..options(choice)
        };
        read(file, &options);
    }
}

fn options(choice: u8) -> Options {
    Options {
        bin: [None, Some(Bin::Slots(1 << 40)), Some(Bin::Nanos(1 << 50)), None][usize::from(choice % 4)],
        count: [Quantity::Bytes, Quantity::Packets, Quantity::Cells][usize::from(choice / 4 % 4 % 3)],
        record: choice % 4 == 3,
        missing: [None, Some(Missing::Skip)][usize::from(choice >> 7)],
        series: (choice & 64 != 0 && choice & 32 != 0).then(|| "a".to_owned()),
        ..Options::new(config::link_of)
    }
}

fn read(file: &[u8], options: &Options) {
    let Ok(series) = input::read(file, options) else { return };
    assert!(series.values.iter().all(|value| value.is_finite()));
    assert!(series.bin_seconds.is_none_or(|seconds| seconds.is_finite() && seconds > 0.0));
    if series.recorded.is_none() && series.values.len() <= ANALYSED {
        Analysis::of(&series.values, series.bin_seconds);
    }
}

/// What the fuzzers have found.
#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_packets_a_century_apart_do_not_overflow_the_bin() {
        let packet = |seconds: u32| [seconds, 0, 0, 64].map(u32::to_le_bytes).concat();
        let header = [0xA1B2_3C4D, 0, 0, 0, 0, 1].map(u32::to_le_bytes).concat();
        let series = input::read(&[header, packet(0), packet(u32::MAX)].concat()[..], &options(0)).unwrap();
        assert_eq!((series.values, series.bin_seconds), (vec![64.0, 0.0, 0.0, 0.0], Some(1e9)));
    }
}
