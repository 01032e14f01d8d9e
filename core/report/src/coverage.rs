//! Which splits, pipelines and findings a report covers, whatever its form.

use azimuth_analysis::analyses::{
    behavioral::{BehavioralTests, UserTests},
    evaluation::Predictions,
    parts_of_speech::PartsOfSpeech,
    similarity::NeighbourSearch,
};
use azimuth_domain::Unready;
use azimuth_engine::{Analysis, Engine};
use azimuth_findings::{Search, Weighed, ranked};
use azimuth_project::Scope;
use azimuth_reading::Doubt;

/// Runs what a report's findings need. The behavioural tests run on the first split alone.
pub fn run_for_findings(engine: &Engine) {
    if engine.project.skips("findings").is_none() {
        engine.run_everywhere::<Search<true>>();
        for scope in reported_scopes(engine) {
            engine.run_one::<BehavioralTests>(scope);
            engine.run_one::<UserTests>(scope);
        }
    }
    engine.leave_the_rest("this report does not run it");
}

/// Each pipeline on the first split, or that split alone if none has answers for it.
pub fn reported_scopes(engine: &Engine) -> Vec<Scope> {
    let Some(split) = engine.project.splits.first().map(|split| split.name) else { return Vec::new() };
    let scopes: Vec<Scope> =
        Scope::predicted(&engine.project).into_iter().filter(|scope| scope.split == split).collect();
    if scopes.is_empty() { vec![Scope::of_data(split)] } else { scopes }
}

/// What the findings could not draw on, each by its name in `--skip`, with the reason.
pub fn not_analysed(engine: &Engine) -> Vec<(&'static str, String)> {
    let Some(&first) = reported_scopes(engine).first() else { return Vec::new() };
    let (data, scopes) = (Scope::of_data(first.split), Search::<true>::scopes(&engine.project));
    if let Some(unready) = scopes.into_iter().find_map(|scope| engine.result::<Search<true>>(scope).err()) {
        return vec![("findings", unready.reason())];
    }
    let tested = Scope::predicted(&engine.project).into_iter().filter(|scope| scope.split == first.split);
    let of_tests = |scope| {
        let own = engine.result::<UserTests>(scope).err().filter(|unready| !matches!(unready, Unready::Off(_)));
        engine.result::<BehavioralTests>(scope).err().or(own)
    };
    let missing = [
        ("similarity", engine.result::<NeighbourSearch>(data).err()),
        ("syntax", engine.result::<PartsOfSpeech>(data).err()),
        ("behavioral", tested.into_iter().find_map(of_tests)),
    ];
    missing.into_iter().filter_map(|(name, unready)| Some((name, unready?.reason()))).collect()
}

/// Every finding once: those of the first split before the other's, and the most important first.
/// One about the data alone is sized for the first pipeline.
pub fn all_findings(engine: &Engine) -> Vec<Weighed> {
    let mut all: Vec<Weighed> = Vec::new();
    for scope in Scope::predicted(&engine.project).into_iter().chain(Scope::splits(&engine.project)) {
        let ranked = ranked(engine, scope).unwrap_or_default();
        let is_new = |new: &Weighed| {
            all.iter().all(|old| (&old.finding.id, old.finding.scope) != (&new.finding.id, new.finding.scope))
        };
        let new: Vec<Weighed> = ranked.findings.into_iter().filter(is_new).collect();
        all.extend(new);
    }
    all.sort_by(|a, b| a.finding.scope.split.cmp(&b.finding.scope.split).then(b.weight.total_cmp(&a.weight)));
    all
}

/// Every doubt so far: those about saved predictions, and those about the answers that models have given.
pub fn doubts(engine: &Engine) -> Vec<Doubt> {
    let evaluations =
        Scope::predicted(&engine.project).into_iter().filter_map(|scope| engine.result::<Predictions>(scope).ok());
    engine
        .project
        .reading
        .doubts
        .iter()
        .cloned()
        .chain(evaluations.filter_map(|evaluation| evaluation.doubt.clone()))
        .collect()
}
