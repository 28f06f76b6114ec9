//! Draws `docs/models.svg`: the load of each model at four time scales.

use std::process::Command;

use plotters::prelude::*;

const MODELS: [&str; 7] = ["onoff", "mginf", "farima --ar 0.5", "fgn", "fgn --drive rate", "poisson", "cbr"];
const SCALES: [(&str, usize); 4] = [("1 ms", 1), ("10 ms", 10), ("100 ms", 100), ("1 s", 1000)];
const BINS: usize = 120;
const SLOTS_PER_MILLISECOND: f64 = 149_760.0 / 424.0;

fn main() -> anyhow::Result<()> {
    let root = SVGBackend::new(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/models.svg"), (960, 840)).into_drawing_area();
    root.fill(&WHITE)?;
    let panels = root.split_evenly((MODELS.len(), SCALES.len()));
    for (model, row) in MODELS.iter().zip(panels.chunks(SCALES.len())) {
        let line = format!("generate --seed 1 --duration {BINS}s --format counts --bin 1ms --model {model}");
        let output = Command::new(env!("CARGO_BIN_EXE_burstline")).args(line.split(' ')).output()?;
        anyhow::ensure!(output.status.success());
        let counts: Vec<f64> = str::from_utf8(&output.stdout)?.lines().filter_map(|line| line.parse().ok()).collect();
        for ((name, width), panel) in SCALES.into_iter().zip(row) {
            let mut chart = ChartBuilder::on(panel)
                .caption(format!("{model}, bins of {name}"), ("sans-serif", 15))
                .margin(6)
                .y_label_area_size(26)
                .build_cartesian_2d(0..BINS - 1, 0.0..1.0)?;
            chart.configure_mesh().disable_mesh().disable_x_axis().y_labels(3).axis_style(BLACK.mix(0.3)).draw()?;
            let load = |bin: &[f64]| (bin.iter().sum::<f64>() / width as f64 / SLOTS_PER_MILLISECOND).min(1.0);
            let blue = RGBColor(0x1F, 0x6F, 0xB4);
            let points = counts.chunks_exact(width).take(BINS).map(load).enumerate();
            chart.draw_series(AreaSeries::new(points, 0.0, blue.mix(0.6)))?;
        }
    }
    Ok(root.present()?)
}
