//! Routes about which words matter.

use azimuth_analysis::query::{Explanation, Importance, Method, explain, explain_row};
use azimuth_domain::Input;

use crate::{
    QueuePlace,
    ask::{Answer, Ask},
};

answers! {
    pub struct RowSaliency {
        tokens: Vec<String>,
        saliencies: Vec<f32>,
        /// `occlusion` for a model without gradients.
        #[serde(skip_serializing_if = "Option::is_none")]
        method: Option<&'static str>,
    }

    pub struct TextSaliency {
        saliency: Vec<f32>,
        tokens: Vec<String>,
        /// `occlusion` for a model without gradients.
        #[serde(skip_serializing_if = "Option::is_none")]
        method: Option<&'static str>,
    }

    pub struct WordCount {
        word: String,
        count: usize,
    }

    pub struct TopWords {
        all: Vec<WordCount>,
        right: Vec<WordCount>,
        errors: Vec<WordCount>,
        /// `salient`, or `frequent` for a model without gradients.
        importance_criteria: &'static str,
    }
}

impl From<Explanation> for RowSaliency {
    fn from(Explanation { method, saliency }: Explanation) -> Self {
        Self {
            tokens: saliency.tokens,
            saliencies: saliency.scores,
            method: (method == Method::Occlusion).then_some("occlusion"),
        }
    }
}

pub fn of_row(ask: &Ask) -> Answer<RowSaliency> {
    let (row, _) = (ask.row()?, ask.pipeline()?);
    let _place = QueuePlace::take()?;
    Ok(explain_row(&ask.engine, ask.view()?.scope, row)?.into())
}

pub fn of_texts(ask: &Ask) -> Answer<Vec<TextSaliency>> {
    let _place = QueuePlace::take()?;
    let pipeline = ask.pipeline()?;
    let inputs: Vec<Input> = ask.texts()?.into_iter().map(Input::new).collect();
    let all = explain(ask.project(), pipeline, &inputs)?.into_iter().map(RowSaliency::from);
    Ok(all
        .map(|RowSaliency { tokens, saliencies, method }| TextSaliency { saliency: saliencies, tokens, method })
        .collect())
}

pub fn top_words(ask: &Ask) -> Answer<TopWords> {
    let top = ask.select(&ask.scored_view()?)?.top_words(ask.project().config.language)?;
    let counted =
        |words: Vec<(String, usize)>| words.into_iter().map(|(word, count)| WordCount { word, count }).collect();
    Ok(TopWords {
        all: counted(top.all),
        right: counted(top.right),
        errors: counted(top.errors),
        importance_criteria: if top.importance == Importance::Salient { "salient" } else { "frequent" },
    })
}
