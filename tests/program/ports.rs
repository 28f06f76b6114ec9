//! Several ports in one run, on loopback.

use serde_json::Value;

use crate::support::*;

const KINDS: [(&str, &str); 2] = [("cells", "--link 10Mbps"), ("packets", "--link 10Mbps --size imix")];

fn port<'a>(run: &'a Value, name: &str) -> &'a Value {
    run["ports"].as_array().unwrap().iter().find(|port| port["name"] == name).unwrap()
}

fn run(config: &ConfigFile, flags: &str) -> (i32, Value) {
    let line = format!("run {config} {flags} --seed 1 -t 0.5s --control off --json --receive-wait 0.5s");
    outcome(burstline(&line).output().unwrap())
}

#[test]
fn every_port_gets_what_is_bound_for_it() {
    for (cells, flags) in KINDS {
        let [west, north, east] = [(); 3].map(|()| free_udp_port());
        // East gets two ports, north sends to two, and west and east send to each other.
        let config = ConfigFile::patient(&format!(
            "port = [
                {{ name = 'west', target = '{east}', receive = '{west}' }},
                {{ name = 'north', target = '{east}', rate = '4Mbps' }},
                {{ name = 'east', target = '{west}', receive = '{east}' }},
                {{ name = 'south', receive = '{north}' }},
            ]
            stream = [
                {{ name = 'a', port = 'north', to = 'east' }},
                {{ name = 'b', port = 'west', to = 'east' }},
                {{ name = 'c', port = 'north', to = 'south', target = '{north}' }},
                {{ name = 'd', port = 'east', to = 'west', model = 'poisson' }},
            ]"
        ));
        let (status, run) = run(&config, &format!("{flags} {LOSSLESS_DEVICE} --max-loss 0"));
        assert!(status == 0 && codes(&run).is_empty(), "{run}");
        let sent = |name: &str| {
            let stream = run["streams"].as_array().unwrap().iter().find(|stream| stream["name"] == name).unwrap();
            assert_eq!(stream[format!("{cells}_sent")], stream["received"][format!("{cells}_received")]);
            number(stream, &format!("/{cells}_sent"))
        };
        for (name, expected) in [("east", sent("a") + sent("b")), ("south", sent("c")), ("west", sent("d"))] {
            assert!(expected > 10 && port(&run, name)["received"][format!("{cells}_received")] == expected, "{name}");
            assert_eq!(port(&run, name)["predicted"][format!("{cells}_offered")], expected);
        }
        assert_eq!(run["received"][format!("{cells}_received")], run[format!("{cells}_sent")]);
        for name in ["west", "north", "east"] {
            let alone =
                summary(&format!("generate {config} {flags} --seed 1 -t 0.5s --port {name} --output /dev/null"));
            assert_eq!(port(&run, name)[format!("{cells}_sent")], alone[cells], "{alone}");
            assert!(["run_id", "start_unix_seconds"].iter().all(|&field| port(&run, name)[field] == run[field]));
        }
    }
}

#[test]
fn what_arrives_at_the_wrong_port_is_counted_as_that() {
    for (cells, flags) in KINDS {
        let [east, south] = [(); 2].map(|()| free_udp_port());
        let config = ConfigFile::patient(&format!(
            "port = [
                {{ name = 'west', target = '{east}' }},
                {{ name = 'east', receive = '{east}' }},
                {{ name = 'cells', receive = '{south}' }},
            ]
            stream = [{{ to = 'east' }}, {{ to = 'cells' }}]"
        ));
        let (status, run) = run(&config, &format!("{flags} {LOSSLESS_DEVICE} --max-loss 0.01"));
        let strayed = &run["streams"][1][format!("{cells}_sent")];
        let wrong_port = format!("{cells}_wrong_port");
        assert!(status == 4 && codes(&run).contains(&"wrong_port") && strayed.as_u64() > Some(10), "{run}");
        assert_eq!(
            [&port(&run, "east")["received"][&wrong_port], &run["streams"][1]["received"][&wrong_port]],
            [strayed; 2]
        );
        assert_eq!(&port(&run, "cells")["received"][format!("{cells}_lost")], strayed);
        assert!(port(&run, "east")["received"][format!("{cells}_lost")] == 0 && run["received"]["frames_foreign"] == 0);
        assert!(run["received"]["warnings"].to_string().contains(r#"port \"cells\": no "#), "{run}");
    }
}

#[test]
fn the_prediction_is_of_all_that_is_bound_for_one_port() {
    for (cells, flags) in KINDS {
        let east = free_udp_port();
        let config = ConfigFile::patient(&format!(
            "port = [{{ name = 'a', target = '{east}' }}, {{ name = 'b', target = '{east}' }}, {{ name = 'c', receive = '{east}' }}]"
        ));
        let flags = format!("{flags} --load 0.45 --service 1 --buffer 10");
        let (_, run) = run(&config, &flags);
        let predicted = summary(&format!("predict {config} {flags} --seed 1 -t 0.5s"));
        // Neither port alone could overload it.
        let lost = format!("{cells}_lost");
        assert!(
            run["predicted"][&lost] == predicted[&lost] && predicted[&lost].as_u64() > Some(10),
            "{run} {predicted}"
        );
    }
    // Two constant rates of 0.75 lose a third, whether they are put in order by this code or by arithmetic.
    let config =
        ConfigFile::new("port = [{ name = 'a', target = '127.0.0.1:9' }, { name = 'b', target = '127.0.0.1:9' }]");
    let predicted = summary(&format!("predict {config} --model cbr --load 0.75 --service 1 --buffer 10 -t 1s"));
    let found = summary(&format!("search {config} --against model --model cbr --service 0.6 --buffer 10 -t 0.2s"));
    assert!((real(&predicted, "/loss_ratio") - 1.0 / 3.0).abs() < 1e-3 && (real(&found, "/load") - 0.6).abs() < 0.006);
}

#[test]
fn a_change_reaches_any_stream_and_each_port_has_its_metrics() {
    let east = free_udp_port();
    let settings = |load: f64| {
        format!(
            "link.rate = '5000cps'
            port = [{{ name = 'a', target = '{east}' }}, {{ name = '<b>', target = '{east}' }}, {{ name = 'c', receive = '{east}' }}]
            stream = [{{ port = 'a', load = {load} }}, {{ name = 'second', port = '<b>' }}]"
        )
    };
    let config = ConfigFile::new(settings(0.1));
    let mut daemon = Daemon::start(&format!("run {config} -t 60s --model cbr --control 127.0.0.1:0"));
    let http = daemon.http();
    http.status_when(|status| number(status, "/received/cells_received") > 0);
    stdout(&mut burstline(&format!("set second --load 0.5 --control {}", http.0)));
    let metrics = http.get("/metrics");
    let loads = [r#"port_load_configured{port="a"}"#, r#"port_load_configured{port="<b>"}"#, "load_configured"];
    assert_eq!(loads.map(|series| metric(&metrics, series)), [0.1, 0.5, 0.6]);
    assert!(metric(&metrics, r#"port_cells_received_total{port="c"}"#) > 0.0);
    let page = http.get("/");
    assert!(page.contains("&lt;b&gt;") && page.matches("<b>").count() == page.matches("</b>").count(), "{page}");
    assert!(stdout(&mut burstline(&format!("status --control {}", http.0))).contains("second from <b> to c"));

    config.write(settings(0.3));
    stdout(&mut burstline(&format!("reload --pid {}", daemon.child.id())));
    let metrics = http.get("/metrics");
    assert_eq!(loads.map(|series| metric(&metrics, series)), [0.3, 0.2, 0.5]);
    daemon.signal("STOP");
    std::thread::sleep(std::time::Duration::from_millis(30));
    daemon.signal("CONT");
    let run = daemon.stop();
    assert!(
        number(&run, "/fidelity/stalls") > 0
            && run["ports"][0]["slipped_seconds"] == run["ports"][1]["slipped_seconds"]
    );
}

#[test]
fn a_flag_for_one_port_is_refused() {
    let config =
        ConfigFile::new("port = [{ name = 'a', target = '127.0.0.1:9' }, { name = 'b', target = '127.0.0.1:9' }]");
    assert!(refused(&format!("run {config} -t 1s --target 127.0.0.1:9")).contains("set it in the [[port]]"));
    assert!(refused(&format!("generate {config} -t 1s")).contains("a, b: choose one with --port"));
    assert!(refused(&format!("probe {config}")).contains("add --receive"));
}
