//! What a report holds, and its forms as JSON and Markdown.

mod json;
mod markdown;

pub use json::report;
pub use markdown::markdown;

use crate::{
    analyses::{
        behavioral::{BehavioralTests, UserTests},
        parts_of_speech::PartsOfSpeech,
        similarity::NeighbourSearch,
    },
    engine::{Analysis, Engine, Scope, Unready},
    findings::{Search, Weighed},
    query::View,
};

/// The version of `report.json`. Fields may be added without raising it.
pub(crate) const FORMAT: u64 = 1;

impl Engine {
    /// Runs what a report's findings need. The behavioural tests run on the first split alone.
    pub fn run_for_findings(&self) {
        if self.project.skips("findings").is_none() {
            self.run_everywhere::<Search<true>>();
            for scope in self.reported_scopes() {
                self.run_one::<BehavioralTests>(scope);
                self.run_one::<UserTests>(scope);
            }
        }
        self.leave_the_rest("this report does not run it");
    }

    /// Each pipeline on the first split, or that split alone if none has answers for it.
    pub fn reported_scopes(&self) -> Vec<Scope> {
        let Some(split) = self.project.splits.first().map(|split| split.name) else { return Vec::new() };
        let scopes: Vec<Scope> =
            Scope::predicted(&self.project).into_iter().filter(|scope| scope.split == split).collect();
        if scopes.is_empty() { vec![Scope::of_data(split)] } else { scopes }
    }

    /// What the findings could not draw on, each by its name in `--skip`, with the reason.
    pub fn not_analysed(&self) -> Vec<(&'static str, String)> {
        let Some(&first) = self.reported_scopes().first() else { return Vec::new() };
        let (data, scopes) = (Scope::of_data(first.split), Search::<true>::scopes(&self.project));
        if let Some(unready) = scopes.into_iter().find_map(|scope| self.result::<Search<true>>(scope).err()) {
            return vec![("findings", unready.reason())];
        }
        let tested = Scope::predicted(&self.project).into_iter().filter(|scope| scope.split == first.split);
        let of_tests = |scope| {
            let own = self.result::<UserTests>(scope).err().filter(|unready| !matches!(unready, Unready::Off(_)));
            self.result::<BehavioralTests>(scope).err().or(own)
        };
        let missing = [
            ("similarity", self.result::<NeighbourSearch>(data).err()),
            ("syntax", self.result::<PartsOfSpeech>(data).err()),
            ("behavioral", tested.into_iter().find_map(of_tests)),
        ];
        missing.into_iter().filter_map(|(name, unready)| Some((name, unready?.reason()))).collect()
    }

    /// Every finding once: those of the first split before the other's, and the most important first.
    /// One about the data alone is sized for the first pipeline.
    pub fn all_findings(&self) -> Vec<Weighed> {
        let mut all: Vec<Weighed> = Vec::new();
        for scope in Scope::predicted(&self.project).into_iter().chain(Scope::splits(&self.project)) {
            let ranked = View::new(self, scope, false).and_then(|view| view.findings()).unwrap_or_default();
            let is_new = |new: &Weighed| {
                all.iter().all(|old| (&old.finding.id, old.finding.scope) != (&new.finding.id, new.finding.scope))
            };
            let new: Vec<Weighed> = ranked.findings.into_iter().filter(is_new).collect();
            all.extend(new);
        }
        all.sort_by(|a, b| a.finding.scope.split.cmp(&b.finding.scope.split).then(b.weight.total_cmp(&a.weight)));
        all
    }
}

impl View<'_> {
    /// What a reader should know about this view's numbers.
    pub fn caveats(&self) -> Vec<String> {
        let metrics = self.engine.result::<crate::analyses::scoring::Scoring>(self.scope).ok();
        let of_answers = self.evaluation.iter().flat_map(|evaluation| &evaluation.caveats);
        of_answers.chain(metrics.iter().flat_map(|metrics| &metrics.caveats)).cloned().collect()
    }
}
