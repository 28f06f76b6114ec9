//! What a run does and says when its host holds it up.

use std::process::Command;
use std::time::Duration;

use serde_json::Value;

use crate::support::*;

/// A cell every 5 ms, for 2 s.
const TRAFFIC: &str = "--model cbr --link 1000cps --duration 2s";

fn hold_up(daemon: &Daemon, time: Duration) {
    daemon.signal("STOP");
    std::thread::sleep(time);
    daemon.signal("CONT");
}

/// The cells and the summary of a run that is stopped for 400 ms soon after its start.
fn stalled_run(flags: &str) -> (Vec<Cell>, Value) {
    let socket = udp_socket("127.0.0.1");
    let target = socket.local_addr().unwrap();
    let config = ConfigFile::new("[pacing]\nmax_lag = '60s'");
    let daemon = Daemon::start(&format!("run {config} {TRAFFIC} --control off --target {target} {flags}"));
    let first = Cell::receive(&socket);
    hold_up(&daemon, Duration::from_millis(400));
    let cells = [vec![first], Cell::receive_run(&socket).0].concat();
    (cells, daemon.summary())
}

/// How much later than its slot each cell says that it was due, beside the first.
fn shifts(cells: &[Cell]) -> Vec<u64> {
    let start = |cell: &Cell| cell.field(24..32) - cell.slot_and_stream().0 * 1_000_000;
    cells.iter().map(|cell| start(cell) - start(&cells[0])).collect()
}

#[test]
fn by_default_the_schedule_slips_and_the_summary_says_so() {
    let (cells, run) = stalled_run("");
    assert_eq!(cells.iter().map(Cell::slot_and_stream).collect::<Vec<_>>(), scheduled(TRAFFIC));
    let slipped = real(&run, "/slipped_seconds");
    let shifts = shifts(&cells);
    assert!(shifts.is_sorted() && (0.39..=slipped).contains(&(shifts[399] as f64 / 1e9)), "{run}");
    assert!(number(&run, "/slips") > 0 && real(&run, "/elapsed_seconds") >= 2.0 + slipped);
    // Rates are over wall time.
    assert!((real(&run, "/load_achieved") - 0.4 / (2.0 + slipped)).abs() < 1e-3);
    assert!(run["faithful"] == false && run["advice"].as_str().unwrap().contains("max_slip"), "{run}");
    let buffers = run["fidelity"]["queues"].as_array().unwrap().iter().map(|queue| number(queue, "/buffer"));
    assert!(buffers.eq([100, 300, 1000]) && run["fidelity"]["queues"][0]["service"] == 0.6);
}

#[test]
fn skip_and_repay_keep_to_the_clock() {
    for (policy, skips) in [("skip", true), ("repay", false)] {
        let (cells, run) = stalled_run(&format!("--on-stall {policy}"));
        assert!(shifts(&cells).iter().all(|&shift| shift == 0) && run["slips"] == 0 && run["faithful"] == false);
        assert_eq!(cells.len() as u64 + number(&run, "/cells_skipped"), 400);
        assert!(if skips { cells.len() < 325 } else { cells.len() == 400 }, "{run}");
    }
    let policy = |flags: &str| summary(&format!("check {flags}"))["config"]["pacing"]["on_stall"].clone();
    let soon = std::time::SystemTime::now().duration_since(std::time::UNIX_EPOCH).unwrap().as_secs() + 600;
    assert_eq!([policy(""), policy(&format!("--start-at {soon}"))], ["slip", "repay"]);
    assert!(refused("check --on-stall slp").contains("did you mean slip?"));
}

#[test]
fn a_change_the_metrics_and_the_estimates_of_h_are_right_after_slips() {
    // A stop between a cell's timestamp and its sending is a real delay, which the receiver rightly sees in H.
    assert!((0..4).any(|_| received_hurst_after_slips().is_some_and(|hurst| hurst < 0.7)));
}

/// With the gaps of the slips left in, it would be near 1.
fn received_hurst_after_slips() -> Option<f64> {
    let config = ConfigFile::new("[pacing]\nmax_lag = '60s'");
    let mut daemon = Daemon::start(&format!(
        "run {config} --model poisson --seed 1 --link 50000cps --duration 60s --control 127.0.0.1:0"
    ));
    let http = daemon.http();
    http.status_when(|status| number(status, "/cells_sent") > 0);
    hold_up(&daemon, Duration::from_millis(1500));
    let (_, answer) = http.request("PATCH /v1/streams/main", r#"{"load": 0.4}"#);
    let from_slot = number(&serde_json::from_str(&answer).unwrap(), "/from_slot");
    // It answers once the change holds, and not when the wall clock says that it should.
    assert!(number(&http.status_when(|_| true), "/slots") >= from_slot);
    for _ in 0..8 {
        std::thread::sleep(Duration::from_millis(300));
        hold_up(&daemon, Duration::from_millis(60));
    }
    http.status_when(|status| number(status, "/slots") > from_slot + 600_000);
    let metrics = http.get("/metrics");
    let metric = |name: &str| metrics.lines().find_map(|line| line.strip_prefix(name)?.parse::<f64>().ok()).unwrap();
    assert!(metric("burstline_slips_total ") >= 9.0 && metric("burstline_slipped_seconds_total ") > 1.9);
    assert!(http.get("/").contains("Slips"));

    let run = daemon.stop();
    assert_eq!(real(&run, "/fidelity/queues/0/service"), 0.7);
    assert!(real(&run, "/hurst/estimate") < 0.7 && real(&run, "/received/delay_seconds/p50") < 0.05, "{run}");
    run["received"]["hurst"]["estimate"].as_f64()
}

#[test]
#[ignore = "needs root"]
fn a_cpu_quota_is_found_by_check_and_named_by_the_verdict() {
    let name = format!("burstline-test-{}", std::process::id());
    let (group, file, quota) = match std::fs::exists("/sys/fs/cgroup/cpu/cpu.cfs_quota_us").unwrap() {
        true => (format!("/sys/fs/cgroup/cpu/{name}"), "cpu.cfs_quota_us", "20000"),
        false => (format!("/sys/fs/cgroup/{name}"), "cpu.max", "20000 100000"),
    };
    std::fs::create_dir(&group).unwrap();
    std::fs::write(format!("{group}/{file}"), quota).unwrap();
    let limited = |line: &str| {
        stdout(Command::new("sh").args(["-c", &format!("echo $$ > {group}/cgroup.procs && exec {PROGRAM} {line}")]))
    };
    let check = limited("check");
    let run = last_record(&limited("run --duration 1s --control off --json"));
    std::fs::remove_dir(&group).unwrap();
    assert!(check.contains("20% of a core") && !check.contains("lacks nothing"), "{check}");
    assert!(run["fidelity"]["cause"] == "cpu_quota" && run["advice"].as_str().unwrap().contains("CPUQuota="), "{run}");
}
