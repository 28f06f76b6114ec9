//! Results as JSON, and the lines of `--json`.
//!
//! A field that counts cells or packets has a name for each. Both are spelt out where the field is written, so either
//! can be found with grep. A writer takes its struct apart with no `..`, so a new field does not compile until it is
//! written or left out on purpose.

use serde::Serialize;
use serde_json::{Map, Value};

use super::unit::{InWords, Unit};
use crate::warning::Warning;

pub(crate) trait ToJson {
    fn write_json(&self, out: &mut JsonObject);
}

#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub(crate) struct JsonObject {
    #[serde(skip)]
    unit: Unit,
    fields: Map<String, Value>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Record {
    Interval,
    Summary,
}

impl JsonObject {
    pub fn new(unit: Unit) -> Self {
        Self { unit, fields: Map::new() }
    }

    pub fn of(unit: Unit, value: &(impl ToJson + ?Sized)) -> Self {
        let mut object = Self::new(unit);
        value.write_json(&mut object);
        object
    }

    pub fn unit(&self) -> Unit {
        self.unit
    }

    pub fn set(&mut self, name: &str, value: impl Serialize) {
        // Only a map with keys that are not strings can fail, and no result has one.
        self.fields.insert(name.to_owned(), serde_json::to_value(value).unwrap_or_default());
    }

    /// Leaves the field out, where [`set`](Self::set) would write `null`.
    pub fn set_if_some(&mut self, name: &str, value: Option<impl Serialize>) {
        if let Some(value) = value {
            self.set(name, value);
        }
    }

    /// Writes a figure under the name that fits the unit.
    pub fn set_count(&mut self, for_cells: &str, for_packets: &str, value: impl Serialize) {
        for name in self.unit.names(for_cells, for_packets) {
            self.set(name, &value);
        }
    }

    /// Writes a sentence, or `null`.
    pub fn set_words(&mut self, name: &str, value: Option<&impl InWords>) {
        self.set(name, value.map(|value| value.in_words(self.unit)));
    }

    pub fn set_list<'a, T: ToJson + 'a>(&mut self, name: &str, items: impl IntoIterator<Item = &'a T>) {
        self.set(name, items.into_iter().map(|item| self.child(item)).collect::<Vec<_>>());
    }

    /// Writes `warnings` and `warning_codes`, in the same order.
    pub fn set_warnings<'a>(&mut self, warnings: impl Iterator<Item = &'a Warning> + Clone) {
        self.set("warnings", warnings.clone().map(|warning| warning.in_words(self.unit)).collect::<Vec<_>>());
        self.set("warning_codes", warnings.map(Warning::code).collect::<Vec<_>>());
    }

    /// Adds the fields of a struct in which nothing depends on the unit.
    pub fn flatten(&mut self, fields: impl Serialize) {
        if let Ok(Value::Object(fields)) = serde_json::to_value(fields) {
            self.fields.extend(fields);
        }
    }

    /// An object to go inside this one.
    pub fn child(&self, value: &impl ToJson) -> Self {
        Self::of(self.unit, value)
    }

    /// The field at a path with a slash for each level.
    pub(super) fn get(&self, path: &str) -> Option<&Value> {
        let mut names = path.split('/');
        let top = self.fields.get(names.next()?)?;
        names.try_fold(top, |value, name| value.get(name))
    }
}

impl Record {
    pub fn line(self, fields: &impl Serialize) -> String {
        #[derive(Serialize)]
        struct Line<'a, T> {
            r#type: Record,
            #[serde(flatten)]
            fields: &'a T,
        }
        // Only a map with keys that are not strings can fail, and no record has one.
        serde_json::to_string(&Line { r#type: self, fields }).unwrap_or_default() + "\n"
    }
}
