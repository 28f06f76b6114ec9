//! Dates and times of day, as tools and spreadsheets write them.

use jiff::civil::Date;

use super::number::nanos;
use crate::files::input::options::TimeUnit;

pub(super) const DAY: i64 = 86_400 * SECOND;
const SECOND: i64 = 1_000_000_000;
const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
/// No date is longer, so longer text need not be looked at.
const LONGEST: usize = 80;

/// A timestamp: a date, a time of day, or both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stamp {
    /// Days since 1970 if the day comes first, and if the month does. They differ for a date such as 01/02/2024.
    pub days: Option<[Option<i64>; 2]>,
    /// Nanoseconds since midnight, in UTC if the timestamp has an offset.
    pub clock: Option<i64>,
}

impl Stamp {
    pub fn parse(text: &str) -> Option<Self> {
        if text.len() > LONGEST {
            return None;
        } else if let Some(clock) = spelled_out(text) {
            return Some(Self { days: None, clock: Some(clock) });
        }
        let Some(colon) = text.find(':') else { return Some(Self { days: Some(date(text)?), clock: None }) };
        let (before, _) = text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
        let clock = Some(clock(&text[before.len()..])?);
        let before = before.trim_end_matches([' ', 'T', 't', '_', ',']);
        Some(Self { days: if before.is_empty() { None } else { Some(date(before)?) }, clock })
    }
}

pub(in crate::files::input) fn is_stamp(text: &str) -> bool {
    Stamp::parse(text).is_some()
}

/// Where spaces separate the cells: whether `next` belongs to the date or time that `so_far` begins.
pub(super) fn continues_stamp(so_far: &str, next: &str) -> bool {
    if so_far.ends_with(['h', 'm']) && next.ends_with(['m', 's']) && so_far.len() <= LONGEST {
        let seconds = if next.ends_with('m') { " 0s" } else { "" };
        return spelled_out(&format!("{so_far} {next}{seconds}")).is_some();
    }
    let is_word = next.bytes().all(|byte| byte.is_ascii_alphabetic());
    if so_far.len() > LONGEST
        || (!is_word && !next.contains([':', ',', '+', '-']) && !so_far.starts_with(char::is_alphabetic))
    {
        return false;
    }
    let has_clock = so_far.contains(':');
    let is_zone = ["AM", "PM", "UTC", "GMT", "CET", "CEST", "EST", "EDT", "PST", "PDT"].contains(&next)
        || (next.len() == 5 && next.starts_with('+'));
    let is_day = month(so_far).is_some() && next.trim_end_matches(',').parse::<u8>().is_ok() && next.ends_with(',');
    is_day
        || lacks_year(so_far.trim_end_matches(','), next)
        || (if has_clock { is_zone } else { next.contains(':') } && is_stamp(&format!("{so_far} {next}")))
}

/// Whether `so_far` is text such as "Mar 1", and `next` begins with the year. tshark does not quote that comma.
pub(super) fn lacks_year(so_far: &str, next: &str) -> bool {
    so_far.len() <= 6
        && so_far.split_once(' ').is_some_and(|(name, day)| month(name).is_some() && day.trim().parse::<u8>().is_ok())
        && next.as_bytes().first_chunk::<4>().is_some_and(|year| year.iter().all(u8::is_ascii_digit))
}

/// The nanoseconds of a duration such as `1h 2m 3.5s`, which Wireshark can show in place of seconds.
fn spelled_out(text: &str) -> Option<i64> {
    let mut parts =
        text.strip_suffix('s').filter(|_| text.starts_with(|c: char| c.is_ascii_digit()))?.split_whitespace().rev();
    let mut sum = nanos(&parts.next()?.replace(',', "."), TimeUnit::S)?;
    for (letter, seconds) in [('m', 60), ('h', 3600)] {
        let Some(part) = parts.next() else { break };
        sum = sum.checked_add(i64::from(part.strip_suffix(letter)?.parse::<u16>().ok()?) * seconds * SECOND)?;
    }
    parts.next().is_none().then_some(sum)
}

fn month(word: &str) -> Option<i8> {
    let start = word.get(..3).filter(|_| word.len() <= 9 && word.bytes().all(|byte| byte.is_ascii_alphabetic()))?;
    MONTHS.iter().position(|name| name.eq_ignore_ascii_case(start)).map(|index| index as i8 + 1)
}

fn date(text: &str) -> Option<[Option<i64>; 2]> {
    let is_weekday =
        |word: &&str| word.get(..3).is_some_and(|start| WEEKDAYS.iter().any(|day| day.eq_ignore_ascii_case(start)));
    let mut fields = text.split(['-', '/', '.', ' ', ',']).filter(|field| !field.is_empty()).skip_while(is_weekday);
    let [first, second, third, extra] = std::array::from_fn(|_| fields.next());
    let first = first?;
    let second = second?;
    let year = |field: &str| match field.len() {
        2 => field.parse::<i16>().ok().map(|year| year + if year < 70 { 2000 } else { 1900 }),
        4 => field.parse().ok().filter(|year| (1700..2200).contains(year)),
        _ => None,
    };
    let days = |date: Date| date.duration_since(Date::constant(1970, 1, 1)).as_hours() / 24;
    let of = |year_field: &str, month_field: &str, day: &str| {
        let month = month_field.parse().ok().or_else(|| month(month_field))?;
        Date::new(year(year_field)?, month, day.parse().ok()?).ok().map(days)
    };
    let orders = match (third, extra) {
        // Wireshark's year and day of the year.
        (None, _) if first.len() == 4 && second.len() == 3 && text.contains('/') => {
            [Date::new(year(first)?, 1, 1)
                .ok()
                .map(days)
                .zip(second.parse::<u16>().ok())
                .map(|(start, day)| start + i64::from(day) - 1); 2]
        }
        (Some(third), None) if first.len() == 4 && month(first).is_none() => [of(first, second, third); 2],
        (Some(third), None) if month(first).is_some() => [of(third, first, second); 2],
        (Some(third), None) if month(second).is_some() || text.contains('.') => [of(third, second, first); 2],
        (Some(third), None) => [of(third, second, first), of(third, first, second)],
        _ => return None,
    };
    // Spaces alone make a number with its thousands in groups, and no date.
    let is_marked = text.contains(['-', '/', '.']) || text.contains(char::is_alphabetic);
    (is_marked && orders.iter().any(Option::is_some)).then_some(orders)
}

/// Parses a time of day: hours and minutes, perhaps seconds, perhaps AM or PM, and perhaps a zone. A zone's name is
/// ignored.
fn clock(text: &str) -> Option<i64> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let mut fields = text[..end].splitn(3, ':');
    let mut hours = fields.next().filter(|hours| hours.len() <= 3)?.parse::<i64>().ok()?;
    let minutes =
        fields.next().filter(|minutes| minutes.len() == 2)?.parse::<i64>().ok().filter(|&minutes| minutes < 60)?;
    let seconds = match fields.next() {
        None => 0,
        Some(seconds) if seconds.contains(',') => nanos(&seconds.replace(',', "."), TimeUnit::S)?,
        Some(seconds) => nanos(seconds, TimeUnit::S)?,
    };
    let mut zone = text[end..].trim_start();
    for (mark, added) in [("AM", 0), ("PM", 12)] {
        if zone.get(..2).is_some_and(|start| start.eq_ignore_ascii_case(mark)) && (1..=12).contains(&hours) {
            hours = hours % 12 + added;
            zone = zone[2..].trim_start();
        }
    }
    let offset = zone.trim_start_matches(|c: char| c.is_alphabetic() || c == ' ').split(' ').next()?;
    let offset_minutes = match offset.split_at_checked(1) {
        None if offset.is_empty() => 0,
        Some((sign @ ("+" | "-"), digits)) => {
            let number = i64::from(digits.replace(':', "").parse::<u16>().ok()?);
            let minutes = if digits.len() <= 2 { 60 * number } else { number / 100 * 60 + number % 100 };
            if sign == "+" { minutes } else { -minutes }
        }
        _ => return None,
    };
    (seconds < 61 * SECOND).then(|| (hours * 60 + minutes - offset_minutes) * 60 * SECOND + seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_moment_gives_its_unix_time() {
        // By `date -ud '2024-03-21 13:05:07' +%s`.
        let expected = 1_711_026_307 * SECOND + SECOND / 4;
        for text in [
            "2024-03-21T13:05:07.25Z",
            "2024-03-21 13:05:07,250",
            "2024-03-21T15:35:07.25+02:30",
            "2024-03-21 08:05:07.25 -0500 EST",
            "2024/081 13:05:07.250000",
            "2024/03/21 13:05:07.25",
            "21.03.2024 13:05:07.25",
            "21/03/24 13:05:07.25",
            "3/21/2024, 1:05:07.25 PM",
            "Mar 21, 2024 13:05:07.250000000 UTC",
            "Thu, 21 Mar 2024 13:05:07.25 GMT",
            "21-Mar-2024 13:05:07.25",
        ] {
            let stamp = Stamp::parse(text).unwrap_or_else(|| panic!("{text}"));
            assert_eq!(
                stamp.days.unwrap().into_iter().flatten().next().unwrap() * DAY + stamp.clock.unwrap(),
                expected,
                "{text}"
            );
        }
        assert_eq!(Stamp::parse("1h 2m 3.5s").unwrap().clock, Some(3723 * SECOND + SECOND / 2));
        assert_eq!(Stamp::parse("1m  0.5s").unwrap().clock, Some(60 * SECOND + SECOND / 2));
        assert_eq!(Stamp::parse("12:00 AM"), Some(Stamp { days: None, clock: Some(0) }));
        assert_eq!(Stamp::parse("02/01/1970").unwrap().days, Some([Some(1), Some(31)]));
    }

    #[test]
    fn addresses_and_numbers_are_no_stamps() {
        for text in [
            "192.0.2.1",
            "02:00:00:00:00:01",
            "::1",
            "fe80::1",
            "10.0.0.1:80",
            "1.234.567",
            "2024-13-01",
            "1 10 2024",
            "12.5",
            "",
        ] {
            assert_eq!(Stamp::parse(text), None, "{text}");
        }
    }
}
