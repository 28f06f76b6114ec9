//! Watches the host's egress interface, and tells the monitor and the receivers what happens to frames there.

use std::sync::Arc;

use super::monitor_thread::Monitor;
use super::port_state::PortState;
use crate::engine::destinations::Destinations;
use crate::engine::mailbox::Mailbox;
use crate::engine::watch::Watch;
use crate::os::net::{EgressFindings, EgressWatch};
use crate::schedule::Count;

pub(super) struct EgressWatcher {
    pub watch: EgressWatch,
    /// What the monitor and the receivers have been told so far.
    pub told: EgressFindings,
    pub state: Arc<PortState>,
    pub monitor: Mailbox<Monitor>,
    pub destinations: Destinations,
}

impl Watch for EgressWatcher {
    fn look(&mut self) {
        let sent = self.state.counters.sent_by_stream().iter().map(|count| count.0).sum();
        let found = self.watch.look(Count(sent), &self.state.send_status);
        if *found == self.told {
            return;
        }
        let new = found.faults.since(self.told.faults);
        self.destinations.sender_dropped(new.frames_dropped, Count(new.unresolved));
        self.told = found.clone();
        let found = found.clone();
        self.monitor.tell(|monitor| monitor.egress = found);
    }
}
