//! Hints for those who type what they would type to iperf.

use clap::error::{ContextKind, ContextValue, ErrorKind};

use crate::config::setting::values;
use crate::humanize::figure;
use crate::schedule::LinkRate;

/// What to type instead, if the error is over a flag or a command that iperf has.
pub(super) fn hint(error: &clap::Error, arguments: &[String]) -> Option<String> {
    let context = match error.kind() {
        ErrorKind::UnknownArgument => ContextKind::InvalidArg,
        ErrorKind::InvalidSubcommand => ContextKind::InvalidSubcommand,
        _ => return None,
    };
    let Some(ContextValue::String(typed)) = error.get(context) else { return None };
    let instead = match typed.as_str() {
        "-b" | "--rate" | "--bitrate" | "--bandwidth" => rate_hint(value_of(typed, arguments)),
        "-c" | "--client" | "client" => {
"to send, use `burstline run --target HOST:PORT`. With `--link 100M --load 10% -t 10` that is iperf's `-u -b 10M -t 10`".into()},
        "-s" | "--server" | "server" => "to listen, use `burstline receive 0.0.0.0:5300`".into(),
        "-u" | "--udp" => "leave it out: `burstline run` sends UDP unless --transport says otherwise".into(),
        "-p" | "--port" => "the port is part of the address, as in --target HOST:PORT".into(),
        "-t" | "--time" => "`burstline run` and `burstline receive` take --duration, or -t".into(),
        "-i" => "use --interval for the time between status lines, or --interface".into(),
        "-R" | "--reverse" => "traffic goes one way, so run the sender and the receiver at the other ends".into(),
        "-v" => "use -V for the version, or RUST_LOG=debug for more logs".into(),
        "-J" => "use --json".into(),
        "-B" => "use --bind ADDRESS:PORT".into(),
        "-l" | "--len" | "--length" => "a cell has 53 bytes, and --cells-per-frame puts several in a datagram".into(),
        "-P" | "--parallel" => "give a config with a [[stream]] for each stream".into(),
        _ => return None,
    };
    Some(format!("there is no {typed} here: {instead}"))
}

/// The value of a flag, whether it is joined to the flag or follows it.
fn value_of<'a>(flag: &str, arguments: &'a [String]) -> Option<&'a str> {
    let index = arguments.iter().position(|argument| argument.starts_with(flag))?;
    let joined = arguments[index][flag.len()..].trim_start_matches('=');
    if joined.is_empty() { arguments.get(index + 1).map(String::as_str) } else { Some(joined) }
}

fn rate_hint(rate: Option<&str>) -> String {
    let rule = "the mean rate of `burstline run` is --link × --load, and bursts leave at the link's rate";
    let Some(rate) = rate.and_then(|rate| values::link(rate).ok()) else { return rule.into() };
    let units_per_second = rate.rate.units_per_second();
    let links = [("oc3", LinkRate::OC3), ("oc12", LinkRate::OC12), ("oc48", LinkRate::OC48)];
    let loads = links.map(|(name, link)| (name, units_per_second / link.units_per_second()));
    match loads.into_iter().find(|&(_, load)| load < 0.99) {
        Some((link, load)) => format!(
            "{rule}. For {}, give --link {link} --load {}, and --model cbr for a constant rate",
            rate.name,
            figure(load)
        ),
        None => rule.into(),
    }
}
