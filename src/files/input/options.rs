//! What the user can say about a file, where its content does not settle how to read it.

use clap::ValueEnum;

use super::error::InputError;
use super::unit::Unit;
use crate::schedule::LinkRate;

#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub bin: Option<Bin>,
    pub count: Quantity,
    /// Keep each packet or run of cells, if the file has them, and make no bins.
    pub record: bool,
    /// The columns of values and of times, each given by name or by its number from 1.
    pub column: Option<String>,
    pub time_column: Option<String>,
    /// Only the rows that have this label.
    pub series: Option<String>,
    pub meaning: Option<Meaning>,
    pub times: Option<Times>,
    pub time_unit: Option<TimeUnit>,
    /// The unit of values that state none of their own.
    pub unit: Option<Unit>,
    pub missing: Option<Missing>,
    pub decimal_comma: bool,
    pub keep_strays: bool,
    /// Finds the link of a trace from the settings in its header.
    pub link_of: fn(&str) -> Option<LinkRate>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bin {
    Slots(u64),
    Nanos(u64),
}

/// What a packet adds to its bin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Quantity {
    /// Bytes on the wire, also of packets that the capture cut short
    Bytes,
    Packets,
    /// The cells that AAL5 would need
    Cells,
    /// One, like `Packets`, which also says that the file is a list of packets
    #[value(skip)]
    One,
    /// The bytes that the packet takes on an Ethernet line. The lengths are counted too
    #[value(skip)]
    LineBytes,
}

/// What the numbers in a table are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Meaning {
    /// A value for each step of time
    Series,
    /// A running total, as in SNMP
    Counter,
    /// The time of each cell or packet
    Times,
    /// The time and the size of each packet
    Packets,
    /// A state and a duration in slots
    Rle,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Times {
    /// From one fixed moment
    Absolute,
    /// Since the row before
    Delta,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum TimeUnit {
    /// As in a spreadsheet
    Days,
    Min,
    S,
    Ms,
    #[value(alias = "µs")]
    Us,
    Ns,
}

/// What stands in for a step of time that has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Missing {
    /// A straight line between its neighbours; a long gap is left out
    Fill,
    Zero,
    /// Nothing: the rows close up
    Skip,
}

impl Options {
    /// The default options, with which everything is detected from the content.
    pub const fn new(link_of: fn(&str) -> Option<LinkRate>) -> Self {
        Self {
            bin: None,
            count: Quantity::Bytes,
            record: false,
            column: None,
            time_column: None,
            series: None,
            meaning: None,
            times: None,
            time_unit: None,
            unit: None,
            missing: None,
            decimal_comma: false,
            keep_strays: false,
            link_of,
        }
    }

    /// Fails if a flag that applies only to tables was given. Formats that have no columns call this.
    pub(super) fn forbid_table_flags(&self) -> Result<(), InputError> {
        let given = [
            ("column", self.column.is_some()),
            ("input", self.meaning.is_some()),
            ("time-column", self.time_column.is_some()),
            ("series", self.series.is_some()),
            ("times", self.times.is_some()),
            ("time-unit", self.time_unit.is_some()),
            ("unit", self.unit.is_some()),
        ];
        given
            .into_iter()
            .find(|&(_, is_given)| is_given)
            .map_or(Ok(()), |(flag, _)| Err(InputError::HasNoColumns(flag)))
    }
}

impl TimeUnit {
    pub(super) fn nanos(self) -> i64 {
        match self {
            Self::Days => 86_400_000_000_000,
            Self::Min => 60_000_000_000,
            Self::S => 1_000_000_000,
            Self::Ms => 1_000_000,
            Self::Us => 1_000,
            Self::Ns => 1,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Days => "days",
            Self::Min => "minutes",
            Self::S => "seconds",
            Self::Ms => "milliseconds",
            Self::Us => "microseconds",
            Self::Ns => "nanoseconds",
        }
    }
}
