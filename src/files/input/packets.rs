//! Packets with a time and a size, counted in bins or kept for a replay.

use std::io::{self, ErrorKind};

use super::bins::Bins;
use super::error::InputError;
use super::frame_sizes::LengthCounts;
use super::options::{Options, Quantity};
use super::record::Recorder;
use super::series::{Reading, Series};
use super::strays::{Event, StrayFilter};
use super::unit::{Measure, Unit};
use crate::dataplane::wire::Payload;
use crate::schedule::Span;
use crate::warning::FileWarning;

/// AAL5 carries a packet with 8 bytes of LLC header (RFC 2684) and 8 of trailer, padded to whole cells.
const AAL5_OVERHEAD: u64 = 16;
const CELL_PAYLOAD: u64 = Payload::BYTES as u64;
/// Timestamps finer than this need no care, since no bin that is chosen for them is finer.
const FINE_ENOUGH: Span = Span::micros(1);
/// With fewer packets, round times may be chance.
const PACKETS_TO_SHOW_RESOLUTION: u64 = 20;

pub(super) struct Packets {
    input: &'static str,
    pub have_sizes: bool,
    count: Quantity,
    sink: Sink,
    /// Drops packets with stray timestamps. `None` if they are to be kept.
    filter: Option<StrayFilter>,
    pub packets: u64,
    bytes: u64,
    lengths: LengthCounts,
    /// The largest power of ten, up to a second, that divides every time.
    resolution: Span,
    /// The earliest and the latest time of each file.
    file_spans: Vec<(i64, i64)>,
    file_span: (i64, i64),
}

enum Sink {
    Bins(Bins),
    Recorder(Recorder),
}

const NO_SPAN: (i64, i64) = (i64::MAX, i64::MIN);

impl Packets {
    pub fn new(input: &'static str, have_sizes: bool, options: &Options) -> Result<Self, InputError> {
        Ok(Self {
            input,
            have_sizes,
            count: if have_sizes { options.count } else { Quantity::Packets },
            sink: if options.record {
                Sink::Recorder(Recorder::default())
            } else {
                Sink::Bins(Bins::of_time(options, None)?)
            },
            filter: (!options.keep_strays).then(StrayFilter::default),
            packets: 0,
            bytes: 0,
            lengths: LengthCounts::default(),
            resolution: Span::seconds(1),
            file_spans: Vec::new(),
            file_span: NO_SPAN,
        })
    }

    #[inline]
    pub fn add(&mut self, nanos: i64, bytes: u32) -> Result<(), Stop> {
        self.add_cells(nanos, bytes, (u64::from(bytes) + AAL5_OVERHEAD).div_ceil(CELL_PAYLOAD) as u32)
    }

    #[inline]
    pub fn add_cells(&mut self, nanos: i64, bytes: u32, cells: u32) -> Result<(), Stop> {
        self.packets += 1;
        self.bytes = self.bytes.saturating_add(bytes.into());
        self.file_span = (self.file_span.0.min(nanos), self.file_span.1.max(nanos));
        while self.resolution > FINE_ENOUGH && !nanos.unsigned_abs().is_multiple_of(self.resolution.0) {
            self.resolution.0 /= 10;
        }
        let weight = match self.count {
            Quantity::Bytes => bytes,
            Quantity::Packets | Quantity::One => 1,
            Quantity::Cells => cells,
            Quantity::LineBytes => self.lengths.add(bytes),
        };
        let event = Event { nanos, weight, number: self.packets };
        match &mut self.filter {
            Some(filter) => filter.add(event, |event| self.sink.add(event)),
            None => self.sink.add(event),
        }
        self.sink.check_limit().map_err(|error| Stop::PastLimit(Box::new(error)))
    }

    pub fn end_file(&mut self) {
        self.file_spans.push(std::mem::replace(&mut self.file_span, NO_SPAN));
    }

    pub fn finish(mut self, reading: &mut Reading) -> Result<Series, InputError> {
        self.end_file();
        let strays = self.filter.take().map(|filter| filter.finish(|event| self.sink.add(event))).unwrap_or_default();
        reading.rows += self.packets;
        reading.rows_dropped += strays.len() as u64;
        let mut warnings = Vec::new();
        if let Some(first) = strays.iter().min_by_key(|event| event.number) {
            warnings.push(FileWarning::StrayTimestamps {
                count: strays.len() as u64,
                first: first.number,
                nanos: first.nanos,
            });
        } else if self.files_overlap() {
            warnings.push(FileWarning::FilesOverlap);
        }

        let resolution = if self.packets < PACKETS_TO_SHOW_RESOLUTION { FINE_ENOUGH } else { self.resolution };
        let measure = match self.count {
            Quantity::Bytes | Quantity::LineBytes => Measure::Bytes,
            Quantity::Packets | Quantity::One => Measure::Packets,
            Quantity::Cells => Measure::Cells,
        };
        let series = match self.sink {
            Sink::Recorder(recorder) => recorder.into_packets()?,
            Sink::Bins(mut bins) => {
                bins.no_finer_than(resolution);
                bins.finish(self.input, Unit::of(measure))?
            }
        };
        let is_coarse = series.bin_seconds.map_or(resolution >= Span::millis(10), |bin| bin < resolution.as_seconds());
        if is_coarse && resolution > FINE_ENOUGH {
            warnings.push(FileWarning::CoarseTimes { seconds: resolution.as_seconds() });
        }
        warnings.extend(long_silence(&series));
        let bytes = self.have_sizes.then_some(self.bytes);
        let lengths = (self.count == Quantity::LineBytes).then_some(self.lengths);
        let is_line_bytes = lengths.is_some();
        Ok(Series { input: self.input, packets: Some(self.packets), bytes, lengths, is_line_bytes, warnings, ..series })
    }

    /// Rotated files may share a moment, but not half of the shorter one's time.
    fn files_overlap(&mut self) -> bool {
        self.file_spans.retain(|(start, end)| start < end);
        self.file_spans.sort_unstable();
        self.file_spans.array_windows().any(|&[(start, end), (next_start, next_end)]| {
            next_start < end
                && end.min(next_end).abs_diff(next_start) > end.abs_diff(start).min(next_end.abs_diff(next_start)) / 2
        })
    }
}

impl Sink {
    #[inline]
    fn add(&mut self, event: Event) {
        match self {
            Self::Bins(bins) => bins.add(event.nanos, event.weight.into()),
            Self::Recorder(recorder) => recorder.add_packet(event.nanos, event.weight),
        }
    }

    #[inline]
    fn check_limit(&self) -> Result<(), InputError> {
        match self {
            Self::Bins(bins) => bins.check_limit(),
            Self::Recorder(recorder) => recorder.check_limit(),
        }
    }
}

/// Warns of a stretch with no packet that is a good part of the series, and unlike its other idle gaps.
fn long_silence(series: &Series) -> Option<FileWarning> {
    const LEAST_SHARE: f64 = 0.02;
    const FEWEST_BINS: usize = 20;
    // The longest gap is compared with the tenth longest, since several files of a rotation may be missing.
    const RANK: usize = 9;
    const UNLIKE: usize = 10;
    let mut gaps: Vec<_> =
        series.values.split(|&value| value > 0.0).map(<[f64]>::len).filter(|&bins| bins > 0).collect();
    gaps.sort_unstable_by_key(|&bins| std::cmp::Reverse(bins));
    let longest = *gaps.first()?;
    let share = longest as f64 / series.values.len() as f64;
    let stands_out = longest >= FEWEST_BINS.max(UNLIKE * gaps.get(RANK).copied().unwrap_or(0));
    (stands_out && share >= LEAST_SHARE)
        .then_some(FileWarning::LongSilence { seconds: longest as f64 * series.bin_seconds?, share })
}

/// Why reading stopped before the end.
pub(super) enum Stop {
    CutOff,
    Damaged(String),
    PastLimit(Box<InputError>),
}

impl Stop {
    pub fn damaged(problem: &str) -> Self {
        Self::Damaged(problem.into())
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        if error.kind() == ErrorKind::UnexpectedEof { Self::CutOff } else { Self::Damaged(error.to_string()) }
    }
}
