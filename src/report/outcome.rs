//! How a command ends. The exit status, the first line of text, the JSON's `outcome` and the page's banner all come
//! from one [`Conclusion`], so they cannot disagree.

use std::fmt;

use serde::Serialize;

use super::json::{JsonObject, ToJson};
use super::text::row;
use super::unit::Unit;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::IntoStaticStr)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Outcome {
    /// The device met the target.
    Passed,
    Failed,
    /// The figures say nothing of the device, or too little to judge it.
    Void,
    /// The figures hold, and there was no target to judge them by.
    Measured,
}

/// A conclusion displays as all that a reader of one line must know.
#[derive(Clone, Debug)]
pub(crate) struct Conclusion {
    pub outcome: Outcome,
    /// What follows the outcome's own words, with no full stop at the end.
    pub sentence: String,
}

/// The result of a command.
pub(crate) trait Report: ToJson {
    fn unit(&self) -> Unit;

    fn conclusion(&self) -> Conclusion;

    /// The text after the first line.
    fn details(&self) -> String;

    fn first_line(&self) -> String {
        row("result", self.conclusion())
    }

    fn text(&self) -> String {
        self.first_line() + &self.details()
    }

    fn json(&self) -> JsonObject {
        let conclusion = self.conclusion();
        let mut object = JsonObject::new(self.unit());
        object.set("outcome", conclusion.outcome);
        object.set("conclusion", conclusion.to_string());
        self.write_json(&mut object);
        object
    }
}

impl Outcome {
    pub fn because(self, sentence: impl Into<String>) -> Conclusion {
        Conclusion { outcome: self, sentence: sentence.into() }
    }

    pub(super) fn lead(self) -> &'static str {
        match self {
            Self::Passed => "Passed",
            Self::Failed => "Failed",
            Self::Void => "Cannot be judged",
            Self::Measured => "Measured",
        }
    }
}

impl fmt::Display for Conclusion {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: {}", self.outcome.lead(), self.sentence)
    }
}
