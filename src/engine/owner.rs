//! The engine: it owns a set of ports, and starts one run after another on them.
//!
//! The engine holds what a port keeps from run to run. That does not include sockets: they depend on a run's streams,
//! and a fresh one holds no frames of an earlier run. So sockets are opened for each run, and closed when its threads
//! end.

use std::sync::Arc;

use super::error::EngineError;
use super::run::Run;
use super::sockets::{Sockets, Survey};
use super::start::{RunOptions, start};
use super::threads::{Completion, Threads};
use crate::config::{Port, RunConfig};
use crate::os::host::PacerCore;
use crate::report::RunSummary;
use crate::schedule::ByPort;

pub(crate) struct Engine {
    ports: Vec<OwnedPort>,
    pacer_core: Arc<PacerCore>,
    /// The latest run, until the next one is opened.
    last_run: Option<Run>,
}

struct OwnedPort {
    name: Option<String>,
    interface: Option<String>,
    /// The number of the port's next frame. A router would drop a pseudowire's packets as out of order if their numbers
    /// began again.
    next_frame: u64,
}

/// A run whose sockets are open, and that has sent nothing.
pub(crate) struct OpenRun {
    config: RunConfig,
    sockets: Sockets,
    first_frames: ByPort<u64>,
}

impl Engine {
    /// An engine for the ports of this config. Its runs may use any of them, and no other interface.
    pub fn new(config: &RunConfig) -> Self {
        let own = |port: &Port| OwnedPort {
            name: port.name.clone(),
            interface: port.output.interface.clone(),
            next_frame: 0,
        };
        Self { ports: config.ports.iter().map(own).collect(), pacer_core: Arc::new(PacerCore::new()), last_run: None }
    }

    /// Opens the sockets of the next run. The last run must be over.
    pub fn open(&mut self, config: RunConfig) -> Result<OpenRun, EngineError> {
        if self.last_run.as_ref().is_some_and(|run| !run.is_over()) {
            return Err(EngineError::Busy);
        }
        if let Some(run) = self.last_run.take() {
            for (port, next_frame) in run.next_frames() {
                self.owned(port)?.next_frame = next_frame;
            }
        }
        let first_frames =
            config.ports.iter().map(|port| Ok(self.owned(port)?.next_frame)).collect::<Result<_, EngineError>>()?;
        // The last run may have kept this thread off its pacer's core, and new threads would inherit that.
        self.pacer_core.release();
        Ok(OpenRun { sockets: Sockets::open(&config)?, config, first_frames })
    }

    /// Starts the run. The calling thread is kept off the pacer's core from now on, if the config names one.
    pub fn start(&mut self, run: OpenRun, options: RunOptions) -> Result<(Run, Completion), EngineError> {
        let OpenRun { config, sockets, first_frames } = run;
        let threads = Threads::new();
        let run = start(config, sockets, &first_frames, options, &self.pacer_core, &threads)?;
        self.last_run = Some(run.clone());
        Ok((run, threads.completion()))
    }

    /// Makes a whole run, with no control plane. It ends early if it is `interrupted`.
    pub fn run_to_end(
        &mut self,
        config: RunConfig,
        options: RunOptions,
        interrupted: &dyn Fn() -> bool,
    ) -> Result<RunSummary, EngineError> {
        let open = self.open(config)?;
        let (run, completion) = self.start(open, options)?;
        let should_stop = || {
            run.avoid_pacer_core();
            interrupted()
        };
        let ended = completion.block(&should_stop, || run.stop());
        self.pacer_core.release();
        ended.and_then(|()| run.summary())
    }

    fn owned(&mut self, port: &Port) -> Result<&mut OwnedPort, EngineError> {
        let is_it = |owned: &&mut OwnedPort| owned.name == port.name && owned.interface == port.output.interface;
        self.ports.iter_mut().find(is_it).ok_or(EngineError::ForeignPort)
    }
}

/// Stops the run, so that an engine that is gone sends nothing more.
impl Drop for Engine {
    fn drop(&mut self) {
        if let Some(run) = &self.last_run {
            run.stop();
        }
    }
}

impl OpenRun {
    /// What was found as the sockets were opened. Warnings that are added to the survey go into the run's summary.
    pub fn survey(&mut self) -> &mut Survey {
        &mut self.sockets.survey
    }
}

#[cfg(test)]
mod tests {
    use std::net::UdpSocket;

    use super::*;
    use crate::report::RunState;

    #[test]
    fn one_engine_stops_a_run_and_starts_the_next_whose_frames_are_numbered_on() {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        let config = |length: &str| {
            let text = format!(
                "{length}\nlink.rate = '100cps'\nstream = {{ model = 'cbr', load = 0.5 }}
                pacing = {{ max_lag = '60s', on_stall = 'repay' }}
                output = {{ framing = 'pseudowire', target = '{}' }}",
                socket.local_addr().unwrap()
            );
            RunConfig::from_text(&text, 1).unwrap()
        };
        // The control word follows one label, and ends in the sequence number.
        let next_number = || {
            let mut frame = [0; 100];
            socket.recv(&mut frame).map(|_| u16::from_be_bytes([frame[6], frame[7]]))
        };

        let mut engine = Engine::new(&config(""));
        let open = engine.open(config("duration = '60s'")).unwrap();
        let (run, completion) = engine.start(open, RunOptions::default()).unwrap();
        let mut numbers = vec![next_number().unwrap()];
        assert!(matches!(engine.open(config("")), Err(EngineError::Busy)));
        completion.block(&|| true, || run.stop()).unwrap();
        let first = run.summary().unwrap();
        assert_eq!(first.state, RunState::CutShort { planned_seconds: 60.0 });

        let foreign = RunConfig::from_text("port.name = 'other'", 1).unwrap();
        assert!(matches!(engine.open(foreign), Err(EngineError::ForeignPort)));
        let second = engine.run_to_end(config("slots = 10"), RunOptions::default(), &|| false).unwrap();
        assert!(second.state == RunState::Finished && second.tx.traffic.sent == 5 && second.run_id != first.run_id);
        socket.set_nonblocking(true).unwrap();
        numbers.extend(std::iter::from_fn(|| next_number().ok()));
        assert!(numbers.len() > 6 && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1), "{numbers:?}");
    }
}
