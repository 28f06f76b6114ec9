//! The cells a second that `burstline receive` takes, against a bare `recvmmsg` loop.
//!
//! On a small host no sender outruns either. So each is held still while its buffer is filled, and the kernel's
//! count of reads times how fast it then empties it. Above that rate, it would lose cells.

use std::net::{SocketAddr, UdpSocket};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::bare::{self, CELL};
use crate::lab::{self, Process};
use crate::sink::BUFFER;
use crate::support::measure::{PROGRAM, figure};
use crate::sys::{self, BATCH, Messages};
use crate::table::{Table, Target, take_turns};

const TURNS: usize = 21;
const ADDRESS: &str = "127.0.0.1:5300";
/// The bytes of a capture's header, and of the headers before each cell in it.
const FILE_HEADER: usize = 24;
const RECORD_HEADERS: usize = 16 + 14 + 20 + 8;

pub fn measure(table: &mut Table) -> anyhow::Result<()> {
    let capture = std::fs::read(lab::capture("--seed 1 --slots 6000000")?.path())?;
    let records = capture[FILE_HEADER..].chunks_exact(RECORD_HEADERS + CELL);
    let cells: Vec<_> = records.flat_map(|record| &record[RECORD_HEADERS..]).copied().collect();
    let [single, joined] =
        [(1, 120_000), (BATCH, 15_000)].map(|(each, reads)| Vec::from_iter(cells.chunks(CELL * each).take(reads)));
    let [plain, our, stamped] =
        take_turns(TURNS, [&|_| theirs(&single, false), &|_| ours(&single), &|_| theirs(&single, true)])?;
    table.compare("Receiver, M cells/s", "bare `recvmmsg`", [&our, &plain], Target::AtLeast(0.8));
    table.compare("The same", "with timestamps", [&our, &stamped], Target::None);
    let [our, plain] = take_turns(TURNS, [&|_| ours(&joined), &|_| theirs(&joined, false)])?;
    table.compare("Receiver, 64 frames a read, M cells/s", "bare, with `UDP_GRO`", [&our, &plain], Target::None);
    Ok(())
}

fn ours(sends: &[&[u8]]) -> anyhow::Result<f64> {
    let line = format!("receive {ADDRESS} --duration 10s --control off --json --interval off");
    let mut receiver = Process::spawn(Command::new(PROGRAM).args(line.split(' ')).stdout(Stdio::piped()))?;
    std::thread::sleep(Duration::from_millis(200));
    sys::signal(&receiver.0, libc::SIGSTOP)?;
    std::thread::sleep(Duration::from_millis(50));
    fill(sends)?;
    let rate = drain(sends, || Ok(sys::signal(&receiver.0, libc::SIGCONT)?))?;
    let received = figure(&receiver.summary_after_signal()?, "/cells_received");
    anyhow::ensure!(received == cells_in(sends), "it received {received} of {} cells", cells_in(sends));
    Ok(rate)
}

fn theirs(sends: &[&[u8]], stamped: bool) -> anyhow::Result<f64> {
    let socket = UdpSocket::bind(ADDRESS)?;
    sys::set(&socket, libc::SOL_SOCKET, libc::SO_RCVBUFFORCE, BUFFER)?;
    sys::set(&socket, libc::SOL_UDP, libc::UDP_GRO, i32::from(sends[0].len() > CELL))?;
    sys::set(&socket, libc::SOL_SOCKET, libc::SO_TIMESTAMPNS, i32::from(stamped))?;
    fill(sends)?;
    let empty = || {
        let mut messages = Messages::new(sends[0], stamped);
        while messages.receive(&socket) > 0 {}
    };
    std::thread::scope(|scope| drain(sends, || Ok(_ = scope.spawn(empty))))
}

fn fill(sends: &[&[u8]]) -> anyhow::Result<()> {
    let socket = bare::connect(ADDRESS.parse::<SocketAddr>()?, true)?;
    Ok(sends.iter().try_for_each(|bytes| socket.send(bytes).map(drop))?)
}

/// Millions of cells a second, from when a tenth of the reads are done until eight tenths are.
fn drain(sends: &[&[u8]], release: impl FnOnce() -> anyhow::Result<()>) -> anyhow::Result<f64> {
    let before = reads()?;
    let started = Instant::now();
    let total = sends.len() as f64;
    release()?;
    let reach = |share: f64| loop {
        let done = reads()? - before;
        let now = started.elapsed().as_secs_f64();
        anyhow::ensure!(now < 5.0, "only {done} of {total} reads were made");
        if done >= share * total {
            return Ok((done, now));
        }
        std::thread::sleep(Duration::from_millis(1));
    };
    let first = reach(0.1)?;
    let last = reach(0.8)?;
    reach(1.0)?;
    Ok((last.0 - first.0) / (last.1 - first.1) * cells_in(sends) / total / 1e6)
}

/// The reads of UDP sockets in this namespace, which is the first figure on the second line of its kind.
fn reads() -> anyhow::Result<f64> {
    let counters = std::fs::read_to_string("/proc/net/snmp")?;
    let line = counters.lines().rfind(|line| line.starts_with("Udp:"));
    Ok(line.and_then(|line| line.split(' ').nth(1)).unwrap_or_default().parse()?)
}

fn cells_in(sends: &[&[u8]]) -> f64 {
    sends.iter().map(|bytes| bytes.len() / CELL).sum::<usize>() as f64
}
