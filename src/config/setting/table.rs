//! Settings before they are checked: keys and values, each with where it came from.
//!
//! A file, the flags and an API request all become a [`Table`], so one reader checks them all and
//! every error can name its key, place and value.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::de::{DeTable, DeValue};

use super::{ConfigError, Expected};
use crate::humanize::shorten;
use crate::traffic::model::Conflict;

#[derive(Clone, Debug)]
pub(crate) enum Origin {
    Line(Arc<Path>, usize),
    Flag,
    /// A flag whose name is not that of its key.
    NamedFlag(&'static str),
    Request,
}

#[derive(Clone, Debug)]
enum Value {
    /// A number, word, string or truth value, without quotes. The key's reader says which it must be.
    Scalar(String),
    Table(Table),
    List(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    key: String,
    value: Value,
    origin: Origin,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Table(Vec<Entry>);

/// Reads a value, or says what it must be.
pub(crate) trait Reader<T>: FnOnce(&str) -> Result<T, Expected> {}
impl<T, F: FnOnce(&str) -> Result<T, Expected>> Reader<T> for F {}

impl Table {
    pub fn parse_toml(file: impl AsRef<Path>, text: &str) -> Result<Self, ConfigError> {
        let file = Arc::<Path>::from(file.as_ref());
        let breaks: Vec<_> = text.match_indices('\n').map(|(offset, _)| offset).collect();
        let line = |offset: usize| 1 + breaks.partition_point(|&end| end < offset);
        let document = DeTable::parse(text).map_err(|error| {
            let line = line(error.span().map_or(0, |span| span.start));
            let content = shorten(text.lines().nth(line - 1).unwrap_or_default().trim());
            ConfigError::NotToml { file: file.display().to_string(), line, content, cause: error.message().to_owned() }
        })?;
        Ok(Self::from_toml(document.get_ref(), &|offset| Origin::Line(Arc::clone(&file), line(offset))))
    }

    fn from_toml(table: &DeTable<'_>, origin: &dyn Fn(usize) -> Origin) -> Self {
        let mut pairs: Vec<_> = table.iter().collect();
        pairs.sort_by_key(|(key, _)| key.span().start);
        Self(pairs.into_iter().map(|(key, value)| Entry::from_toml(key.get_ref(), value, origin)).collect())
    }

    /// Replaces the value of `key`.
    pub fn set(&mut self, key: &str, text: &str, origin: Origin) {
        self.remove(key);
        self.0.push(Entry { key: key.to_owned(), value: Value::Scalar(text.to_owned()), origin });
    }

    /// Replaces the value of each key whose flag was given.
    pub fn set_flags<'a>(&mut self, flags: impl IntoIterator<Item = (&'a str, &'a Option<String>)>) {
        for (key, value) in flags {
            if let Some(text) = value {
                self.set(key, text, Origin::Flag);
            }
        }
    }

    /// Replaces the value of the entry's key with the entry, which is from another table.
    pub fn copy(&mut self, entry: &Entry) {
        self.remove(&entry.key);
        self.0.push(entry.clone());
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.0.iter()
    }

    pub fn remove(&mut self, key: &str) {
        self.0.retain(|entry| entry.key != key);
    }

    pub fn entry(&self, key: &str) -> Option<&Entry> {
        self.0.iter().find(|entry| entry.key == key)
    }

    /// The value of `key`, if it has one.
    pub fn read<T>(&self, key: &str, reader: impl Reader<T>) -> Result<Option<T>, ConfigError> {
        self.entry(key).map(|entry| entry.read(reader)).transpose()
    }

    /// As [`read`](Self::read), but a list is read as its items with commas between them.
    pub fn read_list<T>(&self, key: &str, reader: impl Reader<T>) -> Result<Option<T>, ConfigError> {
        let Some(entry @ Entry { value: Value::List(items), .. }) = self.entry(key) else {
            return self.read(key, reader);
        };
        let items =
            items.iter().map(|item| item.read(|text: &str| Ok(text.to_owned()))).collect::<Result<Vec<_>, _>>()?;
        Entry { value: Value::Scalar(items.join(",")), ..entry.clone() }.read(reader).map(Some)
    }

    /// Takes out the table `[key]`, or gives an empty one.
    pub fn take_table(&mut self, key: &str) -> Result<Self, ConfigError> {
        match self.take(key) {
            None => Ok(Self::default()),
            Some(Entry { value: Value::Table(table), .. }) => Ok(table),
            Some(entry) => Err(entry.refuse(&format!("a table, which begins with the line [{key}]"))),
        }
    }

    /// Takes out the tables `[[key]]`. A lone `[key]` counts as one of them.
    pub fn take_tables(&mut self, key: &str) -> Result<Vec<(Origin, Self)>, ConfigError> {
        let entries = match self.take(key) {
            Some(Entry { value: Value::List(entries), .. }) => entries,
            other => other.into_iter().collect(),
        };
        let table = |entry: Entry| match entry.value {
            Value::Table(table) => Ok((entry.origin, table)),
            _ => Err(entry.refuse(&format!("a table, which begins with the line [[{key}]]"))),
        };
        entries.into_iter().map(table).collect()
    }

    fn take(&mut self, key: &str) -> Option<Entry> {
        Some(self.0.remove(self.0.iter().position(|entry| entry.key == key)?))
    }

    /// Refuses the first key that is not in `known`, with what `hint` says about it.
    pub fn allow_only(&self, known: &[&str], hint: impl FnOnce(&str) -> String) -> Result<(), ConfigError> {
        match self.0.iter().find(|entry| !known.contains(&entry.key.as_str())) {
            Some(entry) => Err(ConfigError::UnknownKey { setting: entry.to_string(), hint: hint(&entry.key) }),
            None => Ok(()),
        }
    }
}

impl Entry {
    fn from_toml(key: &str, value: &toml::Spanned<DeValue<'_>>, origin: &dyn Fn(usize) -> Origin) -> Self {
        let converted = match value.get_ref() {
            DeValue::String(text) => Value::Scalar(text.to_string()),
            DeValue::Integer(number) => Value::Scalar(
                i128::from_str_radix(number.as_str(), number.radix())
                    .map_or_else(|_| number.to_string(), |n| n.to_string()),
            ),
            DeValue::Float(number) => Value::Scalar(number.as_str().to_owned()),
            DeValue::Boolean(truth) => Value::Scalar(truth.to_string()),
            DeValue::Datetime(time) => Value::Scalar(time.to_string()),
            DeValue::Array(items) => Value::List(items.iter().map(|item| Self::from_toml(key, item, origin)).collect()),
            DeValue::Table(table) => Value::Table(Table::from_toml(table, origin)),
        };
        Self { key: key.to_owned(), value: converted, origin: origin(value.span().start) }
    }

    pub fn read<T>(&self, reader: impl Reader<T>) -> Result<T, ConfigError> {
        match &self.value {
            Value::Scalar(text) => reader(text.trim()).map_err(|allowed| self.refuse(&allowed.0)),
            _ => Err(self.refuse("a single value")),
        }
    }

    pub fn key(&self) -> &str {
        &self.key
    }

    pub fn origin(&self) -> Origin {
        self.origin.clone()
    }

    /// A path in a config is taken from that config's folder.
    pub fn path(&self) -> Result<PathBuf, ConfigError> {
        let path = self.read(|text: &str| Ok(PathBuf::from(text)))?;
        Ok(match &self.origin {
            Origin::Line(config, _) if path != Path::new("-") => config.with_file_name("").join(path),
            _ => path,
        })
    }

    /// An error that says what the value must be.
    pub fn refuse(&self, allowed: &str) -> ConfigError {
        ConfigError::BadValue { setting: self.to_string(), key: self.key.clone(), expected: allowed.into() }
    }

    pub fn error(&self, problem: &str) -> ConfigError {
        ConfigError::Inconsistent { place: Some(self.to_string()), rule: problem.to_owned() }
    }
}

impl Origin {
    /// An error about a whole table.
    pub fn error(&self, problem: &str) -> ConfigError {
        ConfigError::Inconsistent { place: self.line(), rule: problem.to_owned() }
    }

    fn line(&self) -> Option<String> {
        if let Self::Line(file, line) = self { Some(format!("{}, line {line}", file.display())) } else { None }
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = shorten(&self.key);
        let value = match &self.value {
            Value::Scalar(text) if text.is_empty() => "\"\"".to_owned(),
            Value::Scalar(text) => shorten(text),
            Value::Table(_) => "{…}".to_owned(),
            Value::List(_) => "[…]".to_owned(),
        };
        match &self.origin {
            Origin::Line(file, line) => write!(out, "{}, line {line}: {key} = {value}", file.display()),
            Origin::Request => write!(out, "{key} = {value}"),
            Origin::Flag => write!(out, "--{} {value}", key.replace('_', "-")),
            Origin::NamedFlag(flag) => write!(out, "{flag} {value}"),
        }
    }
}

/// An error at `key` in a table, or at the table if the key is not there.
pub(crate) fn blame((origin, table): &(Origin, Table), key: &str, problem: &str) -> ConfigError {
    table.entry(key).map_or_else(|| origin.error(problem), |entry| entry.error(problem))
}

/// An error at the key that a conflict names, or at the table if the key is not there.
pub(crate) fn blame_conflict((origin, table): &(Origin, Table), conflict: Conflict) -> ConfigError {
    let place = table.entry(conflict.key()).map(Entry::to_string).or_else(|| origin.line());
    ConfigError::Model { place, conflict }
}

/// The word in `known` that `typed` is probably a typo for.
pub(crate) fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = shorten(typed).to_lowercase();
    let scored = known.into_iter().map(|word| (strsim::jaro_winkler(&typed, word), word));
    scored.filter(|&(score, _)| score > 0.8).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, word)| word)
}
