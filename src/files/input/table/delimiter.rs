//! What separates the cells of a row.

use csv_core::ReadFieldResult;

use super::cells::Cells;
use super::number::Decimal;
use super::stamp::{continues_stamp, lacks_year};
use crate::files::input::unit::Unit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Delimiter {
    Mark(char),
    Spaces,
    /// The row is one cell.
    None,
}

/// Cuts rows into their cells.
pub(super) struct Splitter {
    delimiter: Delimiter,
    /// The CSV reader, created at the first row that has a quote. Other rows are cut at each delimiter.
    quoted: Option<Box<QuotedRows>>,
    cells: Cells,
}

struct QuotedRows {
    reader: csv_core::Reader,
    mark: u8,
    field: Vec<u8>,
}

impl Delimiter {
    /// The delimiter that most of these rows use. A title and a header may be among them.
    pub fn of(rows: &[&str], decimal_comma: bool) -> Self {
        // The later rows are data, even in a short file.
        let data = &rows[rows.len() / 2..];
        let mostly = |test: &dyn Fn(&str) -> bool| 2 * data.iter().filter(|row| test(row)).count() > data.len();
        let splits = |delimiter: Self| {
            let mut splitter = Splitter::new(delimiter);
            2 * data.iter().filter(|row| splitter.split(row).len() > 1).count() > data.len()
        };
        if let Some(mark) = ['\t', ';', '|'].map(Self::Mark).into_iter().find(|&mark| splits(mark)) {
            return mark;
        }
        // Commas inside cells that spaces separate are decimal.
        let spaced_numbers = mostly(&|row| {
            row.split(' ').filter(|cell| !cell.is_empty()).skip(1).any(|cell| cell.contains(','))
                && row.split_whitespace().all(|cell| !cell.ends_with(',') && Decimal::Comma.parse(cell).is_some())
        });
        // The one comma of a number with its unit, such as 1,14 Mb/s, is decimal too.
        let has_units = mostly(&|row| Decimal::Comma.quantity(row.trim()).is_some_and(|(_, unit)| unit.is_some()))
            && data.iter().any(|row| !row.contains(','));
        let comma = Self::Mark(',');
        if splits(comma) && !decimal_comma && !spaced_numbers && !has_units && !commas_are_in_numbers(rows, data) {
            comma
        } else if splits(Self::Spaces) {
            Self::Spaces
        } else {
            Self::None
        }
    }
}

impl Splitter {
    pub fn new(delimiter: Delimiter) -> Self {
        Self { delimiter, quoted: None, cells: Cells::default() }
    }

    /// The cells without their quotes and padding. A date, or a number with its unit, is one cell even if it has the
    /// delimiter in it.
    pub fn split(&mut self, row: &str) -> &Cells {
        let Self { delimiter, quoted, cells } = self;
        cells.clear();
        let mut add = |cell: &str| {
            let cell = cell.trim();
            match delimiter {
                Delimiter::Spaces if cell.is_empty() => {}
                Delimiter::Spaces if continues_stamp(cells.last(), cell) || is_unit_of(cells.last(), cell) => {
                    cells.extend_last(cell)
                }
                Delimiter::Mark(',') if lacks_year(cells.last(), cell) => cells.extend_last(cell),
                _ => cells.push(cell),
            }
        };
        match *delimiter {
            Delimiter::None => add(row.trim().trim_matches('"')),
            Delimiter::Mark(mark) if !row.contains('"') => {
                for cell in row.split(mark) {
                    add(cell);
                }
            }
            Delimiter::Spaces if !row.contains('"') => {
                for cell in row.split([' ', '\t']) {
                    add(cell);
                }
            }
            Delimiter::Mark(mark) => quoted.get_or_insert_with(|| QuotedRows::new(mark)).split(row, add),
            Delimiter::Spaces => quoted.get_or_insert_with(|| QuotedRows::new(' ')).split(&row.replace('\t', " "), add),
        }
        cells
    }
}

impl QuotedRows {
    fn new(mark: char) -> Box<Self> {
        let reader = csv_core::ReaderBuilder::new().delimiter(mark as u8).build();
        Box::new(Self { reader, mark: mark as u8, field: Vec::new() })
    }

    fn split(&mut self, row: &str, mut add: impl FnMut(&str)) {
        self.reader.reset();
        self.field.resize(row.len() + 1, 0);
        let mut rest = row.as_bytes();
        let mut length = 0;
        loop {
            // People put a space after a comma, and CSV sees a quote only at the very start of a cell.
            while length == 0 && self.mark != b' ' && rest.first() == Some(&b' ') {
                rest = &rest[1..];
            }
            let (result, read, written) = self.reader.read_field(rest, &mut self.field[length..]);
            rest = &rest[read..];
            length += written;
            match result {
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::Field { .. } => {
                    add(str::from_utf8(&self.field[..std::mem::take(&mut length)]).unwrap_or_default())
                }
                ReadFieldResult::End | ReadFieldResult::OutputFull => return,
            }
        }
    }
}

fn is_unit_of(number: &str, cell: &str) -> bool {
    cell.starts_with(char::is_alphabetic)
        && number.ends_with(|c: char| c.is_ascii_digit())
        && Unit::parse(cell).is_some()
        && number.chars().all(|c| c.is_ascii_digit() || ".,-+".contains(c))
}

/// Whether rows such as `12,5` are one number and not two. Where nothing tells, they are two, and the
/// user is asked.
fn commas_are_in_numbers(rows: &[&str], data: &[&str]) -> bool {
    let is_number =
        |row: &str| row.split_whitespace().all(|cell| Decimal::Comma.parse(cell).is_some() && !cell.contains('.'));
    let with_comma = || rows.iter().filter(|row| is_number(row)).filter_map(|row| row.split_once(','));
    if 2 * data.iter().filter(|row| is_number(row) && !row.contains(", ") && !row.ends_with(',')).count() <= data.len()
    {
        return false;
    }
    let wholes: Vec<_> = with_comma().filter_map(|(whole, _)| whole.trim().parse::<i64>().ok()).collect();
    let counts_up =
        wholes.len() > 2 && 10 * wholes.windows(2).filter(|pair| pair[1] > pair[0]).count() >= 9 * (wholes.len() - 1);
    let header = rows.iter().take_while(|row| !is_number(row)).last();
    if counts_up
        || header.is_some_and(|header| {
            Splitter::new(Delimiter::Mark(',')).split(header).len() == 2 && !header.contains(", ")
        })
    {
        return false;
    }
    let odd_as_two = |(whole, fraction): (&str, &str)| {
        whole == "-0" || (fraction.len() > 1 && fraction.starts_with('0')) || fraction.contains(['e', 'E', ' '])
    };
    header.is_some_and(|header| !header.contains(','))
        || with_comma().any(odd_as_two)
        || data.iter().any(|row| is_number(row) && !row.contains(','))
}
