//! Where a benchmark departs from RFC 2544.

use super::plan::{BenchmarkPlan, Durations};
use crate::config::{RunConfig, RunStream};
use crate::schedule::LinkKind;

/// The frame sizes that RFC 2544 gives for Ethernet.
pub(crate) const RFC_SIZES: [u16; 7] = [64, 128, 256, 512, 1024, 1280, 1518];

pub(super) fn departures(run: &RunConfig, plan: &BenchmarkPlan) -> Vec<String> {
    let Durations { throughput, latency, loss_rate, wait, rest, back_to_back_repeats, .. } = plan.durations;
    let full = Durations::FULL;
    let is_tried = |size: u16| plan.sizes.iter().any(|tried| tried.name == size.to_string());
    let missing: Vec<_> = RFC_SIZES.iter().filter(|&&size| !is_tried(size)).map(u16::to_string).collect();
    let is_fixed = throughput == plan.durations.longest_throughput;
    let or_longer = if is_fixed { "" } else { " (or 100 times as long as the buffer takes to drain)" };
    let flows_back = |stream: &RunStream| {
        run.streams.iter().any(|it| Some(it.from) == stream.to && it.to == Some(stream.from) && it.from != stream.from)
    };
    let departures = [
        (
            plan.repeats > 1,
            format!(
                "A rate passes if most of {} trials at it lose nothing, as in RFC 9971. Section 26.1 makes one trial.",
                plan.repeats
            ),
        ),
        (
            true,
            "Throughput is no more than the device sustains, though its buffer may let a trial pass at a higher rate. \
             Latency is measured 1% below it, so that no queue builds, unless the device carries the full rate."
                .into(),
        ),
        (
            throughput < full.throughput || latency < full.latency,
            format!(
                "Trials are shorter: {throughput} for throughput{or_longer}, {loss_rate} for loss rate and {latency} for latency. Sections 24 and 26.2 ask for 60 s and 120 s."
            ),
        ),
        (
            wait < full.wait || rest < full.rest,
            format!(
                "A trial ends {wait} after its last arrival, and the next follows at once. Section 23 waits 2 s and 5 s."
            ),
        ),
        (
            back_to_back_repeats < full.back_to_back_repeats,
            "The back-to-back test is made once. Section 26.4 asks for the mean of 50.".into(),
        ),
        (run.kind() == LinkKind::Cells, "The frames carry ATM cells, and not the IP packets of appendix C.".into()),
        (
            run.kind() == LinkKind::Packets && !missing.is_empty(),
            format!("Of the sizes in section 9.1, these were not tried: {}.", missing.join(", ")),
        ),
        (
            true,
            "Latency is that of every frame of one trial, from one kernel to the other, so it includes the hosts' own \
             delay. Section 26.2 times one frame on the wire, in each of 20 trials."
                .into(),
        ),
        (
            run.ports.iter().any(|port| port.output.remote.is_some()),
            "The receiver is on another host, so latency includes the offset between the two clocks.".into(),
        ),
        (true, "No learning frames or routing updates are sent (section 23).".into()),
        (!run.streams.iter().all(flows_back), "Traffic does not flow both ways (section 14).".into()),
        (true, "The searches begin near the load that the probe predicts.".into()),
        (
            true,
            "System recovery and reset (sections 26.5 and 26.6) are not tested, nor the modifiers of section 11."
                .into(),
        ),
        (!plan.bursty.is_empty(), "Bursty traffic is no part of the RFC.".into()),
    ];
    departures.into_iter().filter_map(|(holds, words)| holds.then_some(words)).collect()
}
