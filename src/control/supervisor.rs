//! Runs a service on tokio until its threads end: signals, a tick each second, HTTP and systemd.

use std::collections::HashMap;
use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::{Instant, MissedTickBehavior, interval_at, sleep};

use super::access::Access;
use super::reload_socket::ReloadSocket;
use super::runtime::new_runtime;
use super::service::LogEntry;
use super::terminal::Terminal;
use super::{Service, http, systemd};
use crate::config::setting::ConfigError;
use crate::config::{self, Control, Listen};
use crate::engine::{Completion, EngineError};
use crate::os::net::{Endpoint, NetError, during_bind};
use crate::report::Unit;
use crate::warning::{SetupWarning, Topic, Warning};

const TICK: Duration = Duration::from_secs(1);

pub(crate) struct Supervisor {
    runtime: Runtime,
    http: Option<(TcpListener, Access)>,
    reloads: Reloads,
    interrupt: Signal,
    terminate: Signal,
    warned: Warned,
    /// Why no HTTP is served, if it should have been.
    pub warning: Option<Warning>,
}

/// The ways in which a reload is asked for.
struct Reloads {
    hang_up: Signal,
    terminal: Terminal,
    /// `None` if the socket's name is taken, which leaves only SIGHUP.
    socket: Option<ReloadSocket>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ControlError {
    #[error(transparent)]
    Engine(#[from] EngineError),
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    Net(#[from] NetError),
    #[error("cannot start the control plane: {0}{advice}", advice = remedy(.0))]
    Runtime(io::Error),
}

fn remedy(cause: &io::Error) -> &'static str {
    if cause.raw_os_error() == Some(libc::EMFILE) { ". Raise `ulimit -n`, or LimitNOFILE= under systemd" } else { "" }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Finished,
    Signalled,
}

impl Supervisor {
    /// Takes the signals and the control port, so that neither can fail once cells are flowing.
    pub fn new(control: &Control) -> Result<Self, ControlError> {
        let terminal = Terminal::now();
        let runtime = new_runtime().map_err(ControlError::Runtime)?;
        let context = runtime.enter();
        let interrupt = signal(SignalKind::interrupt()).map_err(ControlError::Runtime)?;
        let terminate = signal(SignalKind::terminate()).map_err(ControlError::Runtime)?;
        let hang_up = signal(SignalKind::hangup()).map_err(ControlError::Runtime)?;
        let reloads = Reloads { hang_up, terminal, socket: ReloadSocket::open().ok() };
        let mut warning = None;
        let listener = match &control.listen {
            Listen::Off => None,
            Listen::Named(endpoint) => Some(bind(endpoint)?),
            Listen::Default(endpoint) => bind(endpoint)
                .map_err(|error| {
                    warning = Some(Warning::Setup(SetupWarning::NoControlPort { cause: error.to_string() }))
                })
                .ok(),
        };
        control.token_file.as_deref().map(config::read_token).transpose()?;
        let serve = |listener: std::net::TcpListener| {
            let address = listener.local_addr()?;
            tracing::info!("serving http://{address}/");
            listener.set_nonblocking(true)?;
            let loopback = address.ip().to_canonical().is_loopback();
            Ok((TcpListener::from_std(listener)?, Access { loopback, token_file: control.token_file.clone() }))
        };
        let http = listener.map(serve).transpose().map_err(ControlError::Runtime)?;
        drop(context);
        Ok(Self { runtime, http, reloads, interrupt, terminate, warned: Warned::default(), warning })
    }

    /// Logs the warnings of the start. Those warnings are in every summary too, and are not logged again for that.
    pub fn log(&mut self, unit: Unit, warnings: &[Warning]) {
        for warning in warnings {
            let entry = LogEntry::of(warning, unit);
            tracing::warn!("{}", entry.words);
            self.warned.note(&entry);
        }
    }

    /// Waits for every thread to end, and calls `each_second` meanwhile. It stops the service on SIGINT or SIGTERM,
    /// after `limit`, or when its terminal closes, unless it `outlives_terminal`.
    pub fn run<S: Service>(
        self,
        service: &Arc<S>,
        mut completion: Completion,
        limit: Option<Duration>,
        outlives_terminal: bool,
        mut each_second: impl FnMut(&S::Summary),
    ) -> Result<Ending, ControlError> {
        let Self { runtime, http, reloads, mut interrupt, mut terminate, mut warned, .. } = self;
        let result = runtime.block_on(async {
            if let Some((listener, access)) = http {
                let routes = http::routes(Arc::clone(service)).merge(service.routes(access));
                tokio::spawn(http::serve(listener, routes));
            }
            let mut terminal_closed = tokio::spawn(reloads.serve(Arc::clone(service), outlives_terminal));
            tokio::spawn(feed_watchdog(Arc::clone(service)));
            systemd::tell(NotifyState::Ready);

            // The offset lets a run's clock reach each whole second first.
            let mut ticks = interval_at(Instant::now() + TICK + TICK / 64, TICK);
            ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
            let mut deadline = pin!(sleep(limit.unwrap_or_default()));
            let mut limited = limit.is_some();
            let mut ending = Ending::Finished;
            let mut give_up = pin!(sleep(Duration::ZERO));
            let mut told_to_stop = pin!(async {
                tokio::select! {
                    _ = interrupt.recv() => {}
                    _ = terminate.recv() => {}
                    _ = &mut terminal_closed => {}
                }
            });
            loop {
                tokio::select! {
                    finished = completion.wait() => return finished.map(|()| ending),
                    () = &mut told_to_stop, if ending == Ending::Finished => {
                        ending = Ending::Signalled;
                        give_up.as_mut().reset(Instant::now() + Completion::STOP_TIME);
                        systemd::tell(NotifyState::Stopping);
                        service.stop();
                    }
                    () = &mut give_up, if ending == Ending::Signalled => return Err(EngineError::Stuck),
                    () = &mut deadline, if limited => {
                        limited = false;
                        service.stop();
                    }
                    _ = ticks.tick() => {
                        let Some((summary, entries)) = service.tick()? else { continue };
                        for entry in entries.iter().filter(|entry| warned.note(entry)) {
                            tracing::warn!("{}", entry.words);
                        }
                        systemd::tell(NotifyState::Status(&S::headline(&summary)));
                        each_second(&summary);
                    }
                }
            }
        });
        service.stop();
        Ok(result?)
    }
}

impl Reloads {
    /// Reloads on each request. Returns only if the service should stop because its terminal has closed.
    async fn serve<S: Service>(mut self, service: Arc<S>, outlives_terminal: bool) {
        loop {
            let asked = async {
                match &self.socket {
                    Some(socket) => socket.request().await,
                    None => std::future::pending().await,
                }
            };
            let request = tokio::select! {
                request = asked => Some(request),
                _ = self.hang_up.recv() => None,
                () = sleep(TICK) => {
                    self.terminal.look();
                    if self.terminal.has_ended_session() && !outlives_terminal && !self.terminal.is_detached {
                        tracing::info!("stopping, because the terminal has closed: start it with nohup to outlive that");
                        return;
                    }
                    continue;
                }
            };
            if request.is_none() && self.terminal.hung_up().await {
                if outlives_terminal || self.terminal.is_detached {
                    continue;
                }
                return;
            }
            systemd::reloading();
            let reload = service.reload().await;
            systemd::tell(NotifyState::Ready);
            if let Some(request) = request {
                request.answer(&reload).await;
            }
        }
    }
}

/// Tries the address that HTTP is to be served on. An address in use is only a warning, since the run that these
/// settings are for may be holding it.
pub(crate) fn check_address(control: &Control) -> Result<Option<Warning>, NetError> {
    let Listen::Named(endpoint) = &control.listen else { return Ok(None) };
    match bind(endpoint) {
        Err(error) if error.is_address_in_use() => {
            Ok(Some(Warning::Setup(SetupWarning::AddressInUse { cause: error.to_string() })))
        }
        result => result.map(|_| None),
    }
}

fn bind(endpoint: &Endpoint) -> Result<std::net::TcpListener, NetError> {
    let address = endpoint.resolve(None, None)?;
    std::net::TcpListener::bind(address).map_err(during_bind(format!("serve HTTP on {endpoint}"), address.ip()))
}

/// Feeds systemd's watchdog, but only while every thread makes progress.
async fn feed_watchdog<S: Service>(service: Arc<S>) {
    let Some(period) = systemd::watchdog_period() else { return };
    loop {
        match service.stalled_thread() {
            None => systemd::tell(NotifyState::Watchdog),
            Some(thread) => tracing::error!("the {thread} thread has stalled"),
        }
        sleep(period).await;
    }
}

/// When each topic was last seen. A warning is logged once, however its figures change, and again only after it has
/// been gone a while.
#[derive(Default)]
struct Warned(HashMap<Topic, Instant>);

impl Warned {
    const MEMORY: Duration = Duration::from_secs(600);

    /// Notes an entry, and says whether to log it.
    fn note(&mut self, entry: &LogEntry) -> bool {
        self.0.insert(entry.topic.clone(), Instant::now()).is_none_or(|then| then.elapsed() > Self::MEMORY)
    }
}
