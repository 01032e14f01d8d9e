//! A cube's task, from `mlcube.yaml` or from MedPerf's `container_config.yaml`.

use std::path::{Path, PathBuf};

use azimuth_domain::{Error, Result, list_names};
use serde_json::Value;

use super::paths::{Places, absolute};
use crate::packages::{Context, adapter::text_of, options::setting};

/// What a parameter is to us.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// We write the texts there.
    Texts,
    /// We read the answers there.
    Answers,
    /// Any other output, such as a log. It is thrown away.
    Scratch,
    /// Any other input, such as the weights.
    Input,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    pub role: Role,
    pub is_file: bool,
    /// Where it is on this machine. For any but an input this is only a file's name until a run places it.
    pub path: PathBuf,
    /// `ro` or `rw`.
    pub mount_option: Option<String>,
    /// Its fixed place in the container. Without one it is passed as an argument.
    pub mount_path: Option<String>,
}

impl Parameter {
    /// The folder that it is, or that holds it.
    pub fn folder(&self) -> &Path {
        self.path.parent().filter(|_| self.is_file).unwrap_or(&self.path)
    }
}

#[derive(Clone, Debug, Default)]
pub struct CubeTask {
    pub name: String,
    pub image: String,
    /// The folder of the cube's source, which is the image's build context.
    pub source: PathBuf,
    pub dockerfile: PathBuf,
    /// What replaces the image's entry point.
    pub entrypoint: Vec<String>,
    /// The arguments before the parameters'.
    pub arguments: Vec<String>,
    pub variables: Vec<(String, String)>,
    /// Further options for the engine's `run`.
    pub run_options: Vec<String>,
    pub build_arguments: Vec<(String, String)>,
    pub always_builds: bool,
    /// Inputs first, each kind in the order declared.
    pub parameters: Vec<Parameter>,
}

/// A parameter as it is written: its name, whether it is an output, and its fields.
type Declared<'a> = (String, bool, &'a Value);

fn declared<'a>(task: &'a Value) -> Vec<Declared<'a>> {
    let of = |group: &'a Value, is_output| {
        group.as_object().into_iter().flatten().map(move |(name, fields)| (name.clone(), is_output, fields))
    };
    let listed = |is_output| {
        let items =
            task["io"].as_array().into_iter().flatten().filter(move |item| (item["io"] == "output") == is_output);
        items.map(move |item| (text_of(&item["name"]), is_output, item))
    };
    let inputs = of(&task["parameters"]["inputs"], false).chain(of(&task["input_volumes"], false)).chain(listed(false));
    inputs
        .chain(of(&task["parameters"]["outputs"], true))
        .chain(of(&task["output_volumes"], true))
        .chain(listed(true))
        .collect()
}

impl CubeTask {
    pub fn read(file: &Path, config: &Value, context: &Context) -> Result<Self> {
        let places = Places::new(file, config, context)?;
        let name = context.options.name.clone().unwrap_or_else(|| "infer".into());
        let task = config["tasks"].get(&name).ok_or_else(|| {
            let names = list_names(config["tasks"].as_object().into_iter().flat_map(|tasks| tasks.keys()));
            Error::new(
                file.display(),
                format!("there is no task {name:?}, only {names}"),
                format!("choose one with {}", setting("name=TASK")),
            )
        })?;
        let place = format!("{}, tasks.{name}", file.display());
        let text = |value: &Value| places.interpolate(&text_of(value));
        let words = |value: &Value| match value {
            Value::Array(words) => words.iter().map(text).collect(),
            line => shlex::split(&text(line)?)
                .ok_or_else(|| Error::new(&place, format!("a quote is not closed in {line}"), "close it")),
        };
        // A mapping, or the words of a command line such as `-e NAME=value`.
        let pairs = |value: &Value| match value.as_object() {
            Some(fields) => {
                fields.iter().map(|(name, value)| Ok((name.clone(), text(value)?))).collect::<Result<Vec<_>>>()
            }
            None => Ok(words(value)?
                .iter()
                .filter_map(|word| word.split_once('='))
                .map(|(name, value)| (name.into(), value.into()))
                .collect()),
        };
        let (docker, run) = (&config["docker"], &task["run_args"]);
        let is_medperf = !config["container_type"].is_null() || !task["input_volumes"].is_null();
        let sources = [text(&docker["build_context"])?, "../project".into(), "project".into()];
        let sources =
            sources.iter().filter(|folder| !folder.is_empty()).map(|folder| absolute(places.root.join(folder)));
        let own_source = Some(places.root.clone())
            .filter(|root| docker["build_context"].is_null() && root.join("Dockerfile").exists());
        let source =
            own_source.into_iter().chain(sources).find(|folder| folder.is_dir()).unwrap_or_else(|| places.root.clone());

        let needs_gpu = config["platform"]["accelerator_count"].as_u64() > Some(0);
        let mut run_options = words(&docker[if needs_gpu { "gpu_args" } else { "cpu_args" }])?;
        let stated = docker.as_object().into_iter().flatten().filter(|(option, _)| option.starts_with("--"));
        let stated = stated
            .map(|(option, value)| (option.as_str(), value))
            .chain([("--gpus", &run["gpus"]), ("--shm-size", &run["shm_size"])]);
        for (option, value) in stated.filter(|(_, value)| !value.is_null()) {
            run_options.push(format!("{option}={}", text(value)?));
        }
        let entrypoint = words(if is_medperf { &run["entrypoint"] } else { &task["entrypoint"] })?;
        Ok(Self {
            image: text(if is_medperf { &config["image"] } else { &docker["image"] })?,
            dockerfile: absolute(source.join(docker["build_file"].as_str().unwrap_or("Dockerfile"))),
            source,
            arguments: if is_medperf {
                words(&run["command"])?
            } else {
                Vec::from_iter(entrypoint.is_empty().then(|| name.clone()))
            },
            entrypoint,
            variables: pairs(if is_medperf { &run["environment"] } else { &docker["env_args"] })?,
            run_options,
            build_arguments: pairs(&docker["build_args"])?,
            always_builds: docker["build_strategy"] == "always",
            parameters: parameters(&declared(task), &places, &place, context)?,
            name,
        })
    }

    /// The task with its texts and outputs in the folder of one run.
    pub fn placed_in(&self, run: &Path) -> Self {
        let mut task = self.clone();
        for (index, parameter) in task.parameters.iter_mut().enumerate().filter(|(_, own)| own.role != Role::Input) {
            let folder = run.join(index.to_string());
            parameter.path = if parameter.is_file { folder.join(&parameter.path) } else { folder };
        }
        task
    }
}

fn parameters(declared: &[Declared], places: &Places, place: &str, context: &Context) -> Result<Vec<Parameter>> {
    let options = context.options;
    let names = |is_output: bool| declared.iter().filter(move |own| own.1 == is_output).map(|own| own.0.as_str());
    let pick = |is_output: bool, usual: &[&str]| {
        let by_name = usual.iter().find_map(|start| names(is_output).find(|name| name.starts_with(start)));
        by_name.or(names(is_output).next().filter(|_| names(is_output).count() == 1))
    };
    if let Some(unknown) =
        options.arguments.keys().chain(&options.text_argument).find(|key| !names(false).any(|name| name == *key))
    {
        return Err(Error::new(
            place,
            format!("there is no input {unknown:?}"),
            format!("use one of {}", list_names(names(false))),
        ));
    }
    let texts =
        options.text_argument.as_deref().or_else(|| pick(false, &["data_path", "data", "input"])).ok_or_else(|| {
            let cause = format!("it is not clear which of the inputs ({}) takes the texts", list_names(names(false)));
            Error::new(place, cause, format!("name it with {}", setting("text_argument=NAME")))
        })?;
    let answers = pick(true, &["output_path", "predictions", "output", "result"]).ok_or_else(|| {
        let cause = format!("it is not clear which of the outputs ({}) holds the answers", list_names(names(true)));
        Error::new(place, cause, "call that one output_path")
    })?;

    let read = |(name, is_output, fields): &Declared| {
        let role = match is_output {
            false if name == texts => Role::Texts,
            false => Role::Input,
            true if name == answers => Role::Answers,
            true => Role::Scratch,
        };
        let mount_path = fields["mount_path"].as_str().map(str::to_owned);
        let given =
            options.arguments.get(name).or(Some(*fields).filter(|path| path.is_string())).or(fields.get("default"));
        let in_mount = mount_path.as_deref().and_then(|path| path.trim_end_matches('/').rsplit('/').next());
        let written = given.map_or_else(|| in_mount.unwrap_or(name).to_owned(), text_of);
        let stated = fields["type"].as_str().filter(|kind| *kind != "unknown").map(|kind| kind == "file");
        let stated = stated.or(written.ends_with('/').then_some(false));
        let path = match role {
            Role::Input => input_path(&written, places)?,
            _ => Path::new(&written).file_name().map_or_else(|| name.into(), PathBuf::from),
        };
        let is_file =
            stated.unwrap_or_else(|| if role == Role::Input { path.is_file() } else { path.extension().is_some() });
        if role == Role::Input && !path.exists() {
            let fix = format!("put it there, or give its path with {}", setting(&format!("arguments.{name}=PATH")));
            // As in MLCube, a missing folder is made; but not one on a storage that may not be mounted.
            let is_made =
                stated == Some(false) && path.starts_with(&places.workspace) && std::fs::create_dir_all(&path).is_ok();
            if !is_made {
                return Err(Error::new(
                    place,
                    format!("the input {name:?} is at {}, which does not exist", path.display()),
                    fix,
                ));
            }
        }
        let mount_option =
            fields["opts"].as_str().map(str::to_owned).or((mount_path.is_some() && !is_output).then(|| "ro".into()));
        Ok(Parameter { name: name.clone(), role, is_file, path, mount_option, mount_path })
    };
    declared.iter().map(read).collect()
}

/// An input that another workspace lacks is taken from the cube's own.
fn input_path(written: &str, places: &Places) -> Result<PathBuf> {
    let path = places.locate(written)?;
    let own = path.strip_prefix(&places.workspace).ok().map(|rest| places.root.join("workspace").join(rest));
    Ok(own.filter(|own| !path.exists() && own.exists()).unwrap_or(path))
}
