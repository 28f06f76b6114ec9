//! The cell headers that one stream arrives with.
//!
//! A switch may translate VPI and VCI, and a router the pseudowire's label, but they must do the same for every cell.
//! So the connection that most cells came on is taken as the right one, and the others are misrouted. That connection
//! cannot be right if it is reserved, or if a stream that was sent on another connection has it too.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::dataplane::wire::{Cell, Header};
use crate::warning::Misrouting;

/// The most connections that are told apart. Cells on any further connection count as misrouted.
const MAX_CONNECTIONS: usize = 16;

#[derive(Clone, Debug, Default)]
pub(super) struct Headers {
    /// The CLP bit as it was sent, if the sender is in this process.
    sent_clp: Option<bool>,
    /// The number of the connection that the stream was sent on, or 0 if its sender does not say.
    sent_on: u16,
    /// The connections that user cells came on, each with its number of cells.
    connections: Vec<(Connection, u64)>,
    cells: u64,
    management_cells: u64,
    cells_with_clp: u64,
    /// The header of an end-of-run cell.
    at_the_end: Option<Header>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Connection {
    label: Option<u32>,
    vpi: u16,
    vci: u16,
}

/// For each connection that streams of one run arrived on, the connection that the first of those streams was sent on.
#[derive(Default)]
pub(super) struct Merges(BTreeMap<Connection, u16>);

impl Headers {
    pub fn sent_with_clp(clp: bool) -> Self {
        Self { sent_clp: Some(clp), ..Self::default() }
    }

    pub fn clear(&mut self) {
        *self = Self { sent_clp: self.sent_clp, ..Self::default() };
    }

    /// Counts `count` cells that have the header of `cell`.
    #[inline]
    pub fn count(&mut self, cell: &Cell<'_>, sent_on: u16, count: u64) {
        let header = cell.header;
        let connection = Connection { label: cell.label, vpi: header.vpi, vci: header.vci };
        self.sent_on = sent_on;
        self.cells += count;
        self.cells_with_clp += count * u64::from(header.clp);
        if !cell.is_user_cell {
            self.management_cells += count;
        } else if let Some((_, cells)) = self.connections.iter_mut().find(|(known, _)| *known == connection) {
            *cells += count;
        } else if self.connections.len() < MAX_CONNECTIONS {
            self.connections.push((connection, count));
        }
    }

    pub fn note_end(&mut self, header: Header) {
        self.at_the_end = Some(header);
    }

    /// The header that most cells had.
    pub fn usual(&self) -> Option<Header> {
        let Some((Connection { vpi, vci, .. }, _)) = commonest(self.connections.iter()) else { return self.at_the_end };
        Some(Header { vpi, vci, clp: 2 * self.cells_with_clp > self.cells })
    }

    pub fn misrouted(&self, is_merged: bool) -> u64 {
        self.cells - self.right().filter(|_| !is_merged).map_or(0, |(_, cells)| cells)
    }

    /// The ways in which cells were misrouted.
    pub fn misroutings(&self, is_merged: bool) -> impl Iterator<Item = Misrouting> {
        let seen = || self.connections.iter().map(|(connection, _)| connection);
        let right = self.right().map(|(right, _)| right);
        let pairs = || seen().filter(|other| !other.is_reserved()).filter_map(|other| Some((other, right?)));
        let ways = [
            (
                Misrouting::OtherConnection,
                pairs().any(|(other, right)| (other.vpi, other.vci) != (right.vpi, right.vci)),
            ),
            (Misrouting::OtherLabel, pairs().any(|(other, right)| other.label != right.label)),
            (Misrouting::Merged, is_merged),
            (Misrouting::Reserved, seen().any(Connection::is_reserved)),
            (Misrouting::Management, self.management_cells > 0),
        ];
        ways.into_iter().filter_map(|(way, holds)| holds.then_some(way))
    }

    /// Cells that were sent with CLP 0 and came with CLP 1. A receiver on its own knows that a stream was sent with 0
    /// only once one of its cells has come that way.
    pub fn tagged(&self) -> u64 {
        let came_with_0 = self.cells_with_clp < self.cells || self.at_the_end.is_some_and(|header| !header.clp);
        if self.sent_clp.unwrap_or(!came_with_0) { 0 } else { self.cells_with_clp }
    }

    fn right(&self) -> Option<(Connection, u64)> {
        commonest(self.connections.iter().filter(|(connection, _)| !connection.is_reserved()))
    }
}

impl Connection {
    fn is_reserved(&self) -> bool {
        self.vci < Header::MIN_VCI
    }
}

impl Merges {
    /// Takes the run's next stream, and says whether it came on the connection of an earlier one that was sent apart
    /// from it.
    pub fn is_merged(&mut self, stream: &Headers) -> bool {
        let Some((connection, _)) = stream.right().filter(|_| stream.sent_on != 0) else { return false };
        *self.0.entry(connection).or_insert(stream.sent_on) != stream.sent_on
    }
}

/// The connection with the most cells. In a tie, the first to be seen.
fn commonest<'a>(connections: impl Iterator<Item = &'a (Connection, u64)>) -> Option<(Connection, u64)> {
    connections.copied().min_by_key(|&(_, cells)| Reverse(cells))
}
