//! Doubts that touch one number and leave the others alone.

use crate::estimate::doubt::Doubt;
use crate::estimate::problem::{Output, Problem};
use crate::estimate::sample::{Answer, shortfall};
use crate::estimate::select::Selection;
use crate::stats::Interval;

/// A number, with the doubts that are about it alone.
#[derive(Clone)]
pub struct Finding {
    pub answer: Answer,
    pub doubts: Vec<Doubt>,
}

impl From<Answer> for Finding {
    fn from(answer: Answer) -> Self {
        Self { answer, doubts: Vec::new() }
    }
}

impl Finding {
    /// There is no number, for this reason.
    pub fn missing(doubt: Doubt) -> Self {
        Self { answer: Answer::exact(f64::NAN), doubts: vec![doubt] }
    }

    /// Doubts only whether the answer met the tolerance. For that, its run would have had to be
    /// `shortfall` times as long.
    pub fn of_precision(
        problem: &Problem,
        selection: &Selection,
        answer: Answer,
        shortfall: f64,
        name: impl Fn() -> String,
    ) -> Self {
        let pursued = problem.options.time.is_none()
            && !selection.is_hopeless()
            && !problem.watch.interrupted();
        let unmet =
            (pursued && shortfall > 1.0).then(|| Doubt::Imprecise { name: name(), shortfall });
        Self { answer, doubts: unmet.into_iter().collect() }
    }

    /// Also doubts an answer that rests on rare events.
    pub fn new(
        problem: &Problem,
        selection: &Selection,
        answer: Answer,
        shortfall: f64,
        name: impl Fn() -> String,
    ) -> Self {
        let rare = answer.doubt(&name).filter(|_| !selection.is_hopeless());
        let mut finding = Self::of_precision(problem, selection, answer, shortfall, name);
        finding.doubts.splice(0..0, rare);
        finding
    }
}

pub fn of_output(
    problem: &Problem,
    selection: &Selection,
    output: &Output,
    answer: Answer,
) -> Finding {
    if output.is_statistic() && !answer.best.value.is_finite() {
        return Finding::missing(Doubt::Undefined { name: output.name.clone() });
    }
    let shortfall = shortfall(problem, &answer);
    let mut finding = Finding::new(problem, selection, answer, shortfall, || output.name.clone());
    let Interval { value, half_width, .. } =
        finding.answer.best.interval(problem.options.confidence);
    let is_near_zero = (value.abs()..f64::INFINITY).contains(&half_width);
    if let Some(doubt @ Doubt::Imprecise { .. }) = finding.doubts.last_mut()
        && is_near_zero
        && problem.tolerance.absolute == 0.0
    {
        *doubt = Doubt::NearZero { name: output.name.clone(), half_width };
    }
    finding
}
