//! The workers' messages as 64-bit words, for MPI. All ranks must be the same build.

use std::ops::Range;

use bytemuck::allocation::cast_vec;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::config::setting::values::Link;
use crate::config::{self, StreamConfig};
use crate::traffic::model::{Key, Model};
use crate::traffic::pipeline::{Message, Restart, Round, ScheduleError, Slice};

pub(super) const FIRST_TAG: i32 = ORDER;
const ORDER: i32 = 2;
const PART: i32 = 3;
const QUEUE: i32 = 4;
const SLICE: i32 = 5;

/// A model travels as the text of its config, so that a live change reaches every rank.
#[derive(Serialize, Deserialize)]
struct Restarts {
    link: String,
    streams: Vec<(usize, Option<(String, Key)>)>,
}

/// The tag and words of a message. Bursts are words already, so they are not copied. A buffer that is not sent
/// goes to `spare`.
pub(super) fn encode(message: Message, link: &Link, spare: impl FnOnce(Vec<u64>)) -> (i32, Vec<u64>) {
    match message {
        Message::Queue(free) => (QUEUE, vec![free]),
        Message::Part(part) => (PART, cast_vec(part)),
        Message::Order(round, buffer) => {
            let edges = round.windows.iter().flat_map(|window| [window.start, window.end]);
            let mut words: Vec<_> = [round.windows.len() as u64].into_iter().chain(edges).collect();
            // A replay's recording is not sent: rank 0 generates that stream alone.
            let text = |(model, key): (Model, Key)| (model.file().is_none()).then(|| (config::to_toml(&model), key));
            let streams: Vec<_> =
                round.restarts.into_iter().map(|(stream, restart)| (stream, restart.and_then(text))).collect();
            if !streams.is_empty() {
                words.extend(to_words(&Restarts { link: link.name.clone(), streams }));
            }
            spare(cast_vec(buffer));
            (ORDER, words)
        }
        Message::Slice(Slice { window, bursts, end, idle, free, filled }) => {
            let count = bursts.len() as u64;
            let mut words = cast_vec(bursts);
            words.extend(filled.into_iter().chain([window.start, window.end, end, idle, free, count]));
            (SLICE, words)
        }
    }
}

/// Rebuilds a message from its tag and words. `spare` supplies the buffer that an order carries.
pub(super) fn decode(
    tag: i32,
    mut words: Vec<u64>,
    spare: impl FnOnce() -> Vec<u64>,
) -> Result<Message, ScheduleError> {
    Ok(match (tag, &words[..]) {
        (QUEUE, &[free]) => Message::Queue(free),
        (PART, _) => Message::Part(cast_vec(words)),
        (ORDER, [count, rest @ ..]) => {
            let (edges, restarts) = rest.split_at_checked(2 * *count as usize).ok_or_else(garbled)?;
            let windows: Vec<Range<u64>> = edges.as_chunks().0.iter().map(|&[start, end]| start..end).collect();
            let restarts = if restarts.is_empty() { Vec::new() } else { from_words::<Restarts>(restarts)?.read()? };
            Message::Order(Round { windows, restarts, scales: Default::default() }, cast_vec(spare()))
        }
        (SLICE, &[ref rest @ .., first, last, end, idle, free, count]) => {
            let filled = rest.get(count as usize..).ok_or_else(garbled)?.to_vec();
            words.truncate(count as usize);
            Message::Slice(Slice { window: first..last, bursts: cast_vec(words), end, idle, free, filled })
        }
        _ => return Err(garbled()),
    })
}

impl Restarts {
    fn read(self) -> Result<Vec<Restart>, ScheduleError> {
        let model = |(text, key): (String, Key)| {
            StreamConfig::model_of(&text, &self.link).map(|model| (model, key)).ok_or_else(garbled)
        };
        self.streams.into_iter().map(|(stream, restart)| Ok((stream, restart.map(model).transpose()?))).collect()
    }
}

/// Encodes a value as JSON, padded with spaces.
pub(super) fn to_words(value: &impl Serialize) -> Vec<u64> {
    let mut bytes = serde_json::to_vec(value).unwrap_or_default();
    bytes.resize(bytes.len().next_multiple_of(8), b' ');
    bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect()
}

pub(super) fn from_words<T: DeserializeOwned>(words: &[u64]) -> Result<T, ScheduleError> {
    serde_json::from_slice(&words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>()).map_err(|_| garbled())
}

fn garbled() -> ScheduleError {
    ScheduleError::Ranks("a rank sent what this one cannot read: are they all the same build?".into())
}
