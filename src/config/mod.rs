//! TOML and flags into checked types. A flag beats the file, which beats the default.

mod change;
mod device;
mod dimension;
mod flags;
mod keys;
mod length;
pub(crate) mod link;
mod loads;
mod model;
mod network;
mod output;
mod packets;
mod ports;
mod prediction;
mod reading;
mod recording;
mod run;
mod runtime;
mod sender;
mod series;
pub(crate) mod setting;
mod stream;
mod tables;
mod test_traffic;
#[cfg(test)]
mod tests;
mod traffic;
mod transport;
mod written;

use std::fs::File;
use std::io::Read;
use std::net::IpAddr;
use std::path::Path;

pub(crate) use change::{Change, MeanLoad, Step, unfold};
pub(crate) use dimension::Given;
pub(crate) use flags::{
    DeviceFlags, Flags, ModelFlags, OutputFlags, PacingFlags, PacketFlags, ReceiveFlags, TrafficFlags, WatchFlags,
};
pub(crate) use length::Length;
pub(crate) use model::{LONGEST_STEP, read_model_request};
pub(crate) use output::{MAX_FRAME_WINDOW, Output, RemoteReceiver};
pub(crate) use packets::{PacketSettings, RECORDED};
pub(crate) use ports::{Port, RunStream};
pub(crate) use prediction::{PredictionConfig, Subject};
use rand::RngExt;
pub(crate) use reading::ReadingFlags;
pub(crate) use run::RunConfig;
pub(crate) use runtime::{Control, Generator, Listen, Pacing};
pub(crate) use sender::Sender;
use serde::Serialize;
pub(crate) use series::{Process, SeriesConfig, SeriesFlags};
pub(crate) use stream::{StreamConfig, fit_one_link};
pub(crate) use traffic::Traffic;

pub(crate) use crate::config::setting::ConfigError;
use crate::config::setting::{Origin, Reader, Table};
use crate::os::net::Endpoint;
use crate::schedule::LinkRate;

/// The largest config file. One with 256 streams needs a twentieth of this.
const MAX_FILE_BYTES: u64 = 1_000_000;
/// The most slots that any setting may name.
const MAX_SLOTS: u64 = 1_000_000_000_000_000_000;

/// A seed below 2^53, so that it survives JSON readers that hold numbers as doubles.
pub(crate) fn random_seed() -> u64 {
    rand::rng().random_range(0..1 << 53)
}

/// The link in the settings that head a trace. Nothing else in them need be valid.
pub(crate) fn link_of(settings: &str) -> Option<LinkRate> {
    let mut top = Table::parse_toml("", settings).ok()?;
    let table = top.take_table("link").ok().filter(|table| table.entry("rate").is_some())?;
    Some(link::read_recorded(&table, &top.take_tables("stream").unwrap_or_default()).ok()?.rate)
}

/// Settings as the text of a config.
pub(crate) fn to_toml(settings: &impl Serialize) -> String {
    // TOML can hold every setting: a test reads them back.
    toml::to_string(settings).unwrap_or_default()
}

/// Checks the value of a flag that has no key, with the same errors.
pub(crate) fn read_flag<T>(name: &str, text: Option<&str>, reader: impl Reader<T>) -> Result<Option<T>, ConfigError> {
    let mut table = Table::default();
    if let Some(text) = &text {
        table.set(name, text, Origin::Flag);
    }
    table.read(name, reader)
}

/// The bearer token in a file.
pub(crate) fn read_token(path: &Path) -> Result<String, ConfigError> {
    let token = read_text(path)?.trim().to_owned();
    if !(1..=1000).contains(&token.len()) || !token.chars().all(|c| c.is_ascii_graphic()) {
        return Err(ConfigError::BadToken { path: path.to_owned() });
    }
    Ok(token)
}

fn read_file(path: Option<&Path>) -> Result<Table, ConfigError> {
    let Some(path) = path else { return Ok(Table::default()) };
    let name = path.display().to_string();
    if !path.exists() && (Endpoint::parse(&name).is_some() || name.parse::<IpAddr>().is_ok()) {
        return Err(ConfigError::AddressForFile { name });
    }
    Table::parse_toml(path, &read_text(path)?)
}

fn read_text(path: &Path) -> Result<String, ConfigError> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    match read {
        Ok(length) if length as u64 <= MAX_FILE_BYTES => Ok(crate::files::input::decode(&bytes)),
        Ok(_) => Err(ConfigError::TooLarge { path: path.to_owned(), limit: MAX_FILE_BYTES }),
        Err(cause) => Err(ConfigError::Unreadable { path: path.to_owned(), cause }),
    }
}
