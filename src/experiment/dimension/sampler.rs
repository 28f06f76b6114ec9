//! The share of the traffic that misses a target in each of several queues, with its 95% interval.

use crate::config::RunConfig;
use crate::experiment::error::ExperimentError;
use crate::experiment::simulation::Simulation;
use crate::experiment::windows::{Window, WindowLength, WindowSetUp, WindowSimulator};
use crate::queueing::{Device, Fifo};
use crate::report::Measured;
use crate::schedule::Span;
use crate::stats::PooledRatio;

/// A capture is cut into this many blocks, whose differences give its interval.
const BLOCKS: u32 = 20;
/// The shortest window holds about this many cells or packets, so that its start costs little.
const LEAST_IN_A_WINDOW: f64 = 1000.0;
/// The windows are made longer if a queue that starts full misses the target this many times as often as an empty one.
const COLD_START: f64 = 2.0;
/// Traffic with no long bursts may still miss the target in clumps that were too rare to meet: three, of about ten each.
const UNSEEN_MISSES: f64 = 30.0;

#[derive(Clone, Copy, Debug)]
pub(super) enum Target {
    Loss(f64),
    /// A limit on the wait of what is not lost.
    Delay(Span),
    /// The same, where what is lost counts as late. A rate is not enough just because it drops what would have waited.
    Delivery(Span),
}

/// How much to simulate of a model.
#[derive(Clone, Copy, Debug)]
pub(super) struct Effort {
    /// The standard error to aim at, as a share of the target.
    pub error: f64,
    /// The most work, in cells or packets, unless that is fewer than `least_windows`.
    pub work: f64,
    pub least_windows: usize,
    /// How many times their usual length the windows may have.
    pub most_stretch: f64,
}

impl Effort {
    pub const ROUGH: Self = Self { error: 0.25, work: 1e7, least_windows: 16, most_stretch: 1.0 };
    pub const FINE: Self = Self { error: 0.04, work: 1.5e8, least_windows: 50, most_stretch: 16.0 };

    /// This effort with `factor` times the work.
    pub fn times(self, factor: f64) -> Self {
        Self { work: self.work * factor, error: self.error / factor.sqrt(), ..self }
    }
}

impl Target {
    /// The share that may wait longer than a delay target, which is for the 99th percentile.
    pub const LATE_SHARE: f64 = 0.01;

    pub fn share(self) -> f64 {
        match self {
            Self::Loss(share) => share,
            Self::Delay(_) | Self::Delivery(_) => Self::LATE_SHARE,
        }
    }

    fn queue(self, device: Device, run: &RunConfig) -> Fifo {
        match self {
            Self::Loss(_) => Fifo::loss_only(device, run.kind()),
            Self::Delay(_) | Self::Delivery(_) => Fifo::new(device, run.kind()),
        }
    }

    fn missed_in(self, queue: &Fifo, run: &RunConfig) -> u64 {
        match self {
            Self::Loss(_) => queue.lost(),
            Self::Delay(longest) => queue.waited_over(run.link.rate.slots_in(longest)),
            Self::Delivery(longest) => queue.lost() + queue.waited_over(run.link.rate.slots_in(longest)),
        }
    }
}

/// For each of `devices`, the share of the traffic of `run` that misses the target.
pub(super) fn sample(
    simulator: &mut WindowSimulator<'_>,
    run: &RunConfig,
    devices: &[Device],
    target: Target,
    effort: Effort,
) -> Result<Vec<Measured>, ExperimentError> {
    if run.files().next().is_some() {
        simulator.seconds += run.link.rate.seconds(run.slots().unwrap_or_default());
        of_capture(run, devices, target)
    } else {
        let longest_drain = devices.iter().map(|device| device.drain_seconds(run.link.rate)).fold(0.0, f64::max);
        let least_drain = LEAST_IN_A_WINDOW / run.mean_rate() / WindowLength::for_drain(1.0).whole().as_seconds();
        let mut stretch = 1.0;
        loop {
            let length = WindowLength::for_drain(stretch * longest_drain.max(least_drain));
            let work_of_a_window = length.work(run);
            let (shares, cold_start_factor) = of_model(simulator, run, devices, target, effort, length)?;
            // A queue whose load is near its service takes far longer to settle than to drain.
            let is_affordable = 4.0 * work_of_a_window * effort.least_windows as f64 <= effort.work;
            if cold_start_factor <= COLD_START || stretch >= effort.most_stretch || !is_affordable {
                return Ok(shares);
            }
            stretch *= 4.0;
        }
    }
}

/// The shares in the whole of a replay, exactly. The intervals say how much its parts differ.
fn of_capture(run: &RunConfig, devices: &[Device], target: Target) -> Result<Vec<Measured>, ExperimentError> {
    let queues = devices.iter().map(|&device| target.queue(device, run)).collect();
    let mut simulation = Simulation::new(run, run.seed, queues, run.generator.tuning(1))?;
    let length = run.link.rate.seconds(run.slots().unwrap_or_default());
    let mut pools = vec![PooledRatio::default(); devices.len()];
    let mut so_far = vec![[0; 2]; devices.len()];
    for block in 1..=BLOCKS {
        let end = if block < BLOCKS {
            Span::from_seconds(length * f64::from(block) / f64::from(BLOCKS))
        } else {
            Span::CENTURY
        };
        simulation.advance_to(end)?;
        for (index, (pool, before)) in pools.iter_mut().zip(&mut so_far).enumerate() {
            let now =
                [simulation.total(index, |it| target.missed_in(it, run)), simulation.total(index, |it| it.offered)];
            pool.add((now[0] - before[0]) as f64, (now[1] - before[1]) as f64);
            *before = now;
        }
    }
    Ok(pools.iter().map(|pool| with_interval(pool, 1.0, 0.0)).collect())
}

/// The long-run shares of a model, from the same windows in every queue.
/// Also the share from a full start over that from an empty one.
fn of_model(
    simulator: &mut WindowSimulator<'_>,
    run: &RunConfig,
    devices: &[Device],
    target: Target,
    effort: Effort,
    length: WindowLength,
) -> Result<(Vec<Measured>, f64), ExperimentError> {
    let link = run.link.rate;
    let middle = devices.len() / 2;
    let mut queues: Vec<_> = devices.iter().map(|&device| target.queue(device, run)).collect();
    queues.push(queues[middle].clone().filled(link));
    let count_missed = |queue: &Fifo| target.missed_in(queue, run);
    let set_up = WindowSetUp { count_missed: &count_missed, ..WindowSetUp::new(run, length, queues) };
    // The most that one window which was not met could add, times the number of windows.
    let in_clumps = UNSEEN_MISSES / (run.mean_rate() * length.counted.as_seconds());
    let worst = |device: &Device| match (Window::worst_loss(run, device.service), target) {
        (0.0, _) => 0.0,
        _ if !run.is_self_similar() => in_clumps,
        (loss, Target::Loss(_)) => loss,
        (loss, Target::Delay(_) | Target::Delivery(_)) => loss + device.service / run.busiest_queue_load(),
    };

    // A first batch shows how much the windows differ, and so how many are needed.
    let affordable = ((effort.work / length.work(run)) as usize).max(effort.least_windows);
    let for_the_worst = worst(&devices[middle]).max(in_clumps) / (2.0 * effort.error * target.share());
    let first_seed = simulator.fresh_seed();
    let mut windows =
        simulator.simulate(&set_up, first_seed, (for_the_worst as usize).clamp(effort.least_windows, affordable))?;
    let pool = Window::pool(&windows, middle);
    let variance = pool.relative_variance() * (pool.ratio() / target.share()).min(1.0);
    let needed = ((windows.len() as f64 * variance / effort.error.powi(2)) as usize).min(affordable);
    windows.extend(simulator.simulate(
        &set_up,
        first_seed + windows.len() as u64,
        needed.saturating_sub(windows.len()),
    )?);

    let [from_empty, from_full] = [middle, devices.len()].map(|queue| Window::pool(&windows, queue).ratio());
    let cold_start_factor = ((from_full + target.share() / 10.0) / (from_empty + target.share() / 10.0)).max(1.0);
    let of_device = |(index, device)| {
        with_interval(&Window::pool(&windows, index), cold_start_factor, worst(device) / windows.len() as f64)
    };
    Ok((devices.iter().enumerate().map(of_device).collect(), cold_start_factor))
}

/// `unseen` is the share that spells too rare to have been met may add.
fn with_interval(pool: &PooledRatio, cold_start_factor: f64, unseen: f64) -> Measured {
    Measured {
        estimate: pool.ratio() * cold_start_factor.sqrt(),
        low: pool.ratio() / pool.error_factor(),
        high: pool.ratio() * pool.error_factor() * cold_start_factor + unseen,
    }
}
