//! How a handle reaches the state that a thread owns.

use std::sync::mpsc;
use std::time::Duration;

use super::error::EngineError;

type Command<S> = Box<dyn FnOnce(&mut S) + Send>;

/// The handle's end of the channel. Commands are carried out in the order in which they are sent.
pub(super) struct Mailbox<S> {
    thread: &'static str,
    commands: mpsc::Sender<Command<S>>,
}

/// The thread's end of the channel.
pub(super) struct Inbox<S>(mpsc::Receiver<Command<S>>);

pub(super) fn mailbox<S>(thread: &'static str) -> (Mailbox<S>, Inbox<S>) {
    let (commands, inbox) = mpsc::channel();
    (Mailbox { thread, commands }, Inbox(inbox))
}

impl<S> Mailbox<S> {
    /// Sends a command, and does not wait for it. A thread that has died is reported by other means.
    pub fn tell(&self, command: impl FnOnce(&mut S) + Send + 'static) {
        let _ = self.commands.send(Box::new(command));
    }

    /// Sends a question. Calling the result waits for the answer.
    pub fn ask<T: Send + 'static, Q: FnOnce(&mut S) -> T + Send + 'static>(
        &self,
        question: Q,
    ) -> impl FnOnce() -> Result<T, EngineError> + use<S, T, Q> {
        let (reply, answer) = mpsc::channel();
        self.tell(move |state| drop(reply.send(question(state))));
        let thread = self.thread;
        move || answer.recv().map_err(|_| EngineError::ThreadDied(thread))
    }
}

impl<S> Clone for Mailbox<S> {
    fn clone(&self) -> Self {
        Self { thread: self.thread, commands: self.commands.clone() }
    }
}

impl<S> Inbox<S> {
    /// Carries out the commands that are waiting.
    pub fn serve_waiting(&self, state: &mut S) {
        for command in self.0.try_iter() {
            command(state);
        }
    }

    /// Waits up to `timeout` for one command, and carries it out.
    pub fn serve_next(&self, state: &mut S, timeout: Duration) {
        match self.0.recv_timeout(timeout) {
            Ok(command) => command(state),
            Err(mpsc::RecvTimeoutError::Timeout) => {}
            Err(mpsc::RecvTimeoutError::Disconnected) => std::thread::sleep(timeout),
        }
    }

    /// Carries out commands until every handle is gone, so that a port that has finished can still be asked.
    pub fn serve_to_the_end(self, mut state: S) {
        for command in self.0 {
            command(&mut state);
        }
    }
}
