//! What a benchmark measures, and for how long.

use crate::config::RunConfig;
use crate::schedule::{SizePattern, Span};
use crate::traffic::model::ModelUpdate;

/// A trial at a constant rate lasts this many times as long as the buffer takes to drain. The buffer then hides an
/// overload of 1% at most.
const DRAINS_IN_A_TRIAL: f64 = 100.0;
/// For the estimate of the time: what a probe takes, what a trial takes beyond its traffic, and the trials of a search
/// that begins near its answer and of a sweep of the loss rate.
const PROBE_SECONDS: f64 = 8.0;
const BETWEEN_TRIALS: f64 = 0.4;
const TRIALS_IN_A_SEARCH: f64 = 4.0;
const TRIALS_IN_A_SWEEP: f64 = 8.0;

#[derive(Clone, Debug)]
pub(crate) struct BenchmarkPlan {
    pub sizes: Vec<Size>,
    /// The self-similar model, which is tried with each of the `hursts`.
    pub model: ModelUpdate,
    pub hursts: Vec<f64>,
    /// The loss ratio that passes under that model. At a constant rate none does.
    pub max_loss: f64,
    pub durations: Durations,
}

#[derive(Clone, Debug)]
pub(crate) struct Size {
    /// The size as the user wrote it.
    pub name: String,
    /// The packet sizes, or `None` for cells.
    pub pattern: Option<SizePattern>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Durations {
    /// The least length of a trial of throughput. A large buffer makes it longer, up to that of the RFC.
    pub throughput: Span,
    pub latency: Span,
    pub loss_rate: Span,
    pub self_similar: Span,
    /// How long a trial waits for missing cells, and how long the device then rests.
    pub wait: Span,
    pub rest: Span,
    pub back_to_back_repeats: u32,
}

impl Durations {
    pub const QUICK: Self = Self {
        throughput: Span::seconds(3),
        latency: Span::seconds(1),
        loss_rate: Span::seconds(1),
        self_similar: Span::seconds(4),
        wait: Span::millis(200),
        rest: Span::ZERO,
        back_to_back_repeats: 1,
    };

    /// The durations of RFC 2544, sections 23, 24 and 26.
    pub const FULL: Self = Self {
        throughput: Span::seconds(60),
        latency: Span::seconds(120),
        loss_rate: Span::seconds(60),
        self_similar: Span::seconds(60),
        wait: Span::seconds(2),
        rest: Span::seconds(5),
        back_to_back_repeats: 50,
    };

    /// These durations, with `length` for every trial that has a length.
    #[must_use]
    pub fn with_trials_of(self, length: Span) -> Self {
        Self { throughput: length, latency: length, loss_rate: length, self_similar: length, ..self }
    }

    /// The length of a throughput trial, for a buffer that takes this many seconds to drain.
    pub(super) fn throughput_with(&self, drain: f64) -> Span {
        Span::seconds((DRAINS_IN_A_TRIAL * drain).ceil() as u64).min(Self::FULL.throughput).max(self.throughput)
    }
}

impl Size {
    /// The run with packets of this size. It needs a model next.
    pub fn apply(&self, run: &RunConfig) -> RunConfig {
        let run = run.clone().with_one_stream_a_port();
        match &self.pattern {
            Some(pattern) => run.with_sizes(&self.name, pattern),
            None => run,
        }
    }
}

impl BenchmarkPlan {
    /// Roughly how many seconds each stage of one size takes, with a buffer that takes `drain` seconds to drain: the
    /// probe, the four tests at a constant rate, and the search for each H.
    pub(super) fn seconds_of_stages(&self, drain: f64) -> Vec<f64> {
        let Durations { latency, loss_rate, self_similar, wait, rest, back_to_back_repeats, .. } = self.durations;
        let trial = |length: Span| (length + wait + rest).as_seconds() + drain + BETWEEN_TRIALS;
        let mut stages = vec![
            PROBE_SECONDS + 8.0 * drain,
            TRIALS_IN_A_SEARCH * trial(self.durations.throughput_with(drain)),
            trial(latency),
            TRIALS_IN_A_SWEEP * trial(loss_rate),
            f64::from(back_to_back_repeats) * TRIALS_IN_A_SEARCH * trial(Span::ZERO),
        ];
        stages.extend(self.hursts.iter().map(|_| TRIALS_IN_A_SEARCH * trial(self_similar)));
        stages
    }

    /// Roughly how long the benchmark takes, if the device has a small buffer.
    pub fn seconds(&self) -> f64 {
        self.sizes.len() as f64 * self.seconds_of_stages(0.0).iter().sum::<f64>()
    }
}
