//! A neutral receiver with kernel timestamps, and other things that benchmarks share.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use socket2::{MaybeUninitSlice, MsgHdrMut, SockRef};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_burstline");

pub fn set_option(socket: &impl AsRawFd, level: i32, name: i32, value: i32) -> std::io::Result<()> {
    // SAFETY: the kernel reads the four bytes of `value`.
    let result = unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, (&raw const value).cast(), 4) };
    if result == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
}

/// The value that `share` of the values do not exceed.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    *values.select_nth_unstable_by(((values.len() - 1) as f64 * share) as usize, f64::total_cmp).1
}

/// Runs `send` against a receiver on loopback, which hands each read and its kernel timestamp to `take`.
pub fn receive<T>(
    mut take: impl FnMut(&[u8], u64) + Send,
    send: impl FnOnce(SocketAddr) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    SockRef::from(&socket).set_recv_buffer_size(1 << 26)?;
    set_option(&socket, libc::SOL_SOCKET, libc::SO_TIMESTAMPNS, 1)?;
    set_option(&socket, libc::SOL_UDP, libc::UDP_GRO, 1)?;
    socket.set_nonblocking(true)?;
    let (address, done) = (socket.local_addr()?, AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut bytes = vec![MaybeUninit::new(0); 1 << 16];
            loop {
                let mut control = [MaybeUninit::new(0); 128];
                let mut buffers = [MaybeUninitSlice::new(&mut bytes)];
                let mut header = MsgHdrMut::new().with_buffers(&mut buffers).with_control(&mut control);
                match SockRef::from(&socket).recvmsg(&mut header, 0) {
                    // SAFETY: both buffers were initialised when they were made.
                    Ok(length) => unsafe {
                        take(bytes[..length].assume_init_ref(), timestamp(control.assume_init_ref()))
                    },
                    Err(_) if done.load(Relaxed) => return,
                    Err(_) => std::thread::sleep(Duration::from_micros(200)),
                }
            }
        });
        let result = send(address);
        done.store(true, Relaxed);
        result
    })
}

/// The kernel puts the timestamp first: a header of two words, then seconds and nanoseconds.
fn timestamp(control: &[u8]) -> u64 {
    let words = control.as_chunks::<8>().0;
    u64::from_ne_bytes(words[2]) * 1_000_000_000 + u64::from_ne_bytes(words[3])
}
