//! `predict` and `search`, against the model and against a token bucket in the kernel.

use serde_json::Value;

use crate::lab::*;
use crate::support::*;

const CONFIGS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/config");

/// Of a queue that serves a cell in every two slots, counted in half cells.
fn lost_by_hand(traffic: &str, buffer: u64) -> (u64, u64) {
    let cells = scheduled(traffic);
    let mut free = 0u64;
    let mut lost = 0;
    for (slot, _) in &cells {
        if free.saturating_sub(*slot) > 2 * (buffer - 1) { lost += 1 } else { free = free.max(*slot) + 2 }
    }
    (cells.len() as u64, lost)
}

fn counts(record: &Value) -> (u64, u64) {
    (number(record, "/cells_offered"), number(record, "/cells_lost"))
}

#[test]
fn one_queue_is_fed_the_schedule_of_generate_for_each_buffer_and_load() {
    let traffic = "--seed 3 --duration 2s --link 100000cps";
    let page = ConfigFile::new("");
    let found =
        summary(&format!("predict {traffic} --service 50000cps --buffer 1,20,300 --load 0.2,0.4 --report {page}"));
    let cases = found["cases"].as_array().unwrap();
    for (case, (load, buffer)) in
        cases.iter().zip([0.2, 0.4].iter().flat_map(|load| [1, 20, 300].map(|buffer| (load, buffer))))
    {
        assert_eq!(counts(case), lost_by_hand(&format!("{traffic} --load {load}"), buffer));
        assert_eq!(counts(&case["poisson"]), lost_by_hand(&format!("{traffic} --load {load} --model poisson"), buffer));
    }
    let quiet = &cases[2]["poisson"];
    assert!(cases.len() == 6 && counts(&found) == counts(&cases[0]) && counts(&found["hops"][0]) == counts(&found));
    assert!((real(quiet, "/loss_detectable") * number(quiet, "/cells_offered") as f64 - 1.0).abs() < 1e-9);
    assert_eq!(std::fs::read_to_string(page.to_string()).unwrap().matches("<svg").count(), 3);
}

#[test]
fn replications_pool_their_seeds_whatever_the_threads() {
    let line = "predict --service 0.5 --buffer 50 --slots 1e6 --hurst 0.6";
    let [one, three] = [1, 3].map(|threads| {
        let mut found = summary(&format!("{line} --seed 7 --replications 5 --threads {threads}"));
        found["elapsed_seconds"].take();
        found
    });
    assert_eq!(one, three);
    assert_eq!(counts(&one).1, (7..12).map(|seed| counts(&summary(&format!("{line} --seed {seed}"))).1).sum::<u64>());
    assert!((real(&one, "/loss_interval/low")..real(&one, "/loss_interval/high")).contains(&real(&one, "/loss_ratio")));
}

#[test]
fn the_sample_path_is_the_same_by_cells_and_on_any_threads() {
    let hops = |flags| summary(&format!("predict {CONFIGS}/path.toml --slots 7e5 {flags}"))["hops"].take();
    let found = summary(&format!("predict {CONFIGS}/path.toml --slots 7e5 --method cells"));
    assert!(["--threads 1", "--threads 2", "--threads 5"].into_iter().all(|flags| hops(flags) == found["hops"]));
    let on_path = || found["hops"].as_array().unwrap().iter().filter(|hop| hop["on_path"] == true);
    let survive: f64 = on_path().map(|hop| 1.0 - real(hop, "/loss_ratio")).product();
    assert!(on_path().count() == 4 && survive < 1.0 && (real(&found, "/loss_ratio") + survive - 1.0).abs() < 1e-12);
    assert!((real(&found, "/hops/0/cells_offered") / 7e5 / (32.0 / 3.4) - 1.0).abs() < 0.01);
}

#[test]
fn the_accelerated_methods_say_that_they_are_approximate() {
    let line = format!("predict {CONFIGS}/priority.toml --slots 1e5");
    assert_eq!(summary(&line)["approximate"], false);
    for method in ["ta", "eta"].map(|method| format!("{line} --method {method}")) {
        let found = summary(&method);
        assert!(found["approximate"] == true && (real(&found, "/aggregate/toff2") - 2.8421).abs() < 2e-4);
        assert!(stdout(&mut burstline(&method)).contains("APPROXIMATE"));
    }
}

#[test]
fn an_unstable_or_impossible_set_up_is_refused_by_name() {
    for (command, config, expected) in [
        ("predict", "", "name the queue"),
        ("predict --service 1.5 --buffer 9", "", "--service 1.5: service must be"),
        ("predict --service 0.5 --buffer 1,000", "", "no comma inside a number"),
        ("check --buffer 9", "", "both a service and a buffer"),
        ("predict", "[priority]\nvoice = 1.1", "the queue is unstable"),
        ("predict --method ta", "[priority]\nspeed = 4", "never outrun the server"),
        (
            "predict --method eta",
            "[priority]\nbuffer = 1e6",
            "line 2: buffer = 1e6: the ballot theorem would take too long",
        ),
        ("predict --load 0.3", "[[mux]]", "--load is for one queue"),
        ("predict", "[[mux]]\n[[switch]]\njoin = 'x'", "line 3: join = x"),
        ("predict", "[[mux]]\n[[mux]]", "line 2: no switch has join = \"mux2\""),
        ("predict", "[[mux]]\non = 1.5", "a mixture needs a mean of 2"),
        ("predict", "[[mux]]\nhurst = 0.7", "only a pareto law has a hurst"),
        ("predict", "[[switch]]", "a path needs a [[mux]]"),
        ("check", "[[mux]]", "this is a set-up for predict"),
        ("search --target 127.0.0.1:9", "", "needs a --target, and a --receive"),
    ] {
        let config = ConfigFile::new(config);
        let error = refused(&format!("{command} {config}"));
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_run_reports_the_prediction_for_its_own_cells() {
    let config = ConfigFile::patient("[device]\nservice = 0.3\nbuffer = 10");
    let line = "--seed 1 --link 5000cps --duration 2s";
    let mut daemon = Daemon::start(&format!("run {config} {line} --control 127.0.0.1:0"));
    let http = daemon.http();
    assert!(
        http.get("/metrics").contains("burstline_predicted_loss_ratio ") && http.get("/").contains("Predicted loss")
    );
    let run = daemon.summary();
    let predicted = summary(&format!("predict {config} {line}"));
    assert!(counts(&run["predicted"]) == counts(&predicted) && counts(&predicted).1 > 0);
}

#[test]
fn a_search_of_the_model_finds_where_constant_traffic_overflows() {
    // At load U it loses 1 − 0.4/U, which is a fifth at 0.5.
    let found = summary("search --model cbr --service 0.4 --buffer 10 --max-loss 0.2 --resolution 0.001 --slots 1e6");
    assert!(
        (0.499..=0.5001).contains(&real(&found, "/load")) && (0.5..=0.5011).contains(&real(&found, "/load_failed"))
    );
}

#[test]
fn a_trial_that_is_not_faithful_is_neither_a_pass_nor_a_fail() {
    let config = ConfigFile::new("[pacing]\nmax_lateness = '1ns'");
    let address = udp_socket("127.0.0.1").local_addr().unwrap();
    let flags = "--model cbr --link 2000cps --duration 0.1s --resolution 0.5 --retries 1 --json";
    let output =
        burstline(&format!("search {config} --target {address} --receive {address} {flags}")).output().unwrap();
    let found = last_record(&text(&output.stdout));
    assert!(output.status.code() == Some(1) && found["load"].is_null() && found["load_failed"].is_null(), "{found}");
    assert_eq!(found["trials"].as_array().unwrap().iter().filter(|trial| trial["verdict"] == "void").count(), 4);
}

/// A bridge whose egress is a token bucket, the config of its model, and `command` set to go through it.
/// A raw frame has 67 bytes.
fn through_a_token_bucket(command: &str) -> (Lab, ConfigFile, String) {
    let lab = Lab::new();
    // On some virtual machines the bucket's timer costs the sender 25 µs a frame.
    let link = 20_000;
    let buffer = 200;
    lab.sh("a", "ip link add br1 up type bridge && sysctl -qw net.ipv6.conf.default.disable_ipv6=1");
    lab.sh("a", "ip link add out up type veth peer name p1");
    lab.sh("a", &format!("ip link add back up address {RECEIVER_MAC} type veth peer name p2"));
    lab.sh("a", "ip link set p1 up master br1 && ip link set p2 up master br1 && bridge link set dev p1 learning off");
    let bits = link / 2 * 67 * 8;
    let burst = buffer / 4 * 67;
    lab.sh("a", &format!("tc qdisc add dev p2 root tbf rate {bits}bit burst {burst} limit {}", buffer * 67 - burst));
    eventually(|| (lab.sh("a", "bridge link").matches("state forwarding").count() == 2).then_some(()));
    let config =
        ConfigFile::new(format!("seed = 1\n[link]\nrate = '{link}cps'\n[device]\nservice = 0.5\nbuffer = {buffer}"));
    let line =
        format!("{command} {config} --json --transport raw --interface out --target {RECEIVER_MAC} --receive back");
    (lab, config, line)
}

#[test]
#[ignore = "needs root, iproute2 and ethtool"]
fn a_token_bucket_loses_what_is_predicted() {
    let (lab, _config, line) = through_a_token_bucket("run --load 0.3 --duration 15s --control off");
    let run = first_faithful(|| last_record(&stdout(&mut lab.command("a", PROGRAM, &line))));
    let [measured, predicted] = ["/received/loss_ratio", "/predicted/loss_ratio"].map(|pointer| real(&run, pointer));
    println!("lost {measured:.5}, predicted {predicted:.5}; lateness {}", run["lateness_seconds"]);
    assert!(predicted > 0.01 && (measured / predicted - 1.0).abs() < 0.1 && number(&run, "/received/host_drops") == 0);
}

#[test]
#[ignore = "needs root, iproute2 and ethtool"]
fn a_search_of_a_token_bucket_agrees_with_a_search_of_its_model() {
    let (lab, _config, line) = through_a_token_bucket(
        "search --model mginf --mean 5 --max-loss 0.05 --max-load 0.64 --resolution 0.011 --duration 4s --retries 8",
    );
    let [device, model] = ["device", "model"].map(|against| {
        real(&last_record(&stdout(&mut lab.command("a", PROGRAM, &format!("{line} --against {against}")))), "/load")
    });
    println!("the highest load is {device} for the device, and {model} for its model");
    assert!((0.1..0.6).contains(&model) && (device - model).abs() < 0.021);
}
