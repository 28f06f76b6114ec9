//! What `dimension` found: the buffer or the rate that traffic needs.

use super::plot::{Axis, BLUE, Chart, GREY, ORANGE, Series, Style};
use super::text::{self, row};
use super::{Conclusion, JsonObject, Measured, Outcome, Page, Provenance, Report, ToJson, Unit};
use crate::config::{Given, RunConfig};
use crate::humanize::{self, bit_rate, figure, percent, time};
use crate::queueing::Device;
use crate::schedule::{CELL_BYTES, LinkKind, LinkRate, Span};

/// At least one of the targets is set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Question {
    pub given: Given,
    pub max_loss: Option<f64>,
    /// The longest wait of the 99th percentile.
    pub max_delay: Option<Span>,
}

/// Values are buffers, in bytes for packets and in cells for cells, or else services, as shares of the link's rate.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Need {
    /// The value that just meets the target, with its 95% interval. The simulation may not have bounded it from above.
    Found { estimate: f64, low: f64, high: Option<f64> },
    /// The crossing is above this value, which may be the largest that is ever tried.
    Above { value: f64, is_largest: bool },
    /// The mean rate alone loses more than the target.
    Overloaded,
}

/// Roughly what another model needs at the same H and load.
pub(crate) struct OtherModel {
    pub name: String,
    pub value: f64,
    pub is_lower_bound: bool,
}

pub(crate) struct DimensionResult {
    link: LinkRate,
    seed: u64,
    traffic: String,
    /// The mean load of the busiest egress queue.
    load: f64,
    question: Question,
    /// The length of the file, if the traffic is a replay.
    capture_seconds: Option<f64>,
    pub need: Need,
    /// With a buffer that was found for a loss target: the share that waits too long in it, over the share that may.
    pub late_over_allowed: Option<Measured>,
    /// What the answer loses, if there is no loss target.
    pub loss_ratio: Option<f64>,
    /// The share that misses the target which decides the answer, at each value that was tried, and the share that may.
    pub curve: Vec<(f64, Measured)>,
    pub target_share: f64,
    pub other_models: Vec<OtherModel>,
    pub simulated_seconds: f64,
}

impl Need {
    pub fn estimate(self) -> Option<f64> {
        if let Self::Found { estimate, .. } = self { Some(estimate) } else { None }
    }

    /// What meets two targets, each of which needs at least some value.
    pub fn highest(self, other: Self) -> Self {
        match (self, other) {
            (
                Self::Found { estimate, low, high },
                Self::Found { estimate: second, low: second_low, high: second_high },
            ) => {
                let high = high.zip(second_high).map(|(one, other)| one.max(other));
                Self::Found { estimate: estimate.max(second), low: low.max(second_low), high }
            }
            (Self::Found { .. }, unmet) | (unmet, _) => unmet,
        }
    }

    /// The estimate, and the ends of its interval.
    fn figures(self) -> [Option<f64>; 3] {
        match self {
            Self::Found { estimate, low, high } => [Some(estimate), Some(low), high],
            Self::Above { value, .. } => [None, Some(value), None],
            Self::Overloaded => [None; 3],
        }
    }
}

impl DimensionResult {
    /// The result before anything is simulated, which stands if the queue is overloaded.
    pub fn new(run: &RunConfig, question: Question, capture_seconds: Option<f64>) -> Self {
        let files: Vec<_> = run.files().filter_map(|file| Some(file.file_name()?.to_string_lossy())).collect();
        Self {
            link: run.link.rate,
            seed: run.seed,
            traffic: if files.is_empty() { text::models(run) } else { humanize::shorten(&files.join(", ")) },
            load: run.busiest_queue_load(),
            question,
            capture_seconds,
            need: Need::Overloaded,
            late_over_allowed: None,
            loss_ratio: None,
            curve: Vec::new(),
            target_share: 0.0,
            other_models: Vec::new(),
            simulated_seconds: 0.0,
        }
    }

    pub fn page(&self, provenance: &Provenance) -> Page {
        let mut page = Page::new("What the traffic needs", &self.traffic_in_words(), &self.conclusion());
        let scale = if self.seeks_buffer() { self.bytes_each() / 1e3 } else { self.link.bits_per_second() / 1e6 };
        let line = |share: &dyn Fn(Measured) -> f64| {
            self.curve.iter().map(|&(value, it)| (value * scale, (100.0 * share(it)).log10())).collect::<Vec<_>>()
        };
        let sought = if self.seeks_buffer() { "the buffer in kB" } else { "the rate in Mb/s" };
        page.charts([Chart {
            title: format!("What misses the target, in %, against {sought}"),
            x: Axis::PLAIN,
            y: Axis::LOG,
            series: vec![
                Series::new("simulated", BLUE, Style::Line, line(&|it| it.estimate)),
                Series::new("95% interval", GREY, Style::Dashes, line(&|it| it.low)),
                Series::new("", GREY, Style::Dashes, line(&|it| it.high)),
                Series::new("allowed", ORANGE, Style::Dashes, line(&|_| self.target_share)),
            ],
        }]);
        page.table(["Another model at this load", "Roughly"], self.other_models.iter().map(|it| self.columns(it)));
        page.paragraph(&format!("{}.", self.method_in_words()));
        provenance.add_to(&mut page);
        page
    }

    fn seeks_buffer(&self) -> bool {
        matches!(self.question.given, Given::Service(_))
    }

    /// Whether the answer is the largest buffer that meets the target, and not the smallest.
    fn is_upper_limit(&self) -> bool {
        self.seeks_buffer() && self.question.max_loss.is_none()
    }

    fn bytes_each(&self) -> f64 {
        if self.link.kind() == LinkKind::Cells { CELL_BYTES as f64 } else { 1.0 }
    }

    fn value_in_words(&self, value: f64) -> String {
        if self.seeks_buffer() { humanize::bytes(value * self.bytes_each()) } else { self.rate_in_words(value) }
    }

    fn rate_in_words(&self, share: f64) -> String {
        bit_rate(share * self.link.bits_per_second())
    }

    fn columns(&self, other: &OtherModel) -> [String; 2] {
        let over = if other.is_lower_bound { "over " } else { "" };
        [other.name.clone(), format!("{over}{}", self.value_in_words(other.value))]
    }

    fn targets_in_words(&self) -> String {
        let loss = self
            .question
            .max_loss
            .map(|share| if share > 0.0 { format!("at most {} loss", percent(share)) } else { "no loss".into() });
        let delay = self
            .question
            .max_delay
            .map(|delay| format!("a 99th percentile of delay within {}", time(delay.as_seconds())));
        loss.into_iter().chain(delay).collect::<Vec<_>>().join(" and ")
    }

    fn traffic_in_words(&self) -> String {
        format!(
            "{}, as {}, with a mean of {} (load {}) on a link of {}",
            self.traffic,
            self.unit().plural(),
            self.rate_in_words(self.load),
            figure(self.load),
            self.rate_in_words(1.0)
        )
    }

    fn method_in_words(&self) -> String {
        let rates =
            if self.link.kind() == LinkKind::Packets { ". Rates are on the line, as --service takes them" } else { "" };
        match self.capture_seconds {
            Some(seconds) => format!(
                "A tail-drop queue was given the file's {}. The interval says how much its parts differ, and a busier \
                 day needs more{rates}",
                time(seconds)
            ),
            None => format!(
                "A tail-drop queue was given {} of simulated traffic, with seed {}{rates}",
                humanize::rough_time(self.simulated_seconds),
                self.seed
            ),
        }
    }

    /// A sentence on how much the choice of model matters, if other models were tried.
    fn spread_in_words(&self) -> Option<String> {
        let by_value = |one: &&OtherModel, other: &&OtherModel| one.value.total_cmp(&other.value);
        let ends = [self.other_models.iter().min_by(by_value)?, self.other_models.iter().max_by(by_value)?];
        let [[_, least], [_, most]] = ends.map(|it| self.columns(it));
        let range = if least == most { least } else { format!("{least} to {most}") };
        Some(format!(". That holds for this model alone: others give {range}, so use a capture if you have one"))
    }
}

impl Report for DimensionResult {
    fn unit(&self) -> Unit {
        self.link.kind().into()
    }

    fn conclusion(&self) -> Conclusion {
        let targets = self.targets_in_words();
        let words = |value| self.value_in_words(value);
        let (setting, sought) = match self.question.given {
            Given::Service(service) => (format!("at {}", self.rate_in_words(service)), "buffer"),
            Given::Buffer { size, is_in_bytes } => {
                let device = Device { service: 1.0, buffer: size, buffer_in_bytes: is_in_bytes };
                (format!("with a buffer of {}", text::buffer(device, self.unit())), "rate")
            }
        };
        let (outcome, finding) = match (self.need, self.late_over_allowed) {
            (Need::Overloaded, _) => (
                Outcome::Failed,
                format!("no buffer will do: the mean rate, {}, is too high", self.rate_in_words(self.load)),
            ),
            (Need::Above { value, is_largest: true }, _) if self.is_upper_limit() => {
                (Outcome::Measured, format!("any buffer up to {} will do", words(value)))
            }
            (Need::Above { value, .. }, _) if self.is_upper_limit() => {
                (Outcome::Measured, format!("a buffer of {} will do, and perhaps a larger one", words(value)))
            }
            (Need::Above { value, is_largest: true }, _) => {
                (Outcome::Failed, format!("no {sought} will do: even {} is not enough", words(value)))
            }
            (Need::Found { estimate, .. }, Some(late)) if late.low > 1.0 => (
                Outcome::Failed,
                format!("no buffer will do: the loss needs {}, and too many wait too long in that", words(estimate)),
            ),
            (Need::Found { estimate, .. }, Some(late)) if late.high > 1.0 => (
                Outcome::Void,
                format!("the loss needs a buffer of {}, whose delay is too near its target to tell", words(estimate)),
            ),
            (Need::Found { estimate, low, high: Some(high) }, _) => {
                let verb = if self.is_upper_limit() { "allows" } else { "needs" };
                let interval = match self.question.max_loss {
                    Some(0.0) => "for this very file".into(),
                    _ => format!("(95%: {} to {})", words(low), words(high)),
                };
                let loss =
                    self.loss_ratio.map(|share| format!(", and then loses {}", percent(share))).unwrap_or_default();
                (Outcome::Measured, format!("the traffic {verb} a {sought} of {} {interval}{loss}", words(estimate)))
            }
            (Need::Found { low: value, .. } | Need::Above { value, .. }, _) => (
                Outcome::Void,
                format!(
                    "the {sought} is over {}, and perhaps no {sought} will do: the spells that decide it are too rare to \
                     bound with this --effort",
                    words(value)
                ),
            ),
        };
        let spread = self.spread_in_words().unwrap_or_default();
        outcome.because(format!("for {targets} {setting} ({}), {finding}{spread}", self.traffic))
    }

    fn details(&self) -> String {
        let mut text = row("traffic", self.traffic_in_words()) + &row("method", self.method_in_words());
        if !self.other_models.is_empty() {
            let rows = self.other_models.iter().map(|it| self.columns(it));
            text += &("\n".to_owned() + &text::aligned(["Another model at this load", "Roughly"], rows));
        }
        text
    }
}

impl ToJson for DimensionResult {
    fn write_json(&self, out: &mut JsonObject) {
        let Self {
            link,
            seed,
            traffic: _,
            load,
            question: Question { given, max_loss, max_delay },
            capture_seconds,
            need,
            late_over_allowed: _,
            loss_ratio,
            curve: _,
            target_share: _,
            other_models,
            simulated_seconds,
        } = self;
        let outcome = self.conclusion().outcome;
        let [estimate, low, high] = need.figures();
        let found =
            [estimate.filter(|_| outcome == Outcome::Measured), low, high.filter(|_| outcome == Outcome::Measured)];
        let in_bytes = |buffer: f64| (buffer * self.bytes_each()).round() as u64;
        let in_bits = |service: f64| (service * link.bits_per_second()).round();
        let (buffers, services) = match *given {
            Given::Service(service) => (found.map(|it| it.map(in_bytes)), [Some(in_bits(service)), None, None]),
            Given::Buffer { size, is_in_bytes } => {
                let bytes = if is_in_bytes { size } else { link.bytes(size, size * link.typical_slots()) };
                ([Some(bytes), None, None], found.map(|it| it.map(in_bits)))
            }
        };
        out.set("conclusive", outcome != Outcome::Void);
        out.set("sought", if self.seeks_buffer() { "buffer" } else { "service" });
        for (name, bytes) in ["buffer_bytes", "buffer_bytes_low", "buffer_bytes_high"].into_iter().zip(buffers) {
            out.set(name, bytes);
        }
        let names = ["service_bits_per_second", "service_bits_per_second_low", "service_bits_per_second_high"];
        for (name, bits_per_second) in names.into_iter().zip(services) {
            out.set(name, bits_per_second);
        }
        out.set("is_upper_limit", self.is_upper_limit());
        out.set("loss_ratio", loss_ratio);
        out.set("max_loss", max_loss);
        out.set("max_delay_seconds", max_delay.map(Span::as_seconds));
        out.set("load", load);
        out.set("link_bits_per_second", link.bits_per_second());
        out.set("seed", seed);
        out.set("capture_seconds", capture_seconds);
        out.set("simulated_seconds", simulated_seconds);
        let of_model = |other: &OtherModel| {
            let mut object = JsonObject::new(self.unit());
            object.set("model", &other.name);
            object.set_if_some("buffer_bytes", self.seeks_buffer().then(|| in_bytes(other.value)));
            object.set_if_some("service_bits_per_second", (!self.seeks_buffer()).then(|| in_bits(other.value)));
            object.set("is_lower_bound", other.is_lower_bound);
            object
        };
        out.set("other_models", other_models.iter().map(of_model).collect::<Vec<_>>());
    }
}
