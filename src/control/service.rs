//! What the supervisor and the HTTP routes need of a sender or a receiver.

use super::access::Access;
use super::metrics::Metrics;
use crate::engine::EngineError;
use crate::report::{InWords, Page, Reload, Report, Unit};
use crate::warning::{PortFault, Topic, Warning};

/// A summary, and what holds at that moment and should be logged.
pub(super) type Tick<Summary> = (Summary, Vec<LogEntry>);

pub(crate) struct LogEntry {
    pub topic: Topic,
    pub words: String,
}

impl LogEntry {
    pub fn of(warning: &Warning, unit: Unit) -> Self {
        Self { topic: warning.topic(), words: warning.in_words(unit) }
    }
}

pub(crate) trait Service: Send + Sync + 'static {
    type Summary: Report;

    fn summary(&self) -> Result<Self::Summary, EngineError>;

    fn add_metrics(summary: &Self::Summary, metrics: &mut Metrics);

    /// What keeps traffic from reaching the receiver now.
    fn rx_port_fault(summary: &Self::Summary) -> Option<PortFault>;

    fn page(&self) -> Result<Page, EngineError>;

    /// One line for `systemctl status`.
    fn headline(summary: &Self::Summary) -> String;

    /// Routes beyond those that every service has.
    fn routes(&self, _access: Access) -> axum::Router {
        axum::Router::new()
    }

    /// Reads the service's config again.
    fn reload(&self) -> impl Future<Output = Reload> + Send {
        let problem = "there is no config to reload";
        tracing::info!("{problem}");
        std::future::ready(Reload { error: Some(problem.into()), needs_restart: Vec::new() })
    }

    /// The name of a thread that has stopped making progress, if there is one.
    fn stalled_thread(&self) -> Option<&'static str>;

    /// Called once a second. Returns the summary and the warnings that hold now, or `None` while the service only waits
    /// for the last cells or packets.
    fn tick(&self) -> Result<Option<Tick<Self::Summary>>, EngineError>;

    /// Asks the threads to finish.
    fn stop(&self);

    /// The last summary, once the threads have finished.
    fn final_summary(&self, _was_signalled: bool) -> Result<Self::Summary, EngineError> {
        self.summary()
    }
}
