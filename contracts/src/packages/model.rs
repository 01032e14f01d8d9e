//! Any package as a model: cuts texts into calls, and reads and checks the replies.

use std::{
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicUsize, Ordering},
    },
    thread,
    time::Duration,
};

use azimuth_domain::{Error, Input, Result};
use azimuth_reading::Output;

use super::{
    Context, PackageOptions,
    adapter::{Calls, Identity, Package},
    answers::Answer,
    columns::{Coverage, join},
    memory::Memory,
    options::{ScoreKind, setting},
    order::{Answered, OrderCheck},
    reader::read_answer,
    rows::AnswerPath,
};
use crate::{Abilities, Batch, Facts, Model, Pace};

/// Raise this when a change in an adapter or the reader changes answers, so that stored ones are not reused.
const ANSWERS_VERSION: u32 = 1;

/// A model behind an adapter.
pub struct PackagedModel {
    name: String,
    package: Package,
    options: PackageOptions,
    path: AnswerPath,
    known_classes: Vec<String>,
    order: OrderCheck,
    memory: Mutex<Memory>,
    fingerprint: blake3::Hash,
    /// What was found, and what became of the stored answers.
    pub notes: Vec<String>,
    /// The user's settings that this packaging does not read.
    pub unused_settings: Vec<String>,
}

impl PackagedModel {
    pub(super) fn new(package: Package, context: &Context) -> Result<Self> {
        let options = context.options;
        let identity = match &package.identity {
            Identity::Content(hash) => hash.to_string(),
            Identity::Remote(address) => address.clone(),
        };
        let key = blake3::hash(format!("package {ANSWERS_VERSION} {identity} {}", options.shaping()).as_bytes());
        let file = context.folder().join("known").join(format!("{}.json", &key.to_hex()[..32]));
        let mut model = Self {
            name: context.name.into(),
            notes: vec![format!("{} is {}", context.name, package.found)],
            unused_settings: options.unused(&package.settings),
            package,
            path: options.answer.as_deref().map(AnswerPath::parse).unwrap_or_default(),
            options: options.clone(),
            known_classes: context.known_classes.to_vec(),
            order: OrderCheck::default(),
            memory: Memory::open(&file).into(),
            fingerprint: key,
        };
        if context.refresh {
            model.memory().disown()?;
        } else if model.has_changed()? {
            model.notes.push(format!("{} answers differently now, so its stored answers are not used", model.name));
            model.memory().disown()?;
        }
        model.memory().save()?;
        model.fingerprint = blake3::hash(format!("{key} {}", model.memory().generation).as_bytes());
        Ok(model)
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether a remote model now gives other answers for the texts that were kept.
    fn has_changed(&self) -> Result<bool> {
        let witnesses = self.memory().witnesses.clone();
        let inputs: Vec<Input> = witnesses.iter().map(|(text, _)| Input::new(text)).collect();
        // A sure model's scores all lie near 0 and 1, where only the ratio shows a change.
        let close = |a: f32, b: f32| (a - b).abs() <= (1e-6 + 0.05 * a.min(1.0 - a).max(0.0)).min(1e-3);
        let fresh = self.answers(Batch::of_inputs(&inputs))?;
        Ok(fresh.iter().zip(&witnesses).any(|(fresh, (_, kept))| !fresh.agrees_with(kept, close)))
    }

    /// One call. Each text comes with its index in the batch, if it is from there.
    fn call(&self, batch: Batch, sent: &[(Option<usize>, &str)]) -> Result<Answered> {
        let rows = || sent.iter().filter_map(|(index, _)| batch.rows.get((*index)?));
        let place = match (rows().min(), rows().max()) {
            (Some(first), Some(last)) if first < last => {
                format!("{}, {} rows {first} to {last}", self.name, batch.split.name())
            }
            (Some(&row), _) => self.place(batch.split, row as usize),
            _ => self.name.clone(),
        };
        let texts: Vec<&str> = sent.iter().map(|(_, text)| *text).collect();
        let reply = self.package.adapter.call(&texts, &place)?;
        let rows = self.path.split(reply, &texts, self.package.calls).map_err(|misfit| misfit.at(&place))?;
        let Some(rows) = rows else {
            let alone = sent.chunks(1).map(|one| Ok(self.call(batch, one)?.0));
            return Ok((alone.collect::<Result<Vec<_>>>()?.concat(), true));
        };
        if self.package.loses_order && !rows.are_identified {
            return Err(Error::new(
                place,
                "the answers have no ids, and a folder of texts has no order",
                format!(
                    "have it give each answer under its file's name, or take a table with {}",
                    setting("data_file=data.csv")
                ),
            ));
        }
        let read = |(value, (index, text)): (_, &(Option<usize>, &str))| {
            read_answer(value, text, &self.options, &self.known_classes)
                .map_err(|misfit| misfit.at(&index.map_or_else(|| place.clone(), |index| batch.place(self, index))))
        };
        Ok((rows.values.iter().zip(sent).map(read).collect::<Result<_>>()?, rows.are_identified))
    }

    /// The answers for the texts of a batch from `start` on that fit one call.
    fn part(&self, batch: Batch, start: usize) -> Result<Vec<Answer>> {
        let inputs = &batch.inputs[start..batch.inputs.len().min(start + self.texts_per_call())];
        let texts = &Batch::of_inputs(inputs).texts();
        let call = |sent: &[(Option<usize>, &str)]| {
            self.call(
                batch,
                &Vec::from_iter(sent.iter().map(|(index, text)| (index.map(|index| start + index), *text))),
            )
        };
        self.order.ask(texts, call)?.ok_or_else(|| {
            // Earlier lists may have been out of order too, and have passed by chance.
            self.memory().disown().ok();
            Error::new(
                &self.name,
                "a text got one answer alone and another in a list, so the answers are reordered or the model varies",
                format!(
                    "have it keep the order or echo each text, or send one at a time with {}",
                    setting("batch_size=1")
                ),
            )
        })
    }

    /// One place in each list is kept for the text that checks the order.
    fn texts_per_call(&self) -> usize {
        match self.package.calls {
            Calls::Single => 1,
            Calls::Lists(most) | Calls::NumberedLists(most) => (most - 1).max(1),
        }
    }

    fn answers(&self, batch: Batch) -> Result<Vec<Answer>> {
        let (total, size, next) = (batch.inputs.len(), self.texts_per_call(), AtomicUsize::new(0));
        let work = || {
            let mut parts = Vec::new();
            while let Some(start) = Some(next.fetch_add(size, Ordering::Relaxed)).filter(|&start| start < total) {
                // After a failure no further call starts.
                parts.push((start, self.part(batch, start).inspect_err(|_| next.store(total, Ordering::Relaxed))));
            }
            parts
        };
        let mut parts = thread::scope(|scope| {
            let helpers =
                Vec::from_iter((1..self.package.concurrency.min(total.div_ceil(size))).map(|_| scope.spawn(work)));
            let joined = helpers
                .into_iter()
                .map(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            work().into_iter().chain(joined.flatten()).collect::<Vec<_>>()
        });
        parts.sort_by_key(|(start, _)| *start);
        Ok(parts.into_iter().map(|(_, part)| part).collect::<Result<Vec<_>>>()?.concat())
    }
}

impl Model for PackagedModel {
    fn description(&self) -> String {
        self.name.clone()
    }

    fn facts(&self) -> Facts {
        [("packaging".into(), self.package.found.clone())].into_iter().chain(self.package.facts.clone()).collect()
    }

    fn abilities(&self) -> Abilities {
        Abilities { new_text: true, ..Abilities::default() }
    }

    fn fingerprint(&self) -> Option<blake3::Hash> {
        Some(self.fingerprint)
    }

    fn predict(&self, batch: Batch) -> Result<Output> {
        let answers = self.answers(batch)?;
        let mut memory = self.memory();
        let is_remote = matches!(self.package.identity, Identity::Remote(_));
        let mut has_news = is_remote && memory.witness(&batch.texts(), &answers);
        if memory.coverage.is_none() {
            memory.coverage = match (self.options.scores, &self.package.classes) {
                (Some(ScoreKind::Top), _) => Some(Coverage::Best),
                (_, Some(stated)) => Some(Coverage::All(stated.clone())),
                (Some(_), _) => Coverage::of(&answers, 1),
                (None, _) => Coverage::of(&answers, self.known_classes.len()),
            };
            has_news |= memory.coverage.is_some();
        }
        let output = join(answers, memory.coverage.as_ref(), self.package.classes.as_deref())
            .map_err(|(row, misfit)| misfit.at(&batch.place(self, row)))?;
        if has_news {
            memory.save()?;
        }
        Ok(output)
    }

    fn pace(&self) -> Pace {
        let first_call = Some(self.texts_per_call() * self.package.concurrency);
        let call_time = Duration::from_secs(if self.package.starts_slowly { 0 } else { 1 });
        Pace { call_time, first_call, pads: false }
    }
}
