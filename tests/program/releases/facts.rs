//! A fact is one line that says what a script can depend on, found by asking the program.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value;

use crate::support::*;

pub type Facts = BTreeSet<String>;

/// In a live run, whether these fields are there depends on the host's timing.
const BY_CHANCE: [&str; 5] = ["/warning", "/warning_code", "/hurst_reason", "/loss_bursts", "/fidelity/cause"];
/// The items of these lists depend on the host, in any command that looks at its cores and sockets.
const OF_THE_HOST: [&str; 2] = ["/warnings/*", "/warning_codes/*"];

/// Each field's path, and its type where it has a value.
pub fn fields(facts: &mut Facts, path: &str, value: &Value) {
    let kind = match value {
        Value::Null => "",
        Value::Bool(_) => " is a boolean",
        Value::Number(_) => " is a number",
        Value::String(_) => " is a string",
        Value::Array(items) => {
            for item in items {
                fields(facts, &format!("{path}/*"), item);
            }
            " is a list"
        }
        Value::Object(members) => {
            for (name, member) in members {
                fields(facts, &format!("{path}/{name}"), member);
            }
            " is an object"
        }
    };
    facts.extend([path.to_owned(), format!("{path}{kind}")]);
}

/// Each metric's type, and the names of its labels.
pub fn metrics(facts: &mut Facts, service: &str, text: &str) {
    for line in text.lines().filter(|line| !line.is_empty() && !line.starts_with("# HELP")) {
        let fact = line.strip_prefix("# TYPE ").map(String::from).unwrap_or_else(|| {
            let series = line.rsplit_once(' ').unwrap().0;
            series.split('"').step_by(2).collect()
        });
        facts.insert(format!("metric {service} {fact}"));
    }
}

/// The summary's fields, of a command that sends nothing. The command runs in a release's folder.
pub fn of_command(folder: &Path, line: &str) -> Facts {
    let mut facts = Facts::new();
    fields(&mut facts, &format!("json {line}: "), &super::summary_in(folder, line));
    if line.starts_with("check") { without(facts, &OF_THE_HOST) } else { facts }
}

/// Runs a command to its end. Gives its exit status, the fields of its summary and of any trials' lines, and its CSV
/// columns, each with its place, by which `cut` and `awk` find it.
pub fn of_reports(label: &str, line: &str) -> Facts {
    let table = tempfile::NamedTempFile::new().unwrap();
    let output = burstline(line).arg("--json").arg("--csv").arg(table.path()).output().unwrap();
    assert!(!output.stdout.is_empty(), "{line}: {}", text(&output.stderr));
    let mut facts = Facts::from([format!("status {label}: {}", output.status.code().unwrap())]);
    for record in text(&output.stdout).lines() {
        let record: Value = serde_json::from_str(record).unwrap();
        fields(&mut facts, &format!("json {label}, {}: ", record["type"].as_str().unwrap()), &record);
    }
    let table = std::fs::read_to_string(table).unwrap();
    for (place, column) in (1..).zip(table.lines().next().unwrap().split(',')) {
        facts.insert(format!("csv {label}: column {place:02} is {column}"));
    }
    facts
}

/// The facts of a live run that hold on any host, however busy.
pub fn without_chance(facts: Facts) -> Facts {
    without(without(facts, &BY_CHANCE), &OF_THE_HOST)
}

/// Leaves out the fields whose paths end in one of `endings`, and all that they hold.
pub fn without(mut facts: Facts, endings: &[&str]) -> Facts {
    let is_under = |fact: &str, ending: &str| {
        let mut rests = fact.split(ending).skip(1);
        rests.any(|rest| rest.is_empty() || rest.starts_with([' ', '/']))
    };
    facts.retain(|fact| !endings.iter().any(|ending| is_under(fact, ending)));
    facts
}

/// Gathers the facts of several cases at once, since each mostly waits.
pub fn of_each<T: Send>(cases: impl IntoIterator<Item = T>, gather: impl Fn(T) -> Facts + Sync) -> Facts {
    std::thread::scope(|scope| {
        let threads: Vec<_> = cases.into_iter().map(|case| scope.spawn(|| gather(case))).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    })
}
