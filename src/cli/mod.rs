//! The command line: one file a subcommand, and what people read on the terminal.

mod analyze;
mod background_writer;
mod benchmark;
mod check;
mod client;
mod device;
mod dimension;
mod ending;
mod failure;
mod fit;
mod generate;
mod help;
mod iperf_hints;
mod job;
mod logging;
mod manual;
mod output_file;
mod pause;
mod predict;
mod probe;
mod progress;
mod receive;
mod reload;
mod report_files;
mod run;
mod search;
mod series;
mod set;
mod settings;
mod status;
mod status_lines;
mod trial_display;

use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use background_writer::BackgroundWriter;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use failure::Failure;

use crate::engine::EngineError;

/// Tests a switch with bursty, self-similar traffic, and says whether to believe each run
#[derive(Parser)]
#[command(name = "burstline", version, max_term_width = 110)]
#[command(
    after_help = "To begin: burstline run -t 10s\n\nExit status: 0 passed or measured; 1 failed while running, or a search, probe, benchmark or dimension cannot be judged; 2 bad usage, config or input; 3 --strict or --max-loss, and the run cannot be judged; 4 the device failed its loss target or its baseline, or no buffer will do."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Run),
    Receive(receive::Receive),
    Generate(generate::Generate),
    Series(series::Series),
    Analyze(analyze::Analyze),
    Fit(fit::Fit),
    Predict(predict::Predict),
    Dimension(dimension::Dimension),
    Search(search::Search),
    Probe(probe::Probe),
    Benchmark(benchmark::Benchmark),
    Check(check::Check),
    Status(status::Status),
    Set(set::Set),
    /// Make a running sender stop sending, while its schedule goes on
    Pause(client::Client),
    /// Make a paused sender send again
    Resume(client::Client),
    Reload(reload::Reload),
    Manual(manual::Manual),
}

/// The `burstline` program. It is public only so that the binary can call it.
#[doc(hidden)]
pub fn main() -> ExitCode {
    let cli = match parser().try_get_matches().and_then(|matches| Cli::from_arg_matches(&matches)) {
        Ok(cli) => cli,
        Err(error) => return refuse_arguments(&error),
    };
    let log = match BackgroundWriter::new(std::io::stderr()) {
        Ok(log) => log,
        Err(cause) => {
            let _ = writeln!(std::io::stderr(), "error: {}", EngineError::NoThread { name: "log", cause });
            return ExitCode::FAILURE;
        }
    };
    logging::start(log.clone());
    let result = match cli.command {
        Command::Run(command) => command.execute(),
        Command::Receive(command) => command.execute(),
        Command::Generate(command) => command.execute(),
        Command::Analyze(command) => command.execute(),
        Command::Series(command) => command.execute(),
        Command::Fit(command) => command.execute(),
        Command::Predict(command) => command.execute(),
        Command::Dimension(command) => command.execute(),
        Command::Search(command) => command.execute(),
        Command::Probe(command) => command.execute(),
        Command::Benchmark(command) => command.execute(),
        Command::Check(command) => command.execute(),
        Command::Status(command) => command.execute(),
        Command::Set(command) => command.execute(),
        Command::Pause(client) => pause::execute(&client, true),
        Command::Resume(client) => pause::execute(&client, false),
        Command::Reload(command) => command.execute(),
        Command::Manual(command) => command.execute(),
    };
    let status = result.map_or_else(|failure| failure.report(&log), |()| 0);
    log.drain(background_writer::PATIENCE);
    ExitCode::from(status)
}

fn parser() -> clap::Command {
    // A negative number is then refused by its key's reader, which knows the range.
    help::shorten(Cli::command()).mut_subcommands(|command| command.allow_negative_numbers(true))
}

/// clap hands `--help` and `--version` over as errors too, with status 0.
fn refuse_arguments(error: &clap::Error) -> ExitCode {
    job::let_rank_0_speak();
    let arguments: Vec<_> = std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect();
    // If this cannot be written, there is nowhere left to say so.
    let _ = match iperf_hints::hint(error, &arguments) {
        Some(hint) => writeln!(std::io::stderr(), "error: {hint}"),
        None => error.print(),
    };
    ExitCode::from(error.exit_code() as u8)
}

/// Writes a command's whole result.
fn print(text: String) -> Result<(), Failure> {
    Ok(std::io::stdout().write_all(text.as_bytes())?)
}

/// A function that says whether SIGINT or SIGTERM has come. Unless they are `caught`, they end the process.
fn interruption(caught: bool) -> Result<impl Fn() -> bool, Failure> {
    let interrupted = Arc::new(AtomicBool::new(false));
    for signal in [libc::SIGINT, libc::SIGTERM].into_iter().filter(|_| caught) {
        signal_hook::flag::register(signal, Arc::clone(&interrupted))
            .map_err(|cause| Failure::Running(format!("cannot catch signals: {cause}")))?;
    }
    Ok(move || interrupted.load(Relaxed))
}
