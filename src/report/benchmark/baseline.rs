//! An earlier benchmark's JSON, and how today's results compare with it.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::stage::number_or_name;
use super::{BenchmarkResult, Row, SizeResult};
use crate::humanize::bit_rate;
use crate::report::{Conclusion, JsonObject, Outcome, Unit};

/// A release with no interval at a constant rate reported a trial's rate, which its buffer put up to this share above
/// what the device sustains.
const HIDDEN_BY_BUFFER: f64 = 0.01;

pub(crate) struct Baseline {
    file: String,
    /// The conclusive results, with one entry for each loss target.
    results: Vec<Earlier>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum BaselineError {
    #[error("it is not the output of `benchmark --json`: {0}")]
    NotJson(#[from] serde_json::Error),
    #[error("it has no summary of a benchmark: save the output of `benchmark --json`")]
    NoSummary,
    #[error("it has no conclusive result with an interval")]
    NoResults,
}

/// The fields of an earlier result that a comparison needs.
#[derive(Clone, Deserialize)]
struct Earlier {
    #[serde(default)]
    size: Value,
    /// Only bursty traffic has settings, and only since it has had an interval.
    model_settings: Option<Value>,
    hurst: Option<f64>,
    max_loss: f64,
    conclusive: bool,
    bits_per_second: Option<f64>,
    bits_per_second_low: Option<f64>,
    bits_per_second_high: Option<f64>,
    partial_loss: Option<Box<Earlier>>,
}

pub(super) struct Comparison {
    file: String,
    changes: Vec<Change>,
    /// The number of earlier results that this benchmark did not repeat.
    not_repeated: usize,
}

#[derive(Serialize)]
struct Change {
    case: String,
    change: Direction,
    baseline_bits_per_second: Option<f64>,
    bits_per_second: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Direction {
    Worse,
    /// The two intervals meet.
    Same,
    Better,
    NotConclusive,
}

impl Baseline {
    /// Reads the last summary in the output of `benchmark --json`.
    pub fn parse(file: &str, text: &str) -> Result<Self, BaselineError> {
        let records = serde_json::Deserializer::from_str(text).into_iter::<Value>().collect::<Result<Vec<_>, _>>()?;
        let listed = records.iter().rev().find_map(|record| record.get("results")).ok_or(BaselineError::NoSummary)?;
        let mut results = Vec::new();
        for mut earlier in Vec::<Earlier>::deserialize(listed)? {
            let partial = earlier.partial_loss.take().map(|it| Earlier { size: earlier.size.clone(), ..*it });
            // A bursty result with no settings is one seed's, and has no interval.
            let has_interval = earlier.hurst.is_none() || earlier.model_settings.is_some();
            results.extend([earlier].into_iter().chain(partial).filter(|it| it.conclusive && has_interval));
        }
        if results.is_empty() { Err(BaselineError::NoResults) } else { Ok(Self { file: file.into(), results }) }
    }

    pub(super) fn compare(&self, today: &BenchmarkResult) -> Comparison {
        let change = |earlier: &Earlier| {
            let (size, row) = today.rows().find(|&(size, row)| earlier.is_repeated_by(size, row))?;
            let [low, high] = row.bounds().map(|load| load.map(|load| size.bits_per_second(load)));
            let earlier_low =
                earlier.bits_per_second_low.or(earlier.bits_per_second.map(|it| it * (1.0 - HIDDEN_BY_BUFFER)));
            let is_below = |high: Option<f64>, low: Option<f64>| high.zip(low).is_some_and(|(high, low)| high < low);
            let change = match row.is_conclusive() {
                false => Direction::NotConclusive,
                true if is_below(high, earlier_low) => Direction::Worse,
                true if is_below(earlier.bits_per_second_high, low) => Direction::Better,
                true => Direction::Same,
            };
            Some(Change {
                case: size.case(row),
                change,
                baseline_bits_per_second: earlier.bits_per_second,
                bits_per_second: row.load().map(|load| size.bits_per_second(load)),
            })
        };
        let changes: Vec<_> = self.results.iter().filter_map(change).collect();
        Comparison { file: self.file.clone(), not_repeated: self.results.len() - changes.len(), changes }
    }
}

impl Earlier {
    fn is_repeated_by(&self, size: &SizeResult, row: Row<'_>) -> bool {
        let has_same_traffic = match row {
            Row::Blocked => true,
            Row::Constant(_) => self.model_settings.is_none() && self.max_loss == row.max_loss(),
            Row::Bursty(it) => self.model_settings == Some(it.model_settings()) && self.max_loss == row.max_loss(),
        };
        has_same_traffic && self.size == number_or_name(&size.size)
    }
}

impl Comparison {
    pub fn conclusion(&self) -> Conclusion {
        let with = |direction| self.changes.iter().filter(move |it| it.change == direction);
        let Self { file, changes, not_repeated } = self;
        let all = changes.len();
        if let Some(first) = with(Direction::Worse).next() {
            let worse = with(Direction::Worse).count();
            Outcome::Failed.because(format!("{worse} of {all} results are worse than in {file}: {}", first.in_words()))
        } else if all == 0 {
            Outcome::Void.because(format!("No result has the size, the traffic and the loss target of one in {file}"))
        } else if let Some(first) = with(Direction::NotConclusive).next() {
            Outcome::Void.because(format!("Not every result can be compared with {file}: {}", first.in_words()))
        } else {
            let others =
                if *not_repeated > 0 { format!(", whose other {not_repeated} were not tested") } else { String::new() };
            Outcome::Passed.because(format!("None of {all} results is worse than in {file}{others}"))
        }
    }

    pub fn lines(&self) -> Vec<String> {
        self.changes.iter().map(Change::in_words).collect()
    }

    pub fn json(&self, unit: Unit) -> JsonObject {
        let mut out = JsonObject::new(unit);
        out.set("file", &self.file);
        out.set("results", &self.changes);
        out.set("not_repeated", self.not_repeated);
        out
    }
}

impl Change {
    fn in_words(&self) -> String {
        let rate = |rate: Option<f64>| rate.map_or_else(|| "no rate".into(), bit_rate);
        let (earlier, now) = (rate(self.baseline_bits_per_second), rate(self.bits_per_second));
        let change = match self.change {
            Direction::Worse => format!("{now}, down from {earlier}"),
            Direction::Same => format!("{now}, which the intervals do not tell from {earlier}"),
            Direction::Better => format!("{now}, up from {earlier}"),
            Direction::NotConclusive => format!("not conclusive, where it was {earlier}"),
        };
        format!("at {}, {change}", self.case)
    }
}
