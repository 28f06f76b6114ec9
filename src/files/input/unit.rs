//! Units of traffic as monitoring tools write them, such as `kb/s`, `MiB` and `Mbits/sec`.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    Bits,
    Bytes,
    Packets,
    Cells,
    /// A bare number, or one with only a prefix such as the K of `1.2 K`.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unit {
    pub(super) measure: Measure,
    pub(super) per_second: bool,
    /// The multiplier of the unit's prefix, such as 1,000 for k.
    pub(super) factor: f64,
}

impl Default for Unit {
    fn default() -> Self {
        Self::of(Measure::Unknown)
    }
}

impl Unit {
    pub(super) const fn of(measure: Measure) -> Self {
        Self { measure, per_second: false, factor: 1.0 }
    }

    pub fn parse(text: &str) -> Option<Self> {
        // Grafana's short numbers.
        let bare = [("K", 1e3), ("k", 1e3), ("M", 1e6), ("Mil", 1e6), ("G", 1e9), ("Bil", 1e9), ("Tri", 1e12)];
        if let Some((_, factor)) = bare.into_iter().find(|&(word, _)| word == text) {
            return Some(Self { factor, ..Self::default() });
        }
        let strip = |text: &'_ str, ending: &str| {
            let start = text.len().checked_sub(ending.len())?;
            text.get(start..).filter(|end| end.eq_ignore_ascii_case(ending)).map(|_| start)
        };
        let rate = ["/s", "/sec", "/second", "ps"].into_iter().find_map(|ending| strip(text, ending));
        let amount = &text[..rate.unwrap_or(text.len())];
        let words = [
            (Measure::Bits, &["bits", "bit"][..]),
            (Measure::Bytes, &["bytes", "byte", "octets"]),
            (Measure::Packets, &["packets", "pkts", "pkt", "frames"]),
            (Measure::Cells, &["cells"]),
        ];
        let in_words = words
            .into_iter()
            .find_map(|(measure, words)| Some((measure, words.iter().find_map(|word| strip(amount, word))?)));
        let (measure, end) = in_words.or_else(|| {
            let measure = match amount.bytes().last()? {
                b'b' => Measure::Bits,
                b'B' => Measure::Bytes,
                b'p' if rate.is_some() => Measure::Packets,
                b'c' if rate.is_some() => Measure::Cells,
                _ => return None,
            };
            Some((measure, amount.len() - 1))
        })?;
        // iperf's KBytes are 1,024 bytes.
        let thousand: f64 = if measure == Measure::Bytes && in_words.is_some() { 1024.0 } else { 1000.0 };
        let factor = match &amount[..end] {
            "" => 1.0,
            // Grafana writes a rate below 1 as mb/s. People who write mbps mean megabits.
            "m" if in_words.is_none() && text.ends_with("/s") => 1e-3,
            prefix => {
                let binary = prefix.strip_suffix('i');
                let power =
                    ["k", "m", "g", "t"].iter().position(|it| it.eq_ignore_ascii_case(binary.unwrap_or(prefix)))?;
                if binary.is_some() { 1024.0 } else { thousand }.powi(power as i32 + 1)
            }
        };
        Some(Self { measure, per_second: rate.is_some(), factor })
    }

    /// The unit that a column's name states, such as `rx_bytes`, `ifHCInOctets` or `Rate (Mb/s)`.
    pub(super) fn of_name(name: &str) -> Self {
        let lower = name.to_lowercase();
        let per_second = ["/s", "per_sec", "per sec", "persec", "rate"].iter().any(|mark| lower.contains(mark));
        let mut words = name.split([' ', '_', '(', ')', '[', ']', '.', ',', ':']).filter(|word| word.len() > 1);
        let parts =
            [("octet", Measure::Bytes), ("byte", Measure::Bytes), ("bit", Measure::Bits), ("pkts", Measure::Packets)];
        let unit = words.find_map(|word| Self::parse(word).filter(|unit| unit.measure != Measure::Unknown));
        let unit =
            unit.or_else(|| parts.into_iter().find(|(part, _)| lower.contains(part)).map(|(_, it)| Self::of(it)));
        unit.map_or_else(Self::default, |unit| Self { per_second: unit.per_second || per_second, ..unit })
    }

    /// This unit with no prefix.
    pub(super) fn plain(self) -> Self {
        Self { factor: 1.0, ..self }
    }

    /// What a value in this unit is multiplied by to be in `other`, if it can be.
    pub(super) fn factor_to(self, other: Self) -> Option<f64> {
        let measures = match (self.measure, other.measure) {
            (Measure::Unknown, _) => return Some(self.factor / other.factor),
            (Measure::Bytes, Measure::Bits) => 8.0,
            (Measure::Bits, Measure::Bytes) => 0.125,
            (ours, theirs) if ours == theirs => 1.0,
            _ => return None,
        };
        (self.per_second == other.per_second).then_some(measures * self.factor / other.factor)
    }

    /// The cells that a value of 1 stands for in a step of this length. A packet of no known size is one cell.
    pub fn cells(self, step_seconds: f64, bytes_each: f64) -> Option<f64> {
        let cells = match self.measure {
            Measure::Bits => 1.0 / (8.0 * bytes_each),
            Measure::Bytes => 1.0 / bytes_each,
            Measure::Packets | Measure::Cells => 1.0,
            Measure::Unknown => return None,
        };
        Some(cells * self.factor * if self.per_second { step_seconds } else { 1.0 })
    }

    pub(super) fn name(self) -> &'static str {
        match (self.measure, self.per_second) {
            (Measure::Unknown, _) => "values",
            (Measure::Bits, false) => "bits",
            (Measure::Bytes, false) => "bytes",
            (Measure::Packets, false) => "packets",
            (Measure::Cells, false) => "cells",
            (Measure::Bits, true) => "bits a second",
            (Measure::Bytes, true) => "bytes a second",
            (Measure::Packets, true) => "packets a second",
            (Measure::Cells, true) => "cells a second",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_read_as_their_tools_mean_them() {
        let bits_a_second = Unit { per_second: true, ..Unit::of(Measure::Bits) };
        for (text, expected) in [
            ("b/s", 1.0),
            ("kb/s", 1e3),
            ("mb/s", 1e-3),
            ("mbps", 1e6),
            ("Mbits/sec", 1e6),
            ("GB/s", 8e9),
            ("KiB/s", 8192.0),
            ("KBytes/sec", 8192.0),
            ("Mil", 1e6),
        ] {
            assert_eq!(Unit::parse(text).unwrap().factor_to(bits_a_second), Some(expected), "{text}");
        }
        assert_eq!(["kp/s", "MB"].map(|text| Unit::parse(text).unwrap().factor_to(bits_a_second)), [None; 2]);
        assert_eq!(["", "o4", "ms", "ps", "Xb/s", "é"].map(Unit::parse), [None; 6]);
        let names = ["ifHCInOctets", "Rate (Mb/s)", "rx_bytes_per_second", "ifInUcastPkts", "eth0 in", "b"];
        assert_eq!(
            names.map(|name| Unit::of_name(name).name()),
            ["bytes", "bits a second", "bytes a second", "packets", "values", "values"]
        );
    }
}
