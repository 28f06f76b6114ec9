//! Rows of text with something between their cells: CSV and its kin.

use super::delimiter::{Delimiter, Splitter};
use super::number::is_missing;
use super::rows::{SAMPLE_BYTES, SAMPLE_ROWS, Table};
use crate::files::input::collector::Collector;
use crate::files::input::error::{InputError, RowError};
use crate::files::input::lines::Lines;

/// The most lines that a quoted cell may run over.
const CELL_LINES: usize = 50;

pub(in crate::files::input) fn read_delimited(
    mut lines: Lines<'_>,
    collector: &mut Collector<'_>,
) -> Result<(), InputError> {
    let mut sample = Vec::new();
    let mut bytes = 0;
    let mut row = String::new();
    while sample.len() < SAMPLE_ROWS && bytes < SAMPLE_BYTES {
        let Some(line) = next_row(&mut lines, &mut row)? else { break };
        bytes += row.len();
        sample.push((line, row.clone()));
    }
    // tshark can put cells in single quotes.
    let in_single_quotes = sample.iter().filter(|(_, row)| row.starts_with('\'') && row.ends_with('\'')).count();
    let has_single_quotes = 2 * in_single_quotes > sample.len();
    let requote = |row: &mut String| {
        if has_single_quotes {
            *row = row.replace('"', "").replace('\'', "\"");
        }
    };
    for (_, row) in &mut sample {
        requote(row);
    }
    let rows: Vec<_> = sample.iter().map(|(_, row)| row.as_str()).collect();
    let delimiter = Delimiter::of(&rows, collector.options.decimal_comma);
    let mut splitter = Splitter::new(delimiter);
    let mut table = Table::of_text(delimiter, collector);
    let mut add = |line, text: &str| {
        let cells = splitter.split(text);
        // A row of only delimiters is skipped unless it has quotes: in a single column, `""` is a missing value.
        if cells.is_blank() && !text.contains('"') { Ok(()) } else { table.add(line, cells) }
    };
    for (line, row) in &sample {
        add(*line, row)?;
    }
    while let Some(line) = next_row(&mut lines, &mut row)? {
        requote(&mut row);
        add(line, &row)?;
    }
    table.finish("table")
}

/// Puts the next row that is neither blank nor a comment in `row`, and returns the number of its first line.
fn next_row(lines: &mut Lines<'_>, row: &mut String) -> Result<Option<u64>, InputError> {
    while let Some((number, line)) = lines.next()? {
        // Each file that `cat` has joined may have had a byte-order mark.
        let line = line.trim_start_matches('\u{FEFF}');
        let start = line.trim_start();
        let error_value = || is_missing(start.split([',', ';', '\t', ' ']).next().unwrap_or_default());
        if start.trim_end_matches('\u{1A}').is_empty()
            || (["#", "%", "//", "```"].iter().any(|mark| start.starts_with(mark)) && !error_value())
        {
            continue;
        }
        row.clear();
        let quotes = |text: &str| memchr::memchr_iter(b'"', text.as_bytes()).count();
        let mut open_quotes = quotes(line);
        let comment =
            (open_quotes == 0 && line.contains('#')).then(|| line.find(" # ").or_else(|| line.find("\t# "))).flatten();
        row.push_str(&line[..comment.unwrap_or(line.len())]);
        let opens_cell = |row: &str| {
            row.rsplit_once('"').is_some_and(|(before, _)| before.is_empty() || before.ends_with([',', ';', '\t', '"']))
        };
        for _ in 0..CELL_LINES {
            if open_quotes.is_multiple_of(2) || !opens_cell(row) {
                return Ok(Some(number));
            }
            let Some((_, more)) = lines.next()? else { break };
            open_quotes += quotes(more);
            row.extend([" ", more]);
        }
        return Err(RowError::OpenQuote.at(number));
    }
    Ok(None)
}
