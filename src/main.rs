//! The `azimuth` program.

mod arguments;
mod commands;
mod inputs;
mod terminal;

use std::process::ExitCode;

use arguments::{Arguments, Command};

/// Bad input or a fault. 1 is kept for a check that fails.
const FAILURE: u8 = 2;

fn main() -> ExitCode {
    let (arguments, order) = Arguments::read();
    terminal::start_logging(arguments.debug);
    let run = || match arguments.command {
        None => commands::serve(&arguments.inputs, &order, &arguments.serving),
        Some(Command::Serve { inputs, serving }) => commands::serve(&inputs, &order, &serving),
        Some(Command::Predict { inputs, output, split, pipeline }) => {
            commands::predict(&inputs, &order, output.as_deref(), split.as_deref(), pipeline.as_deref())
        }
        Some(Command::Report { inputs, output }) => commands::report(&inputs, &order, output.as_deref()),
    };
    match std::panic::catch_unwind(run) {
        Ok(Ok(())) => ExitCode::SUCCESS,
        Ok(Err(error)) => {
            terminal::say("error", error);
            ExitCode::from(FAILURE)
        }
        Err(_) => ExitCode::from(FAILURE),
    }
}
