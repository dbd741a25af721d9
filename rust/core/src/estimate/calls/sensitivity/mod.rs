//! Derivatives of stationary means by parameters.

mod choice;
mod columns;
mod differences;
mod of_switches;
mod own_runs;
mod poisson;
mod schedule;
mod scores;
mod separate;
mod table;
mod wide_steps;

use std::borrow::Cow;

use self::schedule::Schedule;
use super::means::add_deterministic;
use super::{Try, with_second_try};
use crate::error::{Result, quoted, require};
use crate::estimate::parameter::{Named, Parameter, Route};
use crate::estimate::problem::{Budget, Options, Problem, Tolerance};
use crate::estimate::results::Sensitivities;
use crate::estimate::select::{Selector, Targets};
use crate::expr::Graph;
use crate::network::Model;

/// Looser than for means, since a derivative has far more variance.
const DEFAULT_RTOL: f64 = 1e-2;
/// Each pair of an output and a parameter takes a solve, and three sums in every batch.
const MOST_PAIRS: usize = 20_000;

/// The derivative of each output's stationary mean, or of its statistic, by each parameter. A
/// species among the parameters stands for its initial amount. By a total amount or a copy number,
/// it is a difference of whole molecules. A parameter whose own runs fail is NaN, with a warning.
///
/// # Errors
/// As for [`steady_state`](crate::steady_state); also if [`Method::Poisson`](crate::Method::Poisson)
/// is asked for a parameter that it cannot serve.
pub fn sensitivity(
    model: &Model,
    outputs: &[&str],
    parameters: &[&str],
    options: &Options,
) -> Result<Sensitivities> {
    options.install(|| {
        require!(!parameters.is_empty(), "there is no parameter to differentiate by");
        let pairs = outputs.len() * parameters.len();
        require!(
            pairs <= MOST_PAIRS,
            "{pairs} pairs of output and parameter are past the limit of {MOST_PAIRS}; name fewer"
        );
        let tolerance = Tolerance {
            relative: options.rtol.unwrap_or(DEFAULT_RTOL),
            absolute: options.atol.unwrap_or(0.0),
        };
        let (model, named) = resolve(model, parameters)?;
        let (mut problem, mut graph) = Problem::new(&model, outputs, options, tolerance)?;
        problem.ask_for_means(&mut graph, &named.iter().map(|one| one.index).collect::<Vec<_>>());
        let mut budget = Budget::new(options);
        let mut found = with_second_try(&mut problem, |problem| {
            stages(problem, &mut graph, &mut budget, outputs, named.clone())
        })?;
        add_deterministic(&problem, &mut found.means);
        Ok(found)
    })
}

fn stages(
    problem: &mut Problem,
    graph: &mut Graph,
    budget: &mut Budget,
    texts: &[&str],
    named: Vec<Named>,
) -> Try<Sensitivities> {
    let functions = problem.outputs.len() * (1 + named.len());
    let mut selector = Selector::explore(problem, graph, budget, functions)?;
    problem.recentre(graph, &selector.survey().sample);

    let fates = selector.may_have_fates(problem, graph);
    let mut parameters = Parameter::analyse(problem, (selector.survey(), fates), graph, named);
    if let Some(splitting) = selector.splitting.take()
        && let Some(found) =
            of_switches::sensitivities(problem, graph, budget, (splitting, &parameters))
    {
        return Ok(Ok(found));
    }
    let routes = parameters.iter().map(|parameter| parameter.route(problem));
    let mut routes: Vec<Route> = routes.collect::<Result<_>>()?;
    let scored = parameters.iter().filter(|parameter| parameter.whole.is_none());
    let amplification = scored.map(|p| p.amplification(selector.survey())).fold(1.0, f64::max);
    let targets = Targets {
        functions,
        if_complete: functions,
        amplification,
        ..Targets::new(graph, &problem.outputs)
    };
    let selection = selector.select(problem, graph, budget, &targets)?;
    for (parameter, route) in parameters.iter_mut().zip(&mut routes) {
        if parameter.is_beyond(&selection) {
            *route = Route::Nowhere;
        }
    }
    let (selection, parameters) = (&selection, &parameters);
    let solver = selection.solver.as_ref();
    let solutions = solver.map(|of| of.solve(graph, &problem.outputs, &|| problem.watch.halted()));
    let solutions = solutions.transpose()?;
    let schedule = Schedule { problem, selection, solutions, texts, parameters, routes };
    let wide = schedule.choose_wide(graph, budget);
    schedule.carry_out(graph, budget, wide)
}

/// Finds each name in the model, which gains a parameter for each species among them.
fn resolve<'a>(model: &'a Model, names: &[&str]) -> Result<(Cow<'a, Model>, Vec<Named>)> {
    let (mut species, mut named) = (Vec::new(), Vec::new());
    for &name in names {
        let (index, value) = if model.is_species(name) {
            species.push(name);
            (model.values.len() + species.len() - 1, model.evaluate(&[name])?[0])
        } else {
            model.parameter_index(name).map(|index| (index, model.values[index]))?
        };
        named.push(Named { index, name: quoted(name), value });
    }
    if species.is_empty() {
        return Ok((Cow::Borrowed(model), named));
    }
    Ok((Cow::Owned(model.with_added_amounts(&species)?), named))
}
