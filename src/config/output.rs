//! The `[output]` table: where frames go, and what they look like.

use std::net::SocketAddr;
use std::path::PathBuf;

use serde::{Serialize, Serializer};

use super::keys;
use super::packets::Ranges;
use super::transport::TransportConfig;
use crate::config::setting::values::{endpoint, interface, listen_on, span, span_or_seconds, truth, whole, word};
use crate::config::setting::{ConfigError, Origin, Table};
use crate::dataplane::pacer::MAX_CELLS_PER_FRAME;
use crate::dataplane::wire::{Framing, Pseudowire};
use crate::os::net::{Endpoint, Flooded, ListenOn, validate_target};
use crate::schedule::{LinkKind, Span};

/// The longest `frame_window`. The schedule must be known a whole window ahead, and the look-ahead is a few times this.
pub(crate) const MAX_FRAME_WINDOW: Span = Span::millis(100);
/// What RFC 2544 waits after a trial.
const DEFAULT_RECEIVE_WAIT: Span = Span::seconds(2);
const MAX_RECEIVE_WAIT: Span = Span::seconds(3600);

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Output {
    #[serde(flatten)]
    pub transport: TransportConfig,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interface: Option<String>,
    #[serde(flatten)]
    pub(super) ranges: Ranges,
    framing: FramingKind,
    label: u32,
    control_word: bool,
    sequencing: bool,
    pub cells_per_frame: usize,
    pub frame_window: Span,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub receive: Option<ListenOn>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub receive_interface: Option<String>,
    /// The `receive_wait` that the user set. `None` leaves the choice to the command.
    #[serde(serialize_with = "write_receive_wait")]
    pub(super) receive_wait: Option<Span>,
    accept_flooded: bool,
    #[serde(flatten)]
    pub remote: Option<RemoteReceiver>,
}

/// A `burstline receive` that counts for this run.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct RemoteReceiver {
    /// The address of the receiver's control plane.
    #[serde(rename = "remote_receiver")]
    pub address: Endpoint,
    #[serde(rename = "remote_token_file", skip_serializing_if = "Option::is_none")]
    #[serde(serialize_with = "super::runtime::optional_path")]
    pub token_file: Option<PathBuf>,
    #[serde(skip)]
    pub allow_public: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum FramingKind {
    Cell,
    Pseudowire,
}

impl Output {
    /// Reads a port's output. Any of the port's `streams` may have a target of its own.
    pub(super) fn read(table: &Table, kind: LinkKind, streams: &[(Origin, Table)]) -> Result<Self, ConfigError> {
        keys::output().check(table)?;
        let framings = [("cell", FramingKind::Cell), ("pseudowire", FramingKind::Pseudowire)];
        let mut output = Self {
            transport: TransportConfig::read(table)?,
            ranges: Ranges::read(table, table)?,
            interface: table.read("interface", interface)?,
            framing: table.read("framing", word(&framings))?.unwrap_or(FramingKind::Cell),
            label: table.read("label", whole(Pseudowire::LABELS))?.unwrap_or(100),
            control_word: table.read("control_word", truth)?.unwrap_or(true),
            sequencing: table.read("sequencing", truth)?.unwrap_or(true),

            cells_per_frame: table.read("cells_per_frame", whole(1..=MAX_CELLS_PER_FRAME))?.unwrap_or(1),
            frame_window: table.read("frame_window", span(Span(0)..=MAX_FRAME_WINDOW))?.unwrap_or(Span::millis(1)),
            receive: table.read("receive", listen_on)?,
            receive_interface: table.read("receive_interface", interface)?,
            receive_wait: table.read("receive_wait", span_or_seconds(Span(0)..=MAX_RECEIVE_WAIT))?,
            accept_flooded: table.read("accept_flooded", truth)?.unwrap_or(false),
            remote: RemoteReceiver::read(table)?,
        };
        for (_, stream) in streams {
            if !output.transport.has_target() {
                keys::refuse(stream, &["target"], "a stream's target stands in for its port's, and that has none")?;
            } else if output.cells_per_frame > 1 {
                keys::refuse(stream, &["target"], "streams share frames unless cells_per_frame is 1")?;
            }
            output.transport.read_stream(stream)?;
        }
        if !streams.is_empty() && !output.transport.has_target() {
            keys::refuse(table, &["remote_receiver"], "the traffic needs a target too, which is where it is sent")?;
        }
        match kind {
            LinkKind::Cells => keys::refuse(table, Ranges::KEYS, keys::NEEDS_SIZE)?,
            LinkKind::Packets if output.framing != FramingKind::Cell => {
                keys::refuse(table, &["framing"], keys::OF_CELLS)?
            }
            LinkKind::Packets if output.cells_per_frame > 1 => {
                keys::refuse(table, &["cells_per_frame"], keys::OF_CELLS)?
            }
            LinkKind::Packets => {}
        }
        Ok(output)
    }

    /// A copy that sends the same frames over UDP to `target`. They are segmented only if these settings would be.
    pub(super) fn on_loopback(&self, target: Option<SocketAddr>) -> Result<Self, ConfigError> {
        let transport = self.transport.on_loopback(target)?;
        Ok(Self { transport, interface: None, receive: None, receive_interface: None, remote: None, ..self.clone() })
    }

    /// How long a missing cell or packet may still be on its way.
    pub fn receive_wait(&self) -> Span {
        self.receive_wait.unwrap_or(DEFAULT_RECEIVE_WAIT)
    }

    /// Whether the user has said where traffic comes back, on this host or another.
    pub fn listens(&self) -> bool {
        self.receive.is_some() || self.remote.is_some()
    }

    /// The frames that the run's receiver must not take for ones that crossed the device.
    pub fn flooded(&self) -> Flooded {
        if self.accept_flooded { Flooded::None } else { Flooded::ForOthers }
    }

    pub fn framing(&self) -> Framing {
        match self.framing {
            FramingKind::Cell => Framing::Cell,
            FramingKind::Pseudowire => Framing::Pseudowire(Pseudowire {
                label: self.label,
                control_word: self.control_word,
                sequencing: self.sequencing,
            }),
        }
    }
}

fn write_receive_wait<S: Serializer>(wait: &Option<Span>, serializer: S) -> Result<S::Ok, S::Error> {
    wait.unwrap_or(DEFAULT_RECEIVE_WAIT).serialize(serializer)
}

impl RemoteReceiver {
    fn read(table: &Table) -> Result<Option<Self>, ConfigError> {
        let allow_public = table.read("allow_public_target", truth)?.unwrap_or(false);
        let guarded = |text: &str| {
            let address = endpoint(text.trim_start_matches("http://").trim_end_matches('/'))?;
            address.literal().map_or(Ok(()), |literal| validate_target(literal, allow_public))?;
            Ok(address)
        };
        let Some(address) = table.read("remote_receiver", guarded)? else {
            return keys::refuse(table, &["remote_token_file"], "it needs a remote_receiver").map(|()| None);
        };
        keys::refuse(table, &["receive"], "give receive or remote_receiver, not both: one place counts the traffic")?;
        let token_file = table.read("remote_token_file", |text: &str| Ok(text.into()))?;
        Ok(Some(Self { address, token_file, allow_public }))
    }
}
