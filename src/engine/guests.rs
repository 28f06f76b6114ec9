//! The runs that a receiver counts for senders on other hosts. Each has a meter of its own, which is told what was sent.

use super::protocol::{Announcement, Progress, Update};
use crate::dataplane::meter::Meter;
use crate::schedule::{CellCount, Span, UnixTime};
use crate::warning::Warning;

/// Every frame is given to each.
const MAX_GUESTS: usize = 8;
/// A run whose sender has said nothing for this long is forgotten.
const FORGOTTEN_AFTER: Span = Span::seconds(30);
/// After the end it goes on for this long, so that the watch on the interface has looked twice more.
const LAST_LOOKS: Span = Span::millis(120);

#[derive(Default)]
pub(super) struct Guests {
    guests: Vec<Guest>,
    /// Set once the receiver reads no more, when every count would be wrong.
    pub is_closed: bool,
}

struct Guest {
    run_id: u32,
    meter: Meter,
    /// The sender's last word, and when it came.
    update: Update,
    last_contact: UnixTime,
    /// When it was told of the end.
    ended: Option<UnixTime>,
    finished: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum GuestError {
    #[error("it is counting for {MAX_GUESTS} runs already")]
    TooMany,
    #[error("it has stopped listening")]
    Closed,
    #[error("it does not know this run: it has been started again, or has not heard of the run for {FORGOTTEN_AFTER}")]
    UnknownRun,
    #[error("the description of the run is not valid")]
    Unsound,
}

impl Guests {
    pub fn admit(
        &mut self,
        Announcement { run, starts_in_nanos }: &Announcement,
        now: UnixTime,
    ) -> Result<(), GuestError> {
        self.guests.retain(|guest| !guest.is_forgotten(now) && guest.run_id != run.run_id);
        if self.guests.len() == MAX_GUESTS
            && let Some(oldest_finished) = self.guests.iter().position(|guest| guest.finished)
        {
            self.guests.remove(oldest_finished);
        }
        if self.is_closed {
            return Err(GuestError::Closed);
        } else if !run.is_sound() || *starts_in_nanos > Span::CENTURY.0 {
            return Err(GuestError::Unsound);
        } else if self.guests.len() == MAX_GUESTS {
            return Err(GuestError::TooMany);
        }
        self.guests.push(Guest {
            run_id: run.run_id,
            meter: Meter::for_remote_run(run, UnixTime(now.0 + starts_in_nanos)),
            update: Update::default(),
            last_contact: now,
            ended: None,
            finished: false,
        });
        Ok(())
    }

    /// A report in the answer ends with the receiver's own `warnings`.
    pub fn update(
        &mut self,
        run_id: u32,
        update: Update,
        warnings: &[Warning],
        now: UnixTime,
    ) -> Result<Progress, GuestError> {
        let guest = self.guests.iter_mut().find(|guest| guest.run_id == run_id).ok_or(GuestError::UnknownRun)?;
        if !update.is_sound() {
            return Err(GuestError::Unsound);
        } else if self.is_closed && !guest.finished {
            return Err(GuestError::Closed);
        }
        let wants_report = update.wants_report || guest.finished;
        guest.hear(update, now);
        let report = wants_report.then(|| {
            let mut report = guest.meter.report(now);
            report.warnings.list.extend_from_slice(warnings);
            report.into()
        });
        Ok(Progress {
            cells_accounted_for: guest.meter.cells_accounted_for().0,
            longest_delay_nanos: guest.meter.longest_delay().0,
            finished: guest.finished,
            report,
        })
    }

    /// Those that still count.
    #[inline]
    pub fn meters(&mut self) -> impl Iterator<Item = &mut Meter> {
        self.guests.iter_mut().filter(|guest| !guest.finished).map(|guest| &mut guest.meter)
    }

    /// Whether a run is over, and waits only for the socket to be read up to its end.
    pub fn any_is_ending(&self) -> bool {
        self.guests.iter().any(|guest| guest.ended.is_some() && !guest.finished)
    }

    /// Notes that every frame which arrived before `read_until` has been counted.
    pub fn settle(&mut self, read_until: UnixTime, now: UnixTime) {
        self.guests.retain(|guest| !guest.is_forgotten(now));
        for guest in self.guests.iter_mut().filter(|guest| !guest.finished) {
            if guest.ended.is_some_and(|ended| read_until.0 >= ended.0 + LAST_LOOKS.0) {
                guest.meter.finish(&counts(&guest.update), guest.update.cut_short == Some(true), now);
                guest.finished = true;
            }
        }
    }
}

impl Guest {
    fn hear(&mut self, update: Update, now: UnixTime) {
        self.last_contact = now;
        if self.ended.is_some() {
            return;
        }
        self.meter.note_sent(0, &counts(&update), now);
        let frames = update.frames_dropped.saturating_sub(self.update.frames_dropped).min(u32::MAX.into());
        self.meter.sender_dropped(frames, CellCount(update.cells_dropped.saturating_sub(self.update.cells_dropped)));
        for &stream in &update.restarted {
            self.meter.restart_estimate(stream.into(), now);
        }
        self.ended = update.cut_short.map(|_| now);
        self.update = update;
    }

    fn is_forgotten(&self, now: UnixTime) -> bool {
        Span(now.0.saturating_sub(self.last_contact.0)) > FORGOTTEN_AFTER
    }
}

fn counts(update: &Update) -> Vec<CellCount> {
    update.cells_sent.iter().copied().map(CellCount).collect()
}
