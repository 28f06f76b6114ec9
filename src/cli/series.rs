//! `burstline series`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use serde::Serialize;

use super::Failure;
use super::output_file::OutputFile;
use crate::config::setting::values::whole;
use crate::config::{self, Process, SeriesConfig, SeriesFlags};
use crate::report::{Outcome, Record, text};
use crate::stats::Quality;
use crate::traffic::model::Key;

/// Values between checks for signals.
const STRIDE: u64 = 1 << 10;

/// Write raw samples of a process, one a line
#[derive(Args)]
pub(super) struct Series {
    #[command(flatten)]
    flags: SeriesFlags,
    /// The file to write [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write no values, but the moments, Whittle's H and Beran's test over this many traces
    #[arg(long, value_name = "TRACES", conflicts_with_all = ["output", "ar", "ma", "marginal", "cv", "tail"])]
    quality: Option<String>,
    /// Report as JSON; on standard error if the values take standard output
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Summary {
    outcome: Outcome,
    seed: u64,
    samples: u64,
    /// The time taken to draw the values. For a Gaussian process it leaves out the time to write them.
    generation_seconds: f64,
    #[serde(flatten)]
    quality: Option<Quality>,
}

impl Series {
    pub fn execute(self) -> Result<(), Failure> {
        let SeriesConfig { process, samples, seed: given } = self.flags.read()?;
        let seed = given.unwrap_or_else(config::random_seed);
        let key = |trace| Key::of_stream(seed, "series", trace);
        let length = usize::try_from(samples).unwrap_or(usize::MAX);
        let started = Instant::now();
        let summary = |quality| Summary {
            outcome: Outcome::Measured,
            seed,
            samples,
            generation_seconds: started.elapsed().as_secs_f64(),
            quality,
        };
        if let Some(traces) = config::read_flag("quality", self.quality.as_deref(), whole(1..=10_000u64))? {
            let (Process::Gaussian(process, method, _), 100..) = (&process, samples) else {
                return Err(Failure::Usage("--quality is for fgn and farima, with 100 samples or more".into()));
            };
            let traces = (0..traces).map(key).map(process.traces(*method, length)?);
            let quality = Quality::of(traces, process.density(), process.hurst);
            let text = table(&quality, process.hurst, seed);
            return super::print(if self.json { Record::Summary.line(&summary(Some(quality))) } else { text });
        }

        let path = OutputFile::named(&self.output);
        let file = OutputFile::create(path)?;
        let summary = match process {
            Process::Gaussian(process, method, marginal) => {
                let mut trace = process.traces(method, length)?(key(0));
                if let Some(quantiles) = marginal.map(|marginal| marginal.quantiles(0.0)) {
                    for value in &mut trace {
                        *value = quantiles.at(*value);
                    }
                }
                let summary = summary(None);
                let mut text = zmij::Buffer::new();
                write(&file, samples, |out, index| out.write_all(text.format_finite(trace[index as usize]).as_bytes()))
                    .map_err(|failure| failure.in_file(path))?;
                summary
            }
            Process::Occupancy(process, decomposed) => {
                let mut servers = process.start(decomposed, key(0));
                let mut text = itoa::Buffer::new();
                write(&file, samples, |out, _| out.write_all(text.format(servers.sample()).as_bytes()))
                    .map_err(|failure| failure.in_file(path))?;
                summary(None)
            }
        };
        file.commit().map_err(|error| Failure::from(error).in_file(path))?;
        let mut report = OutputFile::report(path.is_none());
        match (self.json, given) {
            (true, _) => Ok(report.write_all(Record::Summary.line(&summary).as_bytes())?),
            (false, None) => Ok(writeln!(report, "seed {seed}")?),
            (false, Some(_)) => Ok(()),
        }
    }
}

type Out<'a> = io::BufWriter<&'a std::fs::File>;

fn write(
    file: &OutputFile,
    lines: u64,
    mut value: impl FnMut(&mut Out<'_>, u64) -> io::Result<()>,
) -> Result<(), Failure> {
    let mut out = file.writer();
    let interrupted = super::interruption(file.is_staged())?;
    for index in 0..lines {
        if index % STRIDE == 0 && interrupted() {
            return Err(OutputFile::interrupted());
        }
        value(&mut out, index).and_then(|()| out.write_all(b"\n"))?;
    }
    Ok(out.flush()?)
}

fn table(quality: &Quality, hurst: f64, seed: u64) -> String {
    let Quality { traces, mean, deviation, skewness, kurtosis, whittle } = quality;
    let moments = format!("mean {mean:.1e}, deviation {deviation:.6}, skewness {skewness:.6}, kurtosis {kurtosis:.6}");
    let mut text =
        text::row("traces", format!("{traces} with H = {hurst}, from seed {seed}")) + &text::row("moments", moments);
    let percent = |share: f64| format!("{:.0}%", 100.0 * share);
    if let Some(found) = whittle {
        let below = percent(found.below);
        let outside = percent(found.outside_interval);
        let range = format!("{} estimates from {:.4} to {:.4}", found.estimates, found.min, found.max);
        text += &text::row("Whittle", format!("bias {:+.4}, {range}, {below} below H, {outside} miss it", found.bias));
        text += &text::row("Beran", format!("mean t {:.6}, {} rejected at 5%", found.beran_t, percent(found.rejected)));
    }
    text
}
