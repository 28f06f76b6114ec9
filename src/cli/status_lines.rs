//! What `run` and `receive` print while they work, and at their end.

use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;

use super::Failure;
use super::background_writer::{BackgroundWriter, PATIENCE};
use crate::config::setting::values::span_or_seconds;
use crate::config::{self};
use crate::control::{Ending, Service, Supervisor};
use crate::engine::{Completion, EngineError};
use crate::report::{Record, Report};
use crate::schedule::Span;

/// How long a run that ended by itself waits for a reader that is not reading.
const SUMMARY_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Args)]
#[command(next_help_heading = "Watching", about = None, long_about = None)]
pub(super) struct StatusFlags {
    /// Print JSON: an object a line, and the summary last
    #[arg(long)]
    json: bool,
    /// The time between status lines, in whole seconds, or "off" [default: 1s]
    #[arg(long, value_name = "TIME")]
    interval: Option<String>,
}

pub(super) struct StatusLines {
    json: bool,
    /// Seconds between lines.
    every: u64,
    /// Whether the command has an end, or a service manager to end it, if its reader or its terminal goes away.
    outlives_reader: bool,
    out: BackgroundWriter,
}

impl StatusLines {
    pub fn new(flags: &StatusFlags, bounded: bool) -> Result<Self, Failure> {
        let seconds = |text: &str| match span_or_seconds(Span::seconds(1)..=Span::CENTURY)(text) {
            Ok(span) if span.duration().subsec_nanos() == 0 => Ok(span.duration().as_secs()),
            _ if text.eq_ignore_ascii_case("off") => Ok(u64::MAX),
            _ => Err("a whole number of seconds, such as 1s or 5m, or off".into()),
        };
        let every = config::read_flag("interval", flags.interval.as_deref(), seconds)?.unwrap_or(1);
        let outlives_reader = bounded || std::env::var_os("NOTIFY_SOCKET").is_some();
        let out = BackgroundWriter::new(std::io::stdout())
            .map_err(|cause| EngineError::NoThread { name: "output", cause })?;
        Ok(Self { json: flags.json, every, outlives_reader, out })
    }

    /// Runs the service to its end. The result is its summary, and whether that could be printed. `line` gives a status
    /// line.
    pub fn follow<S: Service>(
        &self,
        supervisor: Supervisor,
        service: &Arc<S>,
        completion: Completion,
        limit: Option<Duration>,
        mut line: impl FnMut(&S::Summary) -> String,
    ) -> Result<(S::Summary, Result<(), Failure>), Failure> {
        let out = &self.out;
        let mut seconds = 0u64;
        let ending = supervisor.run(service, completion, limit, self.outlives_reader, |summary| {
            seconds += 1;
            let text = if self.json { Record::Interval.line(&summary.json()) } else { line(summary) };
            if seconds.is_multiple_of(self.every) {
                out.offer(text);
            }
            // A full disk may get room again, but a closed pipe or terminal is gone.
            if out.error().is_some_and(|kind| kind != ErrorKind::StorageFull) && !self.outlives_reader {
                service.stop();
            }
        })?;
        let summary = service.final_summary(ending == Ending::Signalled)?;
        out.print(if self.json { Record::Summary.line(&summary.json()) } else { format!("\n{}", summary.text()) });
        if !out.drain(if ending == Ending::Signalled { PATIENCE } else { SUMMARY_PATIENCE }) {
            tracing::warn!("nothing is reading standard output, so the summary is not in it");
        }
        Ok((summary, out.error().map_or(Ok(()), |kind| Err(std::io::Error::from(kind).into()))))
    }
}
