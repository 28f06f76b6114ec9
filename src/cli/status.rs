//! `burstline status`.

use clap::Args;
use serde_json::Value;
use ureq::http::Method;

use super::Failure;
use super::client::Client;
use crate::report::text::row;

const PATH: &str = "/v1/status";

/// Show the summary so far of a running sender or receiver
#[derive(Args)]
pub(super) struct Status {
    #[command(flatten)]
    client: Client,
}

impl Status {
    /// The daemon words its own summary, so `status` shows all that a daemon of any later version knows.
    pub fn execute(self) -> Result<(), Failure> {
        let answer = self.client.call(Method::GET, PATH, "")?;
        self.client.print(&answer, || {
            let text =
                if answer["outcome"].is_null() { of_older_daemon(&answer)? } else { self.client.text_at(PATH)? };
            Ok(text.replace(|letter: char| letter.is_control() && letter != '\n', " "))
        })
    }
}

/// The main fields of an older daemon's summary, as text. An upgrade leaves a running daemon alone, and one from before
/// summaries had an `outcome` serves no text.
fn of_older_daemon(summary: &Value) -> Result<String, Failure> {
    let received = summary.get("received").unwrap_or(summary);
    let count = |object: &Value, names: [&str; 2]| names.iter().find_map(|&name| object[name].as_u64());
    let counts = [
        ("sent", count(summary, ["cells_sent", "packets_sent"])),
        ("received", count(received, ["cells_received", "packets_received"])),
        ("lost", count(received, ["cells_lost", "packets_lost"])),
    ];
    let counts: Vec<_> =
        counts.iter().filter_map(|&(word, count)| Some(format!("{} {word}", crate::humanize::count(count?)))).collect();
    if counts.is_empty() {
        return Err(Failure::Running("the answer is not a summary that this version knows; --json shows it".into()));
    }
    let void = summary["void_reason"].as_str().or(summary["advice"].as_str());
    let belief = void.map(|reason| format!(". Do NOT believe it: {reason}")).unwrap_or_default();
    let mut text = row("result", format!("so far, {}{belief}", counts.join(", ")));
    let lists = [&summary["warnings"], &summary["received"]["warnings"]];
    text.extend(
        lists
            .into_iter()
            .filter_map(Value::as_array)
            .flatten()
            .filter_map(Value::as_str)
            .map(|words| row("warning", words)),
    );
    text.extend(summary["faithful"].as_bool().map(|faithful| row("faithful", if faithful { "yes" } else { "NO" })));
    Ok(text
        + &row("daemon", "it is of an older version: --json shows all its figures, and a restart gives the full text"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn an_older_daemon_shows_its_counts_and_why_not_to_believe_them() {
        let summary = json!({
            "packets_sent": 1200, "faithful": true, "void_reason": "the port went down", "warnings": [],
            "received": { "packets_received": 1000, "packets_lost": 200, "warnings": ["cell-a went down"] },
        });
        let text = of_older_daemon(&summary).unwrap();
        assert!(
            text.starts_with("result       so far, 1,200 sent, 1,000 received, 200 lost. Do NOT believe it: the port")
        );
        assert!(text.contains("warning      cell-a went down\n") && of_older_daemon(&json!({})).is_err());
    }
}
