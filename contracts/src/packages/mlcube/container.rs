//! What a container engine is told: the image to have, and the arguments of a run.

use std::{
    io,
    path::Path,
    process::{Command, Stdio},
};

use azimuth_domain::{Error, Result};

use super::{engine::ask, task::CubeTask};
use crate::packages::options::setting;

/// The image's id, after building or pulling it if the engine lacks it.
pub fn provide_image(program: &Path, task: &CubeTask, place: &str) -> Result<String> {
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
pub fn container_arguments(task: &CubeTask) -> Result<Vec<String>> {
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
