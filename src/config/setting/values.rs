//! Readers of single values. Each gives the value, or says what it must be.

use std::fmt::Display;
use std::ops::RangeInclusive;

use jiff::Timestamp;
use serde::Serialize;

use super::Expected;
use super::spelling::{real_number, split_radix, time, whole_number};
use crate::config::setting::{Reader, nearest};
use crate::files::input::Bin;
use crate::os::net::{Endpoint, Interface, ListenOn};
use crate::schedule::{CELL_BITS, LinkRate, Span, UnixTime};
use crate::traffic::model::Limit;

/// A link rate, and the way that the user wrote it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Link {
    #[serde(skip)]
    pub rate: LinkRate,
    #[serde(rename = "rate")]
    pub name: String,
}

impl Default for Link {
    fn default() -> Self {
        Self { rate: LinkRate::OC3, name: "oc3".into() }
    }
}

impl PartialEq for Link {
    fn eq(&self, other: &Self) -> bool {
        self.rate == other.rate
    }
}

pub(crate) fn span(range: RangeInclusive<Span>) -> impl Reader<Span> {
    move |text: &str| {
        let found = time(text).filter(|span| range.contains(span));
        found.ok_or_else(|| {
            Expected(format!("a time with its unit, such as 10ms or 1.5s, from {} to {}", range.start(), range.end()))
        })
    }
}

/// As [`span`], but a bare number is seconds.
pub(crate) fn span_or_seconds(range: RangeInclusive<Span>) -> impl Reader<Span> {
    move |text: &str| if real_number(text).is_some() { span(range)(&format!("{text}s")) } else { span(range)(text) }
}

/// A time with no zone is refused, since hosts may be in different ones.
pub(crate) fn moment(text: &str) -> Result<UnixTime, Expected> {
    /// The nanoseconds that a signed 64-bit time holds.
    const LATEST: u64 = i64::MAX as u64;
    let seconds = Some(text.trim_start_matches('@')).filter(|number| real_number(number).is_some());
    let nanos = match seconds {
        Some(seconds) => span_or_seconds(Span(0)..=Span(LATEST))(seconds).ok().map(|span| span.0),
        None => text.parse::<Timestamp>().ok().and_then(|time| u64::try_from(time.as_nanosecond()).ok()),
    };
    let allowed =
        "a date and time with its zone, such as 2030-01-31T12:00:00Z, or Unix seconds, from 1970 to April 2262";
    nanos.filter(|&nanos| nanos <= LATEST).map(UnixTime).ok_or_else(|| allowed.into())
}

/// A whole number, which may be written as 1_000_000, 1e6 or 0x2e.
pub(crate) fn whole<T: TryFrom<u64> + PartialOrd + Display>(range: RangeInclusive<T>) -> impl Reader<T> {
    move |text: &str| {
        let found =
            whole_number(text).and_then(|number| T::try_from(number).ok()).filter(|number| range.contains(number));
        found.ok_or_else(|| Expected(format!("a whole number from {} to {}", range.start(), range.end())))
    }
}

/// A number of slots, or a time of at least `least`.
pub(crate) fn bin(least: Span) -> impl Reader<Bin> {
    move |text: &str| {
        let bin = whole(1..=u64::MAX)(text)
            .map(Bin::Slots)
            .or_else(|_| span(least..=Span::CENTURY)(text).map(|span| Bin::Nanos(span.0)));
        bin.map_err(|_| {
            Expected(format!(
                "a whole number of slots from 1 to {}, or a time such as 10ms of at least {least} and at most {}",
                u64::MAX,
                Span::CENTURY
            ))
        })
    }
}

pub(crate) fn real(limit: Limit) -> impl Reader<f64> {
    move |text: &str| limit.check(real_number(text).unwrap_or(f64::NAN)).map_err(|error| Expected(error.allowed))
}

/// A share of the link, which may be written as a percentage.
pub(crate) fn load(text: &str) -> Result<f64, Expected> {
    let number = number_or_percentage(text).unwrap_or(f64::NAN);
    Limit::LOAD.check(number).map_err(|error| {
        let hint = if number.is_nan() && link(text).is_ok() {
            ". It is a share of the link's rate, and --link sets that rate"
        } else {
            ""
        };
        Expected(format!("{}, or a percentage such as 30%{hint}", error.allowed))
    })
}

/// The Hurst parameter of a traffic model.
pub(crate) fn hurst(text: &str) -> Result<f64, Expected> {
    real(Limit::HURST)(text).map_err(|expected| match text.parse() {
        Ok(0.5) => Expected(format!("{expected}. Traffic with H = 0.5 is not self-similar: use --model poisson")),
        _ => expected,
    })
}

pub(crate) fn number_or_percentage(text: &str) -> Option<f64> {
    match text.strip_suffix('%') {
        // Dividing by 100 would make 7% differ from 0.07 in the last bit, and so give another schedule.
        Some(percent) => real_number(&format!("{}e-2", percent.trim_end())),
        None => real_number(text),
    }
}

pub(crate) fn within(range: RangeInclusive<f64>) -> impl Reader<f64> {
    move |text: &str| {
        let found = real_number(text).filter(|number| range.contains(number));
        found.ok_or_else(|| Expected(format!("a number from {} to {}", range.start(), range.end())))
    }
}

/// A share from 0 to 1, which may be written as a percentage.
pub(crate) fn share(text: &str) -> Result<f64, Expected> {
    let found = number_or_percentage(text).filter(|number| (0.0..=1.0).contains(number));
    found.ok_or_else(|| "a share from 0 to 1, such as 0.05 or \"5%\"".into())
}

/// The highest loss ratio that passes. At 1 a dead path would.
pub(crate) fn loss_target(text: &str) -> Result<f64, Expected> {
    let found = number_or_percentage(text).filter(|number| (0.0..=0.999).contains(number));
    found.ok_or_else(|| "a number from 0 to 0.999, or a percentage such as 0.1%".into())
}

/// Values with commas between them.
pub(crate) fn list(most: usize) -> impl Reader<Vec<String>> {
    move |text: &str| {
        let items: Vec<_> = text.split(',').map(|item| item.trim().to_owned()).collect();
        // In 1,000 the comma is a thousands mark, and no part of a list.
        let is_group = |item: &String| item.starts_with('0') && !item.starts_with("0.") && split_radix(item).is_none();
        let is_grouped = items.iter().any(is_group);
        (items.len() <= most && !(is_grouped && items.len() > 1))
            .then_some(items)
            .ok_or_else(|| Expected(format!("a list of up to {most} values, with no comma inside a number")))
    }
}

/// Numbers with commas between them, and perhaps in brackets. There may be none.
pub(crate) fn numbers(text: &str) -> Result<Vec<f64>, Expected> {
    let list = text.trim_start_matches('[').trim_end_matches(']').trim();
    let number = |item: &str| real_number(item.trim()).filter(|number| number.is_finite());
    let found = list.split_terminator(',').map(number).collect::<Option<_>>();
    found.ok_or_else(|| "a list of numbers, such as 0.5,-0.2".into())
}

pub(crate) fn truth(text: &str) -> Result<bool, Expected> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err("true or false".into()),
    }
}

/// One of a few words, in any letter case.
pub(crate) fn word<'a, T: Clone>(choices: &'a [(&'a str, T)]) -> impl Reader<T> + 'a {
    move |text: &str| {
        let found = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
        found.map(|(_, value)| value.clone()).ok_or_else(|| {
            let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
            let hint = nearest(text, words.iter().copied()).map(|word| format!("; did you mean {word}?"));
            Expected(format!("one of {}{}", words.join(", "), hint.unwrap_or_default()))
        })
    }
}

pub(crate) fn endpoint(text: &str) -> Result<Endpoint, Expected> {
    Endpoint::parse(text)
        .ok_or_else(|| "HOST:PORT, such as 127.0.0.1:5300 or [::1]:5300, with a port up to 65535".into())
}

pub(crate) fn listen_on(text: &str) -> Result<ListenOn, Expected> {
    // A bare number or address is a mistake for HOST:PORT, though an interface could have that name.
    let named = || {
        interface(text).ok().filter(|name| name.contains(|c: char| c.is_ascii_alphabetic())).map(ListenOn::Interface)
    };
    Endpoint::parse(text)
        .map(ListenOn::Udp)
        .or_else(named)
        .ok_or_else(|| {
            Expected(format!("HOST:PORT, such as 127.0.0.1:5300, with a port up to 65535, or an interface, such as eth1, of up to {} characters", Interface::LONGEST_NAME))
        })
}

pub(crate) fn interface(text: &str) -> Result<String, Expected> {
    Interface::is_name(text).then(|| text.to_owned()).ok_or_else(|| {
        Expected(format!(
            "the name of a network interface, such as eth1, of up to {} characters",
            Interface::LONGEST_NAME
        ))
    })
}

pub(crate) fn link(text: &str) -> Result<Link, Expected> {
    if is_in_bytes(text) {
        return Err("in bits a second, such as 100Mbps, and a capital B means bytes: 100MB/s would be 800Mbps".into());
    }
    link_in_any_case(text)
}

/// Whether a rate is written in bytes a second.
pub(crate) fn is_in_bytes(rate: &str) -> bool {
    // In "GBPS" the capital says nothing, so that is bits.
    ["B", "B/s", "B/S", "Bps"].iter().any(|bytes| rate.ends_with(bytes)) || rate.to_lowercase().contains("byte")
}

/// As [`link`], but a capital B is bits too, as it was when older traces were written.
pub(crate) fn link_in_any_case(text: &str) -> Result<Link, Expected> {
    let name = text.to_lowercase().replace([' ', '_'], "").replace("gbe", "gbps");
    let rate = match name.replace('-', "").trim_end_matches('c') {
        "oc3" | "stm1" => Some(LinkRate::OC3),
        "oc12" | "stm4" => Some(LinkRate::OC12),
        "oc48" | "stm16" => Some(LinkRate::OC48),
        _ => custom_rate(&name),
    };
    let allowed = "oc3, oc12, oc48, stm1, stm4, stm16, or a rate such as 155Mbps or 50000cps, from 1cps to 1Gcps, \
                   which is 424bps to 424Gbps";
    rate.map(|rate| Link { rate, name: text.to_owned() }).ok_or_else(|| allowed.into())
}

fn custom_rate(name: &str) -> Option<LinkRate> {
    /// Rates are kept to a thousandth of a bit or cell a second.
    const GRAIN: u64 = 1000;
    let units = [
        ("cps", 1),
        ("bps", CELL_BITS),
        ("bit/s", CELL_BITS),
        ("bits/s", CELL_BITS),
        ("bit/sec", CELL_BITS),
        ("bits/sec", CELL_BITS),
        ("b/s", CELL_BITS),
        ("bit", CELL_BITS),
        ("bits", CELL_BITS),
        ("b", CELL_BITS),
    ];
    let with_unit = units.iter().find_map(|&(unit, per_cell)| Some((name.strip_suffix(unit)?, per_cell)));
    // As for iperf, 100M is bits. A bare number could be bits, megabits or cells.
    let (amount, per_cell) = with_unit.or(name.ends_with(['k', 'm', 'g']).then_some((name, CELL_BITS)))?;
    let prefixes = [("k", 1e3), ("m", 1e6), ("g", 1e9), ("", 1.0)];
    let (number, factor) =
        prefixes.iter().find_map(|&(prefix, factor)| Some((amount.strip_suffix(prefix)?, factor)))?;
    LinkRate::new((number.parse::<f64>().ok()? * factor * GRAIN as f64).round() as u64, GRAIN * per_cell)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::NANOS_PER_SECOND;

    #[test]
    fn link_rates_are_exact_in_any_spelling() {
        let rate = |text| link(text).ok().map(|link| link.rate);
        assert!(
            ["OC-3c", "stm1", "149.76Mbps", "149760 kb/s", "0.14976GBPS"]
                .iter()
                .all(|text| rate(text) == Some(LinkRate::OC3))
        );
        assert_eq!(rate("155Mbps"), LinkRate::new(155_000_000, 424));
        assert_eq!(["1G", "1000Mbit", "1 Gb", "1000000k", "1GbE", "1 Gbits/sec"].map(rate), [rate("1Gbps"); 6]);
        assert_eq!(["100MB/s", "100MBps", "100MB", "100Mbyte/s"].map(rate), [None; 4]);
        assert_eq!(link_in_any_case("100MB/s").ok().map(|link| link.rate), rate("100Mbps"));
        assert_eq!(rate("50kcps"), LinkRate::new(50_000, 1));
        assert!(
            ["", "155", "0cps", "-5cps", "nancps", "infbps", "2Gcps", "oc4", "cps"]
                .iter()
                .all(|text| rate(text).is_none())
        );
    }

    #[test]
    fn times_take_any_letter_case_and_keep_their_range() {
        let nanos = |text| span_or_seconds(Span::NANOSECOND..=Span::CENTURY)(text).ok().map(|span| span.0);
        assert_eq!(["1.5S", "1.5", "1500 MS", "1s 500000µs"].map(nanos), [Some(1_500_000_000); 4]);
        assert_eq!(nanos("2M"), Some(120 * NANOS_PER_SECOND));
        assert_eq!(["0s", "-1s", "101years", "nan", "1e400", "ten", ""].map(nanos), [None; 7]);
    }

    #[test]
    fn a_moment_is_exact_in_any_zone() {
        let read = |text| moment(text).ok().map(|moment| moment.0);
        let spellings =
            ["2001-09-09T01:46:40.000000001Z", "2001-09-09 03:46:40,000000001+02:00", "@1000000000.000000001"];
        assert_eq!(spellings.map(read), [Some(1_000_000_000_000_000_001); 3]);
        assert_eq!(["2001-09-09T01:46:40", "12:00", "-5", "1e30"].map(read), [None; 4]);
    }

    #[test]
    fn a_percentage_is_the_very_same_number_as_its_fraction() {
        assert_eq!(["7%", "57 %", "0.1%"].map(load), [0.07, 0.57, 0.001].map(Ok));
        assert!(["30", "100%", "0%", "%", "1e1%"].map(load).iter().all(Result::is_err));
    }

    #[test]
    fn whole_numbers_may_have_an_exponent_but_no_fraction() {
        let read = |text| whole(1..=u64::MAX)(text).ok();
        assert_eq!(["1e8", "100_000_000", "+100000000.0"].map(read), [Some(100_000_000); 3]);
        assert_eq!(["0", "-1", "1.5", "nan", "1e30", "18446744073709551616"].map(read), [None; 6]);
    }
}
