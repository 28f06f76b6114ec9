//! Opens files, unpacks them, and hands each to the reader of its format.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use super::collector::Collector;
use super::compression::Compression;
use super::error::InputError;
use super::lines::{self, Lines};
use super::options::Options;
use super::series::Series;
use super::{captures, listings, text_trace};

/// The bytes read from the start of a file: enough to tell any format and encoding.
const HEAD_BYTES: u64 = 1 << 16;

/// Input whose first bytes have been looked at, and are still to be read.
type Peeked<'a> = io::Chain<Cursor<Vec<u8>>, Box<dyn Read + 'a>>;

#[derive(Debug)]
pub(crate) struct FileError {
    /// The index, in the list of paths, of the file that failed.
    pub file: usize,
    pub cause: InputError,
}

/// Reads the files as one, such as the parts of a rotated capture. The path `-` is standard input.
pub(crate) fn open(paths: &[PathBuf], options: &Options) -> Result<Series, FileError> {
    let mut collector = Collector::new(options);
    for (file, path) in paths.iter().enumerate() {
        let result = if path == Path::new("-") {
            add(io::stdin().lock(), &mut collector)
        } else {
            File::open(path).map_err(InputError::from).and_then(|input| add(input, &mut collector))
        };
        result.map_err(|cause| FileError { file, cause })?;
    }
    collector.finish().map_err(|cause| FileError { file: 0, cause })
}

#[cfg(any(test, feature = "internals"))]
pub(crate) fn read(input: impl Read, options: &Options) -> Result<Series, InputError> {
    let mut collector = Collector::new(options);
    add(input, &mut collector)?;
    collector.finish()
}

fn add(input: impl Read, collector: &mut Collector<'_>) -> Result<(), InputError> {
    let mut input = peek(Box::new(input))?;
    let compression = Compression::of(head(&input));
    if let Some(compression) = compression {
        input = peek(compression.unpack(input))?;
    }
    collector.begin_file(compression.map(Into::into));
    let head = head(&input).to_vec();
    if let Some(format) = captures::Format::of(&head) {
        return captures::read(format, input, collector);
    }
    if let Some(problem) = unreadable(&head) {
        return Err(problem);
    }
    let start = lines::decode(&head);
    if listings::is_json(&start) {
        return listings::read_json(lines::decoder(input, &head), collector);
    }
    let mut lines = Lines::new(input, &head);
    match text_trace::Header::read(&mut lines, collector.options)? {
        Some(header) => collector.whole(text_trace::read(&header, lines, collector.options)?),
        None => listings::read_text(lines, &start, collector),
    }
}

fn peek<'a>(mut input: Box<dyn Read + 'a>) -> Result<Peeked<'a>, InputError> {
    let mut head = Vec::new();
    match input.by_ref().take(HEAD_BYTES).read_to_end(&mut head) {
        Ok(_) => Ok(Cursor::new(head).chain(input)),
        // A capture is read up to where it is cut off.
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(Cursor::new(head).chain(Box::new(CutOff))),
        Err(error) => Err(error.into()),
    }
}

/// Stands for the rest of compressed data that has ended too soon.
struct CutOff;

impl Read for CutOff {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::ErrorKind::UnexpectedEof.into())
    }
}

fn head<'a>(input: &'a Peeked<'_>) -> &'a [u8] {
    input.get_ref().0.get_ref()
}

fn unreadable(head: &[u8]) -> Option<InputError> {
    let starts = |magics: &[&[u8]]| magics.iter().any(|magic| head.starts_with(magic));
    if starts(&[b"PK\x03\x04", b"\xD0\xCF\x11\xE0"]) {
        Some(InputError::Spreadsheet)
    } else if starts(&[b"7z\xBC\xAF", b"Rar!", b"\x1F\x9D", b"LZIP", b"\x5D\0\0"])
        || Compression::of(head).is_some()
        || head.get(257..262) == Some(b"ustar")
    {
        Some(InputError::Archive)
    } else {
        lines::decode(&head[..head.len().min(1024)]).contains('\0').then_some(InputError::UnknownFormat)
    }
}
