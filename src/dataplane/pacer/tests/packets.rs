//! Packets, from a config through the pacer and their bytes to a meter, on a virtual clock.

use std::collections::BTreeSet;

use super::super::*;
use super::{feed_queues, losses};
use crate::config::RunConfig;
use crate::dataplane::meter::{ExpectedRun, ExpectedStream, Meter, RxSummary};
use crate::dataplane::wire::{Headers, Inbound};
use crate::schedule::{PortId, Run, RunTime, Slot, Span, UnixTime};

const EPOCH: UnixTime = UnixTime(1_800_000_000_000_000_000);
const DELAY: u64 = 40_000;
const IMIX: &str = "duration = '1s'\nstream = [{ size = 'imix', load = 0.4, flows = 5, max_burst = 300 }, { size = 9000, max_burst = 20 }]";

struct Sent {
    scheduled: Vec<Run>,
    /// The time and bytes of each frame that the kernel took.
    frames: Vec<(u64, Vec<u8>)>,
    counters: Snapshot,
    queues: Vec<QueueLoss>,
    received: RxSummary,
}

/// The host stalls for `stall` every 100 ms. `kernel` gives (sent, failed) for a number of frames.
fn send(config: &str, stall: Span, mut kernel: impl FnMut(usize) -> (usize, usize)) -> Sent {
    let config = RunConfig::from_text(config, 1).unwrap();
    let sender = config.choose_sender(None).unwrap();
    let rules = sender.rules();
    let streams = sender.streams().len();
    let mut schedule = sender.traffic().schedule(config.generator.tuning(1), None).unwrap();
    let mut scheduled = Vec::new();
    while let Some(runs) = schedule.next_runs(rules.end.0).unwrap() {
        scheduled.extend_from_slice(runs);
    }
    let mut schedule = sender.traffic().schedule(config.generator.tuning(1), None).unwrap();
    let mut trains = Vec::new();
    while schedule.next_trains(rules.end.0, |train| trains.push(train)).unwrap() {}
    let mut feed = trains.into_iter().map(Feed::Train).chain([Feed::Known(Slot::NEVER)]);
    let usual = sender.port().output.transport.usual_packet();
    let format = sender.frame_format(Vec::new(), Some(Headers::Own { ethernet: usual.ethernet, ttl: 1 }), &[]);
    let mut stamper = Stamper::new(format, rules.link, 9, EPOCH);
    let (mut pacer, counters, _) = Pacer::new(rules, streams, 1);
    let mut events = pacer.enable_events(1 << 20);
    let run = ExpectedRun {
        run_id: 9,
        link_kind: rules.link.kind(),
        bin_nanos: rules.link.time_of(crate::stats::slots_per_bin(rules.link)).0,
        cells_per_frame: 1,
        wait_nanos: 0,
        streams: (0..streams as u16).map(|index| ExpectedStream { index, clp: None, sets_clock: true }).collect(),
        logs_arrivals: false,
    };
    let mut meter = Meter::for_run(&run, EPOCH);

    let mut frames = Vec::new();
    let mut now = RunTime::START;
    let mut next_stall = now + Span::millis(100);
    loop {
        if now >= next_stall {
            now = now + stall;
            next_stall = now + Span::millis(100);
        }
        pacer.feed(|| feed.next());
        match pacer.step(now) {
            Step::Done | Step::Starved => break,
            Step::Wait(deadline) => now = deadline,
            Step::Send => {
                let batch = stamper.stamp(pacer.batch(), now, pacer.slipped());
                let (sent, failed) = kernel(batch.len());
                for frame in batch.iter().take(sent) {
                    meter.frame(Inbound::frame(frame, false), UnixTime(EPOCH.after(now).0 + DELAY));
                    frames.push((now.0, frame.to_vec()));
                }
                stamper.accepted(pacer.batch(), sent);
                pacer.settle(Departure::instant(now), sent, failed);
            }
        }
    }
    meter.finish(&counters.sent_by_stream(), false, EPOCH.after(now));
    let feeds = sender.streams().iter().map(|stream| StreamFeed { egress: 0, load: stream.settings.model.load() });
    let port = PortFeed { link: rules.link, streams: feeds.collect() };
    let mut queues = IdealQueues::new(rules.link, vec![port].into(), None, 1);
    feed_queues(&mut queues, PortId(0), &mut events);
    Sent {
        scheduled,
        frames,
        counters: counters.snapshot(),
        queues: losses(&queues),
        received: meter.summary(EPOCH.after(now)),
    }
}

fn source_port(frame: &[u8]) -> [u8; 2] {
    [frame[34], frame[35]]
}

#[test]
fn every_packet_leaves_at_its_time_with_its_size_and_a_burst_keeps_its_flow() {
    let Sent { scheduled, frames, counters, queues, received } = send(IMIX, Span::ZERO, |frames| (frames, 0));
    // A byte takes 80 ns at 100 Mb/s.
    let expected = scheduled.iter().map(|run| (80 * run.start, run.cells() - 24));
    assert!(frames.iter().map(|(time, frame)| (*time, frame.len() as u64)).eq(expected));
    let of_first: Vec<_> = scheduled.iter().zip(&frames).filter(|(run, _)| run.stream == 0).collect();
    let mut flows_of_bursts = Vec::new();
    for burst in of_first.chunk_by(|(one, _), (next, _)| one.end == next.start) {
        let flows: BTreeSet<_> = burst.iter().map(|(_, (_, frame))| source_port(frame)).collect();
        assert_eq!(flows.len(), 1);
        flows_of_bursts.extend(flows);
    }
    assert!(flows_of_bursts.chunks_exact(5).all(|round| BTreeSet::from_iter(round).len() == 5));

    let bytes: u64 = scheduled.iter().map(|run| run.cells() - 20).sum();
    let figures = received.figures;
    assert_eq!((figures.received, figures.lost, figures.bytes_received), (counters.total.sent, 0, bytes));
    let delay = figures.delay_seconds.unwrap();
    assert!((delay.max / 40e-6 - 1.0).abs() < 0.01 && figures.delay_variation_seconds.unwrap().max < 20e-9);
    let queue = queues[0];
    assert!(queue.loss_scheduled > 0.0 && queue.loss_scheduled == queue.loss_as_sent, "{queue:?}");
}

#[test]
fn packets_that_the_kernel_did_not_take_leave_no_gap_and_skip_no_flow() {
    let config = format!("{IMIX}\npacing.on_stall = 'repay'");
    let plain = send(&config, Span::ZERO, |frames| (frames, 0));
    let mut turn = 0;
    let grudging = |frames: usize| {
        turn += 1;
        (frames.min(turn % 3), 0)
    };
    let retried = send(&config, Span::millis(5), grudging);
    let ports = |sent: &Sent| sent.frames.iter().map(|(_, frame)| source_port(frame)).collect::<Vec<_>>();
    assert!(retried.counters.stalls > 0 && ports(&retried) == ports(&plain));
    assert_eq!([retried.received.figures.lost, retried.received.figures.duplicated], [0, 0]);

    // Since any moment, no more than `cdvt` packets of the mean size leave beyond what the line carries.
    let mut line_free = 0;
    for (time, frame) in &retried.frames {
        line_free = line_free.max(time / 80) + frame.len() as u64 + 24;
        assert!(line_free <= time / 80 + 64 * 4701);
    }
}

#[test]
fn slips_change_neither_the_loss_of_a_queue_nor_the_h_that_is_received() {
    let config = "duration = '30s'\nlink.rate = '10Mbps'\nstream = { size = 128, model = 'poisson', load = 0.5 }";
    let [plain, slipped] = [Span::ZERO, Span::millis(4)].map(|stall| send(config, stall, |frames| (frames, 0)));
    assert!(slipped.counters.slips > 250 && slipped.counters.total == plain.counters.total);
    assert!(slipped.queues.iter().all(|queue| queue.loss_as_sent == 0.0));
    let hurst = |sent: &Sent| sent.received.figures.hurst.hurst.as_ref().unwrap().estimate;
    assert!((hurst(&slipped) - hurst(&plain)).abs() < 0.02, "{} {}", hurst(&slipped), hurst(&plain));
}
