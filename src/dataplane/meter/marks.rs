//! What the path did to the DSCP and ECN bits of packets.

const ECN_BITS: u8 = 0b11;
const CONGESTION_EXPERIENCED: u8 = 0b11;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Marks {
    pub remarked: u64,
    pub ecn_marked: u64,
    pub ecn_cleared: u64,
}

impl Marks {
    /// Counts `packets` packets by their byte of DSCP and ECN, as it was sent and as it arrived.
    #[inline]
    pub fn count(&mut self, sent: u8, arrived: u8, packets: u64) {
        self.remarked += packets * u64::from(sent & !ECN_BITS != arrived & !ECN_BITS);
        self.ecn_marked += packets * u64::from(arrived & ECN_BITS == CONGESTION_EXPERIENCED);
        self.ecn_cleared += packets * u64::from(sent & ECN_BITS != 0 && arrived & ECN_BITS == 0);
    }

    pub fn merge(&mut self, other: &Self) {
        self.remarked += other.remarked;
        self.ecn_marked += other.ecn_marked;
        self.ecn_cleared += other.ecn_cleared;
    }
}
