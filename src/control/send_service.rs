//! The service behind `run`.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::access::Access;
use super::api;
use super::dashboard::{self, History};
use super::metrics::Metrics;
use super::reload::{self, ConfigSource};
use super::service::{LogEntry, Service, Tick};
use crate::engine::{EngineError, Run};
use crate::humanize;
use crate::report::{InWords, Page, Provenance, Reload, Report, RunSummary, Timeline, receive_text, text};
use crate::schedule::StreamId;
use crate::warning::PortFault;

pub(crate) struct SendService {
    run: Run,
    source: ConfigSource,
    /// Where the run sends to, in words.
    destination: String,
    max_loss: Option<f64>,
    /// Only the control plane's one thread uses this. The mutex lets that thread's tasks share it.
    memory: Mutex<Memory>,
}

/// What the control plane knows and the run does not.
#[derive(Default)]
struct Memory {
    history: History,
    timeline: Timeline,
    last_reload: Option<Reload>,
    reported_last_second: bool,
}

impl SendService {
    pub fn new(run: Run, source: ConfigSource, destination: String, max_loss: Option<f64>) -> Self {
        Self { run, source, destination, max_loss, memory: Mutex::default() }
    }

    /// The page of the run, once it has ended with this summary.
    pub fn report(&self, summary: &RunSummary, provenance: &Provenance) -> Page {
        let subject = format!("{} to {}", humanize::time(summary.tx.elapsed_seconds), self.destination);
        summary.page(&subject, &self.memory().timeline, provenance)
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Service for SendService {
    type Summary = RunSummary;

    fn summary(&self) -> Result<RunSummary, EngineError> {
        let mut summary = self.run.summary()?;
        summary.max_loss = self.max_loss;
        summary.last_reload = self.memory().last_reload.clone();
        summary.tx.warnings.list.extend(summary.last_reload.as_ref().and_then(Reload::warning));
        Ok(summary)
    }

    fn add_metrics(run: &RunSummary, metrics: &mut Metrics) {
        metrics.add_sender(run);
        if let Some(received) = &run.received {
            metrics.add_receiver(received, |index| {
                run.streams.get(StreamId(index)).map_or_else(|| index.to_string(), |stream| stream.name.clone())
            });
        }
        metrics.add_ports(run);
    }

    fn rx_port_fault(run: &RunSummary) -> Option<PortFault> {
        run.received.as_ref()?.port_fault
    }

    fn page(&self) -> Result<Page, EngineError> {
        let run = self.summary()?;
        let config = self.run.config()?;
        Ok(dashboard::of_sender(&run, self.run.charts()?, &self.memory().history, &config, &self.destination))
    }

    fn headline(run: &RunSummary) -> String {
        let state = if run.paused {
            "paused".into()
        } else if run.tx.elapsed_seconds == 0.0 {
            "waiting to start".into()
        } else {
            humanize::bit_rate(run.tx.last_second.map_or(0.0, |second| second.bits_per_second))
        };
        format!(
            "{state}, {}; load set to {}, H {}, {} sent{}",
            if run.tx.is_faithful() { "faithful" } else { "NOT faithful" },
            humanize::figure(run.tx.traffic.load_configured),
            text::brief_hurst(&run.tx.traffic.hurst.hurst),
            run.unit().count(run.tx.traffic.sent),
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

    fn tick(&self) -> Result<Option<Tick<RunSummary>>, EngineError> {
        // The tick just after the last cell still reports the last second.
        if self.run.has_finished_sending() && std::mem::replace(&mut self.memory().reported_last_second, true) {
            return Ok(None);
        }
        self.run.avoid_pacer_core();
        let not_faithful = self.run.end_second()?;
        let summary = self.summary()?;
        if let Some(second) = summary.tx.last_second {
            self.memory().history.push(&summary, second);
            self.memory().timeline.push(&summary);
        }
        // A reload has logged its own outcome.
        let of_reload = summary.last_reload.as_ref().and_then(Reload::warning);
        let of_port = summary.all_warnings().filter(|&warning| Some(warning) != of_reload.as_ref());
        let unit = summary.unit();
        let not_faithful = not_faithful
            .map(|why| LogEntry { topic: why.topic(), words: format!("in the last second, {}", why.in_words(unit)) });
        let entries = not_faithful.into_iter().chain(of_port.map(|warning| LogEntry::of(warning, unit))).collect();
        Ok(Some((summary, entries)))
    }

    fn stop(&self) {
        self.run.stop();
    }
}
