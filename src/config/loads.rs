//! The loads that a run's settings put on its ports.

use super::{RunConfig, Sender};
use crate::config::setting::ConfigError;
use crate::schedule::PortId;

impl RunConfig {
    /// The load settings of the streams that are bound for `egress`, as a share of the rate of `[link]`.
    pub fn load_towards(&self, egress: Option<PortId>) -> f64 {
        let of_sender = |sender: Sender<'_>| {
            let streams = sender.streams().iter().filter(|stream| stream.to == egress);
            streams.map(|stream| stream.settings.model.load()).sum::<f64>() * sender.share_of_link()
        };
        self.senders().map(of_sender).sum()
    }

    /// The load settings of all streams, as a share of the rate of `[link]`.
    pub fn total_load(&self) -> f64 {
        self.senders().map(|sender| sender.load() * sender.share_of_link()).sum()
    }

    /// The load of the busiest port, whether it sends or receives, as a share of that port's rate.
    pub fn busiest_load(&self) -> f64 {
        let received = self.egress_ports().into_iter().map(|egress| {
            let rate = egress.map_or(&self.link, |port| &self.ports[port].link).rate;
            self.load_towards(egress) * (self.link.rate.bits_per_second() / rate.bits_per_second())
        });
        self.senders().map(Sender::load).chain(received).fold(0.0, f64::max)
    }

    /// A copy of the run, with all loads scaled alike so that the busiest port has `load`.
    pub fn at_load(&self, load: f64) -> Result<Self, ConfigError> {
        let busiest = self.busiest_load();
        let mut run = self.clone();
        for sender in self.senders() {
            run.set_traffic(sender.id, sender.traffic().at_load(load * (sender.load() / busiest))?);
        }
        Ok(run)
    }
}
