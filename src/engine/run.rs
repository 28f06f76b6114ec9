//! A run: its sending and receiving ports, on one clock and with one id, and the handle on them all.

use std::sync::Arc;
use std::time::Duration;

use super::destinations::{Destinations, Receiver};
use super::error::PortError;
use super::protocol::Announcement;
use super::queue_thread::{EVENTS, Queues};
use super::receive::ReceivePort;
use super::remote::{Connection, RemotePort};
use super::send::{Change, ChangeError, Charts, PacerThread, Place, PrimedPort, SendPort};
use super::sockets::Sockets;
use super::threads::Threads;
use crate::config::{RunConfig, StreamConfig};
use crate::dataplane::meter::{ExpectedRun, ExpectedStream, Meter};
use crate::dataplane::pacer::{Numbering, PacerGroup, QueueLoss};
use crate::dataplane::wire::ShortPayload;
use crate::os::host::{Clock, PacerCore};
use crate::os::net::RxSocket;
use crate::report::{PortSummary, PredictedLoss, RunSummary};
use crate::schedule::{LinkKind, Slot, Span};
use crate::stats::slots_per_bin;
use crate::traffic::model::ModelUpdate;
use crate::traffic::pipeline::Channel;
use crate::warning::Warning;

/// Slot 0 is this far off for each port when the threads are started, so that they are all there for it.
const RUN_UP: Duration = Duration::from_millis(10);

/// A handle on a run.
#[derive(Clone)]
pub(crate) struct Run {
    /// As it was at the start.
    config: Arc<RunConfig>,
    senders: Vec<SendPort>,
    /// It has a place for each port.
    receivers: Vec<Option<Receiver>>,
    /// Only a run with `[[port]]` has them. The one port of `[output]` has its own.
    queues: Option<Queues>,
    pacer_core: Arc<PacerCore>,
    warnings: Vec<Warning>,
}

#[derive(Default)]
pub(crate) struct RunOptions {
    /// They draw the schedule of a run of one port, if they are not to be threads of this process.
    pub workers: Option<Box<dyn Channel>>,
    /// Whether the receivers keep the times of each cell.
    pub logs_arrivals: bool,
}

impl Run {
    /// The calling thread is kept off the pacer's core from now on, if the config names one.
    pub fn start(
        config: RunConfig,
        sockets: Sockets,
        options: RunOptions,
        threads: &Threads,
    ) -> Result<Self, PortError> {
        let Sockets { senders: tx_sockets, rx_sockets, remotes, survey } = sockets;
        let RunOptions { mut workers, logs_arrivals } = options;
        let pacing = config.first().pacing;
        let id_mask = if config.kind() == LinkKind::Packets { ShortPayload::RUN_ID_MASK } else { u32::MAX };
        let run_id = rand::random::<u32>() & id_mask;
        pacing.placement().make_room();
        let pacer_core = Arc::new(PacerCore::new());
        let mut primed = Vec::new();
        let mut pacers = Vec::new();
        for sender in &config.senders {
            let (port, pacer) = PrimedPort::new(sender.clone(), config.has_named_ports(), workers.take())?;
            primed.push(port);
            pacers.push(pacer);
        }
        let start_queues = || {
            let events = pacers.iter_mut().map(|pacer| pacer.tell_events(EVENTS)).collect();
            Queues::start(&config, events, Arc::clone(&pacer_core), threads)
        };
        let queues = config.has_named_ports().then(start_queues).transpose()?;

        let listeners = Listeners { config: &config, run_id, logs_arrivals, pacer_core: &pacer_core, threads };
        let (clock, receivers) = listeners.start(rx_sockets, remotes)?;

        let headers: Vec<_> = config.streams().filter_map(StreamConfig::header).collect();
        let mut senders = Vec::new();
        let mut ports = Vec::new();
        for (place, ((port, socket), found)) in primed.into_iter().zip(tx_sockets).zip(survey.senders).enumerate() {
            let sender = &config.senders[place];
            let first_stream = config.first_stream_of(place);
            let own_receivers = (0..receivers.len()).filter(|&port| sender.destinations.contains(&Some(port)));
            let own_receivers = own_receivers.filter_map(|port| receivers[port].clone()).collect();
            let numbering = Numbering {
                first_stream: first_stream as u16,
                last_stream: (config.streams().count() - 1) as u16,
                headers: headers.clone(),
                first_frame: sender.output.frames_before,
            };
            let place = Place {
                run_id,
                clock,
                pacer_core: Arc::clone(&pacer_core),
                numbering,
                destinations: Destinations { receivers: own_receivers, first_stream },
                load_notes: queues.as_ref().map(|queues| queues.notes_of(place)),
                socket,
                warnings: found.warnings,
            };
            let (handle, paced) = port.start(place, threads)?;
            senders.push(handle);
            ports.push(paced);
        }
        let listening = config.ports.iter().zip(&receivers).filter(|(_, receiver)| receiver.is_some());
        let pacer = PacerThread {
            group: PacerGroup::new(pacers),
            ports,
            pacing,
            receive_wait: listening.map(|(port, _)| port.output.receive_wait).max().unwrap_or_default(),
            receivers: receivers.iter().flatten().cloned().collect(),
        };
        threads.spawn("pacer", || pacer.run())?;
        Ok(Self { config: Arc::new(config), senders, receivers, queues, pacer_core, warnings: survey.warnings })
    }

    /// The figures so far. It still answers once the run has ended.
    pub fn summary(&self) -> Result<RunSummary, PortError> {
        let (ways_out, is_whole) = self.queues.as_ref().map_or(Ok((Vec::new(), true)), Queues::so_far)?;
        let losses: Vec<_> = ways_out.iter().map(|way| way.losses(None)).collect();
        let asked = self.senders.iter().enumerate().map(|(place, port)| port.summary(self.fed_by(place, &losses)));
        let asked: Vec<_> = asked.collect();
        let mut ports = Vec::new();
        for (port, receiver) in self.config.ports.iter().zip(&self.receivers) {
            let received = receiver.as_ref().map(Receiver::report).transpose()?;
            ports.push(PortSummary { name: port.name.clone(), sent: None, received, predicted: None });
        }
        for (sender, answer) in self.config.senders.iter().zip(asked) {
            ports[sender.port].sent = Some(Box::new(answer()?));
        }
        let link = self.config.link.rate;
        let device_queues =
            ways_out.iter().map(|way| &way.scheduled[0]).filter(|_| self.config.first().device.is_some());
        for (destination, queue) in self.config.ways_out().into_iter().zip(device_queues.clone()) {
            if let Some(port) = destination {
                ports[port].predicted = Some(PredictedLoss::of(queue, link));
            }
        }
        let predicted = device_queues.cloned().reduce(|mut all, queue| {
            all.absorb(&queue);
            all
        });
        let mut warnings = self.warnings.clone();
        warnings.extend((!is_whole).then_some(Warning::TimingUnchecked));
        let predicted = predicted.map(|queue| PredictedLoss::of(&queue, link));
        RunSummary::of_ports(ports, link, predicted, warnings).ok_or(PortError::ThreadDied("monitor"))
    }

    /// Whether the last cell has left. It may still be listening.
    pub fn has_finished_sending(&self) -> bool {
        self.senders.iter().all(SendPort::has_finished_sending)
    }

    /// Ends the stretch that the summary has as its `last_second`, and says why if that was not faithful.
    pub fn end_second(&self) -> Result<Option<Warning>, PortError> {
        let losses = self.queues.as_ref().map(Queues::end_second).transpose()?.unwrap_or_default();
        let mut first_warning = None;
        for (place, port) in self.senders.iter().enumerate() {
            first_warning = first_warning.or(port.end_second(self.fed_by(place, &losses))?);
        }
        Ok(first_warning)
    }

    /// Keeps the calling thread off the core that the pacer is on now.
    pub fn avoid_pacer_core(&self) {
        self.pacer_core.avoid();
    }

    /// Those of each sending port.
    pub fn charts(&self) -> Result<Vec<Charts>, PortError> {
        self.senders.iter().map(SendPort::charts).collect()
    }

    /// The settings in effect.
    pub fn config(&self) -> Result<RunConfig, PortError> {
        let mut config = RunConfig::clone(&self.config);
        for (sender, port) in config.senders.iter_mut().zip(&self.senders) {
            sender.traffic = port.traffic()?;
        }
        Ok(config)
    }

    /// Changes the stream with this index in the run. It returns the slot of its port from which that holds, once it
    /// does. Before the start it returns at once.
    pub async fn change_stream(&self, stream: usize, update: ModelUpdate) -> Result<Slot, ChangeError> {
        let place = (0..self.senders.len()).rfind(|&place| self.config.first_stream_of(place) <= stream).unwrap_or(0);
        self.senders[place].change(Change::Stream(stream - self.config.first_stream_of(place), Box::new(update))).await
    }

    /// Gives every port the models and timed changes of a config that was read again, which has the same streams.
    pub async fn reload(&self, read: RunConfig) -> Result<(), ChangeError> {
        let ports = self.senders.iter().zip(read.senders);
        let asked: Vec<_> = ports.map(|(port, sender)| port.change(Change::Reload(sender.traffic))).collect();
        for answer in asked {
            answer.await?;
        }
        Ok(())
    }

    /// Returns whether it was paused before.
    pub fn set_paused(&self, paused: bool) -> bool {
        let mut was_paused = false;
        for port in &self.senders {
            was_paused |= port.set_paused(paused);
        }
        was_paused
    }

    /// Ends the run with the cells that are due now.
    pub fn stop(&self) {
        for port in &self.senders {
            port.stop();
        }
    }

    /// The name of a thread that has stopped making progress, if there is one.
    pub fn stalled_thread(&self) -> Option<&'static str> {
        let of_receiver = || self.receivers.iter().flatten().any(Receiver::is_stalled).then_some("receiver");
        let stalled = self.senders.iter().find_map(SendPort::stalled_thread).or_else(of_receiver);
        stalled.filter(|_| !self.senders.iter().any(SendPort::has_finished_sending))
    }

    /// Of the queues of each way out, those that this sender feeds.
    fn fed_by(&self, sender: usize, losses: &[Vec<QueueLoss>]) -> Vec<QueueLoss> {
        let ways = self.config.ways_out().into_iter().zip(losses);
        let own = ways.filter(|(destination, _)| self.config.senders[sender].destinations.contains(destination));
        QueueLoss::worst_of(own.map(|(_, queues)| queues.as_slice()))
    }
}

/// What the receivers of a run are started with.
struct Listeners<'a> {
    config: &'a RunConfig,
    run_id: u32,
    logs_arrivals: bool,
    pacer_core: &'a Arc<PacerCore>,
    threads: &'a Threads,
}

impl Listeners<'_> {
    /// Gives the run's clock too. That is set once the remote ones have answered, however long they take.
    fn start(
        &self,
        rx_sockets: Vec<Option<RxSocket>>,
        remotes: Vec<Option<Connection>>,
    ) -> Result<(Clock, Vec<Option<Receiver>>), PortError> {
        let Self { config, pacer_core, threads, .. } = *self;
        let planned = config.first().pacing.start_at.map(Clock::starting_at).transpose()?;
        let mut receivers = Vec::new();
        for (port, connection) in remotes.into_iter().enumerate() {
            let starts_in = planned.map_or(Duration::ZERO, |clock| clock.until_start());
            let announcement =
                Announcement { run: self.expected_at(port), starts_in_nanos: starts_in.as_nanos() as u64 };
            let streams = config.streams().count();
            let start = |it| RemotePort::start(it, &announcement, streams, Arc::clone(pacer_core), threads);
            receivers.push(connection.map(start).transpose()?.map(Receiver::Remote));
        }
        let clock = planned.unwrap_or_else(|| Clock::starting_in(RUN_UP * config.ports.len() as u32));
        for (port, socket) in rx_sockets.into_iter().enumerate() {
            let Some(socket) = socket else { continue };
            let meter = Meter::for_run(&self.expected_at(port), clock.epoch);
            let core = Some(Arc::clone(pacer_core));
            receivers[port] =
                Some(Receiver::Local(ReceivePort::start_with(socket, meter, clock, core, Vec::new(), threads)?));
        }
        Ok((clock, receivers))
    }

    fn expected_at(&self, port: usize) -> ExpectedRun {
        let config = self.config;
        let feeding = || config.senders.iter().filter(|sender| sender.destinations.contains(&Some(port)));
        let link = feeding().next().unwrap_or(config.first()).traffic.link.rate;
        let links = config.senders.iter().flat_map(|it| it.traffic.streams.iter().map(|_| it.traffic.link.rate));
        let mut streams = Vec::new();
        for (index, ((stream, destination), own_link)) in
            (0..).zip(config.streams().zip(config.destinations()).zip(links))
        {
            if destination == Some(port) {
                let sets_clock = own_link == link || link.kind() == LinkKind::Packets;
                streams.push(ExpectedStream { index, clp: stream.header().map(|header| header.clp), sets_clock });
            }
        }
        let Span(bin_nanos) = link.time_of(slots_per_bin(link));
        ExpectedRun {
            run_id: self.run_id,
            link_kind: link.kind(),
            bin_nanos,
            cells_per_frame: feeding().map(|sender| sender.output.cells_per_frame as u16).fold(1, u16::max),
            wait_nanos: config.ports[port].output.receive_wait.0,
            streams,
            logs_arrivals: self.logs_arrivals,
        }
    }
}
