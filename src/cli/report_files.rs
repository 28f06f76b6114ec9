//! `--report` and `--csv`, which `run`, `search`, `probe` and `benchmark` share.

use std::path::{Path, PathBuf};

use clap::Args;

use super::Failure;
use super::output_file::OutputFile;
use crate::config::RunConfig;
use crate::report::{Page, Provenance};

#[derive(Args)]
#[command(next_help_heading = "Results", about = None, long_about = None)]
pub(super) struct ReportFlags {
    /// Also write the result as one self-contained HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Also write it as a table for a spreadsheet
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

impl ReportFlags {
    /// Refuses, before anything is sent, a file that cannot be written or that would replace an input. Returns what
    /// the page needs to say how the result can be repeated.
    pub fn prepare<'a>(
        &self,
        inputs: impl IntoIterator<Item = &'a Path>,
        config: &'a RunConfig,
    ) -> Result<Provenance, Failure> {
        let absolute = |path: &Option<PathBuf>| std::path::absolute(path.as_ref()?).ok();
        if self.report.is_some() && absolute(&self.report) == absolute(&self.csv) {
            return Err(Failure::Usage("--report and --csv name the same file".into()));
        }
        let remotes = config.ports.iter().filter_map(|port| port.output.remote.as_ref());
        let tokens = remotes.map(|remote| &remote.token_file).chain([&config.control.token_file]).flatten();
        let inputs: Vec<_> = inputs.into_iter().chain(config.files()).chain(tokens.map(PathBuf::as_path)).collect();
        OutputFile::spare("--csv", self.csv.as_deref(), inputs.iter().copied())?;
        for path in [&self.report, &self.csv] {
            OutputFile::check_report(path.as_deref(), inputs.iter().copied())?;
        }
        Ok(provenance(config))
    }

    pub fn is_any_wanted(&self) -> bool {
        self.report.is_some() || self.csv.is_some()
    }

    /// Tries both files, even if one fails.
    pub fn write(&self, page: impl FnOnce() -> Page, csv: impl FnOnce() -> String) -> [Result<(), Failure>; 2] {
        let of_page = self.report.as_deref().map_or(Ok(()), |path| OutputFile::write(path, &page().html(false)));
        let of_csv = self.csv.as_deref().map_or(Ok(()), |path| OutputFile::write(path, &csv()));
        [of_page, of_csv]
    }
}

/// What it takes to repeat the command that is running.
pub(super) fn provenance(config: &RunConfig) -> Provenance {
    let arguments: Vec<_> = std::env::args_os().skip(1).map(|it| it.to_string_lossy().into_owned()).collect();
    Provenance::new(&arguments, config)
}
