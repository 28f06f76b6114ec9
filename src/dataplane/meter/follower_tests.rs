//! The fast path for cells and packets that come in one read, against the exact path.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::*;
use crate::dataplane::wire::{CellFollowers, Header, Inbound, PacketFollowers, Payload, ShortPayload};
use crate::schedule::{LinkKind, LinkRate, UnixTime};

const START: u64 = 1_800_000_000_000_000_000;

/// What one read holds, and when it came.
type Read = (Vec<Vec<u8>>, u64);

/// Batches of two streams, with slips, and with every fault of a path now and then. `size` is that of packets.
fn reads(seed: u64, size: Option<usize>) -> Vec<Read> {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut sequences = [0, u64::from(u32::MAX) - 3000];
    let mut slot = 0;
    let mut slipped = 0;
    let read = |_| {
        let count = rng.random_range(1..100);
        let mut stream = rng.random_range(0..2);
        slot += rng.random_range(0..30u64).pow(2);
        slipped += if rng.random_ratio(1, 50) { 700_000 } else { 0 };
        let sent = START + slipped + LinkRate::OC12.time_of(slot + 2 * count).0;
        let mut frames = Vec::new();
        for _ in 0..count {
            let mut happens = || rng.random_ratio(1, 300);
            stream ^= usize::from(happens());
            slot += 1 + u64::from(happens());
            sequences[stream] += 1 + u64::from(happens());
            let sent = sent + 160 * u64::from(happens());
            let header = Header { vpi: 0, vci: 40 + stream as u16 + u16::from(happens()), clp: happens() };
            let end_of_run = happens() && happens();
            let due = START + slipped + LinkRate::OC12.time_of(slot).0;
            let cell = Payload {
                end_of_run,
                run_id: 7,
                sequence: sequences[stream],
                slot,
                due,
                lateness: (sent - due) as u32,
                stream: stream as u16,
                ..Payload::default()
            };
            let packet = ShortPayload {
                end_of_run,
                traffic_class: 0xBA,
                run_id: 7,
                stream: stream as u8,
                sequence: cell.sequence as u32,
                sent: (sent / 16) as u32,
                slipped: (slipped >> 19) as u8,
                note: 3,
            };
            frames.push(match size {
                Some(size) => [&packet.emit(size)[..], &vec![0; size - ShortPayload::BYTES]].concat(),
                None => [&header.emit()[..], &cell.emit()].concat(),
            });
        }
        let [one, other] = [(); 2].map(|()| rng.random_range(0..frames.len()));
        let byte = rng.random_range(0..frames[one].len());
        match rng.random_range(0..12) {
            0 => frames.swap(one, other),
            1 => frames[one] = frames[other].clone(),
            2 | 3 => frames[one][byte] ^= 1 << rng.random_range(0..8),
            _ => {}
        }
        (frames, sent + rng.random_range(2000..90_000))
    };
    (0..400).map(read).collect()
}

fn own_meter(link_kind: LinkKind, logs_arrivals: bool) -> Meter {
    let stream =
        |index| ExpectedStream { index, clp: (link_kind == LinkKind::Cells).then_some(false), sets_clock: true };
    let streams = vec![stream(0), stream(1)];
    let run = ExpectedRun {
        run_id: 7,
        link_kind,
        bin_nanos: 50_000,
        cells_per_frame: 1,
        wait_nanos: 0,
        streams,
        logs_arrivals,
    };
    Meter::for_run(&run, UnixTime(START))
}

fn summary(meter: &Meter) -> Value {
    json!(meter.summary(UnixTime(START + 1_000_000_000)))
}

#[test]
fn joined_frames_leave_a_meter_as_they_do_one_by_one() {
    for (seed, size) in (0..12).zip([None, Some(18), Some(53), Some(200)].into_iter().cycle()) {
        let kind = if size.is_some() { LinkKind::Packets } else { LinkKind::Cells };
        let meter = || if seed < 8 { Meter::new(UnixTime(START)) } else { own_meter(kind, false) };
        let [mut joined, mut apart] = [meter(), meter()];
        for (turn, (frames, arrived)) in (0..).zip(reads(seed, size)) {
            let class = Some([0xBA, 0xBB, 0][turn % 3]);
            let whole = frames.concat();
            let count =
                joined.joined_frames(Inbound::datagram(&whole, class, true), frames[0].len(), UnixTime(arrived));
            let each =
                frames.iter().map(|frame| apart.frame(Inbound::datagram(frame, class, true), UnixTime(arrived)).0);
            assert_eq!(count.0, each.sum::<u64>());
        }
        // The debug output has every field of the meter's state, and not only those that a summary shows.
        assert!(format!("{joined:?}") == format!("{apart:?}"), "{}\n{}", summary(&joined), summary(&apart));
        let figures = joined.summary(UnixTime(START)).figures;
        assert!(figures.corrupt > 20 && figures.reordered > 20 && figures.duplicated > 10);
    }
}

#[test]
fn frames_of_many_cells_count_as_they_do_in_a_meter_that_logs_each() {
    for seed in 0..4 {
        let [mut quick, mut logging] = [false, true].map(|logs| own_meter(LinkKind::Cells, logs));
        for (cells, arrived) in reads(seed, None) {
            let without_hec = cells.iter().flat_map(|cell| [&cell[..4], &cell[5..]].concat());
            let frame = if seed % 2 == 0 {
                cells.concat()
            } else {
                [0, 6, 0x41, 0xFF].into_iter().chain(without_hec).collect()
            };
            assert_eq!(quick.frame(&frame, UnixTime(arrived)), logging.frame(&frame, UnixTime(arrived)));
        }
        assert_eq!(summary(&quick), summary(&logging));
    }
}

#[test]
fn the_short_cut_takes_most_of_those() {
    for size in [None, Some(18), Some(200)] {
        let followers = |(frames, _): &Read| match size {
            Some(_) => PacketFollowers::find(&frames[0], &frames[1..].concat()).map_or(0, |found| found.count),
            None => CellFollowers::find(&frames[0], &frames[1..].concat(), u64::MAX).map_or(0, |found| found.count),
        };
        let reads = reads(1, size);
        let frames: usize = reads.iter().map(|(frames, _)| frames.len()).sum();
        assert!(2 * reads.iter().map(followers).sum::<usize>() > frames, "{size:?}");
    }
}
