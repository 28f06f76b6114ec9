//! From models to the schedule: slices, merge, multiplexer, fix-up and the workers that do them.

pub mod literal;
mod merge;
#[cfg(test)]
mod packet_tests;
mod packets;
mod plan;
mod pool;
#[cfg(target_arch = "x86_64")]
mod scan;
mod slice;
#[cfg(test)]
mod tests;
mod threads;
mod worker;
mod worker_group;

use std::collections::VecDeque;

use packets::Packetizer;
use plan::Plan;
pub(crate) use pool::awake;
pub(crate) use slice::Slice;
use threads::ThreadChannel;
#[cfg(feature = "mpi")]
pub(crate) use worker::Restart;
#[cfg(feature = "mpi")]
pub(crate) use worker::Round;
#[cfg(feature = "mpi")]
pub(crate) use worker_group::Message;
#[cfg(feature = "mpi")]
pub(crate) use worker_group::Phase;
use worker_group::WorkerGroup;
pub(crate) use worker_group::{Channel, assist};

use crate::schedule::{LinkKind, MAX_STREAMS, Run, SizePattern, Train};
use crate::traffic::model::{Lanes, MAX_SOURCES, Model, OnOff};

/// The most worker threads.
pub(crate) const MAX_THREADS: usize = 64;

/// The number of runs handed out together: few enough to stay in the first-level cache.
const RUNS_AT_ONCE: usize = 768;

/// The most bytes of the line that are cut into packets at once, and the fewest.
const MOST_PACKET_SLOTS: u64 = 1 << 17;
const LEAST_PACKET_SLOTS: u64 = 64;
/// The most bytes of the line that are cut at once where every burst stays one train, whose work does not grow with its
/// length.
const MOST_TRAIN_SLOTS: u64 = 1 << 24;

/// A model with a name. The name and the seed select its random numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct Stream {
    pub(crate) name: String,
    pub(crate) model: Model,
}

impl Stream {
    /// An ON/OFF stream. The program calls its first stream `main`, unless told otherwise.
    pub fn on_off(name: &str, model: OnOff) -> Self {
        Self { name: name.to_owned(), model: Model::OnOff(model) }
    }
}

/// How a schedule is computed. None of this changes a slot of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tuning {
    pub threads: usize,
    /// The longest slice, in slots. Slices are shorter where memory asks for it.
    pub slice: u64,
    pub lanes: Lanes,
}

impl Tuning {
    /// Shortens the slices so that workers draw at most `slots` past the schedule's position.
    pub fn drawing_ahead_at_most(self, slots: u64) -> Self {
        let slices = if self.threads == 1 { 1 } else { self.threads * worker_group::ROUNDS_AHEAD };
        Self { slice: self.slice.min(slots / slices as u64), ..self }
    }
}

/// Why a schedule cannot start or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ScheduleError {
    /// There is no stream, there are too many, or two have one name and so the same bursts.
    #[error("a link takes 1 to {MAX_STREAMS} streams, each with a name of its own")]
    Streams,
    /// The system would not start a thread.
    #[error("cannot start a generator thread: {0}")]
    Thread(std::io::Error),
    /// A worker thread panicked.
    #[error("a generator thread died")]
    WorkerDied,
    /// Together the streams would fill the link, or have more than a million sources.
    #[error("the streams' loads must sum to less than 1, and their sources to {MAX_SOURCES} at most")]
    TooMuch,
    // Only the `burstline` program meets the next two variants, and only it can name their fields.
    /// A rank of an MPI job ended before the others.
    #[doc(hidden)]
    #[non_exhaustive]
    #[error("rank {0} ended early")]
    RankEnded(usize),
    /// An MPI job cannot go on, for this reason.
    #[doc(hidden)]
    #[non_exhaustive]
    #[error("{0}")]
    Ranks(String),
}

/// Which slots of a link carry a cell: endless, in fixed memory, and a pure function of the streams
/// and the seed.
pub struct Schedule {
    plan: Plan,
    workers: WorkerGroup,
    lanes: Lanes,
    /// The slice being handed out, and how many of its bursts have become runs.
    slice: Slice,
    unpacked: usize,
    /// The runs unpacked most recently, and the index of the next to be handed out.
    runs: Vec<Run>,
    next: usize,
    /// The part of a run that came before the last limit.
    piece: [Run; 1],
    position: u64,
    /// The (slot, stream) of each change that the position has not reached, in order of slot.
    changes: VecDeque<(u64, usize)>,
    /// The slot of each stream's last change. What the stream offered before then is dropped.
    began: Vec<u64>,
    /// Cuts runs into packets. `None` on a link of cells.
    packetizer: Option<Box<Packetizer>>,
}

impl std::fmt::Debug for Schedule {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Schedule").field("position", &self.position).finish_non_exhaustive()
    }
}

impl Schedule {
    /// Starts the schedule of these streams on `threads` threads, which is held to between 1 and 64.
    ///
    /// # Errors
    /// If the list of streams is not valid or is too much for one link, or a thread cannot be started.
    pub fn new(seed: u64, streams: &[Stream], threads: usize) -> Result<Self, ScheduleError> {
        let models = || streams.iter().map(|stream| &stream.model);
        let sources: u64 = models().map(|model| u64::from(model.source_count())).sum();
        if Model::overfill_a_link(models()) || sources > MAX_SOURCES.into() {
            return Err(ScheduleError::TooMuch);
        }
        Self::tuned(seed, streams, Tuning { threads, slice: u64::MAX, lanes: Lanes::widest() })
    }

    pub(crate) fn tuned(seed: u64, streams: &[Stream], tuning: Tuning) -> Result<Self, ScheduleError> {
        Self::over(
            seed,
            streams,
            tuning,
            Box::new(ThreadChannel::spawn(tuning.threads.clamp(1, MAX_THREADS), tuning.lanes)?),
        )
    }

    /// Starts a schedule on the workers that `channel` leads to, in place of threads of its own.
    pub(crate) fn over(
        seed: u64,
        streams: &[Stream],
        tuning: Tuning,
        channel: Box<dyn Channel>,
    ) -> Result<Self, ScheduleError> {
        let repeats = |index: usize| streams[..index].iter().any(|other| other.name == streams[index].name);
        if !(1..=MAX_STREAMS).contains(&streams.len()) || (0..streams.len()).any(repeats) {
            return Err(ScheduleError::Streams);
        }
        Ok(Self {
            plan: Plan::new(seed, streams, channel.place().1, tuning.slice),
            workers: WorkerGroup::new(channel, tuning.lanes),
            lanes: tuning.lanes,
            slice: Slice::default(),
            unpacked: 0,
            runs: Vec::new(),
            next: 0,
            piece: [Run::default()],
            position: 0,
            changes: VecDeque::new(),
            began: vec![0; streams.len()],
            packetizer: None,
        })
    }

    /// Makes a schedule that has not begun into one of packets, with these sizes for each stream. Its workers must be
    /// threads.
    pub(crate) fn of_packets(mut self, patterns: Vec<SizePattern>) -> Self {
        self.plan.scales = patterns.iter().map(SizePattern::scale).collect();
        self.packetizer = Some(Box::new(Packetizer::new(patterns)));
        self
    }

    /// The first slot that has not been handed out.
    pub fn position(&self) -> u64 {
        self.packetizer.as_ref().map_or(self.position, |packetizer| packetizer.position)
    }

    /// The next runs in order, or `None` once the position has reached `until`.
    ///
    /// A call does a bounded amount of work, so its list may be empty. A run that crosses `until` is
    /// cut there, and runs of one stream may touch. A packet is never cut: it comes whole if it begins before `until`.
    ///
    /// # Errors
    /// If a worker thread has died.
    pub fn next_runs(&mut self, until: u64) -> Result<Option<&[Run]>, ScheduleError> {
        if self.position() >= until {
            Ok(None)
        } else if self.packetizer.is_some() {
            self.next_packets(until)
        } else {
            self.apply_changes();
            self.multiplex(until).map(Some)
        }
    }

    /// Like [`next_runs`](Self::next_runs), but packets of one size that are back to back come as one train, which may
    /// reach past `until`. Returns whether there were any slots left. Use only one of the two methods on a schedule.
    pub(crate) fn next_trains(&mut self, until: u64, mut take: impl FnMut(Train)) -> Result<bool, ScheduleError> {
        if let Some(packetizer) = &mut self.packetizer {
            packetizer.lays_trains = true;
        }
        let is_of_cells = self.packetizer.is_none();
        let Some(runs) = self.next_runs(until)? else { return Ok(false) };
        let count = runs.len();
        if is_of_cells {
            for &run in runs {
                take(Train::of(run, LinkKind::Cells));
            }
        } else if let Some(packetizer) = &self.packetizer {
            for train in packetizer.last_trains(count) {
                take(train);
            }
        }
        Ok(true)
    }

    fn next_packets(&mut self, until: u64) -> Result<Option<&[Run]>, ScheduleError> {
        self.apply_changes();
        if let Some(mut packetizer) = self.packetizer.take_if(|packetizer| packetizer.is_empty()) {
            // Packets that are smaller than the mean leave early, so the multiplexer may have to go past `until`.
            let most = if packetizer.lays_only_trains() { MOST_TRAIN_SLOTS } else { MOST_PACKET_SLOTS };
            let slots = until.saturating_sub(self.position).clamp(LEAST_PACKET_SLOTS, most);
            let laid = self.multiplex(self.position.saturating_add(slots)).map(|runs| packetizer.lay(runs));
            self.packetizer = Some(packetizer);
            laid?;
        }
        Ok(self.packetizer.as_mut().map(|packetizer| packetizer.hand_out(until, self.position)))
    }

    fn apply_changes(&mut self) {
        while let Some((slot, stream)) = self.changes.pop_front_if(|(slot, _)| *slot <= self.position) {
            self.began[stream] = slot;
            self.plan.silence_until(slot, stream);
            self.drop_stale_runs();
            if let Some(packetizer) = &mut self.packetizer {
                packetizer.restart(stream);
            }
        }
    }

    /// The multiplexer's next runs, up to `until` or the next change.
    fn multiplex(&mut self, until: u64) -> Result<&[Run], ScheduleError> {
        if self.next == self.runs.len() {
            if self.unpacked == self.slice.bursts.len() && self.position >= self.slice.window.end {
                self.take_slice()?;
            }
            self.unpack(RUNS_AT_ONCE);
        }

        let limit = self.changes.front().map_or(until, |&(slot, _)| slot.min(until));
        let waiting = &mut self.runs[self.next..];
        let whole = waiting.partition_point(|run| run.end <= limit);
        if whole > 0 {
            self.next += whole;
            self.position = waiting[whole - 1].end;
            return Ok(&waiting[..whole]);
        }
        let Some(run) = waiting.first_mut() else {
            self.position = self.position.max(self.slice.window.end.min(limit));
            return Ok(&[]);
        };
        self.position = limit;
        if run.start >= limit {
            return Ok(&[]);
        }
        self.piece = [Run::new(std::mem::replace(&mut run.start, limit), limit, run.stream)];
        Ok(&self.piece)
    }

    /// Restarts a stream with `model`, at `slot` or else at the first slot that can still be changed, and returns the
    /// slot used. The stream's queued cells are dropped then, so a long burst cannot hold a change up.
    pub(crate) fn change(&mut self, slot: u64, stream: usize, model: Model) -> u64 {
        let slot = slot.max(self.first_open_slot());
        self.plan.restart(slot, stream, model);
        self.changes.insert(self.changes.partition_point(|&(at, _)| at <= slot), (slot, stream));
        slot
    }

    /// The first slot at which a change can still be made.
    pub(crate) fn first_open_slot(&self) -> u64 {
        self.position.max(self.plan.planned())
    }

    /// Takes back the changes after `slot`, which must not be before [`first_open_slot`](Self::first_open_slot).
    pub(crate) fn cancel_changes_after(&mut self, slot: u64) {
        self.changes.retain(|&(at, _)| at <= slot);
        self.plan.cancel_after(slot);
    }

    /// Fetches the next slice. The queue is carried as nothing but the position, so it may outlast any number of
    /// slices.
    fn take_slice(&mut self) -> Result<(), ScheduleError> {
        let spent = std::mem::take(&mut self.slice.bursts);
        self.unpacked = 0;
        self.slice = self.workers.next_slice(|share| self.plan.next_round(share), spent)?;
        self.slice.wait_for(self.position);
        if self.began.iter().any(|&slot| slot >= self.slice.window.end) {
            self.drop_stale_runs();
        }
        Ok(())
    }

    /// Replaces the runs that have been handed out by up to `most` more.
    fn unpack(&mut self, most: usize) {
        let end = self.slice.bursts.len().min(self.unpacked.saturating_add(most));
        self.runs.drain(..std::mem::take(&mut self.next));
        self.slice.unpack(std::mem::replace(&mut self.unpacked, end)..end, &mut self.runs, self.lanes);
    }

    /// Drops the queued runs of streams that have restarted. Slices end at changes, so all that is left of this slice
    /// is in the queue: it leaves back to back.
    fn drop_stale_runs(&mut self) {
        let arrived_by = self.slice.window.end;
        let mut free = self.position;
        self.unpack(usize::MAX);
        self.runs.retain(|run| self.began[run.stream] < arrived_by);
        for run in &mut self.runs {
            *run = Run::new(free, free.saturating_add(run.cells()), run.stream);
            free = run.end;
        }
    }
}
