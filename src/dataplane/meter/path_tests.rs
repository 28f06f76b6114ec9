//! Faulty paths and hosts, on a virtual clock. Each stream sends a cell every millisecond, unless a test says
//! otherwise.

use std::ops::Range;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::dataplane::wire::{Header, Payload};
use crate::schedule::{Count, Span, UnixTime};
use crate::warning::{Misrouting, PathWarning, PortFault, ReceiveWarning, Warning};

const START: u64 = Span::seconds(1_800_000_000).0;
const HEADER: Header = Header { vpi: 1, vci: 40, clp: false };

/// This many milliseconds into the run.
fn at(millis: u64) -> UnixTime {
    UnixTime(START + Span::millis(millis).0)
}

fn payload(sequence: u64) -> Payload {
    Payload { run_id: 1, sequence, slot: sequence, due: at(sequence).0, ..Payload::default() }
}

fn bytes(header: Header, payload: Payload) -> Vec<u8> {
    [&header.emit()[..], &payload.emit()].concat()
}

fn deliver(meter: &mut Meter, payload: Payload) {
    meter.frame(&bytes(HEADER, payload), UnixTime(payload.due + 1000));
}

fn deliver_all(meter: &mut Meter, sequences: Range<u64>) {
    for sequence in sequences {
        deliver(meter, payload(sequence));
    }
}

fn end(meter: &mut Meter, total: u64) {
    deliver(meter, Payload { end_of_run: true, ..payload(total) });
}

fn listening_first() -> Meter {
    Meter::new(UnixTime(START - Span::seconds(60).0))
}

fn own(header: Header) -> Meter {
    Meter::for_run(&ExpectedRun::of_cells(1, &[header.clp]), at(0))
}

/// Runs these milliseconds of a meter's own run, through a path that loses the cells for which `passes` is false.
fn run_own(meter: &mut Meter, millis: Range<u64>, passes: impl Fn(u64) -> bool) {
    for now in millis {
        if passes(now) {
            deliver(meter, payload(now));
        }
        if now % 50 == 49 {
            meter.note_sent(0, &[Count(now + 1)], at(now + 1));
        }
    }
}

fn codes(summary: &RxSummary) -> Vec<&'static str> {
    summary.warnings.iter().map(|warning: &Warning| &*warning.code().to_owned().leak()).collect()
}

fn is_near(seconds: f64, expected: f64) -> bool {
    (seconds - expected).abs() < 0.002
}

#[test]
fn a_blackout_shows_as_loss_and_as_an_outage_while_it_lasts() {
    let mut meter = own(HEADER);
    run_own(&mut meter, 0..2500, |now| now < 1000);
    assert_eq!(meter.summary(at(2500)).figures.lost, 0, "they may still be on their way");
    run_own(&mut meter, 2500..361_000, |_| false);
    let during = meter.summary(at(361_000));
    assert_eq!((during.figures.lost, during.outages.outages, codes(&during)), (360_000, 1, vec!["outage"]));
    assert!(is_near(during.outages.silent_seconds, 360.0));

    run_own(&mut meter, 361_000..370_000, |now| !(365_000..365_400).contains(&now));
    let after = meter.summary(at(370_000));
    assert_eq!((after.figures.lost, after.outages.outages, after.outages.silent_seconds), (360_400, 2, 0.0));
    assert!(is_near(after.outages.outage_seconds, 360.402) && is_near(after.outages.longest_outage_seconds, 360.0));
}

#[test]
fn heavy_loss_a_pause_and_a_slow_path_are_no_outage() {
    let mut lossy = own(HEADER);
    run_own(&mut lossy, 0..10_000, |now| now % 100 == 99);
    lossy.note_sent(0, &[Count(10_000)], at(3_600_000));
    let summary = lossy.summary(at(3_600_000));
    assert_eq!((summary.figures.lost, codes(&summary)), (9900, vec![]));

    let mut slow = own(HEADER);
    for now in 0..10_000 {
        slow.note_sent(0, &[Count(now + 1)], at(now));
        if now >= 1900 {
            slow.frame(&bytes(HEADER, payload(now - 1900)), at(now));
        }
        assert!(now % 100 > 0 || slow.summary(at(now)).figures.lost == 0);
    }
}

#[test]
fn after_a_signal_the_last_cells_are_unknown_and_after_the_wait_they_are_lost() {
    for (cut_short, lost, unknown) in [(true, 1, 700), (false, 701, 0)] {
        let mut meter = own(HEADER);
        run_own(&mut meter, 0..1000, |now| now < 300 && now != 7);
        meter.finish(&[Count(1000)], cut_short, at(1200));
        let summary = meter.summary(at(1200));
        assert_eq!((summary.figures.lost, summary.figures.unknown), (lost, unknown));
        assert_eq!(codes(&summary), [if cut_short { "cells_unknown" } else { "outage" }]);
    }
}

#[test]
fn a_stream_that_stops_with_no_end_is_silent_until_its_sender_starts_again() {
    let mut meter = listening_first();
    deliver_all(&mut meter, 0..1000);
    assert!(codes(&meter.summary(at(1900))).is_empty());
    let silent = meter.summary(at(61_000));
    assert!(codes(&silent) == ["stream_silent"] && is_near(silent.outages.silent_seconds, 60.0));

    deliver(&mut meter, Payload { run_id: 2, due: at(70_000).0, ..payload(0) });
    let restarted = meter.summary(at(70_000));
    assert_eq!((codes(&restarted), restarted.outages.silent_seconds), (vec!["stream_silent"], 0.0));
}

#[test]
fn the_idle_gaps_of_sparse_bursts_are_not_taken_for_silence() {
    let mut rng = StdRng::seed_from_u64(1);
    let mut meter = listening_first();
    let mut now = 0;
    for burst in 0..2000 {
        for cell in 0..10 {
            deliver(&mut meter, Payload { slot: now + cell, due: at(now + cell).0, ..payload(10 * burst + cell) });
        }
        now += 10 + (-5000.0 * rng.random::<f64>().ln()) as u64;
        assert!(burst < 10 || codes(&meter.summary(at(now))).is_empty(), "burst {burst}");
    }
    assert_eq!(codes(&meter.summary(at(now + 300_000))), ["stream_silent"]);
}

#[test]
fn seconds_of_silence_at_the_end_never_pass_however_sparse_the_stream() {
    let at_the_end = |silence: u64, has_ended: bool| {
        let mut meter = listening_first();
        for sequence in 0..100 {
            let slot = sequence / 10 * 900 + sequence % 10;
            deliver(&mut meter, Payload { slot, due: at(slot).0, ..payload(sequence) });
        }
        if has_ended {
            deliver(&mut meter, Payload { end_of_run: true, slot: 8110, due: at(8110).0, ..payload(100) });
        }
        meter.finish(&[], false, at(8110 + silence));
        codes(&meter.summary(at(8110 + silence)))
    };
    assert_eq!(at_the_end(2100, false), ["stream_silent"]);
    assert!(at_the_end(1500, false).is_empty() && at_the_end(60_000, true).is_empty());
}

#[test]
fn a_pause_or_an_outage_does_not_make_the_next_silence_usual() {
    for lost_in_each in [0, 2000] {
        let mut meter = listening_first();
        for stretch in 0..3 {
            for cell in 0..500 {
                let slot = 2500 * stretch + cell;
                deliver(
                    &mut meter,
                    Payload { slot, due: at(slot).0, ..payload((500 + lost_in_each) * stretch + cell) },
                );
            }
        }
        assert!(codes(&meter.summary(at(5500 + 1100))).contains(&"stream_silent"), "{lost_in_each}");
    }
}

/// The outages that a run's own meter and one on its own find in 20 s of bursts, 60 cells long and `period` apart. The
/// path loses the cells for which `passes` is false, given their time.
fn outages_of_bursts(period: u64, passes: impl Fn(u64) -> bool) -> [u64; 2] {
    [own(HEADER), listening_first()].map(|mut meter| {
        let mut sent = 0;
        for now in 0..20_000 {
            if now % period < 60 {
                if passes(now) {
                    deliver(&mut meter, Payload { slot: now, due: at(now).0, ..payload(sent) });
                }
                sent += 1;
            }
            if now % 50 == 49 {
                meter.note_sent(0, &[Count(sent)], at(now + 1));
            }
        }
        deliver(&mut meter, Payload { end_of_run: true, slot: 20_000, due: at(20_000).0, ..payload(sent) });
        meter.summary(at(20_000)).outages.outages
    })
}

#[test]
fn the_dropped_tail_of_a_burst_before_an_idle_gap_is_no_outage() {
    for period in [400, 1500, 5000] {
        assert_eq!(outages_of_bursts(period, |now| now % period < 10), [0, 0], "{period}");
    }
    assert_eq!(outages_of_bursts(200, |now| !(10_000..12_000).contains(&now)), [1, 1]);
    assert_eq!(outages_of_bursts(200, |now| !(10_000..10_600).contains(&now))[0], 1);
}

#[test]
fn a_port_fault_that_is_over_before_any_run_began_voids_nothing() {
    let outcome = |back_at: UnixTime, first: u64| {
        let mut meter = listening_first();
        meter.note_port_status(PortStatus { fault: Some(PortFault::NoCarrier), ..PortStatus::default() }, back_at);
        meter.note_port_status(PortStatus::default(), back_at);
        deliver_all(&mut meter, first..1000);
        meter.finish(&[], false, at(1000));
        codes(&meter.summary(at(1000))).contains(&"receive_port_down")
    };
    let before = |millis| UnixTime(START - Span::millis(millis).0);
    assert!(!outcome(before(10), 0) && !outcome(before(1000), 5));
    assert!(outcome(at(100), 120) && outcome(before(10), 5), "the run may have lost its first cells to it");
    assert!(outcome(before(1000), 1000), "a whole run may have gone unheard");
}

#[test]
fn merged_streams_reserved_vcis_management_cells_and_a_second_label_are_misrouted() {
    // Two streams are sent on these connections, and each cell comes with the label and the header that `came` gives.
    let outcome = |connections: [u16; 2], came: &dyn Fn(u32, u64) -> (u32, u32)| {
        let mut meter = listening_first();
        for sequence in 0..100 {
            for (stream, connection) in (0..).zip(connections) {
                let (label, header) = came(stream.into(), sequence);
                let payload = Payload { stream, last_stream: 1, connection, ..payload(sequence) };
                let frame = [&(label << 12 | 0x1FF).to_be_bytes()[..], &header.to_be_bytes(), &payload.emit()].concat();
                meter.frame(&frame, at(sequence));
            }
        }
        meter.summary(at(100)).warnings.list
    };
    let misrouted = |cells, way| [Warning::Path(PathWarning::Misrouted { count: cells, ways: vec![way] })];
    let own_vci = |stream: u32| (100 + stream) << 4;
    assert_eq!(outcome([1, 2], &|_, _| (16, own_vci(0))), misrouted(100, Misrouting::Merged));
    assert_eq!(outcome([1, 2], &|_, _| (16, 0)), misrouted(200, Misrouting::Reserved));
    assert_eq!(outcome([1, 2], &|stream, _| (16, own_vci(stream) | 5 << 1)), misrouted(200, Misrouting::Management));
    let relabelled = outcome([1, 2], &|stream, sequence| (16 + u32::from(sequence >= 90), own_vci(stream)));
    assert_eq!(relabelled, misrouted(20, Misrouting::OtherLabel));

    for sent_together_or_not_stated in [[1, 1], [0, 0]] {
        assert_eq!(outcome(sent_together_or_not_stated, &|_, _| (16, own_vci(0))), []);
    }
    assert_eq!(outcome([1, 2], &|stream, _| (16 + stream, own_vci(0))), [], "each has its own pseudowire");
    let congested = 2 << 1;
    assert_eq!(outcome([1, 2], &|stream, _| (16, own_vci(stream) | congested)), []);
}

#[test]
fn an_outage_at_the_start_is_not_put_down_to_a_late_receiver() {
    let mut late = Meter::new(at(300));
    deliver_all(&mut late, 3000..4000);
    let summary = late.summary(at(4000));
    assert_eq!(codes(&summary), ["receiver_started_late", "outage_at_start"]);
    assert!(is_near(summary.outages.outage_seconds, 2.7));

    let mut only_late = Meter::new(at(2999));
    deliver_all(&mut only_late, 3000..4000);
    assert_eq!(codes(&only_late.summary(at(4000))), ["receiver_started_late"]);

    let mut early = listening_first();
    deliver_all(&mut early, 3000..4000);
    let summary = early.summary(at(4000));
    assert!(codes(&summary) == ["outage"] && summary.figures.lost == 3000);
    assert!(is_near(summary.outages.outage_seconds, 3.0));
}

#[test]
fn any_one_stream_that_never_arrives_is_missed() {
    for dropped in 0..3 {
        let mut meter = listening_first();
        for sequence in 0..3000 {
            for stream in (0..3).filter(|&stream| stream != dropped) {
                deliver(&mut meter, Payload { stream, last_stream: 2, ..payload(sequence) });
            }
        }
        let summary = meter.summary(at(3000));
        assert_eq!(summary.warnings.list, [Warning::Path(PathWarning::StreamMissing { streams: vec![dropped] })]);
        assert!(summary.streams_missing == 1 && is_near(summary.outages.silent_seconds, 3.0));
    }
}

#[test]
fn a_translation_is_normal_and_a_second_connection_or_a_new_clp_is_not() {
    let outcome = |mut meter: Meter, header: &dyn Fn(u64) -> Header| {
        for sequence in 0..100 {
            meter.frame(&bytes(header(sequence), payload(sequence)), at(sequence));
        }
        meter.frame(&bytes(header(0), Payload { end_of_run: true, ..payload(100) }), at(100));
        let summary = meter.summary(at(100));
        (summary.figures.misrouted, summary.figures.tagged, summary.streams[0].vci)
    };
    let tagged = Header { clp: true, ..HEADER };
    assert_eq!(outcome(own(HEADER), &|_| Header { vpi: 7, vci: 700, clp: false }), (0, 0, Some(700)));
    assert_eq!(
        outcome(own(HEADER), &|n| Header { vci: if n % 10 == 0 { 99 } else { 40 }, ..HEADER }),
        (10, 0, Some(40))
    );
    assert_eq!(outcome(own(HEADER), &|n| Header { vpi: n as u16, ..HEADER }).0, 99);
    assert_eq!(outcome(own(HEADER), &|_| tagged).1, 100);
    assert_eq!([own(tagged), listening_first()].map(|meter| outcome(meter, &|_| tagged).1), [0, 0]);
    assert_eq!(outcome(listening_first(), &|n| if n % 4 == 0 { tagged } else { HEADER }).1, 25);
}

#[test]
fn flooded_copies_hide_no_loss_and_alone_they_prove_nothing() {
    let mut meter = own(HEADER);
    for sequence in 0..100 {
        meter.flooded_frame(&bytes(HEADER, payload(sequence)), at(sequence));
        if sequence == 4 {
            assert_eq!(meter.summary(at(4)).warnings.list, [Warning::Path(PathWarning::Flooded { count: 5 })]);
        }
        if sequence % 10 == 5 {
            deliver(&mut meter, payload(sequence));
        }
    }
    meter.finish(&[Count(100)], false, at(100));
    let summary = meter.summary(at(100));
    let all = &summary.figures;
    assert_eq!((all.received, all.lost, all.duplicated, summary.flooded), (10, 90, 0, 100));
    assert!(codes(&summary).is_empty());
}

#[test]
fn a_delay_that_falls_has_the_variation_of_one_that_rises() {
    let variation = |delay: fn(u64) -> u64| {
        let mut meter = listening_first();
        for sequence in 0..1000 {
            meter.frame(&bytes(HEADER, payload(sequence)), UnixTime(at(sequence).0 + delay(sequence)));
        }
        meter.summary(at(1000)).figures.delay_variation_seconds.unwrap()
    };
    for found in [variation(|n| n * 100_000), variation(|n| (999 - n) * 100_000)] {
        assert!((found.p50 / 0.0499 - 1.0).abs() < 0.016 && found.max == 0.0999, "{found:?}");
    }
}

#[test]
fn a_cell_whose_lateness_has_saturated_has_no_delay() {
    let mut meter = listening_first();
    deliver_all(&mut meter, 0..10);
    meter.frame(&bytes(HEADER, Payload { lateness: u32::MAX, ..payload(10) }), at(30_000));
    let figures = meter.summary(at(30_000)).figures;
    assert_eq!((figures.received, figures.delay_seconds.unwrap().max), (11, 1e-6));
}

#[test]
fn cells_lost_while_the_port_is_down_are_the_hosts() {
    let mut meter = listening_first();
    deliver_all(&mut meter, 0..500);
    deliver_all(&mut meter, 510..1000);
    meter
        .note_port_status(PortStatus { name: "eth2", fault: Some(PortFault::Down), ..PortStatus::default() }, at(1020));
    assert_eq!(meter.summary(at(1030)).port_fault, Some(PortFault::Down));
    meter.note_port_status(PortStatus { name: "eth2", ..PortStatus::default() }, at(2000));
    deliver_all(&mut meter, 2000..3000);
    end(&mut meter, 3005);
    let summary = meter.summary(at(3005));
    assert_eq!((summary.figures.lost, summary.figures.host_drops, summary.port_fault), (1015, 1000, None));
    assert_eq!(
        summary.warnings.list,
        [Warning::Receive(ReceiveWarning::ReceivePortDown { name: "eth2".into(), fault: PortFault::Down })]
    );
}

#[test]
fn a_ports_drops_explain_only_cells_that_went_missing_at_about_that_time() {
    // In a minute, the port drops `frames` frames at one second, and the path loses 100 cells at another.
    let outcome = |frames, dropped_at: u64, lost_at: u64| {
        let mut meter = listening_first();
        for second in 0..60 {
            deliver_all(&mut meter, 1000 * second + if second == lost_at { 100 } else { 0 }..1000 * (second + 1));
            let frames_dropped = if second == dropped_at { frames } else { 0 };
            meter.note_port_status(PortStatus { frames_dropped, ..PortStatus::default() }, at(1000 * (second + 1)));
        }
        let summary = meter.summary(at(60_000));
        (summary.figures.host_drops, codes(&summary))
    };
    for lost_at in 20..23 {
        assert_eq!(outcome(100, lost_at + 2, lost_at), (100, vec!["receive_port_dropped"]));
    }
    assert_eq!([outcome(100, 5, 30), outcome(100, 50, 30)], [(0, vec![]), (0, vec![])]);
    assert_eq!(outcome(2, 30, 30), (2, vec![]));
}
