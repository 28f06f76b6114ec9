//! Captures of the frames that a perfect host would send: the pacer, on a clock that is never late.

use std::io::{self, Write};
use std::time::Duration;

use pcap_file::pcap::{PcapHeader, PcapPacket, PcapTsResolution, PcapWriter};

use super::text::TraceWriter;
use crate::dataplane::pacer::{Departure, Feed, FrameFormat, Pacer, Rules, Stamper, Step};
use crate::dataplane::wire::{Framing, Header, Layout, UdpHeaders};
use crate::schedule::{CELL_BYTES, LinkKind, NANOS_PER_SECOND, Run, RunTime, Slot, Train, UnixTime};

/// What follows an ERF record's time. Type 3 is an ATM cell, and flag 4 lets records vary in length. Then
/// come the record's length, no loss, and the length of a cell without its HEC.
const ERF_RECORD: [u8; 8] = [3, 4, 0, ERF_HEADER_BYTES + ERF_CELL_BYTES, 0, 0, 0, ERF_CELL_BYTES];
const ERF_HEADER_BYTES: u8 = 16;
/// ERF leaves out the HEC.
const ERF_CELL_BYTES: u8 = CELL_BYTES as u8 - 1;

pub(crate) struct Capture<W: Write> {
    pacer: Pacer,
    stamper: Stamper,
    kind: LinkKind,
    now: RunTime,
    file: File<W>,
}

enum File<W: Write> {
    /// If the frames are bare datagrams, the headers to wrap each in, and a buffer for the whole frame.
    Pcap(PcapWriter<W>, Option<(UdpHeaders, Vec<u8>)>),
    Erf(W),
}

impl<W: Write> Capture<W> {
    /// A pcap file of Ethernet frames, with nanosecond times. `format` gives whole frames, or datagrams for `udp_headers`.
    pub fn pcap(
        out: W,
        rules: Rules,
        format: FrameFormat,
        udp_headers: Option<UdpHeaders>,
        run_id: u32,
    ) -> io::Result<Self> {
        let header =
            PcapHeader { snaplen: 1 << 18, ts_resolution: PcapTsResolution::NanoSecond, ..PcapHeader::default() };
        let file = File::Pcap(
            PcapWriter::with_header(out, header).map_err(io_error)?,
            udp_headers.map(|udp_headers| (udp_headers, Vec::new())),
        );
        Ok(Self::new(file, rules, format, run_id))
    }

    /// An ERF file with a record for each cell, at its slot's time.
    pub fn erf(out: W, rules: Rules, headers: impl Iterator<Item = Header>, run_id: u32) -> Self {
        Self::new(
            File::Erf(out),
            Rules { cells_per_frame: 1, ..rules },
            FrameFormat::Cells(Layout::new(Vec::new(), Framing::Cell, headers)),
            run_id,
        )
    }

    fn new(file: File<W>, rules: Rules, format: FrameFormat, run_id: u32) -> Self {
        let stamper = Stamper::new(format, rules.link, run_id, UnixTime(0));
        let (pacer, ..) = Pacer::new(rules, stamper.streams(), 1);
        Self { pacer, stamper, kind: rules.link.kind(), now: RunTime::START, file }
    }

    /// Writes every frame that the schedule so far determines.
    fn pace(&mut self, mut feed: impl Iterator<Item = Feed>) -> io::Result<()> {
        loop {
            self.pacer.feed(|| feed.next());
            match self.pacer.step(self.now) {
                Step::Starved | Step::Done => return Ok(()),
                Step::Wait(deadline) => self.now = deadline,
                Step::Send => {
                    let frames = self.stamper.stamp(self.pacer.batch(), self.now, self.pacer.slipped());
                    frames.iter().try_for_each(|frame| self.file.write(self.now.0, frame))?;
                    let count = frames.len();
                    self.stamper.accepted(self.pacer.batch(), count);
                    self.pacer.settle(Departure::instant(self.now), count, 0);
                }
            }
        }
    }
}

impl<W: Write> TraceWriter for Capture<W> {
    fn write(&mut self, runs: &[Run]) -> io::Result<()> {
        let kind = self.kind;
        self.pace(runs.iter().map(|&run| Feed::Train(Train::of(run, kind))))
    }

    fn finish(&mut self, slots: u64) -> io::Result<()> {
        self.pace([Feed::Known(Slot(slots))].into_iter())?;
        match &mut self.file {
            File::Pcap(writer, _) => writer.flush().map_err(io_error),
            File::Erf(out) => out.flush(),
        }
    }
}

impl<W: Write> File<W> {
    fn write(&mut self, nanos: u64, frame: &[u8]) -> io::Result<()> {
        match self {
            Self::Pcap(writer, udp_headers) => {
                if let Some((udp_headers, buffer)) = udp_headers {
                    buffer.clear();
                    udp_headers.emit(frame, buffer)?;
                }
                let frame = udp_headers.as_ref().map_or(frame, |(_, whole)| whole);
                let packet =
                    PcapPacket::new(Duration::from_nanos(nanos), frame.len() as u32, frame).map_err(io_error)?;
                writer.write_packet(&packet).map(drop).map_err(io_error)
            }
            Self::Erf(out) => {
                let time = ((u128::from(nanos) << 32).div_ceil(NANOS_PER_SECOND.into()) as u64).to_le_bytes();
                [&time, &ERF_RECORD, &frame[..Header::BYTES], &frame[Header::BYTES + 1..]]
                    .iter()
                    .try_for_each(|part| out.write_all(part))
            }
        }
    }
}

/// Keeps the kind of an error from the file, so that a closed pipe is still seen as one.
fn io_error(error: impl std::error::Error + 'static) -> io::Error {
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
    causes
        .filter_map(|cause| cause.downcast_ref::<io::Error>())
        .map(|cause| io::Error::new(cause.kind(), cause.to_string()))
        .next()
        .unwrap_or_else(|| io::Error::other(error.to_string()))
}
