//! The protocol between a sender and its receiver on another host, which may be of a later release.
//!
//! A release stores what its sender said: the HTTP requests of one run, and the frames of that run. Both are replayed to
//! today's receiver, whose answers must have every field that the release's own receiver gave.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::facts::{self, Facts, fields};
use crate::support::*;

/// Each has about 50 frames. Only `probe` asks for the log of arrivals, and only its first trial is stored.
const SENDERS: [(&str, &str); 4] = [
    ("run-cells", "run --link 1000cps --model cbr --duration 0.25s --receive-wait 0.2s --control off"),
    ("run-packets", "run --link 672kbps --size 64 --model cbr --duration 0.25s --receive-wait 0.2s --control off"),
    ("probe-cells", "probe --link 200cps"),
    ("probe-packets", "probe --link 134kbps --size 64"),
];
const TOKEN: &str = "secret";
/// The replay leaves one frame out and sends another twice, so that the report has a loss and a warning.
const LOST_FRAME: usize = 3;
const DUPLICATED_FRAME: usize = 5;
/// Values in the last report that a sender acts on.
const EXACT: [&str; 6] =
    ["link_kind", "cells_received", "cells_lost", "cells_duplicated", "cells_corrupt", "frames_foreign"];
/// Only the host can cause a warning before the first frame, or one that casts doubt on the counts.
const OF_THE_HOST: [&str; 4] = [
    "first update, 200: /report/warnings/*",
    "first update, 200: /report/figures/warnings/*",
    "first update, 200: /report/figures/warning_codes/*",
    "/doubt is a string",
];

#[derive(Serialize, Deserialize)]
struct Conversation {
    /// The announcement, the update before the first frame, and all later updates that differ from the one before.
    requests: Vec<Request>,
    /// UDP payloads, in hexadecimal.
    frames: Vec<String>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Request {
    /// The method and the path, then each header but `Host` and `Content-Length`, a line each.
    head: String,
    body: String,
}

pub fn record(folder: &Path) {
    fs::create_dir(folder.join("remote")).unwrap();
    for (name, line) in SENDERS {
        let json = serde_json::to_string_pretty(&overhear(line)).unwrap();
        fs::write(folder.join(format!("remote/{name}.json")), json + "\n").unwrap();
    }
}

pub fn replay(folder: &Path) -> Facts {
    facts::of_each(fs::read_dir(folder.join("remote")).unwrap(), |entry| {
        let file = entry.unwrap().path();
        let conversation = serde_json::from_slice(&fs::read(&file).unwrap()).unwrap();
        answers_to(&file.file_stem().unwrap().to_string_lossy(), &conversation)
    })
}

fn start_receiver(token: &ConfigFile) -> (Daemon, Http, String) {
    let mut daemon = Daemon::start(&format!("receive 127.0.0.1:0 -t 100s --control 127.0.0.1:0 --token-file {token}"));
    let http = daemon.http();
    let address = daemon.logs("listening on ");
    (daemon, http, address)
}

fn answers_to(name: &str, conversation: &Conversation) -> Facts {
    let token = ConfigFile::new(TOKEN);
    let (_receiver, http, address) = start_receiver(&token);
    let ask = |request: &Request| {
        let (status, answer) = http.request(&request.head, &request.body);
        (status, serde_json::from_str::<Value>(&answer).unwrap())
    };
    let [announcement, first, later @ .., last] = &conversation.requests[..] else { panic!("{name} is too short") };
    let mut answers = vec![("update of an unknown run", ask(first))];
    answers.push(("announcement", ask(announcement)));
    answers.push(("first update", ask(first)));

    let starts_in = number(&serde_json::from_str(&announcement.body).unwrap(), "/starts_in_nanos");
    std::thread::sleep(Duration::from_nanos(starts_in));
    send_with_faults(&conversation.frames, &address);
    for request in later {
        assert_eq!(ask(request).0, 200, "{name}: {}", request.body);
    }
    let (status, end) =
        eventually(|| Some(ask(last)).filter(|(status, end)| *status != 200 || end["finished"] == true));

    let mut facts = Facts::new();
    for field in EXACT {
        facts.insert(format!("{name}, last report: {field} = {}", end["report"]["figures"][field]));
    }
    facts.insert(format!("{name}, last report: {} arrivals", end["report"]["arrivals"].as_array().map_or(0, Vec::len)));
    answers.push(("last update", (status, end)));
    for (request, (status, answer)) in answers {
        fields(&mut facts, &format!("{name}, {request}, {status}: "), &answer);
    }
    facts::without(facts, &OF_THE_HOST)
}

fn send_with_faults(frames: &[String], address: &str) {
    let socket = udp_socket("127.0.0.1");
    for (place, frame) in frames.iter().enumerate() {
        let byte = |at| u8::from_str_radix(&frame[at..at + 2], 16).unwrap();
        let bytes: Vec<_> = (0..frame.len()).step_by(2).map(byte).collect();
        let copies = match place {
            LOST_FRAME => 0,
            DUPLICATED_FRAME => 2,
            _ => 1,
        };
        for _ in 0..copies {
            socket.send_to(&bytes, address).unwrap();
        }
    }
}

/// Stands between a sender and its receiver until the first run has had its last report.
fn overhear(line: &str) -> Conversation {
    let token = ConfigFile::new(TOKEN);
    let (_receiver, http, _) = start_receiver(&token);
    let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
    let socket = udp_socket("127.0.0.1");
    let config = ConfigFile::patient("");
    let remote = format!("--remote-receiver {} --remote-token-file {token}", proxy.local_addr().unwrap());
    let target = socket.local_addr().unwrap();
    let _sender = Daemon::spawn(&mut burstline(&format!("{line} {config} --seed 1 --target {target} {remote}")));

    proxy.set_nonblocking(true).unwrap();
    let mut requests = Vec::new();
    loop {
        let (mut stream, _) = eventually(|| proxy.accept().ok());
        let request = read_request(&stream);
        let (status, answer) = http.request(&request.head, &request.body);
        assert_eq!(status, 200, "{answer}");
        write!(stream, "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{answer}", answer.len())
            .unwrap();
        requests.push(request);
        if serde_json::from_str::<Value>(&answer).unwrap()["finished"] == true {
            break;
        }
    }
    requests.dedup();

    socket.set_nonblocking(true).unwrap();
    let mut frames = Vec::new();
    let mut frame = [0; 100];
    while let Ok(length) = socket.recv(&mut frame) {
        frames.push(frame[..length].iter().map(|byte| format!("{byte:02x}")).collect());
    }
    Conversation { requests, frames }
}

fn read_request(stream: &TcpStream) -> Request {
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut reader = BufReader::new(stream);
    let mut head = Vec::new();
    let mut length = 0;
    for line in reader.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()) {
        match line.to_lowercase().split_once(": ") {
            Some(("content-length", value)) => length = value.parse().unwrap(),
            Some(("host", _)) => {}
            _ => head.push(line.trim_end_matches(" HTTP/1.1").to_owned()),
        }
    }
    let mut body = vec![0; length];
    reader.read_exact(&mut body).unwrap();
    Request { head: head.join("\n"), body: text(&body) }
}
