//! Where a command's data goes. A file appears under its name only once it is whole.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::Failure;

pub(super) enum OutputFile {
    /// Standard output, a pipe or a device.
    Stream(File),
    /// A file beside the named one, which it replaces at the end.
    Staged(NamedTempFile, PathBuf),
}

impl OutputFile {
    /// Opens the file at `path`, or standard output for `None`.
    pub fn create(path: Option<&Path>) -> Result<Self, Failure> {
        let Some(path) = path else { return Ok(Self::Stream(io::stdout().as_fd().try_clone_to_owned()?.into())) };
        Self::at(path)
            .map_err(|error| Failure::of_file(&error, format!("cannot write {}: {}", path.display(), error.kind())))
    }

    /// The file that `--output` names, unless that is standard output.
    pub fn named(output: &Option<PathBuf>) -> Option<&Path> {
        output.as_deref().filter(|path| path.as_os_str() != "-")
    }

    /// Where a command reports, which is standard output unless its data takes that.
    pub fn report(data_takes_stdout: bool) -> Box<dyn Write> {
        if data_takes_stdout { Box::new(io::stderr()) } else { Box::new(io::stdout()) }
    }

    /// Refuses a file, named by `flag`, that would replace one of the inputs.
    pub fn spare<'a>(
        flag: &str,
        output: Option<&Path>,
        inputs: impl IntoIterator<Item = &'a Path>,
    ) -> Result<(), Failure> {
        let identity =
            |path: &Path| path.metadata().ok().filter(|file| file.is_file()).map(|file| (file.dev(), file.ino()));
        match output.and_then(identity) {
            Some(output) if inputs.into_iter().any(|input| identity(input) == Some(output)) => {
                Err(Failure::Usage(format!("{flag} names the input, which it would replace")))
            }
            _ => Ok(()),
        }
    }

    /// Refuses, before any work is done, a report that cannot be written or that would replace an input.
    pub fn check_report<'a>(report: Option<&Path>, inputs: impl IntoIterator<Item = &'a Path>) -> Result<(), Failure> {
        Self::spare("--report", report, inputs)?;
        // Opening a pipe twice would end it for its reader.
        let is_file = |path: &&Path| !path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir());
        report.filter(is_file).map_or(Ok(()), |path| Self::create(Some(path)).map(drop))
    }

    pub fn write(path: &Path, text: &str) -> Result<(), Failure> {
        let file = Self::create(Some(path))?;
        let mut writer = file.writer();
        let written = writer.write_all(text.as_bytes()).and_then(|()| writer.flush());
        drop(writer);
        written.and_then(|()| file.commit()).map_err(|error| Failure::from(error).in_file(Some(path)))
    }

    fn at(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        // These paths may lead to a file that the shell has opened, which must not be replaced.
        let is_open = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|start| path.starts_with(start));
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) || is_open {
            return File::create(path).map(Self::Stream);
        }
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let permissions = existing.map_or(Permissions::from_mode(0o666), |existing| existing.permissions());
        let folder = path.parent().unwrap_or(&path);
        Ok(Self::Staged(
            tempfile::Builder::new().prefix(".burstline-").permissions(permissions).tempfile_in(folder)?,
            path,
        ))
    }

    pub fn is_staged(&self) -> bool {
        matches!(self, Self::Staged(..))
    }

    pub fn writer(&self) -> io::BufWriter<&File> {
        let file = match self {
            Self::Stream(file) => file,
            Self::Staged(file, _) => file.as_file(),
        };
        io::BufWriter::with_capacity(1 << 16, file)
    }

    pub fn interrupted() -> Failure {
        Failure::Running("interrupted, so the output file was not written".into())
    }

    /// Gives a staged file its name. Without this, a staged file is deleted, and any old one is left as it was.
    pub fn commit(self) -> io::Result<()> {
        match self {
            Self::Stream(_) => Ok(()),
            Self::Staged(file, path) => Ok(file.persist(path).map(drop)?),
        }
    }
}
