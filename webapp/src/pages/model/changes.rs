//! What fine-tuning changed, drawn on the graph.

use azimuth_analysis::inspection::{Change, ChangeKind, Module, brief, change_in_words, kind_name, parent_of};
use leptos::prelude::*;

use super::{
    Content, Looking,
    graph::{Drawing, diagram, figure, line},
};
use crate::components::{
    Card, block, empty,
    marks::{Badge, Tone},
    stack, words,
};

const KINDS: [(ChangeKind, Tone); 5] = [
    (ChangeKind::Changed, Tone::Neutral),
    (ChangeKind::Untouched, Tone::Second),
    (ChangeKind::New, Tone::Correct),
    (ChangeKind::Reshaped, Tone::WrongRejected),
    (ChangeKind::Removed, Tone::Wrong),
];

struct Changed<'a> {
    looking: &'a Looking<'a>,
    all: &'a [Change],
    /// The relative change that fills a bar.
    most: f64,
}

/// The length of the difference of some tensors over that of the base's, taking them as one vector.
fn relative<'a>(changes: impl Iterator<Item = &'a Change>) -> Option<f64> {
    let lengths = changes.filter_map(|change| change.distance.zip(change.base_length));
    let (moved, base) = lengths
        .fold((0.0, 0.0), |(moved, base), (distance, length)| (moved + distance * distance, base + length * length));
    (base > 0.0).then(|| f64::sqrt(moved / base))
}

fn badges<'a>(changes: impl Iterator<Item = &'a Change> + Clone) -> AnyView {
    let badge = |(kind, tone): (ChangeKind, Tone)| {
        let (count, total) = (changes.clone().filter(|change| change.kind == kind).count(), changes.clone().count());
        let text = if count == total { kind_name(kind) } else { format!("{count} {}", kind_name(kind)) };
        (count > 0).then(|| view! { <Badge tone=tone text=text />" " })
    };
    view! { <span class="wide">{KINDS.into_iter().filter_map(badge).collect_view()}</span> }.into_any()
}

impl Changed<'_> {
    fn bar(&self, relative: Option<f64>) -> AnyView {
        let width = relative.map(|relative| format!("width:{:.1}%", (relative / self.most).min(1.0) * 100.0));
        figure(width.map(|width| view! { <div class="meter"><i style=width></i></div> }))
    }
}

impl Drawing for Changed<'_> {
    fn headers(&self) -> &'static [&'static str] {
        &["", "", "", "Change, or shape"]
    }

    fn cells(&self, module: &Module, _: bool) -> Vec<AnyView> {
        let own = || self.all.iter().filter(|change| module.holds(&change.name));
        let relative = relative(own()).filter(|relative| *relative > 0.0);
        vec![
            badges(own()),
            self.bar(relative),
            figure(relative.map(|relative| format!("{}%", brief(relative * 100.0)))),
        ]
    }

    fn lines(&self, module: &Module) -> Vec<AnyView> {
        let draw = |&index: &usize| {
            let change = &self.all[index];
            let own = change.name.rsplit('.').next().unwrap_or_default().to_owned();
            let name = match change.kind {
                ChangeKind::Removed => view! { <s>{own}</s> }.into_any(),
                _ => view! { <a href=self.looking.tensor_at(&change.name).to_string()>{own}</a> }.into_any(),
            };
            line(name, vec![badges([change].into_iter()), figure(()), figure(change_in_words(change))])
        };
        module.parameters.iter().map(draw).collect()
    }

    fn marked(&self) -> Option<&str> {
        None
    }
}

pub fn changes(looking: &Looking) -> Content {
    let Looking { inspection, pass, .. } = looking;
    let Some((against, all)) = inspection.settings.against.as_ref().zip(inspection.changes(pass)?) else {
        let reason = "Name the checkpoint that this model was tuned from:\nstart with --against MODEL, or set inspector.against in the config.";
        return Ok(Card::new("What fine-tuning changed").holding(empty(reason)));
    };
    let mut root = Module::default();
    for (index, change) in all.iter().enumerate() {
        let kind = |module: &mut Module| {
            module.kind = pass.graph.find(&module.name).map(|own| own.kind.clone()).unwrap_or_default()
        };
        root.reach(parent_of(&change.name), kind).parameters.push(index);
    }
    let of_module = |module: &Module| relative(module.parameters.iter().map(|&index| &all[index]));
    let most = root.all().filter_map(of_module).fold(f64::MIN_POSITIVE, f64::max);
    let tile = |(kind, tone): (ChangeKind, Tone)| {
        let count = all.iter().filter(|change| change.kind == kind).count();
        let value = view! { <span class="value">{words::count(count)}<small>{if count == 1 { " tensor" } else { " tensors" }}</small></span> };
        view! { <div class=format!("tile toned {tone}")><span class="name">{format!("{kind:?}")}</span>{value}</div> }
            .into_any()
    };
    let card = Card::new(format!("Against {}", words::shortened(against, 80)))
        .hint("A change is the length of the difference, as a share of the length of the base's tensor.");
    Ok(stack([
        block("tiles five", KINDS.map(tile).into()),
        block("unordered", vec![diagram(card, &root, &Changed { looking, all, most }, looking)]),
    ]))
}
