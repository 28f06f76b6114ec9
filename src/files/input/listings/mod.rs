//! Readers for tools' output that is not a plain table. Each reader turns the output into rows with named columns, and
//! leaves the rest to `table`.

mod choice;
mod io_stat;
mod iperf;
mod json;
mod json_walk;
mod listing;
mod prometheus;
mod tcpdump;
mod wireshark;

pub(super) use choice::read_text;
pub(super) use json::{is_json, read_json};
