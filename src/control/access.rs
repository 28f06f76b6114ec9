//! Who may change a run over HTTP.

use std::net::IpAddr;
use std::path::PathBuf;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use subtle::ConstantTimeEq;

use crate::config;

#[derive(Clone, Debug)]
pub(crate) struct Access {
    /// Whether the server listens on loopback alone.
    pub loopback: bool,
    /// The file with the bearer token. It is read for each change, so a new token needs no restart.
    pub token_file: Option<PathBuf>,
}

impl Access {
    /// The status and reason, if a request with these headers may change nothing.
    pub fn refusal_reason(&self, headers: &HeaderMap) -> Option<(StatusCode, &'static str)> {
        let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let host = text(header::HOST).unwrap_or_default();
        // A browser says which page a request comes from. Other clients say nothing.
        if text(header::ORIGIN).is_some_and(|origin| origin.split_once("://").is_none_or(|(_, from)| from != host)) {
            return Some((StatusCode::FORBIDDEN, "a page from another origin may not change anything"));
        }
        if let Some(path) = &self.token_file {
            let Ok(token) = config::read_token(path) else {
                return Some((StatusCode::INTERNAL_SERVER_ERROR, "the daemon cannot read its token_file"));
            };
            let given = text(header::AUTHORIZATION).and_then(|value| value.split_once(' '));
            let right = given.is_some_and(|(scheme, given)| {
                scheme.eq_ignore_ascii_case("bearer") && given.as_bytes().ct_eq(token.as_bytes()).into()
            });
            return (!right)
                .then_some((StatusCode::UNAUTHORIZED, "a change needs the bearer token in the daemon's token_file"));
        }
        if !self.loopback {
            return Some((
                StatusCode::FORBIDDEN,
                "off loopback the API is read-only, unless token_file is set under [control], or --token-file is given",
            ));
        }
        // Whoever owns any other name can point it at loopback, and their page is then of this origin.
        let local = host.parse::<Authority>().is_ok_and(|authority| {
            let name = authority.host().trim_matches(['[', ']']);
            name.eq_ignore_ascii_case("localhost") || name.parse::<IpAddr>().is_ok()
        });
        (!local).then_some((
            StatusCode::FORBIDDEN,
            "with no token, a change must be sent to localhost or to an address, not to a host name",
        ))
    }
}
