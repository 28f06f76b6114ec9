//! What `predict` reports: its first line, and its JSON.

use super::prediction::Predicted;
use super::text::{self, row};
use super::{Conclusion, InWords, JsonObject, Outcome, Page, Report, ToJson, Unit};
use crate::config::{PredictionConfig, Subject};
use crate::humanize::{self, figure};
use crate::queueing::{Aggregate, Device, HopFigures, Loss, Prediction};
use crate::warning::{ExperimentWarning, Warning};

/// An interval over seeds holds only if the loss is spread over this many.
const LEAST_SEEDS_WITH_LOSS: f64 = 5.0;

pub(crate) struct PredictionReport {
    pub config: PredictionConfig,
    pub replications: u64,
    /// The cases that were predicted. There is at least one.
    pub cases: Vec<Predicted>,
    pub elapsed_seconds: f64,
}

impl Report for PredictionReport {
    fn unit(&self) -> Unit {
        self.config.run.kind().into()
    }

    fn conclusion(&self) -> Conclusion {
        if self.cases.iter().all(|case| {
            case.prediction.hops.iter().all(|hop| hop.loss.offered == 0) && self.config.aggregate().is_none()
        }) {
            return Outcome::Void.because(format!("no {} was offered: give a longer --duration", self.unit()));
        }
        let loss = match &self.cases[..] {
            [only] => text::loss(&only.prediction.loss),
            cases => {
                let ratios = cases.iter().map(|case| case.prediction.loss.loss_ratio);
                let [least, most] = [ratios.clone().fold(1.0, f64::min), ratios.fold(0.0, f64::max)].map(figure);
                format!("{least} to {most} in {} cases", cases.len())
            }
        };
        let how = if self.config.aggregate().is_some() { "an approximate model" } else { "simulation" };
        let caution = self.few_seeds_lose().map(|warning| format!(". But {}", warning.in_words(self.unit())));
        Outcome::Measured.because(format!(
            "in {how}, with {}, the loss ratio is {loss}{}",
            self.seeds(),
            caution.unwrap_or_default()
        ))
    }

    fn details(&self) -> String {
        row("covered", self.covered())
            + &self.approximation().map(|how| row("APPROXIMATE", how)).unwrap_or_default()
            + &Predicted::text(&self.cases, self.unit())
    }
}

impl PredictionReport {
    pub fn page(&self) -> Page {
        let mut page = Page::new("Predicted loss and delay", &self.covered(), &self.conclusion());
        page.warnings(self.unit(), self.config.warnings.iter());
        if let Some(how) = self.approximation() {
            page.notice("Warning:", &format!("this is approximate; {how}"));
        }
        Predicted::add_to(&mut page, &self.cases, self.unit());
        page
    }

    /// A warning if self-similar traffic that can overload a queue lost in too few seeds for its interval to hold. One
    /// seed has no interval, and is warned of only if it lost nothing.
    fn few_seeds_lose(&self) -> Option<Warning> {
        let least = if self.replications > 1 { LEAST_SEEDS_WITH_LOSS } else { 1.0 };
        let run = &self.config.run;
        let can_overload = |device: Device| device.service * run.link.rate.units_per_second() < run.full_rate();
        let has_too_few =
            |case: &Predicted| case.device.is_some_and(can_overload) && case.prediction.loss.seeds_with_loss < least;
        (run.is_self_similar() && self.cases.iter().any(has_too_few))
            .then_some(Warning::Experiment(ExperimentWarning::FewSeedsLose))
    }

    fn seeds(&self) -> String {
        let seed = self.config.run.seed;
        if self.replications > 1 {
            format!("each of {} seeds from {seed}", self.replications)
        } else {
            format!("seed {seed}")
        }
    }

    fn covered(&self) -> String {
        let slots = self.config.slots();
        let time = humanize::time(self.config.run.link.rate.seconds(slots));
        format!("{} slots ({time}), with {}", humanize::count(slots), self.seeds())
    }

    fn approximation(&self) -> Option<String> {
        let Aggregate { ron, ton, toff, batch, toff2 } = self.config.aggregate()?;
        Some(format!(
            "one source stands for all: Ron {ron:.4}, Ton {ton:.4}, Toff {toff:.4}, batch {batch:.4}, Toff2 {toff2:.4}"
        ))
    }
}

impl ToJson for PredictionReport {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { config, replications, cases, elapsed_seconds } = self;
        out.set("seed", config.run.seed);
        out.set("slots", config.slots());
        out.set("replications", replications);
        out.set("elapsed_seconds", elapsed_seconds);
        out.set("approximate", config.aggregate().is_some());
        out.set_if_some("aggregate", config.aggregate());
        cases[0].write_json(out);
        if matches!(config.subject, Subject::Queue(..)) {
            out.set_list("cases", cases);
        }
        out.set_warnings(config.warnings.iter().chain(&self.few_seeds_lose()));
    }
}

impl ToJson for Predicted {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { load, device, prediction, poisson } = self;
        out.set_if_some("load", *load);
        out.flatten(device);
        prediction.write_json(out);
        out.set_if_some("poisson", poisson.as_ref().map(|poisson| out.child(poisson)));
    }
}

impl ToJson for Prediction {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { loss, loss_ratio_worst_hop, delay_seconds, delay_tail, hops } = self;
        loss.write_json(out);
        out.set("loss_ratio_worst_hop", loss_ratio_worst_hop);
        out.set("delay_seconds", delay_seconds);
        out.set("delay_tail", delay_tail);
        out.set_list("hops", hops);
    }
}

impl ToJson for HopFigures {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { name, on_path, loss, delay_seconds, delay_tail, queue_cells } = self;
        out.set("name", name);
        out.set("on_path", on_path);
        loss.write_json(out);
        out.set("delay_seconds", delay_seconds);
        out.set("delay_tail", delay_tail);
        // Only a path has a queue length, and a path carries cells.
        out.set_if_some("queue_cells", *queue_cells);
    }
}

impl ToJson for Loss {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { offered, lost, loss_ratio, loss_interval, loss_detectable, seeds_with_loss: _ } = self;
        out.set_count("cells_offered", "packets_offered", offered);
        out.set_count("cells_lost", "packets_lost", lost);
        out.set("loss_ratio", loss_ratio);
        out.set("loss_interval", loss_interval);
        out.set("loss_detectable", loss_detectable);
    }
}
