//! The list of models, and what follows from it.

use std::ops::Deref;

use serde::Serialize;

use super::conflict::Conflict;
use super::interface::{Basics, Configurable, TrafficModel};
use super::onoff::OnOff;
use super::settings::ModelSettings;
use crate::schedule::LinkRate;

/// Makes [`Model`], [`Kind`] and every match on them from lines of the form `Variant(Type) = "name in a config"`.
macro_rules! register_models {
    ($($(#[$attribute:meta])* $variant:ident($type:ty) = $name:literal,)*) => {
        /// Any of the traffic models. It has the methods of [`TrafficModel`].
        #[derive(Clone, Debug, PartialEq, Serialize)]
        #[serde(tag = "model")]
        pub(crate) enum Model {
            $($(#[$attribute])* #[serde(rename = $name)] $variant($type),)*
        }

        /// A model without its settings.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
        pub(crate) enum Kind {
            $(#[serde(rename = $name)] $variant,)*
        }

        impl Model {
            pub fn kind(&self) -> Kind {
                match self { $(Self::$variant(_) => Kind::$variant,)* }
            }
        }

        impl Deref for Model {
            type Target = dyn TrafficModel;

            fn deref(&self) -> &Self::Target {
                match self { $(Self::$variant(model) => model,)* }
            }
        }

        impl Kind {
            pub const ALL: &[(&str, Self)] = &[$(($name, Self::$variant),)*];

            pub fn keys(self) -> &'static [&'static str] {
                match self { $(Self::$variant => <$type>::KEYS,)* }
            }

            fn configure(self, settings: &ModelSettings, old: &Model, basics: Basics) -> Result<Model, Conflict> {
                match self {
                    $(Self::$variant => {
                        let previous = if let Model::$variant(previous) = old { Some(previous) } else { None };
                        <$type>::configure(settings, previous, basics).map(Model::$variant)
                    })*
                }
            }
        }
    };
}

register_models! {
    #[serde(serialize_with = "OnOff::write_keys")]
    OnOff(OnOff) = "onoff",
    MgInf(super::mginf::MgInf) = "mginf",
    Farima(super::shaped::Farima) = "farima",
    Fgn(super::shaped::Fgn) = "fgn",
    Poisson(super::poisson::Poisson) = "poisson",
    Cbr(super::cbr::Cbr) = "cbr",
    Replay(super::replay::Replay) = "replay",
}

/// New values for some keys of a stream's model. The others stay as they are.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub(crate) struct ModelUpdate {
    pub model: Option<Kind>,
    #[serde(flatten)]
    pub settings: ModelSettings,
}

impl Model {
    /// Whether several streams together leave no idle slot.
    pub fn overfill_a_link<'a>(models: impl ExactSizeIterator<Item = &'a Self>) -> bool {
        // Ten loads of 0.1 must count as 1, though their sum rounds below it.
        models.len() > 1 && models.map(|model| model.load()).sum::<f64>() >= 1.0 - 1e-12
    }
}

impl Kind {
    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    /// The error for `key`, if it belongs to other models and not to this one.
    pub fn foreign_key_error(self, key: &'static str) -> Option<Conflict> {
        let owners: Vec<_> =
            Self::ALL.iter().filter(|(_, kind)| kind.keys().contains(&key)).map(|(name, _)| *name).collect();
        (!owners.is_empty() && !self.keys().contains(&key)).then(|| Conflict::ForeignKey {
            key,
            model: self.name(),
            owners,
        })
    }
}

impl ModelUpdate {
    pub fn of_load(load: f64) -> Self {
        Self { model: None, settings: ModelSettings { load: Some(load), ..ModelSettings::default() } }
    }

    /// The error for the first key that is set here and that a model of this kind does not have.
    pub fn first_foreign_key(&self, kind: Kind) -> Option<Conflict> {
        let given = serde_json::json!(self.settings);
        let keys = Kind::ALL.iter().flat_map(|(_, kind)| kind.keys());
        keys.filter(|&&key| !given[key].is_null()).find_map(|key| self.model.unwrap_or(kind).foreign_key_error(key))
    }

    /// A change of kind keeps the load and H, and gives the rest their defaults.
    pub fn apply(&self, old: &Model, link: LinkRate) -> Result<Model, Conflict> {
        self.first_foreign_key(old.kind()).map_or(Ok(()), Err)?;
        let basics = Basics {
            load: self.settings.load.unwrap_or(old.load()),
            hurst: self.settings.hurst.or(old.hurst()).unwrap_or(OnOff::default().hurst),
            link,
        };
        self.model.unwrap_or(old.kind()).configure(&self.settings, old, basics)
    }
}
