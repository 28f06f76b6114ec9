//! The reports, as files and in a browser.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::*;

/// A name that is markup, a formula and too long for a phone.
const HOSTILE: &str = "=1+1,<img src=x onerror=alert(1)>WWWWWWWWWWWWWWWWWWWWWWWWWWWWWW";

/// It puts each page in a frame of each width, and lists what is wrong there.
const INSPECTOR: &str = r#"
const faults = [];
let inspected = 0;
for (const [name, html] of pages) for (const width of [1280, 390]) {
  const frame = Object.assign(document.createElement("iframe"), { width, height: 900, srcdoc: html });
  frame.onload = () => {
    const page = frame.contentDocument;
    for (const folded of page.querySelectorAll("details")) folded.open = true;
    const fault = (what) => faults.push(`${name} at ${width}: ${what}`);
    if (page.documentElement.scrollWidth > page.documentElement.clientWidth) fault("it scrolls sideways");
    if (page.querySelector("img")) fault("a name has become markup");
    for (const cell of page.querySelectorAll("td")) {
      const words = page.createRange();
      words.selectNodeContents(cell);
      if (cell.scrollWidth > cell.clientWidth + 1) fault(`${cell.textContent} spills out of its cell`);
      if (/^[\d.,]+$/.test(cell.textContent) && words.getClientRects().length > 1) fault(`${cell.textContent} is broken`);
    }
    document.title = `${++inspected} inspected; faults: [${faults}]`;
  };
  document.body.append(frame);
}"#;

fn two_ports() -> ConfigFile {
    let east = free_udp_port();
    ConfigFile::patient(&format!(
        "link.rate = '10Mbps'
        port = [{{ name = '{HOSTILE}', target = '{east}' }}, {{ name = 'b', target = '{east}' }}, {{ name = 'c', receive = '{east}' }}]"
    ))
}

/// The summary, the page and the table of a command.
fn reports(line: &str, folder: &Path) -> (Value, String, Vec<csv::StringRecord>) {
    let [page, table] = ["page.html", "table.csv"].map(|name| folder.join(name));
    let output = burstline(line).arg("--json").arg("--report").arg(&page).arg("--csv").arg(&table).output().unwrap();
    let rows = csv::ReaderBuilder::new().has_headers(false).from_path(table).unwrap().into_records();
    (outcome(output).1, std::fs::read_to_string(page).unwrap(), rows.map(Result::unwrap).collect())
}

fn column<'a>(table: &'a [csv::StringRecord], name: &str) -> Vec<&'a str> {
    let place = table[0].iter().position(|head| head == name).unwrap();
    table[1..].iter().map(|row| &row[place]).collect()
}

#[test]
fn a_runs_page_and_table_have_its_figures_and_keep_a_name_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let config = two_ports();
    let (run, page, table) = reports(&format!("run {config} --size 200 -t 0.3s --control off"), folder.path());
    let name = format!("'{HOSTILE}");
    assert_eq!(column(&table, "name"), ["", &name, "b", "c", &name, "b"]);
    assert_eq!(column(&table, "packets_sent")[0], run["packets_sent"].to_string());
    assert!(
        run["ports"][0]["name"] == HOSTILE
            && page.contains("&lt;img")
            && !page.contains("<img")
            && !page.contains("<script")
    );
    assert!(!page.replace("http://www.w3.org/2000/svg", "").contains("//"), "it names something outside");

    // The config on the page gives the same traffic.
    let shown = page.rsplit("<pre>").next().unwrap().split("</pre>").next().unwrap();
    let shown = ConfigFile::new(html_escape::decode_html_entities(shown).as_bytes());
    let again = summary(&format!("run {shown}"));
    assert!(again["seed"] == run["seed"] && again["packets_scheduled"] == run["packets_scheduled"]);
    assert!(page.contains(env!("CARGO_PKG_VERSION")) && page.contains(&format!("--seed {}", run["seed"])));
}

#[test]
fn a_searchs_table_has_each_trial() {
    let folder = tempfile::tempdir().unwrap();
    let (found, page, table) = reports("search --model mginf --service 0.5 --buffer 200 -t 1s", folder.path());
    let loads: Vec<_> = found["trials"].as_array().unwrap().iter().map(|trial| trial["load"].to_string()).collect();
    assert!(column(&table, "load") == loads && page.contains(&format!("carries load {:.4}", real(&found, "/load"))));
}

#[test]
fn a_file_that_cannot_be_written_is_refused_before_anything_is_sent() {
    let config = ConfigFile::new("");
    for command in ["run -t 1s", "search --service 0.5 --buffer 9", "probe", "benchmark"] {
        assert!(refused(&format!("{command} --report /dev/null/page.html")).contains("cannot write"));
        assert!(refused(&format!("{command} {config} --csv {config}")).contains("--csv names the input"));
    }
    for (flags, expected) in [("--load 0.5", "no --load"), ("--model cbr", "cbr is not"), ("--size 64,9", "--size 9")] {
        assert!(refused(&format!("benchmark {flags}")).contains(expected), "{flags}");
    }
}

#[test]
fn an_interrupted_benchmark_still_writes_its_reports() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    let mut benchmark = Daemon::spawn(burstline("benchmark --link 1Mbps --size 500 -t 0.2s --report").arg(&page));
    benchmark.logs("It takes about");
    benchmark.logs("loss rate");
    benchmark.signal("INT");
    let output = benchmark.output();
    let page = std::fs::read_to_string(page).unwrap();
    assert!(
        output.status.code() == Some(1) && text(&output.stdout).contains("500   constant"),
        "{}",
        text(&output.stdout)
    );
    assert!(page.contains("Not finished") && page.contains(">constant<") && page.contains("not conclusive"));
}

#[test]
#[ignore = "needs root, iproute2 and chromium"]
fn every_page_fits_a_desk_and_a_phone() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("page.html");
    let counts = folder.path().join("counts.txt");
    stdout(burstline("generate --seed 1 -t 60s --format counts --output").arg(&counts));
    let config = two_ports();
    let mut pages = Vec::new();
    for line in [
        format!("analyze {}", counts.display()),
        "predict --service 0.5 --buffer 10,100000 --load 0.2,0.3 -t 2s".into(),
        "predict config/path.toml --slots 100000".into(),
        format!("run {config} -t 2.5s {LOSSLESS_DEVICE} --control off"),
        "search --model mginf --service 0.5 --buffer 200 -t 1s".into(),
        "probe config/lab.toml".into(),
        "benchmark config/lab.toml --hurst 0.8 -t 0.2s".into(),
    ] {
        let _ = crate::probe_beds::in_lab("--bytes 30000", &line).arg("--report").arg(&file).output().unwrap();
        pages.push((line, std::fs::read_to_string(&file).unwrap()));
        std::fs::remove_file(&file).unwrap();
    }
    let mut receiver = Daemon::start("receive 127.0.0.1:0 -t 60s --control 127.0.0.1:0");
    let receiver_page = receiver.http();
    let to_receiver = format!("--target {}", receiver.logs("listening on"));
    for settings in [config.to_string(), to_receiver] {
        let mut sender = Daemon::start(&format!("run {settings} -t 60s --control 127.0.0.1:0"));
        let http = sender.http();
        http.status_when(|status| real(status, "/elapsed_seconds") > 2.0);
        pages.push((format!("run {settings}, live"), http.get("/")));
    }
    pages.push(("receive, live".into(), receiver_page.get("/")));

    let list = json!(pages).to_string().replace('<', "\\u003c");
    std::fs::write(
        &file,
        format!("<!doctype html><meta charset=utf-8><body><script>const pages = {list};{INSPECTOR}</script>"),
    )
    .unwrap();
    let (shown, _) = browse(&format!("file://{}", file.display()));
    let title = shown.split("<title>").nth(1).unwrap().split("</title>").next().unwrap();
    assert_eq!(title, format!("{} inspected; faults: []", 2 * pages.len()));
}
