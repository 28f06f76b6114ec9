//! Series as `promtool` prints them: from `query range`, and from `tsdb dump`.

use super::listing::{Listing, mostly};
use crate::files::input::error::RowError;
use crate::files::input::table::{Cells, Table};

#[derive(Default)]
struct Promtool {
    /// The series that the following values belong to, in the output of a query.
    series: String,
    row: Cells,
}

pub(super) fn recognise(lines: &[&str]) -> Option<Box<dyn Listing>> {
    let is_sample = |line: &str| queried(line).is_some() || dumped(line).is_some();
    mostly(lines.iter().filter(|line| !line.starts_with('#')), is_sample).then(|| Box::new(Promtool::default()) as _)
}

/// The columns of a table of Prometheus's series. A metric's name may say its unit, and that it is a counter.
pub(super) fn columns(series: &str) -> [&str; 3] {
    let labelled = || series.split_once("__name__=\"")?.1.split('"').next();
    let name = labelled().or_else(|| series.split('{').next()).filter(|name| !name.is_empty());
    ["timestamp", "series", name.unwrap_or("value")]
}

impl Listing for Promtool {
    fn name(&self) -> &'static str {
        "Prometheus"
    }

    fn take(&mut self, number: u64, line: &str, table: &mut Table<'_, '_>) -> Result<(), RowError> {
        let (series, value, time) = match (queried(line), dumped(line)) {
            (Some((value, time)), _) => (self.series.as_str(), value, time),
            (_, Some(sample)) => sample,
            _ if line.trim().is_empty() || line.starts_with('#') => return Ok(()),
            _ => {
                self.series =
                    line.trim_end().strip_suffix("=>").ok_or(RowError::BadLine("a series or a sample"))?.trim().into();
                return Ok(());
            }
        };
        if table.is_empty() {
            table.rename_as_series(&columns(series));
        }
        Ok(table.add(number, self.row.set(&[time, series, value]))?)
    }
}

/// The value and the time of `12.5 @[1700000000]`.
fn queried(line: &str) -> Option<(&str, &str)> {
    line.trim().strip_suffix(']')?.split_once(" @[")
}

/// The series, the value and the time of `{__name__="up", job="node"} 1 1700000000000`.
fn dumped(line: &str) -> Option<(&str, &str, &str)> {
    let (series, rest) = line.split_at(line.rfind("} ")? + 1);
    let (value, time) = rest.trim().split_once(' ')?;
    (series.contains("=\"") && time.parse::<f64>().is_ok()).then_some((series, value, time))
}
