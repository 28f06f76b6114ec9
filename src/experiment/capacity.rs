//! `check --measure`: the loads that this host sends faithfully, found by short runs on loopback.
//!
//! A run's own receiver takes a batch of frames whole, as a card with UDP segmentation offload does. For any other
//! card the kernel must cut the batch up, on the pacer's time. A plain socket that nobody reads stands in for that.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};

use super::ExperimentError;
use super::test_bed::run_to_the_end;
use crate::config::{Config, Flags, RunConfig};
use crate::queueing::{Search, Verdict};
use crate::report::{Capacity, Held};
use crate::schedule::Span;

const LINKS: [&str; 3] = ["oc3", "oc12", "oc48"];
/// The cells in a frame, which are one or as many as an MTU of 1500 holds, and whether there is offload.
const COLUMNS: [(usize, bool); 4] = [(1, false), (28, false), (1, true), (28, true)];
const HIGHEST_LOAD: f64 = 0.96;
/// Five halvings of the highest load.
const RESOLUTION: f64 = 0.031;
/// A load is decided by the first verdict to come this often, so one pause of the host, or one lucky run, is not enough.
const VOTES: usize = 2;

/// Each run lasts `trial`.
pub(crate) fn measure_capacity(
    config: &Config,
    trial: Span,
    interrupted: &(dyn Fn() -> bool + Sync),
) -> Result<Capacity, ExperimentError> {
    let plain = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).and_then(|socket| Ok((socket.local_addr()?, socket)));
    let (plain, _socket): (SocketAddr, _) = plain.map_err(ExperimentError::NoLoopback)?;
    tracing::info!("measuring on loopback, in 26 to 219 runs of {trial}");
    let own = config.on_loopback(trial, config.output.transport.has_target().then_some(plain))?;
    let advice = shortfall(&own, interrupted)?;
    let mut links = Vec::new();
    for (link, (cells_per_frame, offload)) in LINKS.into_iter().flat_map(|link| COLUMNS.map(|column| (link, column))) {
        let mut standard =
            RunConfig::load(None, &Flags::default().on_link(link), config.traffic.seed)?.into_sender(None)?;
        standard.output.cells_per_frame = cells_per_frame;
        standard.pacing = config.pacing;
        standard.generator = config.generator;
        standard.device = config.device.filter(|_| config.packets.is_empty());
        let standard = standard.on_loopback(trial, (!offload).then_some(plain))?;
        let (search, advice) = highest(|load| {
            shortfall(&Config { traffic: standard.traffic.at_load(load)?, ..standard.clone() }, interrupted)
        })?;
        let held = Held { link, cells_per_frame, offload, load: search.load, load_failed: search.load_failed, advice };
        tracing::info!(
            "{link}, {cells_per_frame} in a frame, {} offload: {}",
            if offload { "with" } else { "no" },
            held.load_in_words()
        );
        links.push(held);
    }
    Ok(Capacity { trial_seconds: trial.duration().as_secs_f64(), faithful: advice.is_none(), advice, links })
}
/// Bisects, and gives the shortfall of the lowest load that had one.
fn highest(
    mut shortfall: impl FnMut(f64) -> Result<Option<String>, ExperimentError>,
) -> Result<(Search, Option<String>), ExperimentError> {
    let mut search = Search::new(HIGHEST_LOAD, RESOLUTION, 0);
    let mut lowest = None;
    while let Some(load) = search.next_load() {
        let found = shortfall(load)?;
        search.record(if found.is_none() { Verdict::Pass } else { Verdict::Fail });
        lowest = found.or(lowest);
    }
    Ok((search, lowest))
}

/// Why runs of these settings are not faithful, if they are not.
fn shortfall(config: &Config, interrupted: &(dyn Fn() -> bool + Sync)) -> Result<Option<String>, ExperimentError> {
    vote(|| {
        let run = run_to_the_end(config.clone().into(), false, interrupted)?;
        if interrupted() { Err(ExperimentError::Interrupted) } else { Ok(run.advice) }
    })
}

fn vote(mut run: impl FnMut() -> Result<Option<String>, ExperimentError>) -> Result<Option<String>, ExperimentError> {
    let mut votes = [0; 2];
    loop {
        let advice = run()?;
        let side = &mut votes[usize::from(advice.is_some())];
        *side += 1;
        if *side == VOTES {
            return Ok(advice);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_a_host_holds_though_every_third_run_misleads() {
        for (limit, expected) in [(0.5, Some(0.48)), (0.01, None), (1.0, Some(0.96)), (0.04, Some(0.03))] {
            let mut runs = 0;
            let (search, advice) = highest(|load| {
                vote(|| {
                    runs += 1;
                    Ok(((load > limit) != (runs % 3 == 0)).then(|| "late".into()))
                })
            })
            .unwrap();
            assert_eq!((search.load, advice.is_some()), (expected, limit < 0.96));
            assert!(runs <= 18);
        }
    }
}
