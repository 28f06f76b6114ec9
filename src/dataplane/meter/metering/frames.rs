//! Finds the test cells and packets in a frame, and tells the damaged ones from other traffic.

use super::{Counted, Meter};
use crate::dataplane::meter::rx_stream::{Delivery, RxStream};
use crate::dataplane::meter::stream_stats::Weight;
use crate::dataplane::meter::unwrapping::Unwrapper;
use crate::dataplane::wire::{Cell, Cells, Inbound, Padded, Payload, ShortPayload};
use crate::schedule::{Count, LinkKind, UnixTime};

impl Meter {
    /// Takes any bytes at all, and gives the number of test cells or packets in them.
    pub fn frame<'a>(&mut self, frame: impl Into<Inbound<'a>>, arrived: UnixTime) -> Count {
        self.take_frame(frame.into(), arrived.0, Delivery::Addressed)
    }

    /// Like [`frame`](Self::frame), for a frame that a switch flooded. Such a frame counts only while its stream has
    /// come in no other way.
    pub fn flooded_frame<'a>(&mut self, frame: impl Into<Inbound<'a>>, arrived: UnixTime) -> Count {
        self.take_frame(frame.into(), arrived.0, Delivery::OnlyFlooded)
    }

    /// Like [`frame`](Self::frame), for a datagram that came over loopback, though its target is another host.
    pub fn looped_frame<'a>(&mut self, frame: impl Into<Inbound<'a>>, arrived: UnixTime) -> Count {
        let before = self.totals.stats.received();
        let count = self.frame(frame, arrived);
        self.totals.looped += self.totals.stats.received().saturating_sub(before);
        count
    }

    #[inline]
    fn take_frame(&mut self, frame: Inbound<'_>, arrived: u64, delivery: Delivery) -> Count {
        let mut ours = 0;
        let is_of_packets = self.own_run.map(|run| run.kind == LinkKind::Packets);
        if frame.may_hold_cells && !is_of_packets.unwrap_or_else(|| Padded::begins(frame.bytes)) {
            ours = self.take_cells(frame.bytes, arrived, delivery);
        }
        if ours == 0 && is_of_packets != Some(false) {
            for packet in Padded::split(frame.bytes) {
                ours += u64::from(if packet.is_intact() {
                    self.intact_packet(&packet, &frame, arrived, delivery)
                } else {
                    self.damaged_packet(&packet)
                });
            }
        }
        self.totals.foreign += u64::from(ours == 0);
        self.cells_per_frame = self.cells_per_frame.max(Count(ours));
        Count(ours)
    }

    fn take_cells(&mut self, frame: &[u8], arrived: u64, delivery: Delivery) -> u64 {
        let mut ours = 0;
        let Some(mut cells) = Cells::parse(frame) else { return 0 };
        while let Some(cell) = cells.next() {
            let in_order = self.totals.stats.received_in_order();
            let payload = Payload::parse(cell.payload);
            let signed = Payload::has_signature(cell.payload);
            let crc_holds = Payload::crc_holds(cell.payload);
            ours += u64::from(if signed && crc_holds && cell.header_intact {
                self.intact_cell(&cell, &payload, arrived, delivery)
            } else {
                // Damage may have hit the signature or the run id, but seldom both.
                let index = self.indices.get(&(payload.run_id, payload.stream)).copied();
                let ours = if crc_holds {
                    signed && (index.is_some() || self.own_run.is_none())
                } else {
                    signed || index.is_some()
                };
                if ours && !Payload::was_end_of_run(cell.payload) {
                    self.count_corrupt(index);
                }
                ours
            });
            if !cells.rest().is_empty()
                && self.totals.stats.received_in_order() == in_order + 1
                && let Some(followers) = self.count_cells_after(&cell, cells.rest(), arrived)
            {
                cells.pass(followers);
                ours += followers as u64;
            }
        }
        ours
    }

    #[inline]
    fn intact_cell(&mut self, cell: &Cell<'_>, payload: &Payload, arrived: u64, delivery: Delivery) -> bool {
        let index = match self.index_of((payload.run_id, payload.stream)) {
            Some(index) => index,
            None if self.own_run.is_some() => {
                return self.count_stray((payload.run_id, payload.stream), payload.end_of_run);
            }
            None => self.discover(RxStream::discovered(*payload, arrived, self.listened_until(arrived))),
        };
        match self.count(index, payload, Weight::CELL, arrived, delivery) {
            Counted::AsNew => self.rx_streams[index].headers.count(cell, payload.connection, 1),
            Counted::AsEnd => self.rx_streams[index].headers.note_end(cell.header),
            Counted::Otherwise => {}
        }
        true
    }

    #[inline]
    fn intact_packet(&mut self, packet: &Padded<'_>, frame: &Inbound<'_>, arrived: u64, delivery: Delivery) -> bool {
        let short = packet.payload();
        let known = self.index_of((short.run_id, short.stream.into()));
        if known.is_none() && self.own_run.is_some() {
            return self.count_stray((short.run_id, short.stream.into()), short.end_of_run);
        }
        let expected = known.map_or(0, |index| self.rx_streams[index].sequence.known());
        let unwrapper = self.unwrappers.entry(short.run_id).or_insert_with(|| Unwrapper::discovered(&short, arrived));
        let payload = unwrapper.unwrap(&short, expected, arrived);
        let listened = self.listened_until(arrived);
        let index = known
            .unwrap_or_else(|| self.discover(RxStream::discovered_packets(payload, short.age(), arrived, listened)));
        let weight = Weight::of_packet((packet.length + frame.header_bytes) as u64, self.packet_bin);
        let counted = self.count(index, &payload, weight, arrived, delivery);
        let rx_stream = &mut self.rx_streams[index];
        rx_stream.last_stream = rx_stream.last_stream.map(|last| last.max(payload.last_stream));
        if let Some((marks, class)) =
            rx_stream.marks.as_mut().zip(frame.traffic_class).filter(|_| counted == Counted::AsNew)
        {
            marks.count(short.traffic_class, class, 1);
        }
        true
    }

    /// Counts a damaged packet, and says whether it is a test packet. Damage may have hit the signature or the run id,
    /// but seldom both.
    #[cold]
    fn damaged_packet(&mut self, packet: &Padded<'_>) -> bool {
        let ShortPayload { run_id, stream, .. } = packet.payload();
        let is_ours = self.unwrappers.contains_key(&run_id) || packet.is_signed();
        if is_ours && !packet.was_end_of_run() {
            self.count_corrupt(self.indices.get(&(run_id, stream.into())).copied());
        }
        is_ours
    }

    fn count_corrupt(&mut self, index: Option<usize>) {
        self.totals.stats.corrupt += 1;
        if let Some(index) = index {
            self.rx_streams[index].stats.corrupt += 1;
        }
    }
}
