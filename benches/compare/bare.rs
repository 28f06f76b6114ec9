//! Senders that make a system call in a loop, and do nothing else.

use std::net::{SocketAddr, UdpSocket};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use crate::lab::NEAR;
use crate::sys::{self, BATCH, Messages};

/// A cell's size, and where it has its flags, its slot and its due time.
pub const CELL: usize = 53;
pub const FLAGS: usize = 8;
pub const SLOT: Range<usize> = 21..29;
pub const DUE: Range<usize> = 29..37;
pub const ETHERNET_TYPE: u16 = 0x88B5;

/// With `segmented`, the kernel cuts what is sent into cells.
pub fn connect(target: SocketAddr, segmented: bool) -> anyhow::Result<UdpSocket> {
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    socket.connect(target)?;
    sys::set(&socket, libc::SOL_UDP, libc::UDP_SEGMENT, if segmented { CELL as i32 } else { 0 })?;
    Ok(socket)
}

pub fn segmented(target: SocketAddr, seconds: f64) -> anyhow::Result<()> {
    let socket = connect(target, true)?;
    let go_on = within(seconds);
    while go_on() {
        socket.send(&[0; CELL * BATCH])?;
    }
    Ok(())
}

pub fn datagrams(target: SocketAddr, seconds: f64) -> anyhow::Result<()> {
    batches(&connect(target, false)?, &[0; CELL], seconds)
}

pub fn raw(seconds: f64) -> anyhow::Result<()> {
    batches(&sys::packet_socket(NEAR, 0)?, &frame(), seconds)
}

pub fn xdp(seconds: f64) -> anyhow::Result<()> {
    xdp_of(&frame(), seconds)
}

/// The same with this frame.
pub fn xdp_of(frame: &[u8], seconds: f64) -> anyhow::Result<()> {
    Ok(sys::flood_xdp(NEAR, frame, within(seconds))?)
}

/// Sends whatever is due in one segmented call. The times are nanoseconds from the start.
pub fn spin_loop(mut dues: &[u64], target: SocketAddr) -> anyhow::Result<()> {
    let socket = connect(target, true)?;
    let mut cells = [[0; CELL]; BATCH];
    let epoch = SystemTime::now().duration_since(UNIX_EPOCH)?.as_nanos() as u64;
    let start = Instant::now();
    while !dues.is_empty() {
        let now = start.elapsed().as_nanos() as u64;
        let count = dues.iter().take(BATCH).take_while(|&&due| due <= now).count();
        if count > 0 {
            for (cell, due) in cells.iter_mut().zip(&dues[..count]) {
                cell[DUE].copy_from_slice(&(epoch + due).to_be_bytes());
            }
            socket.send(cells[..count].as_flattened())?;
            dues = &dues[count..];
        }
    }
    Ok(())
}

fn batches(socket: &impl AsRawFd, frame: &[u8], seconds: f64) -> anyhow::Result<()> {
    let mut messages = Messages::new(frame, false);
    let go_on = within(seconds);
    while go_on() {
        messages.send(socket)?;
    }
    Ok(())
}

fn frame() -> Vec<u8> {
    [&[2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1][..], &ETHERNET_TYPE.to_be_bytes(), &[0; CELL]].concat()
}

fn within(seconds: f64) -> impl Fn() -> bool {
    let started = Instant::now();
    move || started.elapsed().as_secs_f64() < seconds
}
