//! `burstline status`.

use clap::Args;
use serde::Deserialize;
use ureq::http::Method;

use super::Failure;
use super::client::Client;
use crate::dataplane::meter::RxSummary;
use crate::report::naming::with_names_of_cells;
use crate::report::{RunSummary, receive_text, run_text};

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
            let answer = with_names_of_cells(&answer);
            let page = RunSummary::deserialize(&answer).map(|run| run_text::summary(&run));
            page.or_else(|_| RxSummary::deserialize(&answer).map(|report| receive_text::summary(&report))).map_err(
                |_| Failure::Running("the answer is not a summary that this version knows; --json shows it".into()),
            )
        })
    }
}
