//! The ranks of an MPI job, as the workers of a schedule or of a prediction.
//!
//! Rank 0 reads the config, writes the results and reports any error. A rank that ends says goodbye to each
//! of the others, and waits for their goodbyes, so the job ends in order however it ends.

use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::codec;
use super::notes::{JoinError, Profile};
use crate::config::setting::values::Link;
use crate::os::net::{Job, World};
use crate::traffic::pipeline::{Channel, MAX_THREADS, Message, Phase, ScheduleError};

/// The MPI tags of a goodbye and of a note. Higher tags belong to the codec.
const GOODBYE: i32 = 0;
const NOTE: i32 = 1;
/// A rank polls this long before it starts to sleep between polls. MPI's own waits would spin for ever.
const POLLING: Duration = Duration::from_millis(2);
const NAP: Duration = Duration::from_micros(200);
/// After a signal, the time that the ranks have to end in order. `mpirun` kills them after a second.
const GRACE: Duration = Duration::from_millis(500);

/// This process's part in the job, until [`Self::leave`].
pub(crate) struct Ranks {
    job: Job,
    shared: Arc<Mutex<Exchange>>,
}

struct Exchange {
    world: Option<World>,
    place: (usize, usize),
    /// The profile that each rank sent with its goodbye.
    gone: Vec<Option<Profile>>,
    /// Notes that came before they were wanted.
    notes: Vec<VecDeque<Vec<u64>>>,
    signalled: (Arc<AtomicBool>, Option<Instant>),
    profile: [Duration; 5],
    phase: Option<(Phase, Instant)>,
}

struct RankChannel {
    shared: Arc<Mutex<Exchange>>,
    place: (usize, usize),
    link: Link,
}

impl Ranks {
    pub fn join() -> Result<Self, JoinError> {
        let system = JoinError::System;
        let (job, world) =
            Job::join().ok_or_else(|| system(std::io::Error::other("it allows no calls from threads")))?;
        let place = world.place();
        let signalled = Arc::<AtomicBool>::default();
        for signal in [libc::SIGINT, libc::SIGTERM] {
            signal_hook::flag::register(signal, Arc::clone(&signalled)).map_err(system)?;
        }
        let gone = vec![None; place.1];
        let notes = vec![VecDeque::new(); place.1];
        let exchange = Exchange {
            world: Some(world),
            place,
            gone,
            notes,
            signalled: (signalled, None),
            profile: Default::default(),
            phase: None,
        };
        Ok(Self { job, shared: Arc::new(Mutex::new(exchange)) })
    }

    /// This process's rank, and the number of ranks.
    pub fn place(&self) -> (usize, usize) {
        lock(&self.shared).place
    }

    /// The workers' channel for a schedule on `link`, which only rank 0 need know.
    pub fn channel(&self, link: Link) -> Result<Box<dyn Channel>, ScheduleError> {
        let place = self.place();
        if place.1 > MAX_THREADS {
            return Err(ScheduleError::Ranks(format!("a schedule takes at most {MAX_THREADS} ranks")));
        }
        Ok(Box::new(RankChannel { shared: Arc::clone(&self.shared), place, link }))
    }

    pub fn tell(&self, to: usize, note: &impl Serialize) {
        if let Some(world) = &mut lock(&self.shared).world {
            world.send(to, NOTE, codec::to_words(note));
        }
    }

    /// Waits for the next note from the rank `from`.
    pub fn hear<T: DeserializeOwned>(&self, from: usize) -> Result<T, ScheduleError> {
        let mut exchange = lock(&self.shared);
        loop {
            if let Some(words) = exchange.notes[from].pop_front() {
                return codec::from_words(&words);
            } else if exchange.gone[from].is_some() {
                return Err(ScheduleError::RankEnded(from));
            }
            exchange.next()?;
        }
    }

    /// Whether rank 0 has left, or a signal has come, so that there is no point in going on.
    pub fn is_over(&self) -> impl Fn() -> bool + Sync + use<> {
        let shared = Arc::clone(&self.shared);
        move || {
            let mut exchange = lock(&shared);
            while exchange.poll().is_some() {}
            exchange.gone[0].is_some() || exchange.signalled.0.load(Relaxed)
        }
    }

    /// Ends this rank's part, and returns every rank's profile if they all ended in order.
    pub fn leave(self) -> Option<Vec<Profile>> {
        let mut exchange = lock(&self.shared);
        let (rank, ranks) = exchange.place;
        let own = exchange.profile();
        exchange.gone[rank] = Some(own);
        for to in (0..ranks).filter(|&to| to != rank) {
            exchange.world.as_mut()?.send(to, GOODBYE, codec::to_words(&own));
        }
        exchange.signalled.1 = None;
        while exchange.gone.contains(&None) {
            exchange.next().ok()?;
        }
        exchange.wait(|exchange| exchange.world.as_mut()?.is_flushed().then_some(())).ok()?;
        self.job.finish(exchange.world.take()?);
        exchange.gone.iter().copied().collect()
    }
}

impl Exchange {
    fn profile(&self) -> Profile {
        let [generate_and_send_seconds, receive_seconds, departures_seconds, wait_for_fix_up_seconds, output_seconds] =
            self.profile.map(|time| time.as_secs_f64());
        Profile {
            generate_and_send_seconds,
            receive_seconds,
            departures_seconds,
            wait_for_fix_up_seconds,
            output_seconds,
        }
    }

    /// Takes the next message, if one has come, and returns its sender, tag and words. A goodbye or a note is also
    /// stored, and a note's words are then not returned.
    fn poll(&mut self) -> Option<(usize, i32, Vec<u64>)> {
        let (from, tag, mut words) = self.world.as_mut()?.poll()?;
        match tag {
            GOODBYE => self.gone[from] = Some(codec::from_words(&words).unwrap_or_default()),
            NOTE => self.notes[from].push_back(std::mem::take(&mut words)),
            _ => {}
        }
        Some((from, tag, words))
    }

    fn next(&mut self) -> Result<(usize, i32, Vec<u64>), ScheduleError> {
        self.wait(Self::poll)
    }

    fn wait<T>(&mut self, mut attempt: impl FnMut(&mut Self) -> Option<T>) -> Result<T, ScheduleError> {
        let started = Instant::now();
        loop {
            if self.signalled.0.load(Relaxed) && self.signalled.1.get_or_insert_with(Instant::now).elapsed() > GRACE {
                return Err(ScheduleError::Ranks("the job was told to stop, or one of its ranks died".into()));
            } else if let Some(value) = attempt(self) {
                return Ok(value);
            }
            if started.elapsed() < POLLING { std::thread::yield_now() } else { std::thread::sleep(NAP) }
        }
    }
}

impl Channel for RankChannel {
    fn place(&self) -> (usize, usize) {
        self.place
    }

    fn send(&mut self, to: usize, message: Message) {
        if let Some(world) = &mut lock(&self.shared).world {
            let (tag, words) = codec::encode(message, &self.link, |words| world.recycle(words));
            world.send(to, tag, words);
        }
    }

    fn receive(&mut self, wait: bool) -> Result<Option<(usize, Message)>, ScheduleError> {
        let mut exchange = lock(&self.shared);
        loop {
            if let Some(rank) = exchange.gone.iter().position(Option::is_some) {
                return Err(ScheduleError::RankEnded(rank));
            }
            let next = exchange.wait(|exchange| Some(exchange.poll()).filter(|next| next.is_some() || !wait))?;
            let Some((from, tag, words)) = next else { return Ok(None) };
            if tag >= codec::FIRST_TAG {
                let spare = || exchange.world.as_mut().map(World::buffer).unwrap_or_default();
                return Ok(Some((from, codec::decode(tag, words, spare)?)));
            }
        }
    }

    fn enter(&mut self, phase: Phase) {
        let mut exchange = lock(&self.shared);
        let now = Instant::now();
        if let Some((last, since)) = exchange.phase.replace((phase, now)) {
            exchange.profile[last as usize] += now - since;
        }
    }
}

/// Ignores poisoning. A thread that panics ends the process, so what it leaves behind is only read for a moment.
fn lock(exchange: &Mutex<Exchange>) -> std::sync::MutexGuard<'_, Exchange> {
    exchange.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
