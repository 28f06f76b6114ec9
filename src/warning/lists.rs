//! The warnings of one result.

use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::any::Warning;
use super::kinds::EstimateWarning;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Warnings {
    pub list: Vec<Warning>,
}

/// At most one warning. Flattened into an estimate, it is the fields `warning` and `warning_code`, or nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct OptionalWarning(pub Option<EstimateWarning>);

impl Warnings {
    pub fn iter(&self) -> impl Iterator<Item = &Warning> + Clone {
        self.list.iter()
    }

    /// Adds the warnings that are about something new.
    pub fn add_new<'a>(&mut self, warnings: impl Iterator<Item = &'a Warning>) {
        for warning in warnings {
            if self.iter().all(|known| known.topic() != warning.topic()) {
                self.list.push(warning.clone());
            }
        }
    }
}

impl From<Vec<Warning>> for Warnings {
    fn from(list: Vec<Warning>) -> Self {
        Self { list }
    }
}

impl FromIterator<Warning> for Warnings {
    fn from_iter<I: IntoIterator<Item = Warning>>(warnings: I) -> Self {
        Self { list: warnings.into_iter().collect() }
    }
}

impl Serialize for OptionalWarning {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("OptionalWarning", 2)?;
        if let Some(warning) = &self.0 {
            fields.serialize_field("warning", &warning.to_string())?;
            fields.serialize_field("warning_code", warning.code())?;
        }
        fields.end()
    }
}

impl<'de> Deserialize<'de> for OptionalWarning {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Fields {
            warning: Option<String>,
        }
        Fields::deserialize(deserializer).map(|fields| Self(fields.warning.map(EstimateWarning::Relayed)))
    }
}
