//! Readers of the values that describe packets: sizes, and ranges of addresses and ports.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use super::Expected;
use super::spelling::{real_number, split_radix};
use super::values::whole;
use crate::dataplane::wire::{AddressRange, PortRange};
use crate::schedule::SizePattern;

/// The simple IMIX that most testers offer.
const IMIX: [(u16, u32); 3] = [(64, 7), (594, 4), (1518, 1)];
/// The sizes of RFC 6985's letters, from a.
const GENOME_SIZES: [u16; 7] = [64, 128, 256, 512, 1024, 1280, 1518];
/// The most packets after which a mix repeats. Weights that need more are rounded.
const LONGEST_PATTERN: u32 = 100_000;
const MOST_SIZES: usize = 1000;
/// Weights may have this many decimal places and stay exact.
const WEIGHT_PLACES: i32 = 4;
/// The least weight is the least that is not rounded to 0. The greatest keeps the sum of all within 64 bits.
const WEIGHTS: RangeInclusive<f64> = 0.00005..=1e11;

pub(crate) fn sizes(text: &str) -> Result<SizePattern, Expected> {
    let text = text.to_lowercase();
    if text == "imix" {
        return Ok(imix());
    }
    let size_of_letter = |letter: u8| GENOME_SIZES.get(usize::from(letter.checked_sub(b'a')?)).copied();
    match text.bytes().map(size_of_letter).collect::<Option<Vec<_>>>() {
        Some(genome) if genome.len() > MOST_SIZES => {
            Err(Expected(format!("a genome of at most {MOST_SIZES} letters, and this one has {}", genome.len())))
        }
        Some(genome) if !genome.is_empty() => Ok(SizePattern::in_order(genome)),
        _ => weighted(&text),
    }
}

pub(crate) fn imix() -> SizePattern {
    SizePattern::weighted(&IMIX)
}

/// Sizes with weights, such as `64:1,1518:3`. A size with no weight has 1.
fn weighted(text: &str) -> Result<SizePattern, Expected> {
    let items = text.split(',').map(size_and_weight).collect::<Result<Vec<_>, _>>()?;
    if items.len() > MOST_SIZES {
        return Err(Expected(format!("a list of at most {MOST_SIZES} sizes, and this one has {}", items.len())));
    }
    let divisor = items.iter().fold(0, |divisor, &(_, weight)| greatest_common_divisor(divisor, weight));
    let total: u64 = items.iter().map(|&(_, weight)| weight).sum();
    let per_packet = (divisor as f64).max(total as f64 / f64::from(LONGEST_PATTERN));
    let packets = |&(size, weight): &(u16, u64)| (size, (weight as f64 / per_packet).round().max(1.0) as u32);
    Ok(SizePattern::weighted(&items.iter().map(packets).collect::<Vec<_>>()))
}

/// The weight is in units of its last decimal place.
fn size_and_weight(item: &str) -> Result<(u16, u64), Expected> {
    let (size, weight) = item.split_once(':').unwrap_or((item, "1"));
    let size = whole(SizePattern::ALLOWED)(without_unit(size.trim())).map_err(|_| {
        Expected(format!(
            "a frame size from {} to {} with its FCS; imix; sizes with weights, such as 64:7,1518:1; an RFC 6985 genome \
             of the letters a to g; or, for a replay, recorded",
            SizePattern::ALLOWED.start(),
            SizePattern::ALLOWED.end()
        ))
    })?;
    let weight = real_number(weight.trim().trim_end_matches('%')).filter(|weight| WEIGHTS.contains(weight));
    let weight = weight.ok_or_else(|| {
        Expected(format!("sizes with weights from {} to {:e}, such as 64:7,1518:1", WEIGHTS.start(), WEIGHTS.end()))
    })?;
    Ok((size, (weight * 10f64.powi(WEIGHT_PLACES)).round() as u64))
}

fn without_unit(size: &str) -> &str {
    let size = size.trim_end_matches("bytes");
    // In hexadecimal, a last b is a digit.
    if matches!(split_radix(size), Some((16, _))) { size.trim_end() } else { size.trim_end_matches('b').trim_end() }
}

fn greatest_common_divisor(one: u64, other: u64) -> u64 {
    if other == 0 { one } else { greatest_common_divisor(other, one % other) }
}

pub(crate) fn addresses(text: &str) -> Result<AddressRange, Expected> {
    let address = |text: &str| Some(text.trim().parse::<IpAddr>().ok()?.to_canonical());
    let range = || match (text.split_once('/'), text.split_once('-')) {
        (Some((network, prefix)), _) => AddressRange::of_subnet(address(network)?, prefix.trim().parse().ok()?),
        (_, Some((first, last))) => AddressRange::between(address(first)?, address(last)?),
        _ => Some(AddressRange { first: address(text)?, count: 1 }),
    };
    range().ok_or_else(|| {
        "an IPv4 or IPv6 address, a rising range such as 198.18.0.1-198.18.0.50, or a subnet such as 198.18.0.0/24, \
         up to /32 for IPv4 and /128 for IPv6"
            .into()
    })
}

pub(crate) fn ports(text: &str) -> Result<PortRange, Expected> {
    let port = |text: &str| whole(1..=u16::MAX)(text.trim()).ok();
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range =
        || Some(PortRange { first: port(first)?, count: u32::from(port(last)?.checked_sub(port(first)?)?) + 1 });
    range().ok_or_else(|| "a port from 1 to 65535, or a rising range such as 5000-5099".into())
}

/// A number, or a name from RFC 2474, 2597 or 3246.
pub(crate) fn dscp(text: &str) -> Result<u8, Expected> {
    let named = match text.to_lowercase().as_bytes() {
        b"be" | b"df" => Some(0),
        b"ef" => Some(46),
        [b'c', b's', class @ b'0'..=b'7'] => Some(8 * (class - b'0')),
        [b'a', b'f', class @ b'1'..=b'4', drop @ b'1'..=b'3'] => Some(8 * (class - b'0') + 2 * (drop - b'0')),
        _ => whole(0..=63)(text).ok(),
    };
    named.ok_or_else(|| "a whole number from 0 to 63, or a name such as ef, af41 or cs6".into())
}

/// A number of bytes with its unit, such as 256kB or 1MiB.
pub(crate) fn bytes(text: &str) -> Option<u64> {
    let lower = text.to_lowercase().replace([' ', '_'], "");
    let amount = ["bytes", "byte", "b"].iter().find_map(|unit| lower.strip_suffix(unit))?;
    let prefixes =
        [("ki", 1024), ("mi", 1 << 20), ("gi", 1 << 30), ("k", 1000), ("m", 1_000_000), ("g", 1_000_000_000), ("", 1)];
    let (number, factor) =
        prefixes.iter().find_map(|&(prefix, factor)| Some((amount.strip_suffix(prefix)?, factor)))?;
    Some(number.parse::<f64>().ok()? * f64::from(factor))
        .filter(|bytes| *bytes >= 0.0)
        .map(|bytes| bytes.round() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_in_any_spelling() {
        let read = |text| sizes(text).ok().map(|pattern| pattern.sizes().to_vec());
        assert_eq!(
            ["IMIX", "64:70, 594:40, 1518:10", "64:0.7,594:0.4,1518:0.1"].map(read),
            [(); 3].map(|()| read("64:7,594:4,1518:1"))
        );
        assert_eq!(read("aaAfg").unwrap(), [64, 64, 64, 1280, 1518]);
        assert_eq!(["9000", "9000B", "9000 bytes", "9000:5"].map(read), [(); 4].map(|()| Some(vec![9000])));
        assert_eq!(read("64:0.00005,128:0.0002").unwrap().len(), 3);
        assert_eq!(read("0x40b"), Some(vec![1035]));
        assert_eq!(read("64:1,1518:1e9").unwrap().len(), 100_001);
        for bad in ["", "63", "16001", "64:0", "64:-1", "64:nan", "64,", "1,518", "abz", "64:1:2", "64.5"] {
            assert_eq!(read(bad), None, "{bad}");
        }
    }

    #[test]
    fn ranges_rise_and_stay_in_one_family() {
        assert_eq!(addresses("10.0.0.250 - 10.0.1.4").unwrap().count, 11);
        assert!(
            ["10.0.0.2-10.0.0.1", "10.0.0.1-fd00::1", "10.0.0.1-9", "10.0.0.0/33", "host"]
                .map(addresses)
                .iter()
                .all(Result::is_err)
        );
        assert_eq!(ports("1-65535").unwrap().count, 65_535);
        assert!(["0", "9-8", "1-65536", "-5"].map(ports).iter().all(Result::is_err));
    }

    #[test]
    fn names_of_dscps_and_units_of_bytes_have_their_published_values() {
        assert_eq!(["EF", "af11", "AF43", "cs6"].map(dscp), [46, 10, 38, 48].map(Ok));
        assert_eq!(["256kB", "1.5 MiB", "300B", "300"].map(bytes), [Some(256_000), Some(1_572_864), Some(300), None]);
    }
}
