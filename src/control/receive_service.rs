//! The service behind `receive`.

use super::access::Access;
use super::metrics::Metrics;
use super::service::{Service, Tick};
use super::{api, dashboard};
use crate::dataplane::meter::RxSummary;
use crate::engine::{PortError, ReceivePort};
use crate::humanize::count;
use crate::report::{Page, receive_text};
use crate::schedule::LinkKind;
use crate::warning::PortFault;

pub(crate) struct ReceiveService {
    pub port: ReceivePort,
    /// Where it listens, in words.
    pub place: String,
}

impl Service for ReceiveService {
    type Summary = RxSummary;

    fn summary(&self) -> Result<RxSummary, PortError> {
        self.port.report()
    }

    fn link_kind(report: &RxSummary) -> Option<LinkKind> {
        report.link_kind
    }

    fn add_metrics(report: &RxSummary, metrics: &mut Metrics) {
        metrics.received(report, |index| index.to_string());
    }

    fn rx_port_fault(report: &RxSummary) -> Option<PortFault> {
        report.port_fault
    }

    fn page(&self) -> Result<Page, PortError> {
        Ok(dashboard::of_receiver(&self.summary()?, self.port.log_scale_diagram()?, &self.place))
    }

    fn headline(report: &RxSummary) -> String {
        let [received, lost] = [report.figures.cells_received, report.figures.cells_lost].map(count);
        format!("{received} cells received, {lost} lost{}", receive_text::trouble_now(report))
    }

    fn routes(&self, access: Access) -> axum::Router {
        api::receiver_routes(self.port.clone(), access)
    }

    fn stalled_thread(&self) -> Option<&'static str> {
        self.port.is_stalled().then_some("receiver")
    }

    fn tick(&self) -> Result<Option<Tick<RxSummary>>, PortError> {
        let report = self.summary()?;
        let warnings = report.warnings.list.clone();
        Ok(Some((report, warnings)))
    }

    fn stop(&self) {
        self.port.stop();
    }
}
