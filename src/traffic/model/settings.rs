//! The values of the keys that models take, and the rules for those that several models share.

use serde::Serialize;

use super::conflict::Conflict;
use super::off_law::OffLaw;
use super::process::{Arma, Empirical, Marginal, Occupancy};
use crate::schedule::{LinkRate, Span};

/// Each distribution that `marginal` can name, with its default shape.
fn marginals() -> [(&'static str, Marginal); 6] {
    [
        ("normal", Marginal::Normal { cv: 0.3 }),
        ("exponential", Marginal::Exponential),
        ("lognormal", Marginal::Lognormal { cv: 1.0 }),
        ("gamma", DEFAULT_RATES),
        ("pareto", Marginal::Pareto { tail: 2.5 }),
        ("empirical", Marginal::Empirical(Empirical::default())),
    ]
}

pub(super) const DEFAULT_RATES: Marginal = Marginal::Gamma { cv: 0.5 };

/// The model keys of a config. A field is `None` if its key was not given. Each value is within its own range.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub(crate) struct ModelSettings {
    pub hurst: Option<f64>,
    pub load: Option<f64>,
    pub burst: Option<f64>,
    pub sources: Option<u32>,
    pub max_burst: Option<u64>,
    #[serde(serialize_with = "write_law")]
    pub off_law: Option<OffLaw>,
    pub lag1: Option<f64>,
    pub mean: Option<f64>,
    pub ar: Option<Vec<f64>>,
    pub ma: Option<Vec<f64>>,
    pub drive: Option<&'static str>,
    pub step: Option<Span>,
    pub marginal: Option<&'static str>,
    pub cv: Option<f64>,
    pub tail: Option<f64>,
    pub percentiles: Option<Vec<f64>>,
    pub levels: Option<Vec<f64>>,
    pub reach: Option<Span>,
    pub train: Option<u64>,
    #[serde(rename = "loop")]
    pub looped: Option<bool>,
    pub speed: Option<f64>,
}

impl ModelSettings {
    pub fn marginal_names() -> [&'static str; 6] {
        marginals().map(|(name, _)| name)
    }

    pub fn occupancy(&self, hurst: f64, old: Occupancy) -> Occupancy {
        Occupancy { hurst, lag1: self.lag1.unwrap_or(old.lag1), mean: self.mean.unwrap_or(old.mean) }
    }

    pub fn arma(&self, old: &Arma) -> Result<Arma, Conflict> {
        Ok(Arma::new(self.ar.as_ref().unwrap_or(&old.ar).clone(), self.ma.as_ref().unwrap_or(&old.ma).clone())?)
    }

    /// Whether the settings ask for anything but a standard normal marginal.
    pub fn changes_marginal(&self) -> bool {
        self.marginal.is_some_and(|name| name != "normal") || self.cv.or(self.tail).is_some()
    }

    pub fn marginal(&self, old: Marginal) -> Result<Marginal, Conflict> {
        let is_old = |marginal: &Marginal| std::mem::discriminant(marginal) == std::mem::discriminant(&old);
        let chosen =
            |(name, marginal): &(&str, Marginal)| self.marginal.map_or(is_old(marginal), |given| given == *name);
        let (name, fresh) = marginals().into_iter().find(chosen).unwrap_or(("exponential", Marginal::Exponential));
        let mut marginal = if is_old(&fresh) { old } else { fresh };
        let mut cv = self.cv;
        let mut tail = self.tail;
        let mut list = self.levels.as_ref().map(|_| "levels").or(self.percentiles.as_ref().map(|_| "percentiles"));
        match &mut marginal {
            Marginal::Normal { cv: old } | Marginal::Lognormal { cv: old } | Marginal::Gamma { cv: old } => {
                *old = cv.take().unwrap_or(*old);
            }
            Marginal::Pareto { tail: old } => *old = tail.take().unwrap_or(*old),
            Marginal::Empirical(old) => {
                *old = old.with(self.percentiles.as_ref(), self.levels.as_ref())?;
                old.cv = cv.take().unwrap_or(old.cv);
                list = None;
            }
            Marginal::Exponential => {}
        }
        let unused = cv.map(|_| ("cv", "normal, lognormal, gamma or empirical"));
        match unused.or(tail.map(|_| ("tail", "pareto"))).or(list.map(|key| (key, "empirical"))) {
            Some((key, owners)) => Err(Conflict::NotOfMarginal { key, marginal: name, owners }),
            None => Ok(marginal),
        }
    }

    /// The length of a step: a millisecond by default, or a slot on a link that slow.
    pub fn step(&self, old: Option<Span>, link: LinkRate) -> Result<Span, Conflict> {
        let slot = link.time_of(1);
        let step = self.step.or(old).unwrap_or(Span::millis(1).max(slot));
        if step < slot { Err(Conflict::StepTooShort { slot }) } else { Ok(step) }
    }
}

fn write_law<S: serde::Serializer>(law: &Option<OffLaw>, serializer: S) -> Result<S::Ok, S::Error> {
    law.map(OffLaw::name).serialize(serializer)
}
