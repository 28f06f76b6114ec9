//! Whether to believe a run, and whether it passed.

use std::sync::Arc;

use super::loss_check::{LossCheck, void_conclusion};
use super::run_summary::{RunState, RunSummary};
use super::void::VoidReason;
use super::{Conclusion, InWords, Outcome, Report, Unit, receive_text, run_text};
use crate::humanize::{self, count};

impl Report for RunSummary {
    fn unit(&self) -> Unit {
        self.tx.link.kind().into()
    }

    fn conclusion(&self) -> Conclusion {
        let unit = self.unit();
        if self.state == RunState::Running && self.tx.traffic.scheduled == 0 {
            return Outcome::Void.because(format!("no {unit} has been sent yet"));
        }
        let figures = self.figures_in_words();
        let Conclusion { outcome, sentence } = match (self.max_loss, self.void_reason()) {
            (Some(max_loss), _) => self.check_loss(max_loss).conclusion(unit, max_loss, &figures),
            (None, Some(reason)) => void_conclusion(&reason, unit, &figures),
            (None, None) => Outcome::Measured.because(figures),
        };
        let is_believable = outcome != Outcome::Void && self.void_reason().is_none();
        let belief = if is_believable { ". Believe it: the run was faithful" } else { "" };
        let is_too_short = |max_loss: f64| max_loss > 0.0 && self.tx.traffic.sent as f64 * max_loss < 1.0;
        let caution = if outcome == Outcome::Passed && self.max_loss.is_some_and(is_too_short) {
            format!(". But so few {} cannot show so low a ratio: give a longer --duration", unit.plural())
        } else {
            belief.into()
        };
        outcome.because(format!("{}{sentence}{caution}", self.state.preface(self.tx.elapsed_seconds)))
    }

    fn details(&self) -> String {
        run_text::details(self)
    }
}

impl RunSummary {
    /// Why the loss says nothing of the device, if it does not.
    pub fn void_reason(&self) -> Option<VoidReason> {
        match (self.count_fault(), &self.tx.diagnosis) {
            (Some(reason), _) if reason.is_dead_path() => Some(reason),
            (_, Some(diagnosis)) => Some(VoidReason::NotFaithful(Arc::clone(diagnosis))),
            (fault, None) => fault,
        }
    }

    /// Why the counts are not the device's, even if every cell or packet left on time.
    pub fn count_fault(&self) -> Option<VoidReason> {
        if self.tx.has_lost_traffic() {
            return self.tx.diagnosis.clone().map(VoidReason::NotFaithful);
        }
        let received = self.received.as_ref().map(|received| &received.figures);
        VoidReason::of_dead_path(self.all_warnings(), received.map_or(0, |figures| figures.received))
            .or_else(|| VoidReason::among(self.all_warnings()))
            .or((self.tx.traffic.sent == 0).then_some(VoidReason::NothingSent))
            .or(received.filter(|it| it.received + it.lost == 0).map(|_| VoidReason::NothingArrivedYet))
    }

    /// One sentence on whether to believe the run.
    pub fn verdict_in_words(&self) -> String {
        let unit = self.unit();
        match (&self.tx.diagnosis, self.void_reason()) {
            (Some(diagnosis), _) => format!("do not believe this run: {}", diagnosis.in_words(unit)),
            (None, Some(VoidReason::NothingSent)) => format!("no {unit} has been sent, so there is nothing to believe"),
            (None, Some(reason)) => {
                format!(
                    "the {} left as scheduled, but do not believe the loss: {}",
                    unit.plural(),
                    reason.in_words(unit)
                )
            }
            (None, None) => format!("believe this run: every {unit} left, and timing errors did not distort the loss"),
        }
    }

    fn check_loss(&self, max_loss: f64) -> LossCheck {
        let Some(received) = self.received.as_ref().filter(|_| self.tx.traffic.sent > 0) else {
            return match self.void_reason() {
                Some(reason @ VoidReason::NotFaithful(_)) => LossCheck::Void(reason),
                reason => LossCheck::NotShown(reason.unwrap_or(VoidReason::NothingSent)),
            };
        };
        // No error of timing loses everything.
        let is_dead = received.figures.received == 0 && !self.tx.has_lost_traffic();
        if let Some(diagnosis) = self.tx.diagnosis.clone().filter(|_| !is_dead) {
            return LossCheck::Void(VoidReason::NotFaithful(diagnosis));
        }
        match (LossCheck::of(received, &self.tx.warnings.list, max_loss), self.state) {
            // The part that was never sent may have held the burst that fails.
            (LossCheck::WithinTarget, RunState::CutShort { .. }) => LossCheck::Void(VoidReason::Interrupted),
            (LossCheck::WithinTarget, _) => self.void_reason().map_or(LossCheck::WithinTarget, LossCheck::Void),
            (check, _) => check,
        }
    }

    fn figures_in_words(&self) -> String {
        let sent = self.unit().count(self.tx.traffic.sent);
        let rate = humanize::bit_rate(self.tx.traffic.bits_per_second);
        let Some(received) = &self.received else {
            return format!("{sent} sent at {rate}, and it is the receiver that counts the loss");
        };
        format!(
            "{} of {sent} lost (ratio {}) at {rate}{}",
            count(received.figures.lost),
            humanize::figure(received.figures.loss_ratio.unwrap_or(0.0)),
            receive_text::other_faults(received)
        )
    }
}
