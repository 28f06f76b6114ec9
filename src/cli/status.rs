//! `burstline status`.

use clap::Args;
use serde::Deserialize;
use ureq::http::Method;

use super::client::Client;
use super::{Failure, receive, run};
use crate::daemon::RunSummary;
use crate::meter::Report;

/// Show the summary so far of a running sender or receiver
#[derive(Args)]
pub(super) struct Status {
    #[command(flatten)]
    client: Client,
}

impl Status {
    pub fn execute(self) -> Result<(), Failure> {
        let answer = self.client.call(Method::GET, "/v1/status", "")?;
        self.client.print(&answer, || {
            let page = RunSummary::deserialize(&answer).map(|run| run::page(&run));
            page.or_else(|_| Report::deserialize(&answer).map(|report| receive::rows(&report))).map_err(|_| {
                Failure::Running("the answer is not a summary that this version knows; --json shows it".into())
            })
        })
    }
}
