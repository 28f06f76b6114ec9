//! Charts as SVG, for pages that fetch nothing.

use std::ops::Range;

use plotters::prelude::*;

use crate::humanize;
use crate::stats::LogScaleDiagram;

pub(crate) const BLUE: Colour = Colour(0x1F, 0x6F, 0xB4);
pub(crate) const ORANGE: Colour = Colour(0xD9, 0x6B, 0x0B);
pub(crate) const GREY: Colour = Colour(0x7A, 0x82, 0x8C);
pub(crate) const PALETTE: [Colour; 7] = [
    BLUE,
    ORANGE,
    Colour(0x2E, 0x8B, 0x57),
    Colour(0xB0, 0x30, 0x60),
    Colour(0x6A, 0x4C, 0xB0),
    Colour(0x8C, 0x6D, 0x1F),
    GREY,
];
const GRID: RGBColor = RGBColor(0xE6, 0xE9, 0xED);
const INK: RGBColor = RGBColor(0x4A, 0x52, 0x5C);
const SIZE: (u32, u32) = (400, 200);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Colour(pub u8, pub u8, pub u8);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    Line,
    Area,
    Dots,
    Dashes,
    Rings,
}

pub(crate) struct Series {
    /// The name in the legend, which leaves out a series with an empty name.
    pub name: String,
    pub colour: Colour,
    pub style: Style,
    pub points: Vec<(f64, f64)>,
}

/// For a logarithmic axis, plot the logarithms and undo them in the labels.
#[derive(Clone, Copy)]
pub(crate) struct Axis {
    pub label: fn(f64) -> String,
    /// Values that the axis covers as well as the data. NaN stands for no value.
    pub covers: [f64; 2],
}

pub(crate) struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

impl Series {
    pub fn new(name: &str, colour: Colour, style: Style, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self {
            name: name.to_owned(),
            colour,
            style,
            points: points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect(),
        }
    }
}

impl Axis {
    pub const PLAIN: Self = Self { label: humanize::figure, covers: [f64::NAN; 2] };
    pub const FROM_ZERO: Self = Self { label: humanize::figure, covers: [0.0; 2] };
    pub const SECONDS: Self = Self { label: humanize::time, covers: [f64::NAN; 2] };
    /// The values are logarithms to base 10.
    pub const LOG: Self = Self { label: |log| humanize::figure(10f64.powf(log)), ..Self::PLAIN };
    pub const LOG_SECONDS: Self = Self { label: |log| humanize::time(10f64.powf(log)), covers: [f64::NAN; 2] };

    fn range(&self, values: impl Iterator<Item = f64>) -> Range<f64> {
        let (low, high) =
            values.chain(self.covers).fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)));
        match low.total_cmp(&high) {
            std::cmp::Ordering::Less => low..high + (high - low) * 0.02,
            std::cmp::Ordering::Equal => low..low + low.abs().max(1.0),
            std::cmp::Ordering::Greater => 0.0..1.0,
        }
    }
}

impl Chart {
    /// Wavelet energy against scale, with the line that gives H. `scale` labels log10 of a scale.
    pub fn log_scale(log_scale_diagram: Option<LogScaleDiagram>, scale: Axis) -> Self {
        let series = log_scale_diagram.map_or_else(Vec::new, |LogScaleDiagram { points, first, line, hurst }| {
            let log = |points: &[(f64, f64)]| {
                points.iter().map(|&(scale, energy)| (scale.log10(), energy)).collect::<Vec<_>>()
            };
            vec![
                Series::new("left out", GREY, Style::Dots, log(&points[..first])),
                Series::new("fitted", BLUE, Style::Dots, log(&points[first..])),
                Series::new(&format!("H = {hurst:.2}"), ORANGE, Style::Line, log(&line)),
            ]
        });
        Self { title: "Log-scale diagram (log₂ of energy)".into(), x: scale, y: Axis::PLAIN, series }
    }

    pub(super) fn svg(&self) -> String {
        let mut svg = String::new();
        // Drawing into a string cannot fail.
        let _ = self.draw(&mut svg);
        svg
    }

    fn draw(&self, svg: &mut String) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let x = self.x.range(points().map(|point| point.0));
        let y = self.y.range(points().map(|point| point.1));
        let root = SVGBackend::with_string(svg, SIZE).into_drawing_area();
        let floor = y.start;
        let mut chart = ChartBuilder::on(&root)
            .margin(8)
            .margin_right(20)
            .x_label_area_size(20)
            .y_label_area_size(54)
            .build_cartesian_2d(x, y)?;
        // Ticks are sums of steps, so the one at zero may miss it by a rounding error.
        let label = |axis: Axis, range: Range<f64>| {
            move |&value: &f64| (axis.label)(if value.abs() < (range.end - range.start) * 1e-9 { 0.0 } else { value })
        };
        let x_label = label(self.x, chart.x_range());
        let y_label = label(self.y, chart.y_range());
        let mut mesh = chart.configure_mesh();
        mesh.x_labels(5).y_labels(6).max_light_lines(0).bold_line_style(GRID).axis_style(GRID);
        mesh.label_style(("sans-serif", 16).into_font().color(&INK))
            .x_label_formatter(&x_label)
            .y_label_formatter(&y_label)
            .draw()?;
        for Series { colour: Colour(red, green, blue), style, points, .. } in &self.series {
            let colour = RGBColor(*red, *green, *blue);
            let points = points.iter().copied();
            match style {
                Style::Line => chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?,
                Style::Area => {
                    chart.draw_series(AreaSeries::new(points, floor, colour.mix(0.35)).border_style(colour))?
                }
                Style::Dashes => chart.draw_series(DashedLineSeries::new(points, 4, 4, colour.stroke_width(1)))?,
                Style::Rings => chart.draw_series(points.map(|point| Circle::new(point, 3, colour)))?,
                Style::Dots => chart.draw_series(points.map(|point| Circle::new(point, 3, colour.filled())))?,
            };
        }
        root.present()
    }
}
