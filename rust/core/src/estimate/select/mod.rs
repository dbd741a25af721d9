//! The choice of a shadow function: closed, truncated or fitted.

mod bounds;
mod cover;
mod early;
mod explore;
mod family;
mod given;
mod ladder;
mod rays;
mod search;
mod switch;
mod targets;
#[cfg(test)]
mod tests;
mod truncate;

use std::f64::consts::SQRT_2;
use std::sync::Arc;

pub use cover::{FARTHEST_MEAN, Starts};
pub use targets::Targets;

use self::ladder::Ladder;
use super::cost::{self, WAIT};
use super::doubt::Doubt;
use super::problem::{Budget, GivenShadow, Problem, Shadow};
use super::split::Splitting;
use super::survey::{Coverage, Outlook, Pilot, Survey, absorption};
use crate::error::Result;
use crate::expr::Graph;
use crate::shadow::{Sample, Solver};

/// Before a run that takes over a `WAIT`, a truncation is tried once more, at this share of its
/// cost.
const TRUNCATION_SHARE: f64 = 0.2;
/// A run that looks this many times costlier than was thought has met excursions that the pilot did
/// not. The second try's pilot takes this share of that run, so that the fits see them.
const BROKEN_PROMISE: f64 = 6.0;
const SECOND_PILOT: f64 = 0.1;

/// What the paths of a run can claim, before the run is judged itself.
pub enum Route {
    /// The pilot settled, and no mode is known that it missed.
    Long,
    /// Replicas that have not mixed cover the stationary distribution.
    Short(Box<Starts>),
    /// The paths can claim nothing, for these reasons.
    Unsettled(Vec<Doubt>),
}

/// The shadow function, and the survey that it rests on.
pub struct Selection {
    pub survey: Survey,
    pub solver: Option<Arc<dyn Solver>>,
    pub route: Route,
    pub outlook: Outlook,
    /// The states of a truncation that holds all the mass, weighted by their probabilities.
    pub distribution: Option<Sample>,
    /// The rough nanoseconds past which a run should give way to a second try with a longer pilot.
    pub limit: f64,
    /// A doubt about extinction, which applies to every number, exact or not.
    pub absorption: Option<Doubt>,
    /// The species that can never change again.
    pub frozen: Vec<usize>,
}

impl Selection {
    /// Whether the solver gives the means by itself.
    pub fn is_exact(&self) -> bool {
        self.solver.as_ref().is_some_and(|solver| solver.is_complete())
    }

    /// Whether no run can earn an interval, so that a tolerance is not worth pursuing.
    pub fn is_hopeless(&self) -> bool {
        matches!(self.route, Route::Unsettled(_)) && !self.is_exact()
    }

    pub fn starts(&self) -> Option<&Starts> {
        match &self.route {
            Route::Short(starts) => Some(starts),
            _ => None,
        }
    }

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
    outlook: Outlook,
    limit: f64,
    /// The last truncation that was tried, as a distribution, if it holds all the mass.
    distribution: Option<Sample>,
    /// The last truncation that was tried put much of its mass near this unvisited state.
    hidden_mode: Option<Vec<f64>>,
    /// The pilot has died out, or a truncation shows that the network leaves its states for good.
    absorbed: Option<Doubt>,
    /// Splitting, which takes the place of a selection, and the cost of the pilot past which it is
    /// next tried.
    pub splitting: Option<Splitting>,
    next_splitting: f64,
    /// Several modes are known, and splitting could not weigh them.
    is_unweighed: bool,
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
        let mut selector = Self::new(problem, graph, budget)?;
        match selector.run_pilot(problem, graph, budget, (targets, true)) {
            Err(_) if selector.pilot.is_warm() => {
                problem.watch.log(
                    "A rate was invalid after a warm start, which may have been out of reach. \
                     So the pilot starts again from the initial state.",
                );
                problem.watch.recover();
                selector = Self::new(problem, graph, budget)?;
                selector.run_pilot(problem, graph, budget, (targets, false))?;
            }
            ended => ended?,
        }
        Ok(selector)
    }

    fn new(problem: &Problem, graph: &mut Graph, budget: &mut Budget) -> Result<Self> {
        let given = GivenShadow::new(problem, graph)?;
        let pilot = Pilot::start(problem, graph, budget)?;
        Ok(Self {
            pilot,
            solver: problem.closed.clone(),
            starts: None,
            outlook: Outlook::default(),
            limit: f64::INFINITY,
            distribution: None,
            absorbed: None,
            hidden_mode: None,
            splitting: None,
            next_splitting: 0.0,
            is_unweighed: false,
            given,
        })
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
            _ if self.solver.is_some() || self.absorbed.is_some() || halt() => {}
            _ if targets.nodes.is_empty() => {}
            Shadow::None => {}
            Shadow::Basis(basis) if !self.survey().allows_degree(basis.degree) => {
                problem.watch.log("The basis is not used, since states that are seldom seen could decide its mean.");
            }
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
                let limit = (BROKEN_PROMISE * (remaining + self.pilot.spent)).max(2.0 * WAIT);
                if solver.is_some() && problem.setback.is_none() && limit < left {
                    self.limit = limit;
                }
                self.solver = solver;
                if remaining > WAIT {
                    self.truncate(
                        problem,
                        graph,
                        budget,
                        (TRUNCATION_SHARE * remaining, targets.if_complete),
                        None,
                    );
                }
            }
        }
        if halt() && !self.is_complete() {
            (self.solver, self.starts) = (None, None);
        }
        let frozen = problem.network.frozen(graph, self.survey().sample.state(0));
        let Survey { states, strays, .. } = self.pilot.survey();
        let absorption = (self.absorbed.clone())
            .or_else(|| absorption::possible(problem, graph, &states[0], strays));
        let route = self.route(problem, absorption.is_some());
        if matches!(route, Route::Long) && !self.is_complete() {
            let coverage = Coverage::of_long_paths(self.survey());
            self.outlook = self.pilot.outlook(problem, graph, budget, &coverage);
        }
        let name = self.solver.as_ref().map_or("none".into(), |solver| solver.describe());
        problem.watch.log(format!("The shadow function is: {name}."));
        problem.watch.enter("run");
        Ok(Selection {
            survey: self.pilot.into_survey(),
            solver: self.solver,
            route,
            outlook: self.outlook,
            distribution: self.distribution,
            limit: self.limit,
            absorption,
            frozen,
        })
    }

    /// If the network `can_die`, the state in which it has is no unvisited mode. The paths then
    /// describe it for as long as it lives.
    fn route(&mut self, problem: &Problem, can_die: bool) -> Route {
        let (survey, watch) = (self.pilot.survey(), &problem.watch);
        if let Some(starts) = self.starts.take() {
            return Route::Short(Box::new(starts));
        }
        let missed = self.hidden_mode.as_ref().or(survey.strays.first()).filter(|_| !can_die);
        Route::Unsettled(match (&survey.unsettled, missed) {
            _ if self.absorbed.is_some() => Vec::new(),
            (Some(_), _) if watch.halted() => vec![watch.why_halted()],
            (Some(doubt), _) => vec![doubt.clone(), Doubt::PilotGaveUp],
            (None, Some(state)) => {
                let unvisited =
                    Doubt::UnvisitedMode { state: problem.network.describe(state, &[]) };
                std::iter::once(unvisited)
                    .chain(self.is_unweighed.then_some(Doubt::Unweighed))
                    .collect()
            }
            (None, None) => return Route::Long,
        })
    }
}
