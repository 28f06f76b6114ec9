//! The service behind `receive`.

use super::access::Access;
use super::metrics::Metrics;
use super::service::{LogEntry, Service, Tick};
use super::{api, dashboard};
use crate::engine::{EngineError, ReceivePort};
use crate::humanize::count;
use crate::report::{Page, ReceiverSummary, Report, RunState, receive_text};
use crate::schedule::Span;
use crate::warning::PortFault;

pub(crate) struct ReceiveService {
    pub port: ReceivePort,
    /// Where the receiver listens, in words.
    pub address: String,
    /// How long the receiver listens, unless it goes on until a signal.
    pub duration: Option<Span>,
    pub max_loss: Option<f64>,
}

impl Service for ReceiveService {
    type Summary = ReceiverSummary;

    fn summary(&self) -> Result<ReceiverSummary, EngineError> {
        let elapsed_seconds = self.port.elapsed().as_secs_f64();
        Ok(ReceiverSummary {
            rx: self.port.summary()?,
            elapsed_seconds,
            state: RunState::Running,
            max_loss: self.max_loss,
        })
    }

    fn final_summary(&self, was_signalled: bool) -> Result<ReceiverSummary, EngineError> {
        let cut_short = |planned: Span| RunState::CutShort { planned_seconds: planned.as_seconds() };
        let state = self.duration.filter(|_| was_signalled).map_or(RunState::Finished, cut_short);
        Ok(ReceiverSummary { state, ..self.summary()? })
    }

    fn add_metrics(summary: &ReceiverSummary, metrics: &mut Metrics) {
        metrics.add_receiver(&summary.rx, |index| index.to_string());
    }

    fn rx_port_fault(summary: &ReceiverSummary) -> Option<PortFault> {
        summary.rx.port_fault
    }

    fn page(&self) -> Result<Page, EngineError> {
        Ok(dashboard::of_receiver(&self.summary()?, self.port.log_scale_diagram()?, &self.address))
    }

    fn headline(summary: &ReceiverSummary) -> String {
        let figures = &summary.rx.figures;
        let trouble = receive_text::trouble_now(&summary.rx);
        format!("{} received, {} lost{trouble}", summary.unit().count(figures.received), count(figures.lost))
    }

    fn routes(&self, access: Access) -> axum::Router {
        api::receiver_routes(self.port.clone(), access)
    }

    fn stalled_thread(&self) -> Option<&'static str> {
        self.port.is_stalled().then_some("receiver")
    }

    fn tick(&self) -> Result<Option<Tick<ReceiverSummary>>, EngineError> {
        let summary = self.summary()?;
        let entries = summary.rx.warnings.iter().map(|warning| LogEntry::of(warning, summary.unit())).collect();
        Ok(Some((summary, entries)))
    }

    fn stop(&self) {
        self.port.stop();
    }
}
