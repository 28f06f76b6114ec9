//! Starting the program, and reading what it prints, serves and sends.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::process::{Child, ChildStderr, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_burstline");
/// No wait in a test comes near this, however busy the machine.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Recording a release needs that release's binary, so `BURSTLINE` may name another.
pub fn program() -> String {
    std::env::var("BURSTLINE").unwrap_or(PROGRAM.into())
}

pub fn burstline(line: &str) -> Command {
    let mut command = Command::new(program());
    command.args(line.split_whitespace()).env_remove("RUST_LOG").env_remove("BURSTLINE_SIMD").stdin(Stdio::null());
    command
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// The standard output of a command that must succeed.
pub fn stdout(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}{}", text(&output.stdout), text(&output.stderr));
    text(&output.stdout)
}

/// The last of some JSON lines, which must be the summary.
pub fn last_record(lines: &str) -> Value {
    let record: Value = serde_json::from_str(lines.lines().last().unwrap()).unwrap();
    assert_eq!(record["type"], "summary");
    record
}

pub fn summary(line: &str) -> Value {
    last_record(&stdout(burstline(line).arg("--json")))
}

pub fn number(record: &Value, pointer: &str) -> u64 {
    record.pointer(pointer).and_then(Value::as_u64).unwrap_or_else(|| panic!("no {pointer} in {record}"))
}

pub fn real(record: &Value, pointer: &str) -> f64 {
    record.pointer(pointer).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {pointer} in {record}"))
}

/// The warning codes of a summary, and of the receiver in it. Those that only say what this machine lacks are left out.
pub fn codes(summary: &Value) -> Vec<&str> {
    let lists = [&summary["warning_codes"], &summary["received"]["warning_codes"]];
    let codes = lists.into_iter().filter_map(Value::as_array).flatten().map(|code| code.as_str().unwrap());
    codes.filter(|code| !["one_core", "cpu_quota", "small_receive_buffer"].contains(code)).collect()
}

/// The exit status and the summary of a command that need not succeed.
pub fn outcome(output: Output) -> (i32, Value) {
    assert!(!output.stdout.is_empty(), "{}", text(&output.stderr));
    (output.status.code().unwrap(), last_record(&text(&output.stdout)))
}

/// The value of a series in the Prometheus text.
pub fn metric(text: &str, series: &str) -> f64 {
    let value = text.lines().find_map(|line| line.strip_prefix(&format!("burstline_{series} ")));
    value.unwrap_or_else(|| panic!("no {series} in {text}")).parse().unwrap()
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

/// The message of a command that must be refused.
pub fn refused(line: &str) -> String {
    let output = burstline(line).output().unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{line}: {}", text(&output.stderr));
    text(&output.stderr)
}

pub fn data_lines(trace: &str) -> impl Iterator<Item = &str> {
    trace.lines().filter(|line| !line.starts_with('#'))
}

/// The (slot, stream) of each cell that `generate` gives for these arguments.
pub fn scheduled(arguments: &str) -> Vec<(u64, u16)> {
    let mut cells = Vec::new();
    let mut slot = 0;
    for line in data_lines(&stdout(&mut burstline(&format!("generate {arguments}")))) {
        let (state, duration) = line.split_once(' ').unwrap();
        let state: u16 = state.parse().unwrap();
        let duration: u64 = duration.parse().unwrap();
        cells.extend((slot..slot + duration).filter(|_| state > 0).map(|slot| (slot, state - 1)));
        slot += duration;
    }
    cells
}

/// Flags for a device that loses nothing whenever its cells come. They keep a busy machine's timing out of the verdict
/// in tests of other things.
pub const LOSSLESS_DEVICE: &str = "--service 1 --buffer 1000000000";

/// A thousand cells, evenly over half a second. With a [patient](ConfigFile::patient) config a busy machine sends
/// them all.
pub const THOUSAND_CELLS: &str =
    "--link 20000cps --model cbr --load 0.1 --duration 0.5s --service 1 --buffer 1000000000";

/// A config file that lasts as long as this value. It shows as its path.
pub struct ConfigFile(tempfile::NamedTempFile);

impl ConfigFile {
    pub fn new(content: impl AsRef<[u8]>) -> Self {
        let file = Self(tempfile::NamedTempFile::with_suffix(".toml").unwrap());
        file.write(content);
        file
    }

    /// With pacing so lenient that a busy machine skips no cell, and moves none.
    pub fn patient(content: &str) -> Self {
        Self::new(format!("{content}\n[pacing]\nmax_lag = '60s'\nmax_lateness = '60s'\non_stall = 'repay'\n"))
    }

    pub fn write(&self, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path(), content).unwrap();
    }
}

impl std::fmt::Display for ConfigFile {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.path().display().fmt(out)
    }
}

/// The program in the background. It is killed when this is dropped.
pub struct Daemon {
    pub child: Child,
    log: BufReader<ChildStderr>,
    logged: String,
}

impl Daemon {
    pub fn start(line: &str) -> Self {
        Self::spawn(burstline(line).args(["--json", "--interval", "off"]))
    }

    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        Self { log: BufReader::new(child.stderr.take().unwrap()), child, logged: String::new() }
    }

    /// What follows `marker` in the next log line that has it.
    pub fn logs(&mut self, marker: &str) -> String {
        loop {
            let start = self.logged.len();
            assert!(self.log.read_line(&mut self.logged).unwrap() > 0, "no {marker:?} in: {}", self.logged);
            if let Some((_, rest)) = self.logged[start..].split_once(marker) {
                return rest.trim().to_owned();
            }
        }
    }

    pub fn http(&mut self) -> Http {
        Http(self.logs("serving http://").trim_end_matches('/').to_owned())
    }

    pub fn signal(&self, name: &str) {
        stdout(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.child.id())]));
    }

    /// Waits for it to end.
    pub fn output(mut self) -> Output {
        let mut stdout = Vec::new();
        if let Some(out) = &mut self.child.stdout {
            _ = out.read_to_end(&mut stdout).unwrap();
        }
        self.log.read_to_string(&mut self.logged).unwrap();
        Output { status: self.child.wait().unwrap(), stdout, stderr: self.logged.clone().into() }
    }

    pub fn summary(self) -> Value {
        let output = self.output();
        assert!(output.status.success(), "{}", text(&output.stderr));
        last_record(&text(&output.stdout))
    }

    pub fn stop(self) -> Value {
        self.signal("TERM");
        self.summary()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

/// A client of the server at this address.
pub struct Http(pub String);

impl Http {
    /// `head` is the method and path, then any header lines. It gives the status and the body.
    pub fn request(&self, head: &str, body: &str) -> (u16, String) {
        let (first, headers) = head.split_once('\n').unwrap_or((head, ""));
        let host = if headers.contains("Host:") { String::new() } else { format!("Host: {}\r\n", self.0) };
        let headers: String = headers.lines().map(|line| format!("{line}\r\n")).collect();
        let mut stream = TcpStream::connect(&self.0).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
            .write_all(
                format!("{first} HTTP/1.1\r\n{host}{headers}Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes(),
            )
            .unwrap();
        let mut response = Vec::new();
        // A server that refuses a body may reset the connection after its answer.
        let _ = stream.read_to_end(&mut response);
        let response = text(&response);
        (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.to_owned())
    }

    pub fn get(&self, path: &str) -> String {
        let (status, body) = self.request(&format!("GET {path}"), "");
        assert_eq!(status, 200, "{path}: {body}");
        body
    }

    /// The first status that `wanted` accepts.
    pub fn status_when(&self, wanted: impl Fn(&Value) -> bool) -> Value {
        eventually(|| Some(serde_json::from_str(&self.get("/v1/status")).unwrap()).filter(&wanted))
    }
}

/// Prints a line that shows even when the test passes. The harness captures only the printing macros.
pub fn announce(line: &str) {
    let line = format!("{}: {line}\n", std::thread::current().name().unwrap_or("a test"));
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

/// The summary of the first run that is faithful. One that is not says nothing of the device, so it is announced and
/// made again. `void_rate.rs` limits how often that may be needed.
pub fn first_faithful(mut run: impl FnMut() -> Value) -> Value {
    let mut advice = Vec::new();
    for attempt in 1..=8 {
        let summary = run();
        if summary["faithful"] == true {
            return summary;
        }
        announce(&format!("run {attempt} was void: {}", summary["advice"]));
        advice.push(summary["advice"].clone());
    }
    panic!("no run was faithful: {advice:?}");
}

pub fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(started.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// A time for `--start-at`.
pub fn in_seconds(seconds: u64) -> u64 {
    std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() + seconds
}

/// A TCP address on loopback that was free a moment ago.
pub fn free_port() -> String {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

/// A UDP socket on a free port of `host`, with as large a buffer as the machine gives.
pub fn udp_socket(host: &str) -> UdpSocket {
    let socket = UdpSocket::bind((host, 0)).unwrap();
    socket2::SockRef::from(&socket).set_recv_buffer_size(1 << 26).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

/// A bare cell, read by the manual's table and not by the program's code.
#[derive(Clone, Debug)]
pub struct Cell(pub Vec<u8>);

impl Cell {
    /// Those that come before the first end-of-run cell, and that cell.
    pub fn receive_run(socket: &UdpSocket) -> (Vec<Self>, Self) {
        let mut cells = Vec::new();
        loop {
            let cell = Self::receive(socket);
            if cell.ends_run() {
                return (cells, cell);
            }
            cells.push(cell);
        }
    }

    pub fn receive(socket: &UdpSocket) -> Self {
        let mut buffer = [0; 100];
        let length = socket.recv(&mut buffer).unwrap();
        Self(buffer[..length].to_vec())
    }

    /// A field, by its bytes within the payload.
    pub fn field(&self, bytes: std::ops::Range<usize>) -> u64 {
        self.0[5..][bytes].iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
    }

    pub fn ends_run(&self) -> bool {
        self.field(3..4) == 1
    }

    pub fn sequence(&self) -> u64 {
        self.field(8..16)
    }

    pub fn slot_and_stream(&self) -> (u64, u16) {
        (self.field(16..24), self.field(36..38) as u16)
    }
}

/// The named fields of each packet in a capture, as tshark decodes it with these further arguments.
/// A field that a packet has several times is a list.
pub fn tshark(file: &std::path::Path, arguments: &str, fields: &[&str]) -> Vec<Vec<Vec<String>>> {
    let mut command = Command::new("tshark");
    command
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .arg("-r")
        .arg(file)
        .args(arguments.split_whitespace())
        .args(["-n", "-T", "fields"]);
    command.args(fields.iter().flat_map(|field| ["-e", field]));
    let values = |field: &str| field.split(',').filter(|value| !value.is_empty()).map(String::from).collect();
    stdout(&mut command).lines().map(|line| line.split('\t').map(values).collect()).collect()
}

pub const DISSECTOR: &str = "-X lua_script:config/burstline.lua";

/// A UDP address on loopback that was free a moment ago.
pub fn free_udp_port() -> String {
    UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

/// The page at this address, once a browser has run its scripts, and the browser's log.
pub fn browse(address: &str) -> (String, String) {
    let profile = tempfile::tempdir().unwrap();
    let flags = "--headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                 --disable-component-update --disable-sync --enable-logging=stderr --virtual-time-budget=3000 --dump-dom";
    let mut browser = Command::new("chromium");
    // No name resolves, so it can reach nothing but the page.
    browser
        .args(flags.split_whitespace())
        .args(["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]);
    let output = browser.arg(format!("--user-data-dir={}", profile.path().display())).arg(address).output().unwrap();
    (text(&output.stdout), text(&output.stderr))
}
