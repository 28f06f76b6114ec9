//! A warning on its way from a receiver on another host, which may be of another version.

use serde::{Deserialize, Serialize};
use strum::VariantNames;

use super::kinds::{ValidityIssue, Warning};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RemoteWarning {
    code: String,
    doubt: Option<ValidityIssue>,
    words: String,
}

impl From<&Warning> for RemoteWarning {
    fn from(warning: &Warning) -> Self {
        Self { code: warning.code().into(), doubt: warning.doubt(), words: warning.to_string() }
    }
}

impl From<RemoteWarning> for Warning {
    fn from(RemoteWarning { code, doubt, words }: RemoteWarning) -> Self {
        let code = Self::VARIANTS.iter().find(|&&known| known == code).unwrap_or(&"relayed");
        // "This host" in its words is the receiver's.
        let words = format!("the remote receiver says: {}", words.replace(char::is_control, " "));
        Self::Elsewhere { code, doubt, port: None, words }
    }
}
