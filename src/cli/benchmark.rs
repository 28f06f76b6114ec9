//! `burstline benchmark`.

use clap::{Arg, Args};

use super::Failure;
use super::device::{DeviceSettings, check_path};
use crate::config::setting::packet_values::sizes;
use crate::config::setting::values::{self, list, span_or_seconds};
use crate::config::{self, DeviceFlags, RunConfig, TrafficFlags};
use crate::experiment::{self, BenchmarkPlan, Durations, RETRIES, RFC_SIZES, RealDevice, Size, TrialRunner};
use crate::humanize;

use crate::schedule::{CELL_BYTES, Span};
use crate::traffic::model::{Kind, ModelSettings, ModelUpdate};

const DEFAULT_HURSTS: &str = "0.6,0.75,0.9";
/// The most sizes, and the most values of H.
const MAX_LIST: usize = 32;
/// The mean number of sessions of the default model. With so few, the rate in a millisecond varies by 45%.
const DEFAULT_SESSIONS: f64 = 5.0;

/// Probe a device, and find the highest load that it carries: at a constant rate, and under self-similar traffic
#[derive(Args)]
#[command(mut_args = as_for_a_benchmark)]
#[command(after_help = "It takes one or two minutes for each size. Interrupt it, and it keeps what is finished.")]
pub(super) struct Benchmark {
    /// Use the durations of RFC 2544, which take about an hour for each size
    #[arg(long, alias = "rfc2544")]
    full: bool,
    /// The highest loss ratio that passes under self-similar traffic; at a constant rate none does
    #[arg(long, value_name = "RATIO", default_value = "0.001")]
    max_loss: String,
    #[command(flatten)]
    settings: DeviceSettings,
    #[command(flatten)]
    traffic: TrafficFlags,
}

impl Benchmark {
    pub fn execute(self) -> Result<(), Failure> {
        let Self { full, max_loss, settings, mut traffic } = self;
        let (hursts, duration) = traffic.take_hurst_and_duration();
        let named_sizes = traffic.size_mut().as_deref().map(read_sizes).transpose()?;
        *traffic.size_mut() = named_sizes.as_ref().map(|sizes| sizes[0].name.clone());
        if let Some(flag) = traffic.load_or_slots() {
            return Err(Failure::Usage(format!(
                "a benchmark sets the load and the length itself, so it takes no --{flag}"
            )));
        }
        let has_model_flag = traffic.has_model();
        let (config, provenance) = settings.load(traffic, DeviceFlags::default())?;

        let durations = if full { Durations::FULL } else { Durations::QUICK };
        let length = config::read_flag(
            "duration",
            duration.as_deref(),
            span_or_seconds(Span::millis(100)..=Span::seconds(3600)),
        )?;
        let plan = BenchmarkPlan {
            sizes: named_sizes.unwrap_or_else(|| vec![size_of(&config)]),
            model: self_similar_model(&config, has_model_flag)?,
            hursts: read_hursts(hursts.as_deref().unwrap_or(DEFAULT_HURSTS))?,
            max_loss: config::read_flag("max_loss", Some(&max_loss), values::loss_target)?.unwrap_or_default(),
            durations: length.map_or(durations, |length| durations.with_trials_of(length)),
        };
        let subject = check_plan(&config, &plan)?;
        let about = humanize::rough_time(plan.seconds());
        tracing::info!("benchmarking with {subject}. It takes about {about}, or longer if the buffer is large");

        let interrupted = super::interruption(true)?;
        let mut bed = RealDevice::new(&config, &interrupted);
        let mut observer = settings.observer(config.kind().into());
        let (result, error) = experiment::benchmark(TrialRunner::new(&mut bed, RETRIES, &mut observer), &config, &plan);
        let ended = settings.end(&result, &provenance, || result.page(&subject, &provenance), || result.csv());
        error.map_or(ended, |error| Err(error.into()))
    }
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
    names.dedup();
    let size = |name: String| Ok(Size { pattern: config::read_flag("size", Some(&name), sizes)?, name });
    names.into_iter().map(size).collect()
}

fn size_of(config: &RunConfig) -> Size {
    match config.stream_settings().find_map(|stream| stream.packets()) {
        Some(packets) => Size { name: packets.size.clone(), pattern: Some(packets.pattern.clone().recorded(false)) },
        None => Size { name: CELL_BYTES.to_string(), pattern: None },
    }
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
        subject = check_path("benchmark", &size.apply(config).with_model(&plan.model)?)?;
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
            flag.value_name("LIST").help(format!("The values of H to test, or none [default: {DEFAULT_HURSTS}]"))
        }
        "model" => flag.help("The self-similar model: mginf, fgn, farima or onoff [default: mginf, with --mean 5]"),
        "duration" => flag.help("The length of each trial [default: 1s to 4s; with --full 60s, and 120s for latency]"),
        "load" | "slots" | "loop" | "speed" | "file" => flag.hide(true),
        _ if flag.get_help_heading().is_some_and(|heading| heading.starts_with("Reading")) => flag.hide(true),
        _ => flag,
    }
}
