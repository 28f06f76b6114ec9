//! What a benchmark measures, and for how long.

use crate::config::RunConfig;
use crate::config::setting::ConfigError;
use crate::experiment::long_run::LongRunPlan;
use crate::report::Stage;
use crate::schedule::{SizePattern, Span};
use crate::traffic::model::{Model, ModelUpdate};
use crate::warning::Warning;

/// A trial at a constant rate lasts this many times as long as the buffer takes to drain. The buffer then hides an
/// overload of 1% at most.
const DRAINS_IN_A_TRIAL: f64 = 100.0;
/// For the estimate of the time: what a probe takes, and what a trial takes beyond its traffic; the loads of a throughput
/// search, the trials of other tests and the rounds of a long-run search; and a window in seconds and in drains.
const PROBE_SECONDS: f64 = 8.0;
const BETWEEN_TRIALS: f64 = 0.15;
const LOADS_IN_A_SEARCH: f64 = 4.0;
const TRIALS_IN_A_SWEEP: f64 = 8.0;
const TRIALS_OF_BURSTS: f64 = 4.0;
const ROUNDS: f64 = 3.5;
const WINDOW: (f64, f64) = (0.6, 28.0);

#[derive(Clone, Debug)]
pub(crate) struct BenchmarkPlan {
    pub sizes: Vec<Size>,
    pub bursty: Vec<BurstyTraffic>,
    pub long_run: LongRunPlan,
    /// The loss ratio of the second goal at a constant rate. That of the first is 0.
    pub partial_loss: f64,
    /// The most trials at one constant rate, of which the majority decides. It is odd.
    pub repeats: usize,
    pub durations: Durations,
}

#[derive(Clone, Debug)]
pub(crate) struct Size {
    /// The size as the user wrote it.
    pub name: String,
    /// The packet sizes, or `None` for cells.
    pub pattern: Option<SizePattern>,
}

/// A kind of traffic whose long-run load is wanted.
#[derive(Clone, Debug)]
pub(crate) enum BurstyTraffic {
    /// The streams' models with these keys, which include H.
    SelfSimilar(ModelUpdate),
    /// The model that was fitted to a file, and what the fit warned of.
    Like { file: String, model: Model, warnings: Vec<Warning> },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Durations {
    /// The least length of a trial of throughput, and the most that a large buffer makes it.
    pub throughput: Span,
    pub longest_throughput: Span,
    pub latency: Span,
    pub loss_rate: Span,
    /// How long a trial waits for missing cells, and how long the device then rests.
    pub wait: Span,
    pub rest: Span,
    pub back_to_back_repeats: u32,
}

impl Durations {
    pub const QUICK: Self = Self {
        throughput: Span::seconds(3),
        longest_throughput: Span::seconds(60),
        latency: Span::seconds(1),
        loss_rate: Span::seconds(1),
        wait: Span::millis(200),
        rest: Span::ZERO,
        back_to_back_repeats: 1,
    };

    /// The durations of RFC 2544, sections 23, 24 and 26.
    pub const FULL: Self = Self {
        throughput: Span::seconds(60),
        longest_throughput: Span::seconds(60),
        latency: Span::seconds(120),
        loss_rate: Span::seconds(60),
        wait: Span::seconds(2),
        rest: Span::seconds(5),
        back_to_back_repeats: 50,
    };

    /// These durations, with `length` for every trial at a constant rate that has a length.
    #[must_use]
    pub fn with_trials_of(self, length: Span) -> Self {
        Self { throughput: length, longest_throughput: length, latency: length, loss_rate: length, ..self }
    }

    /// The length of a throughput trial, for a buffer that takes this many seconds to drain.
    pub(super) fn throughput_with(&self, drain: f64) -> Span {
        Span::seconds((DRAINS_IN_A_TRIAL * drain).ceil() as u64).clamp(self.throughput, self.longest_throughput)
    }
}

impl Size {
    /// The run with packets of this size in every stream. It needs a model next.
    pub fn apply(&self, run: &RunConfig) -> RunConfig {
        let run = run.clone().without_changes();
        match &self.pattern {
            Some(pattern) => run.with_sizes(&self.name, pattern),
            None => run,
        }
    }
}

impl BurstyTraffic {
    /// The run with this traffic in every stream, and the same load on every sending port.
    pub fn apply(&self, run: &RunConfig) -> Result<RunConfig, ConfigError> {
        match self {
            Self::SelfSimilar(update) => run.with_model(update),
            Self::Like { model, .. } => run.with_model_like(model),
        }?
        .with_each_port_at(0.5)
    }

    pub(super) fn stage(&self) -> Stage {
        match self {
            Self::SelfSimilar(update) => Stage::SelfSimilar(update.settings.hurst.unwrap_or_default()),
            Self::Like { .. } => Stage::LikeFile,
        }
    }
}

impl BenchmarkPlan {
    /// Roughly how many seconds each stage of one size takes, with a buffer that takes `drain` seconds to drain: the
    /// probe, the four tests at a constant rate, and the search for each kind of bursty traffic.
    pub(super) fn seconds_of_stages(&self, drain: f64) -> Vec<f64> {
        let Durations { latency, loss_rate, wait, rest, back_to_back_repeats, .. } = self.durations;
        let trial = |seconds: f64| seconds + (wait + rest).as_seconds() + drain + BETWEEN_TRIALS;
        let trials_at_a_load = (self.repeats / 2 + 1) as f64;
        let mut stages = vec![
            PROBE_SECONDS + 8.0 * drain,
            LOADS_IN_A_SEARCH * trials_at_a_load * trial(self.durations.throughput_with(drain).as_seconds()),
            trial(latency.as_seconds()),
            TRIALS_IN_A_SWEEP * trial(loss_rate.as_seconds()),
            f64::from(back_to_back_repeats) * TRIALS_OF_BURSTS * trial(0.0),
        ];
        let long_run = ROUNDS * self.long_run.windows as f64 * trial(WINDOW.0.max(WINDOW.1 * drain));
        stages.extend(self.bursty.iter().map(|_| long_run));
        stages
    }

    /// Roughly how long the benchmark takes, if the device has a small buffer.
    pub fn seconds(&self) -> f64 {
        self.sizes.len() as f64 * self.seconds_of_stages(0.0).iter().sum::<f64>()
    }
}
