//! What a sender and its receiver on another host tell each other, as JSON.
//!
//! The protocol's field names say "cells" for cells and packets alike, since senders and receivers of every release
//! must agree.
//!
//! The sender announces a run with a POST to [`RUNS_PATH`]. It then posts an [`Update`] to the run's id under that path
//! several times a second, and each is answered with the [`Progress`].

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::dataplane::meter::{ExpectedRun, LoggedArrival, RxSummary};
use crate::report::InWords;
use crate::schedule::MAX_STREAMS;
use crate::warning::{RemoteWarning, Warning};

pub(crate) const RUNS_PATH: &str = "/v1/runs";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Announcement {
    pub run: ExpectedRun,
    /// The time from now until the run starts. It is relative because the hosts' clocks need not agree.
    pub starts_in_nanos: u64,
}

/// What the sender tells the receiver during a run. The counts are since the start, so an update that comes twice does
/// no harm.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Update {
    /// The cells or packets that each stream of the run has sent.
    #[serde(rename = "cells_sent")]
    pub sent_by_stream: Vec<u64>,
    /// Frames that counted as sent, and may never have left the sender's host. `unresolved` counts such cells or
    /// packets.
    pub frames_dropped: u64,
    #[serde(rename = "cells_dropped")]
    pub unresolved: u64,
    /// Streams whose estimates of H are to begin anew.
    pub restarted: Vec<u16>,
    /// Set once the sender has stopped waiting: whether a signal cut that wait short.
    pub cut_short: Option<bool>,
    pub wants_report: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Progress {
    #[serde(rename = "cells_accounted_for")]
    pub accounted_for: u64,
    pub longest_delay_nanos: u64,
    /// Whether the receiver has read all that came before the end. The report is then the last.
    pub finished: bool,
    pub report: Option<RemoteSummary>,
}

/// A receiver's summary, with the fields that the summary's own JSON leaves out.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RemoteSummary {
    figures: Figures,
    warnings: Vec<RemoteWarning>,
    wrong_port_streams: BTreeMap<u16, u64>,
    arrivals: Arc<[LoggedArrival]>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Figures {
    #[serde(flatten)]
    summary: RxSummary,
    /// An older sender refuses figures that lack these lists.
    warnings: Vec<String>,
    warning_codes: Vec<String>,
}

impl Update {
    /// Whether a meter can work with this update. No link sends more in a century, and sums of such counts do not
    /// overflow.
    pub(super) fn is_valid(&self) -> bool {
        let mut counts = self.sent_by_stream.iter().chain([&self.frames_dropped, &self.unresolved]);
        self.sent_by_stream.len() <= MAX_STREAMS && counts.all(|&count| count < 1 << 55)
    }
}

impl From<RxSummary> for RemoteSummary {
    fn from(summary: RxSummary) -> Self {
        let remote = |warning: &Warning| RemoteWarning {
            code: warning.code().into(),
            validity_issue: warning.validity_issue(),
            words: warning.in_words(summary.link_kind.into()),
        };
        let warnings: Vec<_> = summary.warnings.iter().map(remote).collect();
        Self {
            wrong_port_streams: summary.wrong_port_streams.clone(),
            arrivals: Arc::clone(&summary.arrivals),
            figures: Figures {
                warnings: warnings.iter().map(|warning| warning.words.clone()).collect(),
                warning_codes: warnings.iter().map(|warning| warning.code.clone()).collect(),
                summary,
            },
            warnings,
        }
    }
}

impl From<RemoteSummary> for RxSummary {
    fn from(RemoteSummary { figures, warnings, wrong_port_streams, arrivals }: RemoteSummary) -> Self {
        let figures = figures.summary;
        Self {
            warnings: warnings.into_iter().map(Warning::Remote).collect(),
            received_by_index: figures.streams.iter().map(|it| (it.stream, it.figures.received)).collect(),
            delay_depends_on_clocks: true,
            wrong_port_streams,
            arrivals,
            ..figures
        }
    }
}
