//! Probes a device, and then for each size finds the highest load at a constant rate and under self-similar traffic.

mod plan;
mod procedures;

pub(crate) use plan::{BenchmarkPlan, Durations, Size};
use procedures::Procedures;

use super::error::ExperimentError;
use super::probe::probe;
use super::trial_runner::{Stop, TrialRunner};
use crate::config::RunConfig;
use crate::report::{BenchmarkResult, BenchmarkRow, BenchmarkStage, Bottleneck, ProbeResult, Stage};
use crate::schedule::{LinkKind, Span};
use crate::warning::Warnings;

/// The frame sizes that RFC 2544 gives for Ethernet.
pub(crate) const RFC_SIZES: [u16; 7] = [64, 128, 256, 512, 1024, 1280, 1518];

/// Runs a benchmark. The result has all that was finished, even if an error ended it.
pub(crate) fn benchmark(
    runner: TrialRunner<'_>,
    run: &RunConfig,
    plan: &BenchmarkPlan,
) -> (BenchmarkResult, Option<ExperimentError>) {
    let mut benchmark = Benchmark {
        runner,
        run,
        plan,
        device: None,
        probes: Vec::new(),
        results: Vec::new(),
        stages_done: 0,
        drain: 0.0,
    };
    let ending = benchmark.measure().err().map(Stop::into_early_end);
    let Benchmark { runner, device, probes, results, .. } = benchmark;
    let trials: Vec<_> = runner.trials().iter().filter(|trial| trial.probe_step.is_none()).cloned().collect();
    let mut warnings = Warnings::default();
    warnings.add_new(trials.iter().flat_map(|trial| trial.warnings.iter()));
    warnings.add_new(device.iter().chain(&probes).flat_map(|probe| probe.warnings.iter()));
    let result = BenchmarkResult {
        unit: run.kind().into(),
        seed: run.seed,
        link_bits_per_second: run.link.rate.bits_per_second(),
        early_end: ending.as_ref().map(|ending| ending.as_ref().cloned().map_err(ToString::to_string)),
        device,
        probes,
        results,
        departures_from_rfc_2544: departures(run, plan),
        warnings,
        trials,
    };
    (result, ending.and_then(Result::err))
}

struct Benchmark<'a, 'bed> {
    runner: TrialRunner<'bed>,
    run: &'a RunConfig,
    plan: &'a BenchmarkPlan,
    device: Option<ProbeResult>,
    probes: Vec<ProbeResult>,
    results: Vec<BenchmarkRow>,
    stages_done: usize,
    /// The seconds that the buffer takes to drain, as far as that is known.
    drain: f64,
}

impl<'bed> Benchmark<'_, 'bed> {
    fn measure(&mut self) -> Result<(), Stop> {
        let plan = self.plan;
        // The largest frames ask the least of this host, so their probe describes the device.
        let mean_size = |size: &&Size| size.pattern.as_ref().map_or(0, |pattern| pattern.mean_size() as u64);
        let Some(largest) = plan.sizes.iter().max_by_key(mean_size) else { return Ok(()) };
        let main = self.probe(largest, true)?;
        self.device = Some(main.clone());
        end_if_path_is_bad(&main)?;
        for size in &plan.sizes {
            let own = if size.name == largest.name { main.clone() } else { self.probe(size, false)? };
            end_if_path_is_bad(&own)?;
            self.probes.push(own.clone());
            self.drain = own.bottleneck().map_or(0.0, Bottleneck::drain_seconds);
            self.stages_done += 1;
            self.measure_size(size, &Procedures::new(plan, size, self.run, &own, &main), &own)?;
        }
        Ok(())
    }

    fn measure_size(&mut self, size: &Size, procedures: &Procedures<'_>, probe: &ProbeResult) -> Result<(), Stop> {
        let refill = Span::from_seconds(probe.bottleneck().map_or(0.0, Bottleneck::refill_seconds));
        self.runner.rest = self.plan.durations.rest.max(refill - self.plan.durations.wait);
        let mut row = procedures.throughput(self.begin(size, Stage::Throughput))?;
        let mut others = || {
            procedures.latency(self.begin(size, Stage::Latency), &mut row)?;
            procedures.loss_rates(self.begin(size, Stage::LossRate), &mut row)?;
            row.back_to_back = Some(procedures.back_to_back(self.begin(size, Stage::BackToBack))?);
            Ok::<_, Stop>(())
        };
        let outcome = others();
        self.results.push(row);
        outcome?;
        for &hurst in &self.plan.hursts {
            let row = procedures.self_similar(self.begin(size, Stage::SelfSimilar(hurst)), hurst)?;
            self.results.push(row);
        }
        Ok(())
    }

    fn probe(&mut self, size: &Size, compares_sizes: bool) -> Result<ProbeResult, ExperimentError> {
        self.announce(size, Stage::Probe);
        probe(&mut self.runner, &size.apply(self.run), compares_sizes)
    }

    /// Begins a stage, and returns the runner for its trials.
    fn begin(&mut self, size: &Size, stage: Stage) -> &mut TrialRunner<'bed> {
        self.announce(size, stage);
        self.stages_done += 1;
        &mut self.runner
    }

    /// Tells the runner the share of the time that the finished stages stand for, and roughly how long the others take.
    fn announce(&mut self, size: &Size, stage: Stage) {
        let stages = self.plan.seconds_of_stages(self.drain).repeat(self.plan.sizes.len());
        let seconds_left: f64 = stages.iter().skip(self.stages_done).sum();
        let progress = 1.0 - seconds_left / stages.iter().sum::<f64>();
        self.runner.stage = Some(BenchmarkStage { size: size.name.clone(), stage, progress, seconds_left });
    }
}

fn end_if_path_is_bad(probe: &ProbeResult) -> Result<(), Stop> {
    probe.reason().and_then(|reason| reason.early_end()).map_or(Ok(()), |end| Err(Stop::Early(end)))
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
