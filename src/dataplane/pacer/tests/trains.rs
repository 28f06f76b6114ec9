//! Whole trains in one step, against a cell or a packet at a time.

use super::*;
use crate::config::RunConfig;
use crate::dataplane::wire::{Headers, Inbound, Padded};
use crate::stats::Histogram;

/// Sends with a clock that moves by `pass` after each send, so that the pacer is always behind. The kernel takes `most`
/// frames of each send. Returns each frame with its time.
fn send_late(config: &str, as_trains: bool, pass: u64, most: usize) -> (Vec<(u64, Vec<u8>)>, Snapshot) {
    let config = RunConfig::from_text(config, 1).unwrap();
    let sender = config.choose_sender(None).unwrap();
    let rules = sender.rules();
    let mut schedule = sender.traffic().schedule(config.generator.tuning(1), None).unwrap();
    let mut trains = Vec::new();
    if as_trains {
        while schedule.next_trains(rules.end.0, |train| trains.push(train)).unwrap() {}
    } else {
        while let Some(runs) = schedule.next_runs(rules.end.0).unwrap() {
            let whole = runs.iter().map(|&run| Train::of(run, rules.link.kind()));
            trains.extend(whole.flat_map(|train| train.starts().map(move |start| Train { start, count: 1, ..train })));
        }
    }
    let mut feed = trains.into_iter().map(Feed::Train).chain([Feed::Known(Slot::NEVER)]);
    let usual = sender.port().output.transport.usual_packet();
    let own = Headers::Own { ethernet: usual.ethernet, ttl: 1 };
    let headers = if most.is_multiple_of(2) { Headers::ByKernel { target: usual.target } } else { own };
    let mut stamper =
        Stamper::new(sender.frame_format(vec![7; most % 2], Some(headers), &[]), rules.link, 9, UnixTime(1 << 60));
    let (mut pacer, counters, _) = Pacer::new(rules, stamper.streams(), 1);
    let mut frames = Vec::new();
    let mut now = RunTime::START;
    loop {
        pacer.feed(|| feed.next());
        match pacer.step(now) {
            Step::Done | Step::Starved => return (frames, counters.snapshot()),
            Step::Wait(deadline) => now = deadline,
            Step::Send => {
                let batch = stamper.stamp(pacer.batch(), now, pacer.slipped());
                let sent = batch.len().min(most);
                frames.extend(batch.iter().take(sent).map(|frame| (now.0, frame.to_vec())));
                stamper.accepted(pacer.batch(), sent);
                pacer.settle(Departure::instant(now), sent, 0);
                now = now + Span(pass);
            }
        }
    }
}

#[test]
fn trains_leave_as_their_members_would_one_by_one() {
    let cells = "link.rate = 'oc48'\nstream = [{ load = 0.3, burst = 40 }, { load = 0.3 }]";
    let in_frames = format!("{cells}\noutput = {{ framing = 'pseudowire', cells_per_frame = 7 }}");
    let packets = "link.rate = '10Gbps'\ndevice = { service = 0.5, buffer = 40 }
                   stream = [{ load = 0.3, size = 64, flows = 9, burst = 40 }, { load = 0.3, size = '300:2,900:1' }]";
    let of_one_size_each = packets.replace("'300:2,900:1'", "700");
    for (config, most) in
        [cells, &in_frames, packets, &of_one_size_each].into_iter().flat_map(|config| [(config, 128), (config, 37)])
    {
        let config = format!("duration = '4ms'\n{config}");
        let [(whole, counters), (apart, expected)] = [true, false].map(|trains| send_late(&config, trains, 6000, most));
        assert!(whole.len() > 1000 && whole == apart, "{config}");
        let exact = |counters: &Snapshot| {
            format!("{:?}", Snapshot { lateness_sum: 0.0, slots_unscheduled: 0, ..counters.clone() })
        };
        assert_eq!(exact(&counters), exact(&expected));
        assert!((counters.lateness_sum - expected.lateness_sum).abs() < counters.total.sent as f64);
    }
}

#[test]
fn each_cell_of_a_late_batch_is_what_the_plain_code_writes() {
    let link = LinkRate::OC48;
    let (frames, counters) = send_late("duration = '20ms'\nlink.rate = 'oc48'\nstream.load = 0.6", true, 9000, 128);
    let mut lateness = Histogram::default();
    for (sequence, (time, frame)) in (0..).zip(&frames) {
        let slot = Payload::parse(frame.last_chunk().unwrap()).slot;
        let late = time - link.nanos_of(slot);
        let due = (1 << 60) + link.nanos_of(slot);
        let payload = Payload { run_id: 9, sequence, slot, due, lateness: late as u32, ..Payload::default() };
        assert_eq!(frame[5..], payload.emit());
        lateness.record(late);
    }
    assert!(frames.len() > 30_000 && lateness.percentiles(1.0) == counters.lateness.percentiles(1.0));
}

#[test]
fn packets_of_changing_sizes_leave_nothing_behind_in_their_buffer() {
    let config =
        "duration = '20ms'\nlink.rate = '10Gbps'\nstream = [{ size = 'imix' }, { size = 64 }, { size = 1518 }]";
    for most in [128, 127] {
        let (frames, _) = send_late(config, true, 9000, most);
        let payload = |frame| if most == 128 { Inbound::from(frame) } else { Inbound::frame(frame, false) };
        let is_whole =
            |bytes: &[u8]| Padded::split(bytes).next().is_some_and(|it| it.is_intact() && it.length == bytes.len());
        assert!(frames.len() > 10_000 && frames.iter().all(|(_, frame)| is_whole(payload(&frame[..]).bytes)));
    }
}

#[test]
fn more_than_cdvt_cells_share_a_send_only_where_the_link_carries_that_many_in_a_microsecond() {
    for (link, cdvt, expected) in
        [("oc48", 64, 64), ("63Mcps", 64, 64), ("64Mcps", 64, 128), ("oc48", 2, 2), ("oc48", 100, 100)]
    {
        let config = format!(
            "duration = '1ms'\nlink.rate = '{link}'\npacing.cdvt = {cdvt}\nstream = {{ model = 'cbr', load = 0.9 }}"
        );
        let (frames, _) = send_late(&config, true, 50_000, 128);
        assert_eq!(frames.chunk_by(|one, next| one.0 == next.0).map(<[_]>::len).max(), Some(expected), "{config}");
    }
}
