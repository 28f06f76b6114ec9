//! The receiver's fast path. After one intact cell or packet, the *leader*, it counts the *followers*: the next ones in
//! the batch that are exactly as the sender would have written them.
//!
//! Each follower is compared byte by byte, CRC and all, with what it must be. Anything else ends the count.

use super::short_payload::{Padded, ShortPayload};
use super::{Payload, SealedPayload};

/// Sums of counts and sequence numbers below this do not overflow.
const LAST_SEQUENCE: u64 = 1 << 62;

/// Cells with their leader's header, stream and send time, whose sequence numbers continue from the leader's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CellFollowers {
    pub count: usize,
    pub last: Payload,
    /// The least time between the due times of two neighbouring cells, in nanoseconds.
    pub closest_spacing: u64,
}

impl CellFollowers {
    /// The followers at the start of `rest` that were due before `due_limit`. `None` if there are none.
    #[inline]
    pub fn find(leader: &[u8], rest: &[u8], due_limit: u64) -> Option<Self> {
        // A pseudowire's cell has no HEC, so there the fifth byte is the payload's first.
        let header: &[u8; 5] = leader.first_chunk()?;
        let payload = leader.last_chunk()?;
        let first = Payload::parse(payload);
        let sent = first.due.checked_add(first.lateness.into())?;
        if first.lateness == u32::MAX || first.sequence >= LAST_SEQUENCE {
            return None;
        }
        let due_limit = due_limit.min(sent.saturating_add(1));
        let mut expected = SealedPayload::of_intact(payload);
        let mut count = 0;
        let mut last_slot = first.slot;
        let mut last_due = first.due;
        let mut closest_spacing = u64::MAX;
        for cell in rest.chunks_exact(leader.len()) {
            let payload = cell.last_chunk()?;
            let Payload { sequence, slot, due, lateness, .. } = Payload::parse(payload);
            let is_next = sequence == first.sequence + count + 1 && slot > last_slot && due > last_due;
            if !is_next || due >= due_limit || due.wrapping_add(lateness.into()) != sent {
                break;
            }
            if !expected.is_sibling(payload) || cell.first_chunk() != Some(header) {
                break;
            }
            closest_spacing = closest_spacing.min(due - last_due);
            last_slot = slot;
            last_due = due;
            count += 1;
        }
        let lateness = (sent - last_due) as u32;
        let last = Payload { sequence: first.sequence + count, slot: last_slot, due: last_due, lateness, ..first };
        (count > 0).then_some(Self { count: count as usize, last, closest_spacing })
    }
}

/// Packets that differ from their leader only in their sequence numbers, which continue from the leader's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PacketFollowers {
    pub count: usize,
    pub leader: ShortPayload,
}

impl PacketFollowers {
    /// The followers at the start of `rest`. `None` if there are none, or if `leader` is not one whole packet.
    #[inline]
    pub fn find(leader: &[u8], rest: &[u8]) -> Option<Self> {
        let size = leader.len();
        let leader = Padded::split(leader).next().filter(|it| it.is_intact() && it.length == size)?.payload();
        let expected = leader.numbered(size);
        let packets = rest.chunks_exact(size).take(leader.alike_after() as usize).zip(leader.sequence as usize + 1..);
        let count = packets.take_while(|&(packet, number)| expected.is_in(number as u8, packet)).count();
        (count > 0).then_some(Self { count, leader })
    }
}
