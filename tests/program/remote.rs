//! Counts that come from a receiver in another process, through its control plane.

use std::net::UdpSocket;

use crate::support::*;

struct Receiver {
    daemon: Daemon,
    /// Where it listens for traffic, and the flags that name its control plane and its token.
    address: String,
    flags: String,
    http: Http,
    _token: ConfigFile,
}

fn receiver() -> Receiver {
    let token = ConfigFile::new("secret\n");
    let mut daemon = Daemon::start(&format!("receive 127.0.0.1:0 -t 60s --control 127.0.0.1:0 --token-file {token}"));
    let http = daemon.http();
    let flags = format!("--remote-receiver {} --remote-token-file {token}", http.0);
    Receiver { address: daemon.logs("listening on"), daemon, flags, http, _token: token }
}

#[test]
fn loss_is_exact_even_when_the_last_cells_and_every_end_of_run_are_lost() {
    let receiver = receiver();
    let config = ConfigFile::patient("");
    for (cells, size) in [("cells", ""), ("packets", "--size 64 --link 13.44Mbps")] {
        let relay = udp_socket("127.0.0.1");
        let traffic =
            if size.is_empty() { THOUSAND_CELLS.into() } else { THOUSAND_CELLS.replace("--link 20000cps", size) };
        let way = format!("--target {} {} --receive-wait 0.5s", relay.local_addr().unwrap(), receiver.flags);
        let sender = Daemon::start(&format!("run {config} {traffic} {way} --control off --max-loss 0.1"));
        let onward = UdpSocket::bind("127.0.0.1:0").unwrap();
        for number in 0..900 {
            let mut frame = [0; 100];
            let length = relay.recv(&mut frame).unwrap();
            if number % 10 != 3 {
                onward.send_to(&frame[..length], &receiver.address).unwrap();
            }
        }
        let (status, run) = outcome(sender.output());
        let counts = ["received", "lost"].map(|count| number(&run, &format!("/received/{cells}_{count}")));
        assert!(counts == [810, 190] && status == 4 && run["received"]["delay_depends_on_clocks"] == true, "{run}");
    }
}

#[test]
fn a_receiver_that_goes_gives_an_error_and_no_figure() {
    for (signal, command) in
        [("KILL", "search"), ("TERM", "run --control off"), ("STOP", "probe"), ("KILL", "benchmark")]
    {
        let Receiver { daemon, address, flags, http, _token } = receiver();
        let length = if command == "probe" { "" } else { "-t 20s" };
        let line = format!("{command} --link 2000cps {length} --target {address} {flags} --json");
        let sender = Daemon::spawn(&mut burstline(&line));
        http.status_when(|status| number(status, "/cells_received") > 0);
        daemon.signal(signal);
        let output = sender.output();
        let said = text(&output.stderr);
        assert!(
            output.status.code() == Some(1) && (said.contains("has vanished") || said.contains("no receiver")),
            "{said}"
        );
        let summaries: Vec<_> =
            text(&output.stdout).lines().filter(|line| line.contains("\"summary\"")).map(last_record).collect();
        assert!(
            summaries.iter().all(|it| it["finished"] == false && it["results"] == serde_json::json!([])),
            "{summaries:?}"
        );
    }
}

#[test]
fn a_receiver_that_is_not_there_or_will_not_count_is_named_before_a_cell_leaves() {
    let receiver = receiver();
    let run = format!("run -t 1s --control off --target {}", receiver.address);
    assert!(refused(&format!("{run} --remote-receiver {}", receiver.http.0)).contains("needs the bearer token"));
    let mut sender = Daemon::start("run -t 60s --link 100cps --control 127.0.0.1:0");
    for (address, expected) in
        [(free_port(), "no receiver answers at"), (sender.http().0, "is not a `burstline receive`")]
    {
        let output = burstline(&format!("{run} --remote-receiver {address}")).output().unwrap();
        assert!(output.status.code() == Some(1) && text(&output.stderr).contains(expected), "{}", text(&output.stderr));
    }
    let head = |path: &str| format!("POST /v1/runs{path}\nAuthorization: Bearer secret");
    assert_eq!([("", "{}"), ("/7", "[1")].map(|(path, body)| receiver.http.request(&head(path), body).0), [400; 2]);
    assert_eq!(receiver.daemon.stop()["cells_received"], 0);
}
