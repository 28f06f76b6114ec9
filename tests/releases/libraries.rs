//! The library's interface: today's, and as each release had it. `record` adds to this list.

#[path = "library.rs"]
mod current;
#[path = "7298674/library.rs"]
mod release_7298674;
#[path = "aee044d/library.rs"]
mod release_aee044d;
