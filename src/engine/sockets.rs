//! From the settings of a run's ports to open sockets. Nothing here sends a cell.

use super::error::EngineError;
use super::remote::Connection;
use crate::config::{Output, RunConfig, Sender};
use crate::dataplane::pacer::FrameFormat;
use crate::dataplane::wire::Frames;
use crate::os::net::{EgressWatch, Interface, Listener, RxSocket, SendResult, SendStatus, Transport};
use crate::os::transport::{OpenRequest, Purpose};
use crate::report::BurstRate;
use crate::schedule::{ByPort, PortId};
use crate::warning::{SetupWarning, Warning};

/// The sockets of a run.
pub(super) struct Sockets {
    /// One socket for each sending port, in order.
    pub tx_sockets: Vec<TxSocket>,
    pub rx_sockets: ByPort<Option<RxSocket>>,
    pub remotes: ByPort<Option<Connection>>,
    pub survey: Survey,
}

pub(super) struct TxSocket {
    pub transport: Box<dyn Transport>,
    pub watch: Option<EgressWatch>,
    pub format: FrameFormat,
}

/// What was found as the sockets were opened.
pub(crate) struct Survey {
    pub senders: Vec<SenderSurvey>,
    /// The warnings that are not about one sending port.
    pub warnings: Vec<Warning>,
}

/// Where a port's frames go, what a burst of them needs, and what this host lacks for them.
pub(crate) struct SenderSurvey {
    pub port: PortId,
    pub name: Option<String>,
    pub destination: String,
    pub burst_rate: BurstRate,
    pub warnings: Vec<Warning>,
}

impl Sockets {
    pub fn open(config: &RunConfig) -> Result<Self, EngineError> {
        Self::open_for(Purpose::Send, config)
    }

    fn open_for(purpose: Purpose, config: &RunConfig) -> Result<Self, EngineError> {
        let mut survey = Survey { senders: Vec::new(), warnings: Vec::new() };
        let mut rx_sockets = ByPort::new();
        let mut remotes = ByPort::new();
        for port in &config.ports {
            rx_sockets.push(listen(&port.output, purpose, &mut survey.warnings)?);
            remotes.push(port.output.remote.as_ref().map(Connection::new).transpose()?);
        }
        let mut tx_sockets = Vec::new();
        for sender in config.senders() {
            let (socket, found) = open_sender(sender, purpose, &mut rx_sockets)?;
            survey.senders.push(found);
            tx_sockets.push(socket);
        }
        survey.warnings.extend(config.pacing.placement().survey()?);
        survey.warnings.extend(rx_sockets.iter().flatten().find_map(RxSocket::small_buffer));
        Ok(Self { tx_sockets, rx_sockets, remotes, survey })
    }
}

impl Survey {
    /// Tries all that opening the sockets would. An address in use is only a warning, since the run that these settings
    /// are for may be holding it.
    pub fn of(config: &RunConfig) -> Result<Self, EngineError> {
        Ok(Sockets::open_for(Purpose::Check, config)?.survey)
    }

    pub fn all_warnings(&self) -> Vec<Warning> {
        let mut all = Vec::new();
        for SenderSurvey { name, warnings, .. } in &self.senders {
            all.extend(warnings.iter().map(|warning| warning.at_port(name.as_deref())));
        }
        [all, self.warnings.clone()].concat()
    }

    /// Where the frames go, in words.
    pub fn destination(&self) -> String {
        let of_sender = |sender: &SenderSurvey| match &sender.name {
            Some(name) => format!("{} from {name}", sender.destination),
            None => sender.destination.clone(),
        };
        self.senders.iter().map(of_sender).collect::<Vec<_>>().join(", ")
    }
}

fn listen(output: &Output, purpose: Purpose, warnings: &mut Vec<Warning>) -> Result<Option<RxSocket>, EngineError> {
    let open =
        |listen_on| RxSocket::open(Listener::new(listen_on, output.receive_interface.as_deref(), output.flooded())?);
    match output.receive.as_ref().map(open).transpose() {
        Err(error) if error.is_address_in_use() && purpose == Purpose::Check => {
            warnings.push(Warning::Setup(SetupWarning::AddressInUse { cause: error.to_string() }));
            Ok(None)
        }
        result => Ok(result?),
    }
}

fn open_sender(
    sender: Sender<'_>,
    purpose: Purpose,
    rx_sockets: &mut ByPort<Option<RxSocket>>,
) -> Result<(TxSocket, SenderSurvey), EngineError> {
    let output = &sender.port().output;
    let opened = output.transport.open(OpenRequest {
        purpose,
        interface: output.interface.as_deref().map(Interface::named).transpose()?,
        framing: output.framing(),
        cells_per_frame: output.cells_per_frame,
        packets: &sender.packets(),
        rx_sockets,
        destinations: &sender.streams().iter().map(|stream| stream.to).collect::<Vec<_>>(),
    })?;
    let burst_rate = BurstRate::of(sender, opened.header_bytes);
    let mut warnings = opened.warnings;
    if let Some(interface) = &opened.interface {
        warnings.extend(interface_warnings(interface, burst_rate));
    }
    let watch = opened.watch.transpose().unwrap_or_else(|cause| {
        warnings.push(Warning::Setup(SetupWarning::NotWatched { cause: cause.to_string() }));
        None
    });
    let socket = TxSocket {
        transport: opened.socket.unwrap_or_else(|| Box::new(NotOpened)),
        watch,
        format: sender.frame_format(opened.prefix, opened.packet_headers, &opened.own_macs),
    };
    let name = sender.name().map(String::from);
    Ok((socket, SenderSurvey { port: sender.id, name, destination: opened.destination, burst_rate, warnings }))
}

/// Stands for a socket that was only checked. If it were used, its frames would count as failed.
struct NotOpened;

impl Transport for NotOpened {
    fn send(&mut self, frames: &Frames, _: &SendStatus) -> SendResult {
        SendResult { sent: 0, failed: frames.len() }
    }
}

fn interface_warnings(interface: &Interface, burst_rate: BurstRate) -> Vec<Warning> {
    let name = &interface.name;
    let needed = burst_rate.ethernet_bits_per_second;
    let mut warnings = Vec::new();
    if !interface.running {
        warnings.push(Warning::Setup(SetupWarning::InterfaceDown { name: name.clone() }));
    }
    if let Some(bits_per_second) = interface.bits_per_second.filter(|&speed| speed < needed) {
        warnings.push(Warning::Setup(SetupWarning::InterfaceTooSlow { name: name.clone(), bits_per_second, needed }));
    }
    warnings
}
