//! `--max-loss`: whether a run has shown that the path stays within a loss target.

use super::{RunSummary, VoidReason};
use crate::dataplane::meter::RxSummary;
use crate::humanize::{count, figure};
use crate::stats::ratio;
use crate::warning::{ValidityIssue, Warning};

/// Why it has not.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum NotPassed {
    #[error(
        "{} of {} cells were lost, misrouted, tagged or duplicated: a ratio of {}, which is above --max-loss",
        count(*.cells), count(*.sent), figure(ratio(*.cells as f64, *.sent as f64))
    )]
    TooMuchLoss { cells: u64, sent: u64 },
    /// No traffic is known to have crossed the device whole.
    #[error("the path did not pass --max-loss: {0}")]
    NotShown(VoidReason),
    /// This host spoilt the run, so the device may be good or bad.
    #[error("--max-loss cannot be judged: {0}")]
    Void(VoidReason),
}

impl NotPassed {
    /// For a run that has a receiver.
    pub fn of_run(run: &RunSummary, max_loss: f64) -> Option<Self> {
        let Some(received) = run.received.as_ref().filter(|_| run.traffic.cells_sent > 0) else {
            return Some(Self::NotShown(VoidReason::NoCells));
        };
        // No error of timing loses every cell.
        let is_dead = received.figures.cells_received == 0 && !run.sending_host_lost_cells();
        match run.advice.clone().filter(|_| !is_dead) {
            Some(advice) => Some(Self::Void(VoidReason::NotFaithful(advice))),
            None => Self::of(received, &run.warnings.list, max_loss),
        }
    }

    pub fn of_receiver(report: &RxSummary, max_loss: f64) -> Option<Self> {
        Self::of(report, &[], max_loss)
    }

    fn of(report: &RxSummary, of_sender: &[Warning], max_loss: f64) -> Option<Self> {
        let warnings = || report.warnings.iter().chain(of_sender);
        if let Some(reason) =
            VoidReason::among(warnings().filter(|warning| warning.doubt() == Some(ValidityIssue::HostLostCells)))
        {
            return Some(Self::Void(reason));
        }
        let all = &report.figures;
        let cells = all.cells_mishandled();
        let sent = all.cells_received.saturating_add(all.cells_lost).saturating_add(all.cells_unknown);
        let is_too_many = |cells: u64| ratio(cells as f64, sent as f64) > max_loss;
        if warnings().any(Warning::is_nothing_arrived) {
            Some(Self::NotShown(VoidReason::DeadPath))
        } else if is_too_many(cells) {
            Some(Self::TooMuchLoss { cells, sent })
        } else if let Some(reason) = VoidReason::among(warnings()) {
            Some(Self::NotShown(reason))
        } else {
            is_too_many(cells.saturating_add(all.cells_unknown)).then_some(Self::Void(VoidReason::Interrupted))
        }
    }
}
