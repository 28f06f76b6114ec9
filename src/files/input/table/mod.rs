//! Tables as people save them and tools export them. The first rows decide how to read one, and from then on every row
//! must fit: a value is never guessed or passed over without a word.

mod cells;
mod column;
mod delimited;
mod delimiter;
mod names;
mod number;
mod plan;
mod rows;
mod shape;
mod stamp;
#[cfg(test)]
mod tests;
mod time;

pub(super) use cells::Cells;
pub(super) use delimited::read_delimited;
pub(super) use number::nanos;
pub(super) use rows::Table;
pub(super) use stamp::is_stamp;
