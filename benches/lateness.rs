//! The pacer against a bare spin loop that sends the same schedule.
//!
//! Lateness here is a neutral receiver's kernel timestamp less the due time in the cell, so it
//! includes the system call, and neither sender grades itself.

mod support;

use std::net::{SocketAddr, UdpSocket};
use std::process::{Command, Stdio};
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use burstline::{OnOff, Schedule, Stream};
use support::neutral::{PROGRAM, quantile};

const SECONDS: u64 = 3;
const REPEATS: u64 = 7;
/// Where a bare cell has its flags and its due time.
const FLAGS: usize = 8;
const DUE: std::ops::Range<usize> = 29..37;

fn main() -> anyhow::Result<()> {
    println!("{:<6}{:<11}{:>10}{:>10}", "link", "sender", "p50, µs", "p99, µs");
    for (link, slot_nanos) in [("oc3", 331_250.0 / 117.0), ("oc12", 165_625.0 / 234.0)] {
        let mut rounds = [Vec::new(), Vec::new()];
        for seed in 1..=REPEATS {
            let dues = due_times(seed, slot_nanos)?;
            rounds[0].push(lateness(|target| spin_loop(&dues, target))?);
            rounds[1].push(lateness(|target| burstline(link, seed, target))?);
        }
        let [bare, ours] = rounds
            .map(|rounds| [0, 1].map(|p| quantile(&mut rounds.iter().map(|round| round[p]).collect::<Vec<_>>(), 0.5)));
        for (name, [p50, p99]) in
            [("spin loop", bare), ("burstline", ours), ("ratio", [ours[0] / bare[0], ours[1] / bare[1]])]
        {
            println!("{link:<6}{name:<11}{p50:>10.2}{p99:>10.2}");
        }
    }
    Ok(())
}

/// The median and 99th percentile, in microseconds.
fn lateness(send: impl FnOnce(SocketAddr) -> anyhow::Result<()>) -> anyhow::Result<[f64; 2]> {
    let mut late = Vec::with_capacity(1 << 22);
    let take = |read: &[u8], arrived: u64| {
        let due = |cell: &[u8]| cell[DUE].iter().fold(0, |due, &byte| due << 8 | u64::from(byte));
        late.extend(
            read.chunks(53)
                .filter(|cell| cell[FLAGS] == 0)
                .map(|cell| arrived.wrapping_sub(due(cell)).cast_signed() as f64 / 1e3),
        );
    };
    support::neutral::receive(take, send)?;
    anyhow::ensure!(!late.is_empty(), "no cell arrived");
    Ok([0.5, 0.99].map(|share| quantile(&mut late, share)))
}

fn due_times(seed: u64, slot_nanos: f64) -> anyhow::Result<Vec<u64>> {
    let mut schedule = Schedule::new(seed, &[Stream::on_off("main", OnOff::default())], 1)?;
    let mut dues = Vec::new();
    while let Some(runs) = schedule.next_runs((SECONDS as f64 * 1e9 / slot_nanos).ceil() as u64)? {
        dues.extend(
            runs.iter().flat_map(|run| run.start..run.end).map(|slot| (slot as f64 * slot_nanos).ceil() as u64),
        );
    }
    Ok(dues)
}

/// Sends whatever is due in one segmented call, and does nothing else.
fn spin_loop(mut dues: &[u64], target: SocketAddr) -> anyhow::Result<()> {
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    socket.connect(target)?;
    support::neutral::set_option(&socket, libc::SOL_UDP, libc::UDP_SEGMENT, 53)?;
    let mut cells = [[0; 53]; 64];
    let (epoch, start) = (SystemTime::now().duration_since(UNIX_EPOCH)?.as_nanos() as u64, Instant::now());
    while !dues.is_empty() {
        let now = start.elapsed().as_nanos() as u64;
        let count = dues.iter().take(cells.len()).take_while(|&&due| due <= now).count();
        if count > 0 {
            cells
                .iter_mut()
                .zip(&dues[..count])
                .for_each(|(cell, due)| cell[DUE].copy_from_slice(&(epoch + due).to_be_bytes()));
            socket.send(cells[..count].as_flattened())?;
            dues = &dues[count..];
        }
    }
    Ok(())
}

fn burstline(link: &str, seed: u64, target: SocketAddr) -> anyhow::Result<()> {
    let line = format!("run --link {link} --seed {seed} --duration {SECONDS}s --target {target} --control off");
    let status = Command::new(PROGRAM).args(line.split(' ')).stdout(Stdio::null()).stderr(Stdio::null()).status()?;
    anyhow::ensure!(status.success(), "burstline {line}: {status}");
    Ok(())
}
