//! A benchmark's results as JSON and CSV.

use serde_json::Value;

use super::stage::number_or_name;
use super::{BackToBack, BenchmarkResult, BurstyResult, ConstantRate, Row, SizeResult, Throughput, Unfinished};
use crate::report::{EarlyEnd, JsonObject, ToJson, csv_table};

impl ToJson for BenchmarkResult {
    fn write_json(&self, out: &mut JsonObject) {
        let Self {
            unit: _,
            seed,
            traffic,
            unfinished,
            device,
            sizes,
            departures_from_rfc_2544,
            warnings,
            trials: _,
            title,
            device_name,
            baseline,
        } = self;
        out.set("title", title);
        out.set("device_name", device_name);
        out.set("seed", seed);
        out.set("link_bits_per_second", traffic.link_bits_per_second);
        out.set("finished", unfinished.is_none());
        out.set("interrupted", matches!(unfinished, Some(Unfinished::Early(EarlyEnd::Interrupted))));
        out.set_words("reason", unfinished.as_ref());
        out.set("conclusive", unfinished.is_none() && self.rows().all(|(_, row)| row.is_conclusive()));
        out.set("device", device.as_ref().map(|device| out.child(device)));
        out.set_list("probes", sizes.iter().filter_map(|size| size.probe.as_ref()));
        out.set("results", self.results());
        out.set_if_some("baseline", baseline.as_ref().map(|baseline| baseline.compare(self).json(self.unit)));
        out.set("departures_from_rfc_2544", departures_from_rfc_2544);
        out.set_warnings(warnings.iter());
    }
}

impl BenchmarkResult {
    /// A row for each result.
    pub fn csv(&self) -> String {
        let rate = self.unit.choose("cells_per_second", "packets_per_second");
        let columns = format!(
            "size model hurst max_loss trial_seconds load load_failed load_predicted load_scheduled bits_per_second \
             {rate} delay_seconds/p50 delay_seconds/p99 delay_seconds/max back_to_back/frames \
             back_to_back/frames_predicted conclusive reason load_low load_high bits_per_second_low bits_per_second_high \
             headroom like partial_loss/max_loss partial_loss/load partial_loss/bits_per_second latency_load \
             loss_ratio_at_any_load simulated_seconds sent_seconds"
        );
        csv_table::write(&columns, self.results())
    }

    /// For each size, one object for the constant rate, and one for each kind of bursty traffic.
    fn results(&self) -> Vec<JsonObject> {
        let mut results = Vec::new();
        for size in &self.sizes {
            let begin = |model: &str, hurst: Option<f64>| {
                let mut out = JsonObject::new(self.unit);
                out.set("size", number_or_name(&size.size));
                out.set("mean_size", size.mean_size);
                out.set("model", model);
                out.set("hurst", hurst);
                out
            };
            if size.is_blocked {
                let mut out = begin("cbr", None);
                size.write_row(&mut out, Row::Blocked);
                results.push(out);
                continue;
            }
            if let Some(constant) = &size.constant {
                let mut out = begin("cbr", None);
                size.write_constant(&mut out, constant);
                results.push(out);
            }
            for bursty in &size.bursty {
                let mut out = begin(bursty.model.kind().name(), bursty.model.hurst());
                size.write_bursty(&mut out, bursty);
                results.push(out);
            }
        }
        results
    }
}

impl SizeResult {
    /// Writes the fields that every kind of result has.
    fn write_row(&self, out: &mut JsonObject, row: Row<'_>) {
        let [low, high] = row.bounds();
        let rate = |load: Option<f64>| load.map(|load| self.bits_per_second(load));
        out.set("max_loss", row.max_loss());
        out.set("load", row.load());
        out.set("load_low", low);
        out.set("load_high", high);
        out.set("load_failed", high);
        out.set("is_lower_bound", row.load().is_some() && high.is_none());
        out.set("bits_per_second", rate(row.load()));
        out.set("bits_per_second_low", rate(low));
        out.set("bits_per_second_high", rate(high));
        out.set_count("cells_per_second", "packets_per_second", row.load().map(|load| self.units_per_second(load)));
        out.set("conclusive", row.is_conclusive());
        out.set("reason", row.remark(out.unit()));
    }

    fn write_throughput(&self, out: &mut JsonObject, throughput: &Throughput) {
        let Throughput {
            max_loss: _,
            load: _,
            load_low: _,
            load_high: _,
            load_failed,
            load_predicted,
            passed,
            inconclusive: _,
        } = throughput;
        self.write_row(out, Row::Constant(throughput));
        out.set("load_failed", load_failed);
        out.set("load_predicted", load_predicted);
        out.set("load_scheduled", passed.as_ref().map(|trial| trial.load_scheduled));
    }

    fn write_constant(&self, out: &mut JsonObject, constant: &ConstantRate) {
        let ConstantRate {
            no_loss,
            partial_loss,
            loss_at_any_load,
            trial_seconds,
            trials,
            latency: _,
            loss_rates,
            back_to_back,
        } = constant;
        self.write_throughput(out, no_loss);
        out.set("trial_seconds", trial_seconds);
        out.set_count("line_cells_per_second", "line_packets_per_second", self.units_per_second(1.0));
        out.set("loss_ratio_at_any_load", loss_at_any_load);
        out.set("latency_load", constant.valid_latency().map(|trial| trial.load));
        out.set("delay_seconds", constant.valid_latency().and_then(|trial| trial.delay_seconds));
        let mut partial = JsonObject::new(out.unit());
        self.write_throughput(&mut partial, partial_loss);
        out.set("partial_loss", partial);
        out.set_if_some("back_to_back", back_to_back.as_ref().map(|bursts| out.child(bursts)));
        if !loss_rates.is_empty() {
            out.set_list("loss_rates", loss_rates);
        }
        out.set_list("trials", trials);
    }

    fn write_bursty(&self, out: &mut JsonObject, bursty: &BurstyResult) {
        let BurstyResult { model: _, like, is_milder_than_file: _, found, one_seed } = bursty;
        let one_seed = one_seed.as_ref().filter(|trial| trial.void_reason.is_none());
        self.write_row(out, Row::Bursty(bursty));
        out.set("like", like);
        out.set("model_settings", bursty.model_settings());
        out.set("headroom", self.headroom(bursty));
        out.set("load_scheduled", one_seed.map(|trial| trial.load_scheduled));
        out.set("delay_seconds", one_seed.and_then(|trial| trial.delay_seconds));
        found.write_json(out);
    }
}

impl BurstyResult {
    /// The keys of the model, but for its load.
    pub(super) fn model_settings(&self) -> Value {
        let mut settings = serde_json::json!(self.model);
        if let Some(keys) = settings.as_object_mut() {
            keys.shift_remove("load");
        }
        settings
    }
}

impl ToJson for BackToBack {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { frames, standard_deviation, frames_predicted, is_lower_bound, repeats, inconclusive } = self;
        out.set("frames", frames);
        out.set("frames_standard_deviation", standard_deviation);
        out.set("frames_predicted", frames_predicted);
        out.set("is_lower_bound", is_lower_bound);
        out.set("repeats", repeats);
        out.set("conclusive", frames.is_some());
        out.set_words("reason", inconclusive.as_ref());
    }
}
