//! Runs a task, in a container or as a process. Every word goes to the program as an argument, never to a shell.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    process::{Command, ExitStatus, Stdio},
    thread,
    time::{Duration, Instant},
};

use azimuth_domain::{Error, Result};

use super::{
    container::{container_arguments, provide_image},
    process::{local_command, process_command},
    task::CubeTask,
};
use crate::packages::{Context, options::setting};

const PROCESS: &str = "process";
const QUESTION_TIMEOUT: Duration = Duration::from_secs(20);
const SHOWN_LINES: usize = 20;

pub struct Engine {
    runner: Runner,
    timeout: Duration,
}

enum Runner {
    /// The engine's program.
    Container(PathBuf),
    /// The words that stand for the image's entry point.
    Process(Vec<String>),
}

/// Waits for a command, or stops it and gives `None`.
fn wait(command: &mut Command, timeout: Duration) -> io::Result<Option<ExitStatus>> {
    let (mut child, started) = (command.stdin(Stdio::null()).spawn()?, Instant::now());
    while started.elapsed() < timeout {
        match child.try_wait()? {
            Some(status) => return Ok(Some(status)),
            None => thread::sleep(Duration::from_millis(5)),
        }
    }
    child.kill()?;
    child.wait().map(|_| None)
}

/// What a short command prints, if it succeeds.
pub fn ask(program: &Path, arguments: &[&str]) -> Option<String> {
    let output = tempfile::NamedTempFile::new().ok()?;
    let mut command = Command::new(program);
    command.args(arguments).stdout(output.reopen().ok()?).stderr(Stdio::null());
    wait(&mut command, QUESTION_TIMEOUT).ok()?.filter(ExitStatus::success)?;
    fs::read_to_string(output.path()).ok()
}

impl Engine {
    /// The engine that the user chose, else one that answers, else a process; and what identifies the code it runs.
    pub fn choose(task: &CubeTask, context: &Context) -> Result<(Self, String)> {
        let options = context.options;
        let running = || ["docker", "podman"].into_iter().find(|program| ask(Path::new(program), &["info"]).is_some());
        let chosen = options.engine.as_deref().or((!options.command.is_empty()).then_some(PROCESS)).or_else(running);
        let (runner, identity) = match chosen.filter(|engine| *engine != PROCESS) {
            Some(program) => {
                let program = if program.contains('/') { (context.resolve)(program) } else { program.into() };
                let image = provide_image(&program, task, context.name)?;
                (Runner::Container(program), image)
            }
            None => {
                let words = local_command(task, context)?;
                let identity = format!("{words:?}");
                (Runner::Process(words), identity)
            }
        };
        Ok((Self { runner, timeout: options.timeout_or(context.python.options.timeout) }, identity))
    }

    pub fn is_process(&self) -> bool {
        matches!(self.runner, Runner::Process(_))
    }

    pub fn describe(&self) -> String {
        match &self.runner {
            Runner::Container(program) => format!("with {}", program.display()),
            Runner::Process(_) => "as a local process, outside any container".into(),
        }
    }

    /// Runs the task once. `folder` is this run's own.
    pub fn run(&self, task: &CubeTask, folder: &Path, place: &str) -> Result<()> {
        let container =
            format!("azimuth{}", folder.file_name().unwrap_or_default().to_string_lossy().replace('.', "-"));
        let mut command = match &self.runner {
            Runner::Container(program) => {
                let mut command = Command::new(program);
                command.args(["run", "--rm", "--name", &container]).args(container_arguments(task)?);
                command
            }
            Runner::Process(words) => process_command(words, task),
        };
        let log = folder.join("log");
        let file = File::create(&log)
            .and_then(|file| Ok((file.try_clone()?, file)))
            .map_err(|error| Error::writing(&log, error))?;
        let program = command.get_program().to_string_lossy().into_owned();
        let ended = wait(command.stdout(file.0).stderr(file.1), self.timeout).map_err(|error| {
            Error::new(
                place,
                format!("{program} cannot be started: {error}"),
                "install it, or choose an interpreter with --python",
            )
        })?;
        match ended {
            Some(status) if status.success() => Ok(()),
            Some(status) => {
                let log = String::from_utf8_lossy(&fs::read(&log).unwrap_or_default()).into_owned();
                let lines: Vec<&str> = log.lines().collect();
                let mut last = lines[lines.len().saturating_sub(SHOWN_LINES)..].join("\n");
                // A cube's variables often carry credentials.
                for (name, value) in task.variables.iter().filter(|(_, value)| value.len() > 5) {
                    last = last.replace(value, &format!("${{{name}}}"));
                }
                let fix = format!(
                    "see its output; it is given one ID.txt per text, or one table with {}",
                    setting("data_file=data.csv")
                );
                Err(Error::new(place, format!("the cube failed ({status})\n{last}").trim_end(), fix))
            }
            None => {
                // Stopping the client leaves its container running.
                if let Runner::Container(program) = &self.runner {
                    ask(program, &["kill", &container]);
                }
                let cause = format!("the cube did not end within {} s, and was stopped", self.timeout.as_secs_f64());
                Err(Error::new(
                    place,
                    cause,
                    format!("allow longer with --timeout SECONDS, or lower {}", setting("batch_size=N")),
                ))
            }
        }
    }
}
