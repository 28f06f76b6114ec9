//! The set-ups that only `predict` takes: a path, and a priority queue.

use super::keys;
use super::stream::name;
use crate::config::setting::values::{real, whole, within, word};
use crate::config::setting::{ConfigError, Expected, Origin, Table, blame};
use crate::humanize::figure;
use crate::queueing::{Aggregate, Method, Mux, Path, Priority, Queue, Switch};
use crate::traffic::model::{Alternating, Law, Limit};
use crate::warning::{ExperimentWarning, Warning};

type PlacedTable = (Origin, Table);

/// The most sources. Each takes 700 bytes of memory.
const MAX_SOURCES: u32 = 10_000;
const MAX_ELEMENTS: usize = 256;
const MAX_SPEED: u32 = 10_000;
const MAX_BUFFER: u32 = 1_000_000;

/// The path, and a warning for each queue that is offered more than it can serve.
pub(super) fn path(top: &mut Table) -> Result<(Path, Vec<Warning>), ConfigError> {
    let muxes = top.take_tables("mux")?;
    let switches = top.take_tables("switch")?;
    let demux = top.take_tables("demux")?;
    let Some(first) = muxes.first() else {
        return Err(ConfigError::inconsistent("a path needs a [[mux]], with its sources"));
    };
    if let Some((origin, _)) = muxes.iter().chain(&switches).nth(MAX_ELEMENTS).or(demux.get(1)) {
        return Err(
            origin.error(&format!("a path takes at most {MAX_ELEMENTS} multiplexers and switches, and one [demux]"))
        );
    }
    let mut path = Path { muxes: Vec::new(), switches: Vec::new() };
    let mut names = Vec::new();
    let mut warnings = Vec::new();
    // Returns the queue, and the cells a slot that leave it if few are lost.
    let mut queue = |placed: &PlacedTable, default_name: String, speed: u32, offered: f64| {
        let queue = Queue {
            name: placed.1.read("name", name)?.unwrap_or(default_name),
            speed: placed.1.read("speed", whole(1..=MAX_SPEED))?.unwrap_or(speed),
            buffer: placed.1.read("buffer", whole(0..=MAX_BUFFER))?.unwrap_or(100),
        };
        if names.contains(&queue.name) {
            return Err(blame(placed, "name", &format!("two elements are called {}", queue.name)));
        }
        names.push(queue.name.clone());
        let name = &queue.name;
        let speed = f64::from(queue.speed);
        if offered >= speed {
            warnings.push(Warning::Experiment(ExperimentWarning::HopOverloaded { name: name.clone(), offered, speed }));
        }
        Ok((queue, offered.min(speed)))
    };

    let mut outputs = Vec::new();
    for (number, placed) in (1..).zip(&muxes) {
        keys::MUX.check(&placed.1)?;
        let (sources, law) = sources(
            placed,
            32,
            Alternating { on: Law::Mixture { mean: 28.0, scv: 4.0 }, off: Law::Mixture { mean: 67.2, scv: 4.0 } },
        )?;
        let (queue, output) = queue(placed, format!("mux{number}"), 16, f64::from(sources) * law.share_on())?;
        path.muxes.push(Mux { queue, sources, law });
        outputs.push(output);
    }
    if path.muxes.iter().map(|mux| mux.sources).sum::<u32>() > MAX_SOURCES {
        return Err(blame(first, "sources", &format!("the multiplexers may have {MAX_SOURCES} sources in all")));
    }
    let mut carried = outputs[0];
    let mut speed = path.muxes[0].queue.speed;
    for (index, placed) in switches.iter().chain(&demux).enumerate() {
        let table = &placed.1;
        let is_switch = index < switches.len();
        if is_switch { keys::SWITCH } else { keys::DEMUX }.check(table)?;
        let cross: Vec<_> =
            path.muxes.iter().enumerate().skip(1).map(|(index, mux)| (mux.queue.name.as_str(), index)).collect();
        let join = table.read("join", |text: &str| {
            word(&cross)(text).map_err(|list| Expected(format!("the name of a [[mux]] after the first: {list}")))
        })?;
        let keep = match is_switch {
            true => table.read("keep", within(1e-6..=1.0))?.unwrap_or(1.0),
            false => 1.0 / f64::from(table.read("outputs", whole(1..=MAX_SPEED))?.unwrap_or(1)),
        };
        let name = if is_switch { format!("switch{}", index + 1) } else { "demux".into() };
        let (queue, output) = queue(placed, name, speed, keep * (carried + join.map_or(0.0, |mux| outputs[mux])))?;
        carried = output;
        speed = queue.speed;
        path.switches.push(Switch { queue, keep, join });
    }
    match (1..muxes.len()).find(|&mux| path.switches.iter().all(|switch| switch.join != Some(mux))) {
        Some(mux) => Err(muxes[mux].0.error(&format!("no switch has join = \"{}\"", path.muxes[mux].queue.name))),
        None => Ok((path, warnings)),
    }
}

/// Reads the `[priority]` table. `method` is the value of `--method`.
pub(super) fn priority(mut placed: PlacedTable, method: &Option<String>) -> Result<(Priority, Method), ConfigError> {
    placed.1.set_flags([("method", method)]);
    let table = &placed.1;
    keys::PRIORITY.check(table)?;
    let [on, off] = [3.1, 10.0].map(|mean| Law::Pareto { mean, alpha: 1.4 });
    let (sources, law) = sources(&placed, 4, Alternating { on, off })?;
    let queue = Priority {
        sources,
        law,
        rate: table.read("rate", whole(1..=MAX_SPEED))?.unwrap_or(1),
        voice: table.read("voice", within(0.0..=f64::from(MAX_SPEED)))?.unwrap_or(0.2),
        speed: table.read("speed", whole(1..=MAX_SPEED))?.unwrap_or(2),
        buffer: table.read("buffer", whole(1..=MAX_BUFFER))?.unwrap_or(1000),
        voice_first: table.read("scheduler", word(&[("priority", true), ("fifo", false)]))?.unwrap_or(true),
    };
    if queue.mean_rate() + queue.voice >= f64::from(queue.speed) {
        let data = figure(queue.mean_rate());
        let Priority { voice, speed, .. } = queue;
        return Err(blame(
            &placed,
            "speed",
            &format!(
                "the queue is unstable: data brings {data} packets a slot and voice {voice}, and speed is {speed}"
            ),
        ));
    }
    let ton = table.read("ton", within(0.01..=1e6))?;
    let batch = table.read("batch", within(1.01..=1e6))?;
    if ton.and(batch).is_some() {
        return Err(blame(&placed, "batch", "give ton or batch, not both: each sets the other"));
    }
    let aggregate = |batch| {
        let problem = "aggregation is impossible, since the sources together never outrun the server: use exact";
        Aggregate::of(&queue, ton, batch).ok_or_else(|| blame(&placed, "method", problem))
    };
    let method =
        match table.read("method", word(&[("exact", None), ("ta", Some(false)), ("eta", Some(true))]))?.flatten() {
            None => Method::Exact,
            Some(false) => Method::Ta(aggregate(batch)?),
            Some(true) if queue.voice_first && !queue.suits_ballot() => {
                return Err(blame(
                    &placed,
                    "buffer",
                    "the ballot theorem would take too long: lower buffer (to 20000 at most) or voice",
                ));
            }
            Some(true) => Method::Eta(aggregate(batch.or(Aggregate::matching_batch(&queue)))?),
        };
    Ok((queue, method))
}

/// The number of ON/OFF sources, and their laws.
fn sources(placed: &PlacedTable, count: u32, usual: Alternating) -> Result<(u32, Alternating), ConfigError> {
    let table = &placed.1;
    let hurst = table.read("hurst", real(Limit::HURST))?;
    let scv = table.read("scv", within(1.0..=1000.0))?;
    let on = table.read("on", within(1.0..=1e9))?.unwrap_or(usual.on.mean());
    let off = match (table.read("off", within(1.0..=1e12))?, table.read("burstiness", within(1.0 + 1.0 / on..=1e6))?) {
        (Some(_), Some(_)) => {
            return Err(blame(placed, "off", "give off or burstiness, not both: each sets the other"));
        }
        (off, burstiness) => off.or(burstiness.map(|burstiness| on * (burstiness - 1.0))).unwrap_or(usual.off.mean()),
    };
    let law = |key, mean, usual: Law| {
        let mixture = Law::Mixture { mean, scv: scv.unwrap_or(4.0) };
        let pareto = Law::Pareto { mean, alpha: crate::traffic::model::tail_index(hurst.unwrap_or(0.8)) };
        let laws = [("geometric", Law::Geometric { mean }), ("mixture", mixture), ("pareto", pareto)];
        let law =
            table.read(key, word(&laws))?.unwrap_or(if matches!(usual, Law::Pareto { .. }) { pareto } else { mixture });
        if law.with_mean(mean) == law {
            Ok(law)
        } else {
            Err(blame(placed, key, "a mixture needs a mean of 2 slots or more"))
        }
    };
    let laws = [law("on_law", on, usual.on)?, law("off_law", off, usual.off)?];
    if hurst.is_some() && !laws.iter().any(|law| matches!(law, Law::Pareto { .. })) {
        return Err(blame(placed, "hurst", "only a pareto law has a hurst"));
    } else if scv.is_some() && !laws.iter().any(|law| matches!(law, Law::Mixture { .. })) {
        return Err(blame(placed, "scv", "only a mixture has an scv"));
    }
    Ok((table.read("sources", whole(1..=MAX_SOURCES))?.unwrap_or(count), Alternating { on: laws[0], off: laws[1] }))
}
