//! What it takes to repeat a result: the command, the config, the seed, the host and the version.

use serde::Serialize;

use super::Page;
use crate::config::{self, RunConfig};
use crate::os::host::HostDescription;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Provenance {
    version: &'static str,
    host: HostDescription,
    /// The time of the start, in UTC.
    started: String,
    /// The command, as it can be typed into a shell.
    command: String,
    #[serde(skip)]
    seed: u64,
    #[serde(skip)]
    config: String,
}

impl Provenance {
    /// The provenance of a command with these arguments, which begins now. If the user chose no seed, the command gets
    /// the one drawn.
    pub fn new(arguments: &[String], config: &RunConfig) -> Self {
        let seed = config.seed;
        let mut words: Vec<_> = arguments.iter().map(|argument| quoted(argument)).collect();
        if !arguments.iter().any(|argument| argument.split('=').next() == Some("--seed")) {
            words.push(format!("--seed {seed}"));
        }
        Self {
            version: env!("CARGO_PKG_VERSION"),
            host: HostDescription::read(),
            started: humantime::format_rfc3339_seconds(std::time::SystemTime::now()).to_string(),
            command: format!("burstline {}", words.join(" ")),
            seed,
            config: config::to_toml(config),
        }
    }

    pub(crate) fn add_to(&self, page: &mut Page) {
        let HostDescription { name, kernel, processor, cores } = &self.host;
        page.heading("To repeat it");
        page.paragraph(&format!(
            "burstline {}, with seed {}, at {}. The host was {name}: {cores} cores of {processor}, with Linux {kernel}.",
            self.version, self.seed, self.started
        ));
        page.code(&self.command);
        page.folded("The config in full", |page| page.code(&self.config));
    }
}

fn quoted(argument: &str) -> String {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_=.,:/%+@".contains(letter);
    if !argument.is_empty() && argument.chars().all(is_plain) {
        return argument.into();
    }
    format!("'{}'", argument.replace('\'', r"'\''"))
}
