//! From the settings of a run's ports to open sockets. Nothing here sends a cell.

use super::error::PortError;
use super::remote::Connection;
use crate::config::{Config, Output, RunConfig};
use crate::dataplane::pacer::FrameFormat;
use crate::dataplane::wire::Frames;
use crate::os::net::{EgressWatch, Interface, Listener, RxSocket, SendResult, SendStatus, Transport};
use crate::os::transport::{OpenRequest, Purpose};
use crate::report::BurstRate;
use crate::warning::Warning;

/// The sockets of a run.
pub(crate) struct Sockets {
    pub(super) senders: Vec<TxSocket>,
    /// These two have a place for each port.
    pub(super) rx_sockets: Vec<Option<RxSocket>>,
    pub(super) remotes: Vec<Option<Connection>>,
    pub survey: Survey,
}

pub(super) struct TxSocket {
    pub transport: Box<dyn Transport>,
    pub watch: Option<EgressWatch>,
    pub format: FrameFormat,
}

/// What was found as they were opened.
pub(crate) struct Survey {
    pub senders: Vec<SenderSurvey>,
    /// Those that are not about one sending port.
    pub warnings: Vec<Warning>,
}

/// Where a port's frames go, what a burst of them needs, and what this host lacks for them.
pub(crate) struct SenderSurvey {
    /// `None` for the one port of `[output]`.
    pub name: Option<String>,
    pub destination: String,
    pub burst_rate: BurstRate,
    pub warnings: Vec<Warning>,
}

impl Sockets {
    pub fn open(config: &RunConfig) -> Result<Self, PortError> {
        Self::open_for(Purpose::Send, config)
    }

    /// Tries all that [`open`](Self::open) would. An address in use is only a warning, since the run that
    /// these settings are for may be holding it.
    pub fn survey(config: &RunConfig) -> Result<Survey, PortError> {
        Ok(Self::open_for(Purpose::Check, config)?.survey)
    }

    fn open_for(purpose: Purpose, config: &RunConfig) -> Result<Self, PortError> {
        let mut survey = Survey { senders: Vec::new(), warnings: Vec::new() };
        let mut rx_sockets = Vec::new();
        let mut remotes = Vec::new();
        for port in &config.ports {
            rx_sockets.push(listen(&port.output, purpose, &mut survey.warnings)?);
            remotes.push(port.output.remote.as_ref().map(Connection::new).transpose()?);
        }
        let mut senders = Vec::new();
        for sender in &config.senders {
            let (socket, found) = open_sender(sender, purpose, &mut rx_sockets)?;
            let name = config.has_named_ports().then(|| config.ports[sender.port].name.clone());
            survey.senders.push(SenderSurvey { name, ..found });
            senders.push(socket);
        }
        survey.warnings.extend(config.first().pacing.placement().survey()?);
        survey.warnings.extend(rx_sockets.iter().flatten().find_map(RxSocket::small_buffer));
        Ok(Self { senders, rx_sockets, remotes, survey })
    }
}

impl Survey {
    pub fn all_warnings(&self) -> Vec<Warning> {
        let mut all = Vec::new();
        for SenderSurvey { name, warnings, .. } in &self.senders {
            all.extend(warnings.iter().map(|it| name.as_ref().map_or_else(|| it.clone(), |name| it.at_port(name))));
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

fn listen(output: &Output, purpose: Purpose, warnings: &mut Vec<Warning>) -> Result<Option<RxSocket>, PortError> {
    let open = |place| RxSocket::open(Listener::new(place, output.receive_interface.as_deref(), output.flooded())?);
    match output.receive.as_ref().map(open).transpose() {
        Err(error) if error.is_address_in_use() && purpose == Purpose::Check => {
            warnings.push(Warning::AddressInUse { cause: error.to_string() });
            Ok(None)
        }
        result => Ok(result?),
    }
}

fn open_sender(
    config: &Config,
    purpose: Purpose,
    rx_sockets: &mut [Option<RxSocket>],
) -> Result<(TxSocket, SenderSurvey), PortError> {
    let output = &config.output;
    let opened = output.transport.open(OpenRequest {
        purpose,
        interface: output.interface.as_deref().map(Interface::named).transpose()?,
        framing: output.framing(),
        cells_per_frame: output.cells_per_frame,
        packets: &config.packets,
        rx_sockets,
        destinations: &config.destinations,
    })?;
    let burst_rate = BurstRate::of(config, opened.header_bytes);
    let mut warnings = opened.warnings;
    if let Some(interface) = &opened.interface {
        warnings.extend(interface_warnings(interface, burst_rate, config.packets.is_empty()));
    }
    let watch = opened.watch.transpose().unwrap_or_else(|cause| {
        warnings.push(Warning::NotWatched { cause: cause.to_string() });
        None
    });
    let socket = TxSocket {
        transport: opened.socket.unwrap_or_else(|| Box::new(NotOpened)),
        watch,
        format: config.frame_format(opened.prefix, opened.packet_headers, &opened.own_macs),
    };
    Ok((socket, SenderSurvey { name: None, destination: opened.destination, burst_rate, warnings }))
}

/// Stands for a socket that was only checked. If it were used, its frames would count as failed.
struct NotOpened;

impl Transport for NotOpened {
    fn send(&mut self, frames: &Frames, _: &SendStatus) -> SendResult {
        SendResult { sent: 0, failed: frames.len() }
    }
}

fn interface_warnings(interface: &Interface, burst_rate: BurstRate, of_cells: bool) -> Vec<Warning> {
    let name = &interface.name;
    let needed = burst_rate.ethernet_bits_per_second;
    let mut warnings = Vec::new();
    if !interface.running {
        warnings.push(Warning::InterfaceDown { name: name.clone() });
    }
    if let Some(bits_per_second) = interface.bits_per_second.filter(|&speed| speed < needed) {
        warnings.push(Warning::InterfaceTooSlow { name: name.clone(), bits_per_second, needed, of_cells });
    }
    warnings
}
