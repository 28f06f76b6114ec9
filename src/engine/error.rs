//! Why a run cannot start or go on.

use std::io;
use std::net::SocketAddr;

use crate::config::setting::ConfigError;
use crate::os::host::{PlacementError, StartError};
use crate::os::net::NetError;
use crate::traffic::pipeline::ScheduleError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum EngineError {
    #[error(transparent)]
    Net(#[from] NetError),
    #[error(transparent)]
    Placement(#[from] PlacementError),
    #[error(transparent)]
    Start(#[from] StartError),
    #[error(transparent)]
    Schedule(#[from] ScheduleError),
    #[error("cannot start the {name} thread: {cause}. Raise `ulimit -u`, or TasksMax= under systemd")]
    NoThread { name: &'static str, cause: io::Error },
    #[error("the {0} thread died")]
    ThreadDied(&'static str),
    #[error("a thread is stuck, and did not stop when it was told to")]
    Stuck,
    #[error("the last run has not ended yet: stop it first")]
    Busy,
    #[error("the run names a port or an interface that was not given at the start")]
    ForeignPort,
    #[error("cannot receive: {0}")]
    Receive(io::Error),
    #[error(transparent)]
    Token(#[from] ConfigError),
    #[error("no receiver answers at {address}: {cause}. Start `burstline receive` there, with --control {address}")]
    NoReceiver { address: SocketAddr, cause: String },
    #[error("the receiver at {address} refuses to count: {reason}")]
    ReceiverRefuses { address: SocketAddr, reason: String },
    #[error("the receiver at {address} cannot count for this run now: {reason}")]
    ReceiverUnavailable { address: SocketAddr, reason: String },
    #[error("the receiver at {address} has vanished, so what it had counted says nothing of the device: {cause}")]
    ReceiverVanished { address: SocketAddr, cause: String },
}
