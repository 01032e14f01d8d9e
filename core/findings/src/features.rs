//! What rows can have in common, apart from how the model did on them.

use std::{cmp::Reverse, hash::Hash};

use azimuth_analysis::{
    tags::{Family, Tag},
    words::is_stop_word,
};
use azimuth_domain::writing::counted;
use foldhash::{HashMap, HashMapExt};

use crate::{
    SearchInputs, columns,
    detail::{Condition, ConditionKind},
    search::{Bits, SetKind},
    wording::{class, quoted},
};

const LEAST_ROWS: usize = 10;
const LEAST_SHARE: f64 = 0.005;
/// The sets of words, and those of phrases, may each take this many bits, within [`MOST_WORDS`].
const MOST_BITS: usize = 1 << 29;
const MOST_WORDS: (usize, usize) = (300, 4000);
/// Tags that neither repeat the length nor rest on the label or the prediction.
const TAGS: [(Tag, &str); 6] = [
    (Tag::MultipleSentences, "with several sentences"),
    (Tag::MissingSubject, "with no subject"),
    (Tag::MissingObject, "with no object"),
    (Tag::MissingVerb, "with no verb"),
    (Tag::NoCloseTrain, "far from any training row"),
    (Tag::NoCloseEval, "far from any evaluation row"),
];
const TOPIC_WORDS: usize = 3;

/// One condition, and the rows that meet it.
pub struct Feature {
    pub set_kind: SetKind,
    /// What follows "Rows" in a sentence.
    pub phrase: String,
    /// The condition as `report.json` has it.
    pub condition: Condition,
    pub rows: Bits,
}

/// The rows of each key that at least `least` rows have, the most frequent first.
pub fn rows_by<Key: Copy + Ord + Hash, Keys: IntoIterator<Item = Key>>(
    rows: usize,
    least: usize,
    keys: impl Fn(usize) -> Keys,
) -> Vec<(Key, Vec<usize>)> {
    let uses = || (0..rows).flat_map(|row| keys(row).into_iter().map(move |key| (row, key)));
    // Counted first, as most keys are rare and a list for each would take much memory.
    let mut counts = HashMap::<Key, u32>::new();
    uses().for_each(|(_, key)| *counts.entry(key).or_default() += 1);
    let often = counts.into_iter().filter(|&(_, count)| count as usize >= least);
    let mut all: HashMap<Key, Vec<usize>> =
        often.map(|(key, count)| (key, Vec::with_capacity(count as usize))).collect();
    for (row, key) in uses() {
        all.get_mut(&key).into_iter().for_each(|rows| rows.extend((rows.last() != Some(&row)).then_some(row)));
    }
    let mut frequent: Vec<_> = all.into_iter().filter(|(_, rows)| rows.len() >= least).collect();
    frequent.sort_unstable_by_key(|(key, rows)| (Reverse(rows.len()), *key));
    frequent
}

/// The bounds of the lowest and highest tenth and quarter, each with whether its rows are above it.
fn tails(mut values: Vec<f64>) -> Vec<(f64, bool)> {
    values.sort_by(f64::total_cmp);
    let cut = |(place, is_above): (usize, bool)| Some((*values.get(values.len() * place / 100)?, is_above));
    let mut cuts: Vec<_> = [(10, false), (25, false), (75, true), (90, true)].into_iter().filter_map(cut).collect();
    cuts.dedup();
    cuts
}

impl SearchInputs<'_> {
    pub(super) fn features(&self) -> Vec<Feature> {
        let (view, lists, count) = (&self.view, &self.words.lists, self.view.split.rows());
        let (least, mut features) = (LEAST_ROWS.max((count as f64 * LEAST_SHARE) as usize), Vec::new());
        let mut add = |set_kind, phrase: String, condition: Condition, rows: &[usize]| {
            features.extend((rows.len() >= least).then(|| Feature {
                set_kind,
                phrase,
                condition,
                rows: Bits::of(count, rows.iter().copied()),
            }));
        };
        let having = |holds: &dyn Fn(usize) -> bool| Vec::from_iter((0..count).filter(|&row| holds(row)));

        let labels = |row| view.split.decisions.of_row(row).iter().filter_map(|decision| decision.label);
        for (label, rows) in rows_by(count, least, labels) {
            let phrase = format!("{} {}", view.words().with_label, class(view, label));
            add(SetKind::Trait, phrase, Condition::new(ConditionKind::Label, view.classes().name(label)), &rows);
        }
        for column in
            view.split.metadata.iter().filter(|column| !columns::restates_answer(self.engine, view.scope.split, column))
        {
            for (value, rows) in rows_by(count, least, |row| [column.values.get(row)]) {
                let phrase = format!(
                    "where {} is {}",
                    quoted(&column.name),
                    if value.is_empty() { "empty".into() } else { quoted(value) }
                );
                add(SetKind::Trait, phrase, Condition::on_column(ConditionKind::Metadata, &column.name, value), &rows);
            }
        }
        for column in &view.split.metadata {
            let numbers = columns::quantities(self.engine, view.scope.split, column).unwrap_or_default();
            for (cut, is_above) in tails(numbers.iter().copied().flatten().collect()) {
                let (side, sign) = if is_above { ("least", ">=") } else { ("most", "<=") };
                let rows = having(&|row| {
                    numbers[row].is_some_and(|number| if is_above { number >= cut } else { number <= cut })
                });
                let condition = Condition::on_column(ConditionKind::Range, &column.name, format!("{sign}{cut}"));
                add(SetKind::Trait, format!("where {} is at {side} {cut}", quoted(&column.name)), condition, &rows);
            }
        }
        let lengths: Vec<f64> = self.words.counts.iter().map(|&words| words.into()).collect();
        for (cut, is_long) in tails(lengths.clone()) {
            let (side, sign) = if is_long { ("least", ">=") } else { ("most", "<=") };
            let rows = having(&|row| if is_long { lengths[row] >= cut } else { lengths[row] <= cut });
            let phrase = format!("with at {side} {}", counted(cut as usize, "word", "words"));
            add(SetKind::Trait, phrase, Condition::new(ConditionKind::Length, format!("{sign}{cut}")), &rows);
        }
        for (tag, phrase) in TAGS.into_iter().filter(|(tag, _)| self.is_full || tag.family() == Family::ExtremeLength) {
            let rows = having(&|row| view.tags().is_tagged(row, tag.family(), Some(tag)));
            add(SetKind::Trait, phrase.into(), Condition::new(ConditionKind::Tag, tag.name()), &rows);
        }

        let most = (MOST_BITS / count).clamp(MOST_WORDS.0, MOST_WORDS.1);
        let words = rows_by(count, 1, |row| lists.of_row(row).iter().copied());
        for (word, rows) in words.iter().take(most) {
            let word = lists.spelling(*word);
            add(
                SetKind::Word,
                format!("with the word {}", quoted(word)),
                Condition::new(ConditionKind::Word, word),
                rows,
            );
        }
        let mut word_rows = vec![0; lists.distinct()];
        words.iter().for_each(|(word, rows)| word_rows[*word as usize] = rows.len());
        let phrases = |row| {
            let pairs = lists.of_row(row).windows(2).map(|pair| [pair[0], pair[1]]);
            pairs.filter(|pair| pair.iter().all(|&word| word_rows[word as usize] >= least))
        };
        for (pair, rows) in rows_by(count, least, phrases).into_iter().take(most) {
            let phrase = pair.map(|word| lists.spelling(word)).join(" ");
            add(
                SetKind::Phrase,
                format!("with the phrase {}", quoted(&phrase)),
                Condition::new(ConditionKind::Phrase, phrase),
                &rows,
            );
        }
        let clusters = self.embeddings().map(|embeddings| embeddings.clusters()).unwrap_or_default();
        for (_, rows) in rows_by(clusters.len(), least, |row| [clusters[row]]) {
            let topic = self.topic(&rows, &word_rows);
            let phrase =
                format!("in a cluster about {}", topic.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(", "));
            add(SetKind::Trait, phrase, Condition::new(ConditionKind::Cluster, topic.join(" ")), &rows);
        }
        features
    }

    /// The words that set some rows apart.
    fn topic(&self, rows: &[usize], word_rows: &[usize]) -> Vec<&str> {
        let (lists, language) = (&self.words.lists, self.engine.project.config.language);
        let mut words = rows_by(rows.len(), 1, |index| lists.of_row(rows[index]).iter().copied());
        let score = |(word, inside): &(u32, Vec<usize>)| {
            let lift = inside.len() as f64 / rows.len() as f64 / self.share(word_rows[*word as usize]);
            (!is_stop_word(lists.spelling(*word), language), inside.len() as f64 * lift.ln())
        };
        words.sort_by(|a, b| score(b).partial_cmp(&score(a)).unwrap_or(std::cmp::Ordering::Equal));
        words.iter().take(TOPIC_WORDS).map(|(word, _)| lists.spelling(*word)).collect()
    }
}
