//! Reading the config again, on SIGHUP.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::lock;
use super::sender::Sender;
use super::steering::Edit;
use crate::config::{Config, Flags};

/// Where a run's config came from.
pub(crate) struct Source {
    pub path: Option<PathBuf>,
    pub flags: Flags,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Reload {
    /// Why the file was refused, if it was.
    pub error: Option<String>,
    /// The settings that differ from the file until a restart.
    pub needs_restart: Vec<String>,
}

impl Reload {
    pub(super) async fn of(sender: &Sender) -> Self {
        let reload = match apply(sender).await {
            Ok(needs_restart) => Self { error: None, needs_restart },
            Err(error) => Self { error: Some(error), needs_restart: Vec::new() },
        };
        match reload.warning() {
            Some(warning) => tracing::warn!("{warning}"),
            None => tracing::info!("reloaded the config"),
        }
        reload
    }

    pub fn warning(&self) -> Option<String> {
        let refused = self
            .error
            .as_ref()
            .map(|error| format!("the reload was refused, and the old config keeps running: {error}"));
        let restart =
            || format!("reloaded the config, but a change to {} needs a restart", self.needs_restart.join(", "));
        refused.or_else(|| (!self.needs_restart.is_empty()).then(restart))
    }
}

async fn apply(sender: &Sender) -> Result<Vec<String>, String> {
    let (Source { path, flags }, running) = (&sender.source, lock(&sender.config).clone());
    let path = path.as_deref().ok_or("the run was started with no config file")?;
    let mut read = load(path, flags.clone(), running.traffic.seed).await?;
    let needs_restart = fixed_differences(&running, &read);
    let names = |config: &Config| config.traffic.streams.iter().map(|stream| stream.name.clone()).collect::<Vec<_>>();
    if names(&read) == names(&running) {
        if read.traffic.link != running.traffic.link {
            read = load(path, flags.on_link(&running.traffic.link.name), running.traffic.seed).await?;
        }
        sender.edit(Edit::Reload(read.traffic)).await.ok_or("the run ended first")??;
    }
    Ok(needs_restart)
}

/// A replay's file may take seconds to read, and the control plane must go on meanwhile.
async fn load(path: &Path, flags: Flags, seed: u64) -> Result<Config, String> {
    let path = path.to_owned();
    let read = tokio::task::spawn_blocking(move || Config::load(Some(&path), &flags, seed)).await;
    read.map_err(|error| error.to_string())?.map_err(|error| error.0)
}

/// The keys that differ, of those that cannot change while it runs.
fn fixed_differences(running: &Config, read: &Config) -> Vec<String> {
    let [running, read] = [running, read].map(|config| {
        let mut keys = BTreeMap::new();
        for (name, value) in serde_json::json!(config).as_object().into_iter().flatten() {
            match value {
                Value::Object(table) => {
                    keys.extend(table.iter().map(|(key, value)| (format!("{name}.{key}"), value.clone())))
                }
                Value::Array(_) => {}
                _ => keys.extend([(name.clone(), value.clone())]),
            }
        }
        let streams = config.traffic.streams.iter().map(|stream| (&stream.name, stream.vpi, stream.vci, stream.clp));
        keys.insert("the list of streams or their headers".into(), serde_json::json!(streams.collect::<Vec<_>>()));
        keys
    });
    let keys: BTreeSet<_> = running.keys().chain(read.keys()).collect();
    keys.into_iter().filter(|&key| running.get(key) != read.get(key)).cloned().collect()
}
