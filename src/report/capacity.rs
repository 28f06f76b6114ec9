//! The loads that this host sends faithfully, as `check --measure` finds them.

use std::sync::Arc;

use super::diagnosis::Diagnosis;
use super::{InWords, JsonObject, ToJson, Unit};

pub(crate) struct Capacity {
    pub trial_seconds: f64,
    /// Why the traffic and frames in the settings were not faithful, if they were not.
    pub diagnosis: Option<Arc<Diagnosis>>,
    pub links: Vec<LinkCapacity>,
}

/// What the default model, which sends cells, reached on one link.
pub(crate) struct LinkCapacity {
    pub link: &'static str,
    pub cells_per_frame: usize,
    pub offload: bool,
    pub load: Option<f64>,
    pub load_failed: Option<f64>,
    /// The diagnosis of the lowest load that failed.
    pub diagnosis: Option<Arc<Diagnosis>>,
}

impl Capacity {
    pub(super) fn lines(&self, unit: Unit) -> String {
        let mut lines = format!(
            "Measured over UDP on loopback, in runs of {} s. The highest faithful load of the default model:\n\
             | Link | 1 cell a frame | 28 cells | 1 cell, with offload | 28 cells, with offload |\n|---|---|---|---|---|\n",
            self.trial_seconds
        );
        for row in self.links.chunk_by(|a, b| a.link == b.link) {
            let loads: Vec<_> = row.iter().map(LinkCapacity::load_in_words).collect();
            lines += &format!("| {} | {} |\n", row[0].link, loads.join(" | "));
        }
        match &self.diagnosis {
            None => lines + "\nThe traffic of these settings was faithful there.\n",
            Some(why) => {
                lines + &format!("\nThe traffic of these settings was NOT faithful there: {}.\n", why.in_words(unit))
            }
        }
    }
}

impl LinkCapacity {
    /// The finding as a line of the log.
    pub fn line(&self) -> String {
        let offload = if self.offload { "with" } else { "no" };
        format!("{}, {} in a frame, {offload} offload: {}", self.link, self.cells_per_frame, self.load_in_words())
    }

    fn load_in_words(&self) -> String {
        match (self.load, self.load_failed) {
            (None, _) => "none".into(),
            (Some(load), None) => format!("{load:.2} or more"),
            (Some(load), _) => format!("{load:.2}"),
        }
    }
}

impl ToJson for Capacity {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { trial_seconds, diagnosis, links } = self;
        out.set("trial_seconds", trial_seconds);
        out.set("faithful", diagnosis.is_none());
        out.set_words("advice", diagnosis.as_deref());
        out.set("links", links.iter().map(|link| JsonObject::of(Unit::Cells, link)).collect::<Vec<_>>());
    }
}

impl ToJson for LinkCapacity {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { link, cells_per_frame, offload, load, load_failed, diagnosis } = self;
        out.set("link", link);
        out.set("cells_per_frame", cells_per_frame);
        out.set("offload", offload);
        out.set("load", load);
        out.set("load_failed", load_failed);
        out.set_words("advice", diagnosis.as_deref());
    }
}
