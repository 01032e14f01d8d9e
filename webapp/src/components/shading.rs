//! A text shaded by how much each word matters.

use azimuth_analysis::{
    analyses::saliency::word_scores,
    query::{Explanation, Method},
};
use azimuth_domain::Unready;
use azimuth_postprocessing::CodePoints;
use leptos::prelude::*;

use super::{hint, why_not, words};

/// The text, shaded if there is an explanation, with a line on how it was measured or why it was not.
pub fn shaded_text(text: &str, explanation: Result<Explanation, Unready>) -> AnyView {
    let (scores, note) = match explanation {
        Ok(Explanation { method: Method::Gradients, saliency }) => {
            (word_scores(text, &saliency), Some("Darker words matter more, by the model's gradients.".into()))
        }
        Ok(Explanation { method: Method::Occlusion, saliency }) => {
            (word_scores(text, &saliency), Some("Darker words move the answer more when left out.".into()))
        }
        Err(Unready::Off(_)) => (Vec::new(), None),
        Err(unready) => (Vec::new(), Some(format!("No saliency. {}", why_not(&unready)))),
    };
    let highest = scores.iter().map(|word| word.score).fold(f32::MIN_POSITIVE, f32::max);
    let total = scores.iter().map(|word| word.score).sum::<f32>().max(f32::MIN_POSITIVE);
    let (points, mut parts, mut position) = (CodePoints::new(text), Vec::new(), 0);
    let plain = |start, end| (start < end).then(|| points.slice(start, end).to_owned().into_any());
    for word in scores {
        parts.extend(plain(position, word.start));
        let tip = format!("{} of this text's saliency", words::percent((word.score / total).into()));
        let shade = format!("--weight:{:.2}", word.score / highest);
        parts.push(
            view! { <span style=shade data-tip=tip>{points.slice(word.start, word.end).to_owned()}</span> }.into_any(),
        );
        position = word.end;
    }
    parts.extend(plain(position, points.count()));
    view! { <div class="shaded" dir="auto">{parts}</div>{note.map(hint)} }.into_any()
}
