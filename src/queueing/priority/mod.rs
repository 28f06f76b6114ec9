//! Poisson voice and ON/OFF data in one queue, after Ariffin and Schormans, "An Acceleration Simulation
//! Method for Power Law Priority Traffic".
//!
//! A slot holds `speed` service times. Data arrives at the start of a slot, and voice at the start of any
//! service time. Service is never cut short. Data that finds `buffer` packets there is lost; voice never is.

mod aggregate;
mod ballot;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

pub(crate) use aggregate::Aggregate;
use rand::{Rng, RngExt};
use rand_distr::Exp1;

use super::counts::{Delays, Hop};
use super::{ModelCounts, Progress};
use crate::traffic::model::{Alternating, Key, Lanes, Law};

const STRIDE: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub(crate) struct Priority {
    pub sources: u32,
    pub law: Alternating,
    /// The rates, in packets a slot, of a source that is ON, of voice, and of the server.
    pub rate: u32,
    pub voice: f64,
    pub speed: u32,
    pub buffer: u32,
    /// Whether voice goes first, or waits its turn.
    pub voice_first: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Method {
    Exact,
    /// Traffic aggregation (TA): one source stands for all the sources.
    Ta(Aggregate),
    /// Enhanced traffic aggregation (E_TA): batches of excess packets stand for the one aggregate source.
    Eta(Aggregate),
}

impl Priority {
    /// The mean rate of data, in packets a slot.
    pub fn mean_rate(&self) -> f64 {
        f64::from(self.sources) * f64::from(self.rate) * self.law.share_on()
    }

    /// The share of service times that voice takes.
    pub fn voice_load(&self) -> f64 {
        self.voice / f64::from(self.speed)
    }

    pub fn outcome(&self, method: Method, seed: u64, slots: u64, lanes: Lanes, progress: Progress<'_>) -> ModelCounts {
        let key = Key::of_stream(seed, "data", 0);
        match method {
            Method::Exact => {
                let mut sources: Vec<_> = (0..self.sources).map(|number| self.law.source(key, number, lanes)).collect();
                let on =
                    move |slot| sources.iter_mut().map(|source| u32::from(source.is_on_in(slot)) * self.rate).sum();
                self.by_packets(seed, slots, on, progress)
            }
            Method::Ta(Aggregate { ron, ton, toff, .. }) => {
                let law = Alternating { on: self.law.on.with_mean(ton), off: self.law.off.with_mean(toff) };
                let mut source = law.source(key, 0, lanes);
                let mut owed = 0.0;
                let packets = |slot| {
                    owed += if source.is_on_in(slot) { ron } else { 0.0 };
                    let whole = owed as u32;
                    owed -= f64::from(whole);
                    whole
                };
                self.by_packets(seed, slots, packets, progress)
            }
            Method::Eta(aggregate) if self.voice_first => {
                let _ = progress(slots);
                ModelCounts(vec![self.by_ballot(&aggregate, slots)])
            }
            Method::Eta(aggregate) => ModelCounts(vec![self.by_batches(&aggregate, key, slots, progress)]),
        }
    }

    /// Simulates the queue packet by packet. `data` gives the packets that arrive in each slot.
    fn by_packets(
        &self,
        seed: u64,
        slots: u64,
        mut data: impl FnMut(u64) -> u32,
        progress: Progress<'_>,
    ) -> ModelCounts {
        let mut rng = Key::of_stream(seed, "voice", 0).rng();
        let speed = u64::from(self.speed);
        let mean_gap = self.voice_load().recip();
        let mut gap = move || mean_gap * rng.sample::<f64, _>(Exp1);
        // Voice, then data: when each waiting packet came, and the delays of those served.
        let mut queues = [VecDeque::<u64>::new(), VecDeque::new()];
        let mut delays = [0, 1].map(|_| Delays::of_service(self.speed.into()));
        let mut lost = 0;
        let mut next_voice = gap();
        let mut slot = 0;
        while slot < slots || queues.iter().any(|queue| !queue.is_empty()) {
            for now in slot * speed..(slot + 1) * speed {
                while next_voice < 1.0 && slot < slots {
                    queues[0].push_back(now);
                    next_voice += gap();
                }
                next_voice -= 1.0;
                if now == slot * speed && slot < slots {
                    let packets = data(slot) as usize;
                    let room = (self.buffer as usize).saturating_sub(queues[0].len() + queues[1].len());
                    queues[1].extend(std::iter::repeat_n(now, packets.min(room)));
                    lost += packets.saturating_sub(room) as u64;
                }
                let class = match (queues[0].front(), queues[1].front()) {
                    (Some(voice), Some(data)) => usize::from(!self.voice_first && data < voice),
                    (voice, _) => usize::from(voice.is_none()),
                };
                if let Some(came) = &queues[class].pop_front() {
                    delays[class].add(now - came, 1);
                }
            }
            slot += 1;
            if slot % STRIDE == 0 && progress(STRIDE).is_break() {
                break;
            }
        }
        let [voice, data] = delays;
        ModelCounts(vec![Hop::new("data", lost, data), Hop { on_path: false, ..Hop::new("voice", 0, voice) }])
    }

    /// E_TA with no priority: an event for each batch. Voice only takes its share of the service.
    fn by_batches(&self, aggregate: &Aggregate, key: Key, slots: u64, progress: Progress<'_>) -> Hop {
        let sizes = aggregate.batches().sampler();
        let mut rng = key.rng();
        let gaps =
            Law::Geometric { mean: aggregate.batches().mean() / self.mean_rate() * f64::from(self.speed) }.sampler();
        let drain = 1.0 - self.voice_load();
        let buffer = u64::from(self.buffer);
        let speed = u64::from(self.speed);
        // A histogram of the queue that packets found ahead of them, as differences: each length's count less that of
        // the length below.
        let mut steps = vec![0i64; self.buffer as usize + 1];
        let mut work = 0.0f64;
        let mut lost = 0;
        let mut now = 0;
        let mut reported = 0;
        loop {
            let gap = gaps.sample(rng.next_u64());
            let size = sizes.sample(rng.next_u64());
            now += gap;
            if now >= slots * speed {
                break;
            }
            let slot = now / speed;
            if slot >= reported + STRIDE && progress(slot - std::mem::replace(&mut reported, slot)).is_break() {
                break;
            }
            work = (work - gap as f64 * drain).max(0.0);
            let ahead = ((work + 0.5) as u64).min(buffer);
            let admitted = size.min(buffer - ahead);
            steps[ahead as usize] += 1;
            steps[(ahead + admitted) as usize] -= 1;
            work += admitted as f64;
            lost = lost + size - admitted;
        }
        let mut delays = Delays::of_service(self.speed.into());
        let mut packets = 0;
        for (ahead, step) in (0..).zip(steps) {
            packets += step;
            delays.add(ahead, packets as u64);
        }
        Hop::new("data", lost, delays)
    }
}
