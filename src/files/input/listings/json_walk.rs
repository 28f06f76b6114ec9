//! Walks through JSON of any size, and keeps none of it.

use std::fmt;
use std::io::BufRead;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use crate::files::input::error::InputError;

/// Receives the values of a JSON document. A `path` is the keys that lead to a value. Arrays add nothing to it.
pub(super) trait Listener {
    /// A string, a number, a boolean or null, as text. `index` is its position, if it is in an array.
    fn value(&mut self, path: &[String], index: usize, text: &str) -> Result<(), InputError>;

    fn object_ends(&mut self, path: &[String]) -> Result<(), InputError>;
}

/// The input may be several documents, as in JSON Lines.
pub(super) fn walk(input: impl BufRead, listener: &mut dyn Listener) -> Result<(), InputError> {
    let mut documents = serde_json::Deserializer::from_reader(input);
    let mut walk = Walk { listener, path: Vec::new(), index: 0, listener_error: None };
    while documents.end().is_err() {
        if let Err(error) = walk.deserialize(&mut documents) {
            return Err(walk.listener_error.unwrap_or_else(|| match error.is_eof() {
                true => InputError::CutOff,
                false => InputError::NotJson(error.to_string()),
            }));
        }
    }
    Ok(())
}

struct Walk<'a> {
    listener: &'a mut dyn Listener,
    path: Vec<String>,
    index: usize,
    /// The listener's error, kept here because serde's errors can carry only text.
    listener_error: Option<InputError>,
}

impl Walk<'_> {
    fn value<E: de::Error>(&mut self, text: &str) -> Result<(), E> {
        let result = self.listener.value(&self.path, self.index, text);
        self.stop_if(result)
    }

    fn stop_if<E: de::Error>(&mut self, result: Result<(), InputError>) -> Result<(), E> {
        result.map_err(|listener_error| {
            self.listener_error = Some(listener_error);
            E::custom("refused")
        })
    }
}

impl<'de> DeserializeSeed<'de> for &mut Walk<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Walk<'_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("any value")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        self.value(text)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<(), E> {
        self.value(itoa::Buffer::new().format(number))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<(), E> {
        self.value(itoa::Buffer::new().format(number))
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<(), E> {
        self.value(zmij::Buffer::new().format(number))
    }

    fn visit_bool<E: de::Error>(self, truth: bool) -> Result<(), E> {
        self.value(if truth { "true" } else { "false" })
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.value("null")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        for index in 0.. {
            self.index = index;
            if items.next_element_seed(&mut *self)?.is_none() {
                break;
            }
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        while let Some(key) = members.next_key()? {
            self.path.push(key);
            self.index = 0;
            members.next_value_seed(&mut *self)?;
            self.path.pop();
        }
        let result = self.listener.object_ends(&self.path);
        self.stop_if(result)
    }
}
