//! `check --measure`: the loads that this host sends faithfully, found by short runs on loopback.
//!
//! A run's own receiver takes a batch of frames whole, as a card with UDP segmentation offload does. For any other
//! card the kernel must cut the batch up, on the pacer's time. A plain socket that nobody reads stands in for that.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::ops::ControlFlow;
use std::sync::Arc;

use super::bisection::Bisection;
use super::error::ExperimentError;
use super::judgement::Criterion;
use super::test_bed::{RealDevice, TestBed};
use super::trial_runner::{RETRIES, Stop, TrialRunner};
use crate::config::{Flags, RunConfig};
use crate::queueing::Device;
use crate::report::{Capacity, Diagnosis, LinkCapacity};
use crate::schedule::{LinkKind, Span};

const LINKS: [&str; 3] = ["oc3", "oc12", "oc48"];
/// The cells in a frame, which are one or as many as an MTU of 1500 holds, and whether there is offload.
const COLUMNS: [(usize, bool); 4] = [(1, false), (28, false), (1, true), (28, true)];
const HIGHEST_LOAD: f64 = 0.96;
/// Five halvings of the highest load.
const RESOLUTION: f64 = 0.031;

/// Measures this host's capacity. Each run lasts `trial`. `progress` is told of each finding, with the share that is done.
pub(crate) fn measure_capacity(
    config: &RunConfig,
    trial: Span,
    interrupted: &dyn Fn() -> bool,
    progress: &dyn Fn(f64, &LinkCapacity),
) -> Result<Capacity, ExperimentError> {
    let plain = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).and_then(|socket| Ok((socket.local_addr()?, socket)));
    let (plain, _socket): (SocketAddr, _) = plain.map_err(ExperimentError::NoLoopback)?;
    let own = config.on_loopback(config.has_target().then_some(plain))?.lasting(trial);
    let attempt = with_runner(&mut RealDevice::new(&own, interrupted), |runner| {
        runner.run(&own, own.busiest_load(), Criterion::Faithful)
    })?;

    let device = config.device.filter(|_| config.kind() == LinkKind::Cells);
    let mut links = Vec::new();
    for (link, (cells_per_frame, offload)) in LINKS.into_iter().flat_map(|link| COLUMNS.map(|column| (link, column))) {
        let mut standard = RunConfig::load(None, &Flags::default().on_link(link), config.seed)?;
        for port in &mut standard.ports {
            port.output.cells_per_frame = cells_per_frame;
        }
        standard.pacing = config.pacing;
        standard.generator = config.generator;
        standard.device = device.map(|device| Device { service: device.service.min(1.0), ..device });
        let standard = standard.on_loopback((!offload).then_some(plain))?.lasting(trial);
        let (found, diagnosis) = highest_faithful_load(&mut RealDevice::new(&standard, interrupted), &standard)?;
        let capacity =
            LinkCapacity { link, cells_per_frame, offload, load: found.passed, load_failed: found.failed, diagnosis };
        progress((links.len() + 1) as f64 / (LINKS.len() * COLUMNS.len()) as f64, &capacity);
        links.push(capacity);
    }
    Ok(Capacity { trial_seconds: trial.as_seconds(), diagnosis: attempt.measurement.diagnosis, links })
}

/// Finds the highest faithful load, and the diagnosis of the lowest load that failed.
fn highest_faithful_load(
    bed: &mut dyn TestBed,
    run: &RunConfig,
) -> Result<(Bisection, Option<Arc<Diagnosis>>), ExperimentError> {
    let mut bisection = Bisection::new(HIGHEST_LOAD, RESOLUTION);
    let lowest_fail = with_runner(bed, |runner| {
        runner.bisect(&mut bisection, Criterion::Faithful, |load| Ok((run.at_load(load)?, load)))
    })?;
    Ok((bisection, lowest_fail.and_then(|attempt| attempt.measurement.diagnosis)))
}

/// Does `work` with a runner. A measurement that ends early has no result.
fn with_runner<T>(
    bed: &mut dyn TestBed,
    work: impl FnOnce(&mut TrialRunner<'_>) -> Result<T, Stop>,
) -> Result<T, ExperimentError> {
    let result = work(&mut TrialRunner::new(bed, RETRIES, &mut |_, _| ControlFlow::Continue(())));
    result.map_err(|stop| stop.into_early_end().err().unwrap_or(ExperimentError::Interrupted))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dataplane::pacer::Shortfall;
    use crate::experiment::test_bed::Measurement;

    /// A host that is faithful up to its limit, but for every third run, which says the opposite.
    struct Host {
        limit: f64,
        runs: u32,
    }

    impl TestBed for Host {
        fn trial(&mut self, run: &RunConfig, _: bool) -> Result<Measurement, ExperimentError> {
            self.runs += 1;
            let is_late = (run.total_load() > self.limit) != self.runs.is_multiple_of(3);
            let diagnosis = is_late.then(|| Arc::new(Diagnosis::of_shortfall(Shortfall::Late)));
            Ok(Measurement { diagnosis, ..Measurement::default() })
        }
    }

    #[test]
    fn it_finds_what_a_host_holds_though_every_third_run_misleads() {
        for (limit, expected) in [(0.5, Some(0.48)), (0.01, None), (1.0, Some(0.96)), (0.04, Some(0.03))] {
            let mut host = Host { limit, runs: 0 };
            let (found, diagnosis) = highest_faithful_load(&mut host, &RunConfig::from_text("", 1).unwrap()).unwrap();
            assert_eq!((found.passed, diagnosis.is_some()), (expected, limit < 0.96));
            assert!(host.runs <= 18);
        }
    }
}
