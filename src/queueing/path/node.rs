//! The queue of a multiplexer or a switch, a tuple at a time.
//!
//! The cells of two inputs begin together at the start of a slot, which is the worst case. So a slot has a
//! surge of I cells, while both send or one outruns the output, and then D cell times of slack. A
//! multiplexer is the case of one input. A cell's delay runs from the start of its slot until its service
//! begins, so it is the number of cells ahead of it.

use super::Queue;
use super::tuples::{Inputs, Tuple};
use crate::queueing::counts::{Delays, Hop};

#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    /// The histogram of delays, as differences: the number of cells with each delay, less the number with the delay
    /// below.
    steps: Vec<i64>,
    pub lost: u64,
    /// The sum and the maximum of the queue's length at the end of each slot.
    pub queue_sum: u64,
    pub queue_max: u32,
}

impl Queue {
    /// The surge and the slack of a slot with these cells at the two inputs, as the module's comment defines them.
    #[inline]
    fn cycle(&self, [first, second]: [u32; 2]) -> (u32, u32) {
        let slack = self.speed.saturating_sub(first.max(second));
        (first + second + slack - self.speed, slack)
    }

    /// Writes the departures from `start` on to `output`. Slots are stepped one by one only while the queue is
    /// changing.
    #[inline(never)]
    pub(super) fn serve(
        &self,
        waiting: &mut u32,
        mut start: u32,
        inputs: impl Inputs,
        tally: &mut Tally,
        output: &mut Vec<Tuple>,
    ) {
        // Locals stay in registers.
        let mut departures = std::mem::take(output);
        let mut queue = *waiting;
        let mut unhindered = 0;
        departures.clear();
        tally.reach(self.speed);
        for (end, cells) in inputs {
            let arrivals = cells[0] + cells[1];
            if (queue == 0) & (arrivals <= self.speed) & (cells[0].min(cells[1]) <= self.buffer) {
                tally.steps[arrivals as usize] -= i64::from(end - start);
                unhindered += end - start;
                departures.push(Tuple { end, cells: arrivals });
                start = end;
                continue;
            }
            let (surge, slack) = self.cycle(cells);
            while start < end {
                let lost = (queue + surge).saturating_sub(self.buffer);
                let next = (queue + surge - lost).saturating_sub(slack);
                let slots = std::hint::select_unpredictable(next == queue, end - start, 1);
                tally.delay(queue, arrivals - lost, slots);
                tally.lost += u64::from(lost) * u64::from(slots);
                tally.queue_sum += u64::from(next) * u64::from(slots);
                tally.queue_max = tally.queue_max.max(next);
                start += slots;
                departures.push(Tuple { end: start, cells: queue + arrivals - lost - next });
                queue = next;
            }
        }
        tally.steps[0] += i64::from(unhindered);
        *output = departures;
        *waiting = queue;
    }

    /// The slot by which an empty and a full queue at `known` have come to the same length.
    ///
    /// The paper's guaranteed overflow and underflow tuples, (11) to (14), each do that alone. Here a run of
    /// tuples may do it together, which at a busy switch is far more common.
    pub(super) fn independent_from(&self, known: u32, inputs: impl Inputs) -> Option<u32> {
        let mut lengths = [0, self.buffer];
        let mut start = known;
        for (end, cells) in inputs.filter(|&(end, _)| end > known) {
            let [surge, slack, buffer] = [self.cycle(cells).0, self.cycle(cells).1, self.buffer].map(i64::from);
            let slots = i64::from(end - start);
            // The paper's (5) and (6).
            let after = |queue: u32| {
                let first = (i64::from(queue) + surge).min(buffer) - slack;
                (first + (surge - slack) * (slots - 1)).min(buffer - slack).max(0) as u32
            };
            lengths = lengths.map(after);
            start = end;
            if lengths[0] == lengths[1] {
                return Some(end);
            }
        }
        None
    }
}

impl Tally {
    /// In each of `slots` slots, `cells` cells queue up behind `ahead`.
    #[inline]
    pub fn delay(&mut self, ahead: u32, cells: u32, slots: u32) {
        self.reach(ahead + cells);
        self.steps[ahead as usize] += i64::from(slots);
        self.steps[(ahead + cells) as usize] -= i64::from(slots);
    }

    #[inline]
    fn reach(&mut self, delay: u32) {
        if self.steps.len() <= delay as usize {
            self.steps.resize(delay as usize + 1, 0);
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        self.reach(other.steps.len() as u32);
        for (all, one) in self.steps.iter_mut().zip(&other.steps) {
            *all += one;
        }
        self.lost += other.lost;
        self.queue_sum += other.queue_sum;
        self.queue_max = self.queue_max.max(other.queue_max);
    }

    pub fn hop(&self, queue: &Queue, slots: u64, on_path: bool) -> Hop {
        let mut delays = Delays::of_service(queue.speed.into());
        let mut cells = 0;
        for (delay, step) in (0..).zip(&self.steps) {
            cells += step;
            delays.add(delay, cells as u64);
        }
        let length = Some((self.queue_sum as f64 / slots as f64, self.queue_max.into()));
        Hop { on_path, queue: length, ..Hop::new(&queue.name, self.lost, delays) }
    }
}
