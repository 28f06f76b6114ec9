//! What the first rows say about a table: where its data begins, and what its columns are.

use super::cells::Cells;
use super::column::{Column, Kind};
use super::delimiter::Delimiter;
use super::names::Role;
use super::number::is_missing;
use super::stamp::is_stamp;
use crate::files::input::error::InputError;
use crate::files::input::options::Options;
use crate::humanize::shorten;

/// The widest table. Each column's first rows are kept in memory, so a wider one is refused.
const MAX_COLUMNS: usize = 4096;

pub(super) struct Shape {
    /// `None` if the rows came from another format.
    pub delimiter: Option<Delimiter>,
    pub columns: Vec<Column>,
    /// The number of rows before the data.
    pub preamble: usize,
    /// Whether the table's format rules out that the rows are packets.
    pub is_series: bool,
}

impl Shape {
    /// The shape of rows that may begin with a title and a header.
    pub fn of_text(rows: &[Cells], delimiter: Delimiter, options: &Options) -> Result<Self, InputError> {
        let rows: Vec<Vec<_>> = rows.iter().map(|row| row.iter().collect()).collect();
        let is_filled = |row: &&Vec<&str>| row.iter().any(|cell| !cell.is_empty());
        let mut widths: Vec<_> = rows.iter().filter(is_filled).map(Vec::len).collect();
        widths.drain(..widths.len() / 2);
        widths.sort_unstable();
        let width = widths.get(widths.len() / 2).copied().unwrap_or(0);
        if width > MAX_COLUMNS {
            return Err(InputError::TooManyColumns(MAX_COLUMNS as u64));
        }
        let column = |index: usize, name: &str, rows: &[Vec<&str>]| {
            Column::of(index, name, rows.iter().filter_map(|row| row.get(index).copied()), options)
        };

        let rough: Vec<_> = (0..width).map(|index| column(index, "", &rows[rows.len() / 2..])).collect();
        let preamble = first_data_row(&rows, &rough).ok_or(InputError::NoNumbers)?;
        let mut above = rows[..preamble].iter().rev().filter(is_filled);
        let mut header = above.next().filter(|row| row.len() <= width).cloned().unwrap_or_default();
        // If there are two full header rows, the second has the units.
        let is_whole = |row: &&Vec<&str>| width > 1 && row.len() == width && row.iter().all(|cell| !cell.is_empty());
        let units = above.next().filter(is_whole).map(|names| std::mem::replace(&mut header, names.clone()));
        // R leaves the name of its row numbers out.
        let unnamed = usize::from(header.len() + 1 == width && width > 2);
        let name = |index: usize| {
            index.checked_sub(unnamed).and_then(|position| header.get(position)).copied().unwrap_or_default()
        };
        let mut columns: Vec<_> = (0..width).map(|index| column(index, name(index), &rows[preamble..])).collect();
        for (column, unit) in columns.iter_mut().zip(units.unwrap_or_default()) {
            column.add_to_name(unit);
        }
        // pandas also leaves its row numbers unnamed, and after a filter they rise unevenly.
        if width > 1
            && name(0).is_empty()
            && !name(1).is_empty()
            && columns[0].is_numeric()
            && columns[0].is_whole()
            && columns[0].calendar_unit().is_none()
        {
            columns[0].role = Role::Number;
        }
        Ok(Self { delimiter: Some(delimiter), columns, preamble, is_series: false })
    }

    /// The shape of rows that are all data.
    pub fn with_names(rows: &[Cells], names: &Cells, is_series: bool, options: &Options) -> Self {
        let column = |(index, name)| Column::of(index, name, rows.iter().map(|row| row.get(index)), options);
        Self { delimiter: None, columns: names.iter().enumerate().map(column).collect(), preamble: 0, is_series }
    }

    /// Finds a column by name or by number. A name beats a number, since a column may be called 0 or 1.
    pub fn find(&self, wanted: &str, refuse: fn(&Self, &str) -> InputError) -> Result<&Column, InputError> {
        let mut named: Vec<_> = self.columns.iter().filter(|column| column.is_called(wanted)).collect();
        if named.len() > 1 && named.iter().any(|column| column.name.eq_ignore_ascii_case(wanted.trim())) {
            named.retain(|column| column.name.eq_ignore_ascii_case(wanted.trim()));
        }
        let numbered = wanted.parse::<usize>().ok().and_then(|number| self.columns.get(number.checked_sub(1)?));
        match (&named[..], numbered) {
            (&[column], _) | (_, Some(column)) => Ok(column),
            ([], None) => Err(refuse(self, &format!("it has no column {}", shorten(wanted)))),
            _ => Err(refuse(self, &format!("several columns are called {}", shorten(wanted)))),
        }
    }

    pub fn ask_for_column(&self, problem: &str) -> InputError {
        let comma = self.delimiter == Some(Delimiter::Mark(',')) && self.columns.len() == 2;
        let hint = if comma { "\nIf each line is one number with a decimal comma, give --decimal-comma." } else { "" };
        InputError::WhichColumn { problem: problem.to_owned(), columns: self.describe() + hint }
    }

    pub fn ask_for_time_column(&self, problem: &str) -> InputError {
        InputError::WhichTimeColumn { problem: problem.to_owned(), columns: self.describe() }
    }

    fn describe(&self) -> String {
        let describe = |column: &Column| {
            let first: Vec<_> = column.sample.iter().take(3).map(|value| format!("{value}, ")).collect();
            let content = match column.kind {
                Kind::Stamp { .. } => "dates or times".into(),
                Kind::Text | Kind::Code => "not numbers".into(),
                _ => first.concat() + "…",
            };
            let space = if column.name.is_empty() { "" } else { " " };
            format!("\n  {}  {}{space}({content})", column.index + 1, shorten(&column.name))
        };
        self.columns.iter().take(50).map(describe).collect()
    }
}

/// Finds the first row of data, by the first column that is not text. A malformed first value counts as data, so that
/// it is refused and not skipped.
fn first_data_row(rows: &[Vec<&str>], columns: &[Column]) -> Option<usize> {
    let key = columns.iter().position(|column| column.kind != Kind::Text)?;
    let width = columns.len();
    let is_number = |cell: &str| columns[key].decimal.quantity(cell).is_some();
    let is_dated = matches!(columns[key].kind, Kind::Stamp { .. });
    let is_data = |row: &Vec<&str>| {
        let Some((&cell, rest)) = row.get(key..).and_then(<[_]>::split_first) else { return false };
        if is_dated
            && is_stamp(cell)
            && rest.iter().any(|cell| !cell.is_empty()) == (key + 1 < width)
            && row.len() == width
        {
            return true;
        }
        if row.len() != width {
            // A title may begin with a year.
            return is_number(cell) && rest.iter().all(|cell| cell.is_empty() || is_number(cell));
        }
        let mistyped = cell.starts_with(char::is_numeric) && (!columns[key].is_numeric() || !cell.contains(' '));
        // A spreadsheet pads a title with empty cells.
        is_number(cell) || (mistyped && (width == 1 || row.iter().filter(|cell| !cell.is_empty()).count() > 1))
    };
    let is_malformed = |position: usize| match rows[position][..] {
        [cell] if width == 1 => {
            let under_header = position > 0 && !rows[position - 1].concat().is_empty();
            is_missing(cell) || (under_header && cell.split(' ').next_back().is_some_and(is_number))
        }
        // An empty first cell is a header with no name for its index.
        ref row => {
            let is_header = |above: &Vec<&str>| {
                above.len() == width && above.iter().all(|cell| !cell.is_empty() && !is_number(cell))
            };
            let under_header = position > 0 && row.len() == width && is_header(&rows[position - 1]);
            (under_header || row.get(key).is_some_and(|cell| !cell.is_empty() && is_missing(cell)))
                && row.iter().any(|cell| is_number(cell))
        }
    };
    let first = rows.iter().position(is_data)?;
    Some((0..first).rev().take_while(|&position| is_malformed(position)).last().unwrap_or(first))
}
