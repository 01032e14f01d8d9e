//! A model's raw answers, stored by text so that each is computed once, whichever row or run asks.

use std::{
    collections::{HashMap, HashSet},
    path::Path,
    time::{Duration, Instant},
};

use arrow_array::{RecordBatch, cast::AsArray};
use azimuth_contracts::{Batch, Model, Output};
use azimuth_formats::{Error, Result};

use super::{
    Shelf,
    answer_columns::{Key, decode, encode},
};

/// Chunks start at one batch, so that progress shows at once, and grow until each takes about this long.
const CHUNK_TIME: Duration = Duration::from_secs(1);
const MOST_CHUNK_ROWS: usize = 65_536;

/// One model's answers so far.
pub struct StoredAnswers {
    shelf: Option<Shelf>,
    batch_size: usize,
    chunks: Vec<RecordBatch>,
    places: HashMap<Key, (usize, usize)>,
}

impl StoredAnswers {
    /// Reads what earlier runs stored for this model. `refresh` discards it.
    pub fn open(model: &dyn Model, artifact_path: &Path, batch_size: usize, refresh: bool) -> Self {
        let shelf = model.fingerprint().map(|key| Shelf::new(artifact_path, "answers", key));
        if let Some(shelf) = shelf.as_ref().filter(|_| refresh) {
            std::fs::remove_dir_all(&shelf.folder).ok();
        }
        let chunks = shelf.as_ref().map(Shelf::read).unwrap_or_default();
        let mut stored = Self { shelf, batch_size, chunks: Vec::new(), places: HashMap::new() };
        chunks.into_iter().for_each(|chunk| stored.add(chunk));
        stored
    }

    fn add(&mut self, chunk: RecordBatch) {
        for (row, key) in chunk.column(0).as_fixed_size_binary().iter().enumerate() {
            if let Some(key) = key.and_then(|key| key.try_into().ok()) {
                self.places.entry(key).or_insert((self.chunks.len(), row));
            }
        }
        self.chunks.push(chunk);
    }

    /// The answers for a batch, asking the model only about texts that it has not seen.
    /// `on_progress` hears how many of those are done, and how many there are.
    pub fn get(&mut self, model: &dyn Model, batch: Batch, on_progress: &dyn Fn(usize, usize)) -> Result<Output> {
        let by_text = model.abilities().new_text;
        if self.shelf.is_none() && !by_text {
            return model.predict(batch);
        }
        let key = |(text, row): (&&str, &u32)| {
            let mut hasher = blake3::Hasher::new();
            if !by_text {
                hasher.update(batch.split.name().as_bytes()).update(&row.to_le_bytes());
            }
            let mut key = Key::default();
            hasher.update(text.as_bytes()).finalize_xof().fill(&mut key);
            key
        };
        let keys: Vec<Key> = batch.texts.iter().zip(batch.rows).map(key).collect();
        let mut asked = HashSet::new();
        let missing: Vec<usize> = (0..keys.len())
            .filter(|&index| !self.places.contains_key(&keys[index]) && asked.insert(keys[index]))
            .collect();

        let (mut done, mut size) = (0, self.batch_size.min(MOST_CHUNK_ROWS));
        while done < missing.len() {
            on_progress(done, missing.len());
            let part = &missing[done..missing.len().min(done + size)];
            let (texts, rows): (Vec<&str>, Vec<u32>) =
                part.iter().map(|&index| (batch.texts[index], batch.rows[index])).unzip();
            let started = Instant::now();
            let output = model.predict(Batch { split: batch.split, rows: &rows, texts: &texts })?;
            let chunk = encode(part.iter().map(|&index| keys[index]), &output).ok_or_else(|| inconsistent(model))?;
            self.shelf.iter().try_for_each(|shelf| shelf.write(&chunk))?;
            self.add(chunk);
            done += part.len();
            if started.elapsed() < CHUNK_TIME {
                size = (size * 2).min(MOST_CHUNK_ROWS);
            }
            on_progress(done, missing.len());
        }
        self.decode(&keys).ok_or_else(|| inconsistent(model))
    }

    fn decode(&self, keys: &[Key]) -> Option<Output> {
        let places: Vec<(usize, usize)> =
            keys.iter().map(|key| self.places.get(key).copied()).collect::<Option<_>>()?;
        decode(&self.chunks, &places)
    }
}

fn inconsistent(model: &dyn Model) -> Error {
    let fix = "make it answer every text in the same form, then run with --refresh";
    Error::new(
        model.description(),
        "the model's answers differ in kind or in their classes from one batch to another",
        fix,
    )
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use azimuth_contracts::{Abilities, Scale, Scores, SplitName};
    use azimuth_postprocessing::Activation;
    use ndarray::Array2;

    use super::*;

    /// Scores a text by its length, remembers what it was asked, and fails on "boom".
    #[derive(Default)]
    struct Lengths(Mutex<Vec<String>>);

    impl Model for Lengths {
        fn description(&self) -> String {
            "lengths".into()
        }
        fn abilities(&self) -> Abilities {
            Abilities { new_text: true }
        }
        fn fingerprint(&self) -> Option<blake3::Hash> {
            Some(blake3::hash(b"lengths"))
        }
        fn predict(&self, batch: Batch) -> Result<Output> {
            if batch.texts.contains(&"boom") {
                return Err(Error::new("lengths", "boom", "none"));
            }
            self.0.lock().unwrap().extend(batch.texts.iter().map(|&text| text.to_owned()));
            let values = Array2::from_shape_fn((batch.texts.len(), 1), |(row, _)| batch.texts[row].len() as f32);
            Ok(Output::Scores(Scores::new(values, Scale::Logits(Activation::Softmax))))
        }
    }

    /// The scores, and the texts that the model had to run.
    fn run(folder: &Path, texts: &[&str]) -> (Result<Vec<f32>>, Vec<String>) {
        let (model, rows) = (Lengths::default(), Vec::from_iter(0..texts.len() as u32));
        let output = StoredAnswers::open(&model, folder, 64, false).get(
            &model,
            Batch { split: SplitName::Eval, rows: &rows, texts },
            &|_, _| {},
        );
        let scores = output.map(|output| {
            if let Output::Scores(scores) = output { scores.values.into_iter().collect() } else { Vec::new() }
        });
        (scores, model.0.into_inner().unwrap())
    }

    #[test]
    fn each_text_runs_once_across_rows_and_runs() {
        let folder = tempfile::tempdir().unwrap();
        assert_eq!(run(folder.path(), &["aa", "b", "aa"]), (Ok(vec![2.0, 1.0, 2.0]), vec!["aa".into(), "b".into()]));
        assert_eq!(run(folder.path(), &["b", "cccc", "aa"]), (Ok(vec![1.0, 4.0, 2.0]), vec!["cccc".into()]));
    }

    #[test]
    fn an_interrupted_run_resumes_after_its_last_chunk() {
        let folder = tempfile::tempdir().unwrap();
        let numbers: Vec<String> = (0..100).map(|number| number.to_string()).collect();
        let texts: Vec<&str> = numbers.iter().map(String::as_str).collect();
        assert!(run(folder.path(), &[&texts[..], &["boom"]].concat()).0.is_err());
        assert_eq!(run(folder.path(), &texts).1, numbers[64..]);
    }

    #[test]
    fn a_damaged_chunk_is_computed_again() {
        let folder = tempfile::tempdir().unwrap();
        run(folder.path(), &["abc"]).0.unwrap();
        let shelf = Shelf::new(folder.path(), "answers", blake3::hash(b"lengths"));
        let path = std::fs::read_dir(&shelf.folder).unwrap().next().unwrap().unwrap().path();
        let mut bytes = std::fs::read(&path).unwrap();
        let score = bytes.windows(4).position(|window| window == 3f32.to_le_bytes()).unwrap();
        bytes[score + 2] ^= 1;
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(run(folder.path(), &["abc"]), (Ok(vec![3.0]), vec!["abc".into()]));
    }
}
