//! The fast path for cells and packets that come in one read, in order and intact.
//!
//! The first cell or packet, the *leader*, takes the exact path. Its *followers* then change the figures just as they
//! would one by one, but in one step. Whatever is not a follower takes the exact path again.

use super::Meter;
use crate::dataplane::meter::rx_stream::Delivery;
use crate::dataplane::meter::stream_stats::Weight;
use crate::dataplane::wire::{Cell, CellFollowers, Cells, Inbound, PacketFollowers};
use crate::schedule::{CELL_BYTES, Count, UnixTime};

impl Meter {
    /// Does what [`frame`](Self::frame) does for each `size` bytes of datagrams that the kernel has joined.
    pub fn joined_frames(&mut self, frames: Inbound<'_>, size: usize, arrived: UnixTime) -> Count {
        let mut rest = frames.bytes;
        let mut ours = 0;
        while !rest.is_empty() {
            let (leader, after) = rest.split_at(size.min(rest.len()));
            let leader = Inbound { bytes: leader, ..frames };
            let in_order = self.totals.stats.received_in_order();
            let Count(own) = self.frame(leader, arrived);
            let leads = own == 1 && self.totals.stats.received_in_order() == in_order + 1;
            let followers = if leads { self.count_frames_after(leader, after, arrived.0) } else { 0 };
            ours += own + followers as u64;
            rest = &after[followers * size..];
        }
        Count(ours)
    }

    /// Counts the followers in `rest`, and returns their number. The one cell or packet of `leader` has just been
    /// counted as the newest of its stream.
    fn count_frames_after(&mut self, leader: Inbound<'_>, rest: &[u8], arrived: u64) -> usize {
        if self.rx_streams[self.latest].marks.is_some() {
            return self.count_packets_after(leader, rest).unwrap_or(0);
        }
        let bare_cell = Cells::parse(leader.bytes).filter(|_| leader.bytes.len() == CELL_BYTES as usize);
        bare_cell.and_then(|mut cells| self.count_cells_after(&cells.next()?, rest, arrived)).unwrap_or(0)
    }

    /// Counts the followers in `rest`, and returns their number. `leader` has just been counted as the newest of its
    /// stream.
    #[inline]
    pub(super) fn count_cells_after(&mut self, leader: &Cell<'_>, rest: &[u8], arrived: u64) -> Option<usize> {
        if !self.may_take_fast_path() {
            return None;
        }
        let rx_stream = &mut self.rx_streams[self.latest];
        let sets_clock = self.newest_run == Some(rx_stream.id.0) && rx_stream.sets_clock;
        // A clock learns no more from several cells than from the last, unless one of them ends its stretch.
        let total_limit = if sets_clock { self.totals.clock.end_of_stretch() } else { u64::MAX };
        let followers = CellFollowers::find(leader.bytes, rest, rx_stream.clock.end_of_stretch().min(total_limit))?;
        rx_stream.note_followers(&followers, arrived);
        rx_stream.headers.count(leader, followers.last.connection, followers.count as u64);
        if sets_clock {
            self.totals.clock.learn(&followers.last, arrived);
        }
        self.count_followers(followers.count as u64, Weight::CELL);
        Some(followers.count)
    }

    fn count_packets_after(&mut self, leader: Inbound<'_>, rest: &[u8]) -> Option<usize> {
        let sequence = &self.rx_streams[self.latest].sequence;
        // A packet's short sequence number is unwrapped near `known()`, so followers are in order only if that is
        // `next()`.
        if !self.may_take_fast_path() || sequence.known() != sequence.next() {
            return None;
        }
        let followers = PacketFollowers::find(leader.bytes, rest)?;
        if let Some((marks, class)) = self.rx_streams[self.latest].marks.as_mut().zip(leader.traffic_class) {
            marks.count(followers.leader.traffic_class, class, followers.count as u64);
        }
        let weight = Weight::of_packet((leader.bytes.len() + leader.header_bytes) as u64, self.packet_bin);
        self.count_followers(followers.count as u64, weight);
        Some(followers.count)
    }

    /// The fast path is off while arrivals are logged one by one, and for flooded cells, which are counted apart.
    #[inline]
    fn may_take_fast_path(&self) -> bool {
        self.arrivals.is_none() && self.rx_streams[self.latest].delivery == Delivery::Addressed
    }

    #[inline]
    fn count_followers(&mut self, count: u64, weight: Weight) {
        let rx_stream = &mut self.rx_streams[self.latest];
        rx_stream.sequence.advance(count);
        rx_stream.repeat_delay(count);
        rx_stream.stats.count_followers(count, weight);
        self.totals.stats.count_followers(count, weight);
    }
}
