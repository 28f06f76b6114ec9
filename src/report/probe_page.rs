//! What a probe found, as text, a page and CSV.

use super::naming::{reword, warning_in_words};
use super::plot::{Axis, BLUE, Chart, Series, Style};
use super::probe::{Bottleneck, Limit, Measured, ProbeResult, ProbeTrial, Purpose};
use super::text::row;
use super::trial_charts::{self, Curve};
use super::{Page, Provenance, Tone, csv_table};
use crate::humanize::{self, bit_rate, count};
use crate::schedule::LinkKind;

impl ProbeTrial {
    pub fn line(&self) -> String {
        let void = self.trial.reason.as_ref().map(|reason| format!(": void, because {reason}")).unwrap_or_default();
        format!("{}, {}, {}{void}", self.purpose, humanize::time(self.trial.seconds), self.trial.counts_in_words())
    }
}

impl ProbeResult {
    /// The findings are comments, so the whole can be added to a config.
    pub fn text(&self, kind: LinkKind) -> String {
        let mut rows = self.findings(kind);
        rows.extend(self.warnings.iter().map(|warning| row("warning", warning_in_words(kind, warning))));
        let comments: String = rows.lines().map(|line| format!("# {line}\n")).collect();
        comments + &self.bottleneck().map(Bottleneck::config).unwrap_or_default()
    }

    pub(super) fn findings(&self, kind: LinkKind) -> String {
        let found = match &self.found {
            Ok(found) => found,
            Err(reason) => return row("device", reword(kind, &format!("NOT conclusive: {reason}"))),
        };
        let [rate, bytes, frames] = [found.bits_per_second(), found.buffer_bytes(), found.buffer_frames()];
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

    pub fn page(&self, kind: LinkKind, subject: &str, provenance: &Provenance) -> Page {
        let mut page = Page::new("What the device is made of", subject);
        self.add_answer(&mut page, kind);
        page.warnings(kind, self.warnings.iter());
        if let Some(found) = self.bottleneck() {
            page.code(&found.config());
        }
        let steady = self.trials.iter().filter(|made| !matches!(made.purpose, Purpose::Buffer | Purpose::OtherSize));
        let [loss, delay] = trial_charts::against_load(&[Curve::of("", steady.map(|made| &made.trial))], "");
        page.heading("Loss and delay");
        page.charts([loss, delay].into_iter().chain(self.bottleneck().map(Bottleneck::chart_of_waits)));
        trial_charts::add_tester_error(
            &mut page,
            kind,
            &self.trials.iter().map(|made| &made.trial).collect::<Vec<_>>(),
        );
        trial_charts::add_table(&mut page, kind, self.trials.iter().map(|it| (it.purpose.to_string(), &it.trial)));
        provenance.add_to(&mut page);
        page
    }

    pub(super) fn add_answer(&self, page: &mut Page, kind: LinkKind) {
        let found = match &self.found {
            Ok(found) => found,
            Err(reason) => {
                return page.notice(Tone::Bad, "The probe is not conclusive:", &reword(kind, &format!("{reason}.")));
            }
        };
        page.notice(Tone::Good, "The device is", &format!("{}.", found.in_words()));
        let tile = |name, measured: Measured, unit: &str, words: fn(f64) -> String| {
            (name, words(measured.estimate), format!("{unit}, {} to {}", words(measured.low), words(measured.high)))
        };
        let (of_what, frames) = match kind {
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

    /// One row.
    pub fn csv(&self, kind: LinkKind) -> String {
        let columns = "conclusive kind size service_bits_per_second service_bits_per_second_low \
                       service_bits_per_second_high service_line_bits_per_second service_frames_per_second service_limit \
                       buffer_bytes buffer_bytes_low buffer_bytes_high buffer_frames buffer_frames_low buffer_frames_high \
                       buffer_limit queued_frames delay_when_full_seconds reason";
        csv_table::write(kind, columns, &[self])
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
