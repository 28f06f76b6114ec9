//! What the pages of a search, a probe and a benchmark show of their trials.

use super::plot::{Axis, BLUE, Chart, ORANGE, Series, Style};
use super::{Page, Trial, Unit};
use crate::humanize::{self, count, figure};

use crate::stats::{Percentiles, median, ratio};

/// Charts of loss and delay against load. Void trials are left out, and the predictions of a `[device]` are dashes.
pub(super) fn against_load<'a>(trials: impl Iterator<Item = &'a Trial> + Clone) -> [Chart; 2] {
    let valid = || trials.clone().filter(|trial| trial.void_reason.is_none());
    let mut predicted = points(valid(), |trial| Some(100.0 * trial.loss_ratio_predicted?));
    predicted.sort_by(|one, other| one.0.total_cmp(&other.0));
    let loss = vec![
        Series::new("predicted", ORANGE, Style::Dashes, predicted),
        Series::new("measured", BLUE, Style::Dots, points(valid(), |trial| Some(100.0 * trial.loss_ratio))),
    ];
    let delay = vec![Series::new("", BLUE, Style::Dots, points(valid(), |trial| Some(trial.delay_seconds?.p99)))];
    let seconds = Axis { covers: [0.0; 2], ..Axis::SECONDS };
    [
        Chart { title: "Loss in % against load".into(), x: Axis::PLAIN, y: Axis::FROM_ZERO, series: loss },
        Chart { title: "Delay (p99) against load".into(), x: Axis::PLAIN, y: seconds, series: delay },
    ]
}

fn points<'a>(trials: impl Iterator<Item = &'a Trial>, value: fn(&Trial) -> Option<f64>) -> Vec<(f64, f64)> {
    trials.filter_map(|trial| Some((trial.load, value(trial)?))).collect()
}

/// Adds the tester's timing errors, or nothing if no trial was a real one.
pub(super) fn add_tester_error(page: &mut Page, unit: Unit, trials: &[Trial]) {
    let errors: Vec<_> = trials.iter().filter_map(|trial| Some((trial.tester?, trial.seconds))).collect();
    let lateness = |pick: fn(Percentiles) -> f64| errors.iter().filter_map(move |it| it.0.lateness_seconds.map(pick));
    let Some(usual) = median(lateness(|it| it.p99)) else { return };
    let slipped: f64 = errors.iter().map(|(error, _)| error.slipped_seconds).sum();
    let share = ratio(slipped, errors.iter().map(|(_, seconds)| seconds).sum());
    let void = trials.iter().filter(|trial| trial.void_reason.is_some()).count();
    page.heading("The tester's own error");
    page.tiles([
        (
            "Lateness, p99",
            humanize::time(usual),
            format!("in the median trial; {} in the worst", humanize::time(lateness(|it| it.p99).fold(0.0, f64::max))),
        ),
        ("Slips", format!("{}%", figure(100.0 * share)), "of the time, when this host held the sender up".into()),
        ("Void trials", format!("{void} of {}", trials.len()), "they count neither for nor against the device".into()),
    ]);
    let numbered = |values: Vec<f64>| (1..).map(f64::from).zip(values);
    let log = |pick| numbered(lateness(pick).map(f64::log10).collect());
    let slips = errors.iter().map(|(error, seconds)| 100.0 * ratio(error.slipped_seconds, *seconds)).collect();
    page.charts([
        Chart {
            title: format!("How late {} left, in each trial", unit.plural()),
            x: Axis::PLAIN,
            y: Axis { covers: [-6.0, -3.0], ..Axis::LOG_SECONDS },
            series: vec![
                Series::new("p50", BLUE, Style::Dots, log(|it| it.p50)),
                Series::new("p99", ORANGE, Style::Dots, log(|it| it.p99)),
            ],
        },
        Chart {
            title: "Slips in % of each trial".into(),
            x: Axis::PLAIN,
            y: Axis { covers: [0.0, 1.0], ..Axis::PLAIN },
            series: vec![Series::new("", BLUE, Style::Dots, numbered(slips))],
        },
    ]);
}

/// Adds a table of trials. Each comes with its purpose, if their purposes differ.
pub(super) fn add_table<'a>(page: &mut Page, unit: Unit, trials: impl Iterator<Item = (String, &'a Trial)>) {
    let row = |(number, (purpose, trial)): (u64, (String, &Trial))| {
        [
            format!("{number} {purpose}"),
            format!("{:.4}", trial.load),
            humanize::time(trial.seconds),
            count(trial.offered),
            count(trial.lost),
            trial.delay_seconds.map(|delay| humanize::time(delay.p99)).unwrap_or_default(),
            trial.verdict_in_words(unit),
        ]
    };
    let head = ["Trial", "Load", "Length", "Sent", "Lost", "Delay, p99", "Verdict"];
    page.folded("Every trial", |page| page.table(head, (1..).zip(trials).map(row)));
}
