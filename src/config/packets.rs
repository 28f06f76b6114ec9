//! The keys that make a stream one of packets, and the flows that follow from them.

use serde::Serialize;

use super::transport::TransportConfig;
use crate::config::setting::packet_values::{addresses, dscp, ports};
use crate::config::setting::values::{truth, whole};
use crate::config::setting::{ConfigError, Expected, Origin, Table, blame};
use crate::dataplane::wire::{AddressRange, Flows, PacketStream, PortRange, ShortPayload, UdpHeaders};
use crate::humanize::count;
use crate::os::net::public_address_in;
use crate::schedule::SizePattern;

/// The value of `size` that keeps the sizes of a replay's file.
pub(crate) const RECORDED: &str = "recorded";
/// The most flows. With no range of their own, this many flows stay within 198.18.0.0/16.
const MAX_FLOWS: u32 = 1_000_000_000;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct PacketSettings {
    /// The `size` as the user wrote it.
    pub size: String,
    #[serde(skip)]
    pub pattern: SizePattern,
    #[serde(skip_serializing_if = "Option::is_none")]
    flows: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    dscp: Option<u8>,
    ecn: bool,
    #[serde(flatten)]
    ranges: Ranges,
}

/// The address and port ranges of a stream. Under `[output]`, they apply to every stream that has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Ranges {
    #[serde(skip_serializing_if = "Option::is_none")]
    source_ip: Option<AddressRange>,
    #[serde(skip_serializing_if = "Option::is_none")]
    destination_ip: Option<AddressRange>,
    #[serde(skip_serializing_if = "Option::is_none")]
    source_port: Option<PortRange>,
    #[serde(skip_serializing_if = "Option::is_none")]
    destination_port: Option<PortRange>,
}

impl PacketSettings {
    pub const KEYS: &[&str] = &["size", "flows", "dscp", "ecn"];

    pub(super) fn read(table: &Table, size: String, pattern: SizePattern, output: &Table) -> Result<Self, ConfigError> {
        Ok(Self {
            flows: table.read("flows", whole(1..=MAX_FLOWS))?,
            dscp: table.read("dscp", dscp)?,
            ecn: table.read("ecn", truth)?.unwrap_or(false),
            ranges: Ranges::read(table, output)?,
            ..Self::of_sizes(size, pattern)
        })
    }

    /// The smallest frame that has room for the headers of a stream with these keys.
    pub(super) fn least_size(table: &Table, output: &Table) -> Result<u16, ConfigError> {
        let usual = TransportConfig::read(output)?.usual_packet();
        let is_ipv4 = Ranges::read(table, output)?.or(Ranges::read(output, output)?).is_ipv4(&usual);
        Ok((PacketStream::header_bytes(is_ipv4, usual.ethernet.tag.is_some()) + ShortPayload::BYTES) as u16)
    }

    /// Settings with these sizes, and nothing else set.
    pub fn of_sizes(size: String, pattern: SizePattern) -> Self {
        Self { size, pattern, flows: None, dscp: None, ecn: false, ranges: Ranges::default() }
    }

    /// What the stream's packets look like. Whatever neither these settings nor the `shared` ranges say is as in the
    /// transport's `usual` packet.
    pub(super) fn resolve(
        &self,
        placed: &(Origin, Table),
        shared: Ranges,
        usual: &UdpHeaders,
    ) -> Result<PacketStream, ConfigError> {
        let ranges = self.ranges.or(shared);
        let flows = ranges.flows(self.flows, usual).map_err(|(key, problem)| blame(placed, key, &problem))?;
        let is_tagged = usual.ethernet.tag.is_some();
        let is_ipv4 = flows.source_ip.first.is_ipv4();
        let least = PacketStream::header_bytes(is_ipv4, is_tagged) + ShortPayload::BYTES;
        let smallest = *self.pattern.range().start();
        if usize::from(smallest) < least {
            let headers = [(!is_ipv4, "IPv6"), (is_tagged, "a VLAN tag")].map(|(has, name)| has.then_some(name));
            let headers: Vec<_> = headers.into_iter().flatten().collect();
            let problem = format!(
                "a frame of {smallest} bytes has no room for {} and the test payload: use sizes of {least} or more, such as \
                 {least}:7,594:4,1518:1 for imix",
                headers.join(", ")
            );
            return Err(blame(placed, "size", &problem));
        }
        let dscp = self.dscp.unwrap_or(usual.dscp);
        Ok(PacketStream {
            flows,
            has_ranges: ranges != Ranges::default(),
            dscp,
            ecn: self.ecn,
            sizes: self.pattern.range(),
        })
    }
}

impl Ranges {
    pub const KEYS: &[&str] = &["source_ip", "destination_ip", "source_port", "destination_port"];

    pub(super) fn read(table: &Table, output: &Table) -> Result<Self, ConfigError> {
        let allow_public = output.read("allow_public_target", truth)?.unwrap_or(false);
        // Errors and replies go to the source, so it is guarded too.
        let guarded = |text: &str| {
            let range = addresses(text)?;
            public_address_in(range).filter(|_| !allow_public).map_or(Ok(range), |public| {
                Err(Expected(format!(
                    "private throughout, and {public} is publicly routed. If the whole path is yours to flood, set \
                     allow_public_target = true under [output]"
                )))
            })
        };
        Ok(Self {
            source_ip: table.read("source_ip", guarded)?,
            destination_ip: table.read("destination_ip", guarded)?,
            source_port: table.read("source_port", ports)?,
            destination_port: table.read("destination_port", ports)?,
        })
    }

    fn is_ipv4(self, usual: &UdpHeaders) -> bool {
        self.destination_ip.or(self.source_ip).map_or(usual.target.is_ipv4(), |range| range.first.is_ipv4())
    }

    fn or(self, other: Self) -> Self {
        Self {
            source_ip: self.source_ip.or(other.source_ip),
            destination_ip: self.destination_ip.or(other.destination_ip),
            source_port: self.source_port.or(other.source_port),
            destination_port: self.destination_port.or(other.destination_port),
        }
    }

    /// The flows of these ranges. With no number `wanted`, every combination is a flow. If more are wanted, the source
    /// port and then the source address count up from their usual values, where they have no range. An error names the
    /// key to blame.
    fn flows(self, wanted: Option<u32>, usual: &UdpHeaders) -> Result<Flows, (&'static str, String)> {
        let is_ipv4 = self.is_ipv4(usual);
        let is_as_usual = is_ipv4 == usual.target.is_ipv4();
        let [source, destination] =
            if is_as_usual { [usual.source.ip(), usual.target.ip()] } else { Flows::test_addresses(is_ipv4) };
        let mut flows = Flows {
            source_ip: self.source_ip.unwrap_or(AddressRange { first: source, count: 1 }),
            destination_ip: self.destination_ip.unwrap_or(AddressRange { first: destination, count: 1 }),
            source_port: self.source_port.unwrap_or(PortRange { first: usual.source.port(), count: 1 }),
            destination_port: self.destination_port.unwrap_or(PortRange { first: usual.target.port(), count: 1 }),
            count: 0,
        };
        if flows.source_ip.first.is_ipv4() != is_ipv4 {
            return Err(("source_ip", "source_ip and destination_ip must both be IPv4 or both IPv6".into()));
        }
        flows.count = wanted.unwrap_or(flows.combinations().min(MAX_FLOWS));
        if self.source_port.is_none() {
            let ports_left = u32::from(u16::MAX - flows.source_port.first) + 1;
            flows.source_port.count = flows.count.div_ceil(flows.combinations()).min(ports_left);
        }
        if self.source_ip.is_none() {
            let widened = AddressRange { first: source, count: flows.count.div_ceil(flows.combinations()) };
            flows.source_ip = if public_address_in(widened).is_none() { widened } else { flows.source_ip };
        }
        if flows.count > flows.combinations() {
            let most = count(flows.combinations().into());
            return Err((
                "flows",
                format!("the addresses and ports give only {most} flows: widen a range, or lower flows"),
            ));
        }
        Ok(flows)
    }
}
