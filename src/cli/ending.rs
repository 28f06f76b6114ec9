//! How a command that has a result ends: the result goes to every place that can take it, and its outcome becomes the
//! exit status.

use super::Failure;
use crate::report::{Conclusion, Outcome, Record, Report};

/// What a command's exit status says of its outcome.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Judging {
    /// The status is 0 whatever the outcome: the user did not ask for a judgement, and a service that is stopped must
    /// not count as failed.
    NotAsked,
    /// A run or a receiver with `--max-loss` or `--strict`.
    Run,
    /// A search, a probe or a benchmark, whose whole work has failed if it cannot be judged.
    Experiment,
}

impl Judging {
    fn exit_status(self, outcome: Outcome) -> u8 {
        match (self, outcome) {
            (Self::NotAsked, _) | (_, Outcome::Passed | Outcome::Measured) => 0,
            (_, Outcome::Failed) => 4,
            (Self::Run, Outcome::Void) => 3,
            (Self::Experiment, Outcome::Void) => 1,
        }
    }

    /// Ends the command. `writes` has the result of each attempt to write the result somewhere. All have been made by
    /// now, so none has kept another from being made.
    pub fn end(
        self,
        conclusion: &Conclusion,
        writes: impl IntoIterator<Item = Result<(), Failure>>,
    ) -> Result<(), Failure> {
        let problems: Vec<_> = writes.into_iter().filter_map(|written| written.err()?.message()).collect();
        match self.exit_status(conclusion.outcome) {
            0 if problems.is_empty() => Ok(()),
            0 => Err(Failure::Running(problems.join("; "))),
            status => {
                for problem in problems {
                    tracing::error!("{problem}");
                }
                Err(Failure::Outcome { status, message: conclusion.to_string() })
            }
        }
    }
}

/// A result as its summary in JSON, or as text.
pub(super) fn rendered(report: &impl Report, json: bool) -> String {
    if json { Record::Summary.line(&report.json()) } else { report.text() }
}
