//! `burstline set`.

use clap::Args;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use ureq::http::Method;

use super::Failure;
use super::client::Client;

/// Change a stream of a running sender
#[derive(Args)]
pub(super) struct Set {
    /// The stream's name, which is needed only if there are several
    stream: Option<String>,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    client: Client,
}

/// The daemon checks the values.
#[derive(Args, Serialize)]
#[group(required = true)]
#[command(about = None, long_about = None)]
struct Settings {
    /// The share of the link's slots to fill
    #[arg(long, value_name = "SHARE")]
    load: Option<String>,
    /// The Hurst parameter
    #[arg(long, value_name = "H")]
    hurst: Option<String>,
    /// Mean cells in a burst
    #[arg(long, value_name = "CELLS")]
    burst: Option<String>,
    /// The number of ON/OFF sources
    #[arg(long, value_name = "N")]
    sources: Option<String>,
    /// The longest burst
    #[arg(long, value_name = "CELLS")]
    max_burst: Option<String>,
}

impl Set {
    pub fn execute(self) -> Result<(), Failure> {
        let name = self.stream.clone().map_or_else(|| self.only_stream(), Ok)?;
        let mut body = serde_json::json!(self.settings);
        body.as_object_mut().into_iter().for_each(|settings| settings.retain(|_, value| !value.is_null()));
        let path = format!("/v1/streams/{}", utf8_percent_encode(&name, NON_ALPHANUMERIC));
        let answer = self.client.call(Method::PATCH, &path, &body.to_string())?;
        self.client.print(&answer, || {
            let settings =
                body.as_object().into_iter().flatten().map(|(key, _)| format!("{key} {}", answer["stream"][key]));
            Ok(format!("{name} has {} from slot {}\n", settings.collect::<Vec<_>>().join(", "), answer["from_slot"]))
        })
    }

    fn only_stream(&self) -> Result<String, Failure> {
        let config = self.client.call(Method::GET, "/v1/config", "")?;
        let names: Vec<_> =
            config["stream"].as_array().into_iter().flatten().filter_map(|stream| stream["name"].as_str()).collect();
        match names[..] {
            [name] => Ok(name.to_owned()),
            _ => Err(Failure::Usage(format!("name the stream to change: {}", names.join(", ")))),
        }
    }
}
