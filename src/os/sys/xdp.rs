//! An AF_XDP socket that only sends: the memory that it shares with the kernel, and its rings.

use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};

use socket2::{Domain, Socket, Type};

use super::checked;
use super::option::{get_structure, set_option, set_structure};

/// Frames that may be with the kernel at once. Ring entry n always names chunk n.
const FRAMES: u32 = 512;

pub(in crate::os) struct XdpSocket {
    // The socket is closed before its memory is unmapped.
    socket: Socket,
    chunks: Mapping,
    transmit: Ring,
    completed: Ring,
    /// Frames handed over, and frames that the kernel has finished with, both modulo 2^32.
    submitted: u32,
    finished: u32,
}

// SAFETY: the mappings belong to this value alone, and are not tied to a thread.
unsafe impl Send for XdpSocket {}

impl XdpSocket {
    /// The largest frame: a chunk cannot cross a page.
    pub const CHUNK: usize = 4096;

    pub fn new() -> io::Result<Self> {
        let socket = Socket::new(Domain::from(libc::AF_XDP), Type::RAW, None)?;
        let chunks = Mapping::new(FRAMES as usize * Self::CHUNK, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1, 0)?;
        let region = Umem {
            address: chunks.start as u64,
            length: chunks.length as u64,
            chunk_size: Self::CHUNK as u32,
            headroom: 0,
            flags: 0,
            metadata_length: 0,
        };
        // SAFETY: the region is a mapping that nothing else uses, and whose pages the kernel pins while it needs them.
        unsafe { set_structure(&socket, libc::SOL_XDP, libc::XDP_UMEM_REG, &region) }?;
        // The kernel wants a fill ring even though nothing is received.
        for ring in [libc::XDP_UMEM_FILL_RING, libc::XDP_UMEM_COMPLETION_RING, libc::XDP_TX_RING] {
            set_option(&socket, libc::SOL_XDP, ring, FRAMES.cast_signed())?;
        }
        // SAFETY: the option is an `xdp_mmap_offsets`, which is all integers.
        let offsets: libc::xdp_mmap_offsets = unsafe { get_structure(&socket, libc::SOL_XDP, libc::XDP_MMAP_OFFSETS) }?;
        Ok(Self {
            transmit: Ring::new(&socket, offsets.tx, size_of::<libc::xdp_desc>(), libc::XDP_PGOFF_TX_RING as _)?,
            completed: Ring::new(&socket, offsets.cr, size_of::<u64>(), libc::XDP_UMEM_PGOFF_COMPLETION_RING as _)?,
            socket,
            chunks,
            submitted: 0,
            finished: 0,
        })
    }

    /// Binds it to a queue, and says whether it is in zero-copy mode.
    pub fn bind(&self, interface: u32, queue: u32, force_copy: bool) -> io::Result<bool> {
        let address = libc::sockaddr_xdp {
            sxdp_family: libc::AF_XDP as _,
            sxdp_flags: if force_copy { libc::XDP_COPY } else { 0 },
            sxdp_ifindex: interface,
            sxdp_queue_id: queue,
            sxdp_shared_umem_fd: 0,
        };
        // SAFETY: it is a `sockaddr_xdp` with its family set.
        self.socket.bind(&unsafe { super::device::socket_address(address) })?;
        // SAFETY: the option is one word of flags.
        let options: u32 = unsafe { get_structure(&self.socket, libc::SOL_XDP, libc::XDP_OPTIONS) }?;
        Ok(options & libc::XDP_OPTIONS_ZEROCOPY != 0)
    }

    /// Queues as many of the frames as there is room for, and says how many.
    #[inline]
    pub fn submit<'a>(&mut self, frames: impl Iterator<Item = &'a [u8]>) -> usize {
        self.finished = self.completed.producer().load(Acquire);
        self.completed.consumer().store(self.finished, Release);
        let room = FRAMES - self.submitted.wrapping_sub(self.finished);
        let mut count = 0;
        for frame in frames.take(room as usize).take_while(|frame| frame.len() <= Self::CHUNK) {
            let place = (self.submitted % FRAMES) as usize;
            let entry = libc::xdp_desc { addr: (place * Self::CHUNK) as u64, len: frame.len() as u32, options: 0 };
            // SAFETY: `place` is within both the chunks and the ring, the frame fits a chunk, and the
            // kernel has finished with both, since fewer than `FRAMES` are outstanding.
            unsafe {
                self.chunks.start.add(place * Self::CHUNK).copy_from_nonoverlapping(frame.as_ptr(), frame.len());
                self.transmit.entries().cast::<libc::xdp_desc>().add(place).write(entry);
            }
            self.submitted = self.submitted.wrapping_add(1);
            count += 1;
        }
        self.transmit.producer().store(self.submitted, Release);
        count
    }

    /// Takes back the frames that were just queued, after a kick that failed before it looked at the ring.
    pub fn withdraw(&mut self, frames: usize) {
        self.submitted = self.submitted.wrapping_sub(frames as u32);
        self.transmit.producer().store(self.submitted, Release);
    }

    /// Has the kernel send what is queued.
    #[inline]
    pub fn kick(&self) -> io::Result<()> {
        self.socket.send_with_flags(&[], libc::MSG_DONTWAIT).map(drop)
    }
}

/// `xdp_umem_reg`, whose fields in libc differ from one target to another.
#[repr(C)]
struct Umem {
    address: u64,
    length: u64,
    chunk_size: u32,
    headroom: u32,
    flags: u32,
    metadata_length: u32,
}

struct Ring {
    memory: Mapping,
    offsets: libc::xdp_ring_offset,
}

impl Ring {
    fn new(socket: &Socket, offsets: libc::xdp_ring_offset, entry: usize, page: libc::off_t) -> io::Result<Self> {
        let length = offsets.desc as usize + FRAMES as usize * entry;
        Ok(Self { memory: Mapping::new(length, libc::MAP_SHARED, socket.as_raw_fd(), page)?, offsets })
    }

    fn producer(&self) -> &AtomicU32 {
        self.index(self.offsets.producer)
    }

    fn consumer(&self) -> &AtomicU32 {
        self.index(self.offsets.consumer)
    }

    fn index(&self, offset: u64) -> &AtomicU32 {
        // SAFETY: the kernel keeps an aligned index at this offset, and uses it atomically.
        unsafe { AtomicU32::from_ptr(self.memory.start.add(offset as usize).cast()) }
    }

    fn entries(&self) -> *mut u8 {
        self.memory.start.wrapping_add(self.offsets.desc as usize)
    }
}

struct Mapping {
    start: *mut u8,
    length: usize,
}

impl Mapping {
    fn new(length: usize, flags: libc::c_int, fd: RawFd, offset: libc::off_t) -> io::Result<Self> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = flags | libc::MAP_POPULATE;
        // SAFETY: the kernel chooses the address, so nothing that exists is replaced.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), length, access, flags, fd, offset) };
        checked(if start == libc::MAP_FAILED { -1 } else { 0 }).map(|_| Self { start: start.cast(), length })
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no borrow of it outlives `self`.
        unsafe { libc::munmap(self.start.cast(), self.length) };
    }
}
