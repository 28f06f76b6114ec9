//! Settings as users write them: keys and values from a file, a flag or a request, and the readers that check each.

mod error;
pub(crate) mod packet_values;
mod spelling;
mod table;
pub(crate) mod values;

pub(crate) use error::{ConfigError, Expected};
pub(crate) use table::{Entry, Origin, Reader, Table, blame, blame_conflict, nearest};
