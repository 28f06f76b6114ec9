//! The runs that a receiver counts for senders on other hosts. Each has a meter of its own, which is told what was
//! sent.

use super::protocol::{Announcement, Progress, Update};
use crate::dataplane::meter::Meter;
use crate::schedule::{Count, Span, UnixTime};
use crate::warning::Warning;

/// The most sessions at once. They are few because every frame is given to the meter of each.
const MAX_SESSIONS: usize = 8;
/// A run whose sender has said nothing for this long is forgotten.
const FORGOTTEN_AFTER: Span = Span::seconds(30);
/// A session goes on for this long after its end, so that the interface has been polled twice more.
const LAST_POLLS: Span = Span::millis(120);

#[derive(Default)]
pub(super) struct RemoteSessions {
    remote_sessions: Vec<RemoteSession>,
    /// Set once the receiver reads no more, when every count would be wrong.
    pub is_closed: bool,
}

struct RemoteSession {
    run_id: u32,
    meter: Meter,
    /// The sender's last update, and when it came.
    update: Update,
    last_contact: UnixTime,
    /// When the session was told of the end.
    ended: Option<UnixTime>,
    finished: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SessionError {
    #[error("it is counting for {MAX_SESSIONS} runs already")]
    TooMany,
    #[error("it has stopped listening")]
    Closed,
    #[error("it does not know this run: it has been started again, or has not heard of the run for {FORGOTTEN_AFTER}")]
    UnknownRun,
    #[error("the description of the run is not valid")]
    InvalidRequest,
}

impl RemoteSessions {
    pub fn admit(
        &mut self,
        Announcement { run, starts_in_nanos }: &Announcement,
        now: UnixTime,
    ) -> Result<(), SessionError> {
        self.remote_sessions.retain(|session| !session.is_forgotten(now) && session.run_id != run.run_id);
        if self.remote_sessions.len() == MAX_SESSIONS
            && let Some(oldest_finished) = self.remote_sessions.iter().position(|session| session.finished)
        {
            self.remote_sessions.remove(oldest_finished);
        }
        if self.is_closed {
            return Err(SessionError::Closed);
        } else if !run.is_valid() || *starts_in_nanos > Span::CENTURY.0 {
            return Err(SessionError::InvalidRequest);
        } else if self.remote_sessions.len() == MAX_SESSIONS {
            return Err(SessionError::TooMany);
        }
        self.remote_sessions.push(RemoteSession {
            run_id: run.run_id,
            meter: Meter::for_remote_run(run, UnixTime(now.0 + starts_in_nanos)),
            update: Update::default(),
            last_contact: now,
            ended: None,
            finished: false,
        });
        Ok(())
    }

    /// Applies a sender's update, and returns the progress. A summary in the answer ends with the receiver's own
    /// `warnings`.
    pub fn update(
        &mut self,
        run_id: u32,
        update: Update,
        warnings: &[Warning],
        now: UnixTime,
    ) -> Result<Progress, SessionError> {
        let session =
            self.remote_sessions.iter_mut().find(|session| session.run_id == run_id).ok_or(SessionError::UnknownRun)?;
        if !update.is_valid() {
            return Err(SessionError::InvalidRequest);
        } else if self.is_closed && !session.finished {
            return Err(SessionError::Closed);
        }
        let wants_report = update.wants_report || session.finished;
        session.apply_update(update, now);
        let report = wants_report.then(|| {
            let mut summary = session.meter.summary(now);
            summary.warnings.list.extend_from_slice(warnings);
            summary.into()
        });
        Ok(Progress {
            accounted_for: session.meter.accounted_for().0,
            longest_delay_nanos: session.meter.longest_delay().0,
            finished: session.finished,
            report,
        })
    }

    /// The meters of the sessions that are still counting.
    #[inline]
    pub fn meters(&mut self) -> impl Iterator<Item = &mut Meter> {
        self.remote_sessions.iter_mut().filter(|session| !session.finished).map(|session| &mut session.meter)
    }

    /// Whether a run is over, and waits only for the socket to be read up to its end.
    pub fn any_is_ending(&self) -> bool {
        self.remote_sessions.iter().any(|session| session.ended.is_some() && !session.finished)
    }

    /// Notes that every frame which arrived before `read_until` has been counted.
    pub fn settle(&mut self, read_until: UnixTime, now: UnixTime) {
        self.remote_sessions.retain(|session| !session.is_forgotten(now));
        for session in self.remote_sessions.iter_mut().filter(|session| !session.finished) {
            if session.ended.is_some_and(|ended| read_until.0 >= ended.0 + LAST_POLLS.0) {
                session.meter.finish(&counts(&session.update), session.update.cut_short == Some(true), now);
                session.finished = true;
            }
        }
    }
}

impl RemoteSession {
    fn apply_update(&mut self, update: Update, now: UnixTime) {
        self.last_contact = now;
        if self.ended.is_some() {
            return;
        }
        self.meter.note_sent(0, &counts(&update), now);
        let frames = update.frames_dropped.saturating_sub(self.update.frames_dropped).min(u32::MAX.into());
        self.meter.sender_dropped(frames, Count(update.unresolved.saturating_sub(self.update.unresolved)));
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

fn counts(update: &Update) -> Vec<Count> {
    update.sent_by_stream.iter().copied().map(Count).collect()
}
