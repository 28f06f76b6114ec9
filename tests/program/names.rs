//! Users' names stay as they are in every output, and ours are all to be found in the source.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::*;

const WEST: &str = "cell-a";
const EAST: &str = r#"rack "A" cell 3"#;
const STREAM: &str = r#"cells of port "cell" 2"#;

/// No run is as punctual as this asks, so there is always advice, which names the port.
fn config() -> ConfigFile {
    let [east, nowhere] = [free_udp_port(), free_udp_port()];
    ConfigFile::new(format!(
        "link.rate = '2Mbps'\npacing.max_lateness = '1ns'
        port = [{{ name = '{WEST}', target = '{nowhere}' }}, {{ name = '{EAST}', receive = '{east}', receive_wait = '0.1s' }}]
        stream = {{ name = '{STREAM}', model = 'cbr', size = 200 }}"
    ))
}

/// The output has these names, and no other "cell".
fn assert_names(output: &str, names: &[&str]) {
    let mut rest = output.to_owned();
    for name in names {
        assert!(output.contains(name), "no {name} in {output}");
    }
    for name in [WEST, EAST, STREAM] {
        rest = rest.replace(name, "");
    }
    assert!(!rest.contains("cell") && !rest.contains("packet-a") && !rest.contains("packet 3"), "{output}");
}

/// Every name and text in it, as it reads once it is parsed.
fn strings(value: &Value) -> String {
    match value {
        Value::String(text) => format!("{text}\n"),
        Value::Array(items) => items.iter().map(strings).collect(),
        // These codes are the same for cells and packets.
        Value::Object(fields) => fields
            .iter()
            .filter(|it| it.0 != "warning_codes")
            .map(|(name, value)| format!("{name} {}", strings(value)))
            .collect(),
        _ => String::new(),
    }
}

fn page_text(html: &str) -> String {
    // The config in full has the keys of cells too, and TOML's own quoting.
    html_escape::decode_html_entities(html.split("The config in full").next().unwrap()).into_owned()
}

#[test]
fn names_with_the_word_cell_are_unchanged_in_a_run_of_packets() {
    let folder = tempfile::tempdir().unwrap();
    let [page, table] = ["page.html", "table.csv"].map(|name| folder.path().join(name));
    let config = config();
    let all = [WEST, EAST, STREAM];
    let mut command = burstline(&format!("run {config} -t 60s --control 127.0.0.1:0 --report"));
    let mut daemon = Daemon::spawn(command.arg(&page).arg("--csv").arg(&table));
    let http = daemon.http();
    let status =
        http.status_when(|status| codes(status).contains(&"nothing_arrived") && status["last_second"].is_object());
    assert_eq!([&status["ports"][0]["name"], &status["ports"][1]["name"], &status["streams"][0]["name"]], all);
    assert!(
        status["received"]["warnings"][0].as_str().unwrap().starts_with(&format!("port \"{EAST}\": no packet arrived"))
    );
    assert!(status["advice"].as_str().unwrap().starts_with(&format!("at port \"{WEST}\", ")));
    assert_names(&strings(&status), &all);
    assert_names(&page_text(&http.get("/")), &all);
    assert_names(&stdout(&mut burstline(&format!("status --control {}", http.0))), &all);
    let metrics = http.get("/metrics");
    let series: Vec<_> = metrics.lines().filter(|line| !line.starts_with("# HELP")).collect();
    assert_names(&series.join("\n").replace("\\\"", "\""), &all);
    let settings: Value = serde_json::from_str(&http.get("/v1/config")).unwrap();
    assert_eq!([&settings["stream"][0]["port"], &settings["stream"][0]["to"], &settings["stream"][0]["name"]], all);
    assert_names(&stdout(burstline(&format!("set --load 0.3 --control {}", http.0)).arg(STREAM)), &[STREAM]);

    daemon.signal("INT");
    let output = daemon.output();
    assert_names(&text(&output.stdout), &all);
    assert_names(&text(&output.stderr), &[WEST, STREAM]);
    assert_names(&page_text(&std::fs::read_to_string(page).unwrap()), &all);
    assert_names(&std::fs::read_to_string(table).unwrap().replace("\"\"", "\""), &all);
}

#[test]
fn names_are_unchanged_in_what_experiments_and_check_report() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    let config = config();
    for command in ["search -t 0.2s", "probe", "benchmark"] {
        let output = burstline(&format!("{command} {config} --report")).arg(&page).output().unwrap();
        assert_names(&(text(&output.stdout) + &text(&output.stderr)), &[EAST]);
        assert_names(&page_text(&std::fs::read_to_string(&page).unwrap()), &[WEST, EAST]);
        let (_, summary) = outcome(burstline(&format!("{command} {config} --json")).output().unwrap());
        assert_names(
            &strings(&json!([summary["conclusion"], summary["warnings"], summary["trials"], summary["device"]])),
            &[EAST],
        );
    }
    let checked = ConfigFile::new(stdout(&mut burstline(&format!("check {config}"))));
    let again = summary(&format!("check {checked}"));
    assert_eq!(
        [&again["ports"][0]["name"], &again["config"]["port"][1]["name"], &again["config"]["stream"][0]["name"]],
        [WEST, EAST, STREAM]
    );
}

#[test]
fn a_streams_received_figures_stand_beside_its_name_with_or_without_ports() {
    for port in ["", "port.name = 'west'"] {
        let config = ConfigFile::patient(&format!(
            "{port}\nstream = [{{ name = 'a', load = 0.1 }}, {{ name = 'b', load = 0.2 }}]"
        ));
        let run = summary(&format!("run {config} --link 2000cps --model cbr -t 0.5s --control off"));
        let received = |stream: &Value| (stream["name"].clone(), number(stream, "/received/cells_received"));
        assert!(
            run["streams"].as_array().unwrap().iter().map(received).eq([(json!("a"), 100), (json!("b"), 200)]),
            "{run}"
        );
    }
}

#[test]
fn every_released_field_and_metric_of_cells_or_packets_can_be_found_with_grep() {
    fn read_all(folder: &Path, ending: &str) -> String {
        let of_path = |path: std::path::PathBuf| match path.is_dir() {
            true => read_all(&path, ending),
            false if path.to_str().unwrap().ends_with(ending) && !path.to_str().unwrap().ends_with("tests.rs") => {
                std::fs::read_to_string(path).unwrap()
            }
            false => String::new(),
        };
        std::fs::read_dir(folder).unwrap().map(|entry| of_path(entry.unwrap().path())).collect()
    }
    fn words(text: &str) -> BTreeSet<&str> {
        text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_').collect()
    }
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let source = read_all(&root.join("src"), ".rs");
    let released = read_all(&root.join("tests/releases"), ".txt");
    let names = words(&released).into_iter().map(|name| name.trim_start_matches("burstline_"));
    let names: Vec<_> = names.filter(|name| name.contains("cells") || name.contains("packets")).collect();
    let known = words(&source);
    let missing: Vec<_> = names.iter().filter(|name| !known.contains(**name)).collect();
    assert!(names.len() > 80 && missing.is_empty(), "{}: {missing:?}", names.len());
}
