//! Whether a packet fits beside those that are in a queue. The one in service counts whole until it has left.

use std::collections::VecDeque;

use crate::schedule::{GAP_BYTES, SizePattern};

/// A queue is full at this many bytes, whatever its limit, so that its work fits 64 bits.
const MOST_SLOTS: u64 = 16_000_000_000;
/// Room for this many packets is set aside at the start, so that the list need not grow during a run.
const PACKETS_AT_FIRST: u64 = 1_000_000;

#[derive(Clone, Copy, Debug)]
pub(super) enum Limit {
    Packets(u64),
    /// A limit on the bytes of whole frames.
    Bytes(u64),
}

#[derive(Clone, Debug)]
pub(super) struct HeldPackets {
    limit: Limit,
    sizes: Sizes,
    /// The slots of each packet, from the one in service, and their sum. Packets that have left are taken out when the
    /// next one comes.
    list: VecDeque<u16>,
    total_slots: u64,
}

#[derive(Clone, Copy, Debug)]
enum Sizes {
    NoneYet,
    /// Every packet so far has filled `slots`, so the work that is left says how many there are, and no list is kept.
    /// Another packet fits if that work and its own come to `room` at most.
    Alike {
        slots: u16,
        room: u64,
    },
    Mixed,
}

impl HeldPackets {
    pub fn new(limit: Limit) -> Self {
        let most = limit.packets_of(u64::from(*SizePattern::ALLOWED.start()) + GAP_BYTES);
        let list = VecDeque::with_capacity(most.min(PACKETS_AT_FIRST) as usize);
        Self { limit, sizes: Sizes::NoneYet, list, total_slots: 0 }
    }

    /// Takes a packet that fills `slots`, if it fits. The queue has `slots_left` still to serve.
    #[inline(always)]
    pub fn admit(&mut self, slots: u16, slots_left: u64) -> bool {
        match self.sizes {
            Sizes::Alike { slots: usual, room } if usual == slots => slots_left + u64::from(slots) <= room,
            Sizes::Mixed => self.admit_to_list(slots, slots_left),
            _ => self.admit_new_size(slots, slots_left),
        }
    }

    /// If every packet so far has filled `slots`: the most slots still to serve that let another one in.
    #[inline]
    pub fn limit_for_alike(&self, slots: u16) -> Option<u64> {
        let Sizes::Alike { slots: usual, room } = self.sizes else { return None };
        room.checked_sub(slots.into()).filter(|_| usual == slots)
    }

    fn admit_to_list(&mut self, slots: u16, slots_left: u64) -> bool {
        while let Some(gone) = self.list.pop_front_if(|first| self.total_slots - u64::from(*first) >= slots_left) {
            self.total_slots -= u64::from(gone);
        }
        let packets = self.list.len() as u64 + 1;
        let total_slots = self.total_slots + u64::from(slots);
        let is_within_limit = match self.limit {
            Limit::Packets(most) => packets <= most,
            Limit::Bytes(most) => total_slots - packets * GAP_BYTES <= most,
        };
        let fits = is_within_limit && total_slots <= MOST_SLOTS;
        if fits {
            self.list.push_back(slots);
            self.total_slots = total_slots;
        }
        fits
    }

    #[cold]
    fn admit_new_size(&mut self, slots: u16, slots_left: u64) -> bool {
        if let Sizes::Alike { slots: usual, .. } = self.sizes {
            let packets = slots_left.div_ceil(usual.into());
            self.list.resize(packets as usize, usual);
            self.total_slots = packets * u64::from(usual);
            self.sizes = Sizes::Mixed;
        } else {
            let room = (self.limit.packets_of(slots.into()) * u64::from(slots)).min(MOST_SLOTS);
            self.sizes = Sizes::Alike { slots, room };
        }
        self.admit(slots, slots_left)
    }
}

impl Limit {
    /// How many packets fit within the limit, if each fills `slots`.
    fn packets_of(self, slots: u64) -> u64 {
        match self {
            Self::Packets(most) => most,
            Self::Bytes(most) => most / (slots - GAP_BYTES),
        }
    }
}
