//! A receiver on its own, fed with the short payloads of packets.

use super::*;
use crate::dataplane::wire::{Inbound, ShortPayload};
use crate::schedule::{LinkKind, Span, UnixTime};
use crate::warning::{PathWarning, Warning};

const START: u64 = 1_800_000_000_000_000_000;
const MILLISECOND: u64 = 1_000_000;

/// A sender of a packet each millisecond, whose run began at this time on the receiver's clock.
struct Sender {
    began: u64,
    /// How far the sender's clock is ahead.
    offset: u64,
}

impl Sender {
    fn packet(&self, sequence: u64, millis: u64) -> ShortPayload {
        let age_note = (0..=255).find(|&note| ShortPayload::age_of_note(note) >= Span::millis(millis)).unwrap();
        let sent = ((self.began + self.offset + millis * MILLISECOND) / 16) as u32;
        let packet =
            ShortPayload { run_id: 7, sequence: sequence as u32, sent, traffic_class: 0xBA, ..Default::default() };
        ShortPayload { note: if packet.notes_last_stream() { 0 } else { age_note }, ..packet }
    }

    fn send(&self, meter: &mut Meter, numbers: impl IntoIterator<Item = u64>) {
        for number in numbers {
            meter.frame(&self.packet(number, number).emit(18), UnixTime(self.began + number * MILLISECOND + 5000));
        }
    }
}

const PROMPT: Sender = Sender { began: START + 10 * MILLISECOND, offset: 0 };

fn meter() -> Meter {
    Meter::new(UnixTime(START))
}

#[test]
fn loss_at_the_start_is_told_from_a_receiver_that_started_late() {
    let early = Sender { began: START - 50 * MILLISECOND, offset: 20_000 * MILLISECOND };
    for (sender, lost) in [(PROMPT, 55), (early, 0)] {
        let mut meter = meter();
        sender.send(&mut meter, 55..200);
        let summary = meter.summary(UnixTime(sender.began + 200 * MILLISECOND));
        assert_eq!((summary.figures.lost, summary.started_late), (lost, lost == 0));
    }
}

#[test]
fn numbers_and_times_go_on_past_their_32_bits() {
    let mut meter = meter();
    // Two billion packets are lost at a time, and the clock wraps between each two that come.
    let numbers = [0, 2_000_000_000, 4_000_000_000, (1 << 32) + 1, (1 << 32) - 1, 1 << 32, 1 << 32];
    for (turn, number) in (0..).zip(numbers) {
        let millis = 100_000 * turn;
        meter.frame(&PROMPT.packet(number, millis).emit(18), UnixTime(PROMPT.began + millis * MILLISECOND + 4000));
    }
    let figures = meter.summary(UnixTime(START)).figures;
    assert_eq!([figures.lost, figures.reordered, figures.duplicated], [(1 << 32) - 4, 2, 1]);
    assert!((figures.delay_seconds.unwrap().max / 4e-6 - 1.0).abs() < 0.01);
}

#[test]
fn changes_of_dscp_and_ecn_are_counted_apart() {
    let mut meter = meter();
    for (number, class) in (0..).zip([0xBA, 0x02, 0xBB, 0xBB, 0xB8, 0x03]) {
        meter.frame(Inbound::datagram(&PROMPT.packet(number, 0).emit(18), Some(class), true), UnixTime(PROMPT.began));
    }
    let expected = [
        Warning::Path(PathWarning::Remarked { packets: 2 }),
        Warning::Path(PathWarning::EcnMarked { packets: 3 }),
        Warning::Path(PathWarning::EcnCleared { packets: 1 }),
    ];
    assert_eq!(meter.summary(UnixTime(PROMPT.began)).warnings.list, expected);
}

#[test]
fn a_path_that_damages_every_packet_is_said_to() {
    let mut meter = meter();
    meter.frame(&PROMPT.packet(0, 0).emit(1472), UnixTime(PROMPT.began));
    meter.finish(&[], false, UnixTime(PROMPT.began));
    assert_eq!(
        meter.summary(UnixTime(PROMPT.began)).warnings.list,
        [Warning::Path(PathWarning::AllCorrupt { count: 1 }), Warning::Path(PathWarning::NothingArrived)]
    );
}

#[test]
fn a_stream_that_never_comes_is_missed() {
    let mut meter = meter();
    meter.frame(&ShortPayload { note: 2, ..PROMPT.packet(0, 0) }.emit(18), UnixTime(PROMPT.began));
    PROMPT.send(&mut meter, 1..3000);
    let summary = meter.summary(UnixTime(PROMPT.began + 3000 * MILLISECOND));
    assert_eq!(summary.warnings.list, [Warning::Path(PathWarning::StreamMissing { streams: vec![1, 2] })]);
}

#[test]
fn a_packet_of_a_cells_length_is_a_packet_and_other_traffic_is_foreign() {
    use rand::{RngExt, SeedableRng};
    let mut meter = meter();
    assert_eq!(meter.summary(UnixTime(START)).link_kind, None);
    meter.frame(&[&PROMPT.packet(0, 0).emit(53)[..], &[0; 35]].concat(), UnixTime(PROMPT.began));
    let mut rng = rand::rngs::StdRng::seed_from_u64(1);
    for _ in 0..100_000 {
        meter.frame(&rng.random::<[u8; 32]>(), UnixTime(PROMPT.began));
    }
    let summary = meter.summary(UnixTime(PROMPT.began));
    assert_eq!((summary.link_kind, summary.figures.bytes_received), (Some(LinkKind::Packets), 99));
    assert_eq!((summary.frames_foreign, summary.figures.corrupt), (100_000, 0));
}
