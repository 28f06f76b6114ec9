//! The `burstline` program.

fn main() -> std::process::ExitCode {
    burstline::main()
}
