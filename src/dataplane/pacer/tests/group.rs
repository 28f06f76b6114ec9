//! Several ports on one thread.

use super::*;

const SLOW: u64 = 3;

/// Two ports into one queue, the second at a third of the rate. Gives each cell's time of leaving and its due time
/// without slips, the ports' counters, and the queue's losses.
fn send(stalls: &[(u64, u64)], frame_cost: u64, on_stall: OnStall) -> (Vec<(u64, u64)>, Vec<Snapshot>, QueueLoss) {
    let links = [LinkRate::new(30_000, 1).unwrap(), LinkRate::new(30_000 / SLOW, 1).unwrap()];
    let ends = [30_000, 30_000 / SLOW];
    let mut pacers = Vec::new();
    let mut counters = Vec::new();
    let mut events = Vec::new();
    let mut feeds = Vec::new();
    for (link, end) in links.into_iter().zip(ends) {
        let rules = Rules { link, on_stall, ..rules(end) };
        let (mut pacer, own_counters, _) = Pacer::new(rules, 2, 1);
        events.push(pacer.enable_events(1 << 16));
        pacers.push(pacer);
        counters.push(own_counters);
        feeds.push(bursts(end).into_iter().map(feed_of).chain([Feed::Known(Slot(end))]));
    }
    let mut group = PacerGroup::new(pacers);
    let mut stalls = VecDeque::from(stalls.to_vec());
    let mut now = 0;
    let mut left = Vec::new();
    loop {
        while let Some((start, length)) = stalls.pop_front_if(|(start, _)| *start <= now) {
            now = now.max(start + length);
        }
        for (pacer, feed) in group.pacers.iter_mut().zip(&mut feeds) {
            pacer.feed(|| feed.next());
        }
        let Turn { step, port } = group.step(RunTime(now));
        match step {
            Step::Done => break,
            Step::Starved => panic!("the whole schedule is there"),
            Step::Wait(deadline) => now = deadline.0,
            Step::Send => {
                let batch = group.pacers[port].batch();
                let frames = batch.len();
                left.extend(batch.trains().flat_map(Train::starts).map(|slot| (now, links[port].due(slot).0)));
                let returned = now + frame_cost * frames as u64;
                group.settle(
                    port,
                    Departure { started: RunTime(now), returned: RunTime(returned), together: false },
                    frames,
                    0,
                );
                now = returned;
            }
        }
    }
    let mut queues = ideal_queues(&links, Some(Device::new(0.5, 20)), 1);
    for (port, ring) in events.iter_mut().enumerate() {
        feed_queues(&mut queues, port.into(), ring);
    }
    (left, counters.iter().map(|counters| counters.snapshot()).collect(), losses(&queues)[0])
}

#[test]
fn each_port_sends_on_time_and_the_queue_gets_both() {
    let (left, counters, queue) = send(&[], 0, OnStall::Slip);
    let scheduled = [30_000, 30_000 / SLOW].map(|end| slots_of(&bursts(end)).len() as u64);
    assert!(left.iter().all(|(time, due)| time == due) && counters.iter().map(|it| it.total.sent).eq(scheduled));

    // A list of when each cell in the queue will have been served, in thirds of a nanosecond.
    let mut held = VecDeque::<u64>::new();
    let mut lost = 0;
    for time in left.iter().map(|(time, _)| 3 * time) {
        held.retain(|&served| served > time);
        if held.len() == 20 {
            lost += 1;
        } else {
            held.push_back(held.back().unwrap_or(&time) + 3 * SECOND / 15_000);
        }
    }
    let expected = f64::from(lost) / left.len() as f64;
    assert!(expected > 0.01 && (queue.loss_scheduled / expected - 1.0).abs() < 0.03, "{expected} {queue:?}");
    assert_eq!(queue.loss_as_sent, queue.loss_scheduled);
}

#[test]
fn queues_that_miss_some_events_say_so() {
    for (capacity, is_complete) in [(1 << 16, true), (100, false)] {
        let mut bench = Bench::new(rules(30_000), &bursts(30_000), 30_000);
        let mut unread = bench.pacer.enable_events(capacity);
        assert!(bench.run(u64::MAX));
        feed_queues(&mut bench.queues, PortId(0), &mut unread);
        assert_eq!(bench.queues.is_complete(), is_complete);
    }
}

#[test]
fn a_slip_moves_every_port_alike() {
    let stalls: Vec<_> = (1..10).map(|tenth| (tenth * 100 * MILLISECOND, 4 * MILLISECOND)).collect();
    let (left, counters, queue) = send(&stalls, 0, OnStall::Slip);
    assert!(
        counters[0].slips > 5 && (counters[0].slips, counters[0].slipped) == (counters[1].slips, counters[1].slipped)
    );
    // No cell overtakes one of the other port, and none leaves closer to the last than it was due.
    assert!(
        left.windows(2).all(|pair| pair[1].1 >= pair[0].1 && pair[1].0 - pair[0].0 + 500_000 >= pair[1].1 - pair[0].1)
    );
    assert!(queue.agrees(), "{queue:?}");
}

#[test]
fn stalls_that_are_repaid_show_in_the_shared_queue() {
    let stalls: Vec<_> = (1..20).map(|step| (step * 50 * MILLISECOND, 20 * MILLISECOND)).collect();
    let (_, _, queue) = send(&stalls, 0, OnStall::Repay);
    assert!(!queue.agrees() && queue.loss_as_sent > queue.loss_scheduled, "{queue:?}");
}

#[test]
fn the_time_that_one_port_takes_to_send_is_no_stall_of_another() {
    let (_, counters, _) = send(&[(500 * MILLISECOND, 20 * MILLISECOND)], 24_000, OnStall::Repay);
    assert!(counters.iter().all(|it| it.stalls == 1 && it.total.skipped == 0), "{}", counters[0].stalls);
}
