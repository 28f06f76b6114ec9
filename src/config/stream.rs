//! The `[[stream]]` tables.

use serde::Serialize;

use super::model::read_model_update;
use super::packets::{PacketSettings, RECORDED, Ranges};
use super::{keys, recording};
use crate::config::setting::packet_values::sizes;
use crate::config::setting::values::{truth, whole};
use crate::config::setting::{ConfigError, Expected, Origin, Table, blame, blame_conflict};
use crate::dataplane::wire::Header;
use crate::schedule::{LinkRate, SizePattern};
use crate::traffic::model::{Conflict, Kind, MAX_SOURCES, Model, ModelUpdate, OnOff};

const MAX_NAME: usize = 64;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct StreamConfig {
    pub name: String,
    /// The stream's own target, as the user wrote it. The port's transport has read it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
    #[serde(flatten)]
    pub model: Model,
    /// Whether the user set any key of the model but `load` and `hurst`, even to its default.
    #[serde(skip)]
    pub model_is_chosen: bool,
    #[serde(flatten)]
    pub content: StreamContent,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum StreamContent {
    Cells { vpi: u16, vci: u16, clp: u8 },
    Packets(PacketSettings),
}

impl StreamConfig {
    pub(super) fn read_all(
        tables: &[(Origin, Table)],
        link: LinkRate,
        output: &Table,
    ) -> Result<Vec<Self>, ConfigError> {
        let mut streams: Vec<Self> = Vec::new();
        for placed in tables {
            let stream = Self::read(placed, streams.len() as u16, link, output)?;

            streams.push(stream);
            fit_one_link(&streams).map_err(|conflict| blame_conflict(placed, conflict))?;
        }
        Ok(streams)
    }

    fn read(placed: &(Origin, Table), index: u16, link: LinkRate, output: &Table) -> Result<Self, ConfigError> {
        let table = &placed.1;
        keys::stream().check(table)?;
        let update = read_model_update(table)?;
        keys::check_model(update.model.unwrap_or(Kind::OnOff), placed)?;
        let name = table.read("name", name)?.unwrap_or_else(|| default_name(index));
        let target = table.read("target", |text: &str| Ok(text.to_owned()))?;
        let model = |pattern: Option<&SizePattern>| {
            let link = pattern.map_or(link, |pattern| link.scaled(pattern.scale()));
            match update.model {
                Some(Kind::Replay) => recording::replay(placed, &update.settings, link, pattern),
                _ => update
                    .apply(&Model::OnOff(OnOff::default()), link)
                    .map_err(|conflict| blame_conflict(placed, conflict)),
            }
        };
        let model_is_chosen =
            keys::of_models().iter().any(|&key| !["load", "hurst"].contains(&key) && table.entry(key).is_some());
        let Some(size) = table.read_list("size", |text: &str| Ok(text.to_owned()))? else {
            let content = StreamContent::read_cells(placed, index)?;
            return Ok(Self { name, target, model_is_chosen, content, model: model(None)? });
        };
        keys::refuse(table, keys::CELLS, keys::OF_CELLS)?;
        let (model, pattern) = if !size.eq_ignore_ascii_case(RECORDED) {
            let pattern =
                sizes(&size).map_err(|expected| blame(placed, "size", &format!("size must be {expected}")))?;
            (model(Some(&pattern))?, pattern)
        } else if update.model == Some(Kind::Replay) {
            recording::replay_with_sizes(placed, &update.settings, link, PacketSettings::least_size(table, output)?)?
        } else {
            return Err(blame(placed, "size", &Conflict::SizesAreRecorded.to_string()));
        };
        let content = StreamContent::Packets(PacketSettings::read(table, size, pattern, output)?);
        Ok(Self { name, target, model, model_is_chosen, content })
    }

    /// The model that `text` was written from.
    #[cfg(feature = "mpi")]
    pub fn model_of(text: &str, link: &str) -> Option<Model> {
        let placed = (Origin::Flag, Table::parse_toml("", text).ok()?);
        Some(
            Self::read(&placed, 0, crate::config::setting::values::link(link).ok()?.rate, &Table::default())
                .ok()?
                .model,
        )
    }

    /// The stream of a config that sets nothing but its model, and its packets if it has any.
    pub fn of_model(model: Model, packets: Option<PacketSettings>) -> Self {
        let content =
            packets.map_or(StreamContent::Cells { vpi: 0, vci: Header::MIN_VCI, clp: 0 }, StreamContent::Packets);
        Self { name: default_name(0), target: None, model, model_is_chosen: true, content }
    }

    /// Gives a stream of packets other sizes, which the user would call `name`.
    pub(super) fn resize(&mut self, name: &str, pattern: &SizePattern) {
        if let StreamContent::Packets(packets) = &mut self.content {
            name.clone_into(&mut packets.size);
            packets.pattern = pattern.clone();
        }
    }

    pub fn header(&self) -> Option<Header> {
        if let StreamContent::Cells { vpi, vci, clp } = self.content {
            Some(Header { vpi, vci, clp: clp == 1 })
        } else {
            None
        }
    }

    pub fn packets(&self) -> Option<&PacketSettings> {
        if let StreamContent::Packets(packets) = &self.content { Some(packets) } else { None }
    }

    pub fn pattern(&self) -> Option<&SizePattern> {
        Some(&self.packets()?.pattern)
    }

    /// The stream's model, with these keys changed.
    pub fn updated(&self, update: &ModelUpdate, link: LinkRate) -> Result<Model, Conflict> {
        if self.pattern().is_some_and(SizePattern::is_recorded) && update.model.is_some_and(|kind| kind != Kind::Replay)
        {
            return Err(Conflict::SizesAreRecorded);
        }
        update.apply(&self.model, self.pattern().map_or(link, |pattern| link.scaled(pattern.scale())))
    }

    /// The slots of the link in which the stream would offer traffic with this model, if that ever ends.
    pub fn length_with(&self, model: &Model) -> Option<u64> {
        model.length().map(|slots| self.pattern().map_or(slots, |pattern| pattern.scale().link_slot(slots)))
    }
}

impl StreamContent {
    fn read_cells(placed: &(Origin, Table), index: u16) -> Result<Self, ConfigError> {
        let table = &placed.1;
        keys::refuse(table, &[PacketSettings::KEYS, Ranges::KEYS].concat(), keys::NEEDS_SIZE)?;
        Ok(Self::Cells {
            vpi: table.read("vpi", whole(0..=Header::MAX_VPI))?.unwrap_or(0),
            vci: table.read("vci", whole(Header::MIN_VCI..=u16::MAX))?.unwrap_or(Header::MIN_VCI + index),
            clp: table.read("clp", |text| truth(text).map_err(|_| "0 or 1".into()))?.unwrap_or(false).into(),
        })
    }
}

/// Refuses streams that together are too much for one link.
pub(crate) fn fit_one_link(streams: &[StreamConfig]) -> Result<(), Conflict> {
    let load: f64 = streams.iter().map(|stream| stream.model.load()).sum();
    let sources: u32 = streams.iter().map(|stream| stream.model.source_count()).sum();
    if Model::overfill_a_link(streams.iter().map(|stream| &stream.model)) {
        Err(Conflict::LinkOverfilled { load })
    } else if sources > MAX_SOURCES {
        Err(Conflict::TooManySources { sources, limit: MAX_SOURCES })
    } else {
        Ok(())
    }
}

pub(super) fn default_name(index: u16) -> String {
    if index == 0 { "main".to_owned() } else { format!("stream{}", index + 1) }
}

pub(super) fn name(text: &str) -> Result<String, Expected> {
    if text.contains(char::REPLACEMENT_CHARACTER) {
        return Err("in UTF-8 or UTF-16, and this file is in another encoding: save it as UTF-8".into());
    }
    let fits = (1..=MAX_NAME).contains(&text.chars().count()) && !text.chars().any(char::is_control);
    fits.then(|| text.to_owned())
        .ok_or_else(|| Expected(format!("1 to {MAX_NAME} characters, with no control character")))
}
