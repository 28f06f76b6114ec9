//! The command line: one file a subcommand, and what people read on the terminal.

mod analyze;
mod check;
mod client;
mod failure;
mod generate;
mod json;
mod logging;
mod manual;
mod outlet;
mod output_file;
mod pause;
mod receive;
mod run;
mod set;
mod settings;
mod status;
mod status_lines;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use failure::Failure;
use outlet::Outlet;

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
    Analyze(analyze::Analyze),
    Check(check::Check),
    Status(status::Status),
    Set(set::Set),
    /// Make a running sender stop sending, while its schedule goes on
    Pause(client::Client),
    /// Make a paused sender send again
    Resume(client::Client),
    Manual(manual::Manual),
}

/// The `burstline` program. It is public only so that the binary can call it.
#[doc(hidden)]
pub fn main() -> ExitCode {
    // A negative number is then refused by its key's reader, which knows the range.
    let parser = Cli::command().mut_subcommands(|command| command.allow_negative_numbers(true));
    let cli = Cli::from_arg_matches(&parser.get_matches()).unwrap_or_else(|error| error.exit());
    let log = Outlet::new(std::io::stderr());
    logging::start(log.clone());
    let result = match cli.command {
        Command::Run(command) => command.execute(),
        Command::Receive(command) => command.execute(),
        Command::Generate(command) => command.execute(),
        Command::Analyze(command) => command.execute(),
        Command::Check(command) => command.execute(),
        Command::Status(command) => command.execute(),
        Command::Set(command) => command.execute(),
        Command::Pause(client) => pause::execute(&client, true),
        Command::Resume(client) => pause::execute(&client, false),
        Command::Manual(command) => command.execute(),
    };
    let status = result.map_or_else(|failure| failure.report(&log), |()| 0);
    log.drain(outlet::PATIENCE);
    ExitCode::from(status)
}

/// Writes a command's whole result.
fn print(text: String) -> Result<(), Failure> {
    Ok(std::io::stdout().write_all(text.as_bytes())?)
}
