//! What the supervisor and the HTTP routes need of a sender or a receiver.

use super::access::Access;
use super::metrics::Metrics;
use crate::engine::PortError;
use crate::report::{Page, Reload};
use crate::schedule::LinkKind;
use crate::warning::{PortFault, Warning};

pub(super) type Tick<Summary> = (Summary, Vec<Warning>);

pub(crate) trait Service: Send + Sync + 'static {
    type Summary: serde::Serialize;

    fn summary(&self) -> Result<Self::Summary, PortError>;

    /// `None` if that is not known.
    fn link_kind(summary: &Self::Summary) -> Option<LinkKind>;

    fn add_metrics(summary: &Self::Summary, metrics: &mut Metrics);

    /// Why it cannot hear the cells that are sent to it, if it cannot.
    fn rx_port_fault(summary: &Self::Summary) -> Option<PortFault>;

    fn page(&self) -> Result<Page, PortError>;

    /// One line for `systemctl status`.
    fn headline(summary: &Self::Summary) -> String;

    /// Routes beyond those that every service has.
    fn routes(&self, _access: Access) -> axum::Router {
        axum::Router::new()
    }

    /// Reads its config again.
    fn reload(&self) -> impl Future<Output = Reload> + Send {
        let problem = "there is no config to reload";
        tracing::info!("{problem}");
        std::future::ready(Reload { error: Some(problem.into()), needs_restart: Vec::new() })
    }

    /// The name of a thread that has stopped making progress, if there is one.
    fn stalled_thread(&self) -> Option<&'static str>;

    /// Called once a second. It returns the summary and the warnings that hold now, or nothing while it only waits
    /// for the last cells.
    fn tick(&self) -> Result<Option<Tick<Self::Summary>>, PortError>;

    /// Asks the threads to finish.
    fn stop(&self);
}
