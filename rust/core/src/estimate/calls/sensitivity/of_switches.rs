//! Derivatives of means that come from splitting. The split paths run on at a step to each side of
//! each parameter, which shows how it moves the rates of switching and the means within the modes.

use super::table::assemble;
use crate::estimate::calls::weighed::{self, with_shortfall};
use crate::estimate::diagnose::Finding;
use crate::estimate::doubt::Doubt;
use crate::estimate::parameter::Parameter;
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::results::Sensitivities;
use crate::estimate::sample::{self, Answer};
use crate::estimate::split::{FIRST_GROWTH, Measurement, Splitting};
use crate::expr::Graph;

/// The relative step, unless one is given. It is wide, since a rate is known only to a few percent.
const STEP: f64 = 0.05;
/// A run is given this many burn-ins, if the budget has them, even if later parameters then get none.
const FAIR_RUN: f64 = 2.0 * FIRST_GROWTH;

/// None if the call was halted before splitting had a result.
pub fn sensitivities(
    problem: &mut Problem,
    graph: &mut Graph,
    budget: &mut Budget,
    (mut splitting, parameters): (Splitting, &[Parameter]),
) -> Option<Sensitivities> {
    problem.recentre(graph, &splitting.sample());
    let moved =
        parameters.iter().filter(|one| refusal(one).is_none() && one.reaches.contains(&true));
    let mut runs = Runs { splitting: &mut splitting, budget, left: 1 + 2 * moved.count() };
    let centre = runs.measure(problem, graph, 1.0)?;
    let means = weighed::findings(problem, &centre);

    let (mut columns, mut methods) = (Vec::new(), Vec::new());
    for parameter in parameters {
        let column = match refusal(parameter).or(centre.doubts.first().cloned()) {
            Some(doubt) => Err(doubt),
            None => runs.column(problem, graph, parameter, &centre),
        };
        methods.push(if column.is_ok() { "splitting" } else { "none" });
        columns.push(column.unwrap_or_else(|doubt| vec![Finding::missing(doubt); means.len()]));
    }
    let (_, mut verdict) = weighed::judged(problem, graph, centre);
    verdict.report.events = problem.watch.events();
    Some(assemble(parameters, methods, (&means, &columns), verdict))
}

/// Why a parameter cannot be moved.
fn refusal(parameter: &Parameter) -> Option<Doubt> {
    let cause = "the modes are weighed by splitting, which cannot move a total, a copy number or a \
        parameter at 0";
    let is_fixed = parameter.whole.is_some() || parameter.value == 0.0;
    parameter.doubt.clone().or_else(|| is_fixed.then(|| parameter.failure(cause)))
}

struct Runs<'a> {
    splitting: &'a mut Splitting,
    budget: &'a mut Budget,
    /// The number of runs that the budget must still pay for.
    left: usize,
}

impl Runs<'_> {
    /// Runs on at the problem's present values, to a `share` of the tolerance.
    fn measure(&mut self, problem: &Problem, graph: &mut Graph, share: f64) -> Option<Measurement> {
        let fair = FAIR_RUN / self.splitting.burn_ins(self.budget);
        let most = 1.0 / self.left.min(2) as f64;
        let mut own = self.budget.split_off(fair.clamp(1.0 / self.left as f64, most));
        self.left -= 1;
        let wanted = |found: &Measurement| {
            let each = sample::outputs(problem, &found.answers).into_iter().map(|answer| {
                let allowed = share * problem.tolerance.at(answer.best.value);
                answer.shortfall(problem.options.confidence, allowed)
            });
            each.fold(0.0, f64::max)
        };
        let found =
            self.splitting.measure(problem, graph, &mut own, (&problem.outputs, true), wanted);
        self.budget.take_back(own);
        found
    }

    /// Leaves the problem as it was.
    fn side(
        &mut self,
        problem: &mut Problem,
        graph: &mut Graph,
        (parameter, shift): (&Parameter, f64),
    ) -> Option<Measurement> {
        let mut values = problem.reduced.model.values.clone();
        values[parameter.index] += shift;
        let network = problem.reduced.network(graph, &values);
        let outputs = problem.reduced.bind(graph, &problem.formulas, &values);
        let network = std::mem::replace(&mut problem.network, network);
        let outputs = std::mem::replace(&mut problem.outputs, outputs);
        let adapted = self.splitting.adapt(problem, graph, self.budget);
        let share = (shift / parameter.value).abs();
        let found = adapted.and_then(|()| self.measure(problem, graph, share));
        (problem.network, problem.outputs) = (network, outputs);
        found
    }

    /// The derivatives of the functions' means, and the doubts about the runs that gave them.
    fn slopes(
        &mut self,
        problem: &mut Problem,
        graph: &mut Graph,
        parameter: &Parameter,
        centre: &Measurement,
    ) -> Result<(Vec<Answer>, Vec<Doubt>), Doubt> {
        if !parameter.reaches.contains(&true) {
            return Ok((vec![Answer::exact(0.0); centre.answers.len()], Vec::new()));
        }
        let step = problem.options.step.unwrap_or(STEP) * parameter.scale;
        if self.splitting.burn_ins(self.budget) < 2.0 * FIRST_GROWTH {
            return Err(parameter.failure(
                "the budget was too small to split paths at other values of it; name fewer \
                 parameters, or raise max_events",
            ));
        }
        let mut side = |shift| {
            self.side(problem, graph, (parameter, shift)).ok_or_else(|| {
                match problem.watch.halted() {
                    true => problem.watch.why_halted(),
                    false => parameter
                        .failure("split paths found no steady flow at a step from its value"),
                }
            })
        };
        let sides = [side(-step)?, side(step)?];
        let doubts = sides.iter().flat_map(|side| &side.doubts).map(|doubt| Doubt::Moved {
            parameter: parameter.name.clone(),
            doubt: Box::new(doubt.clone()),
        });
        Ok((centre.slopes(&sides, step), doubts.collect()))
    }

    fn column(
        &mut self,
        problem: &mut Problem,
        graph: &mut Graph,
        parameter: &Parameter,
        centre: &Measurement,
    ) -> Result<Vec<Finding>, Doubt> {
        let (slopes, doubts) = self.slopes(problem, graph, parameter, centre)?;
        let slopes = sample::output_derivatives(problem, parameter.index, &centre.answers, &slopes);
        let means = sample::outputs(problem, &centre.answers);
        let judge = |(output, (slope, mean)): (usize, (Answer, Answer))| {
            let allowed = problem.tolerance.at(mean.best.value) / parameter.scale;
            let shortfall = slope.shortfall(problem.options.confidence, allowed);
            let name = || parameter.label(problem, output);
            let mut found = with_shortfall(problem, (slope, shortfall), true, name);
            found.doubts.extend(doubts.iter().cloned());
            found
        };
        Ok(slopes.into_iter().zip(means).enumerate().map(judge).collect())
    }
}
