//! From the config's `dataset` to a table for each split.

use azimuth_contracts::{Locator, SplitFiles, python::PythonObjects};
use azimuth_domain::{Error, Result, SplitName};
use azimuth_formats::{ReadOptions, Table, read_table};
use azimuth_inference::Hub;
use azimuth_reading::{column_names, rows::LoadedTable};

use crate::config::{Loaded, Source};

const GLUE: &str = "nyu-mll/glue";
/// Azimuth's SST-2 loader keeps this many training rows.
const SST2_TRAIN_ROWS: usize = 1000;

/// Reads every split that the config names.
pub fn load_tables(loaded: &Loaded, hub: &Hub, objects: &PythonObjects) -> Result<Vec<LoadedTable>> {
    let place = loaded.place("dataset");
    let object = match &loaded.config.dataset {
        None => return Err(Error::new(place, "no data was given", "pass --data FILE, or set \"dataset\" in a config")),
        Some(Source::Plain(files)) => return read_files(loaded, files, false),
        Some(Source::Object(object)) => object,
    };
    match object.short_name() {
        "loading_resources.load_csv" => {
            let fix = "give train_path, validation_path or both in kwargs";
            match object
                .string_arguments(["train_path", "validation_path"])
                .map_err(|cause| Error::new(&place, cause, fix))?
            {
                [None, None] => Err(Error::new(place, "load_csv was given no file", fix)),
                [train, eval] => read_files(
                    loaded,
                    &SplitFiles { eval: eval.map(str::to_owned), train: train.map(str::to_owned) },
                    true,
                ),
            }
        }
        "loading_resources.load_sst2_dataset" => {
            [(SplitName::Eval, "validation", usize::MAX), (SplitName::Train, "train", SST2_TRAIN_ROWS)]
                .into_iter()
                .map(|(split, part, most_rows)| {
                    Ok(LoadedTable { split, table: read_sst2(hub, part)?, drops_empty_texts: false, most_rows })
                })
                .collect()
        }
        _ => {
            let whole = |(split, table)| LoadedTable { split, table, drops_empty_texts: false, most_rows: usize::MAX };
            Ok(objects.dataset(&loaded.paths.locate(object))?.into_iter().map(whole).collect())
        }
    }
}

fn read_files(loaded: &Loaded, files: &SplitFiles, drops_empty_texts: bool) -> Result<Vec<LoadedTable>> {
    let columns = &loaded.config.columns;
    let expected = [column_names::all(), vec![&columns.text_input, &columns.label]].concat();
    let options =
        ReadOptions { encoding: loaded.config.encoding.as_deref(), expected_columns: &expected, class_names: &[] };
    let read = |(split, file): (SplitName, &str)| {
        let table = crate::store::read_table(&loaded.config.artifact_path, &loaded.paths.resolve(file), options)?;
        Ok(LoadedTable { split, table, drops_empty_texts, most_rows: usize::MAX })
    };
    SplitName::ALL.into_iter().filter_map(|split| Some((split, files.of(split)?))).map(read).collect()
}

fn read_sst2(hub: &Hub, part: &str) -> Result<Table> {
    let name = format!("sst2/{part}-00000-of-00001.parquet");
    let file = hub.dataset(GLUE).fetch(&name).map_err(|error| azimuth_contracts::huggingface::explain(GLUE, error))?;
    let file = file.ok_or_else(|| {
        Error::new(
            GLUE,
            format!("{name} is not on the hub or in its cache"),
            "check HF_ENDPOINT, or save the data to a file and name that",
        )
    })?;
    let mut table = read_table(&file, ReadOptions::default())?;
    for column in table.columns.iter_mut().filter(|column| column.name == "sentence") {
        column.name = "utterance".into();
    }
    Ok(table)
}
