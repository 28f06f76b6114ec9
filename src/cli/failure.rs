//! How a command ends badly, and the exit status of each way.

use std::io::{self, ErrorKind};
use std::path::Path;

use super::background_writer::BackgroundWriter;
use crate::config::setting::ConfigError;
use crate::control::ControlError;
use crate::engine::EngineError;
use crate::engine::cluster::JoinError;
use crate::experiment::ExperimentError;
use crate::os::net::NetError;

use crate::traffic::model::SettingError;
use crate::traffic::pipeline::ScheduleError;

/// A command's failure. This is where errors become words, so its variants tell only the exit statuses apart.
#[derive(Debug)]
pub(super) enum Failure {
    /// The reader of standard output has gone, which is no error.
    PipeClosed,
    Running(String),
    Usage(String),
    /// Another rank of an MPI job has ended, and may have said why.
    RankEnded(usize),
    /// A result cannot be written. Unless [`Failure::in_file`] names a file, it was for standard output.
    Output(io::Error),
    /// The command has done its work, and the outcome has an exit status other than 0.
    Outcome {
        status: u8,
        message: String,
    },
}

impl Failure {
    /// Says what went wrong, and gives the exit status.
    pub fn report(self, log: &BackgroundWriter) -> u8 {
        let status = match self {
            Self::PipeClosed => 0,
            Self::Running(_) | Self::RankEnded(_) | Self::Output(_) => 1,
            Self::Usage(_) => 2,
            Self::Outcome { status, .. } => status,
        };
        if let Some(message) = self.message() {
            log.print(format!("{}{message}\n", super::logging::error_prefix()));
        }
        status
    }

    pub fn message(self) -> Option<String> {
        match self {
            Self::PipeClosed => None,
            Self::Running(message) | Self::Usage(message) | Self::Outcome { message, .. } => Some(message),
            Self::RankEnded(rank) => Some(ScheduleError::RankEnded(rank).to_string()),
            Self::Output(error) => Some(format!("cannot write to standard output: {error}")),
        }
    }

    /// Names the file, if this is an error in writing and the output has one.
    pub fn in_file(self, path: Option<&Path>) -> Self {
        match (self, path) {
            (Self::Output(error), Some(path)) => Self::Running(format!("cannot write {}: {error}", path.display())),
            (other, _) => other,
        }
    }

    /// The failure for a file that cannot be opened. That is bad usage, unless the host is short of something for now.
    pub fn of_file(cause: &io::Error, message: String) -> Self {
        let passing = [libc::ENOSPC, libc::EDQUOT, libc::EMFILE, libc::ENFILE, libc::ENOMEM, libc::EIO, libc::ESTALE];
        if cause.raw_os_error().is_some_and(|errno| passing.contains(&errno)) || cause.kind() == ErrorKind::StorageFull
        {
            Self::Running(message)
        } else {
            Self::Usage(message)
        }
    }
}

/// An error in writing a command's results.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        if error.kind() == ErrorKind::BrokenPipe { Self::PipeClosed } else { Self::Output(error) }
    }
}

impl From<ConfigError> for Failure {
    fn from(error: ConfigError) -> Self {
        match &error {
            ConfigError::Unreadable { cause, .. } => Self::of_file(cause, error.to_string()),
            _ => Self::Usage(error.to_string()),
        }
    }
}

impl From<SettingError> for Failure {
    fn from(error: SettingError) -> Self {
        Self::Usage(format!("--{error}"))
    }
}

impl From<NetError> for Failure {
    fn from(error: NetError) -> Self {
        if error.is_usage() { Self::Usage(error.to_string()) } else { Self::Running(error.to_string()) }
    }
}

impl From<ScheduleError> for Failure {
    fn from(error: ScheduleError) -> Self {
        if let ScheduleError::RankEnded(rank) = error {
            Self::RankEnded(rank)
        } else {
            Self::Running(error.to_string())
        }
    }
}

impl From<EngineError> for Failure {
    fn from(error: EngineError) -> Self {
        match error {
            EngineError::Net(error) => error.into(),
            EngineError::Schedule(error) => error.into(),
            EngineError::Token(error) => error.into(),
            EngineError::Placement(_)
            | EngineError::Start(_)
            | EngineError::ForeignPort
            | EngineError::ReceiverRefuses { .. } => Self::Usage(error.to_string()),
            EngineError::NoThread { .. }
            | EngineError::Busy
            | EngineError::ReceiverUnavailable { .. }
            | EngineError::ThreadDied(_)
            | EngineError::Stuck
            | EngineError::Receive(_)
            | EngineError::NoReceiver { .. }
            | EngineError::ReceiverVanished { .. } => Self::Running(error.to_string()),
        }
    }
}

impl From<ControlError> for Failure {
    fn from(error: ControlError) -> Self {
        match error {
            ControlError::Engine(error) => error.into(),
            ControlError::Config(error) => error.into(),
            ControlError::Net(error) => error.into(),
            ControlError::Runtime(_) => Self::Running(error.to_string()),
        }
    }
}

impl From<ExperimentError> for Failure {
    fn from(error: ExperimentError) -> Self {
        match error {
            ExperimentError::Config(error) => error.into(),
            ExperimentError::Engine(error) => error.into(),
            ExperimentError::Schedule(error) => error.into(),
            ExperimentError::RanksDisagree(_) => Self::Usage(error.to_string()),
            ExperimentError::Rank(_)
            | ExperimentError::NoThreads(_)
            | ExperimentError::NoLoopback(_)
            | ExperimentError::Interrupted => Self::Running(error.to_string()),
        }
    }
}

impl From<JoinError> for Failure {
    fn from(error: JoinError) -> Self {
        if cfg!(feature = "mpi") { Self::Running(error.to_string()) } else { Self::Usage(error.to_string()) }
    }
}
