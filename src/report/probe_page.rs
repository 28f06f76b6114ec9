//! What a probe found, as text, a page and CSV.

use super::plot::{Axis, BLUE, Chart, Series, Style};
use super::probe::{Bottleneck, Limit, Measured, ProbeResult};
use super::text::{self, comments, row};
use super::trial_charts;
use super::{Conclusion, InWords, Outcome, Page, Provenance, Purpose, Report, Trial, Unit, csv_table};
use crate::humanize::{self, bit_rate, count};
use crate::schedule::LinkKind;

/// The findings are comments, so the whole text can be added to a config.
impl Report for ProbeResult {
    fn unit(&self) -> Unit {
        self.unit
    }

    fn conclusion(&self) -> Conclusion {
        match &self.found {
            Ok(found) => Outcome::Measured.because(format!(
                "the device is a {} that serves {} and takes {} frames more in a burst",
                found.kind(),
                bit_rate(found.bits_per_second().estimate),
                whole(found.buffer_frames().estimate)
            )),
            Err(reason) => {
                Outcome::Void.because(format!("the probe is not conclusive: {}", reason.in_words(self.unit)))
            }
        }
    }

    fn first_line(&self) -> String {
        comments(&row("result", self.conclusion()))
    }

    fn details(&self) -> String {
        let findings = self.bottleneck().map(|_| self.findings()).unwrap_or_default();
        comments(&(findings + &text::warnings(self.unit, self.warnings.iter())))
            + &self.bottleneck().map(Bottleneck::config).unwrap_or_default()
    }
}

impl ProbeResult {
    pub(super) fn findings(&self) -> String {
        let found = match &self.found {
            Ok(found) => found,
            Err(reason) => return row("device", format!("NOT conclusive: {}", reason.in_words(self.unit))),
        };
        let [rate, bytes, frames] = [found.bits_per_second(), found.buffer_bytes(), found.buffer_frames()];
        let kind = found.link_kind();
        let line_rate = match kind {
            LinkKind::Packets => format!("of whole frames; {} on the line", bit_rate(found.line_bits_per_second())),
            LinkKind::Cells => "of cells".into(),
        };
        let size = if kind == LinkKind::Packets { format!(" of {} bytes", self.size) } else { String::new() };
        row("device", found.in_words())
            + &row("service", format!("{} {line_rate}", with_interval(rate, bit_rate)))
            + &row(
                if found.is_policer() { "burst" } else { "buffer" },
                format!("{} frames{size}", with_interval(frames, whole)),
            )
            + &row("", format!("{} bytes", with_interval(bytes, whole)))
            + &row("delay", found.delay_in_words())
    }

    pub fn page(&self, subject: &str, provenance: &Provenance) -> Page {
        let mut page = Page::new("What the device is made of", subject, &self.conclusion());
        self.add_figures(&mut page);
        page.warnings(self.unit, self.warnings.iter());
        if let Some(found) = self.bottleneck() {
            page.code(&found.config());
        }
        let purpose = |trial: &Trial| trial.probe_step().map(|step| step.purpose);
        let steady =
            self.trials.iter().filter(|trial| !matches!(purpose(trial), Some(Purpose::Buffer | Purpose::OtherSize)));
        let [loss, delay] = trial_charts::against_load(steady);
        page.heading("Loss and delay");
        page.charts([loss, delay].into_iter().chain(self.bottleneck().map(Bottleneck::chart_of_waits)));
        trial_charts::add_tester_error(&mut page, self.unit, &self.trials);
        let labelled =
            self.trials.iter().map(|trial| (purpose(trial).map(|it| it.to_string()).unwrap_or_default(), trial));
        trial_charts::add_table(&mut page, self.unit, labelled);
        provenance.add_to(&mut page);
        page
    }

    pub(super) fn add_figures(&self, page: &mut Page) {
        let Some(found) = self.bottleneck() else { return };
        page.paragraph(&format!("The device is {}.", found.in_words()));
        let tile = |name, measured: Measured, unit: &str, words: fn(f64) -> String| {
            (name, words(measured.estimate), format!("{unit}, {} to {}", words(measured.low), words(measured.high)))
        };
        let (of_what, frames) = match found.link_kind() {
            LinkKind::Packets => ("of whole frames", format!("frames of {} bytes", self.size)),
            LinkKind::Cells => ("of cells", "frames".into()),
        };
        let buffer = if found.is_policer() { "Burst" } else { "Buffer" };
        page.tiles([
            tile("Service", found.bits_per_second(), of_what, bit_rate),
            tile(buffer, found.buffer_frames(), &frames, whole),
            tile(buffer, found.buffer_bytes(), "bytes", whole),
            ("Delay when full", humanize::time(found.wait_when_full), "above the least".into()),
        ]);
    }

    /// The result as one row of CSV.
    pub fn csv(&self) -> String {
        let columns = "conclusive kind size service_bits_per_second service_bits_per_second_low \
                       service_bits_per_second_high service_line_bits_per_second service_frames_per_second service_limit \
                       buffer_bytes buffer_bytes_low buffer_bytes_high buffer_frames buffer_frames_low buffer_frames_high \
                       buffer_limit queued_frames delay_when_full_seconds reason outcome";
        csv_table::write(columns, [self.json()])
    }
}

impl Bottleneck {
    fn in_words(&self) -> String {
        let limit = match (self.buffer_limit, self.link_kind()) {
            (Some(Limit::Bytes), _) => "with a limit in bytes",
            (Some(Limit::Frames), _) => "with a limit in frames",
            (None, LinkKind::Cells) => "whose limit may be in bytes or in frames, since cells have one size",
            (None, LinkKind::Packets) => "whose limit may be in bytes or in frames: no second size told which",
        };
        let rate = match self.service_limit {
            Some(Limit::Frames) => format!(
                ". It serves {} frames a second whatever their size, so its service holds only for this size",
                whole(self.rate.estimate)
            ),
            _ => String::new(),
        };
        format!("a {} {limit}{rate}", self.kind())
    }

    fn delay_in_words(&self) -> String {
        let wait = humanize::time(self.wait_when_full);
        let at_once = self.buffer_frames().estimate - self.queued_frames();
        if self.is_policer() {
            format!("{wait} under overload: it drops, and does not queue")
        } else if at_once > 2.0 + 0.05 * self.buffer_frames().estimate {
            format!(
                "{wait} when full: {} frames wait, and {} more pass at once",
                whole(self.queued_frames()),
                whole(at_once)
            )
        } else {
            format!("{wait} when full")
        }
    }

    pub(super) fn chart_of_waits(&self) -> Chart {
        Chart {
            title: "Delay in the course of an overload".into(),
            x: Axis::SECONDS,
            y: Axis { covers: [0.0; 2], ..Axis::SECONDS },
            series: vec![Series::new("", BLUE, Style::Line, self.waits.iter().copied())],
        }
    }
}

fn with_interval(measured: Measured, words: fn(f64) -> String) -> String {
    format!("{} ({} to {})", words(measured.estimate), words(measured.low), words(measured.high))
}

pub(super) fn whole(number: f64) -> String {
    count(number.round() as u64)
}
