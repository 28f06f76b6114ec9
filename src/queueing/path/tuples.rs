//! Traffic at burst level, and the merging of it.

use std::ops::Range;

/// Events are sorted if the slice has this many slots for each, and counted slot by slot if not.
const SPARSE: usize = 16;

/// This many cells in each slot, from the end of the tuple before to `end`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Tuple {
    pub end: u32,
    pub cells: u32,
}

/// The ON and OFF switches of a group of sources in one slice.
#[derive(Clone, Debug, Default)]
pub(super) struct Part {
    pub on_at_start: u32,
    /// For each switch: twice the slot, plus 1 if a source goes ON there.
    pub events: Vec<u32>,
}

/// Makes `tuples` the number of sources that are ON, over a slice of `slots` slots.
pub(super) fn sum<'a>(
    parts: impl Iterator<Item = &'a Part> + Clone,
    slots: u32,
    steps: &mut Vec<i32>,
    tuples: &mut Vec<Tuple>,
) {
    let count: usize = parts.clone().map(|part| part.events.len()).sum();
    let mut cells: u32 = parts.clone().map(|part| part.on_at_start).sum();
    tuples.resize(count.min(slots as usize) + 1, Tuple::default());
    let room = tuples.as_mut_slice();
    let mut kept = 0;
    let step = |event: u32| 2 * (event & 1) as i32 - 1;
    // No branch depends on a drawn value: a tuple is always written, and kept if it ends here.
    let mut change = |slot: u32, step: i32, ends_one: bool| {
        room[kept] = Tuple { end: slot, cells };
        kept += usize::from(ends_one);
        cells = cells.wrapping_add_signed(step);
    };
    if count * SPARSE < slots as usize {
        let mut events: Vec<_> = parts.flat_map(|part| &part.events).copied().collect();
        events.sort_unstable();
        let mut last = 0;
        for event in events {
            change(event / 2, step(event), std::mem::replace(&mut last, event / 2) < event / 2);
        }
    } else {
        steps.clear();
        steps.resize(slots as usize, 0);
        let steps = steps.as_mut_slice();
        for part in parts {
            for &event in &part.events {
                steps[event as usize / 2] += step(event);
            }
        }
        for (slot, &mut step) in (0..).zip(steps) {
            change(slot, step, (step != 0) & (slot > 0));
        }
    }
    change(slots, 0, true);
    tuples.truncate(kept);
}

pub(super) fn within(tuples: &[Tuple], window: &Range<u32>) -> impl Iterator<Item = Tuple> + Clone {
    let [first, last] = [window.start + 1, window.end].map(|slot| tuples.partition_point(|tuple| tuple.end < slot));
    tuples[first..=last].iter().map(|tuple| Tuple { end: tuple.end.min(window.end), ..*tuple })
}

/// The end of a stretch, and the cells a slot at each of a queue's two inputs.
pub(super) trait Inputs: Iterator<Item = (u32, [u32; 2])> + Clone {}
impl<I: Iterator<Item = (u32, [u32; 2])> + Clone> Inputs for I {}

pub(super) fn single_input(tuples: impl Iterator<Item = Tuple> + Clone) -> impl Inputs {
    tuples.map(|tuple| (tuple.end, [tuple.cells, 0]))
}

/// Pairs two lists of tuples as a queue's two inputs. Both lists must cover the same slots.
pub(super) fn merge(first: &[Tuple], second: &[Tuple]) -> impl Inputs {
    let mut i = 0;
    let mut j = 0;
    std::iter::from_fn(move || {
        let a = first.get(i)?;
        let b = second.get(j)?;
        i += usize::from(a.end <= b.end);
        j += usize::from(b.end <= a.end);
        Some((a.end.min(b.end), [a.cells, b.cells]))
    })
}
