//! Starts the threads of a run: its receivers, its sending ports and its ideal queues, on one clock and with one id.

use std::sync::Arc;
use std::time::Duration;

use super::destinations::{Destinations, Receiver};
use super::error::EngineError;
use super::protocol::Announcement;
use super::queue_thread::{EVENTS, QueueThread};
use super::receive::ReceivePort;
use super::remote::{Connection, RemotePort};
use super::run::Run;
use super::run_control::RunControl;
use super::send::{PacerThread, PortWiring, PrimedPort};
use super::sockets::Sockets;
use super::threads::Threads;
use crate::config::{RunConfig, Sender, StreamConfig};
use crate::dataplane::meter::{ExpectedRun, ExpectedStream, Meter};
use crate::dataplane::pacer::{Numbering, PacerGroup};
use crate::dataplane::wire::ShortPayload;
use crate::os::host::{Clock, PacerCore};
use crate::os::net::RxSocket;
use crate::schedule::{ByPort, LinkKind, PortId};
use crate::stats::slots_per_bin;
use crate::traffic::pipeline::Channel;

/// How far ahead slot 0 is set, for each port, when the threads are started, so that all are running by then.
const RUN_UP: Duration = Duration::from_millis(10);

#[derive(Default)]
pub(crate) struct RunOptions {
    /// Workers that draw the schedule of a run's only sending port, in place of threads of this process.
    pub workers: Option<Box<dyn Channel>>,
    /// Whether the receivers keep the times of each cell or packet.
    pub logs_arrivals: bool,
}

/// Starts a run. Each port's frames are numbered from its `first_frames`.
pub(super) fn start(
    config: RunConfig,
    sockets: Sockets,
    first_frames: &ByPort<u64>,
    RunOptions { mut workers, logs_arrivals }: RunOptions,
    pacer_core: &Arc<PacerCore>,
    threads: &Threads,
) -> Result<Run, EngineError> {
    let Sockets { tx_sockets, rx_sockets, remotes, survey } = sockets;
    let id_mask = if config.kind() == LinkKind::Packets { ShortPayload::RUN_ID_MASK } else { u32::MAX };
    let run_id = rand::random::<u32>() & id_mask;
    config.pacing.placement().make_room();

    let mut primed = Vec::new();
    let mut pacers = Vec::new();
    let mut events = Vec::new();
    for sender in config.senders() {
        let (port, mut pacer) = PrimedPort::new(sender, workers.take())?;
        events.push((sender.id, pacer.enable_events(EVENTS)));
        primed.push(port);
        pacers.push(pacer);
    }
    let queues = QueueThread::start(&config, events, Arc::clone(pacer_core), threads)?;
    let listeners = Listeners { config: &config, run_id, logs_arrivals, pacer_core, threads };
    let (clock, receivers) = listeners.start(rx_sockets, remotes)?;
    let control = Arc::new(RunControl::new(clock, Arc::clone(pacer_core)));

    let mut senders = Vec::new();
    let mut paced_ports = Vec::new();
    for ((sender, port), (socket, found)) in
        config.senders().zip(primed).zip(tx_sockets.into_iter().zip(survey.senders))
    {
        let wiring = PortWiring {
            run_id,
            control: Arc::clone(&control),
            numbering: numbering(sender, first_frames[sender.id]),
            destinations: destinations(sender, &receivers),
            queues: queues.clone(),
            socket,
            warnings: found.warnings,
        };
        let (handle, paced) = port.start(wiring, threads)?;
        senders.push(handle);
        paced_ports.push(paced);
    }

    let listening = config.ports.iter().zip(&receivers).filter(|(_, receiver)| receiver.is_some());
    let pacer = PacerThread {
        control: Arc::clone(&control),
        group: PacerGroup::new(pacers),
        ports: paced_ports,
        pacing: config.pacing,
        receive_wait: listening.map(|(port, _)| port.output.receive_wait()).max().unwrap_or_default(),
        receivers: receivers.iter().flatten().cloned().collect(),
    };
    threads.spawn("pacer", || pacer.run())?;
    Ok(Run {
        config: Arc::new(config),
        run_id,
        control,
        senders,
        receivers,
        queues,
        threads: threads.liveness(),
        warnings: survey.warnings,
    })
}

fn numbering(sender: Sender<'_>, first_frame: u64) -> Numbering {
    Numbering {
        first_stream: sender.stream_ids().start.0,
        last_stream: sender.run.streams.last_key().map_or(0, |stream| stream.0),
        headers: sender.run.stream_settings().filter_map(StreamConfig::header).collect(),
        first_frame,
    }
}

fn destinations(sender: Sender<'_>, receivers: &ByPort<Option<Receiver>>) -> Destinations {
    let own =
        receivers.iter_enumerated().filter(|&(port, _)| sender.streams().iter().any(|stream| stream.to == Some(port)));
    Destinations {
        receivers: own.filter_map(|(_, receiver)| receiver.clone()).collect(),
        first_stream: sender.stream_ids().start,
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
    /// Starts the receivers, and returns them with the run's clock. The clock is set once the remote receivers have
    /// answered, however long they take.
    fn start(
        &self,
        rx_sockets: ByPort<Option<RxSocket>>,
        remotes: ByPort<Option<Connection>>,
    ) -> Result<(Clock, ByPort<Option<Receiver>>), EngineError> {
        let Self { config, pacer_core, threads, .. } = *self;
        let planned = config.pacing.start_at.map(Clock::starting_at).transpose()?;
        let mut receivers = ByPort::new();
        for (port, connection) in remotes.into_iter_enumerated() {
            let starts_in = planned.map_or(Duration::ZERO, |clock| clock.until_start());
            let announcement =
                Announcement { run: self.expected_at(port), starts_in_nanos: starts_in.as_nanos() as u64 };
            let start =
                |it| RemotePort::start(it, &announcement, config.streams.len(), Arc::clone(pacer_core), threads);
            receivers.push(connection.map(start).transpose()?.map(Receiver::Remote));
        }
        let clock = planned.unwrap_or_else(|| Clock::starting_in(RUN_UP * config.ports.len() as u32));
        for (port, socket) in rx_sockets.into_iter_enumerated() {
            let Some(socket) = socket else { continue };
            let meter = Meter::for_run(&self.expected_at(port), clock.epoch);
            let core = Some(Arc::clone(pacer_core));
            receivers[port] =
                Some(Receiver::Local(ReceivePort::start_with(socket, meter, clock, core, Vec::new(), threads)?));
        }
        Ok((clock, receivers))
    }

    fn expected_at(&self, port: PortId) -> ExpectedRun {
        let config = self.config;
        // The port's estimate of H goes by the slots of one link.
        let link = config.senders_to(Some(port)).next().map_or(config.link.rate, Sender::link);
        let own_streams = config.streams.iter_enumerated().filter(|(_, stream)| stream.to == Some(port));
        let expected = own_streams.map(|(id, stream)| ExpectedStream {
            index: id.0,
            clp: stream.settings.header().map(|header| header.clp),
            sets_clock: config.sender(stream.from).link() == link || link.kind() == LinkKind::Packets,
        });
        let frame_sizes = config.senders_to(Some(port)).map(|sender| sender.port().output.cells_per_frame as u16);
        ExpectedRun {
            run_id: self.run_id,
            link_kind: link.kind(),
            bin_nanos: link.time_of(slots_per_bin(link)).0,
            cells_per_frame: frame_sizes.fold(1, u16::max),
            wait_nanos: config.ports[port].output.receive_wait().0,
            streams: expected.collect(),
            logs_arrivals: self.logs_arrivals,
        }
    }
}
