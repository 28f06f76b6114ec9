//! Results as CSV. Each column is a field of their JSON, so the two have the same names and units.

use serde::Serialize;
use serde_json::{Value, json};

use super::naming::{Named, reword};
use crate::schedule::LinkKind;

/// `columns` has the paths of the fields, with spaces between them and a slash for each level.
pub(super) fn write<T: Serialize>(kind: LinkKind, columns: &str, rows: &[T]) -> String {
    let paths: Vec<_> = columns.split_whitespace().map(|path| reword(kind, path)).collect();
    let mut table = csv::Writer::from_writer(Vec::new());
    // Writing into memory cannot fail.
    let _ = table.write_record(paths.iter().map(|path| path.replace('/', "_")));
    for row in rows {
        let fields = json!(Named(Some(kind), row));
        let _ = table.write_record(paths.iter().map(|path| field(fields.pointer(&format!("/{path}")))));
    }
    String::from_utf8_lossy(&table.into_inner().unwrap_or_default()).into_owned()
}

fn field(value: Option<&Value>) -> String {
    match value {
        None | Some(Value::Null) => String::new(),
        // A spreadsheet would take such text for a formula, and run it.
        Some(Value::String(text)) if text.trim_start().starts_with(['=', '+', '-', '@']) => format!("'{text}"),
        Some(Value::String(text)) => text.clone(),
        Some(other) => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_and_numbers_stay_numbers() {
        let rows =
            [json!({ "name": "=1+1", "cells_lost": -2, "delay": { "p50": 0.5 } }), json!({ "name": "a,\"cells\"" })];
        let expected = "name,packets_lost,delay_p50\n'=1+1,-2,0.5\n\"a,\"\"cells\"\"\",,\n";
        assert_eq!(write(LinkKind::Packets, "name cells_lost delay/p50", &rows), expected);
    }
}
