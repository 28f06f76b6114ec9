//! The meter itself: it sorts cells and packets into their streams, and takes in what the sender and the host know of
//! them.

mod followers;
mod frames;

use std::collections::BTreeMap;

use super::expected::{ExpectedRun, LoggedArrival};
use super::host_blame::HostBlame;
use super::rx_stream::{Delivery, MAX_RX_STREAMS, RxStream, RxStreamId};
use super::sequence::Arrival;
use super::slot_clock::SlotClock;
use super::stream_stats::Weight;
use super::summary::{Moment, RxSummary, Totals};
use super::unwrapping::Unwrapper;
use crate::dataplane::wire::Payload;
use crate::schedule::{Count, LinkKind, MAX_STREAMS, Span, UnixTime};
use crate::stats::LogScaleDiagram;
use crate::warning::PortFault;

/// A stream that has been silent this long is among the first to be dropped when there are too many.
const IDLE: Span = Span::seconds(60);
/// The width of the bins for H of another sender's packets, which do not say what link they are on.
const OTHER_SENDERS_BIN: Span = Span::millis(1);

#[derive(Debug)]
pub(crate) struct Meter {
    /// The only run that counts, if its sender has announced it.
    own_run: Option<OwnRun>,
    /// The meter has been listening without a break since this time.
    listening_since: u64,
    /// Set once the meter has stopped listening.
    finished: Option<Moment>,
    rx_streams: Vec<RxStream>,
    indices: BTreeMap<RxStreamId, usize>,
    /// The index in `rx_streams` of the last cell's stream, which the next cell is likely to share.
    latest: usize,
    totals: Totals,
    /// The run that sets the total's clock.
    newest_run: Option<u32>,
    /// The most cells that a frame is known to hold.
    cells_per_frame: Count,
    host: HostBlame,
    /// An unwrapper for each run of packets, by run id.
    unwrappers: BTreeMap<u32, Unwrapper>,
    packet_bin: Span,
    arrivals: Option<Vec<LoggedArrival>>,
}

/// A run whose sender says what it has sent.
#[derive(Clone, Copy, Debug)]
struct OwnRun {
    run_id: u32,
    start: UnixTime,
    kind: LinkKind,
    /// How long a cell that is missing may still be on its way.
    wait: Span,
}

/// What the kernel says of the receiving port.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PortStatus<'a> {
    pub name: &'a str,
    /// What keeps frames from arriving now.
    pub fault: Option<PortFault>,
    /// `lost_carrier` and `frames_dropped` cover the time since the last status.
    pub lost_carrier: bool,
    pub frames_dropped: u64,
    /// The lower interface that dropped the frames, if the port itself did not.
    pub dropped_at: Option<&'a str>,
}

impl Meter {
    /// A meter for any sender's cells, which began to listen at `now`.
    pub fn new(UnixTime(now): UnixTime) -> Self {
        Self {
            own_run: None,
            listening_since: now,
            finished: None,
            rx_streams: Vec::new(),
            indices: BTreeMap::new(),
            latest: 0,
            totals: Totals::default(),
            newest_run: None,
            cells_per_frame: Count(1),
            host: HostBlame::default(),
            unwrappers: BTreeMap::new(),
            packet_bin: OTHER_SENDERS_BIN,
            arrivals: None,
        }
    }

    /// A meter for a run that this process will begin at `start`. All else is foreign to it.
    pub fn for_run(run: &ExpectedRun, start: UnixTime) -> Self {
        let mut meter = Self::for_remote_run(run, start);
        for rx_stream in &mut meter.rx_streams {
            rx_stream.shares_clock = true;
        }
        if run.link_kind == LinkKind::Packets {
            meter.unwrappers.insert(run.run_id, Unwrapper::own(start.0));
        }
        meter
    }

    /// A meter for a run that a sender on another host has announced. `start` is on this host's clock.
    pub fn for_remote_run(run: &ExpectedRun, start: UnixTime) -> Self {
        let mut meter = Self {
            own_run: Some(OwnRun { run_id: run.run_id, start, kind: run.link_kind, wait: Span(run.wait_nanos) }),
            newest_run: Some(run.run_id),
            cells_per_frame: Count(run.cells_per_frame.into()),
            packet_bin: Span(run.bin_nanos),
            arrivals: run.logs_arrivals.then(Vec::new),
            ..Self::new(start)
        };
        meter.totals.has_cells = run.link_kind == LinkKind::Cells;
        meter.totals.has_packets = run.link_kind == LinkKind::Packets;
        for &stream in &run.streams {
            let index = meter.admit(RxStream::own(run.run_id, stream, start.0));
            meter.rx_streams[index].shares_clock = false;
        }
        meter
    }

    /// Pairs each of `counts` with its stream's index in `rx_streams`, leaving out streams that this meter does not
    /// have. `counts` begins at the run's stream `first_stream`.
    fn own_indices(&self, first_stream: usize, counts: &[Count]) -> Vec<(usize, u64)> {
        let index = |stream: usize| self.indices.get(&(self.own_run?.run_id, stream as u16)).copied();
        (first_stream..).zip(counts).filter_map(|(stream, count)| Some((index(stream)?, count.0))).collect()
    }

    /// Counts a cell of a stream that the meter does not expect, and says whether the cell is of the meter's run at
    /// all.
    #[cold]
    fn count_stray(&mut self, (run_id, stream): RxStreamId, end_of_run: bool) -> bool {
        let is_ours = self.own_run.is_some_and(|run| run.run_id == run_id) && usize::from(stream) < MAX_STREAMS;
        if is_ours && !end_of_run {
            *self.totals.wrong_port.entry(stream).or_default() += 1;
        }
        is_ours
    }

    #[inline]
    fn index_of(&self, id: RxStreamId) -> Option<usize> {
        let same = self.rx_streams.get(self.latest).is_some_and(|rx_stream| rx_stream.id == id).then_some(self.latest);
        same.or_else(|| self.indices.get(&id).copied())
    }

    fn listened_until(&self, time: u64) -> Span {
        Span(time.saturating_sub(self.listening_since))
    }

    /// Counts an intact cell or packet of the stream at `index`.
    #[inline(always)]
    fn count(&mut self, index: usize, payload: &Payload, weight: Weight, arrived: u64, delivery: Delivery) -> Counted {
        self.latest = index;
        self.totals.flooded += u64::from(delivery == Delivery::OnlyFlooded && !payload.end_of_run);
        if self.rx_streams[index].delivery != delivery && !self.change_delivery(index, delivery) {
            return Counted::Otherwise;
        }
        let rx_stream = &mut self.rx_streams[index];
        let since = rx_stream.last_seen;
        let (length, sent_over) = rx_stream.note_arrival(payload, arrived);
        let gap = Gap {
            since,
            length,
            sent_over,
            missing: payload.sequence.saturating_sub(rx_stream.sequence.next()),
            newly_missing: payload.sequence.saturating_sub(rx_stream.sequence.known()),
        };
        if payload.end_of_run {
            if !rx_stream.sequence.ended() {
                rx_stream.sequence.end(payload.sequence);
                self.account_for(index, gap);
            }
            return Counted::AsEnd;
        }
        let arrival = rx_stream.sequence.arrive(payload.sequence);
        let is_new = matches!(arrival, Arrival::Ahead | Arrival::Reordered);
        if is_new {
            rx_stream.time(payload, arrived);
            if let Some(log) = self.arrivals.as_mut().filter(|log| log.len() < LoggedArrival::MOST) {
                let sent = payload.due.wrapping_add(payload.lateness.into());
                let delay_nanos = arrived.wrapping_sub(sent).cast_signed();
                log.push(LoggedArrival { stream: payload.stream, sequence: payload.sequence, sent, delay_nanos });
            }
        }
        let is_first = payload.sequence == 0;
        rx_stream.stats.count(arrival, weight, arrived, &rx_stream.clock, is_first);
        if self.newest_run == Some(payload.run_id) && rx_stream.sets_clock {
            self.totals.clock.learn(payload, arrived);
        }
        self.totals.stats.count(arrival, weight, arrived, &self.totals.clock, is_first);
        if arrival == Arrival::Ahead {
            self.account_for(index, gap);
        }
        if is_new { Counted::AsNew } else { Counted::Otherwise }
    }

    /// Handles a cell that was delivered in another way than the stream's last one, and says whether it counts.
    #[cold]
    fn change_delivery(&mut self, index: usize, delivery: Delivery) -> bool {
        let rx_stream = &mut self.rx_streams[index];
        match rx_stream.delivery {
            Delivery::Addressed => return false,
            Delivery::NoneYet => {}
            // The device does answer, so the flooded cells were only copies of what it was sent.
            Delivery::OnlyFlooded => {
                self.totals.stats.forget(&rx_stream.stats);
                rx_stream.clear();
                if let Some(log) = &mut self.arrivals {
                    log.retain(|arrival| arrival.stream != rx_stream.id.1);
                }
            }
        }
        rx_stream.delivery = delivery;
        true
    }

    /// Attributes the cells that are missing before a stream's newest to this host, or else perhaps to an outage.
    #[inline]
    fn account_for(&mut self, index: usize, gap: Gap) {
        let rx_stream = &mut self.rx_streams[index];
        let dropped = self.host.explain(&mut rx_stream.unexplained, gap.newly_missing, gap.since);
        if gap.missing > 0 {
            if gap.since >= self.host.port_down_until {
                rx_stream.outages.add(gap.length, gap.missing - dropped, gap.sent_over);
            }
            self.blame_host(index, dropped);
        }
    }

    fn blame_host(&mut self, index: usize, count: u64) {
        for stats in [&mut self.rx_streams[index].stats, &mut self.totals.stats] {
            stats.host_drops = stats.host_drops.saturating_add(count);
        }
    }

    fn match_drops(&mut self) {
        for index in 0..self.rx_streams.len() {
            let count = self.host.match_drops(&mut self.rx_streams[index].unexplained);
            self.blame_host(index, count);
        }
    }

    /// Notes that the socket's buffer dropped `reads` reads, of at most `frames_each` frames, before the next frame.
    pub fn buffer_overflowed(&mut self, reads: u64, frames_each: u64) {
        self.host.overflowed(reads, Count(frames_each * self.cells_per_frame.0));
    }

    pub fn note_port_status(&mut self, status: PortStatus<'_>, UnixTime(now): UnixTime) {
        self.host.set_port_state(status.name, status.fault, status.lost_carrier.then_some(PortFault::NoCarrier), now);
        if self.own_run.is_some_and(|run| now <= run.start.0) {
            self.host.forget_past_faults();
        }
        self.host.port_dropped(status.dropped_at.unwrap_or(status.name), status.frames_dropped, self.cells_per_frame);
        self.match_drops();
        let last_arrival = self.rx_streams.iter().map(|rx_stream| rx_stream.last_seen).max().unwrap_or(0);
        self.host.age(last_arrival, self.rx_streams.iter_mut().map(|rx_stream| &mut rx_stream.unexplained));
    }

    /// Notes frames and cells of the meter's own run that counted as sent, and may never have left this host.
    pub fn sender_dropped(&mut self, frames: u64, Count(count): Count) {
        self.host.may_have_dropped(Count(frames * self.cells_per_frame.0 + count));
        self.match_drops();
    }

    /// Tells a meter [`for_run`](Self::for_run) what each stream from `first_stream` on had sent by `now`, so that it
    /// sees an outage while that lasts.
    pub fn note_sent(&mut self, first_stream: usize, sent: &[Count], UnixTime(now): UnixTime) {
        let Some(run) = self.own_run.filter(|_| self.finished.is_none()) else { return };
        for (index, sent) in self.own_indices(first_stream, sent) {
            if self.rx_streams[index].note_sent(sent, now, run.wait) {
                self.expect(index, sent);
            }
        }
    }

    /// Counts a stream's cells up to the number `sent` as lost, until they arrive.
    fn expect(&mut self, index: usize, sent: u64) {
        let rx_stream = &mut self.rx_streams[index];
        let newly_missing = sent.saturating_sub(rx_stream.sequence.known());
        rx_stream.sequence.expect(sent);
        let dropped = self.host.explain(&mut rx_stream.unexplained, newly_missing, rx_stream.last_seen);
        self.blame_host(index, dropped);
    }

    /// Ends the listening. A meter [`for_run`](Self::for_run) takes what each stream `sent` in all, in case no
    /// end-of-run cell got through. If the wait for the last cells was `cut_short`, those are unknown and not lost.
    pub fn finish(&mut self, sent: &[Count], cut_short: bool, now: UnixTime) {
        self.note_sent(0, sent, now);
        for (index, sent) in self.own_indices(0, sent) {
            if !cut_short || sent <= self.rx_streams[index].sequence.known() {
                self.expect(index, sent);
                self.rx_streams[index].sequence.end(sent);
            }
        }
        self.match_drops();
        self.finished = Some(Moment { now: now.0, is_last: true, cut_short });
    }

    #[cold]
    fn discover(&mut self, rx_stream: RxStream) -> usize {
        if !self.follows_run(rx_stream.id.0) {
            // The silence or overlap between two runs says nothing about either.
            self.totals.stats.forget_estimate();
            self.totals.clock = SlotClock::default();
            self.newest_run = Some(rx_stream.id.0);
        }
        self.admit(rx_stream)
    }

    fn follows_run(&self, run_id: u32) -> bool {
        self.indices.range((run_id, 0)..=(run_id, u16::MAX)).next().is_some()
    }

    fn admit(&mut self, rx_stream: RxStream) -> usize {
        if self.rx_streams.len() == MAX_RX_STREAMS {
            self.retire();
        }
        self.totals.has_cells |= rx_stream.marks.is_none();
        self.totals.has_packets |= rx_stream.marks.is_some();
        self.indices.insert(rx_stream.id, self.rx_streams.len());
        self.rx_streams.push(rx_stream);
        self.rx_streams.len() - 1
    }

    /// Forgets the stream that matters least, so that a flood of run ids cannot push out a real one.
    fn retire(&mut self) {
        let now = self.rx_streams.iter().map(|rx_stream| rx_stream.last_seen).max().unwrap_or(0);
        let worth = |rx_stream: &RxStream| {
            let live = !rx_stream.sequence.ended() && Span(now - rx_stream.last_seen) < IDLE;
            (if live { rx_stream.stats.received() } else { 0 }, rx_stream.last_seen)
        };
        let Some(index) = (0..self.rx_streams.len()).min_by_key(|&index| worth(&self.rx_streams[index])) else {
            return;
        };
        let rx_stream = self.rx_streams.swap_remove(index);
        self.indices.remove(&rx_stream.id);
        self.indices.extend(self.rx_streams.get(index).map(|moved| (moved.id, index)));
        if !self.follows_run(rx_stream.id.0) {
            self.unwrappers.remove(&rx_stream.id.0);
        }
        for other in self.rx_streams.iter_mut().filter(|other| other.id.0 == rx_stream.id.0) {
            other.last_stream = None;
        }
        // If the stream comes back, what it had sent must not count as lost.
        self.listening_since = self.listening_since.max(rx_stream.last_seen);
        self.totals.retired += 1;
        self.totals.of_retired.merge(&rx_stream.derived_stats(false, false));
        if usize::from(rx_stream.id.1) < MAX_STREAMS {
            *self.totals.received_by_retired.entry(rx_stream.id.1).or_default() += rx_stream.stats.received();
        }
    }

    /// Begins the estimates anew for a stream of a meter [`for_run`](Self::for_run), and for the total.
    pub fn restart_estimate(&mut self, stream: usize, UnixTime(time): UnixTime) {
        for (index, _) in self.own_indices(stream, &[Count(0)]) {
            self.rx_streams[index].stats.restart_estimate(time);
            self.totals.stats.restart_estimate(time);
        }
    }

    pub fn log_scale_diagram(&self) -> Option<LogScaleDiagram> {
        self.totals.stats.log_scale_diagram(&self.totals.clock)
    }

    /// The cells that have arrived, or that this host is known to have dropped.
    pub fn accounted_for(&self) -> Count {
        Count(self.totals.stats.received().saturating_add(self.totals.stats.host_drops))
    }

    pub fn longest_delay(&self) -> Span {
        self.rx_streams.iter().map(RxStream::longest_delay).max().unwrap_or_default()
    }

    pub fn summary(&self, UnixTime(now): UnixTime) -> RxSummary {
        let rx_streams: Vec<_> = self.indices.values().map(|&index| &self.rx_streams[index]).collect();
        let moment = self.finished.unwrap_or(Moment { now, is_last: false, cut_short: false });
        let arrivals = self.arrivals.as_deref().filter(|_| moment.is_last).unwrap_or_default().into();
        RxSummary { arrivals, ..RxSummary::new(&rx_streams, &self.totals, &self.host, self.own_run.is_some(), moment) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Counted {
    /// The cell or packet had not arrived before.
    AsNew,
    AsEnd,
    Otherwise,
}

/// What came between a stream's newest cell and the one before.
#[derive(Clone, Copy)]
struct Gap {
    since: u64,
    length: Span,
    missing: u64,
    sent_over: Span,
    /// The missing cells that were not overdue already.
    newly_missing: u64,
}
