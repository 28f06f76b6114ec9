//! The `[[stream]]` tables.

use serde::Serialize;

use super::keys;
use super::table::{ConfigError, Origin, Table};
use super::units::{real, truth, whole, word};
use crate::model::{Limit, MAX_BURST, MAX_SOURCES, Model, OffLaw, OnOff};
use crate::pipeline::Stream;
use crate::schedule::MAX_STREAMS;
use crate::wire::Header;

const MAX_NAME: usize = 64;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct StreamConfig {
    pub name: String,
    #[serde(flatten)]
    pub model: Model,
    pub vpi: u16,
    pub vci: u16,
    pub clp: u8,
}

impl StreamConfig {
    pub(super) fn read_all(tables: &[(Origin, Table)]) -> Result<Vec<Self>, ConfigError> {
        if let Some((origin, _)) = tables.get(MAX_STREAMS) {
            return Err(origin.error(&format!("{} streams: a link takes at most {MAX_STREAMS}", tables.len())));
        }
        let mut streams: Vec<Self> = Vec::new();
        for (origin, table) in tables {
            let stream = Self::read(table, streams.len() as u16)?;
            let blame = |key, problem: &str| {
                table.entry(key).map_or_else(|| origin.error(problem), |entry| entry.error(problem))
            };
            if streams.iter().any(|other| other.name == stream.name) {
                return Err(blame(
                    "name",
                    &format!("two streams are called {}: each needs a name of its own", stream.name),
                ));
            }
            streams.push(stream);
            if let Some((key, problem)) = overload(streams.iter().map(|stream| &stream.model)) {
                return Err(blame(key, &problem));
            }
        }
        Ok(streams)
    }

    fn read(table: &Table, index: u16) -> Result<Self, ConfigError> {
        keys::STREAM.check(table)?;
        let default_name = || if index == 0 { "main".to_owned() } else { format!("stream{}", index + 1) };
        table.read("model", word(&[("onoff", ())]))?;
        Ok(Self {
            name: table.read("name", name)?.unwrap_or_else(default_name),
            model: read_model(table, &Model::OnOff(OnOff::default()))?,
            vpi: table.read("vpi", whole(0..=Header::MAX_VPI))?.unwrap_or(0),
            vci: table.read("vci", whole(Header::MIN_VCI..=u16::MAX))?.unwrap_or(Header::MIN_VCI + index),
            clp: table.read("clp", |text| truth(text).map_err(|_| "0 or 1".into()))?.unwrap_or(false).into(),
        })
    }

    pub fn stream(&self) -> Stream {
        Stream { name: self.name.clone(), model: self.model.clone() }
    }

    pub fn header(&self) -> Header {
        Header { vpi: self.vpi, vci: self.vci, clp: self.clp == 1 }
    }
}

/// The model `base`, with the settings that `table` has.
fn read_model(table: &Table, base: &Model) -> Result<Model, ConfigError> {
    let Model::OnOff(base) = base;
    let model = OnOff {
        hurst: table.read("hurst", real(Limit::HURST))?.unwrap_or(base.hurst),
        load: table.read("load", real(Limit::LOAD))?.unwrap_or(base.load),
        burst: table.read("burst", real(Limit::BURST))?.unwrap_or(base.burst),
        sources: table.read("sources", whole(1..=MAX_SOURCES))?.unwrap_or(base.sources),
        max_burst: None,
        off: table
            .read("off", word(&[("geometric", OffLaw::Geometric), ("pareto", OffLaw::Pareto)]))?
            .unwrap_or(base.off),
    };
    let bounded =
        |text: &str| model.with_max_burst(whole(0..=MAX_BURST)(text).unwrap_or(0)).map_err(|error| error.allowed);
    Ok(Model::OnOff(table.read("max_burst", bounded)?.unwrap_or(model)))
}

/// The key and the problem, if these models together are too much for one link.
fn overload<'a>(models: impl Iterator<Item = &'a Model> + Clone) -> Option<(&'static str, String)> {
    let load: f64 = models.clone().map(Model::load).sum();
    let sources: u32 = models.clone().map(Model::source_count).sum();
    // Ten loads of 0.1 must count as 1, though their sum rounds below it.
    if load >= 1.0 - 1e-12 && models.count() > 1 {
        Some(("load", format!("the streams' loads sum to {load:.3}, and must sum to less than 1")))
    } else {
        (sources > MAX_SOURCES)
            .then(|| ("sources", format!("the streams have {sources} sources, and may have {MAX_SOURCES} in all")))
    }
}

fn name(text: &str) -> Result<String, String> {
    if text.contains(char::REPLACEMENT_CHARACTER) {
        return Err("in UTF-8 or UTF-16, and this file is in another encoding: save it as UTF-8".into());
    }
    let fits = (1..=MAX_NAME).contains(&text.chars().count()) && !text.chars().any(char::is_control);
    fits.then(|| text.to_owned()).ok_or_else(|| format!("1 to {MAX_NAME} characters, with no control character"))
}
