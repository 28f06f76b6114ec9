//! `burstline reload`.

use clap::Args;

use super::Failure;
use crate::control::ask_for_reload;
use crate::report::{InWords, Unit};

/// Make a running sender read its config again, and say how that went
#[derive(Args)]
#[command(after_help = "It exits with status 2 if the file is refused, and with 1 if a change in it needs a restart.")]
pub(super) struct Reload {
    /// The process id of `burstline run`
    #[arg(long, value_name = "PID")]
    pid: u32,
}

impl Reload {
    pub fn execute(self) -> Result<(), Failure> {
        let pid = self.pid;
        let reload = ask_for_reload(pid).map_err(|cause| {
            Failure::Running(format!(
                "process {pid} does not answer: {cause}. It must be a `burstline run` of this user; one of an older \
                 version needs SIGHUP or a restart"
            ))
        })?;
        match reload.warning() {
            None => super::print("reloaded the config\n".into()),
            Some(warning) if reload.error.is_some() => Err(Failure::Usage(warning.in_words(Unit::Either))),
            Some(warning) => Err(Failure::Running(warning.in_words(Unit::Either))),
        }
    }
}
