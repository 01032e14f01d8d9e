//! Which row an earlier edit was about, after the data may have changed.

use std::{collections::HashMap, path::Path, sync::OnceLock};

use azimuth_domain::{Input, Key, SplitName};
use azimuth_formats::Texts;
use serde_json::json;

use crate::{config::Config, dataset::Split};

/// What is recorded of a row.
#[derive(Clone, Debug)]
pub struct RowKey {
    /// The data that it was in.
    pub source: String,
    pub id: Option<String>,
    pub text: Key,
    /// How many earlier rows had the same text.
    pub copy: u32,
}

/// The keys of a split's rows.
pub struct RowKeys {
    pub split: SplitName,
    source: String,
    ids: Option<Texts>,
    texts: Texts,
    index: OnceLock<Index>,
}

#[derive(Default)]
struct Index {
    by_id: HashMap<String, usize>,
    by_text: HashMap<Key, Vec<usize>>,
}

impl RowKeys {
    pub fn new(config: &Config, split: &Split) -> Self {
        let file = Path::new(&split.source).canonicalize().map(|file| file.display().to_string());
        let origin = file.unwrap_or_else(|_| json!(config.dataset).to_string());
        Self {
            split: split.name,
            // Ids from another column are other ids.
            source: format!("{origin}#{}", config.columns.persistent_id),
            ids: split.ids.as_ref().map(|ids| ids.values.clone()),
            texts: split.texts.clone(),
            index: OnceLock::new(),
        }
    }

    fn input(&self, row: usize) -> Input<'_> {
        Input::new(self.texts.get(row))
    }

    fn index(&self) -> &Index {
        self.index.get_or_init(|| {
            let mut index = Index::default();
            index.by_id.extend(self.ids.iter().flat_map(Texts::iter).map(str::to_owned).zip(0..));
            for row in 0..self.texts.len() {
                index.by_text.entry(self.input(row).key()).or_default().push(row);
            }
            index
        })
    }

    pub fn of_row(&self, row: usize) -> RowKey {
        let text = self.input(row).key();
        RowKey {
            source: self.source.clone(),
            id: self.ids.as_ref().map(|ids| ids.get(row).to_owned()),
            text,
            copy: self.index().by_text[&text].partition_point(|&other| other < row) as u32,
        }
    }

    /// In the same data an id is enough, so a corrected text keeps its marks. Any other match needs the same text,
    /// so a moved file keeps its marks and other data with the same ids gets none.
    pub fn find(&self, key: &RowKey) -> Option<usize> {
        match (&key.id, &self.ids) {
            (Some(id), Some(_)) => {
                let is_same = |&row: &usize| key.source == self.source || self.input(row).key() == key.text;
                self.index().by_id.get(id).copied().filter(is_same)
            }
            _ => self.index().by_text.get(&key.text)?.get(key.copy as usize).copied(),
        }
    }
}
