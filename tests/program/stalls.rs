//! What a run does and says when its host holds it up.

use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::support::*;

/// A cell every 5 ms, for 2 s.
const TRAFFIC: &str = "--model cbr --link 1000cps --duration 2s";
/// Every stall slips, and the pacer sleeps between cells. A pacer that spins gets only its share of a busy core, and its
/// schedule then runs several times slower than the clock.
const SLEEPING_PACER: &str = "[pacing]\nmax_lag = '60s'\nspin = '0us'";

fn hold_up(daemon: &Daemon, time: Duration) {
    daemon.signal("STOP");
    // On a busy host a thread may run on for a while after the signal.
    let signalled = Instant::now();
    while !is_stopped(daemon) {
        assert!(signalled.elapsed() < PATIENCE, "it never stopped");
        std::thread::sleep(Duration::from_millis(1));
    }
    std::thread::sleep(time);
    daemon.signal("CONT");
}

fn is_stopped(daemon: &Daemon) -> bool {
    let threads = std::fs::read_dir(format!("/proc/{}/task", daemon.child.id())).unwrap();
    let mut states = threads.filter_map(|thread| std::fs::read_to_string(thread.ok()?.path().join("status")).ok());
    states.all(|state| state.contains("(stopped)"))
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

/// Stops a run eight times for 60 ms, with `slots_between` slots before, between and after the stops.
fn hold_up_repeatedly(daemon: &Daemon, http: &Http, slots_between: u64) {
    let let_it_run = || {
        let slots = number(&http.status_when(|_| true), "/slots");
        http.status_when(|status| number(status, "/slots") > slots + slots_between);
    };
    for _ in 0..8 {
        let_it_run();
        hold_up(daemon, Duration::from_millis(60));
    }
    let_it_run();
}

#[test]
fn a_change_and_the_metrics_are_right_after_slips() {
    let config = ConfigFile::new(SLEEPING_PACER);
    let mut daemon = Daemon::start(&format!(
        "run {config} --model poisson --seed 1 --link 5000cps --duration 60s --control 127.0.0.1:0"
    ));
    let http = daemon.http();
    http.status_when(|status| number(status, "/cells_sent") > 0);
    hold_up(&daemon, Duration::from_millis(1500));
    let (_, answer) = http.request("PATCH /v1/streams/main", r#"{"load": 0.4}"#);
    let from_slot = number(&serde_json::from_str(&answer).unwrap(), "/from_slot");
    // The answer comes once the change holds, and not when the wall clock says that it should.
    assert!(number(&http.status_when(|_| true), "/slots") >= from_slot);
    hold_up_repeatedly(&daemon, &http, 500);
    let metrics = http.get("/metrics");
    assert!(metric(&metrics, "slips_total") >= 9.0 && metric(&metrics, "slipped_seconds_total") > 1.9, "{metrics}");
    assert!(http.get("/").contains("Slips"));
    assert_eq!(real(&daemon.stop(), "/fidelity/queues/0/service"), 0.7);
}

/// Poisson traffic has an H of 0.5. With the gaps of the slips left in, the estimates would be near 1.
#[test]
fn slips_are_in_neither_h_nor_the_delay() {
    const BIN_SECONDS: f64 = 256.0 / 50_000.0;
    let config = ConfigFile::new(format!("{SLEEPING_PACER}\n[[change]]\nat = '1s'\nload = 0.4"));
    let mut daemon = Daemon::start(&format!(
        "run {config} --model poisson --seed 1 --link 50000cps --slots 650000 --control 127.0.0.1:0"
    ));
    let http = daemon.http();
    http.status_when(|status| number(status, "/slots") > 50_000);
    hold_up_repeatedly(&daemon, &http, 15_000);
    let run = daemon.summary();
    assert!(number(&run, "/slips") >= 8 && run["cells_skipped"] == 0, "{run}");
    assert!(real(&run, "/hurst/estimate") < 0.7 && real(&run, "/received/delay_seconds/p50") < 0.05, "{run}");
    // If the host stops the sender between a cell's timestamp and its sending, that one cell is really delayed. The
    // receiver then counts the cells of as many slots after it in one bin, and may refuse to estimate H from such a
    // burst. The next test has no such delay, and always needs the estimate.
    let longest_delay = real(&run, "/received/delay_seconds/max");
    match run["received"]["hurst"]["estimate"].as_f64() {
        Some(hurst) => assert!(hurst < 0.7, "{run}"),
        None => {
            assert!(longest_delay > BIN_SECONDS, "{run}");
            announce(&format!("no H as received, after a cell was delayed by {longest_delay} s"));
        }
    }
}

/// The test writes the cells itself. Their slots last a second each and they all arrive within a few, so no delay of
/// this host is long enough to move a cell to another bin.
#[test]
fn a_receiver_cuts_the_slips_out_and_finds_the_h_of_the_schedule() {
    const SLOTS_BETWEEN_SLIPS: u64 = 15_000;
    const SLOTS_SLIPPED: u64 = 10_000;
    /// The smallest usual socket buffer holds this many cells.
    const CELLS_AT_ONCE: usize = 200;
    let traffic = "--model poisson --seed 1 --load 0.03 --slots 131072";
    let mut receiver = Daemon::start("receive 127.0.0.1:0 --duration 100s --control 127.0.0.1:0");
    let http = receiver.http();
    let address = receiver.logs("listening on ");
    let socket = udp_socket("127.0.0.1");
    let start = in_seconds(0);
    let mut sent = 0;
    for cells in scheduled(traffic).chunks(CELLS_AT_ONCE) {
        for &(slot, _) in cells {
            let due_seconds = start + slot + slot / SLOTS_BETWEEN_SLIPS * SLOTS_SLIPPED;
            socket.send_to(&test_cell(sent, slot, due_seconds * 1_000_000_000), &address).unwrap();
            sent += 1;
        }
        http.status_when(|status| status["cells_received"] == sent);
    }
    let received = real(&receiver.stop(), "/hurst/estimate");
    let scheduled = real(&summary(&format!("generate {traffic} --format null --estimate")), "/hurst/estimate");
    assert!(received < 0.7 && (received - scheduled).abs() < 0.02, "{received}, and {scheduled} as scheduled");
}

/// A cell on VCI 32 with version 1 of the test payload, by the table in `docs/formats.md`.
fn test_cell(sequence: u64, slot: u64, due_nanos: u64) -> Vec<u8> {
    const HEADER: [u8; 5] = [0, 0, 2, 0, 0x7F];
    let mut payload = vec![0x42, 0x4C, 1, 0, 0, 0, 0, 7];
    payload.extend([sequence, slot, due_nanos].into_iter().flat_map(u64::to_be_bytes));
    payload.resize(44, 0);
    [&HEADER[..], &payload, &crc32fast::hash(&payload).to_be_bytes()].concat()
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
