//! How `status`, `set`, `pause` and `resume` talk to a running daemon.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use serde_json::Value;
use ureq::http::{Method, Request, StatusCode};

use super::Failure;
use crate::config::setting::values::endpoint;
use crate::config::{self, Control};
use crate::report::Record;

/// The timeout of a request. The daemon closes a connection after this long itself.
const TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Args)]
#[command(about = None, long_about = None)]
pub(super) struct Client {
    /// The daemon's HOST:PORT [default: 127.0.0.1:9653]
    #[arg(long, value_name = "ADDRESS")]
    control: Option<String>,
    /// A file with the bearer token, if the daemon has one
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Print the daemon's answer as JSON
    #[arg(long)]
    json: bool,
}

impl Client {
    pub fn call(&self, method: Method, path: &str, body: &str) -> Result<Value, Failure> {
        let (address, status, text) = self.request(method, path, body, "application/json")?;
        let Ok(answer) = serde_json::from_str::<Value>(&text) else {
            return Err(Failure::Running(format!("what answers at {address} is not `burstline run`: {status}")));
        };
        match answer["error"].as_str() {
            None => Ok(answer),
            Some(reason) if matches!(status.as_u16(), 400..=404) => Err(Failure::Usage(reason.to_owned())),
            Some(reason) => Err(Failure::Running(reason.to_owned())),
        }
    }

    pub fn text_at(&self, path: &str) -> Result<String, Failure> {
        let (address, status, text) = self.request(Method::GET, path, "", "text/plain")?;
        if status.is_success() {
            Ok(text)
        } else {
            Err(Failure::Running(format!("the daemon at {address} answers {status}")))
        }
    }

    /// Gives the daemon's address, and the status and body of its answer.
    fn request(
        &self,
        method: Method,
        path: &str,
        body: &str,
        accept: &str,
    ) -> Result<(String, StatusCode, String), Failure> {
        let named = config::read_flag("control", self.control.as_deref(), endpoint)?;
        let address = named.map_or_else(|| format!("127.0.0.1:{}", Control::SENDER_PORT), |named| named.to_string());
        let mut request =
            Request::builder().method(method).uri(format!("http://{address}{path}")).header("Accept", accept);
        if let Some(path) = &self.token_file {
            request = request.header("Authorization", format!("Bearer {}", config::read_token(path)?));
        }
        let unreachable =
            |cause: &dyn std::fmt::Display| Failure::Running(format!("no daemon answers at {address}: {cause}"));
        // The token must go to the daemon alone, and not to a proxy or wherever a redirect leads.
        let settings = ureq::Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_global(Some(TIMEOUT));
        let request = request.body(body).map_err(|error| unreachable(&error))?;
        let mut response = settings.build().new_agent().run(request).map_err(|error| unreachable(&error.into_io()))?;
        let text = response.body_mut().read_to_string().map_err(|error| unreachable(&error))?;
        Ok((address, response.status(), text))
    }

    /// Prints the answer, as JSON or as `words` puts it.
    pub fn print(&self, answer: &Value, words: impl FnOnce() -> Result<String, Failure>) -> Result<(), Failure> {
        super::print(if self.json { Record::Summary.line(answer) } else { words()? })
    }
}
