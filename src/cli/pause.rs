//! `burstline pause` and `burstline resume`.

use ureq::http::Method;

use super::Failure;
use super::client::Client;

pub(super) fn execute(client: &Client, paused: bool) -> Result<(), Failure> {
    let (path, word) = if paused { ("/v1/pause", "paused\n") } else { ("/v1/resume", "resumed\n") };
    client.print(&client.call(Method::POST, path, "")?, || Ok(word.into()))
}
