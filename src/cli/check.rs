//! `burstline check`.

use clap::Args;

use super::Failure;
use super::ending::{Judging, rendered};
use super::settings::RunSettings;
use super::trial_display::TrialDisplay;
use crate::config::setting::values::span_or_seconds;
use crate::engine::{EngineError, Survey};
use crate::experiment::measure_capacity;
use crate::os::host::Clock;
use crate::report::{CheckReport, InWords, Report};
use crate::schedule::Span;
use crate::warning::{SetupWarning, Warning};
use crate::{config, control};

/// Check the settings, print them in full, and say what this host lacks
#[derive(Args)]
pub(super) struct Check {
    #[command(flatten)]
    settings: RunSettings,
    /// Print one JSON object
    #[arg(long, help_heading = None::<&str>)]
    json: bool,
    /// Print only the warnings, and accept a start time that has passed, as while its run goes on
    #[arg(long, short, conflicts_with = "json", help_heading = None::<&str>)]
    quiet: bool,
    /// Also find the loads that this host holds, by up to 219 runs of this length on loopback, and none to the target
    #[arg(long, value_name = "TIME", num_args = 0..=1, require_equals = true, default_missing_value = "1s", conflicts_with = "quiet")]
    #[arg(help_heading = None::<&str>)]
    measure: Option<String>,
    /// Log each finding of --measure, in place of the progress bar that a terminal gets
    #[arg(long, requires = "measure", help_heading = None::<&str>)]
    verbose: bool,
}

impl Check {
    pub fn execute(self) -> Result<(), Failure> {
        let (config, _) = self.settings.load()?;
        let trial = config::read_flag(
            "measure",
            self.measure.as_deref(),
            span_or_seconds(Span::millis(10)..=Span::seconds(600)),
        )?;
        let survey = Survey::of(&config)?;
        let mut warnings = survey.all_warnings();
        warnings.extend(control::check_address(&config.control)?);
        // This is only a warning, because the daemon may have rights to the file that its checker lacks.
        if let Some(Err(error)) = config.control.token_file.as_deref().map(config::read_token) {
            warnings.push(Warning::Setup(SetupWarning::TokenUnreadable { cause: error.to_string() }));
        }
        match config.pacing.start_at.map(Clock::starting_at) {
            // The file is being checked for a reload, by when the run has started.
            Some(Err(_)) if self.quiet => {}
            Some(Err(error)) => return Err(EngineError::from(error).into()),
            _ => {}
        }
        if self.quiet {
            for warning in &warnings {
                tracing::warn!("{}", warning.in_words(config.kind().into()));
            }
            return Ok(());
        }

        let interrupted = super::interruption(trial.is_some())?;
        let measure = |trial| {
            let display = TrialDisplay::new(config.kind().into(), 1, self.verbose);
            display.show_step(0.0, &format!("measuring on loopback, in 26 to 219 runs of {trial}"));
            measure_capacity(&config, trial, &interrupted, &|share, found| display.show_step(share, &found.line()))
        };
        let report = CheckReport {
            config: &config,
            burst_needs: survey.senders.iter().map(|sender| (sender.port, sender.burst_rate)).collect(),
            warnings: warnings.into(),
            measured: trial.map(measure).transpose()?,
        };
        Judging::NotAsked.end(&report.conclusion(), [super::print(rendered(&report, self.json))])
    }
}
