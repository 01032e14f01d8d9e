//! The modules as boxes that fold and unfold, in the order that they ran.

use azimuth_analysis::inspection::{self, Module, Parameter, Statistics, brief, parent_of, si};
use leptos::prelude::*;

use super::{Content, Looking};
use crate::components::{
    Card,
    marks::{Badge, Tone},
    switch, words,
};

/// What a view of the graph puts in each box.
pub trait Drawing {
    /// The titles of the columns after the name.
    fn headers(&self) -> &'static [&'static str];
    /// A module's cell in each of those columns. A box that folds has no links on its lid.
    fn cells(&self, module: &Module, has_links: bool) -> Vec<AnyView>;
    /// The lines inside a module's box, above the modules that it holds.
    fn lines(&self, module: &Module) -> Vec<AnyView>;
    /// The module to unfold to and to mark.
    fn marked(&self) -> Option<&str>;
}

pub fn line(name: impl IntoAny, cells: Vec<AnyView>) -> AnyView {
    view! { <div class="line own"><span class="title">{name.into_any()}</span>{cells}</div> }.into_any()
}

pub fn figure(text: impl IntoAny) -> AnyView {
    view! { <span class="number">{text.into_any()}</span> }.into_any()
}

/// A card with the whole graph.
pub fn diagram(card: Card, root: &Module, drawing: &dyn Drawing, looking: &Looking) -> AnyView {
    let (location, unfold) = (looking.location, looking.location.get("unfold"));
    let choices = [("Layers", None), ("Unfold all", Some("all")), ("Fold all", Some("none"))].map(|(title, value)| {
        (
            title.into(),
            value.map_or(location.without("unfold"), |value| location.with("unfold", value)),
            unfold == value,
        )
    });
    let headers = drawing.headers().iter().map(|header| figure(*header)).collect_view();
    // Another id has the script draw it afresh, and not keep what is unfolded.
    let id = words::as_id(&format!("{}-{}", location.get("tab").unwrap_or_default(), unfold.unwrap_or_default()));
    card.corner(switch("Folding", choices.into())).holding(view! {
        <div class="graph" id=id>
            <div class="line heading"><span class="title">"Module"</span>{headers}</div>
            {drawing.lines(root)}
            {boxes(root, drawing, unfold)}
        </div>
    })
}

fn boxes(holder: &Module, drawing: &dyn Drawing, unfold: Option<&str>) -> AnyView {
    let draw = |outer: &Module| {
        // A module that holds one other and nothing else shares its box.
        let mut module = outer;
        while let ([only], [], false) = (&module.children[..], &module.parameters[..], module.is_stack()) {
            module = only;
        }
        // A bare number says little, so it keeps the name of its stack.
        let known = if holder.is_stack() { parent_of(&holder.name) } else { &holder.name };
        let name = module.name[known.len()..].trim_start_matches('.').to_owned();
        let is_marked = drawing
            .marked()
            .is_some_and(|marked| outer.holds(marked) && !module.children.iter().any(|child| child.holds(marked)));
        let style = if is_marked { "module wrong marked" } else { "module" };
        let title = view! { <span class="title"><b><bdi>{name}</bdi></b><span class="muted">{module.kind.clone()}</span></span> };
        if module.children.is_empty() {
            return view! { <div class=style><div class="line">{title}{drawing.cells(module, true)}</div>{drawing.lines(module)}</div> }.into_any();
        }
        let is_open = match unfold {
            Some(unfold) => unfold == "all",
            None => module.all().any(Module::is_stack) || drawing.marked().is_some_and(|marked| module.holds(marked)),
        };
        view! {
            <details class=style open=is_open>
                <summary class="line">{title}{drawing.cells(module, false)}</summary>
                {drawing.lines(module)}
                {boxes(module, drawing, unfold)}
            </details>
        }
        .into_any()
    };
    view! { <div class="flow-down">{holder.children.iter().map(draw).collect_view()}</div> }.into_any()
}

impl Looking<'_> {
    fn statistics(&self, statistics: Option<Statistics>, name: &str, is_gradient: bool, has_link: bool) -> AnyView {
        let Some(own) = statistics else { return figure(view! { <span class="muted">"–"</span> }) };
        let text = match own.is_finite() {
            true => format!("{} ± {}", brief(own.mean), brief(own.deviation)).into_any(),
            false => {
                let (number, word) = if own.nan > 0 { (own.nan, "NaN") } else { (own.inf, "Inf") };
                view! { <Badge tone=Tone::Wrong text=format!("{} {word}", words::count(number)) /> }.into_any()
            }
        };
        let tip = format!("Mean ± standard deviation.\nFrom {} to {}.", brief(own.min), brief(own.max));
        let target = if is_gradient { self.tensor_at(name).and("gradient", true) } else { self.tensor_at(name) };
        figure(match has_link {
            true => view! { <a href=target.to_string() data-tip=tip>{text}</a> }.into_any(),
            false => view! { <span data-tip=tip>{text}</span> }.into_any(),
        })
    }

    fn parameter_line(&self, parameter: &Parameter) -> AnyView {
        let (name, size) = (&parameter.name, parameter.shape.iter().product::<usize>());
        let gradient = match parameter.gradient.is_some() || self.inspection.is_recorded() {
            true => self.statistics(parameter.gradient, name, true, true),
            false => figure(view! { <a href=self.tensor_at(name).and("gradient", true).to_string()>"show"</a> }),
        };
        let cells = vec![
            figure(inspection::shape(&parameter.shape)),
            figure(si(size as u64)),
            self.statistics(Some(parameter.values), name, false, true),
            gradient,
        ];
        line(name.rsplit('.').next().unwrap_or_default().to_owned(), cells)
    }
}

impl Drawing for Looking<'_> {
    fn headers(&self) -> &'static [&'static str] {
        &["Shape", "Parameters", "Values", "Gradient"]
    }

    fn cells(&self, module: &Module, has_links: bool) -> Vec<AnyView> {
        let (output, gradient) = module.call.map(|index| self.pass.statistics[index]).unzip();
        let state = module.frozen.map(|frozen| match frozen {
            0 => ("badge correct", "training"),
            _ if frozen == module.size => ("badge second", "frozen"),
            _ => ("badge wrong-rejected", "mixed"),
        });
        let size = (module.size > 0).then(|| si(module.size as u64));
        vec![
            figure(
                module.call.map_or("not run".into(), |index| {
                    inspection::shape(&self.pass.recording.calls[index].output.shape)
                }),
            ),
            figure(view! { {state.map(|(style, word)| view! { <span class=style>{word}</span>" " })}{size} }),
            self.statistics(output, &module.name, false, has_links),
            self.statistics(gradient.flatten(), &module.name, true, has_links),
        ]
    }

    fn lines(&self, module: &Module) -> Vec<AnyView> {
        // A lid has no links, so a layer's hidden state gets a line inside.
        let is_whole = !module.kind.is_empty() || module.own_name().parse::<usize>().is_ok();
        let has_lid = !module.children.is_empty() && !module.name.is_empty();
        let output = module.call.filter(|_| is_whole && has_lid).map(|index| {
            let (output, gradient) = self.pass.statistics[index];
            let links = [(Some(output), false), (gradient, true)]
                .map(|(own, is_gradient)| self.statistics(own, &module.name, is_gradient, true));
            line("output", [figure(()), figure(())].into_iter().chain(links).collect())
        });
        output
            .into_iter()
            .chain(module.parameters.iter().map(|&index| self.parameter_line(&self.pass.recording.parameters[index])))
            .collect()
    }

    fn marked(&self) -> Option<&str> {
        self.pass.breaches().next().map(|breach| breach.module.as_str())
    }
}

pub fn graph(looking: &Looking) -> Content {
    let pass = &looking.pass;
    let gradients = pass
        .recording
        .gradient_of
        .as_ref()
        .map_or("There was no backward pass.".into(), |target| format!("Gradients are of {target}."));
    let card = Card::new(format!("{} parameters", si(pass.graph.size as u64)))
        .hint(format!("Modules in the order that they ran. {gradients}"));
    Ok(diagram(card, &pass.graph, looking, looking))
}
