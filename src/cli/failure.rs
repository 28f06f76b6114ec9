//! How a command ends badly, and the exit status of each way.

use std::io::{self, ErrorKind};

use super::outlet::Outlet;
use crate::config::ConfigError;
use crate::daemon::DaemonError;
use crate::model::SettingError;
use crate::net::NetError;
use crate::pipeline::ScheduleError;

#[derive(Debug)]
pub(super) enum Failure {
    /// The reader of standard output has gone, which is no error.
    PipeClosed,
    Running(String),
    Usage(String),
    Unfaithful,
}

impl Failure {
    /// Says what went wrong, and gives the exit status.
    pub fn report(self, log: &Outlet) -> u8 {
        let (status, message) = match self {
            Self::PipeClosed => return 0,
            Self::Running(message) => (1, message),
            Self::Usage(message) => (2, message),
            Self::Unfaithful => (3, "the run was not faithful".into()),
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
        Self::Usage(error.0)
    }
}

impl From<SettingError> for Failure {
    fn from(error: SettingError) -> Self {
        Self::Usage(format!("--{error}"))
    }
}

impl From<DaemonError> for Failure {
    fn from(error: DaemonError) -> Self {
        match error {
            DaemonError::Net(NetError::Setup(message)) => Self::Usage(message),
            DaemonError::Config(error) => error.into(),
            other => Self::Running(other.to_string()),
        }
    }
}

impl From<NetError> for Failure {
    fn from(error: NetError) -> Self {
        DaemonError::from(error).into()
    }
}

impl From<ScheduleError> for Failure {
    fn from(error: ScheduleError) -> Self {
        DaemonError::from(error).into()
    }
}
