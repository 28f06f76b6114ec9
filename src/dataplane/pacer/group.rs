//! The pacers of several ports, which take turns on one thread and slip together.

use super::pacing::{Departure, Pacer, Step};
use super::stall::RETRY;
use crate::schedule::RunTime;

pub(crate) struct PacerGroup {
    pub pacers: Vec<Pacer>,
    is_done: Vec<bool>,
    /// The port that is asked first: the one after the last that sent.
    next: usize,
}

/// The next step, and the port to send on if the step is a send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Turn {
    pub step: Step,
    pub port: usize,
}

impl PacerGroup {
    pub fn new(pacers: Vec<Pacer>) -> Self {
        Self { is_done: vec![false; pacers.len()], pacers, next: 0 }
    }

    /// Deals with a stall that ended at `now`. Call this before anything else is done with a pacer at that time, or
    /// that pacer would slip alone.
    #[inline]
    pub fn recover(&mut self, now: RunTime) {
        let longest = self.working().filter_map(|pacer| pacer.stall_until(now)).max_by_key(|stall| stall.length);
        if let Some(stall) = longest {
            let may_slip = self.working().all(|pacer| pacer.may_slip(stall));
            for pacer in self.working() {
                pacer.recover(stall, may_slip);
            }
        }
    }

    #[inline]
    pub fn step(&mut self, now: RunTime) -> Turn {
        if let [only] = &mut self.pacers[..] {
            return Turn { step: only.step(now), port: 0 };
        }
        self.recover(now);
        let mut first_deadline = None;
        let mut is_starved = false;
        for port in (self.next..self.pacers.len()).chain(0..self.next) {
            if self.is_done[port] {
                continue;
            }
            match self.pacers[port].step(now) {
                Step::Send => return Turn { step: Step::Send, port },
                Step::Wait(deadline) => first_deadline = Some(deadline.min(first_deadline.unwrap_or(deadline))),
                Step::Starved => is_starved = true,
                Step::Done => self.is_done[port] = true,
            }
        }
        let step = match first_deadline {
            Some(deadline) if !is_starved || deadline - now < RETRY => Step::Wait(deadline),
            None if !is_starved => Step::Done,
            _ => Step::Starved,
        };
        Turn { step, port: 0 }
    }

    /// Calls [`Pacer::settle`] for `port`. The time that one port's send takes does not count as a stall of the others.
    #[inline]
    pub fn settle(&mut self, port: usize, departure: Departure, sent: usize, failed: usize) {
        self.pacers[port].settle(departure, sent, failed);
        if self.pacers.len() > 1 {
            self.next = (port + 1) % self.pacers.len();
            let expected_back = self.pacers[port].expected_back();
            for pacer in &mut self.pacers {
                pacer.not_back_before(expected_back);
            }
        }
    }

    #[inline]
    fn working(&mut self) -> impl Iterator<Item = &mut Pacer> {
        self.pacers.iter_mut().zip(&self.is_done).filter(|(_, is_done)| !**is_done).map(|(pacer, _)| pacer)
    }
}
