//! Text as editors and spreadsheets save it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Decodes UTF-8 or UTF-16, drops a byte-order mark, and ends each line with `\n`.
///
/// A legacy code page cannot be told for sure, so its letters outside ASCII become U+FFFD. That does
/// no harm in a comment, and whoever reads a value refuses it.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let (text, _) = encoding_of(bytes).decode_with_bom_removal(bytes);
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    // With no mark, UTF-16 shows by the zero byte of its first character, which is ASCII in any of our files.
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
        variants.iter().for_each(|bytes| assert_eq!(decode(bytes), clean));
        assert_eq!(decode(b"# 5 \xB5s\nload = 1\n"), clean.replace('µ', "\u{FFFD}"));
    }
}
