//! What the readers of line-based listings have in common.

use crate::files::input::error::RowError;
use crate::files::input::table::Table;
use crate::warning::FileWarning;

/// The columns of a list of packets.
pub(super) const PACKET_COLUMNS: [&str; 3] = ["No.", "Time", "Length"];

pub(super) trait Listing {
    /// The name of the format, for the report.
    fn name(&self) -> &'static str;

    /// Adds the line to the table if it is a row. Before the first row, it also names the columns.
    fn take(&mut self, number: u64, line: &str, table: &mut Table<'_, '_>) -> Result<(), RowError>;

    fn warnings(&self) -> Vec<FileWarning> {
        Vec::new()
    }
}

/// Whether `test` holds for most of the lines, of which there is at least one.
pub(super) fn mostly<'a>(lines: impl Iterator<Item = &'a &'a str> + Clone, test: impl Fn(&str) -> bool) -> bool {
    2 * lines.clone().filter(|line| test(line)).count() > lines.count()
}

/// The whole number that follows the first `marker`.
pub(super) fn number_after(text: &str, marker: &str) -> Option<u32> {
    let (_, rest) = text.split_once(marker)?;
    rest[..rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len())].parse().ok()
}

pub(super) fn is_digits(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}
