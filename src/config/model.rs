//! Reads the settings of a stream's model, from a table or from a request.

use super::keys;
use crate::config::setting::values::{numbers, real, span, span_or_seconds, truth, whole, word};
use crate::config::setting::{ConfigError, Origin, Table, values};
use crate::schedule::Span;
use crate::traffic::model::{Kind, Limit, MAX_BURST, MAX_SOURCES, ModelSettings, ModelUpdate, OffLaw, Trains};

/// The longest step. Cells are placed within one by floating-point sums.
pub(crate) const LONGEST_STEP: Span = Span::seconds(86_400);

pub(super) fn read_model_update(table: &Table) -> Result<ModelUpdate, ConfigError> {
    let names = |names: &[&'static str]| names.iter().map(|&name| (name, name)).collect::<Vec<_>>();
    let model = table.read("model", word(Kind::ALL))?;
    let settings = ModelSettings {
        hurst: table.read("hurst", values::hurst)?,
        load: table.read("load", values::load)?,
        burst: table.read("burst", real(Limit::BURST))?,
        sources: table.read("sources", whole(1..=MAX_SOURCES))?,
        max_burst: table.read("max_burst", whole(2..=MAX_BURST))?,
        off_law: table.read("off_law", word(&OffLaw::ALL))?,
        lag1: table.read("lag1", real(Limit::LAG1))?,
        mean: table.read("mean", real(Limit::MEAN))?,
        ar: table.read_list("ar", numbers)?,
        ma: table.read_list("ma", numbers)?,
        drive: table.read("drive", word(&names(&["gaps", "rate"])))?,
        step: table.read("step", span(Span::NANOSECOND..=LONGEST_STEP))?,
        marginal: table.read("marginal", word(&names(&ModelSettings::marginal_names())))?,
        cv: table.read("cv", real(Limit::CV))?,
        tail: table.read("tail", real(Limit::TAIL))?,
        percentiles: table.read_list("percentiles", numbers)?,
        levels: table.read_list("levels", numbers)?,
        reach: table.read("reach", span_or_seconds(Span::NANOSECOND..=Span::CENTURY))?,
        train: table.read("train", whole(1..=Trains::MAX_CELLS))?,
        looped: table.read("loop", truth)?,
        speed: table.read("speed", real(Limit::SPEED))?,
    };
    Ok(ModelUpdate { model, settings })
}

/// Reads a change of model from the JSON body of a request.
pub(crate) fn read_model_request(body: &[u8]) -> Result<ModelUpdate, ConfigError> {
    let object: serde_json::Map<_, _> = serde_json::from_slice(body).map_err(ConfigError::NotJson)?;
    let mut table = Table::default();
    for (key, value) in &object {
        table.set(key, &value.as_str().map_or_else(|| value.to_string(), String::from), Origin::Request);
    }
    let known = keys::changeable();
    table.allow_only(&known, |_| format!("only {} can change while it runs", known.join(", ")))?;
    let update = read_model_update(&table)?;
    if update == ModelUpdate::default() {
        return Err(ConfigError::inconsistent(format!("give at least one of {}", known.join(", "))));
    }
    Ok(update)
}
