//! The service behind `run`.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::access::Access;
use super::api;
use super::dashboard::{self, History};
use super::metrics::Metrics;
use super::reload::{self, ConfigSource};
use super::service::{Service, Tick};
use crate::engine::{PortError, Run};
use crate::humanize;
use crate::report::{Page, Provenance, Reload, RunSummary, Timeline, receive_text, text};
use crate::schedule::LinkKind;
use crate::warning::PortFault;

pub(crate) struct SendService {
    run: Run,
    source: ConfigSource,
    /// Where it sends to, in words.
    destination: String,
    /// Only the control plane's one thread uses it, but its tasks must be able to share it.
    memory: Mutex<Memory>,
}

/// What the control plane knows and the port does not.
#[derive(Default)]
struct Memory {
    history: History,
    timeline: Timeline,
    last_reload: Option<Reload>,
    reported_last_second: bool,
}

impl SendService {
    pub fn new(run: Run, source: ConfigSource, destination: String) -> Self {
        Self { run, source, destination, memory: Mutex::default() }
    }

    /// The page of the run, once that has ended with this summary.
    pub fn report(&self, summary: &RunSummary, provenance: &Provenance) -> Page {
        let subject = format!("{} to {}", humanize::time(summary.elapsed_seconds), self.destination);
        summary.page(&subject, &self.memory().timeline, provenance)
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Service for SendService {
    type Summary = RunSummary;

    fn summary(&self) -> Result<RunSummary, PortError> {
        let mut summary = self.run.summary()?;
        summary.last_reload = self.memory().last_reload.clone();
        summary.warnings.list.extend(summary.last_reload.as_ref().and_then(Reload::warning));
        Ok(summary)
    }

    fn link_kind(run: &RunSummary) -> Option<LinkKind> {
        Some(run.link_kind)
    }

    fn add_metrics(run: &RunSummary, metrics: &mut Metrics) {
        metrics.sent(run);
        if let Some(received) = &run.received {
            metrics.received(received, |index| {
                run.streams.get(usize::from(index)).map_or_else(|| index.to_string(), |stream| stream.name.clone())
            });
        }
        metrics.ports(&run.ports);
    }

    fn rx_port_fault(run: &RunSummary) -> Option<PortFault> {
        run.received.as_ref()?.port_fault
    }

    fn page(&self) -> Result<Page, PortError> {
        let run = self.summary()?;
        let config = self.run.config()?;
        Ok(dashboard::of_sender(&run, self.run.charts()?, &self.memory().history, &config, &self.destination))
    }

    fn headline(run: &RunSummary) -> String {
        let state = if run.paused {
            "paused".into()
        } else if run.elapsed_seconds == 0.0 {
            "waiting to start".into()
        } else {
            humanize::bit_rate(run.last_second.map_or(0.0, |second| second.bits_per_second))
        };
        format!(
            "{state}, {}; load set to {}, H {}, {} cells sent{}",
            if run.faithful { "faithful" } else { "NOT faithful" },
            humanize::figure(run.traffic.load_configured),
            text::brief_hurst(&run.traffic.hurst.hurst),
            humanize::count(run.traffic.cells_sent),
            run.received.as_ref().map(receive_text::trouble_now).unwrap_or_default()
        )
    }

    fn routes(&self, access: Access) -> axum::Router {
        api::routes(self.run.clone(), access)
    }

    async fn reload(&self) -> Reload {
        let reload = reload::reload(&self.run, &self.source).await;
        self.memory().last_reload = Some(reload.clone());
        reload
    }

    fn stalled_thread(&self) -> Option<&'static str> {
        self.run.stalled_thread()
    }

    fn tick(&self) -> Result<Option<Tick<RunSummary>>, PortError> {
        // The tick just after the last cell still reports the last second.
        if self.run.has_finished_sending() && std::mem::replace(&mut self.memory().reported_last_second, true) {
            return Ok(None);
        }
        self.run.avoid_pacer_core();
        let not_faithful = self.run.end_second()?;
        let summary = self.summary()?;
        if let Some(second) = summary.last_second {
            self.memory().history.push(&summary, second);
            self.memory().timeline.push(&summary);
        }
        // A reload has logged its own outcome.
        let of_reload = summary.last_reload.as_ref().and_then(Reload::warning);
        let of_port = summary.all_warnings().filter(|&warning| Some(warning) != of_reload.as_ref());
        let warnings = not_faithful.into_iter().chain(of_port.cloned()).collect();
        Ok(Some((summary, warnings)))
    }

    fn stop(&self) {
        self.run.stop();
    }
}
