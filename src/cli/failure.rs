//! How a command ends badly, and the exit status of each way.

use std::io::{self, ErrorKind};

use super::background_writer::BackgroundWriter;
use crate::config::setting::ConfigError;
use crate::control::ControlError;
use crate::engine::PortError;
use crate::engine::cluster::JoinError;
use crate::experiment::ExperimentError;
use crate::os::net::NetError;
use crate::report::NotPassed;
use crate::report::naming::reword;
use crate::schedule::LinkKind;
use crate::traffic::model::SettingError;
use crate::traffic::pipeline::ScheduleError;

/// This is where errors become words, so its variants tell only the exit statuses apart.
#[derive(Debug)]
pub(super) enum Failure {
    /// The reader of standard output has gone, which is no error.
    PipeClosed,
    Running(String),
    Usage(String),
    /// Another rank of an MPI job has ended, and may have said why.
    RankEnded(usize),
    /// The run cannot be believed.
    Void(String),
    /// The path did not pass `--max-loss`.
    PathFailed(String),
}

impl Failure {
    /// Says what went wrong, and gives the exit status.
    pub fn report(self, log: &BackgroundWriter) -> u8 {
        let (status, message) = match self {
            Self::PipeClosed => return 0,
            Self::Running(message) => (1, message),
            Self::Usage(message) => (2, message),
            Self::RankEnded(rank) => (1, ScheduleError::RankEnded(rank).to_string()),
            Self::Void(message) => (3, message),
            Self::PathFailed(message) => (4, message),
        };
        log.print(format!("{}{message}\n", super::logging::error_prefix()));
        status
    }
}

/// An error in writing a command's results.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        if error.kind() == ErrorKind::BrokenPipe {
            Self::PipeClosed
        } else {
            Self::Running(format!("cannot write the output: {error}"))
        }
    }
}

impl From<ConfigError> for Failure {
    fn from(error: ConfigError) -> Self {
        Self::Usage(error.to_string())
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

impl From<PortError> for Failure {
    fn from(error: PortError) -> Self {
        match error {
            PortError::Net(error) => error.into(),
            PortError::Schedule(error) => error.into(),
            PortError::Placement(_) | PortError::Start(_) | PortError::Token(_) | PortError::ReceiverRefuses { .. } => {
                Self::Usage(error.to_string())
            }
            PortError::NoThread { .. }
            | PortError::ThreadDied(_)
            | PortError::Stuck
            | PortError::Receive(_)
            | PortError::NoReceiver { .. }
            | PortError::ReceiverVanished { .. } => Self::Running(error.to_string()),
        }
    }
}

impl From<ControlError> for Failure {
    fn from(error: ControlError) -> Self {
        match error {
            ControlError::Port(error) => error.into(),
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
            ExperimentError::Port(error) => error.into(),
            ExperimentError::Schedule(error) => error.into(),
            ExperimentError::RanksDisagree(_) => Self::Usage(error.to_string()),
            ExperimentError::Rank(_)
            | ExperimentError::NoThreads(_)
            | ExperimentError::NoLoopback(_)
            | ExperimentError::DeadPath
            | ExperimentError::BadPath(_)
            | ExperimentError::Interrupted => Self::Running(error.to_string()),
        }
    }
}

impl Failure {
    pub(super) fn not_passed(why: &NotPassed, kind: Option<LinkKind>) -> Self {
        let words = reword(kind, &why.to_string());
        match why {
            NotPassed::Void(_) => Self::Void(words),
            NotPassed::TooMuchLoss { .. } | NotPassed::NotShown(_) => Self::PathFailed(words),
        }
    }
}

impl From<JoinError> for Failure {
    fn from(error: JoinError) -> Self {
        if cfg!(feature = "mpi") { Self::Running(error.to_string()) } else { Self::Usage(error.to_string()) }
    }
}
