//! `--max-loss`: whether what a receiver counted shows that the path stays within a loss target.

use super::void::VoidReason;
use super::{Conclusion, InWords, Outcome, Unit};
use crate::dataplane::meter::RxSummary;
use crate::humanize::{figure, percent};
use crate::stats::ratio;
use crate::warning::{ValidityIssue, Warning};

#[derive(Clone, Debug)]
pub(super) enum LossCheck {
    WithinTarget,
    /// This share was lost, misrouted, tagged or duplicated.
    TooMuchLoss(f64),
    /// No traffic is known to have crossed the device whole.
    NotShown(VoidReason),
    /// This host invalidated the run, so the device may be good or bad.
    Void(VoidReason),
}

impl LossCheck {
    pub fn of(received: &RxSummary, of_sender: &[Warning], max_loss: f64) -> Self {
        let warnings = || received.warnings.iter().chain(of_sender);
        let of_host = warnings().filter(|warning| warning.validity_issue() == Some(ValidityIssue::HostFault));
        let all = &received.figures;
        let sent = all.received.saturating_add(all.lost).saturating_add(all.unknown);
        let share = |count: u64| ratio(count as f64, sent as f64);
        if let Some(reason) = VoidReason::among(of_host) {
            Self::Void(reason)
        } else if let Some(reason) = VoidReason::of_dead_path(warnings(), all.received) {
            Self::NotShown(reason)
        } else if share(all.mishandled()) > max_loss {
            Self::TooMuchLoss(share(all.mishandled()))
        } else if let Some(reason) = VoidReason::among(warnings()) {
            Self::NotShown(reason)
        } else if share(all.mishandled().saturating_add(all.unknown)) > max_loss {
            Self::Void(VoidReason::Interrupted)
        } else {
            Self::WithinTarget
        }
    }

    /// `figures` says in words what was counted.
    pub fn conclusion(&self, unit: Unit, max_loss: f64, figures: &str) -> Conclusion {
        let target = percent(max_loss);
        match self {
            Self::WithinTarget => Outcome::Passed.because(format!("{figures}, which is within --max-loss {target}")),
            Self::TooMuchLoss(share) => Outcome::Failed.because(format!(
                "{figures}. A ratio of {} was lost, misrouted, tagged or duplicated, which is above --max-loss {target}",
                figure(*share)
            )),
            Self::NotShown(reason) => Outcome::Failed
                .because(format!("the path did not pass --max-loss, because {}. Counted: {figures}", reason.in_words(unit))),
            Self::Void(reason) => void_conclusion(reason, unit, figures),
        }
    }
}

pub(super) fn void_conclusion(reason: &VoidReason, unit: Unit, figures: &str) -> Conclusion {
    Outcome::Void.because(format!("{}. Do NOT believe its figures: {figures}", reason.in_words(unit)))
}
