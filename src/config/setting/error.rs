//! Why settings are refused.

use std::io;
use std::path::PathBuf;

use crate::files::input::InputError;
use crate::os::net::InvalidTarget;
use crate::traffic::model::Conflict;

/// A `setting` is a key and its value as the user gave them, with the file and line or as a flag. A `place` is that,
/// or the line of a table.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ConfigError {
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("cannot read {}: it may have at most {limit} bytes", path.display())]
    TooLarge { path: PathBuf, limit: u64 },
    #[error("there is no config file called {name}. To send to an address, give --target HOST:PORT")]
    AddressForFile { name: String },
    #[error("{file}, line {line}: {content}: this is not TOML: {cause}")]
    NotToml { file: String, line: usize, content: String, cause: String },
    #[error("the body must be a JSON object such as {{\"load\": 0.4}}: {0}")]
    NotJson(serde_json::Error),
    #[error("{setting}: unknown key; {hint}")]
    UnknownKey { setting: String, hint: String },
    #[error("{setting}: {key} must be {expected}")]
    BadValue { setting: String, key: String, expected: Expected },
    /// A model cannot have these settings together.
    #[error("{}{conflict}", prefix(place))]
    Model { place: Option<String>, conflict: Conflict },
    /// Each value is in its range, but the config as a whole breaks this rule.
    #[error("{}{rule}", prefix(place))]
    Inconsistent { place: Option<String>, rule: String },
    #[error("{setting}: {cause}")]
    Recording { setting: String, cause: InputError },
    #[error("{} must hold one token: 1 to 1000 ASCII characters, with no space", path.display())]
    BadToken { path: PathBuf },
}

/// What a value must be, in words that follow "must be", such as "a number from 0 to 1".
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Expected(pub String);

impl ConfigError {
    /// A broken rule that no one key is to blame for.
    pub fn inconsistent(rule: impl Into<String>) -> Self {
        Self::Inconsistent { place: None, rule: rule.into() }
    }
}

impl From<Conflict> for ConfigError {
    fn from(conflict: Conflict) -> Self {
        Self::Model { place: None, conflict }
    }
}

impl From<&str> for Expected {
    fn from(words: &str) -> Self {
        Self(words.to_owned())
    }
}

impl From<InvalidTarget> for Expected {
    fn from(reason: InvalidTarget) -> Self {
        Self(reason.to_string())
    }
}

fn prefix(place: &Option<String>) -> String {
    place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default()
}
