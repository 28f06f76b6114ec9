//! `burstline dimension`.

use std::path::{Path, PathBuf};

use clap::{Arg, Args};

use super::ending::Judging;
use super::output_file::OutputFile;
use super::report_files::provenance;
use super::{Failure, progress};
use crate::config::setting::values::{self, span, within};
use crate::config::{self, DeviceFlags, Flags, Given, RECORDED, RunConfig, TrafficFlags};
use crate::experiment;
use crate::files::input::{self, Options, Quantity};
use crate::report::{Question, Record, Report};
use crate::schedule::Span;
use crate::traffic::model::Model;

const DEFAULT_MAX_LOSS: f64 = 0.001;
/// Unless the user gives a link, that of a capture is the power of ten below this many times its mean rate, within these
/// limits. A slower one would smooth its bursts, and on a faster one its mean would be too small a share to compute with.
const LINK_OVER_MEAN: f64 = 1e5;
const LINKS_OF_A_CAPTURE: [f64; 2] = [1e6, 1e11];

/// Find the buffer, or the rate, that traffic needs for a target of loss or delay; nothing is sent
#[derive(Args)]
#[command(mut_args = as_for_dimensioning)]
#[command(after_help = "Give --service to find the buffer, or --buffer to find the rate.")]
pub(super) struct Dimension {
    /// A capture or anything else that `analyze` reads, or a config whose name ends in .toml [default: the flags' model]
    #[arg(value_name = "FILE")]
    traffic_file: Option<PathBuf>,
    /// The highest loss ratio in the long run [default: 0.001, unless there is a --max-delay]
    #[arg(long, value_name = "RATIO")]
    max_loss: Option<String>,
    /// The longest wait of the 99th percentile, such as 5ms
    #[arg(long, value_name = "TIME")]
    max_delay: Option<String>,
    /// Simulate up to this many times as much, for a narrower interval
    #[arg(long, value_name = "FACTOR", default_value = "1")]
    effort: String,
    /// Also write a self-contained page with the curve
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    device: DeviceFlags,
    #[command(flatten)]
    traffic: TrafficFlags,
}

impl Dimension {
    pub fn execute(self) -> Result<(), Failure> {
        let max_loss = config::read_flag("max_loss", self.max_loss.as_deref(), values::loss_target)?;
        let max_delay =
            config::read_flag("max_delay", self.max_delay.as_deref(), span(Span::NANOSECOND..=Span::seconds(10)))?;
        let effort = config::read_flag("effort", Some(&self.effort), within(0.01..=100.0))?.unwrap_or(1.0);

        let is_config = |path: &&Path| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("toml"));
        let config_file = self.traffic_file.as_deref().filter(is_config);
        let traffic = match self.traffic_file.as_deref().filter(|path| !is_config(path)) {
            Some(capture) => self.replay_of(capture)?,
            None => self.traffic.clone(),
        };
        let flags = Flags { traffic, device: self.device.clone(), ..Flags::default() };
        let (run, given) = Given::load(config_file, &flags, config::random_seed())?;
        if run.ports.iter().any(|port| !port.changes.is_empty()) {
            return Err(Failure::Usage("the answer is for steady traffic, so it takes no [[change]]".into()));
        } else if config_file.is_none() && self.traffic.load_or_slots().is_none() && has_made_up_load(&run) {
            return Err(Failure::Usage(
                "the file does not say its rate: give its --unit and --step, or a --load".into(),
            ));
        } else if max_loss == Some(0.0) && run.files().next().is_none() {
            return Err(Failure::Usage(super::search::NO_LOSS_IN_THE_LONG_RUN.into()));
        }
        OutputFile::check_report(self.report.as_deref(), config_file.into_iter().chain(run.files()))?;

        let provenance = provenance(&run);
        let max_loss = max_loss.or(max_delay.is_none().then_some(DEFAULT_MAX_LOSS));
        let bar = progress::bar(Some(100));
        bar.tick();
        let show_progress = |share: f64| bar.set_position((100.0 * share) as u64);
        let result = experiment::dimension(&run, Question { given, max_loss, max_delay }, effort, &show_progress);
        bar.finish_and_clear();
        let result = result?;
        let written = self.report.as_deref().map(|path| OutputFile::write(path, &result.page(&provenance).html(false)));
        let printed = super::print(if self.json { Record::Summary.line(&result.json()) } else { result.text() });
        Judging::Experiment.end(&result.conclusion(), written.into_iter().chain([printed]))
    }

    /// The flags that replay a file. Its packets keep their own sizes and times, unless the user chose otherwise.
    fn replay_of(&self, file: &Path) -> Result<TrafficFlags, Failure> {
        if self.traffic.names_model() {
            return Err(Failure::Usage(format!("{} is the traffic, so there is no --model or --file", file.display())));
        } else if file == Path::new("-") {
            return Err(Failure::Usage("the file is read more than once, so it cannot be standard input".into()));
        }
        let options = Options { count: Quantity::Bytes, ..self.traffic.reading().options()? };
        let series = input::open(&[file.to_owned()], &options)
            .map_err(|error| Failure::Usage(format!("{}: {}", file.display(), error.cause)))?;
        let mut traffic = self.traffic.clone().replaying(file);
        if series.is_sampled() {
            traffic.size_mut().get_or_insert("imix".into());
        } else if let Some(bytes) = series.packets.and(series.bytes) {
            traffic.size_mut().get_or_insert(RECORDED.into());
            if traffic.link_mut().is_none() && self.device.has_share_of_link() {
                return Err(Failure::Usage(
                    "a capture has no link: give --service as a rate, such as 50Mbps, or a --link".into(),
                ));
            }
            let mean = 8.0 * bytes as f64 / (series.values.len() as f64 * series.bin_seconds.unwrap_or(1.0));
            let [least, most] = LINKS_OF_A_CAPTURE;
            let link = 10f64.powf((LINK_OVER_MEAN * mean).clamp(least, most).log10().floor());
            traffic.link_mut().get_or_insert(format!("{}Mbps", link / 1e6));
        }
        Ok(traffic)
    }
}

/// Whether a file is replayed at a set load. That is done to one with no unit, if the user gave no load either.
fn has_made_up_load(run: &RunConfig) -> bool {
    run.stream_settings().any(|stream| matches!(&stream.model, Model::Replay(replay) if replay.options.load.is_some()))
}

fn as_for_dimensioning(flag: Arg) -> Arg {
    match flag.get_id().as_str() {
        "duration" => flag.help("How much of a file to use. A model's answer is for the long run [default: all]"),
        "link" => flag.help("The rate at which bursts arrive [default: oc3; 100Mbps with --size; for a capture, so fast as to keep its times]"),
        _ => flag,
    }
}
