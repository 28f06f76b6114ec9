//! A receiver on another host, as the sender sees it: a thread that talks to its control plane.
//!
//! If that receiver is gone, the thread fails, and the run with it. The receiver's counts so far are never taken as
//! final.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;
use ureq::http::StatusCode;

use super::error::EngineError;
use super::protocol::{Announcement, Progress, RUNS_PATH, Update};
use super::threads::Threads;
use crate::config::{self, RemoteReceiver};
use crate::dataplane::meter::RxSummary;
use crate::os::host::PacerCore;
use crate::os::net::{NetError, validate_target};
use crate::schedule::{Count, Span};
use crate::warning::{ReceiveWarning, Warning};

const BETWEEN_UPDATES: Duration = Duration::from_millis(50);
const BETWEEN_REPORTS: Duration = Duration::from_millis(500);
/// A receiver that has not answered for this long has vanished. The limit is shorter than the time that a stop may
/// take.
const PATIENCE: Duration = Duration::from_secs(4);
/// The timeout of the last update. Its answer may have a long log, and the receiver itself closes a connection after
/// this long.
const LAST_PATIENCE: Duration = Duration::from_secs(10);
/// Figures that are older than this get a warning.
const STALE: Duration = Duration::from_secs(2);
/// Room for the longest log of arrivals.
const MAX_ANSWER_BYTES: u64 = 64 << 20;

/// The address and token of the receiver's control plane.
pub(super) struct Connection {
    address: SocketAddr,
    token: Option<String>,
}

/// A handle on the thread.
#[derive(Clone)]
pub(super) struct RemotePort {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
}

struct State {
    /// The update to send next.
    update: Update,
    accounted_for: Count,
    longest_delay: Span,
    summary: RxSummary,
    /// When the receiver last answered, or `None` once it has given its final summary.
    last_contact: Option<Instant>,
}

enum CallError {
    /// No answer came, but one may if the call is made again.
    NoAnswer(String),
    /// Nothing listens there, or something that is no receiver.
    Gone(String),
    /// The request or its token is wrong, so trying again will not help.
    Refused(String),
    /// The receiver is full or closing, or has a fault of its own.
    Unavailable(String),
}

impl Connection {
    /// Resolves and checks the address, and reads the token. Nothing is sent.
    pub fn new(remote: &RemoteReceiver) -> Result<Self, EngineError> {
        let address = remote.address.resolve(None, None)?;
        if let Err(expected) = validate_target(address, remote.allow_public) {
            return Err(NetError::ForbiddenTarget { name: remote.address.to_string(), address, expected }.into());
        }
        Ok(Self { address, token: remote.token_file.as_deref().map(config::read_token).transpose()? })
    }

    fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize, patience: Duration) -> Result<T, CallError> {
        // The token must go to the receiver alone, and not to a proxy or wherever a redirect leads.
        let settings = ureq::Agent::config_builder().proxy(None).max_redirects(0).http_status_as_error(false);
        let agent = settings.timeout_global(Some(patience)).build().new_agent();
        let mut request = agent.post(format!("http://{}{path}", self.address));
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        let mut response = request.send(serde_json::to_vec(body).unwrap_or_default())?;
        let bytes = response.body_mut().with_config().limit(MAX_ANSWER_BYTES).read_to_vec()?;
        let not_a_receiver =
            || CallError::Gone("what answers there is not a `burstline receive` of this version or later".into());
        if response.status().is_success() {
            return serde_json::from_slice(&bytes).map_err(|_| not_a_receiver());
        }
        let refusal: serde_json::Value = serde_json::from_slice(&bytes).map_err(|_| not_a_receiver())?;
        let reason = refusal["error"].as_str().ok_or_else(not_a_receiver)?.replace(char::is_control, " ");
        Err(match response.status() {
            StatusCode::BAD_REQUEST | StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => CallError::Refused(reason),
            _ => CallError::Unavailable(reason),
        })
    }
}

impl From<ureq::Error> for CallError {
    fn from(error: ureq::Error) -> Self {
        let error = error.into_io();
        let cause = error.to_string();
        if error.kind() == std::io::ErrorKind::ConnectionRefused { Self::Gone(cause) } else { Self::NoAnswer(cause) }
    }
}

impl RemotePort {
    /// Announces a run of this many streams. The receiver is counting when this returns.
    pub fn start(
        connection: Connection,
        announcement: &Announcement,
        streams: usize,
        pacer_core: Arc<PacerCore>,
        threads: &Threads,
    ) -> Result<Self, EngineError> {
        let address = connection.address;
        let path = format!("{RUNS_PATH}/{}", announcement.run.run_id);
        let update = Update { sent_by_stream: vec![0; streams], wants_report: true, ..Update::default() };
        let announced = connection.post::<serde_json::Value>(RUNS_PATH, announcement, PATIENCE);
        let first = announced.and_then(|_| connection.post::<Progress>(&path, &update, PATIENCE));
        let summary = match first.map(|progress| progress.report) {
            Ok(Some(report)) => report.into(),
            Ok(None) => return Err(EngineError::NoReceiver { address, cause: "it gave no figures".into() }),
            Err(CallError::Refused(reason)) => return Err(EngineError::ReceiverRefuses { address, reason }),
            Err(CallError::Unavailable(reason)) => return Err(EngineError::ReceiverUnavailable { address, reason }),
            Err(CallError::NoAnswer(cause) | CallError::Gone(cause)) => {
                return Err(EngineError::NoReceiver { address, cause });
            }
        };
        let last_contact = Some(Instant::now());
        let state = State { update, accounted_for: Count(0), longest_delay: Span::ZERO, summary, last_contact };
        let port = Self { address, state: Arc::new(Mutex::new(state)) };
        let own = port.clone();
        threads.spawn("remote", move || own.talk(&connection, &path, &pacer_core))?;
        Ok(port)
    }

    /// The receiver's summary, as of its last answer.
    pub fn summary(&self) -> RxSummary {
        let state = self.state();
        let mut summary = state.summary.clone();
        let is_stale = state.last_contact.is_some_and(|then| then.elapsed() > STALE);
        summary
            .warnings
            .list
            .extend(is_stale.then_some(Warning::Receive(ReceiveWarning::ReceiverSilent { address: self.address })));
        summary
    }

    pub fn progress(&self) -> (Count, Span) {
        let state = self.state();
        (state.accounted_for, state.longest_delay)
    }

    /// Changes the update that is sent next.
    pub fn tell(&self, change: impl FnOnce(&mut Update)) {
        change(&mut self.state().update);
    }

    /// Works until the receiver has given its last report.
    fn talk(&self, connection: &Connection, path: &str, pacer_core: &PacerCore) -> Result<(), EngineError> {
        let mut last_report = Instant::now();
        let mut last_contact = Instant::now();
        loop {
            std::thread::sleep(BETWEEN_UPDATES);
            pacer_core.avoid();
            let mut update = self.state().update.clone();
            update.wants_report = last_report.elapsed() >= BETWEEN_REPORTS;
            let patience = if update.cut_short == Some(false) { LAST_PATIENCE } else { PATIENCE };
            let progress: Progress = match connection.post(path, &update, patience) {
                Ok(progress) => progress,
                Err(CallError::NoAnswer(_)) if last_contact.elapsed() < patience => continue,
                Err(
                    CallError::NoAnswer(cause)
                    | CallError::Gone(cause)
                    | CallError::Refused(cause)
                    | CallError::Unavailable(cause),
                ) => {
                    return Err(EngineError::ReceiverVanished { address: self.address, cause });
                }
            };
            last_contact = Instant::now();
            let is_last = progress.finished && progress.report.is_some();
            let mut state = self.state();
            state.update.restarted.retain(|stream| !update.restarted.contains(stream));
            state.accounted_for = Count(progress.accounted_for);
            state.longest_delay = Span(progress.longest_delay_nanos);
            state.last_contact = (!is_last).then_some(last_contact);
            if let Some(report) = progress.report {
                state.summary = report.into();
                last_report = last_contact;
            }
            if is_last {
                return Ok(());
            }
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
