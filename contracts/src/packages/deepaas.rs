//! DEEPaaS V2 models, installed or served. Both describe their arguments as Swagger does.

use std::path::Path;

use azimuth_formats::{Error, Result, list_names};
use serde_json::{Map, Value, json};
use url::Url;

use super::{
    Context,
    adapter::{Adapter, Calls, Identity, Package, facts_of, text_of, wants_images},
    http::{self, Body, Client, beside},
    options::setting,
    secrets::Secrets,
};
use crate::python::PythonPackage;

const USUAL_BATCH_SIZE: usize = 32;
const SETTINGS: [&str; 4] = ["name", "text_argument", "arguments", "batch_size"];
const TEXT_NAMES: [&str; 12] = [
    "text",
    "texts",
    "sentence",
    "sentences",
    "input_text",
    "input",
    "inputs",
    "document",
    "query",
    "content",
    "data",
    "file",
];

#[derive(Clone, Copy, PartialEq)]
enum Carrier {
    String,
    List,
    Upload,
}

/// How `predict` is called.
struct Signature {
    text_argument: String,
    carrier: Carrier,
    others: Map<String, Value>,
}

fn carrier_of(parameter: &Value) -> Option<Carrier> {
    match parameter["type"].as_str()? {
        _ if parameter["enum"].is_array() => None,
        "string" => Some(Carrier::String),
        "array" if parameter["items"]["type"].as_str().is_none_or(|kind| kind == "string") => Some(Carrier::List),
        "file" => Some(Carrier::Upload),
        _ => None,
    }
}

fn is_about_images(parameter: &Value) -> bool {
    let words = format!("{} {}", text_of(&parameter["name"]), text_of(&parameter["description"])).to_lowercase();
    let has = |wanted: &[&str]| words.split(|c: char| !c.is_alphanumeric()).any(|word| wanted.contains(&word));
    has(&["image", "images", "img", "photo", "picture", "jpg", "jpeg", "png", "dicom"]) && !has(&["text", "caption"])
}

impl Signature {
    fn of(parameters: &[Value], secrets: &mut Secrets, context: &Context) -> Result<Self> {
        let (options, name) = (context.options, |parameter: &Value| text_of(&parameter["name"]));
        let all = || list_names(parameters.iter().map(name));
        if let Some(unknown) = options
            .arguments
            .keys()
            .chain(&options.text_argument)
            .find(|key| !parameters.iter().any(|own| name(own) == **key))
        {
            return Err(Error::new(
                context.name,
                format!("predict has no argument {unknown:?}"),
                format!("use one of {}", all()),
            ));
        }
        let free =
            || parameters.iter().filter(|own| carrier_of(own).is_some() && !options.arguments.contains_key(&name(own)));
        let only = |test: &dyn Fn(&Value) -> bool| {
            Some(Vec::from_iter(free().filter(|own| test(own)))).filter(|all| all.len() == 1).map(|all| all[0])
        };
        let is_needed = |own: &Value| own["required"] == true && own["default"].is_null();
        let chosen = match &options.text_argument {
            Some(wanted) => free().find(|own| name(own) == *wanted),
            None => only(&is_needed)
                .or_else(|| {
                    TEXT_NAMES.iter().find_map(|wanted| free().find(|own| name(own).eq_ignore_ascii_case(wanted)))
                })
                .or_else(|| only(&|own| own["default"].is_null())),
        };
        let image = chosen.map_or_else(
            || free().find(|own| is_about_images(own)),
            |own| Some(own).filter(|own| is_about_images(own)),
        );
        if let Some(image) = image.filter(|_| options.text_argument.is_none()) {
            return Err(wants_images(context.name, format_args!("its argument {:?} takes one", name(image))));
        }
        let Some((chosen, carrier)) = chosen.and_then(|own| Some((name(own), carrier_of(own)?))) else {
            let fix = format!("name a string, list or file argument with {}", setting("text_argument=NAME"));
            return Err(Error::new(
                context.name,
                format!("it is not clear which of predict's arguments ({}) takes the text", all()),
                fix,
            ));
        };
        let mut others = options.arguments.clone();
        for parameter in
            parameters.iter().filter(|own| name(own) != chosen && !options.arguments.contains_key(&name(own)))
        {
            if parameter["enum"].as_array().is_some_and(|choices| choices.contains(&"application/json".into())) {
                others.insert(name(parameter), "application/json".into());
            } else if is_needed(parameter) {
                let fix = format!("give it with {}", setting(&format!("arguments.{}=VALUE", name(parameter))));
                return Err(Error::new(
                    context.name,
                    format!("predict also needs the argument {:?}", name(parameter)),
                    fix,
                ));
            }
        }
        let others = secrets.expand_within(others.into(), context.name)?.as_object().cloned().unwrap_or_default();
        Ok(Self { text_argument: chosen, carrier, others })
    }

    /// All arguments, with an upload's content as its value.
    fn arguments(&self, texts: &[&str]) -> Value {
        let mut arguments = self.others.clone();
        let text = if self.carrier == Carrier::List { texts.into() } else { texts[0].into() };
        arguments.insert(self.text_argument.clone(), text);
        arguments.into()
    }

    fn calls(&self, context: &Context) -> Calls {
        let most = context.options.batch_size.map_or(USUAL_BATCH_SIZE, usize::from);
        if self.carrier == Carrier::List { Calls::Lists(most) } else { Calls::Single }
    }

    fn describe(&self) -> String {
        let what = match self.carrier {
            Carrier::String => "one text",
            Carrier::List => "a list of texts",
            Carrier::Upload => "a text file",
        };
        format!("which takes {what} as {:?}", self.text_argument)
    }
}

struct Installed {
    package: PythonPackage,
    signature: Signature,
    secrets: Secrets,
}

impl Adapter for Installed {
    fn call(&self, texts: &[&str], place: &str) -> Result<Value> {
        let reply = self.package.call(self.signature.arguments(texts), place);
        reply.map(|reply| self.secrets.hide_within(reply)).map_err(|error| self.secrets.hide_in_error(error))
    }
}

/// The entry point with this name, or the one that a folder of source declares.
pub fn open_installed(name: Option<&str>, folder: Option<&Path>, context: &Context) -> Result<Package> {
    let name = name.filter(|name| !name.is_empty()).or(context.options.name.as_deref());
    let source =
        json!({"kind": "deepaas", "name": name, "folder": folder.and_then(|folder| folder.canonicalize().ok())});
    let package = PythonPackage::new(context.name, source, context.python.clone())?;
    let (description, mut secrets) = (package.describe()?, Secrets::default());
    let parameters = description["parameters"].as_array().map(Vec::as_slice).unwrap_or_default();
    let signature = Signature::of(parameters, &mut secrets, context)?;
    let found = format!("the DEEPaaS model {}, {}", description["name"], signature.describe());
    let (calls, identity) = (signature.calls(context), Identity::Content(package.content));
    Ok(Package {
        facts: facts_of(&description["metadata"]),
        calls,
        settings: SETTINGS.into(),
        ..Package::new(Installed { package, signature, secrets }, found, identity)
    })
}

struct Served {
    client: Client,
    url: Url,
    signature: Signature,
}

impl Adapter for Served {
    fn call(&self, texts: &[&str], place: &str) -> Result<Value> {
        let (mut url, signature) = (self.url.clone(), &self.signature);
        let body = if signature.carrier == Carrier::Upload {
            for (name, value) in &signature.others {
                let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
                url.query_pairs_mut().extend_pairs(values.iter().map(|value| (name, text_of(value))));
            }
            upload(&signature.text_argument, texts[0])
        } else {
            // The server reads a JSON body too, and a query has no room for a long text.
            Body::json(&signature.arguments(texts))
        };
        let mut reply = self.client.json(&url, Some(&body), place)?;
        let is_envelope =
            reply.as_object().is_some_and(|fields| fields.len() == 2 && fields.contains_key("predictions"));
        Ok(if is_envelope && reply["status"] == "OK" { reply["predictions"].take() } else { reply })
    }
}

fn upload(name: &str, text: &str) -> Body {
    // A text cannot hold its own hash.
    let boundary = blake3::hash(text.as_bytes()).to_hex();
    let disposition = format!("Content-Disposition: form-data; name={name:?}; filename=\"text.txt\"");
    let form = format!("--{boundary}\r\n{disposition}\r\nContent-Type: text/plain\r\n\r\n{text}\r\n--{boundary}--\r\n");
    Body { content_type: format!("multipart/form-data; boundary={boundary}"), bytes: form.into_bytes() }
}

/// Each model of a DEEPaaS server with its metadata, if this is one.
pub fn served_models(client: &Client, url: &Url) -> Result<Option<Vec<(String, Value)>>> {
    // A model's own metadata overwrites its name and id, but not its link.
    let named = |model: &Value| {
        let link = model["links"][0]["href"].as_str()?;
        Some((link.trim_end_matches('/').rsplit('/').next()?.to_owned(), model.clone()))
    };
    let listed = client.probe_json(&beside(url, "v2", "v2/models/"))?;
    Ok(listed.and_then(|listed| listed["models"].as_array()?.iter().map(named).collect()))
}

pub fn open_server(mut client: Client, url: &Url, models: &[(String, Value)], context: &Context) -> Result<Package> {
    let in_url = url
        .path()
        .split_once("/v2/models/")
        .and_then(|(_, rest)| rest.split('/').next())
        .filter(|name| !name.is_empty());
    let chosen = match (context.options.name.as_deref().or(in_url), models) {
        (None, [only]) => Some(only),
        (wanted, _) => models.iter().find(|(name, _)| Some(name.as_str()) == wanted),
    };
    let (name, metadata) = chosen.ok_or_else(|| {
        let cause = format!("this DEEPaaS server has the models {}", list_names(models.iter().map(|(name, _)| name)));
        Error::new(context.name, cause, "choose one by ending the URL with /v2/models/NAME")
    })?;
    let route = format!("v2/models/{name}/predict/");
    let swagger = client.json(&beside(url, "v2", "swagger.json"), None, context.name)?;
    let mut paths = swagger["paths"].as_object().into_iter().flatten();
    let parameters =
        paths.find(|(path, _)| path.ends_with(&route)).and_then(|(_, path)| path["post"]["parameters"].as_array());
    let signature = Signature::of(parameters.map(Vec::as_slice).unwrap_or_default(), &mut client.secrets, context)?;
    let found = format!("a DEEPaaS server with the model {name:?}, {}", signature.describe());
    let url = beside(url, "v2", &route);
    let (calls, concurrency) = (signature.calls(context), client.concurrency);
    let identity = Identity::Remote(client.secrets.hide(url.as_str()));
    Ok(Package {
        facts: facts_of(metadata).into_iter().filter(|(name, _)| name != "id").collect(),
        calls,
        concurrency,
        settings: [SETTINGS, http::SETTINGS].concat(),
        ..Package::new(Served { client, url, signature }, found, identity)
    })
}
