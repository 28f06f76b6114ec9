//! `burstline analyze`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::Failure;
use super::ending::{Judging, rendered};
use super::output_file::OutputFile;
use crate::config::setting::values::bin;
use crate::config::{self, ReadingFlags, TrafficFlags};
use crate::files::input::{self, Options, Quantity, Series};
use crate::report::{AnalysisReport, Report};
use crate::schedule::Span;
use crate::stats::Analysis;

/// Estimate H of a series, trace or capture, and say when not to believe it
#[derive(Args)]
pub(super) struct Analyze {
    /// What to count in each bin, where packets have a size
    #[arg(long, value_enum, default_value = "bytes", ignore_case = true)]
    count: Quantity,
    /// Also write a self-contained page with the plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
}

/// A file, and how to read it.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub(super) struct Input {
    /// A table or a tool's output, a trace from `generate`, or a capture, compressed or not; - is standard input.
    /// Several files are read as one
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The bin for packets and cells: a time such as 10ms, or a number of slots [default: to suit the input]
    #[arg(long)]
    bin: Option<String>,
    #[command(flatten)]
    reading: ReadingFlags,
}

impl Analyze {
    pub fn execute(self) -> Result<(), Failure> {
        for file in &self.input.files {
            OutputFile::check_report(self.report.as_deref(), Some(file.as_path()))?;
        }
        let name = self.input.name();
        let series = self.input.read(self.count)?;
        let analysis = Analysis::of(&series.values, series.bin_seconds);

        let report = AnalysisReport { series: &series, analysis: &analysis };
        let written = self.report.as_deref().map(|path| {
            let title = self.input.files[0]
                .file_name()
                .filter(|name| *name != "-")
                .map_or(name.as_str().into(), |name| name.to_string_lossy());
            OutputFile::write(path, &report.page(&title).html(false))
        });
        let printed = super::print(rendered(&report, self.json));
        Judging::NotAsked.end(&report.conclusion(), written.into_iter().chain([printed]))
    }
}

impl Input {
    pub fn of(file: &Path, reading: ReadingFlags) -> Self {
        Self { files: vec![file.to_owned()], bin: None, reading }
    }

    /// The flags that replay the input on this link, if it is one file that can be read again.
    pub fn replay(&self, link: &str) -> Option<TrafficFlags> {
        let [file] = &self.files[..] else { return None };
        let is_plain_file = file.as_os_str() != "-" && file.is_file();
        is_plain_file.then(|| TrafficFlags::of_replay(file, self.reading.clone(), Some(link.into())))
    }

    pub fn name(&self) -> String {
        match self.files.len() {
            1 => name_of(&self.files[0]),
            count => format!("{} and {} more", name_of(&self.files[0]), count - 1),
        }
    }

    pub fn read(&self, count: Quantity) -> Result<Series, Failure> {
        let bin = config::read_flag("bin", self.bin.as_deref(), bin(Span::NANOSECOND))?;
        let options = Options { bin, count, ..self.reading.options()? };
        input::open(&self.files, &options)
            .map_err(|error| Failure::Usage(format!("{}: {}", name_of(&self.files[error.file]), error.cause)))
    }
}

fn name_of(file: &Path) -> String {
    if file.as_os_str() == "-" { "standard input".into() } else { file.display().to_string() }
}
