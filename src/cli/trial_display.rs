//! Shows people how far an experiment has come: a bar on a terminal, and otherwise a log line for each trial.

use std::collections::HashSet;
use std::io::IsTerminal;
use std::time::Instant;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::humanize;
use crate::report::{BenchmarkStage, InWords, Role, Trial, Unit};
use crate::warning::Topic;

/// The steps of the bar.
const STEPS: u64 = 1000;
/// An experiment that takes longer than expected stays at this share until it is done.
const ALMOST_DONE: f64 = 0.97;

pub(super) struct TrialDisplay {
    unit: Unit,
    /// The bar is drawn as trials end, since a thread that ticked would compete with the pacer.
    bar: Option<ProgressBar>,
    expected_trials: u32,
    trials: u32,
    /// The progress of the benchmark's current stage when that began, and the time.
    stage_began: (f64, Instant),
    last_trial_ended: Instant,
    warned_of: HashSet<Topic>,
}

impl TrialDisplay {
    /// A bar is shown if standard error is a terminal, unless the user `wants_lines`.
    pub fn new(unit: Unit, expected_trials: u32, wants_lines: bool) -> Self {
        let bar = (std::io::stderr().is_terminal() && !wants_lines).then(|| {
            let style = ProgressStyle::with_template("{bar:24} {percent:>3}% {wide_msg}");
            let bar = ProgressBar::new(STEPS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
            bar.with_finish(ProgressFinish::AndClear)
        });
        let now = Instant::now();
        let bar = bar.filter(|bar| !bar.is_hidden());
        Self {
            unit,
            bar,
            expected_trials,
            trials: 0,
            stage_began: (0.0, now),
            last_trial_ended: now,
            warned_of: HashSet::new(),
        }
    }

    /// Logs the warnings of a trial that no earlier trial had. A probe overloads the device on purpose, and its result
    /// says which warnings matter.
    pub fn warn_of(&mut self, trial: &Trial) {
        for warning in trial.warnings.iter().filter(|_| !matches!(trial.role, Role::Probe(_))) {
            match &self.bar {
                _ if !self.warned_of.insert(warning.topic()) => {}
                Some(bar) => bar.println(format!("warning: {}", warning.in_words(self.unit))),
                None => tracing::warn!("{}", warning.in_words(self.unit)),
            }
        }
    }

    pub fn show(&mut self, trial: &Trial, stage: Option<&BenchmarkStage>) {
        self.trials += 1;
        let line = trial.line(self.unit);
        let by_count = f64::from(self.trials) / f64::from(self.expected_trials);
        match stage {
            Some(stage) if self.bar.is_none() => tracing::info!("{stage}, {line}"),
            Some(stage) => {
                if stage.progress != self.stage_began.0 {
                    self.stage_began = (stage.progress, self.last_trial_ended);
                }
                let seconds_done = self.stage_began.1.elapsed().as_secs_f64().min(stage.seconds);
                let share = stage.progress + (1.0 - stage.progress) * seconds_done / stage.seconds_left;
                let left = humanize::rough_time((stage.seconds_left - seconds_done).max(1.0));
                self.show_step(share, &format!("about {left} left: size {}, {}", stage.size, stage.stage));
            }
            None => self.show_step(by_count, &line),
        }
        self.last_trial_ended = Instant::now();
    }

    /// Moves the bar to this share of the whole, or else logs the line.
    pub fn show_step(&self, share: f64, line: &str) {
        let Some(bar) = &self.bar else { return tracing::info!("{line}") };
        bar.set_position(bar.position().max((share.min(ALMOST_DONE) * STEPS as f64) as u64));
        bar.set_message(line.to_owned());
    }
}
