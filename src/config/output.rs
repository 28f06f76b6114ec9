//! The `[output]` table: where frames go, and what they look like.

use serde::Serialize;

use super::keys;
use super::table::{ConfigError, Table};
use super::units::{Span, endpoint, place, span, truth, whole, word};
use crate::net::{Endpoint, Place, target_objection};
use crate::pacer::MAX_CELLS_PER_FRAME;
use crate::wire::{Framing, Pseudowire};

/// The schedule must be known a whole window ahead, and the look-ahead is a few times this.
const MAX_FRAME_WINDOW: Span = Span::millis(100);

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Output {
    pub transport: TransportKind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<Endpoint>,
    pub allow_public_target: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bind: Option<Endpoint>,
    pub segmentation: bool,
    framing: FramingKind,
    label: u32,
    control_word: bool,
    pub cells_per_frame: usize,
    pub frame_window: Span,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub receive: Option<Place>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TransportKind {
    Udp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum FramingKind {
    Cell,
    Pseudowire,
}

impl Output {
    pub(super) fn read(table: &Table) -> Result<Self, ConfigError> {
        keys::OUTPUT.check(table)?;
        let allow_public_target = table.read("allow_public_target", truth)?.unwrap_or(false);
        let target = |text: &str| {
            let target = endpoint(text)?;
            let objection = target.literal().and_then(|address| target_objection(address, allow_public_target));
            objection.map_or(Ok(target), |allowed| Err(allowed.to_owned()))
        };
        let framings = [("cell", FramingKind::Cell), ("pseudowire", FramingKind::Pseudowire)];
        Ok(Self {
            transport: table.read("transport", word(&[("udp", TransportKind::Udp)]))?.unwrap_or(TransportKind::Udp),
            target: table.read("target", target)?,
            allow_public_target,
            bind: table.read("bind", endpoint)?,
            segmentation: table.read("segmentation", truth)?.unwrap_or(true),
            framing: table.read("framing", word(&framings))?.unwrap_or(FramingKind::Cell),
            label: table.read("label", whole(Pseudowire::LABELS))?.unwrap_or(100),
            control_word: table.read("control_word", truth)?.unwrap_or(true),
            cells_per_frame: table.read("cells_per_frame", whole(1..=MAX_CELLS_PER_FRAME))?.unwrap_or(1),
            frame_window: table.read("frame_window", span(Span(0)..=MAX_FRAME_WINDOW))?.unwrap_or(Span::millis(1)),
            receive: table.read("receive", place)?,
        })
    }

    pub fn framing(&self) -> Framing {
        match self.framing {
            FramingKind::Cell => Framing::Cell,
            FramingKind::Pseudowire => {
                Framing::Pseudowire(Pseudowire { label: self.label, control_word: self.control_word })
            }
        }
    }
}
