//! Watches the way out of the host, and tells the monitor and the receivers what happens to frames there.

use std::sync::Arc;

use super::monitor_thread::Monitor;
use super::shared::Shared;
use crate::engine::destinations::Destinations;
use crate::engine::mailbox::Mailbox;
use crate::engine::watch::Watch;
use crate::os::net::{EgressFindings, EgressWatch};
use crate::schedule::Count;

pub(super) struct EgressWatcher {
    pub watch: EgressWatch,
    /// What the others have been told.
    pub told: EgressFindings,
    pub shared: Arc<Shared>,
    pub monitor: Mailbox<Monitor>,
    pub destinations: Destinations,
}

impl Watch for EgressWatcher {
    fn look(&mut self) {
        let cells_sent = self.shared.counters.cells_sent().iter().map(|cells| cells.0).sum();
        let found = self.watch.look(Count(cells_sent), &self.shared.send_status);
        if *found == self.told {
            return;
        }
        let new = found.faults.since(self.told.faults);
        self.destinations.sender_dropped(new.frames_dropped, Count(new.cells_unresolved));
        self.told = found.clone();
        let found = found.clone();
        self.monitor.tell(|monitor| monitor.egress = found);
    }
}
