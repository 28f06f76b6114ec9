//! The pacer on a virtual clock.

mod group;
mod packets;
mod stalls;
mod trains;

use std::collections::VecDeque;
use std::sync::Arc;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::dataplane::wire::{Cells, Framing, Header, Layout, Payload};
use crate::queueing::Device;
use crate::schedule::{
    Count, LinkKind, LinkRate, NANOS_PER_SECOND as SECOND, PortId, Run, RunTime, Slot, Span, Train, UnixTime,
};

const MILLISECOND: u64 = 1_000_000;

/// A pacer, a clock that jumps to each deadline, and a record of what left.
struct Bench {
    pacer: Pacer,
    stamper: Stamper,
    counters: Arc<SharedCounters>,
    marks: rtrb::Consumer<Mark>,
    events: rtrb::Consumer<Event>,
    queues: IdealQueues,
    feed: VecDeque<Feed>,
    now: u64,
    /// Scripted stalls: when each begins, and how long it is.
    stalls: VecDeque<(u64, u64)>,
    /// The time that it takes to send a frame. With any, frames leave one by one.
    frame_cost: u64,
    /// Each frame's time and cells.
    sent: Vec<(u64, Vec<Payload>)>,
}

/// The tests use plain numbers, as the payloads that they check do.
trait PlainNumbers {
    fn nanos_of(self, slot: u64) -> u64;
    fn slot_number_at(self, nanos: u64) -> u64;
}

impl PlainNumbers for LinkRate {
    fn nanos_of(self, slot: u64) -> u64 {
        self.due(Slot(slot)).0
    }

    fn slot_number_at(self, nanos: u64) -> u64 {
        self.slot_at(RunTime(nanos)).0
    }
}

pub(super) fn rules(end: u64) -> Rules {
    Rules {
        link: LinkRate::OC3,
        end: Slot(end),
        cdvt: Count(64),
        longest_slots: 1,
        max_lag: Span(100 * MILLISECOND),
        on_stall: OnStall::Repay,
        max_slip: 0.05,

        cells_per_frame: 1,
        frame_window: Span(MILLISECOND),
    }
}

/// Bursts of two streams, at a load of about 0.3.
fn bursts(end: u64) -> Vec<Run> {
    let mut rng = StdRng::seed_from_u64(1);
    let mut slot = 0;
    let next = || {
        let start = slot + rng.random_range(0..12u64).pow(2);
        slot = (start + rng.random_range(1..40)).min(end);
        (start < end).then(|| Run::new(start, slot, rng.random_range(0..2)))
    };
    std::iter::from_fn(next).collect()
}

/// The queues of one egress port. Each of the ports has two streams, with a load of 0.3 together.
fn ideal_queues(links: &[LinkRate], device: Option<Device>, cells_per_frame: usize) -> IdealQueues {
    let port = |&link| PortFeed { link, streams: vec![StreamFeed { egress: 0, load: 0.15 }; 2] };
    IdealQueues::new(links[0], links.iter().map(port).collect(), device, cells_per_frame)
}

fn feed_queues(queues: &mut IdealQueues, port: PortId, events: &mut rtrb::Consumer<Event>) {
    while let Ok(event) = events.pop() {
        queues.take(port, event);
    }
    queues.catch_up();
}

fn losses(queues: &IdealQueues) -> Vec<QueueLoss> {
    assert!(queues.is_complete());
    queues.counts()[0].iter().map(|queue| queue.loss_since(None)).collect()
}

fn feed_of(cells: Run) -> Feed {
    Feed::Train(Train::of(cells, LinkKind::Cells))
}

fn slots_of(runs: &[Run]) -> Vec<u64> {
    runs.iter().flat_map(|run| run.start..run.end).collect()
}

impl Bench {
    fn new(rules: Rules, runs: &[Run], known: u64) -> Self {
        let (mut pacer, counters, marks) = Pacer::new(rules, 2, 1 << 16);
        let events = pacer.enable_events(1 << 16);
        let queues = ideal_queues(&[rules.link], None, rules.cells_per_frame);
        let layout = Layout::new(Vec::new(), Framing::Cell, [Header { vpi: 0, vci: 32, clp: false }; 2].into_iter());
        let feed = runs.iter().map(|&run| feed_of(run)).chain([Feed::Known(Slot(known))]).collect();
        let stamper = Stamper::new(FrameFormat::Cells(layout), rules.link, 9, UnixTime(0));
        Self {
            pacer,
            stamper,
            counters,
            marks,
            events,
            queues,
            feed,
            now: 0,
            stalls: VecDeque::new(),
            frame_cost: 0,
            sent: Vec::new(),
        }
    }

    /// Runs until `until`, and says whether the pacer is done. `kernel` gives (sent, failed) for a number of frames.
    fn run_with(&mut self, until: u64, mut kernel: impl FnMut(usize) -> (usize, usize)) -> bool {
        while self.now < until {
            while let Some((start, length)) = self.stalls.pop_front_if(|(start, _)| *start <= self.now) {
                self.now = self.now.max(start + length);
            }
            self.pacer.feed(|| self.feed.pop_front());
            let step = self.pacer.step(RunTime(self.now));
            feed_queues(&mut self.queues, PortId(0), &mut self.events);
            match step {
                Step::Done => return true,
                Step::Starved => self.now += 50_000,
                Step::Wait(RunTime(deadline)) => {
                    assert!(deadline > self.now);
                    self.now = deadline.min(until);
                }
                Step::Send => {
                    let frames = self.stamper.stamp(self.pacer.batch(), RunTime(self.now), self.pacer.slipped());
                    let (sent, failed) = kernel(frames.len());
                    let payloads =
                        |frame| Cells::parse(frame).unwrap().map(|cell| Payload::parse(cell.payload)).collect();
                    let started = RunTime(self.now);
                    for frame in frames.iter().take(sent) {
                        self.sent.push((self.now, payloads(frame)));
                        self.now += self.frame_cost;
                    }
                    self.stamper.accepted(self.pacer.batch(), sent);
                    let departure = Departure { started, returned: RunTime(self.now), together: self.frame_cost == 0 };
                    self.pacer.settle(departure, sent, failed);
                }
            }
        }
        false
    }

    fn run(&mut self, until: u64) -> bool {
        self.run_with(until, |frames| (frames, 0))
    }

    fn cells(&self) -> impl Iterator<Item = (u64, Payload)> {
        self.sent.iter().flat_map(|(time, cells)| cells.iter().map(|cell| (*time, *cell)))
    }

    fn slots(&self) -> Vec<u64> {
        self.cells().map(|(_, cell)| cell.slot).collect()
    }

    fn assert_sequences_have_no_gap(&self) {
        for stream in 0..2 {
            let numbers = self.cells().filter(|(_, cell)| cell.stream == stream).map(|(_, cell)| cell.sequence);
            assert!(numbers.eq(0..self.counters.snapshot().streams[usize::from(stream)].sent));
        }
    }
}

#[test]
fn every_cell_leaves_at_its_slots_time() {
    let runs = bursts(300_000);
    let mut bench = Bench::new(Rules { cdvt: Count(1), ..rules(300_000) }, &runs, 300_000);
    assert!(bench.run(u64::MAX));
    assert_eq!(bench.slots(), slots_of(&runs));
    assert!(bench.cells().all(|(time, cell)| time == (cell.slot * 331_250).div_ceil(117) && cell.due == time));
    bench.assert_sequences_have_no_gap();
    let snapshot = bench.counters.snapshot();
    assert_eq!((snapshot.slots, snapshot.underruns, snapshot.lateness_sum), (300_000, 0, 0.0));

    let mut scheduled = Vec::new();
    let mut sent = 0;
    while let Ok(mark) = bench.marks.pop() {
        match mark {
            Mark::Scheduled(train) => scheduled.extend(train.starts().map(|slot| slot.0)),
            Mark::Sent { slots_filled, .. } => sent += slots_filled,
        }
    }
    assert_eq!((scheduled, sent), (slots_of(&runs), snapshot.total.sent));
}

#[test]
fn a_stall_is_repaid_in_idle_slots_at_link_rate() {
    let runs = bursts(100_000);
    let link = LinkRate::OC3;
    let mut bench = Bench::new(rules(100_000), &runs, 100_000);
    bench.run(link.nanos_of(20_000));
    bench.now = link.nanos_of(30_000);
    assert!(bench.run(u64::MAX));

    // A queue that lets 64 cells out at the end of the stall, and then one a slot.
    let mut overdue = 0u64;
    let mut expected_slot = |slot: u64| {
        overdue += u64::from(slot >= 20_000);
        if slot < 20_000 { slot } else { slot.max(30_000 + overdue.saturating_sub(64)) }
    };
    assert!(bench.cells().all(|(time, cell)| time == link.nanos_of(expected_slot(cell.slot))));
    assert_eq!(bench.slots(), slots_of(&runs));
    assert!(bench.cells().all(|(time, cell)| u64::from(cell.lateness) == time - cell.due));
}

#[test]
fn a_stop_of_two_seconds_skips_the_old_cells_and_does_not_flood() {
    let runs = bursts(1_000_000);
    let link = LinkRate::OC3;
    let mut bench = Bench::new(rules(1_000_000), &runs, 1_000_000);
    bench.run(100 * MILLISECOND);
    bench.now += 2 * SECOND;
    assert!(bench.run(u64::MAX));
    let total = bench.counters.snapshot().total;
    let all = slots_of(&runs);
    let too_old =
        all.iter().filter(|&&slot| (100 * MILLISECOND..2 * SECOND).contains(&link.nanos_of(slot))).count() as u64;
    assert_eq!((total.scheduled(), total.skipped), (all.len() as u64, too_old));
    assert_eq!(bench.counters.snapshot().underruns, 0);
    let times: Vec<_> = bench.cells().map(|(time, _)| link.slot_number_at(time)).collect();
    assert!(times.windows(1064).all(|window| window[1063] - window[0] >= 1000));
    bench.assert_sequences_have_no_gap();
}

#[test]
fn failed_and_refused_frames_leave_no_gap_in_the_sequence() {
    let runs = bursts(50_000);
    let mut bench = Bench::new(Rules { cells_per_frame: 3, ..rules(50_000) }, &runs, 50_000);
    let mut rng = StdRng::seed_from_u64(2);
    bench.now = 20 * MILLISECOND;
    assert!(bench.run_with(u64::MAX, |frames| {
        let sent = rng.random_range(0..=frames);
        (sent, rng.random_range(0..=frames - sent))
    }));
    let total = bench.counters.snapshot().total;
    assert_eq!((total.scheduled(), total.skipped), (slots_of(&runs).len() as u64, 0));
    assert!(total.failed > 1000 && total.sent > 1000);
    bench.assert_sequences_have_no_gap();
}

#[test]
fn a_frame_closes_when_full_or_past_its_window_and_leaves_with_its_last_cell() {
    let runs = bursts(100_000);
    let link = LinkRate::OC3;
    let rules = Rules { cells_per_frame: 28, cdvt: Count(1), frame_window: Span(link.nanos_of(60)), ..rules(100_000) };
    let mut bench = Bench::new(rules, &runs, 100_000);
    assert!(bench.run(u64::MAX));
    let mut expected: Vec<Vec<u64>> = Vec::new();
    for slot in slots_of(&runs) {
        match expected.last_mut() {
            Some(frame) if frame.len() < 28 && slot - frame[0] <= 60 => frame.push(slot),
            _ => expected.push(vec![slot]),
        }
    }
    let found: Vec<Vec<_>> = bench.sent.iter().map(|(_, cells)| cells.iter().map(|cell| cell.slot).collect()).collect();
    assert_eq!(found, expected);
    assert!(bench.sent.iter().all(|(time, cells)| *time == cells.last().unwrap().due));
}

#[test]
fn a_generator_that_falls_behind_is_counted_and_the_run_still_ends() {
    let mut bench = Bench::new(rules(100_000), &bursts(10_000), 10_000);
    bench.run(LinkRate::OC3.nanos_of(20_000));
    bench.feed.push_back(Feed::Known(Slot(30_000)));
    assert!(bench.run(LinkRate::OC3.nanos_of(100_000) + 101 * MILLISECOND));
    let snapshot = bench.counters.snapshot();
    assert_eq!((snapshot.underruns, snapshot.slots, snapshot.slots_unscheduled), (2, 100_000, 70_000));
}

#[test]
fn a_stop_ends_with_the_slots_that_are_due() {
    let mut bench =
        Bench::new(Rules { max_lag: Span(60 * SECOND), ..rules(u64::MAX) }, &[Run::new(0, 1 << 40, 0)], 1 << 40);
    bench.now = SECOND;
    bench.pacer.stop(RunTime(SECOND));
    assert!(bench.run(SECOND + 251 * MILLISECOND));
    let snapshot = bench.counters.snapshot();
    assert_eq!((snapshot.slots, snapshot.total.scheduled()), (353_208, 353_208));
    assert!(snapshot.total.sent.abs_diff(353_208 / 4 + 64) < 3);
}

#[test]
fn a_pause_sends_nothing_and_skips_nothing() {
    let runs = bursts(400_000);
    let link = LinkRate::OC3;
    let mut bench = Bench::new(rules(400_000), &runs, 400_000);
    for (slot, paused) in [(1000, true), (201_000, false), (300_000, true), (300_005, false)] {
        bench.run(link.nanos_of(slot));
        bench.pacer.set_paused(paused, RunTime(bench.now));
    }
    assert!(bench.run(u64::MAX));
    let wanted = |slot: &u64| !(1001..201_001).contains(slot) && !(300_001..300_006).contains(slot);
    assert_eq!(bench.slots(), slots_of(&runs).into_iter().filter(wanted).collect::<Vec<_>>());
    let snapshot = bench.counters.snapshot();
    assert_eq!((snapshot.slots_paused, snapshot.total.skipped, snapshot.lateness_sum), (200_005, 0, 0.0));
    bench.assert_sequences_have_no_gap();
}

#[test]
fn a_backlog_that_a_pause_has_emptied_is_fed_again_at_once() {
    let runs: Vec<_> = (0..100_000).map(|cell| Run::new(2 * cell, 2 * cell + 1, 0)).collect();
    let mut bench = Bench::new(rules(200_000), &runs, 200_000);
    bench.run(MILLISECOND);
    bench.pacer.set_paused(true, RunTime(bench.now));
    bench.run(2 * MILLISECOND);
    bench.pacer.feed(|| bench.feed.pop_front());
    // The thread steps twice when the first step tells it to wait for a moment.
    for now in [RunTime(100 * MILLISECOND), RunTime(100 * MILLISECOND + 1)] {
        assert_eq!(bench.pacer.step(now), Step::Wait(now + Span::NANOSECOND));
    }
    assert_eq!(bench.counters.snapshot().underruns, 0);
}

#[test]
fn ten_years_of_oc48_neither_drift_nor_overflow() {
    // 53 seconds hold exactly 299,520,000 slots. The link is full, and the host sleeps through all but the end.
    let periods = 10 * 366 * 86_400 / 53;
    let slot = periods * 299_520_000;
    let time = periods * 53 * SECOND;
    let runs = [Run::new(0, slot - 1_000_000, 0), Run::new(slot, slot + 1, 1)];
    let mut bench = Bench::new(Rules { link: LinkRate::OC48, ..rules(slot + 1) }, &runs, slot + 1);
    bench.now = time - MILLISECOND;
    assert!(bench.run(u64::MAX));
    assert_eq!(bench.cells().map(|(sent, cell)| (sent, cell.due, cell.slot)).collect::<Vec<_>>(), [(time, time, slot)]);
    let Counts { sent, skipped, failed, .. } = bench.counters.snapshot().total;
    assert_eq!([sent, skipped, failed], [1, slot - 1_000_000, 0]);
}
