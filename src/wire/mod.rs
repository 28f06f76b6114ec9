//! The bytes of cells, test payloads and the frames that carry them.

mod cell;
mod frame;
mod payload;
mod pseudowire;

pub(crate) use cell::Header;
pub(crate) use frame::{Cells, Frames, Framing, Layout};
pub(crate) use payload::Payload;
pub(crate) use pseudowire::Pseudowire;
