//! Reading the config again, for `burstline reload` and SIGHUP.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde_json::Value;
use tokio::sync::oneshot;

use crate::config::setting::ConfigError;
use crate::config::{Flags, RunConfig, RunStream};
use crate::engine::{ChangeError, EngineError, Run};
use crate::report::{InWords, Reload, Unit};

/// Where a run's config came from.
pub(crate) struct ConfigSource {
    pub path: Option<PathBuf>,
    pub flags: Flags,
}

#[derive(Debug, thiserror::Error)]
enum ReloadError {
    #[error("the run was started with no config file")]
    NoFile,
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    Change(#[from] ChangeError),
    #[error(transparent)]
    Engine(#[from] EngineError),
}

/// Applies what can change during a run, and logs the outcome.
pub(super) async fn reload(run: &Run, source: &ConfigSource) -> Reload {
    let reload = match apply(run, source).await {
        Ok(needs_restart) => Reload { error: None, needs_restart },
        Err(error) => Reload { error: Some(error.to_string()), needs_restart: Vec::new() },
    };
    match reload.warning() {
        Some(warning) => tracing::warn!("{}", warning.in_words(Unit::Either)),
        None => tracing::info!("reloaded the config"),
    }
    reload
}

/// Returns the keys whose change needs a restart.
async fn apply(run: &Run, ConfigSource { path, flags }: &ConfigSource) -> Result<Vec<String>, ReloadError> {
    let running = run.config()?;
    let path = path.as_deref().ok_or(ReloadError::NoFile)?;
    let seed = running.seed;
    let mut read = load(path, flags.clone(), seed).await?;
    let needs_restart = fixed_differences(&running, &read);
    // A model counts in packets of its stream's sizes, so it does not fit a stream with others.
    let streams = |config: &RunConfig| {
        let port_name = |stream: &RunStream| config.ports[stream.from].name.clone();
        let streams =
            config.streams.iter().map(|it| (it.settings.name.clone(), port_name(it), it.settings.pattern().cloned()));
        streams.collect::<Vec<_>>()
    };
    if streams(&read) == streams(&running) {
        if read.link != running.link {
            read = load(path, flags.on_link(&running.link.name), seed).await?;
        }
        // A model does not fit a port of another rate either.
        if read.senders().zip(running.senders()).all(|(read, running)| read.link() == running.link()) {
            run.reload(&read).await?;
        }
    }
    Ok(needs_restart)
}

/// Reads the config on a thread of its own. A replay's file may take seconds to read, and the control plane must go on
/// meanwhile.
async fn load(path: &Path, flags: Flags, seed: u64) -> Result<RunConfig, ReloadError> {
    let path = path.to_owned();
    let (reply, answer) = oneshot::channel();
    let thread =
        std::thread::Builder::new().spawn(move || drop(reply.send(RunConfig::load(Some(&path), &flags, seed))));
    thread.map_err(|cause| EngineError::NoThread { name: "reload", cause })?;
    Ok(answer.await.map_err(|_| EngineError::ThreadDied("reload"))??)
}

/// The keys that differ, among those that cannot change during a run.
fn fixed_differences(running: &RunConfig, read: &RunConfig) -> Vec<String> {
    let [running, read] = [running, read].map(|config| {
        let mut keys = BTreeMap::new();
        for (name, value) in serde_json::json!(config).as_object().into_iter().flatten() {
            match value {
                Value::Object(table) => {
                    keys.extend(table.iter().map(|(key, value)| (format!("{name}.{key}"), value.clone())))
                }
                Value::Array(_) if name != "port" => {}
                _ => keys.extend([(name.clone(), value.clone())]),
            }
        }
        let streams = config.streams.iter().map(|RunStream { settings: stream, from, to, .. }| {
            let path =
                (&config.ports[*from].name, to.map(|to| &config.ports[to].name).cloned().flatten(), &stream.target);
            (&stream.name, path, &stream.content, stream.pattern().map(|it| (it.sizes().len(), it.mean_slots())))
        });
        keys.insert("the list of streams or their headers".into(), serde_json::json!(streams.collect::<Vec<_>>()));
        keys
    });
    let keys: BTreeSet<_> = running.keys().chain(read.keys()).collect();
    keys.into_iter().filter(|&key| running.get(key) != read.get(key)).cloned().collect()
}
