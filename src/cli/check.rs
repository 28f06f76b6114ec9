//! `burstline check`.

use clap::Args;

use super::Failure;
use super::settings::RunSettings;
use crate::config::setting::values::span_or_seconds;
use crate::config::{self, RunConfig};
use crate::control;
use crate::engine::{PortError, Sockets};
use crate::experiment::measure_capacity;
use crate::humanize;
use crate::os::host::Clock;
use crate::report::naming::warning_in_words;
use crate::report::{BurstRate, Capacity, Record};
use crate::schedule::{LinkKind, Span};
use crate::warning::{Warning, Warnings};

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
}

#[derive(serde::Serialize)]
struct Summary<'a> {
    config: &'a RunConfig,
    link_cells_per_second: f64,
    /// Those of the first sending port, and of each if they have names.
    burst_needs: BurstRate,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    ports: Vec<PortNeeds>,
    #[serde(flatten)]
    warnings: Warnings,
    #[serde(skip_serializing_if = "Option::is_none")]
    measured: Option<Capacity>,
}

#[derive(serde::Serialize)]
struct PortNeeds {
    name: String,
    burst_needs: BurstRate,
}

impl Check {
    pub fn execute(self) -> Result<(), Failure> {
        let (config, _) = self.settings.load()?;
        let trial = config::read_flag(
            "measure",
            self.measure.as_deref(),
            span_or_seconds(Span::millis(10)..=Span::seconds(600)),
        )?;
        let survey = Sockets::survey(&config)?;
        let mut warnings = survey.all_warnings();
        let first = config.first();
        warnings.extend(control::check_address(&first.control)?);
        // It is only a warning, because the daemon may have rights to the file that its checker lacks.
        if let Some(Err(error)) = first.control.token_file.as_deref().map(config::read_token) {
            warnings.push(Warning::TokenUnreadable { cause: error.to_string() });
        }
        match first.pacing.start_at.map(Clock::starting_at) {
            // The file is being checked for a reload, by when the run has started.
            Some(Err(_)) if self.quiet => {}
            Some(Err(error)) => return Err(PortError::from(error).into()),
            _ => {}
        }
        let kind = config.kind();
        if self.quiet {
            for warning in &warnings {
                tracing::warn!("{}", warning_in_words(kind, warning));
            }
            return Ok(());
        }
        let interrupted = super::interruption(trial.is_some())?;
        let summary = Summary {
            config: &config,
            link_cells_per_second: config.link.rate.cells_per_second(),
            burst_needs: survey.senders[0].burst_rate,
            ports: survey
                .senders
                .iter()
                .filter_map(|it| Some(PortNeeds { name: it.name.clone()?, burst_needs: it.burst_rate }))
                .collect(),
            warnings: warnings.into(),
            measured: trial
                .map(|trial| measure_capacity(&config.clone().into_first_sender(), trial, &interrupted))
                .transpose()?,
        };
        let text = if self.json { Record::Summary.line_for(kind, &summary) } else { page(&summary) };
        super::print(text)
    }
}

/// The findings are comments, so the whole is a config.
fn page(summary: &Summary<'_>) -> String {
    let rate = summary.link_cells_per_second;
    let load = summary.config.total_load();
    let mut page = config::to_toml(summary.config);
    let kind = summary.config.kind();
    page += &format!(
        "\n# The link has {} {} a second, and the load fills {}.\n",
        humanize::count(rate.round() as u64),
        if kind == LinkKind::Cells { "slots" } else { "packets of the mean size" },
        humanize::count((rate * load).round() as u64)
    );
    page.extend(summary.ports.is_empty().then(|| format!("# At link rate, {}.\n", summary.burst_needs)));
    page.extend(summary.ports.iter().map(|port| format!("# At the rate of {}, {}.\n", port.name, port.burst_needs)));
    page.extend(summary.warnings.iter().map(|warning| format!("# Warning: {}.\n", warning_in_words(kind, warning))));
    page += if summary.warnings.list.is_empty() {
        "# The settings are valid, and this host lacks nothing for them.\n"
    } else {
        "# The settings are valid.\n"
    };
    page + &summary.measured.as_ref().map(Capacity::lines).unwrap_or_default()
}
