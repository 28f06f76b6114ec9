//! What tshark prints and Wireshark exports as text: a line for each packet, each packet's details, and both as XML.

use super::listing::{Listing, is_digits, mostly};
use crate::files::input::error::RowError;
use crate::files::input::table::{Cells, Table, is_stamp};

/// The default columns: number, time, source, destination, protocol, length and more.
#[derive(Default)]
struct Summary {
    row: Cells,
}

/// Formats that give a packet's time and length on lines of their own.
struct Details {
    is_xml: bool,
    time: Option<String>,
    row: Cells,
}

/// PSML: an element for each cell, and the names first.
#[derive(Default)]
struct Psml {
    row: Cells,
}

pub(super) fn recognise(lines: &[&str]) -> Option<Box<dyn Listing>> {
    let has = |start: &str| lines.iter().any(|line| line.starts_with(start));
    let details = |is_xml| Details { is_xml, time: None, row: Cells::default() };
    let has_header = lines.first().is_some_and(|line| {
        line.split_whitespace().take(4).eq(["No.", "Time", "Source", "Destination"]) && !line.contains('\t')
    });
    let has_arrow = |line: &str| (line.contains('→') || line.contains(" -> ")) && summary_row(line).is_some();
    let has_bytes = matches!(lines, [first, second, ..] if has_arrow(first) && second.starts_with("0000  "));
    if has("<psml") {
        Some(Box::new(Psml::default()))
    } else if has("<pdml") {
        Some(Box::new(details(true)))
    } else if lines.iter().any(|line| line.trim_start().starts_with("Epoch ")) && has("Frame ") {
        Some(Box::new(details(false)))
    } else {
        (has_header || has_bytes || mostly(lines.iter(), has_arrow)).then(|| Box::new(Summary::default()) as _)
    }
}

impl Listing for Summary {
    fn name(&self) -> &'static str {
        "Wireshark's packet list"
    }

    fn take(&mut self, number: u64, line: &str, table: &mut Table<'_, '_>) -> Result<(), RowError> {
        match summary_row(line) {
            _ if is_hex_dump(line) => Ok(()),
            Some(cells) => Ok(table.add(number, self.row.set(&cells))?),
            None if line.contains('→') => {
                Err(RowError::BadLine("a number, a time, addresses, a protocol and a length"))
            }
            None => Ok(()),
        }
    }
}

/// A line of a packet's hex dump begins with an offset, which is a multiple of 16, and then the first byte.
fn is_hex_dump(line: &str) -> bool {
    line.split_once("  ").is_some_and(|(offset, rest)| {
        offset.len() >= 4 && offset.ends_with('0') && rest.as_bytes().get(2) == Some(&b' ')
    })
}

/// The packet's number, time and length, from a summary line. The length is the first whole number after the protocol.
fn summary_row(line: &str) -> Option<[&str; 3]> {
    let (number, rest) = line.trim_start().split_once([' ', '\t']).filter(|(number, _)| is_digits(number))?;
    let rest = rest.trim_start();
    let mut words = rest.split_whitespace();
    let first = words.next()?;
    let is_date = !first.contains(':') && first.contains(['-', '/']) && is_stamp(first);
    let mut time = first;
    // A date is followed by a time of day, hours by minutes, and minutes by seconds.
    while (is_date && time == first) || time.ends_with(['h', 'm']) {
        let next = words.next()?;
        time = &rest[..time.len() + rest[time.len()..].find(next)? + next.len()];
    }
    let is_time = time.contains([':', '.', ',']) || is_digits(time);
    Some([number, time, words.skip(1).find(|word| is_digits(word)).filter(|_| is_time)?])
}

impl Listing for Details {
    fn name(&self) -> &'static str {
        "Wireshark's packet details"
    }

    fn take(&mut self, number: u64, line: &str, table: &mut Table<'_, '_>) -> Result<(), RowError> {
        let line = line.trim_start();
        let field = |name: &str, labels: &[&str]| match self.is_xml {
            true => line
                .strip_prefix("<field name=\"")?
                .strip_prefix(name)?
                .strip_prefix('"')?
                .split_once(" show=\"")?
                .1
                .split('"')
                .next(),
            false => labels.iter().find_map(|label| line.strip_prefix(label))?.split(' ').next(),
        };
        if let Some(time) = field("frame.time_epoch", &["Epoch Time: ", "Epoch Arrival Time: "]) {
            self.time = Some(time.to_owned());
        }
        // A packet's time comes before its length.
        let Some(length) = field("frame.len", &["Frame Length: "]) else { return Ok(()) };
        let Some(time) = self.time.take() else { return Ok(()) };
        if table.is_empty() {
            table.rename(&["frame.time_epoch", "frame.len"]);
        }
        Ok(table.add(number, self.row.set(&[&time, length]))?)
    }
}

impl Listing for Psml {
    fn name(&self) -> &'static str {
        "Wireshark's packet list"
    }

    fn take(&mut self, number: u64, line: &str, table: &mut Table<'_, '_>) -> Result<(), RowError> {
        match line.trim() {
            "<structure>" | "<packet>" => self.row.clear(),
            "</structure>" => table.rename(&self.row.iter().collect::<Vec<_>>()),
            "</packet>" => table.add(number, &self.row)?,
            "<section/>" => self.row.push(""),
            line if line.starts_with("<packet ") => self.row.clear(),
            line => {
                if let Some(cell) = line.strip_prefix("<section>") {
                    self.row.push(cell.trim_end_matches("</section>"));
                }
            }
        }
        Ok(())
    }
}
