//! A model's raw answers, stored by text so that each is computed once, whichever row or run asks.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
};

use azimuth_contracts::{Batch, Model, Output, Saliency};
use azimuth_formats::{Error, Result};
use serde_json::json;

use super::{
    Shelf,
    answer_columns::{decode, encode},
    chunks::{Chunks, Entry, Key, Steps, key_of},
};
use crate::engine::OnStep;

/// One model's answers so far, of every kind.
pub struct StoredAnswers {
    artifact_path: PathBuf,
    batch_size: usize,
    kinds: Mutex<HashMap<String, Arc<Chunks>>>,
}

/// Calls `work` with some rows of a batch.
fn with_part<T>(batch: Batch, part: &[usize], work: impl FnOnce(Batch) -> T) -> T {
    let texts: Vec<&str> = part.iter().map(|&index| batch.texts[index]).collect();
    let rows: Vec<u32> = part.iter().filter_map(|&index| batch.rows.get(index).copied()).collect();
    work(Batch { split: batch.split, rows: &rows, texts: &texts })
}

impl StoredAnswers {
    /// `refresh` discards all that earlier runs stored for this model.
    pub fn open(model: &dyn Model, artifact_path: &Path, batch_size: usize, refresh: bool) -> Self {
        let shelf = model.fingerprint().map(|key| Shelf::new(artifact_path, key, "answers"));
        shelf.iter().filter(|_| refresh).for_each(Shelf::discard_all_of_its_source);
        Self { artifact_path: artifact_path.into(), batch_size, kinds: Mutex::default() }
    }

    /// What is stored of one kind. It is read when first needed.
    fn of_kind(&self, model: &dyn Model, kind: &str) -> Arc<Chunks> {
        let shelf = || model.fingerprint().map(|key| Shelf::new(&self.artifact_path, key, kind));
        let mut kinds = self.kinds.lock().unwrap_or_else(PoisonError::into_inner);
        kinds.entry(kind.into()).or_insert_with(|| Chunks::open(shelf()).into()).clone()
    }

    fn steps<'a>(&self, model: &dyn Model, on_progress: OnStep<'a>) -> Steps<'a> {
        let pace = model.pace();
        Steps { first: pace.first_call.unwrap_or(self.batch_size), time: pace.call_time, on_progress }
    }

    /// The answers for a batch, asking the model only about texts that it has not seen.
    pub fn get(&self, model: &dyn Model, batch: Batch, on_progress: OnStep) -> Result<Output> {
        self.answer(model, "answers", batch, on_progress, &|part| model.predict(part))
    }

    /// The same for texts that tests make. They are many, so they are kept apart from what a start must read.
    pub fn variants(&self, model: &dyn Model, batch: Batch, on_progress: OnStep) -> Result<Output> {
        self.answer(model, "variants", batch, on_progress, &|part| model.predict(part))
    }

    /// One pass with dropout on. The seed comes from the pass and the text, and so not from the row's position.
    pub fn sample(&self, model: &dyn Model, batch: Batch, pass: u32, on_progress: OnStep) -> Result<Output> {
        let seed = |text: &&str| u128::from_le_bytes(key_of(&pass.to_le_bytes(), text)) as u32 as u64;
        let sample = |part: Batch| model.sample(part, &part.texts.iter().map(seed).collect::<Vec<_>>());
        self.answer(model, &format!("dropout-{pass}"), batch, on_progress, &sample)
    }

    /// Each text's saliency at the module `layer`.
    pub fn saliency(&self, model: &dyn Model, batch: Batch, layer: &str, on_progress: OnStep) -> Result<Vec<Saliency>> {
        let keys: Vec<Key> = batch.texts.iter().map(|text| key_of(format!("{layer} ").as_bytes(), text)).collect();
        let entry = |row: Saliency| Entry {
            details: json!([row.tokens, row.offsets]),
            numbers: row.scores,
            is_truncated: false,
        };
        self.of_kind(model, "saliency").get(
            &keys,
            self.steps(model, on_progress),
            |part| Ok(with_part(batch, part, |part| model.saliency(part))?.into_iter().map(entry).collect()),
            |found| {
                found.details().map(|(tokens, offsets)| Saliency { tokens, offsets, scores: found.numbers().into() })
            },
        )
    }

    fn answer(
        &self,
        model: &dyn Model,
        kind: &str,
        batch: Batch,
        on_progress: OnStep,
        ask: &dyn Fn(Batch) -> Result<Output>,
    ) -> Result<Output> {
        let by_text = model.abilities().new_text;
        if model.fingerprint().is_none() && !by_text {
            return model.predict(batch);
        }
        let key = |(index, text): (usize, &&str)| match batch.rows.get(index).filter(|_| !by_text) {
            Some(row) => key_of(format!("{} {row} ", batch.split.name()).as_bytes(), text),
            None => key_of(&[], text),
        };
        let keys: Vec<Key> = batch.texts.iter().enumerate().map(key).collect();
        let predict = |part: &[usize]| with_part(batch, part, ask).map(|output| encode(&output));
        let (chunks, steps) = (self.of_kind(model, kind), self.steps(model, on_progress));
        if model.pace().pads {
            let mut by_length = chunks.missing(&keys);
            by_length.sort_by_cached_key(|&index| std::cmp::Reverse(likely_tokens(batch.texts[index])));
            // After a fault, going on in row order is what finds the first row that causes it.
            chunks.fill(&keys, &by_length, steps, predict).ok();
        }
        chunks.fill(&keys, &chunks.missing(&keys), steps, predict)?;
        chunks.read(&keys, decode).ok_or_else(|| {
            let fix = "make it answer every text in the same form, then run with --refresh";
            Error::new(
                model.description(),
                "the model's answers differ in kind or in their classes from one batch to another",
                fix,
            )
        })
    }
}

/// About how many word pieces a text has, in eighths: one per word or sign, and more for long words.
fn likely_tokens(text: &str) -> usize {
    let words = text
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(|word| 8 + word.len().saturating_sub(5));
    words.sum::<usize>() + 8 * text.chars().filter(|c| !c.is_alphanumeric() && !c.is_whitespace()).count()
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
            Abilities { new_text: true, ..Abilities::default() }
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
            &|_, _| Ok(()),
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
        let shelf = Shelf::new(folder.path(), blake3::hash(b"lengths"), "answers");
        let path = std::fs::read_dir(&shelf.folder).unwrap().next().unwrap().unwrap().path();
        let mut bytes = std::fs::read(&path).unwrap();
        let score = bytes.windows(4).position(|window| window == 3f32.to_le_bytes()).unwrap();
        bytes[score + 2] ^= 1;
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(run(folder.path(), &["abc"]), (Ok(vec![3.0]), vec!["abc".into()]));
    }
}
