//! Finds the rate and the buffer of a device's bottleneck, by overloading it. Every trial is at a constant rate.
//!
//! 1. A short trial at the full rate, and longer ones until cells are lost, show the bottleneck roughly.
//! 2. A long overload gives the rate.
//! 3. A trial just below that rate must lose nothing. If it does, the loss is not that of a bottleneck.
//! 4. Short bursts into the empty buffer give its size.
//! 5. An overload with frames of another size shows whether the limits are in bytes or in frames.
//!
//! Rates here are in cells or packets a second, and "cell" in the comments stands for both.

mod intervals;
mod overload;

use overload::Overload;

use super::error::ExperimentError;
use super::judgement::Criterion;
use super::trial_runner::{self, Attempt, TrialRunner};
use crate::config::setting::ConfigError;
use crate::config::{MAX_FRAME_WINDOW, RunConfig};
use crate::dataplane::meter::LoggedArrival;
use crate::report::{Bottleneck, Inconclusive, Limit, Measured, ProbeResult, ProbeStep, Purpose, VoidReason};
use crate::schedule::{CELL_BYTES, LinkKind, SizePattern, Span};
use crate::stats::{median, ratio};

/// The lengths in seconds of the trials that look for a loss. The last is made only if a queue is seen to fill.
const SCOUTING: [f64; 4] = [0.25, 1.0, 4.0, 12.0];
/// The rate is measured for this many seconds at least, in this many parts of at least this many frames.
const RATE_SECONDS: f64 = 2.0;
const BLOCKS: usize = 20;
const LEAST_FRAMES: usize = 5;
/// How many times the bottleneck's rate is offered to measure that rate, and to fill the buffer.
const STEADY_OVERLOAD: f64 = 2.0;
const BURST_OVERLOAD: f64 = 6.0;
/// An overload must be at least this many times the rate, or that rate could be the sender's own.
const LEAST_OVERLOAD: f64 = 1.03;
/// A host that reaches less than `KEEPS_UP` of the rate that it is asked for is at its limit. It is then asked for
/// `WITH_EASE` of the rate that it did reach.
const KEEPS_UP: f64 = 0.9;
const WITH_EASE: f64 = 0.85;
/// The trial below the bottleneck's rate is at `BELOW` of that rate, and may lose `STRAY_LOSS` of its cells.
const BELOW: f64 = 0.9;
const STRAY_LOSS: f64 = 0.01;
/// The buffer is measured at least and at most this often. After the least, the measuring ends once the bursts have
/// taken this many seconds, if they agree.
const BURSTS: (usize, usize) = (5, 9);
const BURST_SECONDS: f64 = 3.0;
/// The widest interval that is conclusive, as a share of its estimate.
const WIDEST: f64 = 0.25;
/// If this host cannot send or receive the highest rate, that rate is halved up to this many times.
const HALVINGS: usize = 2;
/// The highest `cdvt` of a probe. Late cells that leave together share one timestamp, so only a few may.
const CDVT: u64 = 4;
/// How long a trial waits once its cells have stopped coming, and the longest rest for a token bucket to fill.
const WAIT: Span = Span::millis(150);
const LONGEST_REST: f64 = 30.0;
/// A frame size that any path carries. The second size is twice the first if that is at most this, and else half the
/// first.
const SAFE_SIZE: u16 = 1100;

/// Probes the device. `run` gives the ports, the headers and the size. With `compares_sizes` it also tries a second
/// size.
pub(crate) fn probe(
    runner: &mut TrialRunner<'_>,
    run: &RunConfig,
    compares_sizes: bool,
) -> Result<ProbeResult, ExperimentError> {
    let run = prepared(run)?;
    let first_trial = runner.trials().len();
    runner.rest = Span::ZERO;
    let mut prober = Prober { runner, most: run.full_rate(), run };
    let size = prober.size();
    let found = match prober.measure(compares_sizes) {
        Ok(bottleneck) => Ok(bottleneck),
        Err(Stop::Inconclusive(reason)) => Err(reason),
        Err(Stop::Failed(error)) => return Err(error),
    };
    Ok(ProbeResult::new(prober.run.kind().into(), size, found, prober.runner.trials()[first_trial..].to_vec()))
}

/// The run with one stream on each port, of one size: the mean, if the user gave a mix.
fn prepared(run: &RunConfig) -> Result<RunConfig, ConfigError> {
    let [egress] = run.egress_ports()[..] else {
        return Err(ConfigError::inconsistent(
            "one egress port of the device is measured: give every stream the same `to`",
        ));
    };
    let mut run = run.with_one_stream_a_port_to(egress).with_device(None).with_default_wait(WAIT);
    run.pacing.cdvt = run.pacing.cdvt.min(CDVT);
    for port in &mut run.ports {
        // Frames of several cells are then full at any rate.
        port.output.frame_window = MAX_FRAME_WINDOW;
    }
    let mean_size = run.stream_settings().find_map(|stream| Some(stream.pattern()?.mean_size().round() as u16));
    Ok(mean_size.map_or(run.clone(), |size| with_size(run.clone(), size.max(run.least_size()))))
}

fn with_size(run: RunConfig, size: u16) -> RunConfig {
    run.with_sizes(&size.to_string(), &SizePattern::in_order(vec![size]))
}

struct Prober<'a, 'bed> {
    runner: &'a mut TrialRunner<'bed>,
    run: RunConfig,
    /// The highest rate that this host is taken to send and receive.
    most: f64,
}

/// A trial whose counts are the device's.
struct Offered {
    /// The rate that was really sent.
    rate: f64,
    loss_ratio: f64,
    overload: Overload,
}

/// The bottleneck, as one trial shows it.
struct Sighting {
    rate: f64,
    buffer: f64,
    offered: Offered,
}

enum Stop {
    Inconclusive(Inconclusive),
    Failed(ExperimentError),
}

impl From<Inconclusive> for Stop {
    fn from(reason: Inconclusive) -> Self {
        Self::Inconclusive(reason)
    }
}

impl From<trial_runner::Stop> for Stop {
    fn from(stop: trial_runner::Stop) -> Self {
        stop.into_early_end().map_or_else(Self::Failed, |end| Self::Inconclusive(end.into()))
    }
}

impl Prober<'_, '_> {
    fn measure(&mut self, compares_sizes: bool) -> Result<Bottleneck, Stop> {
        let rough = self.scout(Purpose::Scout, &SCOUTING)?;
        let (rate, steady) = self.measure_rate(&rough)?;
        let check = self.offer(Purpose::Check, BELOW * rate.estimate, f64::max(0.5, 200.0 / rate.estimate))?;
        if check.loss_ratio > STRAY_LOSS {
            return Err(Inconclusive::LossAtAnyRate { loss_ratio: check.loss_ratio }.into());
        }
        let buffer = self.measure_buffer(rate.estimate, &[&rough.offered, &steady])?;
        let wait_when_full = steady.overload.wait_when_full().unwrap_or(0.0);
        // No cell waits in one queue for longer than it takes to empty.
        if wait_when_full * rate.low > (1.0 + WIDEST) * buffer.high {
            return Err(
                Inconclusive::DelayDisagrees { wait: wait_when_full, drain: buffer.estimate / rate.estimate }.into()
            );
        }
        let mut bottleneck = Bottleneck {
            link: self.run.link.rate,
            most_service: self.run.full_rate() / self.run.link.rate.units_per_second(),
            cells_per_frame: self.cells_per_frame(),
            rate,
            buffer,
            wait_when_full,
            service_limit: None,
            buffer_limit: None,
            waits: steady.overload.waits(200),
        };
        if compares_sizes && self.run.kind() == LinkKind::Packets {
            self.compare_sizes(&mut bottleneck)?;
        }
        Ok(bottleneck)
    }

    /// Makes trials of these lengths at the highest rate, until one shows a bottleneck.
    fn scout(&mut self, purpose: Purpose, lengths: &[f64]) -> Result<Sighting, Stop> {
        let mut reason = Inconclusive::TooFewFrames;
        for (step, &seconds) in lengths.iter().enumerate() {
            let is_filling = matches!(reason, Inconclusive::NeverFull { .. });
            if step == SCOUTING.len() - 1 && !is_filling {
                break;
            }
            let seconds = seconds.min(LoggedArrival::MOST as f64 / self.most);
            let (offered, host_fault) = self.offer_the_most(purpose, seconds)?;
            let rate =
                median(offered.overload.rates(3, LEAST_FRAMES)).filter(|rate| offered.rate > LEAST_OVERLOAD * rate);
            let buffer = rate.and_then(|rate| offered.overload.backlog(rate));
            if let Some((rate, buffer)) = rate.zip(buffer) {
                let queued = offered.overload.wait_when_full().unwrap_or(0.0);
                // A token bucket must be full again before the next trial.
                self.runner.rest = Span::from_seconds((1.2 * buffer / rate - queued).min(LONGEST_REST)) - WAIT;
                if offered.rate < KEEPS_UP * self.most {
                    self.most = f64::max(WITH_EASE * offered.rate, offered.rate.midpoint(rate));
                }
                return Ok(Sighting { rate, buffer, offered });
            }
            reason = self.why_not_seen(&offered, seconds, host_fault.or(reason.host_fault()));
        }
        Err(reason.into())
    }

    fn why_not_seen(&self, offered: &Offered, seconds: f64, host_fault: Option<VoidReason>) -> Inconclusive {
        let bits_each = self.run.link.rate.bits_per_second() / self.run.link.rate.units_per_second();
        let reached = offered.rate * bits_each;
        let wait = offered.overload.wait_at_the_end();
        if offered.loss_ratio == 0.0 && wait > (LEAST_OVERLOAD - 1.0) * seconds {
            Inconclusive::NeverFull { wait, seconds }
        } else if let Some(fault) = host_fault {
            Inconclusive::HostFault { reached: Some(reached), fault }
        } else if offered.rate < KEEPS_UP * self.run.full_rate() {
            Inconclusive::HostTooSlow { reached, asked: self.run.full_rate() * bits_each }
        } else if offered.loss_ratio > 0.0 {
            Inconclusive::LittleLoss { loss_ratio: offered.loss_ratio }
        } else {
            Inconclusive::NoBottleneck { reached }
        }
    }

    /// A trial at the highest rate. If this host loses cells at that, the rate is halved, and the fault is given too.
    fn offer_the_most(&mut self, purpose: Purpose, seconds: f64) -> Result<(Offered, Option<VoidReason>), Stop> {
        let mut last_fault = None;
        for _ in 0..HALVINGS {
            match self.try_offer(purpose, self.most, seconds)? {
                Ok(offered) => return Ok((offered, last_fault)),
                Err(fault) => last_fault = Some(fault),
            }
            self.most /= 2.0;
        }
        Ok((self.offer(purpose, self.most, seconds)?, last_fault))
    }

    fn measure_rate(&mut self, rough: &Sighting) -> Result<(Measured, Offered), Stop> {
        let offered_rate = self.most.min(STEADY_OVERLOAD * rough.rate);
        let frames = (4 * BLOCKS * LEAST_FRAMES * self.cells_per_frame()) as f64;
        let busy = RATE_SECONDS.max(frames / rough.rate).min(LoggedArrival::MOST as f64 / rough.rate);
        // A queue stays busy while it drains, after the last cell has left.
        let draining = rough.offered.overload.wait_when_full().unwrap_or(0.0).min(busy / 2.0);
        let seconds = rough.buffer / (offered_rate - rough.rate) + busy - draining;
        let mut reason = Inconclusive::TooFewFrames;
        for _ in 0..2 {
            let steady = self.offer(Purpose::Rate, offered_rate, seconds)?;
            match intervals::of_rate(&steady.overload.rates(BLOCKS, LEAST_FRAMES)) {
                Some(rate) if rate.relative_width() > WIDEST => reason = Inconclusive::Unsteady("rate"),
                Some(rate) if steady.rate < LEAST_OVERLOAD * rate.estimate => {
                    reason = Inconclusive::LittleLoss { loss_ratio: steady.loss_ratio };
                }
                Some(rate) => return Ok((rate, steady)),
                None => {}
            }
        }
        Err(reason.into())
    }

    /// Measures the buffer by short bursts. The `earlier` overloads count among the measurements.
    fn measure_buffer(&mut self, rate: f64, earlier: &[&Offered]) -> Result<Measured, Stop> {
        let frame = self.cells_per_frame() as f64;
        // The next frame did not fit, though a little had left by then. So up to this much more would have.
        let size = |it: &Offered| Some(it.overload.backlog(rate)? + frame * (1.0 - rate / it.rate).max(0.0) / 2.0);
        let mut sizes: Vec<_> = earlier.iter().copied().filter_map(size).collect();
        let offered_rate = self.most.min(BURST_OVERLOAD * rate);
        let mut spent = 0.0;
        let mut margin = 1.3;
        for _ in 0..2 * BURSTS.1 {
            let buffer = intervals::of_buffer(&sizes, self.cells_per_frame());
            let agree = buffer.is_some_and(|buffer| buffer.high - buffer.low < 0.06 * buffer.estimate + 4.0 * frame);
            if sizes.len() >= BURSTS.1 || (sizes.len() >= BURSTS.0 && agree && spent > BURST_SECONDS) {
                break;
            }
            let largest = sizes.iter().copied().fold(frame, f64::max);
            let seconds = margin * (largest + 20.0 * frame) / (offered_rate - rate);
            match size(&self.offer(Purpose::Buffer, offered_rate, seconds)?) {
                Some(found) => sizes.push(found),
                None => margin *= 1.5,
            }
            spent += seconds + largest / rate + 2.0 * WAIT.as_seconds();
        }
        let is_narrow = |buffer: &Measured| buffer.high - buffer.low <= WIDEST * buffer.estimate + 4.0 * frame;
        let buffer = intervals::of_buffer(&sizes, self.cells_per_frame()).filter(|_| sizes.len() >= BURSTS.0);
        Ok(buffer.filter(is_narrow).ok_or(Inconclusive::Unsteady("buffer"))?)
    }

    /// Finds whether the limits are in bytes or in frames. Leaves a limit unknown if no other size overloads the
    /// device, or if it fits neither answer.
    fn compare_sizes(&mut self, bottleneck: &mut Bottleneck) -> Result<(), Stop> {
        let size = self.size();
        let [rate, buffer] = [bottleneck.rate.estimate, bottleneck.buffer.estimate];
        let host_limit = if self.most < self.run.full_rate() { self.most } else { f64::INFINITY };
        let others =
            [(size <= SAFE_SIZE / 2).then(|| 2 * size), (size / 2 >= self.run.least_size()).then_some(size / 2)];
        // A pause of the host can spoil one trial, so the first size is tried again if there is no second.
        for other in others.into_iter().flatten().cycle().take(2) {
            let factor = f64::from(size) / f64::from(other);
            let most_rate = rate * factor.max(1.0);
            self.run = with_size(self.run.clone(), other);
            self.most = self.run.full_rate().min(host_limit).min(BURST_OVERLOAD / 2.0 * most_rate);
            let filling = buffer * factor.max(1.0) / (self.most - most_rate).max(rate / 10.0);
            let seconds = (2.0 * filling).clamp(0.5, SCOUTING[2]);
            match self.scout(Purpose::OtherSize, &[seconds]) {
                Ok(seen) => {
                    bottleneck.service_limit = limit_shown(seen.rate / rate, factor);
                    bottleneck.buffer_limit = limit_shown(seen.buffer / buffer, factor);
                }
                Err(Stop::Inconclusive(reason)) if reason.early_end().is_none() => {}
                Err(stop) => return Err(stop),
            }
            if bottleneck.buffer_limit.is_some() {
                break;
            }
        }
        Ok(())
    }

    /// A trial whose counts the probe cannot do without.
    fn offer(&mut self, purpose: Purpose, rate: f64, seconds: f64) -> Result<Offered, Stop> {
        Ok(self.try_offer(purpose, rate, seconds)?.map_err(|fault| Inconclusive::HostFault { reached: None, fault })?)
    }

    /// Makes one trial. The inner error says why every attempt was void.
    fn try_offer(&mut self, purpose: Purpose, rate: f64, seconds: f64) -> Result<Result<Offered, VoidReason>, Stop> {
        let run =
            self.run.at_constant_rate((rate / self.run.full_rate()).min(1.0)).map_err(trial_runner::Stop::from)?;
        let run = run.lasting(Span::from_seconds(seconds));
        let criterion = Criterion::Arrivals(ProbeStep { purpose, size: self.size() });
        let Attempt { trial, measurement } = self.runner.run(&run, run.busiest_load(), criterion)?;
        Ok(match trial.void_reason {
            Some(fault) => Err(fault),
            None => Ok(Offered {
                rate: ratio(trial.offered as f64, trial.seconds),
                loss_ratio: trial.loss_ratio,
                overload: Overload::new(&measurement.arrivals, &measurement.sent_by_stream, self.cells_per_frame()),
            }),
        })
    }

    fn size(&self) -> u16 {
        self.run
            .stream_settings()
            .find_map(|stream| stream.pattern())
            .map_or(CELL_BYTES as u16, |sizes| *sizes.range().start())
    }

    fn cells_per_frame(&self) -> usize {
        self.run.cells_per_frame()
    }
}

/// A count of frames changed by `change` when their size was divided by `factor`. It stays the same under a limit in
/// frames, and under one in bytes it changes by about that factor.
fn limit_shown(change: f64, factor: f64) -> Option<Limit> {
    match change.ln() / factor.ln() {
        -0.25..0.25 => Some(Limit::Frames),
        0.6..1.3 => Some(Limit::Bytes),
        _ => None,
    }
}
