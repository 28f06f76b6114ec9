//! The warnings about a file, in words. None depends on what a link carries.

use std::fmt;

use crate::humanize::{count, figure, percent, time};
use crate::warning::FileWarning;

impl fmt::Display for FileWarning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CaptureCutOff { packets } => {
                write!(out, "the capture is cut off after {packets} whole packets, and was read up to there")
            }
            Self::StrayTimestamps { count: strays, first, nanos } => write!(
                out,
                "{} packet(s) with a stray timestamp, far from all the others, were left out. The first is packet {}, \
                 at {}. --keep-strays keeps them",
                count(*strays),
                count(*first),
                jiff::Timestamp::from_nanosecond((*nanos).into()).unwrap_or_default()
            ),
            Self::LongSilence { seconds, share } => write!(
                out,
                "it has a gap of {} with no packet, which is {:.0}% of its length and raises every estimate: is a \
                 file missing, or a timestamp wrong?",
                time(*seconds),
                100.0 * share
            ),
            Self::FilesOverlap => write!(
                out,
                "the files cover the same time, so their packets were merged. If they follow one another, each counts \
                 from its own start: export absolute times"
            ),
            Self::CoarseTimes { seconds } => write!(
                out,
                "every timestamp is a multiple of {}, so the packets of that time come all at once, and finer scales \
                 mean nothing",
                time(*seconds)
            ),
            Self::TimeUnitAssumed => {
                write!(out, "the times are whole numbers with no unit, and were read as seconds: see --time-unit")
            }
            Self::DeltasOfFilteredList => write!(
                out,
                "the times are deltas, and the list is filtered. They were read as gaps since the previous displayed \
                 packet; if they are since the previous captured one, export absolute times"
            ),
            Self::SizesGuessed { packets } => write!(
                out,
                "the lines of {} packets do not give their whole size, so it was guessed: run tcpdump with -e",
                count(*packets)
            ),
            Self::LinesSkipped { lines, first } => {
                write!(out, "{} line(s) are not packets, and were left out. The first is line {first}", count(*lines))
            }
            Self::UnevenRows { seconds } => write!(
                out,
                "the rows are not evenly spaced in time, and were resampled to steps of {}, which smooths the finest \
                 scales",
                time(*seconds)
            ),
            Self::RowsFilled { filled, steps } => write!(
                out,
                "{} of {} steps had their row or value missing, and were filled in: see --missing",
                count(*filled),
                count(*steps)
            ),
            Self::GapsLeftOut { gaps, seconds } => write!(
                out,
                "{} gap(s) with the rows missing, of {} in all, were left out, and the series closed up: see --missing",
                count(*gaps),
                time(*seconds)
            ),
            Self::RepeatedRows { rows } => write!(
                out,
                "{} rows repeat the time of another with a different value, as when clocks go back, and were averaged",
                count(*rows)
            ),
            Self::TakenForCounter => write!(
                out,
                "the values keep rising, so they were read as a running counter: give --input series or times if not"
            ),
            Self::IndexJumps { line } => {
                write!(out, "the index first jumps at line {line}: if rows are missing, the estimates are off")
            }
            Self::NegativeValues { raised_by } => {
                write!(out, "it has negative values, so all were raised by {}", figure(*raised_by))
            }

            Self::NoUnitOfTime => {
                write!(out, "it has no unit of time, so the load and the step are defaults: see --step")
            }
            Self::NoUnitOfTraffic => {
                write!(out, "its values have no unit, so they were scaled to the default load: see --unit and --load")
            }
            Self::SizesAssumed => {
                write!(out, "it has no packets with sizes to take a mix from, so the config has imix")
            }
            Self::TakenForCells => {
                write!(
                    out,
                    "its values have no unit, and were read as counts of cells or packets: if they are bytes, give --unit bytes"
                )
            }
            Self::AboveLinkRate { share } => write!(
                out,
                "{}% of its steps have more traffic than the link carries, so their peaks are clipped at its rate: check \
                 --unit, or give a faster --link or a lower --load",
                figure(100.0 * share)
            ),
            Self::HurstOutOfRange { found, used } => {
                write!(out, "H reads {found:.2}, which the model cannot have, so it is set to {used}")
            }
            Self::FitLosesLess { of_file, of_model, busy, drain_seconds } => write!(
                out,
                "the model loses much less than the file: {} against {}, in a queue that is {} busy and holds {}. So its \
                 results are optimistic: try a shorter --bin, or use the file itself, with `dimension` or --model replay",
                percent(*of_model),
                percent(*of_file),
                percent(*busy),
                time(*drain_seconds)
            ),
            Self::CvOutOfRange { found, used } => write!(out, "cv is {found:.3} in these bins, and is held to {used}"),
        }
    }
}
