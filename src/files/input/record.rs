//! Keeps each packet or run of cells, for a replay.

use super::error::InputError;
use super::series::Series;
use crate::schedule::LinkRate;
use crate::traffic::model::{Arrival, Content};

/// The most packets or runs in a replay. They take 12 bytes each, which makes 400 MB.
const MAX_ARRIVALS: usize = 1 << 25;

#[derive(Default)]
pub(super) struct Recorder {
    arrivals: Vec<Arrival>,
    overflowed: bool,
}

impl Recorder {
    pub fn add_packet(&mut self, nanos: i64, cells: u32) {
        self.overflowed |= self.arrivals.len() == MAX_ARRIVALS;
        self.arrivals.extend((!self.overflowed).then_some(Arrival { tick: nanos, cells }));
    }

    /// A run that touches the last one joins it.
    pub fn add_run(&mut self, mut slot: i64, end: i64) {
        while slot < end && !self.overflowed {
            let cells = u32::try_from(end - slot).unwrap_or(u32::MAX);
            let touches =
                |last: &&mut Arrival| last.tick + i64::from(last.cells) == slot && last.cells <= u32::MAX - cells;
            match self.arrivals.last_mut().filter(touches) {
                Some(last) => last.cells += cells,
                None => self.add_packet(slot, cells),
            }
            slot += i64::from(cells);
        }
    }

    #[inline]
    pub fn check_limit(&self) -> Result<(), InputError> {
        if self.overflowed { Err(InputError::TooLongToReplay { limit: MAX_ARRIVALS as u64 }) } else { Ok(()) }
    }

    pub fn into_packets(self) -> Result<Series, InputError> {
        let mut packets = self.sorted()?;
        let first = packets.first().map_or(0, |first| first.tick);
        for packet in &mut packets {
            packet.tick = packet.tick.saturating_sub(first);
        }
        Ok(Series { recorded: Some(Content::Packets(packets)), ..Series::default() })
    }

    /// The trace lasts `slots`, or to the end of its last run.
    pub fn into_runs(self, slots: i64, link: Option<LinkRate>) -> Result<Series, InputError> {
        let runs = self.sorted()?;
        let mut end = 0;
        for run in &runs {
            if run.tick < end {
                return Err(InputError::SharedSlot);
            }
            end = run.tick + i64::from(run.cells);
        }
        Ok(Series { recorded: Some(Content::Runs { runs, slots: slots.max(end) as u64, link }), ..Series::default() })
    }

    fn sorted(mut self) -> Result<Vec<Arrival>, InputError> {
        self.check_limit()?;
        self.arrivals.sort_unstable_by_key(|arrival| arrival.tick);
        Ok(self.arrivals)
    }
}
