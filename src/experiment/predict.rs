//! One run of a model of a device.

use crate::config::{PredictionConfig, RunConfig, Subject, Traffic};
use crate::queueing::{Device, Fifo, Merge, ModelCounts, Progress};
use crate::schedule::{RunTime, Slot};
use crate::traffic::pipeline::{ScheduleError, Tuning};

/// Slots of the schedule between reports of progress.
const STRIDE: u64 = 1 << 22;
/// The most cells or packets of several ports that are put in order together.
const CELLS_AT_ONCE: f64 = 100_000.0;

/// Replication n has the seed plus n. A path runs on the current pool of threads.
pub(super) fn outcomes(
    config: &PredictionConfig,
    replication: u64,
    tuning: Tuning,
    progress: Progress<'_>,
) -> Result<Vec<ModelCounts>, ScheduleError> {
    let seed = config.traffic.seed.wrapping_add(replication);
    let slots = config.traffic.end().unwrap_or_default();
    Ok(match &config.subject {
        Subject::Path(path, true) => vec![path.by_cells(seed, slots, tuning.lanes, progress)],
        Subject::Path(path, false) => vec![path.by_bursts(seed, slots, tuning.slice, tuning.lanes, progress)],
        Subject::Priority(queue, method) => vec![queue.outcome(*method, seed, slots, tuning.lanes, progress)],
        Subject::Queue(traffics, devices) => {
            let mut outcomes = Vec::new();
            for (run, _) in traffics {
                let queues = through_queues(&run.clone().with_seed(seed), devices, tuning, progress)?;
                outcomes.extend(queues.into_iter().map(Fifo::outcome));
            }
            outcomes
        }
    })
}

/// Each device's queue, after the whole schedule. With several ways out it is the sum of their queues.
pub(crate) fn through_queues(
    run: &RunConfig,
    devices: &[Device],
    tuning: Tuning,
    progress: Progress<'_>,
) -> Result<Vec<Fifo>, ScheduleError> {
    if !run.has_named_ports() {
        return through_own_queues(&run.first().traffic, devices, tuning, progress);
    }
    let link = run.link.rate;
    let ways_out = run.ways_out();
    let empty: Vec<_> = devices.iter().map(|&device| Fifo::new(device, run.kind())).collect();
    let mut queues = vec![empty.clone(); ways_out.len()];
    let schedules = run.senders.iter().map(|sender| sender.traffic.schedule(Tuning { threads: 1, ..tuning }, None));
    let mut schedules = schedules.collect::<Result<Vec<_>, _>>()?;
    let mut merge = Merge::new(run.senders.len());
    let stride = (CELLS_AT_ONCE / run.full_rate() * link.slots_per_second()).ceil() as u64;
    let end = run.slots().unwrap_or_default();
    for start in (0..end).step_by(stride as usize) {
        let until = if start + stride < end { link.due(Slot(start + stride)) } else { RunTime::NEVER };
        for (port, (sender, schedule)) in run.senders.iter().zip(&mut schedules).enumerate() {
            let own_link = sender.traffic.link.rate;
            let own_end = own_link.first_slot_from(until).0.min(sender.traffic.end().unwrap_or_default());
            while let Some(runs) = schedule.next_runs(own_end)? {
                for &run in runs {
                    let way_out = ways_out.partition_point(|way| *way < sender.destinations[run.stream]);
                    merge.push_run(port, own_link, run, way_out as u16);
                }
            }
            merge.reached(port, until);
        }
        while let Some(arrival) = merge.pop() {
            for queue in &mut queues[usize::from(arrival.queue)] {
                queue.offer_at(arrival.time, arrival.slots, link);
            }
        }
        if progress(stride.min(end - start)).is_break() {
            break;
        }
    }
    let mut sums = empty;
    for of_way_out in &queues {
        for (sum, queue) in sums.iter_mut().zip(of_way_out) {
            sum.absorb(queue);
        }
    }
    Ok(sums)
}

/// The same for one port, a run of cells at a time.
fn through_own_queues(
    traffic: &Traffic,
    devices: &[Device],
    tuning: Tuning,
    progress: Progress<'_>,
) -> Result<Vec<Fifo>, ScheduleError> {
    let mut schedule = traffic.schedule(tuning, None)?;
    let end = traffic.end().unwrap_or_default();
    let mut queues: Vec<_> = devices.iter().map(|&device| Fifo::new(device, traffic.kind())).collect();
    let mut done = 0;
    while let Some(runs) = schedule.next_runs(end.min(done + STRIDE))? {
        for queue in &mut queues {
            for run in runs {
                queue.offer(run.start, run.end);
            }
        }
        if progress(schedule.position() - std::mem::replace(&mut done, schedule.position())).is_break() {
            break;
        }
    }
    Ok(queues)
}
