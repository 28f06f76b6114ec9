//! Runs a service on tokio until its threads end: signals, a tick each second, and HTTP.

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::runtime::{self, Runtime};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::{Instant, MissedTickBehavior, interval_at, sleep};

use super::{DaemonError, Service, http};
use crate::config::{Control, Listen};
use crate::net::Endpoint;

const TICK: Duration = Duration::from_secs(1);

type Exit = Result<(), DaemonError>;

pub(crate) struct Supervisor {
    runtime: Runtime,
    http: Option<TcpListener>,
    interrupt: Signal,
    terminate: Signal,
    /// Each thread sends how it ended.
    exits: (UnboundedSender<Exit>, UnboundedReceiver<Exit>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Finished,
    Signalled,
}

impl Supervisor {
    /// Takes the signals and the control port, so that neither can fail once cells are flowing.
    pub fn new(control: &Control) -> Result<Self, DaemonError> {
        let system = |error| DaemonError::System("start the control plane".into(), error);
        let runtime = runtime::Builder::new_current_thread().enable_all().build().map_err(system)?;
        let context = runtime.enter();
        let (interrupt, terminate) =
            (signal(SignalKind::interrupt()).map_err(system)?, signal(SignalKind::terminate()).map_err(system)?);
        let http = match &control.listen {
            Listen::Off => None,
            Listen::Named(endpoint) => Some(bind(endpoint)?),
            Listen::Default(endpoint) => bind(endpoint)
                .inspect_err(|error| tracing::warn!("{error}; going on without HTTP, which --control can move"))
                .ok(),
        };
        drop(context);
        Ok(Self { runtime, http, interrupt, terminate, exits: unbounded_channel() })
    }

    /// Starts one of a service's threads. If it fails or panics, [`run`](Self::run) fails.
    pub(super) fn spawn<S: Service>(
        &mut self,
        name: &'static str,
        service: &Arc<S>,
        work: impl FnOnce(&S) -> Result<(), DaemonError> + Send + 'static,
    ) -> Result<(), DaemonError> {
        let (service, exits) = (Arc::clone(service), self.exits.0.clone());
        let thread = move || {
            exits.send(catch_unwind(AssertUnwindSafe(|| work(&service))).unwrap_or(Err(DaemonError::Died(name))))
        };
        let spawned = std::thread::Builder::new().name(name.into()).spawn(thread);
        spawned.map(drop).map_err(|error| DaemonError::System(format!("start the {name} thread"), error))
    }

    /// Waits for every thread to end, and calls `each_second` meanwhile. It stops the service on SIGINT
    /// or SIGTERM, or after `limit`.
    pub fn run<S: Service>(
        self,
        service: &Arc<S>,
        limit: Option<Duration>,
        mut each_second: impl FnMut(&S::Summary),
    ) -> Result<Ending, DaemonError> {
        let Self { runtime, http, mut interrupt, mut terminate, exits: (sender, mut exits) } = self;
        drop(sender);
        let result = runtime.block_on(async {
            if let Some(listener) = http {
                tokio::spawn(http::serve(listener, http::routes(Arc::clone(service))));
            }
            // The offset lets a run's clock reach each whole second first.
            let mut ticks = interval_at(Instant::now() + TICK + TICK / 64, TICK);
            ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
            let mut deadline = std::pin::pin!(sleep(limit.unwrap_or_default()));
            let (mut limited, mut warned, mut ending) = (limit.is_some(), Warned::default(), Ending::Finished);
            loop {
                tokio::select! {
                    exit = exits.recv() => match exit {
                        Some(exit) => exit?,
                        None => return Ok(ending),
                    },
                    _ = async { tokio::select! { a = interrupt.recv() => a, b = terminate.recv() => b } } => {
                        ending = Ending::Signalled;
                        service.stop();
                    }
                    () = &mut deadline, if limited => {
                        limited = false;
                        service.stop();
                    }
                    _ = ticks.tick() => {
                        let (summary, warnings) = service.tick();
                        warnings.iter().for_each(|warning| warned.log(warning));
                        each_second(&summary);
                    }
                }
            }
        });
        service.stop();
        result
    }
}

fn bind(endpoint: &Endpoint) -> Result<TcpListener, DaemonError> {
    let listener = std::net::TcpListener::bind(endpoint.resolve(None)?).and_then(|listener| {
        listener.set_nonblocking(true)?;
        tracing::info!("serving http://{}/", listener.local_addr()?);
        TcpListener::from_std(listener)
    });
    listener.map_err(|error| DaemonError::System(format!("serve HTTP on {endpoint}"), error))
}

/// Logs each warning once, however its figures change.
#[derive(Default)]
struct Warned(HashSet<String>);

impl Warned {
    fn log(&mut self, warning: &str) {
        if self.0.insert(warning.replace(|c: char| c.is_ascii_digit(), "")) {
            tracing::warn!("{warning}");
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use super::*;

    #[derive(Default)]
    struct Idle(AtomicBool);

    impl Service for Idle {
        type Summary = ();

        fn summary(&self) {}

        fn metrics(&self) -> String {
            String::new()
        }

        fn stalled(&self) -> Option<&'static str> {
            None
        }

        fn tick(&self) -> ((), Vec<String>) {
            ((), Vec::new())
        }

        fn stop(&self) {
            self.0.store(true, Relaxed);
        }
    }

    #[test]
    fn a_thread_that_panics_fails_the_run_while_the_others_live() {
        let (mut supervisor, service) =
            (Supervisor::new(&Control::of_receiver(Some("off")).unwrap()).unwrap(), Arc::<Idle>::default());
        let wait_for_stop = |idle: &Idle| {
            while !idle.0.load(Relaxed) {
                std::thread::yield_now();
            }
            Ok(())
        };
        supervisor.spawn("pacer", &service, wait_for_stop).unwrap();
        supervisor.spawn("generator", &service, |_| panic!("on purpose")).unwrap();
        assert!(matches!(supervisor.run(&service, None, |_| ()), Err(DaemonError::Died("generator"))));
        assert!(service.0.load(Relaxed));
    }
}
