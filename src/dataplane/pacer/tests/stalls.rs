//! Each policy, and the verdict, with scripted stalls and slow senders.

use std::ops::Range;

use super::*;

const LINK: LinkRate = LinkRate::OC3;
const DEVICE: Device = Device::new(0.5, 100);
const TOLERANCES: Tolerances = Tolerances { max_lateness: Span(MILLISECOND), max_slip: 0.05 };
/// A second of OC-3c.
const SLOTS: u64 = 353_208;

fn with_policy(on_stall: OnStall) -> Rules {
    Rules { on_stall, ..rules(SLOTS) }
}

/// A cell in 9 slots of each 20.
fn constant_rate() -> Vec<Run> {
    (0..SLOTS * 9 / 20).map(|cell| cell * 20 / 9).map(|slot| Run::new(slot, slot + 1, 0)).collect()
}

/// A burst of 400 cells in each 4000 slots. The device loses a quarter of each.
fn long_bursts() -> Vec<Run> {
    (0..SLOTS / 4000).map(|burst| Run::new(burst * 4000, burst * 4000 + 400, 0)).collect()
}

/// A whole run, with a stall of `length` at each of these milliseconds.
fn run_with_stalls(rules: Rules, runs: &[Run], at: &[u64], length: u64) -> Bench {
    let mut bench = bench_with_device(rules, runs, rules.end.0);

    bench.stalls = at.iter().map(|start| (start * MILLISECOND, length)).collect();
    assert!(bench.run(u64::MAX));
    bench.assert_sequences_have_no_gap();
    bench
}

/// Frames of several cells are judged by the standard queues, and all else by [`DEVICE`].
fn bench_with_device(rules: Rules, runs: &[Run], known: u64) -> Bench {
    let device = (rules.cells_per_frame == 1).then_some(DEVICE);
    Bench { queues: ideal_queues(&[rules.link], device, rules.cells_per_frame), ..Bench::new(rules, runs, known) }
}

impl Bench {
    fn verdict(&self) -> Option<Shortfall> {
        let snapshot = self.counters.snapshot();
        Shortfall::of(&snapshot, &losses(&self.queues), TOLERANCES)
    }

    /// The loss of the device, fed cell by cell with the times at which they left. This checks the pacer's own figure.
    fn loss_outside(&self) -> f64 {
        let service_nanos = 1e9 / LINK.units_per_second() / DEVICE.service;
        let mut leaving_times = VecDeque::new();
        let mut lost = 0;
        for (time, _) in self.cells() {
            let time = time as f64;
            while leaving_times.pop_front_if(|leaves| *leaves <= time).is_some() {}
            if leaving_times.len() as u64 == DEVICE.buffer {
                lost += 1;
            } else {
                leaving_times.push_back(leaving_times.back().copied().unwrap_or(time) + service_nanos);
            }
        }
        let loss = f64::from(lost) / self.cells().count() as f64;
        let own = losses(&self.queues)[0].loss_as_sent;
        assert!((own - loss).abs() <= 0.01 * loss, "{own} {loss}");
        loss
    }
}

#[test]
fn a_slip_moves_the_rest_of_the_schedule_and_invents_no_loss() {
    let runs = constant_rate();
    let bench = run_with_stalls(with_policy(OnStall::Slip), &runs, &[200, 600], 10 * MILLISECOND);
    let snapshot = bench.counters.snapshot();
    assert_eq!(bench.slots(), slots_of(&runs));
    assert_eq!((snapshot.slips, snapshot.slots), (2, SLOTS));
    // The time from a stall's start to the next cell, under three slots, was idle anyway.
    assert!((20 * MILLISECOND - LINK.nanos_of(6)..=20 * MILLISECOND).contains(&snapshot.slipped.0));
    assert_eq!(snapshot.elapsed.0, LINK.nanos_of(SLOTS) + snapshot.slipped.0);
    // The payload has the slipped time, so no cell is late and a receiver's delay is true.
    assert!(bench.cells().all(|(time, cell)| cell.due == time && cell.lateness == 0));
    let mut shifts: Vec<_> = bench.cells().map(|(time, cell)| time - LINK.nanos_of(cell.slot)).collect();
    shifts.dedup();
    assert_eq!((shifts.len(), shifts[0], shifts[2]), (3, 0, snapshot.slipped.0));
    assert_eq!((bench.loss_outside(), bench.verdict()), (0.0, None));
}

#[test]
fn skip_leaves_out_the_cells_of_the_stall_and_no_others() {
    let runs = constant_rate();
    let bench = run_with_stalls(with_policy(OnStall::Skip), &runs, &[200], 10 * MILLISECOND);
    let mut kept = slots_of(&runs);
    kept.retain(|&slot| !(200 * MILLISECOND..210 * MILLISECOND).contains(&LINK.nanos_of(slot)));
    assert_eq!(bench.slots(), kept);
    assert!(bench.cells().all(|(time, cell)| time == LINK.nanos_of(cell.slot)));
    let snapshot = bench.counters.snapshot();
    assert_eq!((snapshot.stalls, snapshot.slips, snapshot.total.scheduled()), (1, 0, runs.len() as u64));
    assert_eq!((bench.loss_outside(), bench.verdict()), (0.0, Some(Shortfall::Skipped)));
}

#[test]
fn a_second_stall_does_not_bring_back_cells_that_were_given_up_before_they_were_fed() {
    let runs = constant_rate();
    let (early, late) = runs.split_at(runs.partition_point(|run| LINK.nanos_of(run.start) < 202 * MILLISECOND));
    let mut bench = bench_with_device(with_policy(OnStall::Skip), early, late[0].start);
    bench.stalls.push_back((200 * MILLISECOND, 30 * MILLISECOND));
    bench.run(231 * MILLISECOND);
    bench.now += MILLISECOND;
    bench.feed.extend(late.iter().copied().map(feed_of).chain([Feed::Known(Slot(SLOTS))]));
    assert!(bench.run(u64::MAX) && bench.counters.snapshot().stalls == 2);
    assert!(bench.cells().all(|(_, cell)| !(201 * MILLISECOND..229 * MILLISECOND).contains(&cell.due)));
}

#[test]
fn repay_keeps_to_the_clock_and_the_verdict_sees_the_loss_that_it_invents() {
    let runs = constant_rate();
    let bench = run_with_stalls(with_policy(OnStall::Repay), &runs, &[200], 2 * MILLISECOND);
    assert_eq!(bench.slots(), slots_of(&runs));
    assert!(bench.cells().all(|(_, cell)| cell.due == LINK.nanos_of(cell.slot)));
    // Under 1% of the cells are late, so only the queue shows the harm.
    assert!(bench.loss_outside() > 1e-3);
    assert!(matches!(bench.verdict(), Some(Shortfall::LossChanged(queue)) if queue.loss_scheduled == 0.0));
}

#[test]
fn under_every_policy_jitter_is_repaid_and_a_stall_beyond_max_lag_is_skipped() {
    let runs = constant_rate();
    for (_, on_stall) in OnStall::ALL {
        let jitter = run_with_stalls(with_policy(on_stall), &runs, &[100, 200, 300], 150_000);
        assert_eq!((jitter.counters.snapshot().stalls, jitter.verdict()), (0, None));
        assert!(jitter.slots() == slots_of(&runs) && jitter.cells().any(|(_, cell)| cell.lateness > 140_000));

        let snapshot = run_with_stalls(with_policy(on_stall), &runs, &[200], 300 * MILLISECOND).counters.snapshot();
        let skipped_seconds = if on_stall == OnStall::Repay { 0.2 } else { 0.3 };
        let expected = (runs.len() as f64 * skipped_seconds) as u64;
        assert!(snapshot.total.skipped.abs_diff(expected) <= 1, "{on_stall:?} {}", snapshot.total.skipped);
        assert_eq!((snapshot.slips, snapshot.elapsed.0), (0, LINK.nanos_of(SLOTS)));
    }
}

#[test]
fn a_stall_in_an_idle_gap_is_none() {
    let bench = run_with_stalls(with_policy(OnStall::Slip), &long_bursts(), &[2], 8 * MILLISECOND);
    assert_eq!((bench.counters.snapshot().stalls, bench.verdict()), (0, None));
}

#[test]
fn slips_beyond_max_slip_are_not_faithful_and_the_run_still_ends() {
    let runs = constant_rate();
    let every_100_ms: Vec<_> = (1..10).map(|stall| stall * 100).collect();
    let bench = run_with_stalls(with_policy(OnStall::Slip), &runs, &every_100_ms, 10 * MILLISECOND);
    assert_eq!(bench.slots(), slots_of(&runs));
    assert!(matches!(bench.verdict(), Some(Shortfall::Slipped(share)) if (share - 0.09 / 1.09).abs() < 1e-3));

    // As under a CPU quota of 20%.
    let every_100_ms: Vec<_> = (1..100).map(|stall| stall * 100).collect();
    let snapshot =
        run_with_stalls(with_policy(OnStall::Slip), &runs, &every_100_ms, 80 * MILLISECOND).counters.snapshot();
    assert!(snapshot.slips == 4 && snapshot.elapsed.0 < 1450 * MILLISECOND);
    assert!(snapshot.total.skipped > 0 && snapshot.total.scheduled() == runs.len() as u64);
}

#[test]
fn slips_that_drain_the_queue_in_its_bursts_are_not_faithful() {
    // Each burst begins 11.3 ms after the last, and 0.3 ms later for each slip.
    let mut bench = bench_with_device(with_policy(OnStall::Slip), &long_bursts(), SLOTS);
    bench.stalls = (0..88).map(|burst| (LINK.nanos_of(burst * 4000 + 250) + burst * 300_000, 300_000)).collect();
    assert!(bench.run(u64::MAX));
    assert!(bench.counters.snapshot().slipped_share() < 0.03 && bench.loss_outside() < 0.15);
    assert!(matches!(bench.verdict(), Some(Shortfall::LossChanged(queue)) if queue.loss_scheduled > 0.25));
}

#[test]
fn a_sender_that_is_a_little_too_slow_does_not_slip_and_is_not_faithful() {
    for (frame_cost, faithful) in [(2500, true), (4500, false)] {
        let mut bench = bench_with_device(with_policy(OnStall::Slip), &long_bursts(), SLOTS);
        bench.frame_cost = frame_cost;
        assert!(bench.run(u64::MAX));
        let snapshot = bench.counters.snapshot();
        assert!(snapshot.stalls == 0 && snapshot.lateness.percentiles(1e9).unwrap().max < 1e-3);
        if faithful {
            assert!(bench.verdict().is_none() && bench.loss_outside() > 0.25);
        } else {
            assert!(matches!(bench.verdict(), Some(Shortfall::LossChanged(_))) && bench.loss_outside() == 0.0);
            assert_eq!(snapshot.time_catching_up.0 / snapshot.sent_catching_up / 100, frame_cost / 100);
        }
    }
}

#[test]
fn an_overloaded_sender_keeps_its_top_rate_and_ends_on_time() {
    let link = LinkRate::new(100_000_000, 1).unwrap();
    for (_, on_stall) in OnStall::ALL {
        // The generator makes a cell in each microsecond: a fiftieth of what is asked, and five times what can leave.
        let rules = Rules { link, end: Slot(100_000_000), ..with_policy(on_stall) };
        let mut bench = bench_with_device(rules, &[], 0);
        bench.frame_cost = 5000;
        bench.stalls.push_back((500 * MILLISECOND, 5 * MILLISECOND));
        let mut generated = 0;
        while !bench.run(bench.now + MILLISECOND) {
            while generated < bench.now / 1000 {
                bench.feed.push_back(feed_of(Run::new(2 * generated, 2 * generated + 1, 0)));
                generated += 1;
            }
        }
        let snapshot = bench.counters.snapshot();
        assert!(snapshot.total.sent > 210_000 && bench.now < 1101 * MILLISECOND, "{on_stall:?} {:?}", snapshot.total);
        assert_eq!(bench.verdict(), Some(Shortfall::Unscheduled));
    }
}

#[test]
fn a_pause_and_a_stop_after_a_slip_take_effect_when_they_are_asked_for() {
    let mut bench = bench_with_device(with_policy(OnStall::Slip), &constant_rate(), SLOTS);
    bench.stalls = [(100 * MILLISECOND, 40 * MILLISECOND), (350 * MILLISECOND, 20 * MILLISECOND)].into();
    for (time, paused) in [(300, true), (400, false)] {
        bench.run(time * MILLISECOND);
        bench.pacer.set_paused(paused, RunTime(bench.now));
    }
    bench.run(500 * MILLISECOND);
    bench.pacer.stop(RunTime(bench.now));
    assert!(bench.run(u64::MAX));
    let sent_in = |millis: Range<u64>| bench.cells().filter(|(time, _)| millis.contains(&(time / MILLISECOND))).count();
    // There are 158.9 cells in a millisecond.
    assert!([299..300, 400..401, 499..500].map(sent_in).iter().all(|cells| (158..=160).contains(cells)));
    assert_eq!([301..400, 501..999].map(sent_in), [0, 0]);
    // The stall in the pause held no cell up.
    let snapshot = bench.counters.snapshot();
    assert_eq!((snapshot.slips, snapshot.total.skipped), (1, 0));
    assert!(snapshot.slots_paused.abs_diff(SLOTS / 10) <= 1 && snapshot.slots.abs_diff(SLOTS * 46 / 100) <= 3);
}

#[test]
fn frames_of_many_cells_are_no_error_and_the_standard_queues_follow_the_load() {
    let runs = bursts(SLOTS);
    let rules = Rules { cells_per_frame: 28, on_stall: OnStall::Slip, ..rules(SLOTS) };
    let mut bench = run_with_stalls(rules, &runs, &[500], 5 * MILLISECOND);
    assert_eq!((bench.counters.snapshot().slips, bench.verdict(), bench.slots()), (1, None, slots_of(&runs)));
    let devices = |bench: &Bench| Vec::from_iter(losses(&bench.queues).iter().map(|queue| queue.device));
    assert_eq!(devices(&bench), [200, 600, 2000].map(|buffer| Device::new(0.65, buffer)));
    bench.queues.set_load(PortId(0), 1, 0.65);
    assert_eq!(devices(&bench)[0].service, 0.9);
}
