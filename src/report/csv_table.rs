//! Results as CSV. Each column is a field of their JSON, so the two have the same names and units.

use serde_json::Value;

use super::JsonObject;

/// `columns` has the paths of the fields, with spaces between them and a slash for each level.
pub(super) fn write(columns: &str, rows: impl IntoIterator<Item = JsonObject>) -> String {
    let mut table = csv::Writer::from_writer(Vec::new());
    // Writing into memory cannot fail.
    let _ = table.write_record(columns.split_whitespace().map(|path| path.replace('/', "_")));
    for row in rows {
        let _ = table.write_record(columns.split_whitespace().map(|path| field(row.get(path))));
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
    use serde_json::json;

    use super::*;
    use crate::report::Unit;

    #[test]
    fn text_stays_text_and_numbers_stay_numbers() {
        let rows =
            [json!({ "name": "=1+1", "packets_lost": -2, "delay": { "p50": 0.5 } }), json!({ "name": "a,\"cells\"" })];
        let expected = "name,packets_lost,delay_p50\n'=1+1,-2,0.5\n\"a,\"\"cells\"\"\",,\n";
        let rows = rows.map(|fields| {
            let mut row = JsonObject::new(Unit::Packets);
            row.flatten(fields);
            row
        });
        assert_eq!(write("name packets_lost delay/p50", rows), expected);
    }
}
