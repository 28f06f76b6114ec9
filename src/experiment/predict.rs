//! One run of a model of a device.

use super::simulation::Simulation;
use crate::config::{PredictionConfig, RunConfig, Subject};
use crate::queueing::{Device, Fifo, ModelCounts, Progress};
use crate::traffic::pipeline::{ScheduleError, Tuning};

/// The counts of one replication. Replication n has the seed plus n. A path runs on the current pool of threads.
pub(super) fn outcomes(
    config: &PredictionConfig,
    replication: u64,
    tuning: Tuning,
    progress: Progress<'_>,
) -> Result<Vec<ModelCounts>, ScheduleError> {
    let seed = config.run.seed.wrapping_add(replication);
    let slots = config.slots();
    Ok(match &config.subject {
        Subject::Path(path, true) => vec![path.by_cells(seed, slots, tuning.lanes, progress)],
        Subject::Path(path, false) => vec![path.by_bursts(seed, slots, tuning.slice, tuning.lanes, progress)],
        Subject::Priority(queue, method) => vec![queue.outcome(*method, seed, slots, tuning.lanes, progress)],
        Subject::Queue(traffics, devices) => {
            let mut outcomes = Vec::new();
            for (run, _) in traffics {
                let queues = through_queues(&RunConfig { seed, ..run.clone() }, devices, tuning, progress)?;
                outcomes.extend(queues.into_iter().map(Fifo::counts));
            }
            outcomes
        }
    })
}

/// Each device's queue, after the whole schedule. With several egress ports it is the sum of their queues.
pub(crate) fn through_queues(
    run: &RunConfig,
    devices: &[Device],
    tuning: Tuning,
    progress: Progress<'_>,
) -> Result<Vec<Fifo>, ScheduleError> {
    let empty = devices.iter().map(|&device| Fifo::new(device, run.kind())).collect();
    let mut simulation = Simulation::new(run, run.seed, empty, tuning)?;
    simulation.finish(progress)?;
    Ok(simulation.into_queues())
}
