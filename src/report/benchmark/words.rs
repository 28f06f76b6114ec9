//! A benchmark's results in sentences and in the cells of tables, which its text and its page share.

use super::{BackToBack, BenchmarkResult, BurstyResult, InconclusiveReason, Row, SizeResult, Throughput, Unfinished};
use crate::humanize::{self, bit_rate, percent};
use crate::report::probe_page::whole;
use crate::report::text::{self, row};
use crate::report::{Conclusion, InWords, Outcome, Report, Unit};

pub(super) const LATENCY_DEFINITION: &str = "from just before a frame's first bit leaves until its last bit has arrived, \
    with the hosts' own delay. On a real line, for the store-and-forward latency of RFC 1242 take off two frame times, and for its \
    bit-forwarding latency one";

impl Report for BenchmarkResult {
    fn unit(&self) -> Unit {
        self.unit
    }

    /// Only conclusive rows give figures, and the others are counted.
    fn conclusion(&self) -> Conclusion {
        if let Some(reason) = &self.unfinished {
            return Outcome::Void
                .because(format!("Not finished: {}. What was finished is below", reason.in_words(self.unit)));
        }
        let inconclusive: Vec<_> = self.rows().filter(|(_, row)| !row.is_conclusive()).collect();
        let caution = inconclusive.first().map(|&(size, row)| {
            let reason = row.remark(self.unit).unwrap_or_default();
            let all = self.rows().count();
            format!(
                "NOT conclusive, and left out: {} of the {all} results. At {}, {reason}",
                inconclusive.len(),
                size.case(row)
            )
        });
        let failure = self.rows().find(|(_, row)| row.is_conclusive() && row.load().is_none());
        let failure = failure.map(|(size, row)| size.failure_in_words(row, self.unit));
        let comparison = self.baseline.as_ref().map(|baseline| baseline.compare(self).conclusion());
        let outcome = match &comparison {
            _ if failure.is_some() => Outcome::Failed,
            Some(comparison) => comparison.outcome,
            None if inconclusive.len() == self.rows().count() => Outcome::Void,
            None => Outcome::Measured,
        };
        let comparison = comparison.map(|comparison| comparison.sentence);
        let sentences = [failure, comparison, self.throughput_in_words(), self.bursty_in_words(), caution];
        outcome.because(sentences.into_iter().flatten().collect::<Vec<_>>().join(". "))
    }

    fn details(&self) -> String {
        let mut text: String = [("title", &self.title), ("under test", &self.device_name)]
            .into_iter()
            .filter_map(|(label, name)| Some(row(label, name.as_ref()?)))
            .collect();
        text += &self.device.as_ref().map(|device| device.findings() + "\n").unwrap_or_default();
        if self.rows().next().is_some() {
            text += &(text::aligned(self.head_of_results(), self.rows().map(|(size, row)| size.columns(row))) + "\n");
            text += &(text::aligned(self.head_of_timing(), self.sizes.iter().filter_map(SizeResult::timing_columns))
                + "\n");
            text += &row("rates", self.meaning_of_rates());
            text += &row("traffic", self.traffic_in_words());
            text += &row("latency", LATENCY_DEFINITION);
        }
        text.extend(self.remarks().iter().map(|remark| row("note", remark)));
        let changes = self.baseline.iter().flat_map(|baseline| baseline.compare(self).lines());
        text.extend(changes.map(|line| row("baseline", line)));
        text += &text::warnings(self.unit, self.warnings.iter());
        let departures = self.departures_from_rfc_2544.len();
        text + &row("RFC 2544", format!("it departs from the RFC in {departures} ways, which --report and --json list"))
    }
}

impl BenchmarkResult {
    /// What is counted in a second: "frames/s" or "cells/s".
    pub(super) fn per_second(&self) -> &'static str {
        self.unit.choose("cells/s", "frames/s")
    }

    pub(super) fn head_of_results(&self) -> [&'static str; 9] {
        let per_second = self.unit.choose("Cells/s", "Frames/s");
        ["Size", "Traffic", "Loss", "Rate", per_second, "Load", "Interval", "Headroom", "Conclusive"]
    }

    pub(super) fn head_of_timing(&self) -> [&'static str; 6] {
        let limit = self.unit.choose("Theoretical cells/s", "Theoretical frames/s");
        ["Size", limit, "Latency at", "Latency, p50", "Latency, p99", "Back to back"]
    }

    /// The no-loss throughput of the sizes with the lowest and the highest rate.
    fn throughput_in_words(&self) -> Option<String> {
        let conclusive = self.sizes.iter().filter(|size| !size.is_blocked).filter_map(|size| {
            let throughput = Some(&size.constant.as_ref()?.no_loss).filter(|it| it.inconclusive.is_none())?;
            Some((size, throughput, throughput.load?))
        });
        let mut found: Vec<_> = conclusive.collect();
        found.sort_by(|one, other| one.0.bits_per_second(one.2).total_cmp(&other.0.bits_per_second(other.2)));
        let in_words = |&(size, throughput, load): &(&SizeResult, &Throughput, f64)| {
            let at_least = if throughput.is_lower_bound() { "at least " } else { "" };
            let rate = bit_rate(size.bits_per_second(load));
            format!(
                "{at_least}{rate} ({} {}) at {}",
                whole(size.units_per_second(load)),
                self.per_second(),
                size.name()
            )
        };
        match &found[..] {
            [] => None,
            [only] => Some(format!("Throughput is {}, with no loss", in_words(only))),
            [least, .., most] => {
                Some(format!("Throughput is from {} to {}, with no loss", in_words(least), in_words(most)))
            }
        }
    }

    /// The long-run answer for the hardest traffic.
    fn bursty_in_words(&self) -> Option<String> {
        let conclusive = self.sizes.iter().flat_map(|size| size.bursty.iter().map(move |bursty| (size, bursty)));
        let rates = conclusive.filter(|(_, bursty)| bursty.is_conclusive());
        let rates = rates.filter_map(|(size, bursty)| Some((size, bursty, size.bits_per_second(bursty.found.load()?))));
        let (size, bursty, _) = rates.min_by(|one, other| one.2.total_cmp(&other.2))?;
        let at_size = if self.sizes.len() > 1 { format!(", at {}", size.name()) } else { String::new() };
        let headroom = size.headroom(bursty).filter(|_| bursty.found.bounds()[1].is_some());
        Some(format!(
            "Under bursty traffic ({}{at_size}), {}{}",
            bursty.name(),
            bursty.found.in_words(self.unit),
            headroom.map(|share| format!(": leave {:.0}% of the throughput free", 100.0 * share)).unwrap_or_default()
        ))
    }

    pub(super) fn meaning_of_rates(&self) -> String {
        format!(
            "of whole {}, on all ports together; a load is a share of the busiest port's line rate. A constant rate's \
             interval is from its trials and the probe, and that of bursty traffic has 95% confidence",
            self.unit.choose("cells", "frames")
        )
    }

    pub(super) fn traffic_in_words(&self) -> String {
        let traffic = &self.traffic;
        let some = |count: u64, thing: &str| {
            format!("{} {thing}{}", humanize::count(count), if count == 1 { "" } else { "s" })
        };
        let protocol = match traffic.has_ip_versions {
            [false, false] => "ATM cells".into(),
            [ipv4, ipv6] => {
                let versions = if ipv4 && ipv6 {
                    "IPv4 and IPv6"
                } else if ipv4 {
                    "IPv4"
                } else {
                    "IPv6"
                };
                format!("UDP over {versions} in Ethernet frames, in {}", some(traffic.flows, "flow"))
            }
        };
        format!(
            "{protocol}; {} from {} to {}, on a link of {}",
            some(traffic.streams as u64, "stream"),
            some(traffic.sending_ports as u64, "port"),
            some(traffic.egress_ports as u64, "port"),
            bit_rate(traffic.link_bits_per_second)
        )
    }

    /// Why each result is missing or not conclusive.
    pub(super) fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        for (size, row) in self.rows() {
            remarks.extend(row.remark(self.unit).map(|remark| format!("at {}, {remark}", size.case(row))));
        }
        for size in self.sizes.iter().filter(|size| !size.is_blocked) {
            let own_probe =
                size.probe.as_ref().filter(|own| self.device.as_ref().is_some_and(|it| it.size != own.size));
            let of_probe = own_probe.and_then(|probe| probe.reason()).map(|reason| reason.in_words(self.unit));
            let constant = size.constant.as_ref();
            let of_latency = constant.and_then(|it| it.latency.as_ref()?.void_reason.as_ref());
            let of_bursts = constant.and_then(|it| it.back_to_back.as_ref()?.inconclusive.as_ref());
            for (test, reason) in [
                ("the probe is not conclusive", of_probe),
                ("the latency trial was void", of_latency.map(|reason| reason.in_words(self.unit))),
                ("back to back is not conclusive", of_bursts.map(|reason| reason.in_words(self.unit))),
            ] {
                remarks.extend(reason.map(|reason| format!("at {}, {test}: {reason}", size.name())));
            }
        }
        remarks
    }
}

impl SizeResult {
    /// "1518 bytes", or the name of a mix.
    pub(super) fn name(&self) -> String {
        if self.size.parse::<u16>().is_ok() { format!("{} bytes", self.size) } else { self.size.clone() }
    }

    /// The size and the traffic of a row.
    pub(super) fn case(&self, row: Row<'_>) -> String {
        match row {
            Row::Blocked => self.name(),
            Row::Constant(Throughput { max_loss: 0.0, .. }) => format!("{} with no loss", self.name()),
            Row::Constant(throughput) => format!("{} with {} loss", self.name(), percent(throughput.max_loss)),
            Row::Bursty(bursty) => format!("{} and {}", self.name(), bursty.name()),
        }
    }

    fn failure_in_words(&self, row: Row<'_>, unit: Unit) -> String {
        let what = match row {
            Row::Blocked => row.remark(unit).unwrap_or_default(),
            Row::Constant(throughput) => {
                let lowest = bit_rate(self.bits_per_second(throughput.load_failed.unwrap_or_default()));
                format!("every constant rate lost more than {}, down to {lowest}", percent(throughput.max_loss))
            }
            Row::Bursty(bursty) => format!("under bursty traffic ({}), {}", bursty.name(), bursty.found.in_words(unit)),
        };
        format!("At {}, {what}", self.name())
    }

    pub(super) fn columns(&self, row: Row<'_>) -> [String; 9] {
        let [low, high] = row.bounds();
        let at_least = if high.is_none() { "at least " } else { "" };
        let of_load = |words: &dyn Fn(f64) -> String| row.load().map(words).unwrap_or_default();
        let rate = row.load().map(|load| format!("{at_least}{}", bit_rate(self.bits_per_second(load))));
        let bursty = if let Row::Bursty(bursty) = row { Some(bursty) } else { None };
        [
            self.size.clone(),
            bursty.map_or_else(|| "constant".into(), BurstyResult::name),
            percent(row.max_loss()),
            rate.unwrap_or_else(|| if row.is_conclusive() { "none" } else { "not known" }.into()),
            of_load(&|load| whole(self.units_per_second(load))),
            of_load(&|load| format!("{load:.4}")),
            low.zip(high).map(|(low, high)| format!("{low:.4} to {high:.4}")).unwrap_or_default(),
            bursty.and_then(|it| self.headroom(it)).map(|share| format!("{:.0}%", 100.0 * share)).unwrap_or_default(),
            if row.is_conclusive() { "yes" } else { "NO" }.into(),
        ]
    }

    pub(super) fn timing_columns(&self) -> Option<[String; 6]> {
        let constant = self.constant.as_ref()?;
        let latency = constant.valid_latency();
        let delay = latency.and_then(|trial| trial.delay_seconds);
        Some([
            self.size.clone(),
            whole(self.units_per_second(1.0)),
            latency.map(|trial| bit_rate(self.bits_per_second(trial.load))).unwrap_or_default(),
            delay.map(|delay| humanize::time(delay.p50)).unwrap_or_default(),
            delay.map(|delay| humanize::time(delay.p99)).unwrap_or_default(),
            constant.back_to_back.as_ref().map(BackToBack::in_words).unwrap_or_default(),
        ])
    }
}

impl Row<'_> {
    /// Why the row has no load or is not conclusive.
    pub(super) fn remark(self, unit: Unit) -> Option<String> {
        match self {
            Self::Blocked => Some("no frame arrived, though frames of another size do: check the path's MTU".into()),
            Self::Constant(throughput) => throughput.inconclusive.as_ref().map(|reason| reason.in_words(unit)),
            Self::Bursty(bursty) if !bursty.found.is_conclusive() => Some(bursty.found.in_words(unit)),
            Self::Bursty(bursty) => bursty.is_milder_than_file.then(|| {
                "the fitted model loses much less than the file, so its load is too high for the file's traffic".into()
            }),
        }
    }
}

impl BurstyResult {
    pub(super) fn name(&self) -> String {
        match &self.like {
            Some(file) => format!("like {file}"),
            None => format!("H = {}", self.model.hurst().unwrap_or_default()),
        }
    }
}

impl BackToBack {
    fn in_words(&self) -> String {
        let deviation = self.standard_deviation.map(|it| format!(", standard deviation {}", humanize::figure(it)));
        match self.frames {
            Some(frames) if self.is_lower_bound => format!("over {} frames", whole(frames)),
            Some(frames) => format!("{} frames{}", whole(frames), deviation.unwrap_or_default()),
            None => "not conclusive".into(),
        }
    }
}

impl InWords for InconclusiveReason {
    fn in_words(&self, unit: Unit) -> String {
        match self {
            Self::VoidTrialsAbove(reason) => format!("trials above it were void, because {}", reason.in_words(unit)),
            Self::SlipsLeaveGap(gap) => format!("this host's stalls leave it uncertain by {}", percent(*gap)),
            Self::LossAtAnyLoad(loss_ratio) => format!(
                "the path loses about {} at any load, so a trial that loses less is only lucky: look for a bad cable, a \
                 filter, or other traffic",
                percent(*loss_ratio)
            ),
            Self::StrayLossUnchecked(reason) => format!(
                "trials lost {} with no overload, and a check for loss at any load was void, because {}",
                unit.plural(),
                reason.in_words(unit)
            ),
            Self::Unfinished => "the search is not finished".into(),
        }
    }
}

impl InWords for Unfinished {
    fn in_words(&self, unit: Unit) -> String {
        match self {
            Self::Early(end) => end.in_words(unit),
            Self::Error(words) => words.clone(),
        }
    }
}
