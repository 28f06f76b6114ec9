//! Each warning in words, with a file for each group.

mod estimate;
mod experiment;
mod file;
mod path;
mod receive;
mod send;
mod setup;

use super::{InWords, Unit};
use crate::warning::{RemoteWarning, Warning};

impl InWords for Warning {
    fn in_words(&self, unit: Unit) -> String {
        match self {
            Self::Setup(warning) => warning.in_words(unit),
            Self::Send(warning) => warning.in_words(unit),
            Self::Receive(warning) => warning.in_words(unit),
            Self::Path(warning) => warning.in_words(unit),
            Self::Experiment(warning) => warning.in_words(unit),
            Self::File(warning) => warning.to_string(),
            Self::Estimate(warning) => warning.to_string(),
            Self::AtPort { port, warning } => format!("port \"{port}\": {}", warning.in_words(unit)),
            // "This host" in a remote receiver's words is that receiver's.
            Self::Remote(RemoteWarning { words, .. }) => {
                format!("the remote receiver says: {}", words.replace(char::is_control, " "))
            }
        }
    }
}
