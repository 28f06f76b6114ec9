//! `burstline receive`.

use std::sync::Arc;

use clap::Args;

use super::Failure;
use super::ending::Judging;
use super::status_lines::{StatusFlags, StatusLines};
use crate::config::setting::values::{interface, listen_on, loss_target, span_or_seconds};
use crate::config::{self, Control};
use crate::control::{ReceiveService, Supervisor};

use crate::engine::{ReceivePort, Threads};
use crate::os::net::{Flooded, Listener, RxSocket};
use crate::report::{ReceiverSummary, Report, Unit, receive_text};
use crate::schedule::Span;
use crate::stats::ratio;

/// Measure the cells or packets that arrive
#[derive(Args)]
#[command(arg_required_else_help = true, after_help = "Example:\n  burstline receive 127.0.0.1:5300 -t 60s")]
pub(super) struct Receive {
    /// HOST:PORT to listen on for UDP, or an interface to listen on for Ethernet frames
    address: String,
    /// For UDP: the only interface to listen on, and where to join a multicast group
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
    /// Stop after this time [default: until a signal]
    #[arg(long, short = 't', value_name = "TIME")]
    duration: Option<String>,
    /// Exit with status 4 if the loss ratio is above this, such as 0 or 0.1%, or if traffic did not arrive
    #[arg(long, value_name = "RATIO")]
    max_loss: Option<String>,
    /// For an interface: trust frames that are addressed to another station, as on a mirror port
    #[arg(long)]
    accept_flooded: bool,
    #[command(flatten)]
    status: StatusFlags,
    /// Serve HTTP here, or "off" [default: 127.0.0.1:9654]
    #[arg(long, value_name = "ADDRESS")]
    control: Option<String>,
    /// A file with the bearer token that a sender must have, to take its counts from here
    #[arg(long, value_name = "FILE")]
    token_file: Option<String>,
}

impl Receive {
    pub fn execute(self) -> Result<(), Failure> {
        let wanted = listen_on(&self.address)
            .map_err(|allowed| Failure::Usage(format!("{:?}: the address must be {allowed}", self.address)))?;
        let limit =
            config::read_flag("duration", self.duration.as_deref(), span_or_seconds(Span::NANOSECOND..=Span::CENTURY))?;
        let interface = config::read_flag("interface", self.interface.as_deref(), interface)?;
        let max_loss = config::read_flag("max_loss", self.max_loss.as_deref(), loss_target)?;
        let lines = StatusLines::new(&self.status, limit.is_some())?;
        let mut supervisor = Supervisor::new(&Control::of_receiver(self.control.as_deref(), &self.token_file)?)?;
        let flooded = if self.accept_flooded { Flooded::None } else { Flooded::ForOthers };
        let socket = RxSocket::open(Listener::new(&wanted, interface.as_deref(), flooded)?)?;
        let address = socket.name();
        tracing::info!("listening on {address}");
        let warnings: Vec<_> = socket.small_buffer().into_iter().chain(supervisor.warning.clone()).collect();
        supervisor.log(Unit::Either, &warnings);
        let threads = Threads::new();
        let service = Arc::new(ReceiveService {
            port: ReceivePort::start(socket, warnings, &threads)?,
            address,
            duration: limit,
            max_loss,
        });

        let mut seconds_before = 0.0;
        let mut bytes_before = 0;
        let status_line = |ReceiverSummary { rx, elapsed_seconds, .. }: &ReceiverSummary| {
            let seconds = *elapsed_seconds;
            let bytes = rx.figures.bytes_received;
            let rate = ratio(8.0 * bytes.saturating_sub(bytes_before) as f64, seconds - seconds_before);
            seconds_before = seconds;
            bytes_before = bytes;
            receive_text::status_line(rx, seconds, rate)
        };
        let limit = limit.map(Span::duration);
        let (summary, printed) = lines.follow(supervisor, &service, threads.completion(), limit, status_line)?;
        let judging = if max_loss.is_some() { Judging::Run } else { Judging::NotAsked };
        judging.end(&summary.conclusion(), [printed])
    }
}
