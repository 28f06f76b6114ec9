//! What `burstline receive` reports.

use super::loss_check::{LossCheck, void_conclusion};
use super::run_summary::RunState;
use super::void::VoidReason;
use super::{Conclusion, JsonObject, Outcome, Report, ToJson, Unit, receive_text};
use crate::dataplane::meter::RxSummary;
use crate::humanize::{count, figure};

pub(crate) struct ReceiverSummary {
    pub rx: RxSummary,
    pub elapsed_seconds: f64,
    pub state: RunState,
    /// The loss ratio that the traffic is judged by, if the user gave one.
    pub max_loss: Option<f64>,
}

impl Report for ReceiverSummary {
    fn unit(&self) -> Unit {
        self.rx.link_kind.into()
    }

    /// A receiver's duration only bounds its listening, so one that is cut short may still pass what it received.
    fn conclusion(&self) -> Conclusion {
        let unit = self.unit();
        let all = &self.rx.figures;
        if self.state == RunState::Running
            && all.received == 0
            && self.rx.warnings.iter().all(|it| it.validity_issue().is_none())
        {
            return Outcome::Void.because(format!("no {unit} has arrived yet"));
        }
        let figures = format!(
            "{} received and {} lost (ratio {}){}",
            unit.count(all.received),
            count(all.lost),
            all.loss_ratio.map_or_else(|| "unknown".into(), figure),
            receive_text::other_faults(&self.rx)
        );
        let void_reason = VoidReason::of_dead_path(self.rx.warnings.iter(), all.received)
            .or_else(|| VoidReason::among(self.rx.warnings.iter()));
        let Conclusion { outcome, sentence } = match (self.max_loss, void_reason) {
            (Some(max_loss), _) => LossCheck::of(&self.rx, &[], max_loss).conclusion(unit, max_loss, &figures),
            (None, Some(reason)) => void_conclusion(&reason, unit, &figures),
            (None, None) => Outcome::Measured.because(figures),
        };
        outcome.because(self.state.preface(self.elapsed_seconds) + &sentence)
    }

    fn details(&self) -> String {
        let unit = self.unit();
        receive_text::figures(&self.rx, unit)
            + &self.rx.streams.iter().map(receive_text::stream_row).collect::<String>()
            + &super::text::warnings(unit, self.rx.warnings.iter())
    }
}

impl ToJson for ReceiverSummary {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { rx, elapsed_seconds, state, max_loss } = self;
        rx.write_json(out);
        out.set("elapsed_seconds", elapsed_seconds);
        out.set("interrupted", state.is_cut_short());
        out.set("max_loss", max_loss);
    }
}
