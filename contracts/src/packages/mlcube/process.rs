//! Runs a cube's source on this machine, with no container.

use std::{fs, path::Path, process::Command};

use azimuth_domain::{Error, Result};

use super::task::{CubeTask, Parameter, Role};
use crate::packages::{Context, options::setting};

/// The command for one run. `words` stand for the image's entry point.
pub fn process_command(words: &[String], task: &CubeTask) -> Command {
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
pub fn local_command(task: &CubeTask, context: &Context) -> Result<Vec<String>> {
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
    let exchanged = task.parameters.iter().filter(|own| matches!(own.role, Role::Texts | Role::Answers));
    let mut mounts = exchanged.filter_map(|own| own.mount_path.as_ref());
    if let Some(fixed) = mounts.find(|fixed| !told.contains(fixed.trim_end_matches('/'))) {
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
