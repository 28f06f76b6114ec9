//! Probes a device, and then for each size finds the highest load at a constant rate and under self-similar traffic.

mod plan;
mod procedures;
mod trials;

pub(crate) use plan::{BenchmarkPlan, Durations, Size};
use procedures::Procedures;
use trials::Trials;

use super::error::ExperimentError;
use super::probe::probe;
use super::test_bed::TestBed;
use crate::config::RunConfig;
use crate::report::{BenchmarkResult, BenchmarkStep, Bottleneck, Inconclusive, ProbeResult, Stage, Trial};
use crate::schedule::Span;

/// The frame sizes that RFC 2544 gives for Ethernet.
pub(crate) const RFC_SIZES: [u16; 7] = [64, 128, 256, 512, 1024, 1280, 1518];

/// The result has all that was finished, also if an error ended it. `after_trial` is told how far it has come.
pub(crate) fn benchmark(
    bed: &mut dyn TestBed,
    run: &RunConfig,
    plan: &BenchmarkPlan,
    after_trial: &mut dyn FnMut(&BenchmarkStep<'_>),
) -> (BenchmarkResult, Option<ExperimentError>) {
    let result = BenchmarkResult::new(run, departures(run, plan));
    let mut benchmark = Benchmark { bed, run, plan, after_trial, result, stages_done: 0, drain: 0.0 };
    let error = benchmark.measure().err();
    benchmark.result.finish(error.as_ref().map(ToString::to_string));
    (benchmark.result, error)
}

struct Benchmark<'a> {
    bed: &'a mut dyn TestBed,
    run: &'a RunConfig,
    plan: &'a BenchmarkPlan,
    after_trial: &'a mut dyn FnMut(&BenchmarkStep<'_>),
    result: BenchmarkResult,
    stages_done: usize,
    /// The seconds that the buffer takes to drain, as far as that is known.
    drain: f64,
}

impl Benchmark<'_> {
    fn measure(&mut self) -> Result<(), ExperimentError> {
        let plan = self.plan;
        // The largest frames ask the least of this host, so they give the device.
        let mean_size = |size: &&Size| size.pattern.as_ref().map_or(0, |pattern| pattern.mean_size() as u64);
        let Some(largest) = plan.sizes.iter().max_by_key(mean_size) else { return Ok(()) };
        let main = self.probe(largest, true)?;
        self.result.device = Some(main.clone());
        if let Some(reason) = main.reason().filter(|reason| reason.ends_all_tests()) {
            return Err(ending(reason));
        }
        for size in &plan.sizes {
            let own = if size.name == largest.name { main.clone() } else { self.probe(size, false)? };
            if let Some(reason) = own.reason().filter(|reason| reason.ends_all_tests()) {
                return Err(ending(reason));
            }
            self.result.probes.push(own.clone());
            self.drain = own.bottleneck().map_or(0.0, Bottleneck::drain_seconds);
            self.stages_done += 1;
            self.measure_size(size, &Procedures::new(plan, size, self.run, &own, &main), &own)?;
        }
        Ok(())
    }

    fn measure_size(
        &mut self,
        size: &Size,
        procedures: &Procedures<'_>,
        probe: &ProbeResult,
    ) -> Result<(), ExperimentError> {
        let refill = Span::from_seconds(probe.bottleneck().map_or(0.0, Bottleneck::refill_seconds));
        let rest = self.plan.durations.rest.max(refill - self.plan.durations.wait);
        let mut row = self.stage(size, Stage::Throughput, rest, |trials| procedures.throughput(trials))?;
        let mut others = || {
            self.stage(size, Stage::Latency, rest, |trials| procedures.latency(trials, &mut row))?;
            self.stage(size, Stage::LossRate, rest, |trials| procedures.loss_rates(trials, &mut row))?;
            row.back_to_back =
                Some(self.stage(size, Stage::BackToBack, rest, |trials| procedures.back_to_back(trials))?);
            Ok::<_, ExperimentError>(())
        };
        let outcome = others();
        self.result.results.push(row);
        outcome?;
        for &hurst in &self.plan.hursts {
            let row =
                self.stage(size, Stage::SelfSimilar(hurst), rest, |trials| procedures.self_similar(trials, hurst))?;
            self.result.results.push(row);
        }
        Ok(())
    }

    fn probe(&mut self, size: &Size, compares_sizes: bool) -> Result<ProbeResult, ExperimentError> {
        let (progress, seconds_left) = self.progress();
        let after_trial = &mut *self.after_trial;
        probe(self.bed, &size.apply(self.run), compares_sizes, &mut |made| {
            after_trial(&BenchmarkStep {
                size: &size.name,
                stage: Stage::Probe,
                progress,
                seconds_left,
                trial: &made.trial,
            });
        })
    }

    fn stage<T>(
        &mut self,
        size: &Size,
        stage: Stage,
        rest: Span,
        work: impl FnOnce(&mut Trials<'_>) -> Result<T, ExperimentError>,
    ) -> Result<T, ExperimentError> {
        let (progress, seconds_left) = self.progress();
        self.stages_done += 1;
        let mut after_trial = |trial: &Trial| {
            self.result.note(trial);
            (self.after_trial)(&BenchmarkStep { size: &size.name, stage, progress, seconds_left, trial });
        };
        work(&mut Trials { bed: self.bed, after_trial: &mut after_trial, rest })
    }

    /// The share of the time that the finished stages stand for, and roughly how many seconds the others take.
    fn progress(&self) -> (f64, f64) {
        let stages = self.plan.seconds_of_stages(self.drain).repeat(self.plan.sizes.len());
        let left: f64 = stages.iter().skip(self.stages_done).sum();
        (1.0 - left / stages.iter().sum::<f64>(), left)
    }
}

fn ending(reason: &Inconclusive) -> ExperimentError {
    if *reason == Inconclusive::Interrupted {
        ExperimentError::Interrupted
    } else {
        ExperimentError::BadPath(reason.clone())
    }
}

/// Where these tests differ from RFC 2544.
fn departures(run: &RunConfig, plan: &BenchmarkPlan) -> Vec<String> {
    let Durations { throughput, latency, loss_rate, wait, rest, back_to_back_repeats, .. } = plan.durations;
    let full = Durations::FULL;
    let is_tried = |size: u16| plan.sizes.iter().any(|tried| tried.name == size.to_string());
    let missing: Vec<_> = RFC_SIZES.iter().filter(|&&size| !is_tried(size)).map(u16::to_string).collect();
    let departures = [
        (
            throughput < full.throughput || latency < full.latency,
            format!(
                "Trials are shorter: {throughput} for throughput (or 100 times as long as the buffer takes to drain), \
                 {loss_rate} for loss rate and {latency} for latency. Sections 24 and 26.2 ask for 60 s and 120 s."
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
        (run.first().packets.is_empty(), "The frames carry ATM cells, and not the IP packets of appendix C.".into()),
        (
            !run.first().packets.is_empty() && !missing.is_empty(),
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
        (
            true,
            "No learning frames or routing updates are sent (section 23), and traffic flows one way (section 14)."
                .into(),
        ),
        (true, "The searches begin near the load that the probe predicts.".into()),
        (
            true,
            "System recovery and reset (sections 26.5 and 26.6) are not tested, nor the modifiers of section 11."
                .into(),
        ),
        (!plan.hursts.is_empty(), "Self-similar traffic is no part of the RFC.".into()),
    ];
    departures.into_iter().filter_map(|(holds, words)| holds.then_some(words)).collect()
}
