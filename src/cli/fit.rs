//! `burstline fit`.

use clap::Args;

use super::Failure;
use super::analyze::Input;
use super::ending::{Judging, rendered};

use crate::config::setting::values;
use crate::config::setting::values::span;
use crate::config::{self, Flags, RECORDED, RunConfig};
use crate::experiment;
use crate::experiment::{FitError, FitOptions};
use crate::files::input::Quantity;
use crate::report::{FitResult, Report};
use crate::schedule::LinkKind;

/// Print a config whose traffic resembles a file's
#[derive(Args)]
pub(super) struct Fit {
    /// The link that the config is for [default: oc3; 100Mbps with --packets]
    #[arg(long, value_name = "RATE")]
    link: Option<String>,
    /// Fit IP packets with the file's own mix of sizes, in place of cells
    #[arg(long)]
    packets: bool,
    /// Scale the traffic to this load [default: the file's own; 0.2 if it has no unit of time]
    #[arg(long, value_name = "SHARE")]
    load: Option<String>,
    /// The time that each value of a series stands for. Values with no unit are then cells, unless there is a --unit or a --load
    #[arg(long, value_name = "TIME")]
    step: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
}

impl Fit {
    pub fn execute(self) -> Result<(), Failure> {
        let link = if self.packets {
            let line_rate = |text: &str| config::link::line_rate(text, values::link);
            config::read_flag("link", self.link.as_deref(), line_rate)?
                .map_or_else(config::link::default_for_packets, Ok)?
        } else {
            config::read_flag("link", self.link.as_deref(), values::link)?.unwrap_or_default()
        };
        let slot = link.rate.time_of(1);
        let step = config::read_flag("step", self.step.as_deref(), span(slot..=config::LONGEST_STEP))?;
        let load = config::read_flag("load", self.load.as_deref(), values::load)?;
        let result = fit_file(&self.input, FitOptions { link, load, step })?
            .map_err(|error| Failure::Usage(format!("{}: {error}", self.input.name())))?;
        Judging::NotAsked.end(&result.conclusion(), [super::print(rendered(&result, self.json))])
    }
}

/// Reads the input and fits a model to it. A file of packets is also replayed, to see whether the model loses as much.
pub(super) fn fit_file(input: &Input, options: FitOptions) -> Result<Result<FitResult, FitError>, Failure> {
    let is_of_packets = options.link.rate.kind() == LinkKind::Packets;
    let series = input.read(if is_of_packets { Quantity::LineBytes } else { Quantity::Cells })?;
    let replay = input.replay(&options.link.name).filter(|_| series.packets.is_some()).and_then(|mut traffic| {
        *traffic.size_mut() = is_of_packets.then(|| RECORDED.into());
        // A file that cannot be replayed, as on too slow a link, is still compared with its model bin by bin.
        RunConfig::load(None, &Flags { traffic, ..Flags::default() }, 1).ok()
    });
    Ok(experiment::fit(series, options, replay.as_ref()))
}
