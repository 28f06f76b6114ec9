//! What the send and arrival times of one overload say of the bottleneck. Rates are in cells or packets a second.
//!
//! **Rate.** From the first loss on the bottleneck is busy, so its rate is that of the arrivals. After a pause of the
//! sender it may have been idle, so the time until the next loss is left out.
//!
//! **Buffer.** An ideal queue of that rate is fed with the cells that got through, at the times when they really left.
//! What it holds just before a loss is the buffer. That is as true of a token bucket as of a queue, and it does not
//! need the sender to have kept to its schedule.

use std::ops::Range;

use crate::dataplane::meter::LoggedArrival;
use crate::stats::{median, percentile_of_sorted};

/// A sender that falls this many seconds behind its usual spacing has paused.
const PAUSE: f64 = 300e-6;
/// The buffer is read at this many of the first losses. Later ones would feel an error in the rate more.
const LOSSES_READ: usize = 15;

pub(super) struct Overload {
    /// The cells or packets that got through, in the order in which they left.
    cells: Vec<Cell>,
    cells_per_frame: usize,
}

/// A cell or packet that got through. Its times are in seconds.
#[derive(Clone, Copy)]
struct Cell {
    /// The time of sending, counted from the first.
    sent: f64,
    /// The delay above the least, which does not depend on the two hosts' clocks.
    waited: f64,
    /// Whether the next cell of its stream was lost, or left after a pause.
    precedes_loss: bool,
    precedes_pause: bool,
}

impl Overload {
    pub fn new(arrivals: &[LoggedArrival], sent_by_stream: &[u64], cells_per_frame: usize) -> Self {
        let is_whole = arrivals.len() < LoggedArrival::MOST;
        let start = arrivals.iter().map(|arrival| arrival.sent).min().unwrap_or(0);
        let least_delay = arrivals.iter().map(|arrival| arrival.delay_nanos).min().unwrap_or(0);
        let time = |arrival: &LoggedArrival| (arrival.sent - start) as f64 / 1e9;
        let mut arrivals = arrivals.to_vec();
        arrivals.sort_by_key(|arrival| (arrival.stream, arrival.sequence));
        let mut cells = Vec::new();
        for stream in arrivals.chunk_by(|one, next| one.stream == next.stream) {
            let [first, last] = [&stream[0], &stream[stream.len() - 1]];
            let spacing = (time(last) - time(first)) / (last.sequence - first.sequence).max(1) as f64;
            let sent = sent_by_stream.get(usize::from(first.stream)).copied().filter(|_| is_whole);
            for (index, arrival) in stream.iter().enumerate() {
                let next = stream.get(index + 1);
                let is_pause = |next: &LoggedArrival| {
                    let usual = ((next.sequence - arrival.sequence) as f64 + cells_per_frame as f64) * spacing;
                    time(next) - time(arrival) > 1.2 * usual + PAUSE
                };
                cells.push(Cell {
                    sent: time(arrival),
                    waited: arrival.delay_nanos.abs_diff(least_delay) as f64 / 1e9,
                    precedes_loss: next.map(|next| next.sequence).or(sent).is_some_and(|it| it - 1 > arrival.sequence),
                    precedes_pause: next.is_some_and(is_pause),
                });
            }
        }
        cells.sort_by(|one, other| one.sent.total_cmp(&other.sent));
        Self { cells, cells_per_frame }
    }

    /// The rate in each of `blocks` equal parts of the time for which the bottleneck is known to have been busy. There
    /// are none unless each has `least_frames`.
    pub fn rates(&self, blocks: usize, least_frames: usize) -> Vec<f64> {
        let mut arrived: Vec<_> = self.cells.iter().map(|cell| cell.sent + cell.waited).collect();
        arrived.sort_by(f64::total_cmp);
        let mut gaps = Vec::new();
        for Range { start, end } in self.busy_times() {
            let within = &arrived[arrived.partition_point(|&time| time < start)..];
            let within = &within[..within.partition_point(|&time| time <= end)];
            gaps.extend(within.windows(2).map(|pair| pair[1] - pair[0]));
        }
        let frames = gaps.len() / blocks / self.cells_per_frame;
        if frames < least_frames.max(1) {
            return Vec::new();
        }
        let rate = |block: &[f64]| block.len() as f64 / block.iter().sum::<f64>();
        gaps.chunks_exact(frames * self.cells_per_frame)
            .take(blocks)
            .map(rate)
            .filter(|rate| rate.is_finite())
            .collect()
    }

    /// The cells that a bottleneck of this rate held just before its first losses, with the one in service.
    pub fn backlog(&self, rate: f64) -> Option<f64> {
        let mut held = 0.0;
        let mut time = 0.0;
        let mut at_losses = Vec::new();
        for cell in &self.cells {
            held = f64::max(held - rate * (cell.sent - time), 0.0) + 1.0;
            time = cell.sent;
            if cell.precedes_loss && at_losses.len() < LOSSES_READ {
                at_losses.push(held);
            }
        }
        median(at_losses)
    }

    /// How long cells wait while the buffer is full. This is a low percentile, since a busy host only adds to it.
    pub fn wait_when_full(&self) -> Option<f64> {
        let full = self.cells.iter().filter(|cell| cell.precedes_loss && !cell.precedes_pause);
        let mut waits: Vec<_> = full.map(|cell| cell.waited).collect();
        waits.sort_by(f64::total_cmp);
        (!waits.is_empty()).then(|| percentile_of_sorted(&waits, 10.0))
    }

    /// How long the last tenth of the cells waited at least. A queue that is still filling shows here.
    pub fn wait_at_the_end(&self) -> f64 {
        let last = &self.cells[self.cells.len() * 9 / 10..];
        last.iter().map(|cell| cell.waited).reduce(f64::min).unwrap_or(0.0)
    }

    /// When about `points` of the cells left, and how long each waited.
    pub fn waits(&self, points: usize) -> Vec<(f64, f64)> {
        self.cells.iter().step_by(self.cells.len().div_ceil(points).max(1)).map(|it| (it.sent, it.waited)).collect()
    }

    /// The times in which the bottleneck is known to have been busy. Each begins with a loss, and ends with a pause of
    /// the sender or with the last arrival.
    fn busy_times(&self) -> Vec<Range<f64>> {
        let mut times = Vec::new();
        let mut since = None;
        for cell in &self.cells {
            if cell.precedes_pause {
                times.extend(since.take().map(|start| start..cell.sent));
            } else if cell.precedes_loss {
                since.get_or_insert(cell.sent);
            }
        }
        times.extend(since.map(|start| start..f64::INFINITY));
        times
    }
}
