//! The loads that a run's settings put on its ports.

use super::{RunConfig, RunStream, Sender};
use crate::config::setting::ConfigError;
use crate::schedule::{CELL_BYTES, PortId, SizePattern};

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

    /// The load settings of the streams that are bound for the busiest egress port, as a share of the rate of `[link]`.
    pub fn busiest_queue_load(&self) -> f64 {
        self.egress_ports().into_iter().map(|egress| self.load_towards(egress)).fold(0.0, f64::max)
    }

    /// The load, as [`at_load`](Self::at_load) takes it, that just fills an egress queue with this service.
    pub fn load_that_fills(&self, service: f64) -> f64 {
        service * self.busiest_load() / self.busiest_queue_load()
    }

    /// The cells or packets a second that the load settings of all streams ask for.
    pub fn mean_rate(&self) -> f64 {
        self.sum_over_streams(|_| 1.0)
    }

    /// The bits a second of all streams' whole frames or cells, if the run were scaled to load 1.
    pub fn bits_per_second_at_full_load(&self) -> f64 {
        self.sum_over_streams(|bytes_each| 8.0 * bytes_each) / self.busiest_load()
    }

    /// Adds up the streams' cells or packets a second, each times a function of its mean size in bytes.
    fn sum_over_streams(&self, factor: impl Fn(f64) -> f64) -> f64 {
        let of_stream = |stream: &RunStream| {
            let pattern = stream.settings.pattern();
            let slots = stream.settings.model.load() * self.ports[stream.from].link.rate.slots_per_second();
            slots / pattern.map_or(1.0, SizePattern::mean_slots)
                * factor(pattern.map_or(CELL_BYTES as f64, SizePattern::mean_size))
        };
        self.streams.iter().map(of_stream).sum()
    }

    /// A copy of the run, with all loads scaled alike so that the busiest port has `load`.
    pub fn at_load(&self, load: f64) -> Result<Self, ConfigError> {
        let busiest = self.busiest_load();
        let mut run = self.clone();
        for sender in self.senders() {
            run.set_traffic(sender.id, sender.traffic().at_load(load * (sender.load() / busiest))?);
        }
        // The load sets a replay's speed, and so its length.
        run.find_ends_of_replays();
        Ok(run)
    }
}
