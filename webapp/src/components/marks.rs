//! The small coloured marks that many pages share, and their colours.

use std::fmt;

use azimuth_postprocessing::Outcome;
use azimuth_tasks::decisions::ErrorKind;
use leptos::prelude::*;

/// A colour, named by what it stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    /// The accent, for what is neither right nor wrong.
    Neutral,
    /// A second series beside the neutral one.
    Second,
    Correct,
    CorrectRejected,
    WrongRejected,
    Wrong,
}

impl Tone {
    /// The colour of an outcome, or of a row that has none.
    pub fn of_outcome(outcome: Option<Outcome>) -> Self {
        match outcome {
            Some(Outcome::CorrectAndPredicted) => Self::Correct,
            Some(Outcome::CorrectAndRejected) => Self::CorrectRejected,
            Some(Outcome::IncorrectAndRejected) => Self::WrongRejected,
            Some(Outcome::IncorrectAndPredicted) => Self::Wrong,
            None => Self::Neutral,
        }
    }

    /// The colour of an entity, which is that of the nearest outcome.
    pub fn of_entity(kind: Option<ErrorKind>) -> Self {
        match kind {
            None => Self::Neutral,
            Some(ErrorKind::Correct) => Self::Correct,
            Some(ErrorKind::Missed) => Self::WrongRejected,
            Some(_) => Self::Wrong,
        }
    }

    /// The style class that gives an element this colour.
    pub fn class(self) -> &'static str {
        match self {
            Self::Neutral => "neutral",
            Self::Second => "second",
            Self::Correct => "correct",
            Self::CorrectRejected => "correct-rejected",
            Self::WrongRejected => "wrong-rejected",
            Self::Wrong => "wrong",
        }
    }
}

impl fmt::Display for Tone {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.class())
    }
}

/// A mark's style classes. Without a tone, it keeps the colour that the style sheet gives it.
fn toned(mark: &str, tone: Option<Tone>) -> String {
    tone.map_or_else(|| mark.into(), |tone| format!("{mark} {tone}"))
}

fn width(share: f64) -> String {
    format!("width:{:.1}%", share * 100.0)
}

/// A dot that ties a name to a colour.
#[component]
pub fn Dot(tone: Tone) -> impl IntoView {
    view! { <i class=toned("dot", Some(tone))></i> }
}

/// A word or two on a coloured ground. Without a tone, it is a warning.
#[component]
pub fn Badge(
    #[prop(into)] text: String,
    #[prop(optional)] tone: Option<Tone>,
    /// What a tooltip adds.
    #[prop(optional, into)]
    tip: Option<String>,
) -> impl IntoView {
    view! { <span class=toned("badge", tone) data-tip=tip>{text}</span> }
}

/// A track that is filled to `share`, from 0 to 1.
#[component]
pub fn Meter(share: f64, tone: Option<Tone>) -> impl IntoView {
    view! { <span class=toned("meter", tone)><i style=width(share)></i></span> }
}

/// A thin bar of one colour that fills `share` of its place.
#[component]
pub fn Bar(share: f64, tone: Tone) -> impl IntoView {
    view! { <span class="bar" style=width(share)><i class=tone.class() style="flex:1"></i></span> }
}
