//! Folders that hold one table in parts: what `save_to_disk` of Hugging Face's `datasets` writes, and Parquet shards.

use std::{
    fs,
    path::{Path, PathBuf},
};

use azimuth_domain::{Error, Result, list_names};
use serde_json::Value;

use crate::{Cell, Table, Values, enclosed, parse_json, read_text, table::list_of};

fn read_json(path: &Path) -> Result<Value> {
    parse_json(&read_text(path)?, &path.display().to_string())
}

/// The paths of the names in a list, unless they would lead out of the folder.
fn inside<'a>(folder: &Path, names: impl Iterator<Item = &'a Value>) -> Vec<PathBuf> {
    names.filter_map(|name| enclosed(name.as_str()?)).map(|name| folder.join(name)).collect()
}

/// The folder of each split of a saved `DatasetDict`. Empty for any other path.
pub fn split_folders(folder: &Path) -> Result<Vec<PathBuf>> {
    let list = folder.join("dataset_dict.json");
    if !list.is_file() {
        return Ok(Vec::new());
    }
    Ok(inside(folder, read_json(&list)?["splits"].as_array().into_iter().flatten()))
}

/// The files that make up a folder's table, in order.
pub fn parts(folder: &Path) -> Result<Vec<PathBuf>> {
    let state = folder.join("state.json");
    if state.is_file() {
        let state = read_json(&state)?;
        let files = state["_data_files"].as_array().into_iter().flatten();
        return Ok(inside(folder, files.map(|file| &file["filename"])));
    }
    let entries = fs::read_dir(folder).map_err(|error| Error::reading(folder, &error))?;
    let mut names: Vec<String> = entries.flatten().map(|entry| entry.file_name().to_string_lossy().into()).collect();
    names.retain(|name| !name.starts_with(['.', '_']));
    // Shorter first, so that part 2 comes before part 10.
    names.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    let stem = |name: &String| name.split(|c: char| c.is_ascii_digit()).next().map(str::to_owned);
    let are_shards = names.iter().all(|name| name.ends_with(".parquet") && stem(name) == stem(&names[0]));
    if names.is_empty() || !are_shards {
        let fix = format!("name a file or a split inside it; it holds {}", list_names(&names));
        return Err(Error::new(folder.display(), "this is a folder", fix));
    }
    Ok(names.iter().map(|name| folder.join(name)).collect())
}

/// The rows of several tables as one.
pub fn concatenate(folder: &Path, tables: Vec<Table>) -> Result<Table> {
    let count = tables.len();
    let mut tables = tables.into_iter();
    let mut whole = tables.next().ok_or_else(|| Error::new(folder.display(), "it lists no files", "save it again"))?;
    for table in tables {
        if !table.names().eq(whole.names()) {
            let cause = format!("its columns are not those of {}", whole.source);
            return Err(Error::new(table.source, cause, "keep only the parts of one table in the folder"));
        }
        whole.columns.iter_mut().zip(table.columns).for_each(|(column, more)| append(&mut column.values, more.values));
    }
    whole.source = folder.display().to_string();
    whole.layout.insert(0, format!("A folder with one table in {count} file(s)."));
    Ok(whole)
}

fn append(values: &mut Values, more: Values) {
    match (&mut *values, more) {
        (Values::Text(texts), Values::Text(more)) => texts.append(&more),
        (Values::Float(numbers), Values::Float(more)) => numbers.extend(more),
        (Values::Lists(numbers, width), Values::Lists(more, theirs)) if *width == theirs => numbers.extend(more),
        (_, more) => {
            let mut all = into_json(std::mem::replace(values, Values::Json(Vec::new())));
            all.extend(into_json(more));
            *values = Values::Json(all);
        }
    }
}

fn into_json(values: Values) -> Vec<Value> {
    match values {
        Values::Text(texts) => texts.iter().map(Value::from).collect(),
        Values::Float(numbers) => numbers.into_iter().map(|number| Cell::Float(number).text().into()).collect(),
        Values::Lists(numbers, width) => numbers.chunks(width).map(list_of).collect(),
        Values::Json(values) => values,
    }
}
