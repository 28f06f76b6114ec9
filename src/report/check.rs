//! What `check` found. In text the findings are comments, so the whole is a config.

use super::burst_rate::BurstRate;
use super::capacity::Capacity;
use super::text::{comments, row};
use super::{Conclusion, InWords, JsonObject, Outcome, Report, ToJson, Unit};
use crate::config::{self, RunConfig};
use crate::humanize::count;
use crate::schedule::PortId;
use crate::warning::Warnings;

pub(crate) struct CheckReport<'a> {
    pub config: &'a RunConfig,
    /// What a burst asks of each sending port's interface.
    pub burst_needs: Vec<(PortId, BurstRate)>,
    pub warnings: Warnings,
    pub measured: Option<Capacity>,
}

impl Report for CheckReport<'_> {
    fn unit(&self) -> Unit {
        self.config.kind().into()
    }

    fn conclusion(&self) -> Conclusion {
        let valid = match self.warnings.list.len() {
            0 => "the settings are valid, and this host lacks nothing for them".to_owned(),
            1 => "the settings are valid, with 1 warning at the end".to_owned(),
            warnings => format!("the settings are valid, with {warnings} warnings at the end"),
        };
        match self.measured.as_ref().map(|measured| measured.diagnosis.is_none()) {
            None if self.warnings.list.is_empty() => Outcome::Passed.because(valid),
            None => Outcome::Measured.because(valid),
            Some(true) => Outcome::Measured.because(format!("{valid}. On loopback their traffic was faithful")),
            Some(false) => {
                Outcome::Measured.because("the settings are valid, but on loopback their traffic was NOT faithful")
            }
        }
    }

    fn first_line(&self) -> String {
        comments(&row("result", self.conclusion())) + "\n"
    }

    fn details(&self) -> String {
        let unit = self.unit();
        let rate = self.config.link.rate.units_per_second();
        let mut notes = format!(
            "The link has {} {} a second, and the load fills {}.\n",
            count(rate.round() as u64),
            unit.choose("slots", "packets of the mean size"),
            count((rate * self.config.total_load()).round() as u64)
        );
        for (port, needs) in &self.burst_needs {
            let rate = self.config.ports[*port].name.as_ref().map(|name| format!("the rate of {name}"));
            notes += &format!("At {}, {needs}.\n", rate.as_deref().unwrap_or("link rate"));
        }
        notes.extend(self.warnings.iter().map(|warning| format!("Warning: {}.\n", warning.in_words(unit))));
        notes.extend(self.measured.as_ref().map(|measured| measured.lines(unit)));
        config::to_toml(self.config) + "\n" + &comments(&notes)
    }
}

impl ToJson for CheckReport<'_> {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { config, burst_needs, warnings, measured } = self;
        out.set("config", config);
        out.set_count("link_cells_per_second", "link_packets_per_second", config.link.rate.units_per_second());
        // The field for the first sending port stands beside the list of all that have names.
        out.set("burst_needs", burst_needs.iter().map(|(_, needs)| needs).next());
        let named = |(port, needs): &(PortId, BurstRate)| {
            Some(serde_json::json!({ "name": config.ports[*port].name.as_ref()?, "burst_needs": needs }))
        };
        let ports: Vec<_> = burst_needs.iter().filter_map(named).collect();
        out.set_if_some("ports", (!ports.is_empty()).then_some(ports));
        out.set_warnings(warnings.iter());
        out.set_if_some("measured", measured.as_ref().map(|measured| out.child(measured)));
    }
}
