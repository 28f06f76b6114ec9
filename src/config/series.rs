//! The flags of `series`, checked as the keys of a stream are.

use clap::{Args, ValueEnum};

use super::keys;
use super::model::read_model_update;
use crate::config::setting::values::{real, whole, word};
use crate::config::setting::{ConfigError, Origin, Table, blame_conflict};
use crate::traffic::model::process::{Arma, Family, Gaussian, Marginal, Method, Occupancy};
use crate::traffic::model::{Conflict, Kind, Limit};

#[derive(Args, Clone, Debug)]
#[command(about = None, long_about = None)]
pub(crate) struct SeriesFlags {
    #[arg(value_enum, ignore_case = true)]
    process: Name,
    /// The Hurst parameter, between 0 and 1; for mginf, above 0.5 [default: 0.8]
    #[arg(long, value_name = "H")]
    hurst: Option<String>,
    /// The number of values [default: 65536]
    #[arg(long, value_name = "N")]
    samples: Option<String>,
    /// The same seed gives the same values [default: random, and reported]
    #[arg(long, value_name = "N")]
    seed: Option<String>,
    /// spectral, davies-harte, hosking or haslett-raftery; for mginf, decomposed or plain [default: the first]
    #[arg(long)]
    method: Option<String>,
    /// farima: the autoregressive terms, such as 0.5,-0.2
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    ar: Option<String>,
    /// farima: the moving-average terms
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    ma: Option<String>,
    /// farima, fgn: exponential, lognormal, gamma or pareto, each with mean 1 [default: standard normal]
    #[arg(long)]
    marginal: Option<String>,
    /// The standard deviation of a lognormal or gamma marginal [default: 1 and 0.5]
    #[arg(long)]
    cv: Option<String>,
    /// The tail index of a Pareto marginal [default: 2.5]
    #[arg(long, value_name = "ALPHA")]
    tail: Option<String>,
    /// mginf: the mean occupancy [default: 20]
    #[arg(long)]
    mean: Option<String>,
    /// mginf: the correlation of neighbouring values [default: 0.5]
    #[arg(long, value_name = "R1")]
    lag1: Option<String>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Name {
    /// Fractional Gaussian noise
    Fgn,
    /// F-ARIMA(p, H − 1/2, q)
    Farima,
    /// The occupancy of an M/G/∞ queue
    Mginf,
}

pub(crate) struct SeriesConfig {
    pub process: Process,
    pub samples: u64,
    pub seed: Option<u64>,
}

pub(crate) enum Process {
    Gaussian(Gaussian, Method, Option<Marginal>),
    /// An M/G/∞ process, and whether it is drawn by the decomposed method.
    Occupancy(Occupancy, bool),
}

impl SeriesFlags {
    pub fn read(&self) -> Result<SeriesConfig, ConfigError> {
        let mut own = Table::default();
        let mut shared = Table::default();
        own.set_flags([
            ("hurst", &self.hurst),
            ("samples", &self.samples),
            ("seed", &self.seed),
            ("method", &self.method),
        ]);
        shared.set_flags([("ar", &self.ar), ("ma", &self.ma), ("marginal", &self.marginal), ("cv", &self.cv)]);
        shared.set_flags([("tail", &self.tail), ("mean", &self.mean), ("lag1", &self.lag1)]);
        let settings = read_model_update(&shared)?.settings;
        let placed = (Origin::Flag, shared);
        let blame = |conflict: Conflict| blame_conflict(&placed, conflict);
        let (kind, family) = match self.process {
            Name::Fgn => (Kind::Fgn, Some(Family::Fgn)),
            Name::Farima => (Kind::Farima, Some(Family::Farima)),
            Name::Mginf => (Kind::MgInf, None),
        };
        keys::check_model(kind, &placed)?;
        let limit = if family.is_some() { Limit::ANY_HURST } else { Limit::HURST };
        let hurst = own.read("hurst", real(limit))?.unwrap_or(Occupancy::DEFAULT.hurst);
        let process = match family {
            Some(family) => {
                let methods = [
                    ("spectral", Method::Spectral),
                    ("davies-harte", Method::DaviesHarte),
                    ("hosking", Method::Hosking),
                    ("haslett-raftery", Method::HaslettRaftery),
                ];
                let marginal = settings.changes_marginal().then(|| settings.marginal(Marginal::Normal { cv: 1.0 }));
                Process::Gaussian(
                    Gaussian { family, hurst, arma: settings.arma(&Arma::default()).map_err(blame)? },
                    own.read("method", word(&methods))?.unwrap_or(Method::Spectral),
                    marginal.transpose().map_err(blame)?,
                )
            }
            None => Process::Occupancy(
                settings.occupancy(hurst, Occupancy::DEFAULT),
                own.read("method", word(&[("decomposed", true), ("plain", false)]))?.unwrap_or(true),
            ),
        };
        Ok(SeriesConfig {
            process,
            samples: own.read("samples", whole(1..=super::MAX_SLOTS))?.unwrap_or(1 << 16),
            seed: own.read("seed", whole(0..=u64::MAX))?,
        })
    }
}
