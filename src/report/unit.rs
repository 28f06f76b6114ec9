//! The word for what a link carries. Code counts cells and packets alike, and the word is chosen where a value is
//! written out: in a sentence, a JSON field, a CSV column or a metric.

use std::fmt;

use crate::humanize;
use crate::schedule::LinkKind;

/// A unit displays as its singular.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    Cells,
    Packets,
    /// For a receiver on its own that has seen neither kind, or both.
    Either,
}

/// A value whose sentence depends on the unit.
pub(crate) trait InWords {
    fn in_words(&self, unit: Unit) -> String;
}

impl Unit {
    pub fn plural(self) -> &'static str {
        match self {
            Self::Cells => "cells",
            Self::Packets => "packets",
            Self::Either => "cells or packets",
        }
    }

    /// The plural, at the start of a label.
    pub fn title(self) -> &'static str {
        match self {
            Self::Cells => "Cells",
            Self::Packets => "Packets",
            Self::Either => "Cells or packets",
        }
    }

    /// A count with its unit, such as "1 packet" or "1,000 cells".
    pub fn count(self, count: u64) -> String {
        if count == 1 { format!("1 {self}") } else { format!("{} {}", humanize::count(count), self.plural()) }
    }

    /// The name of a field or metric, where only one can be given.
    pub fn choose<'a>(self, for_cells: &'a str, for_packets: &'a str) -> &'a str {
        if self == Self::Packets { for_packets } else { for_cells }
    }

    /// The names of a field or metric: both, if the unit is not known.
    pub fn names<'a>(self, for_cells: &'a str, for_packets: &'a str) -> impl Iterator<Item = &'a str> {
        [(self != Self::Packets).then_some(for_cells), (self != Self::Cells).then_some(for_packets)]
            .into_iter()
            .flatten()
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Cells => "cell",
            Self::Packets => "packet",
            Self::Either => "cell or packet",
        })
    }
}

impl From<LinkKind> for Unit {
    fn from(kind: LinkKind) -> Self {
        match kind {
            LinkKind::Cells => Self::Cells,
            LinkKind::Packets => Self::Packets,
        }
    }
}

impl From<Option<LinkKind>> for Unit {
    fn from(kind: Option<LinkKind>) -> Self {
        kind.map_or(Self::Either, Self::from)
    }
}
