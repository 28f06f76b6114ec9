//! Predictions in words, and as a page of curves.

use super::plot::{Axis, Chart, PALETTE, Series, Style};
use super::text::row;
use super::{Page, Unit, text};
use crate::humanize;
use crate::humanize::{count, figure};
use crate::queueing::{Delay, Device, Loss, Prediction};

/// One case of a prediction. Only a single queue has a load and a device.
#[derive(Clone, Debug)]
pub(crate) struct Predicted {
    pub load: Option<f64>,
    pub device: Option<Device>,
    pub prediction: Prediction,
    /// The prediction for Poisson traffic of the same load.
    pub poisson: Option<Prediction>,
}

const COLUMNS: usize = 7;

impl Predicted {
    pub(super) fn text(cases: &[Self], unit: Unit) -> String {
        let first = &cases[0].prediction;
        if let ([case], 1) = (cases, first.hops.len()) {
            let Loss { offered, lost, .. } = first.loss;
            let queue = case.device.zip(case.load).map(|(device, load)| {
                row(
                    "queue",
                    format!(
                        "serves {} of the link and holds {}, at load {}",
                        figure(device.service),
                        buffer_text(device),
                        figure(load)
                    ),
                )
            });
            let delay = |delay: Delay| {
                format!("mean {}, {}", humanize::time(delay.mean), text::percentiles(Some(delay.percentiles)))
            };
            return queue.unwrap_or_default()
                + &row(unit.plural(), format!("{} offered, {} lost", count(offered), count(lost)))
                + &row("loss ratio", text::loss(&first.loss))
                + &row("delay", first.delay_seconds.map_or_else(|| "none".into(), delay));
        }
        let (head, rows) = Self::table(cases);
        text::aligned(head, rows)
    }

    /// Adds the curves and the table.
    pub(super) fn add_to(page: &mut Page, cases: &[Self], unit: Unit) {
        let first = &cases[0];
        let mut charts = Vec::new();
        let tails: Vec<_> = if first.device.is_some() {
            let load = |case: &Self| case.load.unwrap_or_default();
            let buffer = |case: &Self| case.device.map_or(0.0, |device| device.buffer as f64);
            let in_bytes = first.device.is_some_and(|device| device.buffer_in_bytes);
            charts.push(Self::losses(
                cases,
                &format!("buffer in {}", if in_bytes { "bytes" } else { unit.plural() }),
                Axis::LOG,
                |case| buffer(case).log10(),
                |case| format!("load {}", figure(load(case))),
            ));
            charts.push(Self::losses(cases, "load", Axis::PLAIN, load, |case| format!("buffer {}", buffer(case))));
            let largest = cases.iter().map(buffer).fold(0.0, f64::max);
            let named = |case| (format!("load {}, buffer {largest}", figure(load(case))), case);
            let cases = cases.iter().filter(|case| buffer(case) == largest).map(named);
            cases
                .map(|(name, case): (_, &Self)| {
                    (name, &case.prediction.delay_tail, case.poisson.as_ref().map(|it| &it.delay_tail))
                })
                .collect()
        } else {
            let hops = first.prediction.hops.iter().map(|hop| (hop.name.clone(), &hop.delay_tail, None));
            hops.chain(first.prediction.is_path().then(|| ("end to end".into(), &first.prediction.delay_tail, None)))
                .collect()
        };
        let log =
            |tail: &[(f64, f64)]| tail.iter().map(|(delay, share)| (delay.log10(), share.log10())).collect::<Vec<_>>();
        let series = tails.into_iter().zip(PALETTE.iter().cycle()).flat_map(|((name, tail, poisson), &colour)| {
            [
                Series::new(&name, colour, Style::Line, log(tail)),
                Series::new("", colour, Style::Dashes, poisson.map(|tail| log(tail)).unwrap_or_default()),
            ]
        });
        charts.push(Chart {
            title: format!("Share of {} that wait longer", unit.plural()),
            x: Axis::LOG_SECONDS,
            y: Axis::LOG,
            series: series.collect(),
        });
        page.heading(if first.poisson.is_some() {
            "Dashes are Poisson traffic. A case with no loss has no point"
        } else {
            "Delay"
        });
        page.charts(charts);
        let (head, rows) = Self::table(cases);
        page.table(head, rows);
    }

    /// A curve for each `name`.
    fn losses(
        cases: &[Self],
        against: &str,
        x: Axis,
        x_of: impl Fn(&Self) -> f64,
        name: impl Fn(&Self) -> String,
    ) -> Chart {
        let mut series = Vec::new();
        let mut names = Vec::new();
        for name in cases.iter().map(&name) {
            names.extend((!names.contains(&name)).then_some(name));
        }
        for (wanted, &colour) in names.iter().zip(PALETTE.iter().cycle()) {
            let mut cases: Vec<_> = cases.iter().filter(|case| name(case) == *wanted).collect();
            cases.sort_by(|a, b| x_of(a).total_cmp(&x_of(b)));
            let points = |of: fn(&Self) -> Option<&Prediction>| {
                cases
                    .iter()
                    .filter_map(|case| Some((x_of(case), of(case)?.loss.loss_ratio.log10())))
                    .collect::<Vec<_>>()
            };
            let ours = points(|case| Some(&case.prediction));
            let poisson = points(|case| case.poisson.as_ref());
            series.extend([
                Series::new(wanted, colour, Style::Line, ours.clone()),
                Series::new("", colour, Style::Dots, ours),
            ]);
            series.extend([Style::Dashes, Style::Rings].map(|style| Series::new("", colour, style, poisson.clone())));
        }
        Chart { title: format!("Loss ratio against {against}"), x, y: Axis::LOG, series }
    }

    fn table(cases: &[Self]) -> ([&'static str; COLUMNS], Vec<[String; COLUMNS]>) {
        let times = |delay: Option<Delay>| {
            delay
                .map(|delay| [delay.mean, delay.percentiles.p99, delay.percentiles.max].map(humanize::time))
                .unwrap_or_default()
        };
        if cases[0].device.is_some() {
            let row = |case: &Self| {
                let [mean, p99, _] = times(case.prediction.delay_seconds);
                let poisson = case.poisson.as_ref();
                let [_, their_p99, _] = times(poisson.and_then(|it| it.delay_seconds));
                let load = case.load.map(figure);
                let buffer = case.device.map(buffer_text);
                let their_loss = poisson.map(|it| text::loss(&it.loss)).unwrap_or_default();
                [
                    load.unwrap_or_default(),
                    buffer.unwrap_or_default(),
                    text::loss(&case.prediction.loss),
                    mean,
                    p99,
                    their_loss,
                    their_p99,
                ]
            };
            return (
                ["load", "buffer", "loss ratio", "mean delay", "p99", "Poisson's loss ratio", "its p99"],
                cases.iter().map(row).collect(),
            );
        }
        let row = |name: &str, loss: &Loss, delay, counted: bool| {
            let [mean, p99, max] = times(delay);
            let cells = |cells| if counted { count(cells) } else { String::new() };
            [name.into(), cells(loss.offered), cells(loss.lost), text::loss(loss), mean, p99, max]
        };
        let whole = &cases[0].prediction;
        let mut rows: Vec<_> =
            whole.hops.iter().map(|hop| row(&hop.name, &hop.loss, hop.delay_seconds, true)).collect();
        if whole.is_path() {
            rows.push(row("end to end", &whole.loss, whole.delay_seconds, false));
            rows.push(["worst hop", "", "", &figure(whole.loss_ratio_worst_hop), "", "", ""].map(String::from));
        }
        (["", "offered", "lost", "loss ratio", "mean delay", "p99", "max"], rows)
    }
}

fn buffer_text(device: Device) -> String {
    if device.buffer_in_bytes { format!("{} bytes", count(device.buffer)) } else { count(device.buffer) }
}
