//! The contracts for models that are Python code: a file, Azimuth's custom object, or an object in a live session.

use std::path::Path;

use azimuth_domain::{Error, Notices, Result};
use serde_json::{Value, json};

use super::{LIVE_SCHEME, PythonModel, recipe::PythonRecipe};
use crate::{
    Form, OpenContext, Opened, Recipe, Request,
    recipe::{Reopener, read_settings},
    registry::Contract,
};

const REOPENER: Reopener = Reopener {
    kind: "Python",
    open: |settings, worker| {
        Ok(Box::new(read_settings::<PythonRecipe>(settings)?.open(worker.interpreter, worker.scratch)?))
    },
};

pub(crate) const LIVE: Contract = Contract {
    recognise: |request| {
        request.package.is_none() && request.plain_name().is_some_and(|name| name.starts_with(LIVE_SCHEME))
    },
    open: |request, context, _| {
        Ok(Opened::local(Box::new(PythonModel::live(request.pipeline, request.name, context.python.clone())?)))
    },
    runs_code: true,
    reopen: None,
};

pub(crate) const FILE: Contract = Contract {
    recognise: |request| request.plain_name().is_some_and(|name| name.ends_with(".py")),
    open: open_file,
    runs_code: true,
    reopen: Some(REOPENER),
};

pub(crate) const OBJECT: Contract = Contract {
    recognise: |request| matches!(request.form, Form::Object(_)),
    open: open_object,
    runs_code: true,
    reopen: Some(REOPENER),
};

/// Opens the code that `source` describes to the Python worker. `inputs` is whatever else shapes its answers.
pub(crate) fn open_code(
    name: &str,
    source: Value,
    inputs: &Value,
    context: &OpenContext,
    notices: &mut Notices,
) -> Result<Opened> {
    context.report_unused_precision(name, notices);
    let recipe = Recipe::new(REOPENER, &PythonRecipe::new(name, source.clone(), context.python));
    let model = PythonModel::new(name, source, &inputs.to_string(), context.python.clone())?;
    Ok(Opened { recipe: Some(recipe), ..Opened::local(Box::new(model)) })
}

fn open_file(request: &Request, context: &OpenContext, notices: &mut Notices) -> Result<Opened> {
    request.refuse_bare_address()?;
    let path = request.paths.resolve(request.name);
    let file = path.canonicalize().map_err(|error| Error::reading(&path, &error))?;
    let source = json!({"kind": "file", "path": file.display().to_string()});
    open_code(&path.display().to_string(), source, &Value::Null, context, notices)
}

fn open_object(request: &Request, context: &OpenContext, notices: &mut Notices) -> Result<Opened> {
    let Form::Object(object) = request.form else { unreachable!("this contract recognises only custom objects") };
    let object = request.paths.locate(object);
    let needs_pip = object["remote"].as_str().is_some_and(asks_for_packages);
    let source = json!({"kind": "object", "object": object, "contract": context.python.config["model_contract"]});
    let opened = open_code(request.name, source, &context.object_inputs, context, notices)?;
    // Each of a cluster's workers would install the packages afresh, perhaps in other releases.
    Ok(if needs_pip { Opened::local(opened.model) } else { opened })
}

/// Whether a custom object's `remote` names a package, or is a folder with requirements.
fn asks_for_packages(remote: &str) -> bool {
    let folder = Path::new(remote);
    ["setup.py", "requirements.txt"].iter().any(|file| folder.join(file).is_file())
        || !(folder.is_dir() || folder.is_absolute())
}
