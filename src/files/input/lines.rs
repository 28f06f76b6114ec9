//! Text as editors and spreadsheets save it.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// The longest line of a table or trace.
const MAX_LINE_BYTES: usize = 1 << 20;

/// Decodes UTF-8 or UTF-16, drops a byte-order mark, and ends each line with `\n`.
///
/// A legacy code page cannot be told for sure, so its letters outside ASCII become U+FFFD. That does
/// no harm in a comment, and whoever reads a value refuses it.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let (text, _) = encoding_of(bytes).decode_with_bom_removal(bytes);
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// The text as UTF-8. `head` is a copy of its first bytes. Any legacy code page is read as the Western one, which can
/// garble a column's name but never a number.
pub(super) fn decoder<R: Read>(input: R, head: &[u8]) -> impl BufRead + use<R> {
    let legacy = str::from_utf8(head).is_err_and(|error| error.error_len().is_some());
    let encoding = Some(encoding_of(head)).filter(|&encoding| encoding != UTF_8 || !legacy).unwrap_or(WINDOWS_1252);
    let decoded =
        DecodeReaderBytesBuilder::new().encoding(Some(encoding)).bom_override(true).strip_bom(true).build(input);
    BufReader::with_capacity(1 << 16, decoded)
}

/// The lines of a text of any length, with their numbers from 1.
pub(super) struct Lines<'a> {
    input: Box<dyn BufRead + 'a>,
    line: String,
    number: u64,
    /// The last line ended with `\r`, so a `\n` next belongs to it.
    after_return: bool,
    ended: bool,
    repeat: bool,
}

impl<'a> Lines<'a> {
    /// `head` is a copy of the first bytes.
    pub fn new(input: impl Read + 'a, head: &[u8]) -> Self {
        Self {
            input: Box::new(decoder(input, head)),
            line: String::new(),
            number: 0,
            after_return: false,
            ended: false,
            repeat: false,
        }
    }

    pub fn next(&mut self) -> io::Result<Option<(u64, &str)>> {
        if !std::mem::take(&mut self.repeat) && !self.ended {
            self.advance()?;
        }
        Ok((!self.ended).then_some((self.number, &self.line)))
    }

    /// Makes [`next`](Self::next) give the same line again.
    pub fn put_back(&mut self) {
        self.repeat = true;
    }

    fn advance(&mut self) -> io::Result<()> {
        let mut line = std::mem::take(&mut self.line).into_bytes();
        line.clear();
        self.number += 1;
        loop {
            let buffer = self.input.fill_buf()?;
            let start = usize::from(std::mem::take(&mut self.after_return) && buffer.first() == Some(&b'\n'));
            let end = memchr::memchr2(b'\n', b'\r', &buffer[start..]).map(|length| start + length);
            line.extend_from_slice(&buffer[start..end.unwrap_or(buffer.len())]);
            let used = end.map_or(buffer.len(), |end| end + 1);
            let finished = end.is_some() || buffer.is_empty();
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            self.ended = buffer.is_empty() && line.is_empty();
            self.input.consume(used);
            if line.len() > MAX_LINE_BYTES {
                return Err(io::Error::other(format!(
                    "line {} has over {MAX_LINE_BYTES} bytes: put one value on each line",
                    self.number
                )));
            }
            if finished {
                self.line = String::from_utf8(line).map_err(io::Error::other)?;
                return Ok(());
            }
        }
    }
}

fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    // With no byte-order mark, UTF-16 shows by the zero byte of its first character, which is ASCII in any of our
    // files.
    match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => encoding,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        _ => UTF_8,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_reads_alike() {
        let clean = "# 5 µs\nload = 1\n";
        let windows = clean.replace('\n', "\r\n");
        let marked = format!("\u{FEFF}{windows}");
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        let variants: [Vec<u8>; 6] = [
            marked.clone().into(),
            clean.replace('\n', "\r").into(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&windows, u16::to_le_bytes),
            utf16(clean, u16::to_be_bytes),
        ];
        for bytes in &variants {
            assert_eq!(decode(bytes), clean);
        }
        assert_eq!(decode(b"# 5 \xB5s\nload = 1\n"), clean.replace('µ', "\u{FFFD}"));
    }
}
