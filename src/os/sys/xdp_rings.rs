//! The memory that an AF_XDP socket shares with the kernel: the chunks that hold frames, and two rings.
//!
//! A chunk has one owner at a time. Publishing its descriptor on the transmit ring gives it to the kernel, which in
//! zero-copy mode may read it at any moment, with no system call. Only its address on the completion ring gives it
//! back. So the producer index never falls, and a frame is written only into a chunk from the free list.

use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};

use socket2::Socket;

use super::option::{get_structure, set_option, set_structure};

/// The number of chunks, and of entries in each ring. Each entry in use names a chunk, so no ring can overflow.
const CHUNKS: u32 = 512;
/// The largest frame: a chunk cannot cross a page.
pub(super) const CHUNK_BYTES: usize = 4096;

pub(super) struct XdpRings {
    chunks: Mapping,
    transmit: Ring<libc::xdp_desc>,
    completion: Ring<u64>,
    /// The offsets of the chunks that the kernel does not own.
    free: Vec<usize>,
    /// The descriptors published and the completions read, both modulo 2^32.
    published: u32,
    completed: u32,
}

// SAFETY: the mappings belong to this value alone, and are not tied to a thread.
unsafe impl Send for XdpRings {}

impl XdpRings {
    /// Gives a new AF_XDP socket its memory and rings. The kernel refuses a socket that has them already.
    pub fn attach(socket: &Socket) -> io::Result<Self> {
        let chunks = Mapping::anonymous(CHUNKS as usize * CHUNK_BYTES)?;
        let region = Umem {
            address: chunks.start as u64,
            length: chunks.length as u64,
            chunk_size: CHUNK_BYTES as u32,
            headroom: 0,
            flags: 0,
            metadata_length: 0,
        };
        // SAFETY: the region is a mapping that nothing else uses, and whose pages the kernel pins while it needs them.
        unsafe { set_structure(socket, libc::SOL_XDP, libc::XDP_UMEM_REG, &region) }?;
        // The kernel wants a fill ring even though nothing is received.
        for ring in [libc::XDP_UMEM_FILL_RING, libc::XDP_UMEM_COMPLETION_RING, libc::XDP_TX_RING] {
            set_option(socket, libc::SOL_XDP, ring, CHUNKS.cast_signed())?;
        }
        // SAFETY: the option is an `xdp_mmap_offsets`, which is all integers.
        let offsets: libc::xdp_mmap_offsets = unsafe { get_structure(socket, libc::SOL_XDP, libc::XDP_MMAP_OFFSETS) }?;
        let map = |page| move |length| Mapping::new(length, libc::MAP_SHARED, socket.as_raw_fd(), page);
        let transmit = Ring::new(offsets.tx, map(libc::XDP_PGOFF_TX_RING as libc::off_t))?;
        let completion = Ring::new(offsets.cr, map(libc::XDP_UMEM_PGOFF_COMPLETION_RING as libc::off_t))?;
        Ok(Self::new(chunks, transmit, completion))
    }

    fn new(chunks: Mapping, transmit: Ring<libc::xdp_desc>, completion: Ring<u64>) -> Self {
        let free = (0..chunks.length / CHUNK_BYTES).map(|chunk| chunk * CHUNK_BYTES).collect();
        Self { chunks, transmit, completion, free, published: 0, completed: 0 }
    }

    /// Gives the kernel as many of the frames as there are free chunks, for good, and returns their number.
    #[inline]
    pub fn publish<'a>(&mut self, frames: impl Iterator<Item = &'a [u8]>) -> usize {
        self.reclaim();
        let mut count = 0;
        // The kernel would never complete an empty frame.
        for frame in frames.take_while(|frame| (1..=CHUNK_BYTES).contains(&frame.len())) {
            let Some(offset) = self.free.pop() else { break };
            let descriptor = libc::xdp_desc { addr: offset as u64, len: frame.len() as u32, options: 0 };
            // SAFETY: the frame fits the chunk, which is free. The kernel reads descriptors in order and has fewer than
            // `CHUNKS` left to read, so it has finished with this entry too.
            unsafe {
                self.chunks.start.add(offset).copy_from_nonoverlapping(frame.as_ptr(), frame.len());
                self.transmit.entry(self.published).write(descriptor);
            }
            self.published = self.published.wrapping_add(1);
            count += 1;
        }
        self.transmit.producer().store(self.published, Release);
        count
    }

    /// Frees the chunks that the kernel has finished with, in whatever order it did.
    #[inline]
    fn reclaim(&mut self) {
        let produced = self.completion.producer().load(Acquire);
        while self.completed != produced {
            // SAFETY: the kernel wrote this entry before it moved the producer index past it.
            let offset = unsafe { self.completion.entry(self.completed).read() } as usize;
            if offset <= self.chunks.length - CHUNK_BYTES {
                self.free.push(offset);
            }
            self.completed = self.completed.wrapping_add(1);
        }
        self.completion.consumer().store(self.completed, Release);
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

/// Two indices and [`CHUNKS`] entries, all aligned and within `_memory`.
struct Ring<T> {
    producer: *mut u32,
    consumer: *mut u32,
    entries: *mut T,
    _memory: Mapping,
}

impl<T> Ring<T> {
    /// `map` makes a mapping of the length that it is given.
    fn new(offsets: libc::xdp_ring_offset, map: impl FnOnce(usize) -> io::Result<Mapping>) -> io::Result<Self> {
        let memory = map((offsets.desc as usize).saturating_add(CHUNKS as usize * size_of::<T>()))?;
        Ok(Self {
            producer: memory.array(offsets.producer, 1)?,
            consumer: memory.array(offsets.consumer, 1)?,
            entries: memory.array(offsets.desc, CHUNKS as usize)?,
            _memory: memory,
        })
    }

    fn producer(&self) -> &AtomicU32 {
        // SAFETY: the index is aligned and lives as long as the ring, and the kernel too uses it atomically.
        unsafe { AtomicU32::from_ptr(self.producer) }
    }

    fn consumer(&self) -> &AtomicU32 {
        // SAFETY: the index is aligned and lives as long as the ring, and the kernel too uses it atomically.
        unsafe { AtomicU32::from_ptr(self.consumer) }
    }

    fn entry(&self, index: u32) -> *mut T {
        self.entries.wrapping_add((index % CHUNKS) as usize)
    }
}

struct Mapping {
    start: *mut u8,
    length: usize,
}

impl Mapping {
    fn anonymous(length: usize) -> io::Result<Self> {
        Self::new(length, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1, 0)
    }

    fn new(length: usize, flags: libc::c_int, fd: RawFd, offset: libc::off_t) -> io::Result<Self> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = flags | libc::MAP_POPULATE;
        // SAFETY: with no address given, the kernel chooses one, so nothing that exists is replaced.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), length, access, flags & !libc::MAP_FIXED, fd, offset) };
        if start == libc::MAP_FAILED {
            Err(io::Error::last_os_error())
        } else {
            Ok(Self { start: start.cast(), length })
        }
    }

    /// The address of `count` values at `offset`, if they are aligned and within the mapping.
    fn array<T>(&self, offset: u64, count: usize) -> io::Result<*mut T> {
        let first = self.start.wrapping_add(offset as usize).cast::<T>();
        let fits = offset.saturating_add((count * size_of::<T>()) as u64) <= self.length as u64;
        if fits && first.is_aligned() { Ok(first) } else { Err(io::ErrorKind::InvalidData.into()) }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no borrow of it outlives `self`.
        unsafe { libc::munmap(self.start.cast(), self.length) };
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Rings in plain memory, whose indices start at `first`.
    fn rings(first: u32) -> XdpRings {
        let offsets = libc::xdp_ring_offset { producer: 0, consumer: 64, flags: 128, desc: 192 };
        let chunks = Mapping::anonymous(CHUNKS as usize * CHUNK_BYTES).unwrap();
        let transmit = Ring::new(offsets, Mapping::anonymous).unwrap();
        let completion = Ring::new(offsets, Mapping::anonymous).unwrap();
        transmit.producer().store(first, Release);
        completion.producer().store(first, Release);
        XdpRings { published: first, completed: first, ..XdpRings::new(chunks, transmit, completion) }
    }

    /// The test plays a zero-copy driver, which reads a frame only as it completes it, and completes in any order.
    #[test]
    fn each_frame_is_sent_once_and_intact_however_late_it_completes() {
        let mut rng = StdRng::seed_from_u64(1);
        let first = u32::MAX - 1000;
        let mut rings = rings(first);
        let mut consumed = first;
        let mut in_driver = Vec::new();
        let mut published = 0;
        let mut times_full = 0;
        for _ in 0..2000 {
            let frames: Vec<_> = (published..published + rng.random_range(0..60)).map(usize::to_ne_bytes).collect();
            let count = rings.publish(frames.iter().map(|frame| &frame[..]));
            published += count;
            times_full += usize::from(count < frames.len());

            let unread = rings.transmit.producer().load(Acquire).wrapping_sub(consumed);
            assert_eq!(consumed.wrapping_add(unread).wrapping_sub(first) as usize, published);
            for _ in 0..rng.random_range(0..=unread) {
                // SAFETY: the entry is in the ring, and has been published.
                let descriptor = unsafe { rings.transmit.entry(consumed).read() };
                in_driver.push((descriptor.addr, consumed.wrapping_sub(first) as usize));
                consumed = consumed.wrapping_add(1);
            }
            for _ in 0..rng.random_range(0..50).min(in_driver.len()) {
                let (address, number) = in_driver.swap_remove(rng.random_range(0..in_driver.len()));
                let index = rings.completion.producer().fetch_add(1, Release);
                // SAFETY: the address is that of a chunk, and the entry is in the ring.
                unsafe {
                    assert_eq!(rings.chunks.array::<usize>(address, 1).unwrap().read(), number);
                    rings.completion.entry(index).write(address);
                }
            }
        }
        assert!(published > 40_000 && times_full > 100, "{published} {times_full}");
    }

    #[test]
    fn publishing_stops_at_a_frame_that_fits_no_chunk() {
        for length in [0, CHUNK_BYTES + 1] {
            let frames = [vec![0; CHUNK_BYTES], vec![0; length], vec![0; 64]];
            assert_eq!(rings(0).publish(frames.iter().map(Vec::as_slice)), 1);
        }
    }
}
