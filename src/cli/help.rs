//! The short help of `-h`: the few flags that a first run needs, in the order in which one thinks of them, and
//! examples. `--help` has every flag.

use clap::Command;

struct ShortHelp {
    command: &'static str,
    flags: &'static [&'static str],
    examples: &'static str,
}

const SHORT_HELP: [ShortHelp; 8] = [
    ShortHelp {
        command: "run",
        flags: &[
            "target", "link", "load", "duration", "hurst", "model", "receive", "max_loss", "service", "buffer",
            "report", "json",
        ],
        examples: "  burstline run -t 10s                          # to its own receiver, on loopback
  burstline run --link 100M --load 30% -t 10s   # 30 Mb/s, in bursts at 100 Mb/s
  burstline run --model cbr --load 0.5 -t 10s   # evenly spaced, as iperf -u sends
  burstline run --target 127.0.0.1:5300 -t 10s  # to `burstline receive 127.0.0.1:5300`",
    },
    ShortHelp {
        command: "check",
        flags: &["target", "link", "load", "measure", "json"],
        examples: "  burstline check --link oc12 --load 0.4      # the settings in full, and what this host lacks
  burstline check --measure                   # also the loads that this host can send",
    },
    ShortHelp {
        command: "search",
        flags: &[
            "target", "receive", "link", "duration", "long_run", "max_loss", "hurst", "model", "service", "buffer",
            "report", "json",
        ],
        examples: "  burstline search --model mginf --service 0.5 --buffer 200   # an ideal queue; nothing is sent
  burstline search --target 127.0.0.1:5300 --receive 127.0.0.1:5300 -t 1s   # real cells, on loopback",
    },
    ShortHelp {
        command: "probe",
        flags: &["target", "receive", "link", "size", "transport", "interface", "remote_receiver", "report", "json"],
        examples: "  burstline probe --size 1024                   # on loopback, where it finds no bottleneck
  lab/switch burstline probe config/lab.toml    # in the source tree, as root: a software switch",
    },
    ShortHelp {
        command: "benchmark",
        flags: &[
            "target",
            "receive",
            "link",
            "size",
            "hurst",
            "transport",
            "interface",
            "remote_receiver",
            "like",
            "baseline",
            "full",
            "report",
            "json",
        ],
        examples: "  lab/switch burstline benchmark config/lab.toml --report lab.html   # in the source tree, as root",
    },
    ShortHelp {
        command: "predict",
        flags: &["service", "buffer", "link", "load", "duration", "hurst", "model", "report", "json"],
        examples: "  burstline predict --service 0.5 --buffer 10,100,1000 --load 0.3",
    },
    ShortHelp {
        command: "dimension",
        flags: &["service", "buffer", "max_loss", "max_delay", "size", "link", "load", "hurst", "model", "json"],
        examples: "  burstline dimension --size 1518 --model mginf --mean 5 --load 0.3 --service 50Mbps   # the buffer
  burstline dimension --size 1518 --model mginf --mean 5 --load 0.3 --buffer 150kB     # the rate",
    },
    ShortHelp {
        command: "generate",
        flags: &["output", "format", "link", "load", "duration", "hurst", "model", "seed", "json"],
        examples: "  burstline generate --seed 1 -t 60s --format counts --output counts.txt",
    },
];

pub(super) fn shorten(mut program: Command) -> Command {
    for ShortHelp { command, flags, examples } in SHORT_HELP {
        program = program.mut_subcommand(command, |command| {
            let note = command.get_after_help().map(|note| format!("{note}\n\n")).unwrap_or_default();
            let command = command.mut_args(|flag| match flags.iter().position(|&id| flag.get_id() == id) {
                Some(index) => flag.help_heading(None).display_order(index),
                None if flag.is_positional() => flag,
                None => flag.hide_short_help(true).display_order(flags.len()),
            });
            command
                .after_help(format!("{note}Examples:\n{examples}\n\n--help lists every flag."))
                .after_long_help(format!("{note}Examples:\n{examples}"))
        });
    }
    program
}
