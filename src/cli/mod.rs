//! The command line: one file a subcommand, and what people read on the terminal.

mod check;
mod failure;
mod generate;
mod outlet;
mod output_file;
mod receive;
mod run;
mod show;
mod status_lines;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use failure::Failure;
use outlet::Outlet;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::LevelFilter;

/// Self-similar ATM cell traffic at link timing, with a verdict on its own fidelity
#[derive(Parser)]
#[command(name = "burstline", version, max_term_width = 110)]
#[command(
    after_help = "Exit status: 0 done; 1 failed while running; 2 bad usage, config or input; 3 --strict and not faithful."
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
    Check(check::Check),
}

/// The `burstline` program. It is public only so that the binary can call it.
#[doc(hidden)]
pub fn main() -> ExitCode {
    // A negative number is then refused by its key's reader, which knows the range.
    let parser = Cli::command().mut_subcommands(|command| command.allow_negative_numbers(true));
    let cli = Cli::from_arg_matches(&parser.get_matches()).unwrap_or_else(|error| error.exit());
    let log = Outlet::new(std::io::stderr());
    start_logging(log.clone());
    let result = match cli.command {
        Command::Run(command) => command.execute(),
        Command::Receive(command) => command.execute(),
        Command::Generate(command) => command.execute(),
        Command::Check(command) => command.execute(),
    };
    let status = result.map_or_else(|failure| failure.report(&log), |()| 0);
    log.drain(outlet::PATIENCE);
    ExitCode::from(status)
}

fn start_logging(log: Outlet) {
    let filter = EnvFilter::builder().with_default_directive(LevelFilter::INFO.into()).from_env_lossy();
    let colour = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_target(false)
        .with_ansi(colour)
        .with_writer(move || log.clone())
        .init();
}
