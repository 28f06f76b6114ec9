//! The two ways that a single process becomes cells: as the gaps between them, or as the cells in each
//! stretch of slots. Such a process cannot be shared out, so one worker draws it.

use super::Trains;
use super::interface::{Share, Sources};
use crate::schedule::Offer;

/// A slot far past any run, and far from overflow.
const NEVER: f64 = (1u64 << 61) as f64;

/// Bursts in order of start, in slots from the start of the model.
pub(super) trait Arrivals: Send + 'static {
    /// The next burst's start and cells, if it begins before `end`. The work is bounded by `end`.
    fn next_before(&mut self, end: u64) -> Option<(u64, u64)>;
}

/// One worker's sources for a single process. Only worker 0 calls `start`, and the other workers offer nothing.
pub(super) fn on_one_worker<A: Arrivals>(share: Share, start: impl FnOnce() -> A) -> Box<dyn Sources> {
    Box::new(Single { arrivals: (share.worker == 0).then(start), first_slot: share.first_slot })
}

struct Single<A> {
    arrivals: Option<A>,
    first_slot: u64,
}

impl<A: Arrivals> Sources for Single<A> {
    fn draw(&mut self, offer: &mut Offer<'_>) {
        let end = offer.window().end - self.first_slot;
        while let Some((start, cells)) = self.arrivals.as_mut().and_then(|arrivals| arrivals.next_before(end)) {
            offer.extend(&[self.first_slot + start], &[cells]);
        }
    }
}

/// Trains of cells whose starts are `gap()` slots apart. Fractions are carried, so rounding adds no load.
pub(super) struct Gaps<F> {
    gap: F,
    train: u64,
    slot: u64,
    fraction: f64,
}

impl<F: FnMut() -> f64> Gaps<F> {
    /// The first train begins `first` slots from the start.
    pub fn new(first: f64, train: u64, gap: F) -> Self {
        let mut gaps = Self { gap, train, slot: 0, fraction: 0.0 };
        gaps.advance(first);
        gaps
    }

    #[inline]
    fn advance(&mut self, slots: f64) {
        let time = (self.fraction + slots).min(NEVER);
        self.slot += time as i64 as u64;
        self.fraction = time - time as i64 as f64;
    }
}

impl<F: FnMut() -> f64 + Send + 'static> Arrivals for Gaps<F> {
    #[inline]
    fn next_before(&mut self, end: u64) -> Option<(u64, u64)> {
        let start = Some(self.slot).filter(|&slot| slot < end)?;
        let gap = (self.gap)();
        self.advance(gap);
        Some((start, self.train))
    }
}

/// Slots, and the cells to be spread over them, which need not be a whole number.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stretch {
    pub start: u64,
    pub slots: u64,
    pub cells: f64,
}

impl Stretch {
    /// Steps of `width` slots, without end. `cells` takes a step's whole number of slots, and returns its cells.
    pub fn steps(width: f64, mut cells: impl FnMut(u64) -> f64) -> impl Iterator<Item = Self> {
        // An edge that falls on a slot must not be rounded past it.
        let width = if (width - width.round()).abs() < 1e-9 * width { width.round() } else { width };
        let edge = move |step: u64| (step as f64 * width - 1e-6).min(NEVER).ceil() as u64;
        (0..).map(move |step| {
            let start = edge(step);
            let slots = edge(step + 1) - edge(step);
            Self { start, slots, cells: cells(slots) }
        })
    }
}

/// Trains of cells, evenly spaced within each stretch. What is left of a train is carried to the next, and
/// a stretch that is full is one burst.
pub(super) struct Spread<I> {
    stretches: I,
    train: u64,
    carry: f64,
    stretch: Stretch,
    /// The trains still to come in this stretch, the offset in slots of the next, and the gap between them.
    left: u64,
    offset: f64,
    gap: f64,
}

impl<I: Iterator<Item = Stretch>> Spread<I> {
    /// `stretches` must not overlap.
    pub fn new(stretches: I, train: u64) -> Self {
        Self { stretches, train, carry: 0.5, stretch: Stretch::default(), left: 0, offset: 0.0, gap: 0.0 }
    }

    /// Moves to the next stretch, and returns its slots and the whole cells that begin in it.
    pub fn next_stretch(&mut self) -> Option<(u64, u64)> {
        self.stretch = self.stretches.next()?;
        let trains = self.stretch.cells.min(NEVER) / self.train as f64;
        self.gap = self.stretch.slots as f64 / trains;
        self.offset = (1.0 - self.carry) * self.gap;
        self.left = (self.carry + trains) as u64;
        self.carry = (self.carry + trains).fract();
        Some((self.stretch.slots, self.left * self.train))
    }
}

impl<I: Iterator<Item = Stretch> + Send + 'static> Arrivals for Spread<I> {
    #[inline]
    fn next_before(&mut self, end: u64) -> Option<(u64, u64)> {
        while self.left == 0 && self.stretch.start < end {
            self.next_stretch()?;
        }
        let Stretch { start, slots, .. } = self.stretch;
        if self.gap <= self.train as f64 || self.left == 0 {
            return (start < end).then(|| (start, std::mem::take(&mut self.left) * self.train));
        }
        let slot = Some(start + (self.offset as u64).min(slots - 1)).filter(|&slot| slot < end)?;
        self.left -= 1;
        self.offset += self.gap;
        Some((slot, self.train))
    }
}

/// Steps of `width` slots, each with the load times the next `level()`.
pub(super) fn rates(
    trains: Trains,
    width: f64,
    mut level: impl FnMut() -> f64,
) -> Spread<impl Iterator<Item = Stretch>> {
    Spread::new(Stretch::steps(width, move |slots| slots as f64 * trains.load * level()), trains.train)
}
