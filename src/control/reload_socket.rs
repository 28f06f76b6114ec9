//! How `burstline reload` reaches a daemon, and gets the answer that a signal cannot give.
//!
//! The daemon listens on a Unix socket that is named after the daemon's process id, so it works whatever the config
//! says of HTTP. Connecting is the request, and the answer is a [`Reload`] in JSON.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{self, SocketAddr};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};

use super::runtime::new_runtime;
use crate::report::Reload;

/// How long to wait for the answer. A replay's file may take long to read. systemd waits 90 s.
const ANSWER_TIME: Duration = Duration::from_secs(80);
/// The time between tries, if no connection can be accepted.
const BACK_OFF: Duration = Duration::from_millis(100);

pub(super) struct ReloadSocket {
    listener: UnixListener,
    own_user: u32,
}

pub(super) struct ReloadRequest(UnixStream);

impl ReloadSocket {
    /// Opens the socket. Call this within the tokio runtime.
    pub fn open() -> io::Result<Self> {
        let listener = net::UnixListener::bind_addr(&address(std::process::id())?)?;
        listener.set_nonblocking(true)?;
        let own_user = UnixStream::pair()?.0.peer_cred()?.uid();
        Ok(Self { listener: UnixListener::from_std(listener)?, own_user })
    }

    /// The next request from someone who could also send a signal: root, or the daemon's own user.
    pub async fn request(&self) -> ReloadRequest {
        loop {
            match self.listener.accept().await {
                Ok((stream, _)) if stream.peer_cred().is_ok_and(|peer| [0, self.own_user].contains(&peer.uid())) => {
                    return ReloadRequest(stream);
                }
                Ok(_) => {}
                Err(_) => tokio::time::sleep(BACK_OFF).await,
            }
        }
    }
}

impl ReloadRequest {
    pub async fn answer(mut self, reload: &Reload) {
        // Whoever asked may have gone.
        let _ = self.0.write_all(&serde_json::to_vec(reload).unwrap_or_default()).await;
    }
}

/// Has the daemon with this process id reload its config, and waits for the outcome.
pub(crate) fn ask_for_reload(pid: u32) -> io::Result<Reload> {
    let stream = net::UnixStream::connect_addr(&address(pid)?)?;
    stream.set_nonblocking(true)?;
    let answer = async {
        let mut stream = UnixStream::from_std(stream)?;
        // Any process could have taken the name.
        if stream.peer_cred()?.pid() != i32::try_from(pid).ok() {
            return Err(io::Error::other("another process has its socket"));
        }
        let mut answer = Vec::new();
        tokio::time::timeout(ANSWER_TIME, stream.read_to_end(&mut answer)).await??;
        serde_json::from_slice(&answer).map_err(|_| io::Error::other("it closed the connection"))
    };
    new_runtime()?.block_on(answer)
}

fn address(pid: u32) -> io::Result<SocketAddr> {
    SocketAddr::from_abstract_name(format!("burstline-reload-{pid}"))
}
