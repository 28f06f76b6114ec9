//! What tcpdump prints, with any of its time formats.
//!
//! Only `-e` prints the length of the frame. Otherwise a line has the length of some inner layer, and the headers of
//! plain Ethernet, IP and the transport are added to it.

use super::listing::{Listing, is_digits, mostly, number_after};
use crate::files::input::error::RowError;
use crate::files::input::table::{Cells, Table, is_stamp};
use crate::warning::FileWarning;

const ETHERNET: u32 = 14;
const IPV4: u32 = 20;
const IPV6: u32 = 40;
const UDP: u32 = 8;
const TCP: u32 = 20;
/// The size assumed for a packet whose line has no length at all.
const SHORTEST_FRAME: u32 = 60;

#[derive(Default)]
struct Tcpdump {
    lacks_times: bool,
    /// Whether the listing has the packets' own text, as with `-A`, so that a line may be anything.
    has_payloads: bool,
    /// The number of lines that are neither packets nor anything else that tcpdump prints, and the first one's line
    /// number.
    skipped: Option<(u64, u64)>,
    packets: u64,
    /// The number of packets whose size could not be worked out exactly.
    guessed: u64,
    row: Cells,
}

enum Size {
    Exact(u32),
    Guessed(u32),
}

pub(super) fn recognise(lines: &[&str]) -> Option<Box<dyn Listing>> {
    let is_packet = |line: &str| {
        split_time(line).is_some_and(|(_, rest)| {
            (rest.contains(" > ") || rest.contains("ARP, ") || rest.contains(" (tos ")) && rest.contains([':', ','])
        })
    };
    // With -A, a packet's line is followed by any text at all.
    let first = lines.iter().find(|line| !is_remark(line))?;
    let is_listing = is_packet(first) || mostly(lines.iter().filter(|line| !is_detail(line)), is_packet);
    let lacks_times = mostly(lines.iter(), is_untimed_packet);
    let has_payloads = 10 * lines.iter().filter(|line| is_stray(line)).count() > lines.len();
    (is_listing || lacks_times).then(|| Box::new(Tcpdump { lacks_times, has_payloads, ..Tcpdump::default() }) as _)
}

impl Listing for Tcpdump {
    fn name(&self) -> &'static str {
        "tcpdump"
    }

    fn take(&mut self, number: u64, line: &str, table: &mut Table<'_, '_>) -> Result<(), RowError> {
        if self.lacks_times {
            return Err(RowError::BadLine("a packet with its time: run tcpdump with -tt in place of -t"));
        }
        let Some((time, rest)) = split_time(line) else {
            if !self.has_payloads && is_stray(line) {
                self.skipped.get_or_insert((0, number)).0 += 1;
            }
            return Ok(());
        };
        let size = match size(rest) {
            Size::Exact(size) => size,
            Size::Guessed(size) => {
                self.guessed += 1;
                size
            }
        };
        self.packets += 1;
        self.row.set(&[itoa::Buffer::new().format(self.packets), time, itoa::Buffer::new().format(size)]);
        Ok(table.add(number, &self.row)?)
    }

    fn warnings(&self) -> Vec<FileWarning> {
        let guessed = (self.guessed > 0).then_some(FileWarning::SizesGuessed { packets: self.guessed });
        guessed
            .into_iter()
            .chain(self.skipped.map(|(lines, first)| FileWarning::LinesSkipped { lines, first }))
            .collect()
    }
}

fn is_remark(line: &str) -> bool {
    ["tcpdump: ", "listening on ", "reading from ", "dropped privs "].iter().any(|start| line.starts_with(start))
}

/// Whether a line is neither a packet, nor a remark, nor what `-v` and `-x` add, nor one of the counts at the end.
fn is_stray(line: &str) -> bool {
    let is_count = line.split_once(" packet").is_some_and(|(count, _)| is_digits(count.trim_start_matches("^C")));
    !(line.trim().is_empty() || is_count || is_remark(line) || is_detail(line) || split_time(line).is_some())
}

fn is_untimed_packet(line: &str) -> bool {
    (line.starts_with("IP ") || line.starts_with("IP6 ")) && line.contains(" > ")
}

fn is_detail(line: &str) -> bool {
    line.starts_with(['\t', ' ']) && split_time(line).is_none()
}

/// The time, after the packet's number if there is one, and the rest of the line.
fn split_time(line: &str) -> Option<(&str, &str)> {
    let mut line = line.trim_start_matches(' ');
    let (first, rest) = line.split_once(' ')?;
    if is_digits(first) {
        line = rest.trim_start_matches(' ');
    }
    let (first, rest) = line.split_once(' ')?;
    let (whole, fraction) = first.rsplit_once('.').unwrap_or_default();
    if is_digits(fraction) && fraction.len() >= 6 && (is_digits(whole) || is_stamp(whole)) {
        return Some((first, rest));
    }
    let (second, rest) = rest.split_once(' ').filter(|_| first.len() == 10 && first.as_bytes()[4] == b'-')?;
    Some((&line[..first.len() + 1 + second.len()], rest)).filter(|_| second.contains(':'))
}

fn size(text: &str) -> Size {
    let network = ["IP ", "IP6 ", "ARP, "]
        .into_iter()
        .find(|name| text.starts_with(name) || text.split_once(name).is_some_and(|(before, _)| is_interface(before)));
    let length = number_after(text, "length ");
    let ip = match network {
        // With -e the frame's length comes first, before a colon.
        None => {
            let is_of_frame = length.is_some_and(|length| text.contains(&format!("length {length}:")));
            return length.map_or(Size::Guessed(SHORTEST_FRAME), if is_of_frame { Size::Exact } else { Size::Guessed });
        }
        Some("IP ") => IPV4,
        Some("IP6 ") => IPV6,
        Some(_) => {
            return length.map_or(Size::Guessed(SHORTEST_FRAME), |length| Size::Exact(length.saturating_add(ETHERNET)));
        }
    };
    let with = |headers: u32, length: u32| length.saturating_add(ETHERNET + headers);
    if let Some(length) = number_after(text, "payload length: ") {
        return Size::Exact(with(ip, length));
    }
    match length {
        Some(length) if text.contains(" (tos ") => Size::Exact(with(0, length)),
        Some(length) if text.contains(": Flags [") => match tcp_options(text) {
            Some(options) => Size::Exact(with(ip + TCP + options, length)),
            None => Size::Guessed(with(ip + TCP, length)),
        },
        Some(length) if text.contains(": ICMP") => Size::Exact(with(ip, length)),
        Some(length) if text.contains(": UDP, ") => Size::Exact(with(ip + UDP, length)),
        Some(length) => Size::Guessed(with(ip + UDP, length)),
        // With no `length`, try the TCP length that -q prints, and then the length at the end of a DNS line.
        None => match (
            number_after(text, ": tcp "),
            text.rsplit_once(" (").and_then(|(_, end)| end.strip_suffix(')')?.parse().ok()),
        ) {
            (Some(length), _) => Size::Guessed(with(ip + TCP, length)),
            (_, Some(length)) => Size::Exact(with(ip + UDP, length)),
            _ => Size::Guessed(SHORTEST_FRAME),
        },
    }
}

/// `-i any` prints the interface and the direction before the protocol.
fn is_interface(before: &str) -> bool {
    let mut words = before.split_whitespace();
    matches!((words.nth(1), words.next()), (Some("In" | "Out" | "B" | "M" | "P"), None))
}

/// The bytes of the TCP options that a line lists. `None` if an option is not known.
fn tcp_options(text: &str) -> Option<u32> {
    let Some((_, rest)) = text.split_once("options [") else { return Some(0) };
    let mut bytes = 0;
    for option in rest.split_once(']')?.0.split(',').take(40) {
        bytes += match option.split(' ').next()? {
            "nop" | "eol" => 1,
            "sackOK" => 2,
            "wscale" => 3,
            "mss" => 4,
            "TS" => 10,
            "sack" => 2 + 8 * number_after(option, "sack ")?.min(4),
            _ => return None,
        };
    }
    Some(bytes.next_multiple_of(4))
}
