//! Gathers what one or more files hold.

use super::error::InputError;
use super::options::Options;
use super::packets::Packets;
use super::samples::Samples;
use super::series::{Reading, Series};
use crate::warning::FileWarning;

pub(super) struct Collector<'a> {
    pub options: &'a Options,
    pub reading: Reading,
    pub warnings: Vec<FileWarning>,
    content: Content,
}

enum Content {
    Nothing,
    Packets(Box<Packets>),
    Samples(Box<Samples>),
    /// A trace, which cannot be joined to another.
    Whole(Box<Series>),
}

impl<'a> Collector<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self { options, reading: Reading::default(), warnings: Vec::new(), content: Content::Nothing }
    }

    pub fn begin_file(&mut self, compression: Option<&'static str>) {
        self.reading.files += 1;
        self.reading.compression = compression;
        if let Content::Packets(packets) = &mut self.content {
            packets.end_file();
        }
    }

    /// The collected packets, created on first use. `input` names the kind of input, for the report.
    #[inline]
    pub fn packets(&mut self, input: &'static str, have_sizes: bool) -> Result<&mut Packets, InputError> {
        if let Content::Nothing = self.content {
            self.content = Content::Packets(Box::new(Packets::new(input, have_sizes, self.options)?));
        }
        match &mut self.content {
            Content::Packets(packets) if packets.have_sizes == have_sizes => Ok(packets),
            _ => Err(InputError::FilesDiffer),
        }
    }

    /// The collected samples. `first` creates them, if this is the first file.
    pub fn samples(&mut self, first: impl FnOnce() -> Samples) -> Result<&mut Samples, InputError> {
        if let Content::Nothing = self.content {
            self.content = Content::Samples(Box::new(first()));
        }
        if let Content::Samples(samples) = &mut self.content { Ok(samples) } else { Err(InputError::FilesDiffer) }
    }

    pub fn whole(&mut self, series: Series) -> Result<(), InputError> {
        let Content::Nothing = self.content else { return Err(InputError::FilesDiffer) };
        self.reading.format = series.reading.format;
        self.reading.rows = series.reading.rows;
        self.content = Content::Whole(Box::new(series));
        Ok(())
    }

    pub fn finish(mut self) -> Result<Series, InputError> {
        let mut series = match self.content {
            Content::Nothing => return Err(InputError::Empty),
            Content::Packets(packets) => packets.finish(&mut self.reading)?,
            Content::Samples(samples) => samples.finish(&mut self.reading, self.options)?,
            Content::Whole(series) => *series,
        };
        if !series.values.iter().all(|value| value.is_finite()) {
            return Err(InputError::TooLarge);
        }
        self.warnings.dedup();
        series.warnings.splice(..0, self.warnings);
        Ok(Series { reading: self.reading, ..series })
    }
}
