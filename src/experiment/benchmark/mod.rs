//! Probes a device, and then for each size finds the highest load at a constant rate and under bursty traffic.

mod constant_rate;
mod departures;
mod plan;
mod rate_search;

use constant_rate::ConstantRateTests;
pub(crate) use departures::RFC_SIZES;
pub(crate) use plan::{BenchmarkPlan, BurstyTraffic, Durations, Size};

use super::error::ExperimentError;
use super::judgement::Criterion;
use super::long_run::long_run;
use super::probe::probe;
use super::trial_runner::{Stop, TrialRunner};
use crate::config::RunConfig;
use crate::report::{
    BenchmarkResult, BenchmarkStage, Bottleneck, BurstyResult, EarlyEnd, ProbeResult, SizeResult, Stage, TestTraffic,
    Unfinished, VoidReason,
};
use crate::schedule::{CELL_BYTES, PortId, SizePattern, Span, StreamId};
use crate::warning::Warnings;

/// The load and the length of a trial that only asks whether frames of a size get through.
const SIGN_OF_LIFE: (f64, Span) = (0.1, Span::millis(200));

/// Runs a benchmark. The result has all that was finished, even if an error ended it.
pub(crate) fn benchmark(
    runner: TrialRunner<'_>,
    run: &RunConfig,
    plan: &BenchmarkPlan,
    interrupted: &dyn Fn() -> bool,
) -> (BenchmarkResult, Option<ExperimentError>) {
    let mut benchmark = Benchmark {
        runner,
        run,
        plan,
        interrupted,
        egress_ports: run.egress_ports(),
        device: None,
        sizes: Vec::new(),
        stages: Vec::new(),
        drain: 0.0,
    };
    let (unfinished, error) = match benchmark.measure().err().map(Stop::into_early_end) {
        None => (None, None),
        Some(Ok(end)) => (Some(Unfinished::Early(end)), None),
        Some(Err(error)) => (Some(Unfinished::Error(error.to_string())), Some(error)),
    };
    let Benchmark { runner, device, mut sizes, stages, .. } = benchmark;
    sizes.sort_by_key(|result| plan.sizes.iter().position(|size| size.name == result.size));
    let stage_of = |index: usize| stages.iter().rfind(|(first_trial, _)| *first_trial <= index);
    let trials = runner.trials().iter().enumerate();
    let trials: Vec<_> =
        trials.filter_map(|(index, trial)| Some((stage_of(index)?.1.clone(), trial.clone()))).collect();

    // A probe overloads the device on purpose, and its result says which warnings matter.
    let of_tests = trials.iter().filter(|(stage, _)| stage.stage != Stage::Probe);
    let mut warnings = Warnings::default();
    warnings.add_new(of_tests.flat_map(|(_, trial)| trial.warnings.iter()));
    let probes = device.iter().chain(sizes.iter().filter_map(|size| size.probe.as_ref()));
    warnings.add_new(probes.flat_map(|probe| probe.warnings.iter()));
    for traffic in &plan.bursty {
        if let BurstyTraffic::Like { warnings: of_fit, .. } = traffic {
            warnings.add_new(of_fit.iter());
        }
    }
    let result = BenchmarkResult {
        unit: run.kind().into(),
        seed: run.seed,
        traffic: TestTraffic::of(run),
        unfinished,
        device,
        sizes,
        departures_from_rfc_2544: departures::departures(run, plan),
        warnings,
        trials,
        title: None,
        device_name: None,
        baseline: None,
    };
    (result, error)
}

struct Benchmark<'a, 'bed> {
    runner: TrialRunner<'bed>,
    run: &'a RunConfig,
    plan: &'a BenchmarkPlan,
    interrupted: &'a dyn Fn() -> bool,
    /// The egress ports to probe. After the first size, that is only the one with the tightest bottleneck.
    egress_ports: Vec<Option<PortId>>,
    device: Option<ProbeResult>,
    sizes: Vec<SizeResult>,
    /// Each stage that has begun, with the index of its first trial.
    stages: Vec<(usize, BenchmarkStage)>,
    /// The seconds that the buffer takes to drain, as far as that is known.
    drain: f64,
}

impl<'bed> Benchmark<'_, 'bed> {
    fn measure(&mut self) -> Result<(), Stop> {
        // The largest frames ask the least of this host, so their probe describes the device.
        let mut sizes: Vec<_> = self.plan.sizes.iter().collect();
        sizes.sort_by(|one, other| mean_size(other).total_cmp(&mean_size(one)));
        for size in sizes {
            let run = size.apply(self.run).with_default_wait(self.plan.durations.wait);
            let full_load = run.at_constant_rate(0.5)?.bits_per_second_at_full_load();
            let mut result = SizeResult::new(&size.name, mean_size(size), full_load);
            let ending = match self.measure_size(&run, &mut result) {
                Err(Stop::Early(EarlyEnd::BadPath(VoidReason::DeadPath))) if self.another_size_arrives(size)? => {
                    result.is_blocked = true;
                    Ok(())
                }
                ending => ending,
            };
            self.sizes.push(result);
            ending?;
        }
        Ok(())
    }

    fn measure_size(&mut self, run: &RunConfig, result: &mut SizeResult) -> Result<(), Stop> {
        let size = result.size.clone();
        self.begin(&size, Stage::Probe);
        let (own, sustainable_load) = self.probe_tightest(run)?;
        result.probe = Some(own.clone());
        if self.device.as_ref().is_none_or(|earlier| earlier.early_end().is_some()) {
            self.device = Some(own.clone());
        }
        own.early_end().map_or(Ok(()), |end| Err(Stop::Early(end)))?;

        let bottleneck = own.bottleneck();
        // A mix of sizes needs to know whether the buffer's limit is in bytes, which only the first probe asks.
        let buffer_limit = self.device.as_ref().and_then(|main| main.bottleneck()?.buffer_limit);
        let device = bottleneck.map(|own| Bottleneck { buffer_limit, ..own.clone() }.device());
        let run = run.clone().with_device(device.map(|device| run.scaled_device(device, 1.0, 1.0)));
        self.drain = bottleneck.map_or(0.0, Bottleneck::drain_seconds);
        let refill = Span::from_seconds(bottleneck.map_or(0.0, Bottleneck::refill_seconds));
        self.runner.rest = self.plan.durations.rest.max(refill - self.plan.durations.wait);

        let mut tests = ConstantRateTests::new(self.plan, &run, bottleneck.zip(sustainable_load))?;
        let mut all_tests = || {
            tests.throughput(self.begin(&size, Stage::Throughput))?;
            tests.latency(self.begin(&size, Stage::Latency))?;
            tests.loss_rates(self.begin(&size, Stage::LossRate))?;
            tests.back_to_back(self.begin(&size, Stage::BackToBack))
        };
        let ending = all_tests();
        result.constant = Some(tests.found);
        ending?;
        for traffic in &self.plan.bursty {
            let bursty = self.long_run_load(&size, traffic, &run)?;
            result.bursty.push(bursty);
        }
        Ok(())
    }

    /// Probes each egress port. Returns the probe of the one that fills first, and the load that fills it.
    fn probe_tightest(&mut self, run: &RunConfig) -> Result<(ProbeResult, Option<f64>), Stop> {
        let constant = run.at_constant_rate(0.5)?;
        let compares_sizes = self.device.as_ref().is_none_or(|earlier| earlier.early_end().is_some());
        let mut probes = Vec::new();
        for &egress in &self.egress_ports {
            let found = probe(&mut self.runner, &run.with_one_stream_a_port_to(egress), compares_sizes)?;
            if found.early_end().is_some() {
                return Ok((found, None));
            }
            let share_of_load = constant.load_towards(egress) / constant.busiest_load();
            probes.push((found.bottleneck().map(|it| it.device().service / share_of_load), egress, found));
        }
        probes.sort_by(|one, other| one.0.unwrap_or(f64::MAX).total_cmp(&other.0.unwrap_or(f64::MAX)));
        let (load, egress, found) = probes.swap_remove(0);
        if load.is_some() {
            self.egress_ports = vec![egress];
        }
        Ok((found, load))
    }

    fn long_run_load(&mut self, size: &str, traffic: &BurstyTraffic, run: &RunConfig) -> Result<BurstyResult, Stop> {
        let run = traffic.apply(run)?;
        let Self { plan, interrupted, .. } = *self;
        let runner = self.begin(size, traffic.stage());
        let (found, stop) = long_run(runner, &run, plan.long_run, interrupted);
        stop.map_or(Ok(()), Err)?;
        let criterion = Criterion::Window { max_loss: found.max_loss, tolerance: 1.0 };
        let one_seed = |load| runner.run(&run.at_load(load)?.lasting(plan.durations.loss_rate), load, criterion);
        let one_seed = found.load().map(one_seed).transpose()?.map(|attempt| attempt.trial);
        let (like, of_fit) = match traffic {
            BurstyTraffic::Like { file, warnings, .. } => (Some(file.clone()), &warnings[..]),
            BurstyTraffic::SelfSimilar(_) => (None, &[][..]),
        };
        Ok(BurstyResult {
            // Every stream has the same kind of model, and the same H.
            model: run.streams[StreamId(0)].settings.model.clone(),
            like,
            is_milder_than_file: of_fit.iter().any(|warning| warning.is_fit_too_mild()),
            found,
            one_seed,
        })
    }

    /// Whether the path carries frames of any other size. If it does, it is not dead, and drops only this size.
    fn another_size_arrives(&mut self, dead: &Size) -> Result<bool, Stop> {
        let mut others: Vec<_> = self.plan.sizes.iter().filter(|size| size.name != dead.name).collect();
        others.sort_by(|one, other| mean_size(one).total_cmp(&mean_size(other)));
        let (load, length) = SIGN_OF_LIFE;
        for size in others {
            let run = size.apply(self.run).with_default_wait(self.plan.durations.wait).at_constant_rate(load)?;
            match self.runner.run(&run.lasting(length), load, Criterion::Forwarding) {
                Ok(attempt) if attempt.trial.lost < attempt.trial.offered => return Ok(true),
                Ok(_) | Err(Stop::Early(EarlyEnd::BadPath(VoidReason::DeadPath))) => {}
                Err(stop) => return Err(stop),
            }
        }
        Ok(false)
    }

    /// Begins a stage, and returns the runner for its trials. The runner is told the share of the time that the finished
    /// stages stand for, and roughly how long the others take.
    fn begin(&mut self, size: &str, stage: Stage) -> &mut TrialRunner<'bed> {
        let of_one_size = self.plan.seconds_of_stages(self.drain);
        let done_of_size = self.stages.iter().filter(|(_, earlier)| earlier.size == size).count();
        let done = self.sizes.len() * of_one_size.len() + done_of_size;
        let all = of_one_size.repeat(self.plan.sizes.len());
        let seconds_left: f64 = all.iter().skip(done).sum();
        let stage = BenchmarkStage {
            size: size.into(),
            stage,
            progress: 1.0 - seconds_left / all.iter().sum::<f64>(),
            seconds: all.get(done).copied().unwrap_or_default(),
            seconds_left,
        };
        self.stages.push((self.runner.trials().len(), stage.clone()));
        self.runner.stage = Some(stage);
        &mut self.runner
    }
}

fn mean_size(size: &Size) -> f64 {
    size.pattern.as_ref().map_or(CELL_BYTES as f64, SizePattern::mean_size)
}
