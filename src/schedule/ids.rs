//! The ids of a run's ports and streams. Each indexes only its own kind of list.

use typed_index_collections::TiVec;

/// A port's position in the config, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PortId(pub u16);

/// A stream's index in its run, which its test payloads carry. The streams of one sending port are numbered together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct StreamId(pub u16);

/// A value for each port of a run.
pub(crate) type ByPort<T> = TiVec<PortId, T>;
/// A value for each stream of a run.
pub(crate) type ByStream<T> = TiVec<StreamId, T>;

impl From<usize> for PortId {
    fn from(index: usize) -> Self {
        Self(index as u16)
    }
}

impl From<PortId> for usize {
    fn from(PortId(index): PortId) -> Self {
        index.into()
    }
}

impl From<usize> for StreamId {
    fn from(index: usize) -> Self {
        Self(index as u16)
    }
}

impl From<StreamId> for usize {
    fn from(StreamId(index): StreamId) -> Self {
        index.into()
    }
}
