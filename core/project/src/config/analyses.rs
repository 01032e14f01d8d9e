//! The settings of each analysis, with Azimuth's defaults.

use azimuth_contracts::CustomObject;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::Config;

/// The limit of a setting that multiplies the runs of the model.
const MOST_PASSES: f64 = 10_000.0;

/// The language of the texts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Language {
    /// English.
    #[default]
    En,
    /// French.
    Fr,
}

/// Declares a block of settings with each field's default beside it.
macro_rules! settings {
    ($(#[$doc:meta])* $name:ident { $($(#[$option:meta])* $field:ident: $kind:ty = $default:expr),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name { $($(#[$option])* pub $field: $kind),* }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default),* }
            }
        }
    };
}

settings! {
    /// Settings of the syntax tags. Empty values are filled by the language.
    Syntax {
        short_utterance_max_word: u32 = 3,
        long_utterance_min_word: u32 = 12,
        spacy_model: String = String::new(),
        subj_tags: Vec<String> = Vec::new(),
        obj_tags: Vec<String> = Vec::new(),
    }
}

settings! {
    /// When a class or a split draws a warning.
    DatasetWarnings {
        min_num_per_class: u32 = 20,
        max_delta_class_imbalance: f64 = 0.5,
        max_delta_representation: f64 = 0.05,
        max_delta_mean_words: f64 = 3.0,
        max_delta_std_words: f64 = 3.0,
    }
}

settings! {
    /// Settings of model averaging; one iteration turns it off.
    Uncertainty { iterations: u32 = 1, high_epistemic_threshold: f64 = 0.1 }
}

settings! {
    /// Settings of the neighbour search.
    Similarity {
        faiss_encoder: String = String::new(),
        conflicting_neighbors_threshold: f64 = 0.9,
        no_close_threshold: f64 = 0.5,
        // Azimuth has no such field, so it is written only when set.
        #[serde(skip_serializing_if = "Option::is_none")]
        most_exact_rows: Option<usize> = None,
    }
}

settings! {
    /// Settings of the behavioural tests.
    BehavioralTesting {
        neutral_token: NeutralToken = NeutralToken::default(),
        punctuation: Tolerance = Tolerance::default(),
        fuzzy_matching: Tolerance = Tolerance::default(),
        typo: Typo = Typo::default(),
        seed: u64 = 300,
    }
}

settings! {
    /// How far a test may move the confidence.
    Tolerance { threshold: f64 = 1.0 }
}

settings! {
    /// Words that should not change a prediction.
    NeutralToken { threshold: f64 = 1.0, suffix_list: Vec<String> = Vec::new(), prefix_list: Vec<String> = Vec::new() }
}

settings! {
    /// Settings of the typo tests.
    Typo { threshold: f64 = 1.0, nb_typos_per_utterance: u32 = 1 }
}

settings! {
    /// A metric as a custom object, and the extra arguments of its `compute`.
    MetricDefinition {
        class_name: String = String::new(),
        args: Vec<Value> = Vec::new(),
        kwargs: Map<String, Value> = Map::new(),
        remote: Option<String> = None,
        additional_kwargs: Map<String, Value> = Map::new(),
    }
}

impl MetricDefinition {
    pub(super) fn defaults() -> IndexMap<String, Self> {
        let metric = |name: &str| {
            let average = (name != "Accuracy").then(|| ("average".to_owned(), "weighted".into()));
            let kwargs = Map::from_iter([("path".into(), name.to_lowercase().into())]);
            let definition = Self {
                class_name: "datasets.load_metric".into(),
                kwargs,
                additional_kwargs: Map::from_iter(average),
                ..Self::default()
            };
            (name.to_owned(), definition)
        };
        ["Accuracy", "Precision", "Recall", "F1"].map(metric).into()
    }

    /// The callable alone.
    pub fn object(&self) -> CustomObject {
        let Self { class_name, args, kwargs, remote, .. } = self.clone();
        CustomObject { class_name, args, kwargs, remote }
    }

    /// The name of our own metric that this one equals, if there is one.
    pub fn built_in(&self) -> Option<String> {
        let is_standard = ["datasets.load_metric", "evaluate.load"].contains(&self.class_name.as_str());
        let path = self.kwargs.get("path").or(self.args.first()).filter(|_| is_standard)?.as_str()?;
        let average = self.additional_kwargs.get("average").and_then(Value::as_str);
        match (path, average, self.additional_kwargs.len()) {
            ("accuracy", None, 0) | ("precision" | "recall" | "f1", Some("micro"), 1) => Some("accuracy".into()),
            ("matthews_correlation", None, 0) => Some("mcc".into()),
            ("precision" | "recall" | "f1", Some(average @ ("macro" | "weighted")), 1) => {
                Some(format!("{path}_{average}"))
            }
            _ => None,
        }
    }
}

impl Config {
    /// Fills the settings that depend on the language, where they are empty.
    pub(super) fn fill_language_defaults(&mut self) {
        let is_french = self.language == Language::Fr;
        let text = |value: &mut String, english: &str, french: &str| {
            if value.is_empty() {
                *value = if is_french { french } else { english }.into();
            }
        };
        let list = |values: &mut Vec<String>, english: &[&str], french: &[&str]| {
            if values.is_empty() {
                values.extend(if is_french { french } else { english }.iter().map(|&value| value.to_owned()));
            }
        };
        text(&mut self.syntax.spacy_model, "en_core_web_sm", "fr_core_news_md");
        list(&mut self.syntax.subj_tags, &["nsubj", "nsubjpass"], &["nsubj", "nsubj:pass"]);
        list(&mut self.syntax.obj_tags, &["dobj", "pobj", "obj"], &["obj", "iobj", "obl:arg", "obl:agent", "obl:mod"]);
        if let Some(similarity) = &mut self.similarity {
            text(&mut similarity.faiss_encoder, "all-MiniLM-L12-v2", "distiluse-base-multilingual-cased-v1");
        }
        if let Some(BehavioralTesting { neutral_token: words, .. }) = &mut self.behavioral_testing {
            list(
                &mut words.prefix_list,
                &["hi", "good morning", "please", "plz"],
                &["salut", "bonsoir", "stp", "s'il te plaît"],
            );
            list(
                &mut words.suffix_list,
                &["please", "plz", "thanks", "many thanks"],
                &["stp", "s'il te plaît", "merci bien", "merci d'avance"],
            );
        }
    }

    /// Empties the settings that hold this config's language's defaults, so that another language can fill them.
    pub(super) fn clear_language_defaults(&mut self) {
        fn clear<T: PartialEq + Default>(value: &mut T, default: T) {
            if *value == default {
                *value = T::default();
            }
        }
        let mut defaults = Self { language: self.language, ..Self::default() };
        defaults.fill_language_defaults();
        clear(&mut self.syntax.spacy_model, defaults.syntax.spacy_model);
        clear(&mut self.syntax.subj_tags, defaults.syntax.subj_tags);
        clear(&mut self.syntax.obj_tags, defaults.syntax.obj_tags);
        if let Some((similarity, default)) = self.similarity.as_mut().zip(defaults.similarity) {
            clear(&mut similarity.faiss_encoder, default.faiss_encoder);
        }
        if let Some((tests, default)) = self.behavioral_testing.as_mut().zip(defaults.behavioral_testing) {
            clear(&mut tests.neutral_token.prefix_list, default.neutral_token.prefix_list);
            clear(&mut tests.neutral_token.suffix_list, default.neutral_token.suffix_list);
        }
    }

    /// Each number with a limited range: its field, its value, and its least and greatest allowed values.
    pub(super) fn bounded_numbers(&self) -> Vec<(&'static str, f64, f64, f64)> {
        let count = |field, value: u32| (field, f64::from(value), 1.0, f64::INFINITY);
        let share = |field, value| (field, value, 0.0, 1.0);
        let amount = |field, value| (field, value, 0.0, f64::INFINITY);
        let warnings = &self.dataset_warnings;
        let mut numbers = vec![
            ("batch_size", self.batch_size as f64, 1.0, f64::INFINITY),
            count("syntax.short_utterance_max_word", self.syntax.short_utterance_max_word),
            count("syntax.long_utterance_min_word", self.syntax.long_utterance_min_word),
            count("dataset_warnings.min_num_per_class", warnings.min_num_per_class),
            share("dataset_warnings.max_delta_class_imbalance", warnings.max_delta_class_imbalance),
            share("dataset_warnings.max_delta_representation", warnings.max_delta_representation),
            amount("dataset_warnings.max_delta_mean_words", warnings.max_delta_mean_words),
            amount("dataset_warnings.max_delta_std_words", warnings.max_delta_std_words),
            ("uncertainty.iterations", self.uncertainty.iterations.into(), 1.0, MOST_PASSES),
            amount("uncertainty.high_epistemic_threshold", self.uncertainty.high_epistemic_threshold),
        ];
        if let Some(similarity) = &self.similarity {
            numbers
                .push(share("similarity.conflicting_neighbors_threshold", similarity.conflicting_neighbors_threshold));
            numbers.push(("similarity.no_close_threshold", similarity.no_close_threshold, -1.0, 1.0));
        }
        if let Some(tests) = &self.behavioral_testing {
            numbers.extend([
                share("behavioral_testing.neutral_token.threshold", tests.neutral_token.threshold),
                share("behavioral_testing.punctuation.threshold", tests.punctuation.threshold),
                share("behavioral_testing.fuzzy_matching.threshold", tests.fuzzy_matching.threshold),
                share("behavioral_testing.typo.threshold", tests.typo.threshold),
                (
                    "behavioral_testing.typo.nb_typos_per_utterance",
                    tests.typo.nb_typos_per_utterance.into(),
                    1.0,
                    MOST_PASSES,
                ),
            ]);
        }
        numbers
    }
}
