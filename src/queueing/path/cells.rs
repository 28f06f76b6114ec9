//! The path simulated cell by cell. The burst-level simulation is checked and timed against this one.

use std::collections::VecDeque;

use super::node::Tally;
use super::{Path, Queue};
use crate::queueing::{ModelCounts, Progress};
use crate::traffic::model::Lanes;

const STRIDE: u64 = 1 << 16;

/// A queue's buffer, which holds the slot in which each waiting cell arrived.
#[derive(Default)]
struct Buffer {
    cells: VecDeque<u64>,
    tally: Tally,
}

impl Path {
    pub fn by_cells(&self, seed: u64, slots: u64, lanes: Lanes, progress: Progress<'_>) -> ModelCounts {
        let mut sources: Vec<_> =
            (0..).zip(&self.muxes).map(|(index, mux)| self.sources(index, 0..mux.sources, seed, lanes)).collect();
        let mut splitters = self.empty(seed).splitters;
        let mut leaving = vec![0; self.muxes.len()];
        let mut buffers: Vec<_> = self.queues().map(|_| Buffer::default()).collect();
        for slot in 0..slots {
            let (of_muxes, of_switches) = buffers.split_at_mut(self.muxes.len());
            for (index, buffer) in of_muxes.iter_mut().enumerate() {
                let arriving = sources[index].iter_mut().map(|source| u32::from(source.is_on_in(slot))).sum();
                leaving[index] = buffer.slot(&self.muxes[index].queue, slot, [arriving, 0]);
            }
            let mut cells = leaving[0];
            for ((switch, buffer), [along, across]) in self.switches.iter().zip(of_switches).zip(&mut splitters) {
                let joining = switch.join.map_or(0, |mux| across.keep(slot, leaving[mux]));
                cells = buffer.slot(&switch.queue, slot, [along.keep(slot, cells), joining]);
            }
            if (slot + 1) % STRIDE == 0 && progress(STRIDE).is_break() {
                break;
            }
        }
        let counted = |(queue, mut buffer): (&Queue, Buffer)| {
            // The cells still waiting have their delays too.
            let before = (buffer.tally.queue_sum, buffer.tally.queue_max);
            let mut slot = slots;
            while buffer.slot(queue, slot, [0, 0]) > 0 {
                slot += 1;
            }
            (buffer.tally.queue_sum, buffer.tally.queue_max) = before;
            buffer.tally
        };
        self.outcome(self.queues().zip(buffers).map(counted).collect(), slots)
    }
}

impl Buffer {
    /// Simulates one slot, and returns the number of cells that left. Each input sends a cell in each cell time until
    /// it has no more.
    fn slot(&mut self, queue: &Queue, slot: u64, inputs: [u32; 2]) -> u32 {
        let mut left = 0;
        let busiest = inputs[0].max(inputs[1]);
        for time in 0..queue.speed.max(busiest) {
            for _ in inputs.iter().filter(|&&cells| time < cells) {
                self.cells.push_back(slot);
            }
            if time < queue.speed {
                let Some(came) = self.cells.pop_front() else { break };
                self.tally.delay((slot - came) as u32 * queue.speed + time, 1, 1);
                left += 1;
            }
            while self.cells.len() > queue.buffer as usize {
                self.cells.pop_back();
                self.tally.lost += 1;
            }
        }
        self.tally.queue_sum += self.cells.len() as u64;
        self.tally.queue_max = self.tally.queue_max.max(self.cells.len() as u32);
        left
    }
}
