//! The `[pacing]`, `[generator]` and `[control]` tables. None of them changes the schedule.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use serde::{Serialize, Serializer};

use super::keys;
use crate::config::setting::values::{endpoint, moment, share, span, whole, word};
use crate::config::setting::{ConfigError, Expected, Origin, Table};
use crate::dataplane::pacer::{OnStall, Tolerances};
use crate::os::host::{MAX_CPUS, Placement};
use crate::os::net::Endpoint;
use crate::schedule::{Span, UnixTime};
use crate::traffic::model::Lanes;
use crate::traffic::pipeline::{MAX_THREADS, Tuning};

const SIMD_VARIABLE: &str = "BURSTLINE_SIMD";

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Pacing {
    pub cdvt: u64,
    pub max_lag: Span,
    pub max_lateness: Span,
    pub on_stall: OnStall,
    pub max_slip: f64,
    pub spin: Span,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cpu: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub priority: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_at: Option<UnixTime>,
}

impl Pacing {
    pub(super) fn read(table: &Table) -> Result<Self, ConfigError> {
        keys::PACING.check(table)?;
        let time = |key, least| table.read(key, span(least..=Span::seconds(60)));
        let start_at = table.read("start_at", moment)?;
        // Hosts that start together must stay in step, so neither may slip.
        let default_on_stall = if start_at.is_some() { OnStall::Repay } else { OnStall::Slip };
        Ok(Self {
            cdvt: table.read("cdvt", whole(1..=1_000_000))?.unwrap_or(64),
            max_lag: time("max_lag", Span(1000))?.unwrap_or(Span::millis(100)),
            max_lateness: time("max_lateness", Span::NANOSECOND)?.unwrap_or(Span::millis(1)),
            on_stall: table.read("on_stall", word(&OnStall::ALL))?.unwrap_or(default_on_stall),
            max_slip: table.read("max_slip", share)?.unwrap_or(0.05),
            // A sleeping thread commonly wakes 50 to 100 µs late.
            spin: time("spin", Span(0))?.unwrap_or(Span(200_000)),
            cpu: table.read("cpu", whole(0..=MAX_CPUS - 1))?,
            priority: table.read("priority", whole(1..=99))?,
            start_at,
        })
    }

    pub fn placement(&self) -> Placement {
        Placement { cpu: self.cpu, priority: self.priority }
    }

    pub fn tolerances(&self) -> Tolerances {
        Tolerances { max_lateness: self.max_lateness, max_slip: self.max_slip }
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Generator {
    #[serde(skip_serializing_if = "Option::is_none")]
    threads: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    slice: Option<u64>,
    #[serde(skip)]
    lanes: Lanes,
}

impl Generator {
    pub(super) fn read(table: &Table) -> Result<Self, ConfigError> {
        keys::GENERATOR.check(table)?;
        Ok(Self {
            threads: table.read("threads", whole(1..=MAX_THREADS))?,
            slice: table.read("slice", whole(1..=super::MAX_SLOTS))?,
            lanes: Self::lanes()?,
        })
    }

    /// The SIMD lanes that the environment asks for.
    pub fn lanes() -> Result<Lanes, ConfigError> {
        let mut environment = Table::default();
        if let Some(value) = std::env::var_os(SIMD_VARIABLE).filter(|value| !value.is_empty()) {
            environment.set("on this processor it", &value.to_string_lossy(), Origin::NamedFlag(SIMD_VARIABLE));
        }
        let choices: Vec<_> = [("auto", Lanes::widest())].into_iter().chain(Lanes::available()).collect();
        Ok(environment.read("on this processor it", word(&choices))?.unwrap_or_else(Lanes::widest))
    }

    /// The tuning, with `threads` threads unless the user chose.
    pub fn tuning(&self, threads: usize) -> Tuning {
        Tuning { threads: self.threads.unwrap_or(threads), slice: self.slice.unwrap_or(u64::MAX), lanes: self.lanes }
    }

    pub(super) fn is_automatic(&self) -> bool {
        self.threads.is_none() && self.slice.is_none()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Control {
    pub listen: Listen,
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "optional_path")]
    pub token_file: Option<PathBuf>,
}

/// Where HTTP is served.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Listen {
    Off,
    /// The user did not choose an address, so the run goes on without HTTP if this one is taken.
    Default(Endpoint),
    Named(Endpoint),
}

impl Control {
    pub const SENDER_PORT: u16 = 9653;
    /// The receiver's port differs from the sender's, so that the two can share a host with no setting.
    pub const RECEIVER_PORT: u16 = 9654;

    pub(super) fn read(table: &Table, default_port: u16) -> Result<Self, ConfigError> {
        keys::CONTROL.check(table)?;
        let listen = |text: &str| match endpoint(text) {
            Ok(endpoint) => Ok(Listen::Named(endpoint)),
            Err(_) if text.eq_ignore_ascii_case("off") => Ok(Listen::Off),
            Err(_) => Err(Expected(format!("HOST:PORT, such as 127.0.0.1:{default_port}, or off"))),
        };
        let default = || Listen::Default(SocketAddr::from((Ipv4Addr::LOCALHOST, default_port)).into());
        Ok(Self {
            listen: table.read("listen", listen)?.unwrap_or_else(default),
            token_file: table.read("token_file", |text: &str| Ok(text.into()))?,
        })
    }

    /// The control plane of a receiver, which has flags and no file.
    pub fn of_receiver(listen: Option<&str>, token_file: &Option<String>) -> Result<Self, ConfigError> {
        let mut table = Table::default();
        table.set_flags([("token_file", token_file)]);
        if let Some(text) = &listen {
            table.set("listen", text, Origin::NamedFlag("--control"));
        }
        Self::read(&table, Self::RECEIVER_PORT)
    }
}

pub(super) fn optional_path<S: Serializer>(path: &Option<PathBuf>, serializer: S) -> Result<S::Ok, S::Error> {
    path.as_deref().map(Path::to_string_lossy).serialize(serializer)
}

impl Serialize for Listen {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Off => serializer.serialize_str("off"),
            Self::Default(endpoint) | Self::Named(endpoint) => endpoint.serialize(serializer),
        }
    }
}
