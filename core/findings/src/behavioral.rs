//! Answers that a harmless edit changes, as the behavioural tests have measured.

use azimuth_analysis::{
    analyses::behavioral::{BehavioralTests, Test, UserTestResult, UserTests},
    view::View,
};
use azimuth_domain::writing::{count, percent};

use crate::{
    Basis, Finding, Kind,
    detail::FindingDetail,
    wording::{quoted, with_interval},
};

/// The lower end of the interval must reach this for a finding.
const LEAST_FAILURE_RATE: f64 = 0.02;
/// A failed test does not change the share of right rows, so it counts for less than errors do.
const PRIORITY: f64 = 0.12;

/// One finding for the built-in tests together, and one for each of the user's that fails.
pub fn find(view: &View) -> Vec<Finding> {
    let of_user = |test: &UserTestResult| {
        let title =
            format!("Your test {} fails in {} of {} cases", quoted(&test.name), count(test.failed), count(test.count));
        let detail = FindingDetail::Behavioral { failure_rate: test.rate, test: test.name.clone() };
        Finding::new(
            Kind::Behavioral,
            &format!("own {}", test.name),
            view.scope,
            title,
            test.failing_rows.clone(),
            detail,
        )
        .because([format!("The failure rate is {}.", with_interval(test.rate))])
        .advising("Read the cases on the Robustness page, and add training rows like them.")
        .weighing(PRIORITY * test.rate.low, Basis::None)
    };
    let own = view.result::<UserTests>().unwrap_or_default();
    own.iter().filter(|test| test.failed > 0).map(of_user).chain(built_in(view)).collect()
}

fn built_in(view: &View) -> Option<Finding> {
    let results = view.result::<BehavioralTests>().ok()?;
    let tested = Test::ALL.into_iter().filter(|test| results.summary.iter().any(|summary| summary.test == *test));
    let mut rates: Vec<_> = tested
        .map(|test| (test, results.failure_rate(|other| other == test)))
        .filter(|(_, rate)| rate.low >= LEAST_FAILURE_RATE)
        .collect();
    rates.sort_by(|a, b| b.1.low.total_cmp(&a.1.low));
    let &(worst, rate) = rates.first()?;
    let fails =
        |row: &usize| results.verdicts[*row].iter().any(|verdict| verdict.test == worst && verdict.failure.is_some());
    let title =
        format!("{} of small edits change the answer, in the test {}", percent(rate.value), quoted(worst.title()));
    let detail = FindingDetail::Behavioral { failure_rate: rate, test: worst.name().into() };
    let finding =
        Finding::new(Kind::Behavioral, "", view.scope, title, (0..view.split.rows()).filter(fails).collect(), detail);
    Some(
        finding
            .because(rates.iter().map(|(test, rate)| format!("{}: {} fail. {}", test.title(), with_interval(*rate), test.meaning())))
            .advising("Check on the Robustness page that the edits keep the meaning. If they do, add such edits to the training data.")
            .weighing(PRIORITY * rate.low, Basis::None)
            ,
    )
}
