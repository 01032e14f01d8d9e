//! Each text's words and sentences.

use azimuth_domain::Unready;
use azimuth_engine::{Analysis, Cost, Run};
use azimuth_project::{Project, Scope};
use rayon::prelude::*;

use crate::{
    tags::{RowTags, Tag, TagSet},
    words::{WordLists, count_sentences, is_punctuation, tokenize},
};

/// How many rows' tokens are held at once.
const ROWS_AT_ONCE: usize = 16_384;

/// The words of a split.
pub struct Words {
    /// Each row's tokens that are neither punctuation nor white space.
    pub lists: WordLists,
    /// Each row's word count. As in spaCy, a run of extra white space counts too.
    pub counts: Vec<u32>,
    /// The tags for length.
    pub tags: RowTags,
}

/// The analysis that gives [`Words`].
pub struct WordCounts;

impl Analysis for WordCounts {
    type Output = Words;
    const NAME: &'static str = "word_counts";
    const TITLE: &'static str = "Word counts";
    const NEEDS: &'static [&'static str] = &[];
    const COST: Cost = Cost::Later;

    fn scopes(project: &Project) -> Vec<Scope> {
        Scope::splits(project)
    }

    fn run(run: &Run) -> Result<Words, Unready> {
        let (config, texts) = (&run.project().config, run.split()?.cleaned_texts());
        let read = |row: usize| {
            let mut tokens = tokenize(texts.get(row), config.language);
            let sentences = count_sentences(&tokens);
            tokens.retain(|token| !is_punctuation(token));
            (tokens, sentences)
        };
        let (mut lists, mut counts, mut tags) = (WordLists::default(), Vec::new(), Vec::new());
        for start in (0..texts.len()).step_by(ROWS_AT_ONCE) {
            (run.on_progress)(start, texts.len())?;
            let rows = start..texts.len().min(start + ROWS_AT_ONCE);
            for (words, sentences) in rows.into_par_iter().map(read).collect::<Vec<_>>() {
                let count = words.len() as u32;
                counts.push(count);
                lists.push(words.into_iter().filter(|word| !word.trim().is_empty()));
                tags.push(TagSet::of([
                    (Tag::MultipleSentences, sentences > 1),
                    (Tag::Short, count <= config.syntax.short_utterance_max_word),
                    (Tag::Long, count >= config.syntax.long_utterance_min_word),
                ]));
            }
        }
        // Now, so that the first table to be sorted by text does not wait for it.
        run.split()?.text_ranks();
        Ok(Words { lists, counts, tags: tags.into() })
    }
}
