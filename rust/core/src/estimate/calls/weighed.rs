//! Means and distributions by splitting, where paths seldom switch between modes.

use super::means::Measured;
use super::modes;
use crate::estimate::diagnose::{Finding, Verdict};
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::results::{Checkpoint, Mode};
use crate::estimate::sample::{self, Answer, shortfall, worst_shortfall};
use crate::estimate::split::{Measurement, Splitting};
use crate::expr::{Graph, Node};

/// None if the call was halted before splitting had a result.
pub fn means(
    problem: &mut Problem,
    graph: &mut Graph,
    budget: &mut Budget,
    mut splitting: Splitting,
) -> Option<Measured> {
    problem.recentre(graph, &splitting.sample());
    let (problem, mut history) = (&*problem, Vec::new());
    let found = splitting.measure(problem, graph, budget, (&problem.outputs, true), |found| {
        let answers = sample::outputs(problem, &found.answers);
        let estimates =
            answers.iter().map(|answer| answer.estimate(problem.options.confidence, false));
        history.push(Checkpoint { time: found.report.time, estimates: estimates.collect() });
        let is_shaky =
            answers.iter().any(|answer| !answer.unseen && answer.doubt(String::new).is_some());
        worst_shortfall(problem, &answers).max(if is_shaky { 2.0 } else { 0.0 })
    })?;
    let findings = findings(problem, &found);
    let (modes, verdict) = judged(problem, graph, found);
    for part in &mut history {
        for (estimate, whole) in part.estimates.iter_mut().zip(&findings) {
            estimate.reliable = verdict.shared_doubts(whole).is_empty() && whole.doubts.is_empty();
        }
    }
    Some(Measured { findings, history, modes, verdict })
}

/// The means of indicators. One that no path met may be as likely as one look in all of a mode's.
pub fn probabilities(
    problem: &Problem,
    graph: &mut Graph,
    budget: &mut Budget,
    (mut splitting, indicators): (Splitting, &[Node]),
) -> Option<(Vec<Answer>, Vec<Mode>, Verdict)> {
    let allowing = |found: &Measurement| {
        let likeliest = found.answers.iter().map(|answer| answer.best.value).fold(0.0, f64::max);
        let each = found
            .answers
            .iter()
            .map(|answer| answer.best.clone().with_unseen(likeliest, found.samples));
        each.map(|probability| Answer::verified(probability, None, false)).collect::<Vec<_>>()
    };
    let wanted = |found: &Measurement| worst_shortfall(problem, &allowing(found));
    let found = splitting.measure(problem, graph, budget, (indicators, false), wanted)?;
    let answers = allowing(&found);
    let (modes, verdict) = judged(problem, graph, found);
    Some((answers, modes, verdict))
}

/// By output.
pub fn findings(problem: &Problem, found: &Measurement) -> Vec<Finding> {
    let answers = problem.asked.outputs.iter().zip(sample::outputs(problem, &found.answers));
    let findings = answers.map(|(output, answer)| match answer.best.value.is_finite() {
        true => finding(problem, answer, true, || output.name.clone()),
        false => Finding::missing(Doubt::Undefined { name: output.name.clone() }),
    });
    findings.collect()
}

/// Doubts a number that missed the tolerance, and if it is `strict` one that rests on rare events.
pub fn finding(
    problem: &Problem,
    answer: Answer,
    strict: bool,
    name: impl Fn() -> String,
) -> Finding {
    let shortfall = shortfall(problem, &answer);
    with_shortfall(problem, (answer, shortfall), strict, name)
}

pub fn with_shortfall(
    problem: &Problem,
    (answer, shortfall): (Answer, f64),
    strict: bool,
    name: impl Fn() -> String,
) -> Finding {
    let is_pursued = answer.best.ties.evidence.is_some() && !problem.watch.interrupted();
    let rare = answer.doubt(&name).filter(|_| strict && is_pursued);
    let unmet =
        (is_pursued && shortfall > 1.0).then(|| Doubt::Imprecise { name: name(), shortfall });
    Finding { answer, doubts: rare.into_iter().chain(unmet).collect() }
}

pub fn judged(problem: &Problem, graph: &mut Graph, found: Measurement) -> (Vec<Mode>, Verdict) {
    let (Measurement { modes, doubts, mut report, .. }, species) =
        (found, problem.initial_state.len());
    let modes = modes::listed(problem, graph, (&Vec::from_iter(0..species), modes), &mut report);
    (modes, Verdict::of_report(problem, report, doubts))
}
