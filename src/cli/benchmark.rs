//! `burstline benchmark`.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::{Arg, Args};

use super::Failure;
use super::device::{DeviceSettings, check_path};
use super::search::{NO_LOSS_IN_THE_LONG_RUN, read_length, read_windows};
use crate::config::setting::Expected;
use crate::config::setting::packet_values::sizes;
use crate::config::setting::values::{self, list, whole};
use crate::config::{self, DeviceFlags, ReadingFlags, RunConfig, StreamConfig, TrafficFlags};
use crate::experiment::{
    self, BenchmarkPlan, BurstyTraffic, Durations, FitError, FitOptions, LongRunPlan, RETRIES, RFC_SIZES, RealDevice,
    Size, TrialRunner,
};
use crate::files::input::{self, InputError};
use crate::humanize;
use crate::report::{Baseline, FitResult, InWords, Subject};
use crate::schedule::{CELL_BYTES, SizePattern, Span};
use crate::traffic::model::{Kind, ModelSettings, ModelUpdate};

const DEFAULT_HURSTS: &str = "0.6,0.75,0.9";
/// The most sizes, and the most values of H.
const MAX_LIST: usize = 32;
/// The mean number of sessions of the default model. With so few, the rate in a millisecond varies by 45%.
const DEFAULT_SESSIONS: f64 = 5.0;
/// Bursty traffic cannot fill a link.
const HIGHEST_BURSTY_LOAD: f64 = 0.99;
const WINDOWS_WITH_FULL: usize = 50;
/// The load at which a file is fitted if it has none that fits the link.
const LOAD_OF_A_SHAPE: f64 = 0.1;
const MAX_NAME: usize = 200;
const MAX_BASELINE_BYTES: u64 = 200_000_000;

/// Probe a device, and find the highest load that it carries: at a constant rate, and under bursty traffic in the long run
#[derive(Args)]
#[command(mut_args = as_for_a_benchmark)]
#[command(after_help = "It takes three or four minutes for each size. Interrupt it, and it keeps what is finished.")]
pub(super) struct Benchmark {
    /// Use the durations of RFC 2544, which take one or two hours for each size
    #[arg(long, alias = "rfc2544")]
    full: bool,
    /// The highest long-run loss ratio that passes under bursty traffic
    #[arg(long, value_name = "RATIO", default_value = "0.001")]
    max_loss: String,
    /// Test traffic like that of a capture, or of anything else that `fit` reads
    #[arg(long, value_name = "FILE")]
    like: Option<PathBuf>,
    /// The windows of bursty traffic that are sent at each load; more give a narrower interval [default: 12; 50 with --full]
    #[arg(long, value_name = "N")]
    windows: Option<String>,
    /// The loss ratio of the second constant rate that is found; the first has none
    #[arg(long, value_name = "RATIO", default_value = "0.005")]
    partial_loss: String,
    /// The most trials at one constant rate, of which the majority decides; an odd number
    #[arg(long, value_name = "N", default_value = "3")]
    repeats: String,
    /// Compare with the saved output of an earlier --json, and exit with 4 if a result is worse beyond both intervals
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    baseline: Option<PathBuf>,
    /// The title of the report
    #[arg(long, value_name = "TEXT", help_heading = "Results")]
    title: Option<String>,
    /// The device under test, with its software version, for the report
    #[arg(long, value_name = "TEXT", help_heading = "Results")]
    device_name: Option<String>,
    #[command(flatten)]
    settings: DeviceSettings,
    #[command(flatten)]
    traffic: TrafficFlags,
}

impl Benchmark {
    pub fn execute(self) -> Result<(), Failure> {
        let mut traffic = self.traffic.clone();
        let hursts = traffic.take_hurst();
        let length = read_length(traffic.take_duration())?;
        let reading = if self.like.is_some() { traffic.take_reading() } else { ReadingFlags::default() };
        let named_sizes = traffic.size_mut().as_deref().map(read_sizes).transpose()?;
        *traffic.size_mut() = named_sizes.as_ref().map(|sizes| sizes[0].name.clone());
        if let Some(flag) = traffic.load_or_slots() {
            return Err(Failure::Usage(format!(
                "a benchmark sets the load and the length itself, so it takes no --{flag}"
            )));
        }
        let has_model_flag = traffic.has_model();
        let inputs: Vec<_> = [self.like.as_deref(), self.baseline.as_deref()].into_iter().flatten().collect();
        let (config, provenance) = self.settings.load(traffic, DeviceFlags::default(), &inputs)?;
        let title = config::read_flag("title", self.title.as_deref(), name)?;
        let device_name = config::read_flag("device_name", self.device_name.as_deref(), name)?;
        let baseline = self.baseline.as_deref().map(read_baseline).transpose()?;

        let model = self_similar_model(&config, has_model_flag)?;
        let hursts =
            read_hursts(hursts.as_deref().unwrap_or(if self.like.is_some() { "none" } else { DEFAULT_HURSTS }))?;
        if self.like.is_some() && has_model_flag && hursts.is_empty() {
            return Err(Failure::Usage("--like chooses the model: give --hurst too, to test another beside it".into()));
        }
        let fitted = self.like.as_deref().map(|file| fit_to(file, reading, &config)).transpose()?;
        let sizes = named_sizes.unwrap_or_else(|| match &fitted {
            Some((_, fit)) => {
                let named = |size: Size| {
                    if size.name.contains(':') { Size { name: "file's mix".into(), ..size } } else { size }
                };
                sizes_of(fit.config.stream.iter(), config.least_size()).into_iter().map(named).collect()
            }
            None => sizes_of(config.stream_settings(), config.least_size()),
        });
        let with_hurst = |hurst| {
            let settings = ModelSettings { hurst: Some(hurst), ..model.settings.clone() };
            BurstyTraffic::SelfSimilar(ModelUpdate { settings, ..model.clone() })
        };
        let like = fitted.map(|(file, FitResult { config: proposal, warnings, .. })| {
            let [stream] = proposal.stream;
            BurstyTraffic::Like { file, model: stream.model, warnings: warnings.list }
        });
        let plan = self.plan(sizes, like.into_iter().chain(hursts.into_iter().map(with_hurst)).collect(), length)?;
        let subject = check_plan(&config, &plan)?;
        let about = humanize::rough_time(plan.seconds());
        tracing::info!("benchmarking with {subject}. It takes about {about}, or longer if the buffer is large");

        let interrupted = super::interruption(true)?;
        let mut bed = RealDevice::new(&config, &interrupted);
        let mut observer = self.settings.observer(config.kind().into(), 1);
        let runner = TrialRunner::new(&mut bed, RETRIES, &mut observer);
        let (mut result, error) = experiment::benchmark(runner, &config, &plan, &interrupted);
        drop(observer);
        result.title = title;
        result.device_name = device_name;
        result.baseline = baseline;
        let ended = self.settings.end(&result, &provenance, || result.page(&subject, &provenance), || result.csv());
        error.map_or(ended, |error| Err(error.into()))
    }

    fn plan(
        &self,
        sizes: Vec<Size>,
        bursty: Vec<BurstyTraffic>,
        length: Option<Span>,
    ) -> Result<BenchmarkPlan, Failure> {
        let max_loss = config::read_flag("max_loss", Some(&self.max_loss), values::loss_target)?.unwrap_or_default();
        if max_loss == 0.0 && !bursty.is_empty() {
            return Err(Failure::Usage(NO_LOSS_IN_THE_LONG_RUN.into()));
        }
        let above_zero = |text: &str| {
            values::loss_target(text)
                .ok()
                .filter(|&it| it > 0.0)
                .ok_or("above 0 and below 1, such as 0.005 or 0.5%".into())
        };
        let odd =
            |text: &str| whole(1..=99)(text).ok().filter(|it| it % 2 == 1).ok_or("an odd number from 1 to 99".into());
        let usual_windows = if self.full { WINDOWS_WITH_FULL } else { LongRunPlan::USUAL_WINDOWS };
        let durations = if self.full { Durations::FULL } else { Durations::QUICK };
        Ok(BenchmarkPlan {
            sizes,
            bursty,
            long_run: LongRunPlan {
                against: Subject::Device,
                max_loss,
                max_load: HIGHEST_BURSTY_LOAD,
                windows: read_windows(self.windows.as_deref())?.unwrap_or(usual_windows),
                longest_counted: length,
            },
            partial_loss: config::read_flag("partial_loss", Some(&self.partial_loss), above_zero)?.unwrap_or_default(),
            repeats: config::read_flag("repeats", Some(&self.repeats), odd)?.unwrap_or_default(),
            durations: length.map_or(durations, |length| durations.with_trials_of(length)),
        })
    }
}

fn name(text: &str) -> Result<String, Expected> {
    let fits = (1..=MAX_NAME).contains(&text.chars().count()) && !text.chars().any(char::is_control);
    fits.then(|| text.to_owned()).ok_or_else(|| Expected(format!("1 to {MAX_NAME} characters on one line")))
}

fn read_baseline(path: &Path) -> Result<Baseline, Failure> {
    let refuse = |problem: &dyn std::fmt::Display| Failure::Usage(format!("--baseline {}: {problem}", path.display()));
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(MAX_BASELINE_BYTES + 1).read_to_end(&mut bytes));
    if read.map_err(|error| refuse(&error))? as u64 > MAX_BASELINE_BYTES {
        return Err(refuse(&format!("it has over {}", humanize::bytes(MAX_BASELINE_BYTES as f64))));
    }
    Baseline::parse(&file_name(path), &input::decode(&bytes)).map_err(|error| refuse(&error))
}

/// The name of the file, and a model of its traffic on the run's link.
fn fit_to(file: &Path, reading: ReadingFlags, config: &RunConfig) -> Result<(String, FitResult), Failure> {
    let input = super::analyze::Input::of(file, reading);
    // The benchmark sets the load itself, but a file that is no burden to the link is compared with its model as it is.
    let options = |load| FitOptions { link: config.link.clone(), load, step: None };
    let fit = match super::fit::fit_file(&input, options(None))? {
        Err(FitError::Overload(_) | FitError::Input(InputError::NegativeValues)) => {
            super::fit::fit_file(&input, options(Some(LOAD_OF_A_SHAPE)))?
        }
        fit => fit,
    };
    let fit = fit.map_err(|error| Failure::Usage(format!("--like {}: {error}", file.display())))?;
    for warning in fit.warnings.iter() {
        tracing::warn!("{}: {}", file.display(), warning.in_words(config.kind().into()));
    }
    Ok((file_name(file), fit))
}

fn file_name(path: &Path) -> String {
    humanize::shorten(&path.file_name().unwrap_or(path.as_os_str()).to_string_lossy())
}

/// Each item of a list is a size of its own. With weights, the whole is one mix.
fn read_sizes(text: &str) -> Result<Vec<Size>, Failure> {
    let mut names = if text.eq_ignore_ascii_case("rfc2544") {
        RFC_SIZES.map(|size| size.to_string()).to_vec()
    } else if text.contains(':') {
        vec![text.to_owned()]
    } else {
        config::read_flag("size", Some(text), list(MAX_LIST))?.unwrap_or_default()
    };
    let mut seen = std::collections::HashSet::new();
    names.retain(|name| seen.insert(name.clone()));
    let size = |name: String| Ok(Size { pattern: config::read_flag("size", Some(&name), sizes)?, name });
    names.into_iter().map(size).collect()
}

/// The distinct sizes of these streams. Frames that are too short for the run's headers are padded to `least_size`.
fn sizes_of<'a>(streams: impl Iterator<Item = &'a StreamConfig>, least_size: u16) -> Vec<Size> {
    let mut sizes: Vec<Size> = Vec::new();
    for stream in streams {
        let name = stream.packets().map_or_else(|| CELL_BYTES.to_string(), |packets| packets.size.clone());
        let padded = |pattern: &SizePattern| {
            SizePattern::in_order(pattern.sizes().iter().map(|&size| size.max(least_size)).collect())
        };
        if sizes.iter().all(|size| size.name != name) {
            sizes.push(Size { name, pattern: stream.pattern().map(padded) });
        }
    }
    sizes
}

fn read_hursts(text: &str) -> Result<Vec<f64>, Failure> {
    if text.eq_ignore_ascii_case("none") {
        return Ok(Vec::new());
    }
    let items = config::read_flag("hurst", Some(text), list(MAX_LIST))?.unwrap_or_default();
    let hurst = |item: &String| Ok(config::read_flag("hurst", Some(item), values::hurst)?.unwrap_or_default());
    items.iter().map(hurst).collect()
}

/// The self-similar model: the streams' own, if the user chose one. Under the usual default, `onoff`, loss hardly rises
/// with load, so a search would say little.
fn self_similar_model(config: &RunConfig, has_model_flag: bool) -> Result<ModelUpdate, Failure> {
    let is_chosen = config.stream_settings().any(|stream| stream.model_is_chosen);
    let lacks_hurst = config.stream_settings().find(|stream| stream.model.hurst().is_none());
    match lacks_hurst {
        Some(stream) if has_model_flag => Err(Failure::Usage(format!(
            "--model chooses the self-similar traffic, and {} is not: use mginf, fgn, farima or onoff",
            stream.model.kind().name()
        ))),
        None if is_chosen => Ok(ModelUpdate::default()),
        _ => {
            let settings = ModelSettings { mean: Some(DEFAULT_SESSIONS), ..ModelSettings::default() };
            Ok(ModelUpdate { model: Some(Kind::MgInf), settings })
        }
    }
}

/// Refuses now what would fail after minutes, and says in words what the trials are made on.
fn check_plan(config: &RunConfig, plan: &BenchmarkPlan) -> Result<String, Failure> {
    let mut subject = String::new();
    for size in &plan.sizes {
        let least = config.least_size();
        if size.pattern.as_ref().is_some_and(|pattern| *pattern.range().start() < least) {
            let problem = format!("has no room for the headers and the test payload: use sizes of {least} or more");
            return Err(Failure::Usage(format!("--size {}: a frame {problem}", size.name)));
        }
        let run = size.apply(config);
        for traffic in &plan.bursty {
            traffic.apply(&run)?;
        }
        subject = check_path("benchmark", &run.at_constant_rate(0.5)?)?;
    }
    Ok(subject)
}

/// Some flags of `run` take a list here, and the benchmark sets the load itself.
fn as_for_a_benchmark(flag: Arg) -> Arg {
    match flag.get_id().as_str() {
        "size" => flag
            .alias("sizes")
            .help("Frame sizes to test in turn, such as 64,512,1518,imix, or rfc2544 for its seven [default: cells]"),
        "hurst" => {
            flag.value_name("LIST").help(format!("The values of H to test, or none [default: {DEFAULT_HURSTS}; none with --like]"))
        }
        "model" => flag.help("The self-similar model: mginf, fgn, farima or onoff [default: mginf, with --mean 5]"),
        "duration" => flag.help("The length of each trial at a constant rate, and a limit on windows of bursty traffic [default: 1s to 3s; with --full 60s, and 120s for latency]"),
        "load" | "slots" | "loop" | "speed" | "file" => flag.hide(true),
        _ => flag,
    }
}
