//! A meter's figures at one moment, and the warnings that follow from them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::expected::LoggedArrival;
use super::headers::Merges;
use super::host_blame::HostBlame;
use super::rx_stream::{Delivery, MAX_RX_STREAMS, RxStream, RxStreamSummary};
use super::silence::{Outages, SHORTEST_OUTAGE};
use super::slot_clock::SlotClock;
use super::stream_stats::{DerivedStats, MarkFigures, RxFigures, StreamStats};
use crate::schedule::{LinkKind, MAX_STREAMS, Span};
use crate::warning::{Misrouting, PathWarning, PortFault, ReceiveWarning, Warning, Warnings};

/// While a run goes on, one of its streams counts as missing once the others have been arriving for this long.
const MISSED_AFTER: Span = Span::seconds(2);

/// All that a meter reports. Serde writes it for a sender on another host, as it does [`RxFigures`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RxSummary {
    /// `None` if the meter has seen neither cells nor packets, or both.
    pub link_kind: Option<LinkKind>,
    #[serde(flatten)]
    pub figures: RxFigures,
    #[serde(flatten)]
    pub outages: Outages,
    pub frames_foreign: u64,
    /// Reads that the socket dropped, as the kernel counts them. A read is a frame, or a batch of frames that the
    /// kernel had joined.
    pub host_dropped_reads: u64,
    pub port_dropped_frames: u64,
    /// What keeps frames from reaching the receiver now.
    pub port_fault: Option<PortFault>,
    #[serde(rename = "cells_flooded")]
    pub flooded: u64,
    pub streams_missing: u64,
    pub started_late: bool,
    pub delay_depends_on_clocks: bool,
    pub streams_retired: u64,
    pub streams: Vec<RxStreamSummary>,
    #[serde(skip)]
    pub warnings: Warnings,
    /// The cells received with each stream index, over all runs.
    #[serde(skip)]
    pub received_by_index: BTreeMap<u16, u64>,
    /// The cells of each stream that is bound for another port.
    #[serde(skip)]
    pub wrong_port_streams: BTreeMap<u16, u64>,
    /// The log of arrivals. Only the last summary has it, and only if it was asked for.
    #[serde(skip)]
    pub arrivals: Arc<[LoggedArrival]>,
}

/// What a meter counts for all streams together.
#[derive(Debug, Default)]
pub(super) struct Totals {
    pub stats: StreamStats,
    /// The slot clock of the newest run, which the estimate of H goes by.
    pub clock: SlotClock,
    pub has_cells: bool,
    pub has_packets: bool,
    pub foreign: u64,
    pub flooded: u64,
    pub looped: u64,
    pub wrong_port: BTreeMap<u16, u64>,
    /// The number of streams that were retired to make room for new ones, and their figures at that time.
    pub retired: u64,
    pub of_retired: DerivedStats,
    pub received_by_retired: BTreeMap<u16, u64>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Moment {
    pub now: u64,
    /// Whether the listening is over, and whether a signal ended the wait for the last cells.
    pub is_last: bool,
    pub cut_short: bool,
}

/// The silences of all runs that leave their loss uncounted.
#[derive(Default)]
struct Uncounted {
    /// The streams that have stopped with no end-of-run cell, and the longest that one has been silent.
    silent_streams: u64,
    longest_silence: Span,
    missing_streams: Vec<u16>,
    outage_after_late_start: Option<Span>,
}

impl RxSummary {
    /// `rx_streams` are in order of run id and stream.
    pub(super) fn new(
        rx_streams: &[&RxStream],
        totals: &Totals,
        host: &HostBlame,
        is_own: bool,
        moment: Moment,
    ) -> Self {
        let mut all = totals.of_retired.clone();
        let mut received_by_index = totals.received_by_retired.clone();
        let mut streams = Vec::new();
        let mut outages = Outages::default();
        let mut uncounted = Uncounted::default();
        let mut misroutings = BTreeSet::new();
        let runs = || rx_streams.chunk_by(|one, other| one.id.0 == other.id.0);
        let newest_run_began = runs().map(|run| seen(run).start).max().unwrap_or(0);
        for run in runs() {
            // A sender that died and was started again has left its old run silent for good.
            let is_replaced = newest_run_began > seen(run).end;
            let mut of_run = Outages::default();
            let mut merges = Merges::default();
            for rx_stream in run {
                let is_merged = merges.is_merged(&rx_stream.headers);
                misroutings.extend(rx_stream.headers.misroutings(is_merged));
                let derived_stats = rx_stream.derived_stats(moment.cut_short, is_merged);
                let mut stream = rx_stream.summary(&derived_stats);
                if let Some(silence) = uncounted.note_silences(rx_stream, moment).filter(|_| !is_replaced) {
                    stream.outages.silent_seconds = silence.as_seconds();
                }
                all.merge(&derived_stats);
                of_run = of_run.worse(stream.outages);
                *received_by_index.entry(stream.stream).or_default() += stream.figures.received;
                streams.push(stream);
            }
            if let Some(silence) = uncounted.note_missing_streams(run, moment).filter(|_| !is_replaced) {
                of_run.silent_seconds = of_run.silent_seconds.max(silence.as_seconds());
            }
            outages = outages.plus(of_run);
        }
        let is_dropped_whole = |stream: &&RxStreamSummary| stream.figures.received == 0 && stream.figures.lost > 0;
        let dropped_whole: Vec<_> = streams.iter().filter(is_dropped_whole).map(|stream| stream.stream).collect();

        let link_kind = match (totals.has_cells, totals.has_packets) {
            (true, false) => Some(LinkKind::Cells),
            (false, true) => Some(LinkKind::Packets),
            _ => None,
        };
        if link_kind.is_none() {
            all.marks.get_or_insert_default();
        }
        let mut summary = Self {
            link_kind,
            figures: totals.stats.figures(&all, &totals.clock),
            outages,
            frames_foreign: totals.foreign,
            host_dropped_reads: host.overflows,
            port_dropped_frames: host.port_drops,
            port_fault: host.port_fault,
            flooded: totals.flooded,
            streams_missing: (uncounted.missing_streams.len() + dropped_whole.len()) as u64,
            started_late: streams.iter().any(|stream| stream.started_late),
            delay_depends_on_clocks: !is_own,
            streams_retired: totals.retired,
            streams,
            warnings: Warnings::default(),
            received_by_index,
            wrong_port_streams: totals.wrong_port.clone(),
            arrivals: Arc::default(),
        };
        summary.figures.wrong_port = totals.wrong_port.values().sum();
        let before_any_run = !rx_streams.is_empty()
            && totals.retired == 0
            && rx_streams.iter().all(|rx_stream| rx_stream.began_after(host.port_down_until));
        let mut warnings = host.warnings(summary.figures.lost, summary.figures.host_drops, before_any_run);
        let received_nothing = summary.figures.received == 0;
        let port_was_down = received_nothing && !warnings.is_empty();
        if rx_streams.iter().any(|rx_stream| rx_stream.delivery == Delivery::OnlyFlooded) {
            warnings.push(Warning::Path(PathWarning::Flooded { count: totals.flooded }));
        }
        if totals.looped > 0 {
            warnings.push(Warning::Path(PathWarning::LoopedBack { count: totals.looped }));
        }
        warnings.extend(summary.warnings_of_counting());
        if received_nothing && summary.figures.corrupt > 0 {
            warnings.push(Warning::Path(PathWarning::AllCorrupt { count: summary.figures.corrupt }));
        }
        if received_nothing && !port_was_down && (summary.figures.lost > 0 || (moment.is_last && !is_own)) {
            warnings.push(Warning::Path(PathWarning::NothingArrived));
        } else if !port_was_down {
            warnings.extend(summary.warnings_of_silence(uncounted, dropped_whole));
        }
        warnings.extend(summary.warnings_of_mishandling(misroutings.into_iter().collect()));
        summary.warnings = warnings.into();
        summary
    }

    fn warnings_of_counting(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if self.started_late {
            let count = self.streams.iter().fold(0u64, |sum, stream| sum.saturating_add(stream.before_start));
            warnings.push(Warning::Receive(ReceiveWarning::ReceiverStartedLate { count }));
        }
        if self.figures.too_late > 0 {
            warnings.push(Warning::Receive(ReceiveWarning::TooLate));
        }
        if self.streams_retired > 0 {
            warnings.push(Warning::Receive(ReceiveWarning::TooManyStreams {
                limit: MAX_RX_STREAMS,
                retired: self.streams_retired,
            }));
        }
        if self.figures.unknown > 0 {
            warnings.push(Warning::Receive(ReceiveWarning::Unknown { count: self.figures.unknown }));
        }
        warnings
    }

    fn warnings_of_silence(&self, uncounted: Uncounted, dropped_whole: Vec<u16>) -> Vec<Warning> {
        let Outages { outages, longest_outage_seconds, silent_seconds, .. } = self.outages;
        let mut warnings = Vec::new();
        if let Some(length) = uncounted.outage_after_late_start {
            warnings.push(Warning::Path(PathWarning::OutageAtStart { seconds: length.as_seconds() }));
        }
        if outages > u64::from(uncounted.outage_after_late_start.is_some()) {
            let goes_on = !self.delay_depends_on_clocks && silent_seconds > 0.0;
            warnings.push(Warning::Path(PathWarning::Outage {
                count: outages,
                longest_seconds: longest_outage_seconds,
                goes_on,
            }));
        }
        if uncounted.silent_streams > 0 {
            let seconds = uncounted.longest_silence.as_seconds();
            warnings.push(Warning::Path(PathWarning::StreamSilent { streams: uncounted.silent_streams, seconds }));
        }
        if !dropped_whole.is_empty() {
            warnings.push(Warning::Path(PathWarning::StreamDropped { streams: dropped_whole }));
        }
        if !uncounted.missing_streams.is_empty() {
            warnings.push(Warning::Path(PathWarning::StreamMissing { streams: uncounted.missing_streams }));
        }
        warnings
    }

    fn warnings_of_mishandling(&self, ways: Vec<Misrouting>) -> Vec<Warning> {
        let RxFigures { misrouted, wrong_port, tagged, duplicated, .. } = self.figures;
        let mut warnings = Vec::new();
        if misrouted > 0 {
            warnings.push(Warning::Path(PathWarning::Misrouted { count: misrouted, ways }));
        }
        if wrong_port > 0 {
            warnings.push(Warning::Path(PathWarning::WrongPort { count: wrong_port }));
        }
        if tagged > 0 {
            warnings.push(Warning::Path(PathWarning::Tagged { count: tagged }));
        }
        if let Some(MarkFigures { packets_remarked, packets_ecn_marked, packets_ecn_cleared }) = self.figures.marks {
            warnings.extend(
                (packets_remarked > 0).then_some(Warning::Path(PathWarning::Remarked { packets: packets_remarked })),
            );
            warnings.extend(
                (packets_ecn_marked > 0)
                    .then_some(Warning::Path(PathWarning::EcnMarked { packets: packets_ecn_marked })),
            );
            warnings.extend(
                (packets_ecn_cleared > 0)
                    .then_some(Warning::Path(PathWarning::EcnCleared { packets: packets_ecn_cleared })),
            );
        }
        if duplicated > 0 {
            warnings.push(Warning::Path(PathWarning::Duplicated { count: duplicated }));
        }
        warnings
    }
}

impl Uncounted {
    /// Gives the stream's silence now, if that is unusual.
    fn note_silences(&mut self, rx_stream: &RxStream, moment: Moment) -> Option<Span> {
        self.outage_after_late_start = self.outage_after_late_start.max(rx_stream.outage_after_late_start());
        let silence = rx_stream.unusual_silence(moment.now, moment.is_last)?;
        self.silent_streams += 1;
        self.longest_silence = self.longest_silence.max(silence);
        Some(silence)
    }

    /// Finds the streams of a run that its payloads announce, and of which nothing has arrived. If there are any and
    /// the run goes on, returns how long they have been missing.
    fn note_missing_streams(&mut self, run: &[&RxStream], moment: Moment) -> Option<Span> {
        let last_stream = run.iter().try_fold(0, |last, rx_stream| Some(rx_stream.last_stream?.max(last)))?;
        let seen = seen(run);
        let seen_for = Span(seen.end - seen.start);
        // Every stream sends end-of-run cells, even one that had no other.
        let has_ended = run.iter().any(|rx_stream| rx_stream.sequence.ended());
        let is_due = if moment.is_last {
            has_ended || seen_for > SHORTEST_OUTAGE
        } else {
            seen_for > MISSED_AFTER || (has_ended && Span(moment.now.saturating_sub(seen.end)) > SHORTEST_OUTAGE)
        };
        let before = self.missing_streams.len();
        for stream in (0..=last_stream).take(if is_due { MAX_STREAMS } else { 0 }) {
            if run.binary_search_by_key(&stream, |rx_stream| rx_stream.id.1).is_err() {
                self.missing_streams.push(stream);
            }
        }
        (self.missing_streams.len() > before && !has_ended).then_some(seen_for)
    }
}

/// The time from a run's first arrival to its latest.
fn seen(run: &[&RxStream]) -> std::ops::Range<u64> {
    let first = run.iter().map(|rx_stream| rx_stream.first_seen).min().unwrap_or(0);
    first..run.iter().map(|rx_stream| rx_stream.last_seen).max().unwrap_or(first)
}
