//! The choice of a shadow function: closed, truncated or fitted.

mod bounds;
mod cover;
mod early;
mod explore;
mod family;
mod given;
mod ladder;
mod targets;
#[cfg(test)]
mod tests;
mod truncate;

use std::f64::consts::SQRT_2;
use std::sync::Arc;

pub use cover::Starts;
pub use targets::Targets;

use self::ladder::Ladder;
use super::cost::{self, SECOND};
use super::doubt::Doubt;
use super::problem::{Budget, GivenShadow, Problem, Shadow};
use super::survey::{Pilot, Survey, absorption};
use crate::error::Result;
use crate::expr::Graph;
use crate::shadow::{Sample, Solver};

/// Before a run this long, a truncation is tried once more, at this share of its cost.
const LONG_RUN: f64 = 2.0 * SECOND;
const TRUNCATION_SHARE: f64 = 0.2;
/// A run that looks this many times dearer than was thought has met excursions that the pilot did
/// not. The second try's pilot takes this share of that run, so that the fits see them.
const BROKEN_PROMISE: f64 = 6.0;
const SECOND_PILOT: f64 = 0.1;

/// The shadow function, and the survey that it rests on.
pub struct Selection {
    pub survey: Survey,
    pub solver: Option<Arc<dyn Solver>>,
    /// Where short replicas start, if the solver was fitted before the paths mixed.
    pub starts: Option<Starts>,
    /// The solver holds all the mass, and some of it lies where the paths do not go.
    pub outruns_paths: bool,
    /// The states of a truncation that holds all the mass, weighted by their probabilities.
    pub distribution: Option<Sample>,
    /// The rough nanoseconds past which a run should give way to a second try with a longer pilot.
    pub limit: f64,
    pub doubts: Vec<Doubt>,
    /// There is no steady state in reach, so a tolerance is not worth pursuing.
    pub hopeless: bool,
    /// The species that can never change again.
    pub frozen: Vec<usize>,
}

impl Selection {
    /// Rough nanoseconds to fit the solver again and solve with it, or to solve twice.
    pub fn fit_cost(&self, problem: &Problem) -> f64 {
        let (states, functions) = self.solver.as_ref().map_or((0, 0), |solver| solver.fit_size());
        states as f64 * cost::fit_point(functions as f64, problem.network.reactions.len())
    }
}

/// A [`Selection`] in the making. Its pilot is its way to more samples.
pub struct Selector {
    pilot: Pilot,
    given: GivenShadow,
    solver: Option<Arc<dyn Solver>>,
    starts: Option<Starts>,
    limit: f64,
    /// The last truncation that was tried, as a distribution, if it holds all the mass.
    distribution: Option<Sample>,
    /// The last truncation that was tried put much of its mass near this unvisited state.
    hidden_mode: Option<Vec<f64>>,
    doubts: Vec<Doubt>,
    hopeless: bool,
}

impl Selector {
    pub fn survey(&self) -> &Survey {
        self.pilot.survey()
    }

    /// Runs the pilot until it settles, or until a shadow function makes that needless. `targets` is
    /// about how many functions will need a shadow.
    pub fn explore(
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        targets: usize,
    ) -> Result<Self> {
        let given = GivenShadow::new(problem, graph)?;
        let pilot = Pilot::start(problem, graph, budget)?;
        let mut selector = Self {
            pilot,
            solver: problem.closed.clone(),
            starts: None,
            limit: f64::INFINITY,
            distribution: None,
            doubts: Vec::new(),
            hopeless: false,
            hidden_mode: None,
            given,
        };
        selector.run_pilot(problem, graph, budget, targets)?;
        Ok(selector)
    }

    /// Whether the solver holds wherever there is mass, so that paths need not mix.
    fn is_complete(&self) -> bool {
        self.solver.as_ref().is_some_and(|solver| solver.is_complete())
    }

    /// Finds the shadow function that the options ask for.
    pub fn select(
        mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        targets: &Targets,
    ) -> Result<Selection> {
        problem.watch.enter("fit");
        let halt = || problem.watch.halted();
        match &problem.options.shadow {
            _ if self.solver.is_some() || self.hopeless || halt() => {}
            Shadow::None => {}
            Shadow::Basis(basis) => {
                let pilot = (&mut self.pilot, &mut *budget);
                self.solver = Some(given::fit(&self.given, problem, graph, pilot, basis)?);
            }
            Shadow::Truncation { .. } => {
                self.truncate_as_asked(problem, graph, targets.functions)?
            }
            Shadow::Auto if self.survey().unsettled.is_some() => {}
            Shadow::Auto => {
                let left = budget.time(self.survey().event_cost);
                let wanted = problem.setback.map_or(0.0, |cost| SECOND_PILOT * cost.min(left));
                // A round doubles what was spent, so this ends near the aim and not always past it.
                while SQRT_2 * self.pilot.spent < wanted && self.pilot.may_go_on(problem, budget) {
                    self.pilot.enlarge(problem, graph, budget)?;
                }
                let (solver, remaining) =
                    Ladder::new(problem, targets).climb(graph, &mut self.pilot, budget)?;
                let limit = (BROKEN_PROMISE * (remaining + self.pilot.spent)).max(2.0 * LONG_RUN);
                if solver.is_some() && problem.setback.is_none() && limit < left {
                    self.limit = limit;
                }
                self.solver = solver;
                if remaining > LONG_RUN {
                    self.truncate(
                        problem,
                        graph,
                        budget,
                        (TRUNCATION_SHARE * remaining, targets.if_complete),
                    );
                }
            }
        }
        if halt() && !self.is_complete() {
            (self.solver, self.starts) = (None, None);
        }
        let frozen = problem.network.frozen(graph, self.survey().sample.state(0));
        self.note_doubts(problem, graph);
        problem.watch.enter("run");
        let unvisited = self.hidden_mode.is_some() || !self.survey().is_settled();
        Ok(Selection {
            outruns_paths: self.is_complete() && unvisited,
            survey: self.pilot.into_survey(),
            solver: self.solver,
            distribution: self.distribution,
            starts: self.starts,
            limit: self.limit,
            doubts: self.doubts,
            hopeless: self.hopeless,
            frozen,
        })
    }

    fn note_doubts(&mut self, problem: &Problem, graph: &mut Graph) {
        let survey = self.pilot.survey();
        if self.hopeless {
            return;
        }
        let extinction = absorption::possible(problem, graph, &survey.states[0], &survey.strays);
        if !self.is_complete() && self.starts.is_none() {
            if let Some(doubt) = &survey.unsettled {
                self.doubts.extend((!problem.watch.halted()).then(|| doubt.clone()));
                self.doubts.push(if problem.watch.halted() {
                    problem.watch.why_halted()
                } else {
                    Doubt::PilotGaveUp
                });
                self.hopeless = true;
            } else if let (None, Some(state)) =
                (&extinction, self.hidden_mode.as_ref().or(survey.strays.first()))
            {
                self.doubts
                    .push(Doubt::UnvisitedMode { state: problem.network.describe(state, &[]) });
            }
        }
        self.doubts.extend(extinction);
    }
}
