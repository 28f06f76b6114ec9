//! The page, and the files for Prometheus and Grafana.

use std::process::Command;

use serde_json::Value;

use crate::support::*;

const HOSTILE: &str = "<img src=x onerror=alert(1)>";

fn running(control: &str) -> (Daemon, Http) {
    let config = ConfigFile::patient(&format!("[[stream]]\nname = '{HOSTILE}'"));
    let mut daemon = Daemon::start(&format!(
        "run {config} --seed 1 --duration 100s --link 100000cps {LOSSLESS_DEVICE} --control {control}"
    ));
    let http = daemon.http();
    http.status_when(|status| real(status, "/elapsed_seconds") > 5.5);
    (daemon, http)
}

#[test]
fn the_pages_name_nothing_outside_and_keep_a_name_as_text() {
    let (_daemon, sender) = running("127.0.0.1:0");
    let page = sender.get("/");
    assert!(
        page.contains("&lt;img src=x onerror=alert(1)&gt;") && !page.contains("<img") && page.contains("Believe it")
    );
    assert_eq!(page.matches("<svg").count(), 8);
    let mut receiver = Daemon::start("receive 127.0.0.1:0 --duration 60s --control 127.0.0.1:0");
    for page in [page, receiver.http().get("/")] {
        assert!(page.contains("Cells lost") && !page.replace("http://www.w3.org/2000/svg", "").contains("//"));
    }
}

#[test]
#[ignore = "needs chromium"]
fn a_browser_draws_the_page_and_keeps_it_fresh() {
    let (_daemon, http) = running("127.0.0.1:0");
    let (page, log) = browse(&format!("http://{}/", http.0));
    assert_eq!((page.matches("<svg").count(), page.matches("<img").count()), (8, 0), "{page}");
    assert!(page.contains("H = 0.") && page.contains("<main data-refreshed") && !log.contains("CONSOLE"), "{log}");
}

#[test]
#[ignore = "needs prometheus"]
fn prometheus_scrapes_it_and_every_query_has_data() {
    let project = env!("CARGO_MANIFEST_DIR");
    stdout(Command::new("promtool").args(["test", "rules", "tests/alerts.yml"]).current_dir(project));
    let (_daemon, _) = running("127.0.0.1:9653");
    // It is scraped in the place that the sample config has for a receiver.
    let sample = include_str!("../../config/prometheus.yml").replace("# - targets", "- targets");
    let config = ConfigFile::new(sample.replace("alerts.yml", &format!("{project}/config/alerts.yml")));
    let mut of_packets = Daemon::start("run --size imix --link 1Mbps --duration 100s --control 127.0.0.1:9654");
    of_packets.http();
    let storage = tempfile::tempdir().unwrap();
    let server = Http(free_port());
    let mut command = Command::new("prometheus");
    command.arg(format!("--config.file={config}")).arg(format!("--web.listen-address={}", server.0));
    let mut prometheus = Daemon::spawn(command.arg("--storage.tsdb.path").arg(storage.path()));
    prometheus.logs("Server is ready");

    let dashboard: Value = serde_json::from_str(include_str!("../../config/grafana.json")).unwrap();
    let targets = dashboard["panels"].as_array().unwrap().iter().flat_map(|panel| panel["targets"].as_array().unwrap());
    let mut queries: Vec<_> = targets
        .map(|target| target["expr"].as_str().unwrap().replace("$instance", ".*").replace("$__rate_interval", "1m"))
        .collect();
    assert!(queries.len() > 10);
    // Each panel that counts cells has data for packets too.
    let for_packets =
        queries.iter().filter(|query| query.contains("cells")).map(|query| query.replace(".*", ".*:9654"));
    queries.extend(for_packets.collect::<Vec<_>>());
    // An alert on a metric that does not exist would never fire.
    let words = include_str!("../../config/alerts.yml").split(|c: char| !c.is_ascii_lowercase() && c != '_');
    queries.extend(words.filter(|word| word.starts_with("burstline_")).map(String::from));
    for query in queries {
        let answer =
            || stdout(Command::new("promtool").args(["query", "instant", &format!("http://{}", server.0), &query]));
        println!("{query}");
        eventually(|| Some(answer()).filter(|answer| answer.contains(" => ") && !answer.contains("NaN")));
    }
}
