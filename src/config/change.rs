//! Changes to a stream's model: timed ones from `[[change]]`, and live ones from the API.

use serde::Serialize;

use super::model::read_model_update;
use super::stream::StreamConfig;
use super::{fit_one_link, keys};
use crate::config::setting::values::span_or_seconds;
use crate::config::setting::{ConfigError, Expected, Origin, Table, blame_conflict};
use crate::schedule::{LinkRate, Slot, Span};
use crate::traffic::model::{Conflict, Model, ModelUpdate};

type PlacedTable = (Origin, Table);

/// The most `[[change]]` tables. Each may begin all 256 streams anew.
const MAX_CHANGES: usize = 1000;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Change {
    pub at: Span,
    /// The name of the stream to change. `None` means every stream whose model has the settings.
    stream: Option<String>,
    #[serde(flatten)]
    settings: ModelUpdate,
}

/// One step of a change: `stream` begins anew with `model` in `slot`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Step {
    pub slot: Slot,
    pub stream: usize,
    pub model: Model,
}

impl Change {
    /// The changes in order of time, checked against `streams`.
    pub(super) fn read_all(
        tables: &[PlacedTable],
        streams: &[StreamConfig],
        link: LinkRate,
    ) -> Result<Vec<Self>, ConfigError> {
        let (changes, placed_tables): (Vec<_>, Vec<_>) = Self::read_in_order(tables, streams)?.into_iter().unzip();
        unfold(streams.to_vec(), &changes, link)
            .map_err(|(index, conflict)| blame_conflict(placed_tables[index], conflict))?;
        Ok(changes)
    }

    /// For each port with these streams, the tables of the changes that reach one of them.
    pub(super) fn split_by_port(
        tables: &[PlacedTable],
        ports: &[Vec<StreamConfig>],
    ) -> Result<Vec<Vec<PlacedTable>>, ConfigError> {
        let mut kinds: Vec<Vec<_>> =
            ports.iter().map(|streams| streams.iter().map(|stream| stream.model.kind()).collect()).collect();
        let mut split = vec![Vec::new(); ports.len()];
        for (change, placed) in Self::read_in_order(tables, &ports.concat())? {
            let mut has_taker = false;
            for ((streams, kinds), tables) in ports.iter().zip(&mut kinds).zip(&mut split) {
                let mut reaches_port = false;
                for (stream, kind) in streams.iter().zip(kinds) {
                    let takes_it = || change.settings.first_foreign_key(*kind).is_none();
                    if change.stream.as_ref().map_or_else(takes_it, |name| *name == stream.name) {
                        *kind = change.settings.model.unwrap_or(*kind);
                        reaches_port = true;
                    }
                }
                tables.extend(reaches_port.then(|| placed.clone()));
                has_taker |= reaches_port;
            }
            // If no port takes the change, it goes to the first sending port, which then says why it is refused.
            if let Some(sender) = ports.iter().position(|streams| !streams.is_empty()).filter(|_| !has_taker) {
                split[sender].push(placed.clone());
            }
        }
        Ok(split)
    }

    fn read_in_order<'a>(
        tables: &'a [PlacedTable],
        streams: &[StreamConfig],
    ) -> Result<Vec<(Self, &'a PlacedTable)>, ConfigError> {
        if let Some((origin, _)) = tables.get(MAX_CHANGES) {
            return Err(origin.error(&format!("{} changes: a config takes at most {MAX_CHANGES}", tables.len())));
        }
        let mut read = tables
            .iter()
            .map(|placed| Ok((Self::read(placed, streams)?, placed)))
            .collect::<Result<Vec<_>, ConfigError>>()?;
        read.sort_by_key(|(change, _)| change.at);
        Ok(read)
    }

    fn read((origin, table): &PlacedTable, streams: &[StreamConfig]) -> Result<Self, ConfigError> {
        keys::change().check(table)?;
        let stream = |text: &str| {
            let names: Vec<_> = streams.iter().map(|stream| stream.name.as_str()).collect();
            names
                .contains(&text)
                .then(|| text.to_owned())
                .ok_or_else(|| Expected(format!("one of {}", names.join(", "))))
        };
        let at = table.read("at", span_or_seconds(Span::NANOSECOND..=Span::CENTURY))?;
        let settings = read_model_update(table)?;
        let at = at.filter(|_| settings != ModelUpdate::default());
        let at =
            at.ok_or_else(|| origin.error("a change needs a time and a setting, such as at = \"30s\" and load = 0.5"))?;
        Ok(Self { at, stream: table.read("stream", stream)?, settings })
    }

    /// The first slot that the change holds for.
    pub fn slot(&self, link: LinkRate) -> Slot {
        Slot(link.slots_covering(self.at))
    }
}

/// The steps that `changes`, in order of time, make from `streams`. An error has the change's index.
pub(crate) fn unfold(
    mut streams: Vec<StreamConfig>,
    changes: &[Change],
    link: LinkRate,
) -> Result<Vec<Step>, (usize, Conflict)> {
    let mut steps = Vec::new();
    for (change_index, change) in changes.iter().enumerate() {
        let slot = change.slot(link);
        let takes_it = |stream: &StreamConfig| change.settings.first_foreign_key(stream.model.kind()).is_none();
        let none_does = !streams.iter().any(takes_it);
        for (index, stream) in streams.iter_mut().enumerate() {
            if change.stream.as_ref().map_or(none_does || takes_it(stream), |name| *name == stream.name) {
                stream.model = stream.updated(&change.settings, link).map_err(|conflict| (change_index, conflict))?;
                steps.push(Step { slot, stream: index, model: stream.model.clone() });
            }
        }
        // Load may move from one stream to another in one instant.
        if changes.get(change_index + 1).is_none_or(|next| next.slot(link) > slot) {
            fit_one_link(&streams).map_err(|conflict| (change_index, conflict))?;
        }
    }
    Ok(steps)
}

/// The mean over time of a load setting that changes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MeanLoad {
    /// The slots that the settings ask to fill before the slot `since`, and the load from there on.
    filled: f64,
    since: u64,
    load: f64,
}

impl MeanLoad {
    pub fn set(&mut self, Slot(slot): Slot, load: f64) {
        *self = Self { filled: self.over(slot) * slot as f64, since: slot, load };
    }

    /// The mean over the first `slots` slots.
    pub fn over(&self, slots: u64) -> f64 {
        if self.since == 0 {
            self.load
        } else {
            (self.filled + self.load * slots.saturating_sub(self.since) as f64) / slots.max(self.since) as f64
        }
    }
}
