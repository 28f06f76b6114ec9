//! Messages of words between the ranks of an MPI job. A send never waits.

use std::mem::ManuallyDrop;
use std::thread::{self, ThreadId};

use mpi::Threading;
use mpi::datatype::DynBufferMut;
use mpi::environment::Universe;
use mpi::request::{Request, StaticScope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Equivalence, Source};

/// Buffers of this many words are kept for another message, since fresh pages are slow.
const LARGE: usize = 1024;

/// The job. Unless it is finished, the launcher takes this process's end for a failure, and ends the others.
pub(crate) struct Job {
    universe: ManuallyDrop<Universe>,
    /// The thread that started MPI, which is the only one that may end it.
    main_thread: ThreadId,
}

/// The only way to call MPI, so calls never overlap.
pub(crate) struct World {
    ranks: SimpleCommunicator,
    /// Each request borrows the words beside it.
    sending: Vec<(Request<'static, [u64]>, Vec<u64>)>,
    spare: Vec<Vec<u64>>,
}

// SAFETY: MPI was started for calls from any thread, one at a time, and there is one `World`.
unsafe impl Send for World {}

impl Job {
    /// `None` if MPI has been started before, or cannot be called from other threads.
    pub fn join() -> Option<(Self, World)> {
        let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)?;
        let world = World { ranks: universe.world(), sending: Vec::new(), spare: Vec::new() };
        let main_thread = thread::current().id();
        (threading >= Threading::Serialized)
            .then(|| (Self { universe: ManuallyDrop::new(universe), main_thread }, world))
    }

    /// Ends MPI, which every rank must do. MPI allows that only on the thread that joined, and with nothing left to
    /// send. Otherwise the job stays unfinished.
    pub fn finish(self, mut world: World) {
        let may_end = world.is_flushed() && thread::current().id() == self.main_thread;
        drop(world);
        if may_end {
            drop(ManuallyDrop::into_inner(self.universe));
        }
    }
}

impl World {
    /// This rank, and the number of ranks.
    pub fn place(&self) -> (usize, usize) {
        (self.ranks.rank() as usize, self.ranks.size() as usize)
    }

    /// A buffer that was sent or recycled, with its old words.
    pub fn buffer(&mut self) -> Vec<u64> {
        self.spare.pop().unwrap_or_default()
    }

    pub fn recycle(&mut self, words: Vec<u64>) {
        if words.capacity() >= LARGE && self.spare.len() < 32 * self.place().1 {
            self.spare.push(words);
        }
    }

    pub fn send(&mut self, to: usize, tag: i32, words: Vec<u64>) {
        // Nothing may fail between the start of the request and the push that keeps its words.
        self.sending.reserve(1);
        // SAFETY: the words are on the heap, and are neither changed nor freed until the request is complete.
        let borrowed = unsafe { std::slice::from_raw_parts(words.as_ptr(), words.len()) };
        let request = self.ranks.process_at_rank(to as i32).immediate_send_with_tag(StaticScope, borrowed, tag);
        self.sending.push((request, words));
    }

    /// Whether all that was sent has gone.
    pub fn is_flushed(&mut self) -> bool {
        for (request, words) in std::mem::take(&mut self.sending) {
            match request.test() {
                Ok(_) => self.recycle(words),
                Err(request) => self.sending.push((request, words)),
            }
        }
        self.sending.is_empty()
    }

    /// The sender, tag and words of a message, if one has come.
    pub fn poll(&mut self) -> Option<(usize, i32, Vec<u64>)> {
        self.is_flushed();
        let (message, status) = self.ranks.any_process().immediate_matched_probe()?;
        let datatype = u64::equivalent_datatype();
        let count = status.count(datatype) as usize;
        let mut words = if count >= LARGE { self.buffer() } else { Vec::new() };
        // Filling the buffer with zeros first would take as long as the copy does.
        words.clear();
        words.reserve(count);
        // SAFETY: there is room for `count` words, and the message has that many, so MPI writes them all.
        unsafe {
            message.matched_receive_into(&mut DynBufferMut::from_raw(words.as_mut_ptr(), count as _, datatype));
            words.set_len(count);
        }
        Some((status.source_rank() as usize, status.tag(), words))
    }
}

impl Drop for World {
    fn drop(&mut self) {
        // MPI may still read what could not be sent.
        std::mem::forget(std::mem::take(&mut self.sending));
    }
}
