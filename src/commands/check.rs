//! Checks requirements and a baseline, for CI.

use std::{
    fs,
    io::{self, Write},
};

use azimuth_domain::{Error, Result};
use azimuth_engine::Engine;
use azimuth_project::config::Requirement;
use azimuth_report::{
    check::{Baseline, Checked, Verdict, assertions, junit},
    doubts,
};

use super::deliver;
use crate::{
    analyses,
    arguments::{Gate, Inputs, PipelineOrder},
    inputs::open_project,
    terminal,
};

/// The worst verdict of any check.
pub fn check(inputs: &Inputs, order: &PipelineOrder, gate: &Gate) -> Result<Verdict> {
    let results = gate.junit.as_deref();
    if let Some(path) =
        results.filter(|path| !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xml")))
    {
        return Err(Error::new(path.display(), "JUnit results are XML", "end the name in .xml"));
    }
    let holds_something_else =
        |bytes: Vec<u8>| !bytes.is_empty() && !String::from_utf8_lossy(&bytes).contains("<testsuite");
    if let Some(path) = results.filter(|path| fs::read(path).is_ok_and(holds_something_else)) {
        return Err(Error::new(
            path.display(),
            "this file exists, and holds no test results",
            "choose another name for --junit",
        ));
    }
    let (suite, checks) = run(inputs, order, gate).or_else(|error| {
        // Results of an earlier run must not be taken for this one's.
        let checks = [Checked::new("", "the checks can run", Err(error.to_string()))];
        results.map(|path| deliver(Some(path), junit("azimuth", &checks).as_bytes())).transpose()?;
        Err(error)
    })?;
    let count = |verdict| checks.iter().filter(|check| check.verdict == verdict).count();
    let line = |check: &Checked| {
        let word = ["pass ", "FAIL ", "ERROR"][check.verdict as usize];
        let owner = if check.pipeline.is_empty() { String::new() } else { format!("{}: ", check.pipeline) };
        terminal::printable(&format!("{word} {owner}{}: {}\n", check.name, check.message))
    };
    let summary = format!(
        "{} passed, {} failed, {} could not be evaluated",
        count(Verdict::Passed),
        count(Verdict::Failed),
        count(Verdict::Error)
    );
    writeln!(io::stdout(), "{}{summary}", checks.iter().map(line).collect::<String>()).ok();
    results.map(|path| deliver(Some(path), junit(&suite, &checks).as_bytes())).transpose()?;
    Ok(checks.iter().map(|check| check.verdict).max().unwrap_or(Verdict::Error))
}

fn run(inputs: &Inputs, order: &PipelineOrder, gate: &Gate) -> Result<(String, Vec<Checked>)> {
    let mut requirements: Vec<Requirement> =
        gate.require.iter().map(|text| Requirement::parse(text, "--require")).collect::<Result<_>>()?;
    let baseline = gate.baseline.as_deref().map(Baseline::read).transpose()?;
    let engine = Engine::new(open_project(inputs, order, gate.junit.as_slice())?, &analyses::all());
    requirements.splice(..0, engine.project.config.parsed_requirements("the config, requirements")?);
    if requirements.is_empty() && baseline.is_none() && !gate.assertions {
        return Err(Error::new(
            "check",
            "there is nothing to check",
            "add --require 'accuracy>=0.9', --baseline FILE, --assertions, or requirements in the config",
        ));
    }
    let mut checks = Vec::new();
    terminal::with_progress(&engine, || {
        checks.extend(
            requirements.iter().flat_map(|requirement| azimuth_report::check::requirement(requirement, &engine)),
        );
        checks.extend(baseline.iter().flat_map(|baseline| baseline.check(&engine)));
    });
    if gate.assertions {
        checks.extend(assertions(&engine.project));
    }
    terminal::say_caveats(&engine)?;
    // A gate must not pass or fail on numbers that come from a misread.
    let confirmed = doubts(&engine).into_iter().filter(|doubt| doubt.confirmed);
    checks.splice(
        ..0,
        confirmed.map(|doubt| Checked::new(&doubt.pipeline, "the predictions are read rightly", Err(doubt.text))),
    );
    Ok((engine.project.config.name.clone(), checks))
}
