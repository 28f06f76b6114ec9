//! Why a file cannot be read.

use std::io;

use crate::humanize::{count, shorten, time};

#[derive(Debug, thiserror::Error)]
pub(crate) enum InputError {
    #[error(transparent)]
    Io(io::Error),
    #[error("it is cut off")]
    CutOff,
    #[error("it is a spreadsheet or a zip archive: save the sheet as CSV, or unpack it")]
    Spreadsheet,
    #[error("it is an archive, or compressed twice or in a rare way: unpack it into a pipe, and analyze -")]
    Archive,
    #[error("it is neither text nor a pcap, pcapng or ERF capture: `editcap` converts other captures")]
    UnknownFormat,
    #[error("it is version {version} of the format {format}, which needs a newer burstline")]
    NewerVersion { format: String, version: String },
    #[error("the capture is damaged after {packets} packets: {damage}")]
    DamagedCapture { packets: u64, damage: String },
    #[error("there is no data in it")]
    Empty,
    #[error("there is no column of numbers in it")]
    NoNumbers,
    #[error("a table may have {} columns: put one value on each line", count(*.0))]
    TooManyColumns(u64),
    #[error("an rle trace has two columns of numbers")]
    NotRle,
    /// `columns` describes each column on a line of its own.
    #[error("{problem}; choose one with --column:{columns}")]
    WhichColumn { problem: String, columns: String },
    #[error("{problem}; choose one with --time-column:{columns}")]
    WhichTimeColumn { problem: String, columns: String },
    #[error("{problem}; choose one with --series:{labels}")]
    WhichSeries { problem: String, labels: String },
    #[error(
        "{0} rows have the time of another and a different value, so it may hold several series: split it, or give --input packets"
    )]
    ConflictingRows(u64),
    #[error(
        "the times in {0} neither rise nor fall: give --times absolute, or --times delta if each is the gap since the row before"
    )]
    AbsoluteOrDelta(String),
    #[error(
        "the times in {0} are gaps since the previous packet, and the rows are not in the order of capture: sort them by number, or export absolute times"
    )]
    DeltasOutOfOrder(String),
    #[error("it is not valid JSON: {0}")]
    NotJson(String),
    #[error(
        "it is JSON, but not a series from Prometheus or iperf3, nor packets from tshark with frame.time_epoch: export it as CSV"
    )]
    UnknownJson,
    #[error("it holds an error and no data: {}", shorten(.0))]
    ToolFailed(String),
    #[error("it does not hold the same kind of data as the files before it, or is a trace, which must come alone")]
    FilesDiffer,
    #[error("line {line}: {problem}")]
    BadRow { line: u64, problem: RowError },
    #[error("line {line}: {}: {problem}", shorten(text))]
    BadLine { line: u64, text: String, problem: RowError },
    #[error("it says what it is, and has no columns to choose: leave out --{0}")]
    HasNoColumns(&'static str),
    #[error("it is a series, with no times to put in bins: leave out --bin and --count")]
    HasNoTimes,
    #[error("its cells are already in bins: leave out --bin, or give it to generate")]
    AlreadyInBins,
    #[error("it has no slots, so --bin needs a time, such as 10ms")]
    HasNoSlots,
    #[error("it names no link, so --bin needs a number of slots")]
    HasNoLink,
    #[error(
        "its span needs {} bins, and the limit is {}: --bin {enough} would do{}",
        count(*needed), count(*limit), if *is_whole { "" } else { " for the part that was read" }
    )]
    TooManyBins { needed: u64, limit: u64, enough: String, is_whole: bool },
    #[error("its rows are {} apart, so --bin must be a whole multiple of that", time(*step_seconds))]
    BinNotWholeSteps { step_seconds: f64 },
    #[error("its values are too large to add up")]
    TooLarge,
    #[error("with its gaps filled it would have over {} values: give --missing skip", count(*.0))]
    TooManyToFill(u64),
    #[error("a replay may have {} packets or runs of cells: cut the file, or fit it", count(*limit))]
    TooLongToReplay { limit: u64 },
    #[error("two of its cells are in one slot")]
    SharedSlot,
    #[error("it has negative values, which cannot be cells: give a load to scale it to")]
    NegativeValues,
    #[error("its runs do not say where one packet ends and the next begins: generate it with --format pcap")]
    RunsOfPackets,
}

/// What is wrong with one row of a table, or one line of a trace.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RowError {
    #[error("it has {found} cells, where the other rows have {expected}")]
    Width { found: usize, expected: usize },
    #[error("column {0} has no value")]
    NoValue(usize),
    #[error("\"{}\" is not {expected}", shorten(text))]
    BadValue { text: String, expected: &'static str },
    #[error("a line must be {0}")]
    BadLine(&'static str),
    #[error("a quote is opened and not closed")]
    OpenQuote,
    #[error("a series may have {} values", count(*.0))]
    TooManyValues(u64),
    #[error("a series may have {} values: generate it with a wider --bin", count(*.0))]
    TooManyCounts(u64),
    #[error("the trace has more than 2^63 slots")]
    TooManySlots,
    #[error("\"{}\" cannot be put in {unit}, which the other rows are in", shorten(text))]
    OtherUnit { text: String, unit: &'static str },
    /// An error of the whole input, which came to light at this row but was not caused by it.
    #[error(transparent)]
    WholeInput(Box<InputError>),
}

impl From<InputError> for RowError {
    fn from(error: InputError) -> Self {
        Self::WholeInput(Box::new(error))
    }
}

impl RowError {
    pub fn at(self, line: u64) -> InputError {
        match self {
            Self::WholeInput(error) => *error,
            problem => InputError::BadRow { line, problem },
        }
    }
}

impl From<io::Error> for InputError {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof { Self::CutOff } else { Self::Io(error) }
    }
}
