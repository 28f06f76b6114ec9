//! The text forms of a schedule: `rle`, `counts` and `times`. `docs/formats.md` describes them.

use std::io::{self, Write};

use crate::schedule::{LinkRate, NANOS_PER_SECOND, Run};

/// The version of all three formats, which their first line states.
pub(crate) const VERSION: u32 = 1;

/// Writes a schedule. The bytes must not depend on where runs are cut.
pub(crate) trait TraceWriter {
    /// Takes the next runs, in order.
    fn write(&mut self, runs: &[Run]) -> io::Result<()>;

    /// Ends a trace of `slots` slots.
    fn finish(&mut self, slots: u64) -> io::Result<()>;
}

/// Opens a trace with its format, any `details` of that, and its settings, all as comments.
pub(crate) fn write_header(out: &mut impl Write, format: &str, details: &str, settings: &str) -> io::Result<()> {
    writeln!(out, "# burstline {format} {VERSION}{details}")?;
    settings.lines().filter(|line| !line.is_empty()).try_for_each(|line| writeln!(out, "# {line}"))
}

fn number(out: &mut impl Write, value: u64, then: u8) -> io::Result<()> {
    out.write_all(itoa::Buffer::new().format(value).as_bytes())?;
    out.write_all(&[then])
}

/// The run-length format, with `STATE DURATION` on each line.
pub(crate) struct Rle<W> {
    out: W,
    /// The line that may still grow: its state, first slot and end.
    state: u64,
    start: u64,
    end: u64,
}

impl<W: Write> Rle<W> {
    pub fn new(out: W) -> Self {
        Self { out, state: 0, start: 0, end: 0 }
    }

    fn extend(&mut self, state: u64, end: u64) -> io::Result<()> {
        if end > self.end {
            if state != self.state {
                self.write_line()?;
                self.state = state;
            }
            self.end = end;
        }
        Ok(())
    }

    fn write_line(&mut self) -> io::Result<()> {
        if self.end > self.start {
            number(&mut self.out, self.state, b' ')?;
            number(&mut self.out, self.end - self.start, b'\n')?;
        }
        self.start = self.end;
        Ok(())
    }
}

impl<W: Write> TraceWriter for Rle<W> {
    fn write(&mut self, runs: &[Run]) -> io::Result<()> {
        runs.iter().try_for_each(|run| {
            self.extend(0, run.start)?;
            self.extend(run.stream as u64 + 1, run.end)
        })
    }

    fn finish(&mut self, slots: u64) -> io::Result<()> {
        self.extend(0, slots)?;
        self.write_line()?;
        self.out.flush()
    }
}

/// The format that lists the number of cells in each whole bin.
pub(crate) struct Counts<W, F> {
    out: W,
    /// The first slot of each bin.
    edge: F,
    bin: u64,
    end: u64,
    cells: u64,
}

impl<W: Write, F: Fn(u64) -> u64> Counts<W, F> {
    /// Bin n holds the slots from `edge(n)` to before `edge(n + 1)`.
    pub fn new(out: W, edge: F) -> Self {
        Self { out, bin: 0, end: edge(1), edge, cells: 0 }
    }

    fn close_bins_up_to(&mut self, slot: u64) -> io::Result<()> {
        while self.end <= slot {
            number(&mut self.out, std::mem::take(&mut self.cells), b'\n')?;
            self.bin += 1;
            self.end = (self.edge)(self.bin + 1);
        }
        Ok(())
    }
}

impl<W: Write, F: Fn(u64) -> u64> TraceWriter for Counts<W, F> {
    fn write(&mut self, runs: &[Run]) -> io::Result<()> {
        for run in runs {
            let mut slot = run.start;
            while slot < run.end {
                self.close_bins_up_to(slot)?;
                let end = run.end.min(self.end);
                self.cells += end - std::mem::replace(&mut slot, end);
            }
        }
        Ok(())
    }

    fn finish(&mut self, slots: u64) -> io::Result<()> {
        self.close_bins_up_to(slots)?;
        self.out.flush()
    }
}

/// The format that lists each cell's or packet's time in seconds, to the nanosecond.
pub(crate) struct Times<W> {
    out: W,
    link: LinkRate,
}

impl<W: Write> Times<W> {
    pub fn new(out: W, link: LinkRate) -> Self {
        Self { out, link }
    }
}

impl<W: Write> TraceWriter for Times<W> {
    fn write(&mut self, runs: &[Run]) -> io::Result<()> {
        for nanos in runs
            .iter()
            .flat_map(|run| run.start..run.start + self.link.count(run))
            .map(|slot| self.link.time_of(slot).0)
        {
            number(&mut self.out, nanos / NANOS_PER_SECOND, b'.')?;
            // A leading 1, which is dropped, keeps the zeros.
            let mut digits = itoa::Buffer::new();
            self.out.write_all(&digits.format(NANOS_PER_SECOND + nanos % NANOS_PER_SECOND).as_bytes()[1..])?;
            self.out.write_all(b"\n")?;
        }
        Ok(())
    }

    fn finish(&mut self, _slots: u64) -> io::Result<()> {
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn feed(mut writer: impl TraceWriter) {
        writer.write(&[Run::new(0, 1, 0), Run::new(1, 2, 0)]).unwrap();
        writer.write(&[Run::new(2, 3, 1), Run::new(9, 11, 0)]).unwrap();
        writer.finish(14).unwrap();
    }

    #[test]
    fn golden_text() {
        let [mut rle, mut counts, mut times] = [Vec::new(), Vec::new(), Vec::new()];
        feed(Rle::new(&mut rle));
        feed(Counts::new(&mut counts, |bin| 4 * bin));
        feed(Times::new(&mut times, LinkRate::new(10, 1).unwrap()));
        assert_eq!(rle, b"1 2\n2 1\n0 6\n1 2\n0 3\n");
        assert_eq!(counts, b"3\n0\n2\n");
        assert_eq!(times, b"0.000000000\n0.100000000\n0.200000000\n0.900000000\n1.000000000\n");
    }
}
