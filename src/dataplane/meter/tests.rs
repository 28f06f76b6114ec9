use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::rx_stream::MAX_RX_STREAMS;
use super::*;
use crate::dataplane::wire::{Header, Payload};
use crate::report::{InWords, Unit};
use crate::schedule::{Count, NANOS_PER_SECOND, UnixTime};
use crate::warning::{PathWarning, Warning};

/// The receiver's clock when it starts. The senders' clocks are an hour ahead of it.
const START: u64 = 1_800_000_000 * NANOS_PER_SECOND;
const AHEAD: u64 = 3600 * NANOS_PER_SECOND;
const SLOT_NANOS: u64 = 1000;

/// A run that begins `after` nanoseconds after the receiver, with a cell in every fifth slot.
#[derive(Clone, Copy)]
struct Sender {
    run_id: u32,
    after: i64,
}

impl Sender {
    fn cell(self, sequence: u64, end_of_run: bool) -> (Vec<u8>, u64) {
        let sent = START.strict_add_signed(self.after) + 5 * sequence * SLOT_NANOS;
        let payload = Payload {
            end_of_run,
            run_id: self.run_id,
            sequence,
            slot: 5 * sequence,
            due: sent + AHEAD,
            ..Payload::default()
        };
        ([&Header { vpi: 1, vci: 40, clp: false }.emit()[..], &payload.emit()].concat(), sent + 70)
    }

    fn send(self, meter: &mut Meter, sequences: impl IntoIterator<Item = u64>) {
        for sequence in sequences {
            let (bytes, arrived) = self.cell(sequence, false);
            meter.frame(&bytes, UnixTime(arrived));
        }
    }

    fn end(self, meter: &mut Meter, total: u64) {
        let (bytes, arrived) = self.cell(total, true);
        for _ in 0..3 {
            _ = meter.frame(&bytes, UnixTime(arrived));
        }
    }
}

const LATER: Sender = Sender { run_id: 1, after: 1_000_000 };

/// Received, lost, reordered, duplicated and corrupt.
fn counts(figures: &RxFigures) -> [u64; 5] {
    [figures.received, figures.lost, figures.reordered, figures.duplicated, figures.corrupt]
}

#[test]
fn loss_at_both_ends_counts_and_a_duplicate_hides_none() {
    let mut meter = Meter::new(UnixTime(START));
    LATER.send(&mut meter, [2, 3, 5, 4, 4, 9, 9]);
    LATER.end(&mut meter, 14);
    let summary = meter.summary(UnixTime(START));
    assert_eq!(counts(&summary.figures), [5, 9, 1, 2, 0]);
    let bursts = summary.figures.loss_bursts.unwrap();
    assert_eq!((bursts.count, bursts.mean, bursts.lengths.max), (3, 3.0, 4.0));
    assert!(summary.streams[0].ended && !summary.started_late);
    assert_eq!(summary.warnings.list, [Warning::Path(PathWarning::Duplicated { count: 2 })]);
}

#[test]
fn a_late_receiver_says_so_and_blames_nobody() {
    let mut meter = Meter::new(UnixTime(START));
    let earlier = Sender { run_id: 1, after: -1_000_000 };
    earlier.send(&mut meter, (200..300).filter(|&sequence| sequence != 250));
    let summary = meter.summary(UnixTime(START));
    assert_eq!(counts(&summary.figures), [99, 1, 0, 0, 0]);
    assert_eq!((summary.started_late, summary.streams[0].before_start), (true, 200));
    assert!(summary.warnings.list[0].in_words(Unit::Cells).contains("started late"));
}

#[test]
fn sequence_numbers_pass_32_bits() {
    let mut meter = Meter::new(UnixTime(START));
    let edge = 1 << 32;
    LATER.send(&mut meter, [0, edge - 1, edge + 1, edge, edge]);
    LATER.end(&mut meter, 2 * edge);
    assert_eq!(counts(&meter.summary(UnixTime(START)).figures), [4, 2 * edge - 4, 1, 1, 0]);
}

#[test]
fn senders_at_once_are_kept_apart() {
    let mut meter = Meter::new(UnixTime(START));
    let other = Sender { run_id: 2, ..LATER };
    for sequence in 0..50 {
        LATER.send(&mut meter, [sequence]);
        other.send(&mut meter, [2 * sequence]);
    }
    let summary = meter.summary(UnixTime(START));
    assert_eq!(counts(&summary.figures), [100, 49, 0, 0, 0]);
    assert_eq!(summary.streams.iter().map(|stream| stream.figures.lost).collect::<Vec<_>>(), [0, 49]);
}

#[test]
fn delay_shows_the_clocks_offset_and_its_variation_does_not() {
    let mut meter = Meter::new(UnixTime(START));
    for sequence in 0..100 {
        let (bytes, arrived) = LATER.cell(sequence, false);
        meter.frame(&bytes, UnixTime(arrived + sequence));
    }
    let figures = meter.summary(UnixTime(START)).figures;
    assert!((figures.delay_seconds.unwrap().p50 / -3600.0 - 1.0).abs() < 0.016);
    assert_eq!(figures.delay_variation_seconds.map(|p| (p.p50, p.max)), Some((49e-9, 99e-9)));
}

#[test]
fn a_flip_of_any_bit_is_one_corrupt_and_one_lost_cell() {
    let mut meter = Meter::new(UnixTime(START));
    LATER.send(&mut meter, [0]);
    for bit in 0..424 {
        for end_of_run in [false, true] {
            let (mut bytes, arrived) = LATER.cell(1 + bit as u64, end_of_run);
            bytes[bit / 8] ^= 1 << (bit % 8);
            meter.frame(&bytes, UnixTime(arrived));
        }
    }
    LATER.end(&mut meter, 425);
    let summary = meter.summary(UnixTime(START));
    assert_eq!((counts(&summary.figures), summary.frames_foreign), ([1, 424, 0, 0, 424], 0));
}

#[test]
fn the_hosts_drops_are_told_from_the_networks() {
    let mut meter = Meter::new(UnixTime(START));
    LATER.send(&mut meter, [0, 1, 5]);
    meter.buffer_overflowed(1, 64);
    LATER.send(&mut meter, [16, 17, 20]);
    let summary = meter.summary(UnixTime(START));
    assert_eq!((summary.figures.lost, summary.figures.host_drops), (15, 10));
    assert!(summary.warnings.list[0].in_words(Unit::Cells).contains("rmem_max"));
}

#[test]
fn a_runs_own_meter_knows_what_never_came_and_what_is_not_its_own() {
    let mut meter = Meter::for_run(&ExpectedRun::of_cells(7, &[false; 2]), UnixTime(START));
    LATER.send(&mut meter, 0..3);
    meter.finish(&[10, 20].map(Count), false, UnixTime(START));
    let summary = meter.summary(UnixTime(START));
    assert_eq!((counts(&summary.figures), summary.frames_foreign), ([0, 30, 0, 0, 0], 3));
}

#[test]
fn a_flood_of_run_ids_neither_grows_the_table_nor_pushes_out_a_real_stream() {
    let mut meter = Meter::new(UnixTime(START));
    LATER.send(&mut meter, 0..10);
    for run_id in 100..5100 {
        Sender { run_id, ..LATER }.send(&mut meter, [0]);
    }
    LATER.send(&mut meter, 11..20);
    let summary = meter.summary(UnixTime(START));
    assert_eq!((summary.streams.len(), summary.streams_retired), (MAX_RX_STREAMS, 5001 - MAX_RX_STREAMS as u64));
    assert_eq!((counts(&summary.streams[0].figures), summary.figures.received), ([19, 1, 0, 0, 0], 5019));
    assert_eq!(summary.received_by_index[&0], 5019);
}

#[test]
fn any_bytes_and_any_fields_are_taken() {
    let mut rng = StdRng::seed_from_u64(1);
    let mut meter = Meter::new(UnixTime(START));
    for length in (0..20_000).map(|n| n % 500) {
        meter.frame(&(0..length).map(|_| rng.random()).collect::<Vec<u8>>(), UnixTime(START));
    }
    assert_eq!(meter.summary(UnixTime(START)).frames_foreign, 20_000);
    for step in 0..20_000 {
        let mut extreme = || [0, 1, u64::MAX - 1, u64::MAX, rng.random()][rng.random_range(0..5)];
        let sequence = extreme();
        let slot = extreme();
        let due = extreme();
        let other = extreme();
        let payload = Payload {
            end_of_run: step % 9 == 0,
            run_id: step % 50,
            sequence,
            slot,
            due,
            lateness: other as u32,
            stream: other as u16,
            last_stream: due as u16,
            connection: slot as u16,
        };
        meter.frame(&[&[0, 0, 0, 0, 0x55][..], &payload.emit()].concat(), UnixTime(START + u64::from(step)));
    }
    let figures = meter.summary(UnixTime(START)).figures;
    assert!((0.0..=1.0).contains(&figures.loss_ratio.unwrap()) && figures.received > 0);
}

#[test]
fn silence_has_no_loss_ratio() {
    assert_eq!(Meter::new(UnixTime(0)).summary(UnixTime(0)).figures.loss_ratio, None);
}

#[test]
fn on_a_lossless_path_h_received_is_h_sent_at_any_link_rate() {
    for (slot_nanos, slots) in [(708, 2_000_000), (1_000_000, 2_000_000), (20_000, 60_000)] {
        let mut rng = StdRng::seed_from_u64(1);
        let mut meter = Meter::new(UnixTime(START));
        let mut sent = crate::stats::Binned::new(crate::stats::SLOTS_PER_BIN, 0);
        let mut slot = 3000;
        for sequence in 0.. {
            // The sender slips by a second half way.
            let due = START + slot * slot_nanos + u64::from(slot > slots / 2) * NANOS_PER_SECOND;
            let payload = Payload { run_id: 1, sequence, slot, due: due + AHEAD, ..Payload::default() };
            meter.frame(
                &[&Header { vpi: 1, vci: 40, clp: false }.emit()[..], &payload.emit()].concat(),
                UnixTime(due + 70),
            );
            sent.add(slot, 1);
            slot += (10.0 / rng.random::<f64>().max(1e-4).powf(0.7)) as u64;
            if slot > slots {
                break;
            }
        }
        let expected = sent.hurst(slot_nanos as f64 / 1e9);
        assert_eq!(expected.hurst.is_some(), slots > 65_536);
        assert_eq!(meter.summary(UnixTime(START)).figures.hurst, expected);
    }
}
