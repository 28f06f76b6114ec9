//! Ports: the parts that send and receive in real time. A run has one or several.
//!
//! Each thread of a port owns its state. Others hold a handle, which passes commands in and takes snapshots out.

pub(crate) mod cluster;
mod destinations;
mod error;
mod mailbox;
mod protocol;
mod queue_thread;
mod receive;
mod remote;
mod remote_sessions;
mod run;
mod send;
mod sockets;
mod threads;
mod watch;

pub(crate) use error::PortError;
pub(crate) use protocol::{Announcement, RUNS_PATH, Update};
pub(crate) use receive::ReceivePort;
pub(crate) use remote_sessions::SessionError;
pub(crate) use run::{Run, RunOptions};
pub(crate) use send::{ChangeError, Charts};
pub(crate) use sockets::Sockets;
pub(crate) use threads::{Completion, Threads};
