//! A model's modules as a tree, made from the dotted names of its calls and parameters.

use super::{Recording, parent_of};

/// A module and those inside it, in the order that they ran.
#[derive(Clone, Debug, Default)]
pub struct Module {
    /// Its dotted name; empty for the whole model.
    pub name: String,
    /// Its kind; empty if it is known only as the holder of others.
    pub kind: String,
    /// The call that gives its output: its own, or else the last inside it.
    pub call: Option<usize>,
    /// Its own parameters, by their place in the recording.
    pub parameters: Vec<usize>,
    /// How many numbers its parameters and all those inside it hold.
    pub size: usize,
    /// How many of those are frozen, where that is known.
    pub frozen: Option<usize>,
    /// The modules inside it.
    pub children: Vec<Module>,
}

impl Module {
    pub(super) fn of(recording: &Recording) -> Self {
        let mut root = Self::default();
        for (index, call) in recording.calls.iter().enumerate() {
            let give_output =
                |module: &mut Self| module.call = if module.kind.is_empty() { Some(index) } else { module.call };
            let module = root.reach(&call.name, give_output);
            (module.kind, module.call) = (call.kind.clone(), Some(index));
        }
        for (index, parameter) in recording.parameters.iter().enumerate() {
            let size: usize = parameter.shape.iter().product();
            let count = |module: &mut Self| {
                module.size += size;
                module.frozen =
                    parameter.trains.map(|trains| module.frozen.unwrap_or(0) + if trains { 0 } else { size });
            };
            root.reach(parent_of(&parameter.name), count).parameters.push(index);
        }
        root
    }

    /// The module with this name, which is added if need be. `visit` gets it and all that hold it.
    pub fn reach(&mut self, name: &str, mut visit: impl FnMut(&mut Self)) -> &mut Self {
        let mut module = self;
        visit(module);
        for end in name.match_indices('.').map(|(at, _)| at).chain((!name.is_empty()).then_some(name.len())) {
            let position = module.children.iter().position(|child| child.name == name[..end]).unwrap_or_else(|| {
                module.children.push(Self { name: name[..end].into(), ..Self::default() });
                module.children.len() - 1
            });
            module = &mut module.children[position];
            visit(module);
        }
        module
    }

    /// It and every module inside it, each before its children.
    pub fn all(&self) -> impl Iterator<Item = &Self> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || waiting.pop().inspect(|module| waiting.extend(module.children.iter().rev())))
    }

    /// The one among those that has this name.
    pub fn find(&self, name: &str) -> Option<&Self> {
        self.all().find(|module| module.name == name)
    }

    /// Whether a module or parameter is it or lies inside it.
    pub fn holds(&self, name: &str) -> bool {
        self.name.is_empty()
            || name.strip_prefix(&self.name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    }

    /// Whether its children are numbered, as a stack of layers is.
    pub fn is_stack(&self) -> bool {
        !self.children.is_empty() && self.children.iter().all(|child| child.own_name().parse::<usize>().is_ok())
    }

    /// The last part of its name.
    pub fn own_name(&self) -> &str {
        self.name.rsplit('.').next().unwrap_or_default()
    }
}
