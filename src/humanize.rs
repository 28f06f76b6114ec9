//! Numbers, times and users' text, written for people to read.

/// The most characters of a value that an error repeats.
const SHOWN: usize = 60;

/// The user's text, cut short and with nothing in it that a terminal would obey.
pub(crate) fn shorten(text: &str) -> String {
    let mut shown = String::new();
    for c in text.chars().take(SHOWN) {
        if c.is_control() { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown + if text.chars().nth(SHOWN).is_some() { "…" } else { "" }
}

/// Serializes a path as text. Serde's own way fails if its bytes are not UTF-8.
pub(crate) fn path<S: serde::Serializer>(path: &std::path::Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&path.display())
}

/// A number of samples, as a time if their length is known.
pub(crate) fn samples(samples: f64, bin_seconds: Option<f64>) -> String {
    let plural = if samples == 1.0 { "" } else { "s" };
    bin_seconds.map_or_else(|| format!("{} sample{plural}", figure(samples)), |seconds| time(samples * seconds))
}

/// 1234567 as 1,234,567.
pub(crate) fn count(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// 0.001 as 0.1%.
pub(crate) fn percent(share: f64) -> String {
    format!("{}%", figure(100.0 * share))
}

pub(crate) fn bit_rate(bits_per_second: f64) -> String {
    scaled(bits_per_second, &[(1e9, "Gb/s"), (1e6, "Mb/s"), (1e3, "kb/s"), (1.0, "b/s")])
}

pub(crate) fn bytes(bytes: f64) -> String {
    scaled(bytes, &[(1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1.0, "B")])
}

pub(crate) fn time(seconds: f64) -> String {
    scaled(seconds, &[(1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")])
}

/// For a wait, such as "40 s", "3 min" or "2.5 h".
pub(crate) fn rough_time(seconds: f64) -> String {
    match seconds {
        ..90.0 => format!("{:.0} s", (seconds / 5.0).ceil() * 5.0),
        90.0..6000.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

/// Three figures, in the largest unit that leaves a whole part.
fn scaled(value: f64, units: &[(f64, &str); 4]) -> String {
    let magnitude = if value == 0.0 { 1.0 } else { value.abs() };
    let (size, unit) = units.iter().find(|(size, _)| magnitude >= 0.9995 * size).unwrap_or(&units[3]);
    format!("{} {unit}", figure(value / size))
}

/// Three significant figures, or all of a whole part that has more.
pub(crate) fn figure(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    match value.abs() {
        0.0 => "0".into(),
        1e-3..1e3 => rounded.to_string(),
        1e3..1e6 => format!("{value:.0}"),
        _ => format!("{rounded:e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_take_a_fitting_unit() {
        assert_eq!([0.0, 3.1e-8, -2.5e-5, 0.1234, 7200.0].map(time), ["0 s", "31 ns", "-25 µs", "123 ms", "7200 s"]);
        assert_eq!(bit_rate(1_345_000_000.0 - 1.0), "1.34 Gb/s");
    }
}
