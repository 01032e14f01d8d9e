//! Runs a task, in a container or as a process. Every word goes to the program as an argument, never to a shell.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    process::{Command, ExitStatus, Stdio},
    thread,
    time::{Duration, Instant},
};

use azimuth_formats::{Error, Result};

use super::task::{Parameter, Task};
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
fn ask(program: &Path, arguments: &[&str]) -> Option<String> {
    let output = tempfile::NamedTempFile::new().ok()?;
    let mut command = Command::new(program);
    command.args(arguments).stdout(output.reopen().ok()?).stderr(Stdio::null());
    wait(&mut command, QUESTION_TIMEOUT).ok()?.filter(ExitStatus::success)?;
    fs::read_to_string(output.path()).ok()
}

impl Engine {
    /// The engine that the user chose, else one that answers, else a process; and what identifies the code it runs.
    pub fn choose(task: &Task, context: &Context) -> Result<(Self, String)> {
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
    pub fn run(&self, task: &Task, folder: &Path, place: &str) -> Result<()> {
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

/// The image's id, after building or pulling it if the engine lacks it.
fn provide_image(program: &Path, task: &Task, place: &str) -> Result<String> {
    if task.image.is_empty() || task.image.starts_with('-') {
        let fix = format!("give docker.image, or run its source with {}", setting("engine=process"));
        return Err(Error::new(place, format!("{:?} is not the name of an image", task.image), fix));
    }
    let id = || ask(program, &["inspect", "--type=image", "--format={{.Id}}", &task.image]);
    if let Some(id) = id().filter(|_| !task.always_builds) {
        return Ok(id);
    }
    let mut command = Command::new(program);
    if task.dockerfile.is_file() {
        command.arg("build");
        for (name, value) in &task.build_arguments {
            command.arg("--build-arg").arg(format!("{name}={value}"));
        }
        command.args(["-t", &task.image, "-f"]).args([&task.dockerfile, &task.source]);
    } else {
        command.args(["pull", &task.image]);
    }
    let fix = format!("check that the engine runs; {} chooses podman, or process for none", setting("engine=NAME"));
    let fail = |how: String| {
        Error::new(place, format!("{} could not provide the image {}: {how}", program.display(), task.image), &fix)
    };
    match command.stdin(Stdio::null()).stdout(io::stderr()).status().map_err(|error| fail(error.to_string()))? {
        status if status.success() => Ok(id().unwrap_or_default()),
        status => Err(fail(status.to_string())),
    }
}

/// What follows `run`, as MLCube's own runner writes it: each folder is mounted once, at `/mlcube_ioN`.
fn container_arguments(task: &Task) -> Result<Vec<String>> {
    let mut mounts: Vec<(&Path, String, Option<&str>)> = Vec::new();
    let mut paths = Vec::new();
    for parameter in &task.parameters {
        let option = parameter.mount_option.as_deref();
        if let Some(fixed) = &parameter.mount_path {
            // An output file does not exist yet, so its folder is mounted.
            let folder = fixed.rsplit_once('/').filter(|_| parameter.is_file && !parameter.path.exists());
            mounts.push(folder.map_or((&parameter.path, fixed.clone(), option), |(inner, _)| {
                (parameter.folder(), inner.into(), option)
            }));
            continue;
        }
        let known = mounts.iter().position(|(folder, ..)| *folder == parameter.folder()).unwrap_or_else(|| {
            mounts.push((parameter.folder(), format!("/mlcube_io{}", mounts.len()), None));
            mounts.len() - 1
        });
        let (_, inner, known_option) = &mut mounts[known];
        *known_option = match (*known_option, option) {
            (Some(one), Some(other)) if one != other => Some("rw"),
            (one, other) => one.or(other),
        };
        let file = parameter.path.file_name().filter(|_| parameter.is_file).map(|name| format!("/{}", name.display()));
        paths.push(format!("--{}={inner}{}", parameter.name, file.unwrap_or_default()));
    }
    let mut words = task.run_options.clone();
    words.extend(task.entrypoint.first().map(|program| format!("--entrypoint={program}")));
    words.extend(task.variables.iter().flat_map(|(name, value)| ["-e".into(), format!("{name}={value}")]));
    for (folder, inner, option) in mounts {
        let folder = folder.display().to_string();
        if folder.get(2..).is_some_and(|rest| rest.contains(':')) {
            return Err(Error::new(
                folder,
                "a path with a colon cannot be mounted",
                "rename it, or link to it from elsewhere",
            ));
        }
        words.extend([
            "--volume".into(),
            [&folder, &inner].map(String::as_str).into_iter().chain(option).collect::<Vec<_>>().join(":"),
        ]);
    }
    words.push(task.image.clone());
    Ok(words.into_iter().chain(task.entrypoint.iter().skip(1).chain(&task.arguments).cloned()).chain(paths).collect())
}

fn process_command(words: &[String], task: &Task) -> Command {
    // Mounts cannot be made, so a fixed one is replaced wherever the config names it.
    let local = |text: &String| {
        let mut fixed: Vec<(&String, &Parameter)> =
            task.parameters.iter().filter_map(|own| Some((own.mount_path.as_ref()?, own))).collect();
        fixed.sort_by_key(|(inner, _)| std::cmp::Reverse(inner.len()));
        let named = fixed.into_iter().find(|(inner, _)| text.contains(inner.trim_end_matches('/')));
        named.map_or_else(
            || text.clone(),
            |(inner, own)| text.replace(inner.trim_end_matches('/'), &own.path.to_string_lossy()),
        )
    };
    let passed = task.parameters.iter().filter(|parameter| parameter.mount_path.is_none());
    let mut command = Command::new(&words[0]);
    command
        .args(words[1..].iter().chain(&task.arguments).map(local))
        .args(passed.map(|parameter| format!("--{}={}", parameter.name, parameter.path.display())))
        .envs(task.variables.iter().map(|(name, value)| (name, local(value))))
        .env("PYTHONDONTWRITEBYTECODE", "1")
        .current_dir(&task.source);
    command
}

/// The cube's entry point as a command on this machine.
fn local_command(task: &Task, context: &Context) -> Result<Vec<String>> {
    let refuse = |cause: &str| {
        let fix = format!(
            "start docker or podman, or give the command with {}",
            setting(r#"'command=["python", "run.py"]'"#)
        );
        Error::new(context.name, format!("no container engine is in use, and {cause}"), fix)
    };
    let script = Some(vec!["python".into(), "mlcube.py".into()]).filter(|_| task.source.join("mlcube.py").is_file());
    let stated = [&context.options.command, &task.entrypoint].into_iter().find(|words| !words.is_empty()).cloned();
    let mut words = stated
        .or_else(|| entrypoint_in(&task.dockerfile))
        .or(script)
        .ok_or_else(|| refuse("the cube's source was not found"))?;
    let told = words
        .iter()
        .chain(&task.arguments)
        .chain(task.variables.iter().map(|(_, value)| value))
        .cloned()
        .collect::<String>();
    if let Some(fixed) = task
        .parameters
        .iter()
        .filter(|own| own.role == super::task::Role::Texts)
        .find_map(|own| own.mount_path.as_ref())
        && !told.contains(fixed.trim_end_matches('/'))
    {
        return Err(refuse(&format!("its code expects the mount {fixed}, which no argument or variable lets us move")));
    }
    // A path in the image leads to the file of the source that ends the same way.
    for word in words.iter_mut().filter(|word| !word.starts_with('-') && word.contains('.')) {
        let tails = [word.as_str()].into_iter().chain(word.match_indices('/').map(|(at, _)| &word[at + 1..]));
        let found =
            tails.filter(|tail| !tail.starts_with('/')).map(|tail| task.source.join(tail)).find(|path| path.is_file());
        found.into_iter().for_each(|path| *word = path.display().to_string());
    }
    if words[0].ends_with(".py") {
        words.insert(0, "python".into());
    }
    if Path::new(&words[0]).file_name().is_some_and(|name| name.to_string_lossy().starts_with("python")) {
        let interpreter = context.python.options.interpreter();
        // The cube runs in its own folder, from where a relative path would lead nowhere.
        let has_folder = interpreter.components().count() > 1;
        words[0] =
            std::path::absolute(&interpreter).ok().filter(|_| has_folder).unwrap_or(interpreter).display().to_string();
    }
    Ok(words)
}

fn entrypoint_in(dockerfile: &Path) -> Option<Vec<String>> {
    let text = fs::read_to_string(dockerfile).ok()?.replace("\\\r\n", " ").replace("\\\n", " ");
    let line = text.lines().rev().find_map(|line| line.trim().strip_prefix("ENTRYPOINT"))?.trim();
    serde_json::from_str(line).ok().or_else(|| shlex::split(line)).filter(|words: &Vec<String>| !words.is_empty())
}
