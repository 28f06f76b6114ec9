//! What the name of a column says that it holds.

use crate::files::input::options::TimeUnit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// A name such as `Time`, `frame.time_epoch` or `t (ms)`. The column holds times in whatever order its rows are.
    Time,
    /// A name such as `poll_time`, but also `response_time`. The column holds times only if it rises or falls.
    MaybeTime,
    /// The gap since the row before.
    Delta,
    /// The number of the row or frame.
    Number,
    /// The size of a packet. The lowest rank is preferred, and the whole frame's size has rank 0.
    Size {
        rank: u8,
    },
    Counter,
    /// A number that says what was measured, such as `ifIndex`.
    Label,
    Unknown,
}

const TIME_WORDS: [&str; 9] = ["time", "timestamp", "ts", "t", "date", "datetime", "epoch", "clock", "zeit"];
/// Words that may stand beside the [`TIME_WORDS`] in a name. The words in [`ABSOLUTE`] may too, and also rule out that
/// the times are gaps.
const BESIDE_TIME: [&str; 8] = ["frame", "ws", "col", "cls", "arrival", "stamp", "and", "in"];
const ABSOLUTE: [&str; 7] = ["epoch", "relative", "absolute", "unix", "utc", "timestamp", "ts"];

impl Role {
    pub fn of(name: &str) -> Self {
        let lower = name.to_lowercase();
        let words = words(&lower);
        let has = |any: &[&str]| words.iter().any(|word| any.contains(word));
        let is = |any: &[&str]| any.contains(&words.join(" ").as_str());
        let is_of_time =
            |word: &&str| [&TIME_WORDS[..], &BESIDE_TIME, &ABSOLUTE].concat().contains(word) || unit_of(word).is_some();
        if has(&["delta", "deltatime", "gap", "iat", "interarrival", "previous"]) && !has(&["bytes", "octets"]) {
            Self::Delta
        } else if has(&TIME_WORDS) && words.iter().all(is_of_time) {
            Self::Time
        } else if lower.contains("time") || has(&["epoch"]) || matches!(&words[..], [only] if unit_of(only).is_some()) {
            Self::MaybeTime
        } else if is(&[
            "no",
            "nr",
            "n",
            "number",
            "frame number",
            "frame",
            "packet",
            "index",
            "row",
            "seq",
            "ws col no",
        ]) || name == "#"
        {
            Self::Number
        } else if is(&[
            "length",
            "len",
            "frame len",
            "frame length",
            "packet length",
            "ws col length",
            "ws col packet length",
        ]) {
            Self::Size { rank: 0 }
        } else if has(&["len", "length", "size", "pktlen", "pktsize"]) && !has(&["queue", "buffer", "window"]) {
            Self::Size {
                rank: if has(&["frame", "packet", "pkt", "size"]) {
                    1
                } else if has(&["ip"]) {
                    2
                } else {
                    3
                },
            }
        } else if lower.contains("octets")
            || lower.contains("counter")
            || lower.ends_with("_total")
            || lower.ends_with("pkts")
        {
            Self::Counter
        } else if has(&[
            "ifindex",
            "port",
            "srcport",
            "dstport",
            "vlan",
            "interface",
            "iface",
            "id",
            "instance",
            "stream",
            "proto",
        ]) && words.len() <= 2
            && !has(&["bytes", "in", "out", "rx", "tx"])
            && !lower.contains(|c: char| c.is_ascii_digit())
        {
            Self::Label
        } else {
            Self::Unknown
        }
    }
}

/// The unit in the name of a column of times, as in `time_us`.
pub(super) fn time_unit(name: &str) -> Option<TimeUnit> {
    words(&name.to_lowercase()).into_iter().find_map(unit_of)
}

/// Whether the name of a column of times says that they are not gaps.
pub(super) fn is_absolute(name: &str) -> bool {
    words(&name.to_lowercase()).iter().any(|word| ABSOLUTE.contains(word))
}

fn words(name: &str) -> Vec<&str> {
    name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
}

fn unit_of(word: &str) -> Option<TimeUnit> {
    Some(match word {
        "min" | "minutes" => TimeUnit::Min,
        "s" | "sec" | "secs" | "second" | "seconds" => TimeUnit::S,
        "ms" | "msec" | "millis" | "milliseconds" => TimeUnit::Ms,
        "us" | "µs" | "μs" | "usec" | "usecs" | "micros" | "microseconds" => TimeUnit::Us,
        "ns" | "nsec" | "nanos" | "nanoseconds" => TimeUnit::Ns,
        _ => return None,
    })
}
