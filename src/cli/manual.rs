//! `burstline manual`.

use std::path::PathBuf;

use clap::Args;
use clap_complete::Shell;

use super::Failure;

/// Write the man pages, and completions for bash, fish and zsh, into a folder
#[derive(Args)]
pub(super) struct Manual {
    folder: PathBuf,
}

impl Manual {
    pub fn execute(self) -> Result<(), Failure> {
        self.write().map_err(|error| Failure::from(error).in_file(Some(&self.folder)))
    }

    fn write(&self) -> std::io::Result<()> {
        std::fs::create_dir_all(&self.folder)?;
        clap_mangen::generate_to(super::parser(), &self.folder)?;
        for shell in [Shell::Bash, Shell::Fish, Shell::Zsh] {
            clap_complete::generate_to(shell, &mut super::parser(), "burstline", &self.folder)?;
        }
        Ok(())
    }
}
