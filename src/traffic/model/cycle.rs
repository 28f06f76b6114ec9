//! One ON/OFF source, as a series of cycles.

use super::Key;
use super::period::{Pareto, Period};

/// A source between bursts.
#[derive(Clone, Copy)]
pub(super) struct Source {
    /// The slot in which its next burst begins.
    pub next: u64,
    pub key: Key,
}

/// One cycle of a source: a burst (ON), and the idle period (OFF) that follows it.
#[derive(Clone, Copy)]
pub(super) struct Cycle<Off> {
    pub on: Pareto,
    pub off: Off,
    pub share_on: f64,
}

impl<Off: Period> Cycle<Off> {
    /// A cycle takes a random word for its ON period, then one for its OFF period.
    pub const WORDS: u64 = 2;

    /// A source in equilibrium at slot 0, and what is left of its burst if it is ON then.
    pub fn begin(&self, stream: Key, source: u32) -> (Source, Option<u64>) {
        let key = stream.child(source.into());
        let first = key.skip(1).word();
        let second = key.skip(2).word();
        let burst = (super::random::uniform(key.word()) < self.share_on).then(|| self.on.residual(first));
        let next = match burst {
            Some(cells) => cells + self.off.sample(second),
            None => self.off.residual(second),
        };
        (Source { next, key: key.skip(3) }, burst)
    }

    pub fn bursts(self, stream: Key, source: u32) -> impl Iterator<Item = (u64, u64)> {
        let (mut source, first) = self.begin(stream, source);
        first.map(|cells| (0, cells)).into_iter().chain(std::iter::repeat_with(move || {
            let start = source.next;
            let cells = self.on.sample(source.key.word());
            source.next += cells + self.off.sample(source.key.skip(1).word());
            source.key = source.key.skip(Self::WORDS);
            (start, cells)
        }))
    }
}
