//! What `predict` is asked: one queue behind the schedule, a path, or a priority queue.

use std::path::Path as FilePath;

use super::{Flags, RunConfig, keys, network};
use crate::config::setting::values::{list, word};
use crate::config::setting::{ConfigError, Origin, Table, blame};
use crate::queueing::{Aggregate, Device, Method, Path, Priority};
use crate::warning::{ExperimentWarning, Warning};

/// The most values in a list of buffers or loads.
const MAX_LIST: usize = 32;
/// The longest prediction. No count of cells, service times or waiting can overflow in a run this long.
const MAX_SLOTS: u64 = 10_000_000_000_000;

pub(crate) struct PredictionConfig {
    /// The seed, link, length and generator. A path or a priority queue has sources of its own.
    pub run: RunConfig,
    pub subject: Subject,
    pub warnings: Vec<Warning>,
}

pub(crate) enum Subject {
    /// One queue. Each traffic, and whether it is a Poisson baseline, through each device.
    Queue(Vec<(RunConfig, bool)>, Vec<Device>),
    /// A path, and whether it is simulated cell by cell.
    Path(Path, bool),
    Priority(Priority, Method),
}

/// What sets one outcome apart from the others.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Case {
    pub load: Option<f64>,
    pub device: Option<Device>,
    pub is_baseline: bool,
}

impl PredictionConfig {
    /// Reads the config and flags. Poisson baselines are added if there is a list, or if they are `wanted`.
    pub fn load(
        path: Option<&FilePath>,
        flags: &Flags,
        method: &Option<String>,
        seed: u64,
        wanted: bool,
    ) -> Result<Self, ConfigError> {
        let mut file = super::read_file(path)?;
        let mut chosen = Table::default();
        let mut priorities = file.take_tables("priority")?.into_iter();
        chosen.set_flags([("method", method)]);
        let (subject, warnings) = if let Some(placed) = priorities.next() {
            if let Some(second) = priorities.next() {
                return Err(blame(&second, "priority", "a set-up has one priority queue"));
            }
            let (queue, method) = network::priority(placed, method)?;
            (Subject::Priority(queue, method), Vec::new())
        } else if ["mux", "switch", "demux"].iter().any(|key| file.entry(key).is_some()) {
            let (path, warnings) = network::path(&mut file)?;
            (
                Subject::Path(
                    path,
                    chosen.read("method", word(&[("bursts", false), ("cells", true)]))?.unwrap_or(false),
                ),
                warnings,
            )
        } else if let Some(entry) = chosen.entry("method") {
            return Err(entry.error("only a path or a priority queue has a choice of method"));
        } else {
            return Self::of_queue(file, flags, seed, wanted);
        };
        file.allow_only(keys::SET_UP, |_| {
            format!("beside a path or a priority queue there may only be {}", keys::SET_UP.join(", "))
        })?;
        if let Some(flag) = flags.first_of_streams_or_device() {
            return Err(ConfigError::inconsistent(format!(
                "--{flag} is for one queue: this file has sources and queues of its own"
            )));
        }
        Self::new(RunConfig::read(file, flags, seed)?, subject, warnings)
    }

    fn of_queue(mut file: Table, flags: &Flags, seed: u64, baselines: bool) -> Result<Self, ConfigError> {
        let mut device = file.take_table("device")?;
        flags.device.apply(&mut device);
        let flags = Flags { device: Default::default(), ..flags.clone() };
        let mut configs = Vec::new();
        for flags in flags.each_load(MAX_LIST)? {
            configs.push(RunConfig::read(file.clone(), &flags, seed)?);
        }
        let mut devices = Vec::new();
        for buffer in device.read_list("buffer", list(MAX_LIST))?.unwrap_or_default() {
            let origin = device.entry("buffer").map_or(Origin::Flag, |entry| entry.origin());
            device.set("buffer", &buffer, origin);
            devices.extend(super::device::read(&device, &configs[0].device_limits())?);
        }
        if devices.is_empty() {
            return Err(ConfigError::inconsistent(
                "name the queue, as in --service 0.5 --buffer 100, or give a config with a [device], a path or a priority queue",
            ));
        }
        let mut traffics = Vec::new();
        let mut warnings = Vec::new();
        for traffic in configs.iter().map(|config| config.clone().bounded()) {
            let load = queue_load(&traffic);
            let service = devices[0].service;
            if load >= service {
                warnings.push(Warning::Experiment(ExperimentWarning::QueueOverloaded { load, service }));
            }
            let baseline = (baselines || configs.len() * devices.len() > 1).then(|| (traffic.as_poisson(), true));
            traffics.extend([(traffic, false)].into_iter().chain(baseline));
        }
        Self::new(configs.swap_remove(0), Subject::Queue(traffics, devices), warnings)
    }

    fn new(run: RunConfig, subject: Subject, warnings: Vec<Warning>) -> Result<Self, ConfigError> {
        let run = run.bounded();
        if run.slots() > Some(MAX_SLOTS) {
            return Err(ConfigError::inconsistent(format!(
                "a prediction may cover at most {MAX_SLOTS} slots: use --replications for more"
            )));
        }
        Ok(Self { run, subject, warnings })
    }

    /// The cases, in the order of the outcomes.
    pub fn cases(&self) -> Vec<Case> {
        let Subject::Queue(traffics, devices) = &self.subject else { return vec![Case::default()] };
        let cases = traffics.iter().flat_map(|(traffic, is_baseline)| {
            devices.iter().map(|&device| Case {
                load: Some(queue_load(traffic)),
                device: Some(device),
                is_baseline: *is_baseline,
            })
        });
        cases.collect()
    }

    /// The length of one replication.
    pub fn slots(&self) -> u64 {
        self.run.slots().unwrap_or_default()
    }

    /// The slots that one replication reports as its progress.
    pub fn work(&self) -> u64 {
        match &self.subject {
            Subject::Queue(traffics, _) => traffics.iter().filter_map(|(run, _)| run.slots()).sum(),
            _ => self.slots(),
        }
    }

    /// Text that is the same for two configs only if their results would be, so that ranks can compare theirs.
    pub fn fingerprint(&self) -> String {
        let subject = match &self.subject {
            Subject::Queue(traffics, _) => traffics.iter().map(|(run, _)| schedule_settings(run)).collect(),
            Subject::Path(path, _) => format!("{path:?}"),
            Subject::Priority(queue, method) => format!("{queue:?} {method:?}"),
        };
        format!("{} {} {:?} {subject}", env!("CARGO_PKG_VERSION"), schedule_settings(&self.run), self.cases())
    }

    pub fn aggregate(&self) -> Option<Aggregate> {
        if let Subject::Priority(_, Method::Ta(aggregate) | Method::Eta(aggregate)) = self.subject {
            Some(aggregate)
        } else {
            None
        }
    }
}

/// The mean load over time of the busiest egress queue.
fn queue_load(run: &RunConfig) -> f64 {
    run.as_poisson().busiest_queue_load()
}

fn schedule_settings(run: &RunConfig) -> String {
    run.senders().map(|sender| super::to_toml(&sender.traffic())).collect()
}
