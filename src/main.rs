//! The `azimuth` program.

mod analyses;
mod arguments;
mod commands;
mod demo;
mod inputs;
mod terminal;

use std::process::ExitCode;

use arguments::{Arguments, Command, PipelineOrder};
use azimuth_domain::Result;
use azimuth_report::check::Verdict;

/// It reuses what any thread frees, and asks for huge pages. On large projects, page faults otherwise take half the time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A check that does not hold.
const NOT_MET: u8 = 1;
/// Bad input or a fault.
const FAILURE: u8 = 2;

fn main() -> ExitCode {
    let (arguments, order) = Arguments::read();
    terminal::start_logging(arguments.debug);
    match std::panic::catch_unwind(|| run(arguments, order)) {
        Ok(Ok(Verdict::Passed)) => ExitCode::SUCCESS,
        Ok(Ok(Verdict::Failed)) => ExitCode::from(NOT_MET),
        Ok(Err(error)) => {
            terminal::say("error", error);
            ExitCode::from(FAILURE)
        }
        Ok(Ok(Verdict::Error)) | Err(_) => ExitCode::from(FAILURE),
    }
}

fn run(mut arguments: Arguments, order: PipelineOrder) -> Result<Verdict> {
    let _demo_folder = arguments.inputs_mut().filter(|inputs| inputs.demo).map(demo::unpack).transpose()?;
    let done = |()| Verdict::Passed;
    match arguments.command {
        None => commands::serve(&arguments.inputs, &order, &arguments.serving).map(done),
        Some(Command::Serve { inputs, serving }) => commands::serve(&inputs, &order, &serving).map(done),
        Some(Command::Predict { inputs, output, split, pipeline, limit }) => commands::predict(
            &inputs,
            &order,
            output.as_deref(),
            split.as_deref(),
            pipeline.as_deref(),
            limit.map(usize::from),
        )
        .map(done),
        Some(Command::Preview { inputs, json }) => commands::preview(&inputs, &order, json).map(done),
        Some(Command::Report { inputs, output }) => commands::report(&inputs, &order, &output).map(done),
        Some(Command::Inspect { asked, inputs, serving }) => {
            commands::inspect(&inputs, &order, &asked, &serving).map(done)
        }
        Some(Command::Check { inputs, gate }) => commands::check(&inputs, &order, &gate),
        Some(Command::Cache { folder, clear }) => commands::cache(&folder, clear).map(done),
        Some(Command::Completions { shell }) => commands::completions(shell).map(done),
        Some(Command::AnswerChunks { python }) => azimuth_project::answer_chunks(&python).map(done),
    }
}
