//! The words and field names for what a link carries.
//!
//! Cells and packets go through the same code, which says "cells". Where the link carries packets, these put that word
//! in, as a result becomes text or JSON.

use serde::{Serialize, Serializer};
use serde_json::{Map, Value};

use crate::schedule::LinkKind;
use crate::warning::Warning;

/// Fields whose values are sentences of ours.
const SENTENCES: [&str; 4] = ["advice", "void_reason", "reason", "hurst_reason"];
/// Warnings that quote the user's files, which must stay as they are.
const QUOTING_WARNINGS: [&str; 3] = ["reload_refused", "needs_restart", "token_unreadable"];

/// A result whose fields get the names for its link. Where that is not known, each has both names.
pub(crate) struct Named<'a, T>(pub Option<LinkKind>, pub &'a T);

/// A sentence or a name of ours. The only text of the user's in it is a port's name, in quotes after "port".
pub(crate) fn reword(kind: impl Into<Option<LinkKind>>, text: &str) -> String {
    if kind.into() != Some(LinkKind::Packets) {
        return text.to_owned();
    }
    if let Some((before, rest)) = text.split_once("port \"")
        && let Some((name, after)) = rest.split_once('"')
    {
        return format!("{}port \"{name}\"{}", reword(LinkKind::Packets, before), reword(LinkKind::Packets, after));
    }
    let mut reworded = String::new();
    for piece in text.split_inclusive(|letter: char| !letter.is_alphanumeric()) {
        let word = piece.trim_end_matches(|letter: char| !letter.is_alphanumeric());
        reworded += match word {
            "cell" => "packet",
            "cells" => "packets",
            "Cells" => "Packets",
            other => other,
        };
        reworded += &piece[word.len()..];
    }
    reworded
}

pub(crate) fn warning_in_words(kind: impl Into<Option<LinkKind>>, warning: &Warning) -> String {
    let text = warning.to_string();
    if QUOTING_WARNINGS.contains(&warning.code()) { text } else { reword(kind, &text) }
}

/// The names that a field or metric has: one, or both where the link is not known.
pub(crate) fn names_of(kind: Option<LinkKind>, name: &str) -> Vec<String> {
    let for_packets = reword(LinkKind::Packets, name);
    match kind {
        Some(LinkKind::Packets) => vec![for_packets],
        None if for_packets != name => vec![name.to_owned(), for_packets],
        _ => vec![name.to_owned()],
    }
}

/// Gives the fields of a daemon's answer the names that the code reads them by, beside those that they have.
pub(crate) fn with_names_of_cells(value: &Value) -> Value {
    match value {
        Value::Array(items) => items.iter().map(with_names_of_cells).collect(),
        Value::Object(fields) => {
            let both = |(name, value): (&String, &Value)| {
                [name.clone(), name.replace("packets", "cells")].map(|name| (name, with_names_of_cells(value)))
            };
            Value::Object(fields.iter().flat_map(both).collect())
        }
        other => other.clone(),
    }
}

impl<T: Serialize> Serialize for Named<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(kind, fields) = *self;
        if kind == Some(LinkKind::Cells) {
            return fields.serialize(serializer);
        }
        renamed(kind, serde_json::to_value(fields).map_err(serde::ser::Error::custom)?).serialize(serializer)
    }
}

fn renamed(kind: Option<LinkKind>, value: Value) -> Value {
    let fields = match value {
        Value::Array(items) => return items.into_iter().map(|item| renamed(kind, item)).collect(),
        Value::Object(fields) => fields,
        other => return other,
    };
    let codes = fields.get("warning_codes").cloned().unwrap_or_default();
    let mut result = Map::new();
    for (name, value) in fields {
        let value = match (name.as_str(), value) {
            // The keys of a config and the table of a measured host are about what they say.
            ("config" | "measured", value) => value,
            ("warnings", Value::Array(warnings)) => {
                let words = |(place, warning): (usize, Value)| match (warning.as_str(), codes[place].as_str()) {
                    (Some(text), Some(code)) if !QUOTING_WARNINGS.contains(&code) => reword(kind, text).into(),
                    _ => warning,
                };
                warnings.into_iter().enumerate().map(words).collect()
            }
            (name, Value::String(text)) if SENTENCES.contains(&name) => reword(kind, &text).into(),
            (_, value) => renamed(kind, value),
        };
        result.extend(names_of(kind, &name).into_iter().map(|name| (name, value.clone())));
    }
    Value::Object(result)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn our_words_change_and_the_users_do_not() {
        let result = json!({
            "streams": [{ "name": "cells", "cells_sent": 3 }],
            "config": { "cells_per_frame": 1 },
            "warnings": ["no cell on cell0: see cells_unknown", "cells.toml is bad"],
            "warning_codes": ["cells_unknown", "reload_refused"],
        });
        let expected = json!({
            "streams": [{ "name": "cells", "packets_sent": 3 }],
            "config": { "cells_per_frame": 1 },
            "warnings": ["no packet on cell0: see packets_unknown", "cells.toml is bad"],
            "warning_codes": ["cells_unknown", "reload_refused"],
        });
        assert_eq!(json!(Named(Some(LinkKind::Packets), &result)), expected);
        assert_eq!(json!(Named(Some(LinkKind::Cells), &result)), result);
        assert_eq!(
            json!(Named(None, &result))["streams"][0],
            json!({ "name": "cells", "cells_sent": 3, "packets_sent": 3 })
        );
        assert_eq!(with_names_of_cells(&expected)["streams"][0]["cells_sent"], 3);
    }
}
