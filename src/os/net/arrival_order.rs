//! Puts datagrams that were spread over several sockets back in the order in which the kernel got them.
//!
//! The sockets are read in rounds. A datagram may come to a socket just after it was read, and a later one to a
//! socket that has yet to be. So what one round brings is held until the next, which brings all that is older.

use crate::os::sys::Datagram;

#[derive(Debug, Default)]
pub(super) struct ArrivalOrder {
    held: Vec<Held>,
    /// The newest timestamp of the rounds that have ended.
    settled: Option<u64>,
}

/// The fields are in the order that they sort by. Bytes break a tie, since they hold the sequence number.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Held {
    timestamp: Option<u64>,
    bytes: Vec<u8>,
    segment: Option<usize>,
    interface: u32,
    traffic_class: Option<u8>,
    is_ipv6: bool,
}

impl ArrivalOrder {
    pub fn push(&mut self, datagram: &Datagram<'_>) {
        self.held.push(Held {
            timestamp: datagram.timestamp,
            bytes: datagram.bytes.to_vec(),
            segment: datagram.segment,
            interface: datagram.interface,
            traffic_class: datagram.traffic_class,
            is_ipv6: datagram.is_ipv6,
        });
    }

    /// Ends a round in which every socket was emptied, and hands over the datagrams whose order is now certain.
    pub fn end_round(&mut self, mut take: impl FnMut(Datagram<'_>)) {
        self.held.sort_unstable();
        let certain = self.held.partition_point(|held| held.timestamp <= self.settled);
        self.settled = self.held.last().and_then(|held| held.timestamp);
        for held in self.held.drain(..certain) {
            take(Datagram {
                bytes: &held.bytes,
                segment: held.segment,
                interface: held.interface,
                traffic_class: held.traffic_class,
                is_ipv6: held.is_ipv6,
                timestamp: held.timestamp,
                ..Datagram::default()
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn datagrams_that_come_while_the_sockets_are_being_read_keep_their_order() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut order = ArrivalOrder::default();
        let mut sockets = vec![Vec::new(); 5];
        let mut sent = 0u64;
        let mut taken = Vec::new();
        for round in 0..502 {
            for socket in 0..sockets.len() {
                for _ in 0..if round < 500 { rng.random_range(0..4) } else { 0 } {
                    sockets[rng.random_range(0..5)].push(sent);
                    sent += 1;
                }
                for number in sockets[socket].drain(..) {
                    let bytes = &number.to_be_bytes();
                    order.push(&Datagram { bytes, timestamp: Some(number), ..Datagram::default() });
                }
            }
            order.end_round(|datagram| taken.push(u64::from_be_bytes(datagram.bytes.try_into().unwrap())));
        }
        assert!(sent > 3000 && taken.into_iter().eq(0..sent));
    }
}
