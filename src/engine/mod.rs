//! The parts that send and receive in real time. An [`Engine`] owns ports, and starts and stops runs on them.
//!
//! Each thread of a run owns its state. Other threads hold a handle, which passes commands in and takes snapshots out.
//! In this module's comments, "cell" stands for a cell or a packet.

pub(crate) mod cluster;
mod destinations;
mod error;
mod mailbox;
mod owner;
mod protocol;
mod queue_thread;
mod receive;
mod remote;
mod remote_sessions;
mod run;
mod run_control;
mod send;
mod sockets;
mod start;
mod threads;
mod watch;

pub(crate) use error::EngineError;
pub(crate) use owner::Engine;
pub(crate) use protocol::{Announcement, RUNS_PATH, Update};
pub(crate) use receive::ReceivePort;
pub(crate) use remote_sessions::SessionError;
pub(crate) use run::Run;
pub(crate) use send::{ChangeError, Charts};
pub(crate) use sockets::Survey;
pub(crate) use start::RunOptions;
pub(crate) use threads::{Completion, Threads};
