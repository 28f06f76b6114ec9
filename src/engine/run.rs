//! The handle on a run: it passes commands to the run's threads, and gathers their figures.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::destinations::Receiver;
use super::error::EngineError;
use super::queue_thread::{QueueFigures, QueueThread};
use super::run_control::RunControl;
use super::send::{Change, ChangeError, Charts, SendPort};
use super::threads::Liveness;
use crate::config::{Port, RunConfig};
use crate::dataplane::meter::RxSummary;
use crate::dataplane::pacer::QueueLoss;
use crate::queueing::Fifo;
use crate::report::{Diagnosis, PortSummary, PredictedLoss, RunState, RunSummary, StreamSummary, TxSummary};
use crate::schedule::{ByPort, ByStream, PortId, Slot, StreamId};
use crate::traffic::model::ModelUpdate;
use crate::warning::Warning;

#[derive(Clone)]
pub(crate) struct Run {
    /// The settings as they were at the start.
    pub(super) config: Arc<RunConfig>,
    pub(super) run_id: u32,
    pub(super) control: Arc<RunControl>,
    /// The sending ports, in order of port.
    pub(super) senders: Vec<SendPort>,
    pub(super) receivers: ByPort<Option<Receiver>>,
    pub(super) queues: QueueThread,
    pub(super) threads: Liveness,
    /// The warnings that were found at the start, and are not about any one port.
    pub(super) warnings: Vec<Warning>,
}

impl Run {
    /// The figures so far. A run still answers once it has ended.
    pub fn summary(&self) -> Result<RunSummary, EngineError> {
        // The state is read first, so that a run that counts as finished has its last figures.
        let state = self.state();
        let link = self.config.link.rate;
        let QueueFigures { losses, predicted, warnings: of_queues } = self.queues.so_far()?;
        let asked: Vec<_> =
            self.senders.iter().map(|sender| sender.summary(self.fed_by(sender.port, &losses))).collect();

        let mut ports = ByPort::new();
        for (port, receiver) in self.config.ports.iter().zip(&self.receivers) {
            let received = receiver.as_ref().map(Receiver::summary).transpose()?;
            ports.push(PortSummary { name: port.name.clone(), tx: None, received, predicted: None });
        }
        for (egress, queue) in self.config.egress_ports().into_iter().zip(&predicted) {
            if let Some(port) = egress {
                ports[port].predicted = Some(PredictedLoss::of(queue, link));
            }
        }
        let received =
            RxSummary::total(ports.iter().filter_map(|port| Some((port.name.as_deref(), port.received.as_ref()?))));

        let mut streams = ByStream::new();
        for (sender, answer) in self.senders.iter().zip(asked) {
            let (tx, own_streams) = answer()?;
            ports[sender.port].tx = Some(tx);
            for (settings, traffic) in own_streams {
                let id = streams.next_key();
                let counted = received.iter().flat_map(|all| &all.streams).find(|stream| stream.stream == id.0);
                streams.push(StreamSummary {
                    from: sender.port,
                    to: self.config.streams[id].to,
                    hurst_configured: settings.model.hurst(),
                    steadying_key: settings.model.steadying_key(),
                    name: settings.name,
                    traffic,
                    received: counted.map(|stream| stream.figures.clone()),
                });
            }
        }

        let mut tx = TxSummary::total(ports.iter(), link).ok_or(EngineError::ThreadDied("monitor"))?;
        tx.warnings.list.extend(self.warnings.iter().cloned().chain(of_queues));
        Ok(RunSummary {
            seed: self.config.seed,
            run_id: self.run_id,
            start_unix_seconds: self.control.clock.epoch.as_seconds(),
            state,
            paused: self.control.paused.load(Relaxed),
            max_loss: None,
            tx,
            received,
            predicted: predicted.into_iter().reduce(Fifo::plus).map(|queue| PredictedLoss::of(&queue, link)),
            ports,
            streams,
            last_reload: None,
        })
    }

    /// Whether the last cell or packet has left. The run may still be listening.
    pub fn has_finished_sending(&self) -> bool {
        self.senders.iter().all(SendPort::has_finished_sending)
    }

    /// Whether every thread has finished its work and closed its sockets.
    pub fn is_over(&self) -> bool {
        self.threads.have_all_finished()
    }

    /// Ends the stretch that the summary has as its `last_second`, and says why if that was not faithful.
    pub fn end_second(&self) -> Result<Option<Diagnosis>, EngineError> {
        let losses = self.queues.end_second()?;
        let mut diagnosis = None;
        for sender in &self.senders {
            let port = self.config.ports[sender.port].name.clone();
            let own = sender.end_second(self.fed_by(sender.port, &losses))?;
            diagnosis = diagnosis.or(own.map(|own| Diagnosis { port, ..own }));
        }
        Ok(diagnosis)
    }

    /// Keeps the calling thread off the core that the pacer is on now.
    pub fn avoid_pacer_core(&self) {
        self.control.pacer_core.avoid();
    }

    /// The charts of each sending port.
    pub fn charts(&self) -> Result<Vec<Charts>, EngineError> {
        self.senders.iter().map(SendPort::charts).collect()
    }

    /// The settings in effect.
    pub fn config(&self) -> Result<RunConfig, EngineError> {
        let mut config = RunConfig::clone(&self.config);
        for sender in &self.senders {
            config.set_traffic(sender.port, sender.traffic()?);
        }
        Ok(config)
    }

    /// Changes a stream's model. Waits until the change holds, and returns the slot of the stream's port from which it
    /// does. Before the start it returns at once.
    pub async fn change_stream(&self, stream: StreamId, update: ModelUpdate) -> Result<Slot, ChangeError> {
        let port = self.config.streams[stream].from;
        let within_port = usize::from(stream.0 - self.config.sender(port).stream_ids().start.0);
        let sender = &self.senders[self.senders.partition_point(|sender| sender.port < port)];
        sender.change(Change::Stream(within_port, Box::new(update))).await
    }

    /// Gives every port the models and timed changes of a config that was read again, which has the same streams.
    pub async fn reload(&self, read: &RunConfig) -> Result<(), ChangeError> {
        let ports = self.senders.iter().zip(read.senders());
        let asked: Vec<_> = ports.map(|(port, sender)| port.change(Change::Reload(sender.traffic()))).collect();
        for answer in asked {
            answer.await?;
        }
        Ok(())
    }

    /// Pauses or resumes, and returns whether the run was paused before.
    pub fn set_paused(&self, paused: bool) -> bool {
        self.control.paused.swap(paused, Relaxed)
    }

    /// Ends the run with the traffic that is due now.
    pub fn stop(&self) {
        self.control.stopped_early.fetch_or(!self.has_finished_sending(), Relaxed);
        self.control.stopping.store(true, Relaxed);
    }

    /// The name of a thread that has stopped making progress, if there is one.
    pub fn stalled_thread(&self) -> Option<&'static str> {
        let of_receiver = || self.receivers.iter().flatten().any(Receiver::is_stalled).then_some("receiver");
        let stalled = self.senders.iter().find_map(SendPort::stalled_thread).or_else(of_receiver);
        stalled.filter(|_| !self.senders.iter().any(SendPort::has_finished_sending))
    }

    /// Each sending port, and the number that its next frame would have had.
    pub(super) fn next_frames(&self) -> impl Iterator<Item = (&Port, u64)> {
        self.senders.iter().map(|sender| (&self.config.ports[sender.port], sender.next_frame()))
    }

    fn state(&self) -> RunState {
        match self.config.slots().filter(|_| self.control.stopped_early.load(Relaxed)) {
            Some(slots) => RunState::CutShort { planned_seconds: self.config.link.rate.seconds(slots) },
            None if self.is_over() => RunState::Finished,
            None => RunState::Running,
        }
    }

    /// The losses of the ideal queues that `port` feeds: for each size of queue, the worst among its egress ports.
    fn fed_by(&self, port: PortId, losses: &[Vec<QueueLoss>]) -> Vec<QueueLoss> {
        let streams = self.config.sender(port).streams();
        let egresses = self.config.egress_ports().into_iter().zip(losses);
        let own = egresses.filter(|(egress, _)| streams.iter().any(|stream| stream.to == *egress));
        QueueLoss::worst_of(own.map(|(_, queues)| queues.as_slice()))
    }
}
