//! The table that `tshark -z io,stat` draws.

use super::listing::Listing;
use crate::files::input::error::RowError;
use crate::files::input::table::{Cells, Table};

#[derive(Default)]
struct IoStat {
    /// The length of the capture and of each interval, in seconds.
    duration: Option<f64>,
    interval: f64,
    /// The filter of each numbered group of columns, and where in a line each group begins.
    filters: Vec<String>,
    group_starts: Vec<usize>,
    /// The number of columns of values, or 0 until their names have been read.
    width: usize,
    rows: u32,
    row: Cells,
}

pub(super) fn recognise(lines: &[&str]) -> Option<Box<dyn Listing>> {
    lines.iter().take(20).any(|line| line.starts_with("| IO Statistics")).then(|| Box::new(IoStat::default()) as _)
}

impl Listing for IoStat {
    fn name(&self) -> &'static str {
        "tshark's io,stat"
    }

    fn take(&mut self, number: u64, line: &str, table: &mut Table<'_, '_>) -> Result<(), RowError> {
        let Some(line) = line.strip_prefix('|').filter(|line| !line.starts_with('-')) else { return Ok(()) };
        let first = line.split('|').next().unwrap_or_default().trim();
        if self.width == 0 {
            self.read_heading(first, line, table);
            return Ok(());
        } else if !first.starts_with(|c: char| c.is_ascii_digit()) {
            return Err(RowError::BadLine("a row of the same table"));
        }
        // The times that tshark prints may be whole seconds, whatever the interval.
        let start = f64::from(self.rows) * self.interval;
        self.rows = self.rows.saturating_add(1);
        let is_partial =
            first.ends_with("Dur") || self.duration.is_some_and(|duration| start + 0.999 * self.interval > duration);
        if is_partial {
            return Ok(());
        }
        self.row.set(&[&format!("{start:.6}")]);
        for cell in line.split('|').skip(1).take(self.width) {
            self.row.push(cell.trim());
        }
        Ok(table.add(number, &self.row)?)
    }
}

impl IoStat {
    fn read_heading(&mut self, first: &str, line: &str, table: &mut Table<'_, '_>) {
        let seconds = |text: &str| text.replace([' ', 's', 'e', 'c'], "").replace(',', ".").parse().ok();
        let cells = line
            .match_indices('|')
            .map(|(position, _)| (position, line[position + 1..].split('|').next().unwrap_or_default().trim()));
        let cells: Vec<_> = cells.filter(|(_, cell)| !cell.is_empty()).collect();
        match first.split_once(':') {
            Some(("Duration", text)) => self.duration = seconds(text),
            Some(("Interval", text)) => self.interval = seconds(text).unwrap_or(0.0),
            Some((_, filter)) => self.filters.push(filter.trim().to_owned()),
            None if cells.is_empty() => {}
            None if first.is_empty() => self.group_starts = cells.iter().map(|&(position, _)| position).collect(),
            None => {
                let name = |&(position, name): &(usize, &str)| {
                    let group = self.group_starts.partition_point(|&start| start <= position).saturating_sub(1);
                    match self.filters.get(group).filter(|_| self.filters.len() > 1) {
                        Some(filter) => format!("{filter} {name}"),
                        None => name.to_owned(),
                    }
                };
                let names: Vec<_> = ["Time (s)".to_owned()].into_iter().chain(cells.iter().map(name)).collect();
                table.rename_as_series(&names.iter().map(String::as_str).collect::<Vec<_>>());
                self.width = cells.len();
            }
        }
    }
}
