//! Words and sentences, counted as spaCy's rule-based tokenizer and sentencizer count them.

mod lists;
mod special_cases;
mod stop_words;
mod tokenizer;

pub use lists::WordLists;
pub use stop_words::is_stop_word;
pub use tokenizer::tokenize;
use unicode_categories::UnicodeCategories;

const SENTENCE_ENDS: &str = "!.?։؟۔।॥።‼‽⁇⁈⁉﹒﹖﹗！．？｡。";

/// Whether a token is all punctuation. Any other counts as a word.
pub fn is_punctuation(token: &str) -> bool {
    token.chars().all(|c| !c.is_ascii_alphanumeric() && c.is_punctuation())
}

/// A sentence starts at the first word after a token that ends one.
pub fn count_sentences(tokens: &[&str]) -> usize {
    let (mut sentences, mut has_ended) = (usize::from(!tokens.is_empty()), false);
    for token in tokens {
        if token.chars().count() == 1 && SENTENCE_ENDS.contains(token) {
            has_ended = true;
        } else if has_ended && !is_punctuation(token) {
            (sentences, has_ended) = (sentences + 1, false);
        }
    }
    sentences
}

#[cfg(test)]
mod tests {
    use rand::{SeedableRng, seq::IndexedRandom};

    use super::*;
    use azimuth_project::config::Language;

    #[test]
    fn english_is_split_by_its_rules() {
        for (text, expected) in [
            ("i don't know.", "i|do|n't|know|."),
            ("cant you? it's (very) well-made!", "ca|nt|you|?|it|'s|(|very|)|well|-|made|!"),
            ("it 's n't $3.50, or 10km...", "it|'s|n't|$|3.50|,|or|10|km|..."),
            ("see example.com/a-b, e.g. at 5pm", "see|example.com/a-b|,|e.g.|at|5|pm"),
            ("yes/no and/or 1-2", "yes|/|no|and/or|1|-|2"),
            ("a  b\nc ", "a| |b|\n|c"),
        ] {
            assert_eq!(tokenize(text, Language::En).join("|"), expected);
        }
    }

    #[test]
    fn french_splits_elisions() {
        let tokens = tokenize("qu'est l'été d'aujourd'hui ?", Language::Fr);
        assert_eq!(tokens.join("|"), "qu'|est|l'|été|d'|aujourd'hui|?");
    }

    #[test]
    fn a_sentence_needs_a_word_after_the_stop() {
        let count = |text| count_sentences(&tokenize(text, Language::En));
        assert_eq!(["", "hi", "hi!?)", "it costs 3.50.", "hi. bye! so"].map(count), [0, 1, 1, 1, 3]);
    }

    #[test]
    fn tokens_hold_every_character_but_spaces_in_order() {
        let pieces =
            ["a", "é", "1", ".", "'", "-", " ", "\n", "n't", "(", "🎉", "$", "…", "/", "don't", "km", ",", "l'"];
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(7);
        for round in 0..4000 {
            let text: String = (0..round % 9).filter_map(|_| pieces.choose(&mut rng).copied()).collect();
            let tokens = tokenize(&text, [Language::En, Language::Fr][round % 2]);
            assert!(tokens.iter().all(|token| !token.is_empty()), "{text:?}");
            assert_eq!(tokens.concat().replace(' ', ""), text.replace(' ', ""));
        }
    }
}
