//! The automatic basis: ever larger candidates, fitted on half of the pilot and judged on the other
//! half by the time that they would need to reach the tolerance.

use std::sync::Arc;

use super::family::{Family, LOCAL_POINTS, Trials};
use super::targets::{Rung, Targets};
use crate::Result;
use crate::estimate::cost::{self, INSTANT, SECOND, WAIT};
use crate::estimate::doubt::roughly;
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::survey::{Pilot, Survey};
use crate::expr::{Graph, Node};
use crate::shadow::{Fit, Solver};
use crate::tasks;

const RUNGS: [(usize, usize); 6] = [(1, 32), (2, 36), (3, 96), (4, 224), (6, 500), (8, 1000)];
/// Up to this degree, a rung that costs only an `INSTANT` is always tried.
const LOW_DEGREE: usize = 2;
/// A rung may cost this share of the run that remains, and all rungs this share of a plain run.
const RUNG_SHARE: f64 = 0.5;
const LADDER_SHARE: f64 = 0.25;
/// No run is much shorter than this many relaxation times, however good the fit.
const SHORTEST_RUN: f64 = 600.0;
/// A margin keeps the noise of the comparison from favouring the more complex.
const MARGIN: f64 = 0.8;
/// A variant that needs this many times as long as the best is dropped.
const FAR_BEHIND: f64 = 3.0;
/// Past the low degrees, fits are costly, and only so many variants go on.
const FINALISTS: usize = 2;
/// The other families join in at this degree, if the run would take over a `WAIT` without them.
const JOINING_DEGREE: usize = 3;
/// With fewer species, monomials hold the slow coordinates too. With more, centres are too sparse.
const FEWEST_FOR_SLOW: usize = 4;
const MOST_FOR_LOCAL: usize = 24;
/// A fit takes this many states and independent samples for each function, or a multiple of them.
pub const POINTS_PER_FUNCTION: f64 = 40.0;
const SAMPLES_PER_FUNCTION: f64 = 4.0;
/// A cycle goes through all its states many times before it forgets its phase.
const SAMPLES_ON_A_CYCLE: f64 = 0.25;
const FEWEST_POINTS: f64 = 4096.0;
/// With more species than this, linear terms are most of any basis, and do tell variants apart.
const MANY_SPECIES: usize = 64;
/// A brief run of fixed length is worth fits of this many times its cost, up to about a second.
const BRIEF_RUN_WORTH: f64 = 32.0;
/// A shadow with this share of its target's variance is constant but for rounding.
const ROUNDING: f64 = 1e-20;

struct Candidate {
    solver: Option<Arc<dyn Solver>>,
    /// Rough nanoseconds to the tolerance.
    cost: f64,
}

/// What the fits of one rung take.
struct Effort {
    /// The states to fit on, and the independent samples that they should hold.
    points: usize,
    independent: f64,
    /// The pilot has too few of them.
    enlarges: bool,
    /// Rough nanoseconds for the fits, and for them with the pilot's growth.
    fits: f64,
    price: f64,
}

pub struct Ladder<'a> {
    problem: &'a Problem<'a>,
    targets: &'a Targets,
    compared: Vec<Node>,
    variants: Vec<(Family, Fit)>,
}

impl<'a> Ladder<'a> {
    pub fn new(problem: &'a Problem, targets: &'a Targets) -> Self {
        let variants = [Family::Counts, Family::Roots]
            .into_iter()
            .flat_map(|family| [(family, Fit::Galerkin), (family, Fit::LeastSquares)]);
        Self {
            problem,
            targets,
            compared: targets.compared(&targets.nodes),
            variants: variants.collect(),
        }
    }

    /// The best solver, and the rough nanoseconds that a run with it will take.
    pub fn climb(
        mut self,
        graph: &mut Graph,
        pilot: &mut Pilot,
        budget: &mut Budget,
    ) -> Result<(Option<Arc<dyn Solver>>, f64)> {
        let (problem, event_cost) = (self.problem, pilot.survey().event_cost);
        let plain = self.cost(graph, pilot.survey(), None, &self.compared);
        let mut best = Candidate { solver: None, cost: plain };
        let (mut spent, mut size, mut setbacks) = (0.0, 0, 0);
        for (degree, most) in RUNGS {
            let (rung, survey) = (Rung { degree, most }, pilot.survey());
            let remaining = self.run_cost(survey, best.cost).min(budget.time(event_cost));
            let next_size = self.targets.monomials(graph, problem, survey, false, rung).len();
            if next_size == size || !survey.allows_degree(degree) {
                continue;
            }
            size = next_size;
            if degree == JOINING_DEGREE && remaining > WAIT {
                self.add_families();
            }
            let effort = self.effort(pilot, (degree, size), remaining);
            let free = if degree <= LOW_DEGREE { INSTANT } else { 0.0 };
            let worthwhile = effort.price < RUNG_SHARE * remaining + free
                && spent + effort.price < LADDER_SHARE * self.run_cost(survey, plain) + free;
            let at_the_floor =
                degree > LOW_DEGREE && remaining < SHORTEST_RUN * survey.relaxation * event_cost;
            if !worthwhile || at_the_floor || best.cost == 0.0 || problem.watch.halted() {
                break;
            }
            spent += effort.price;
            budget.spend_time(effort.fits);
            if effort.enlarges {
                pilot.gather(problem, graph, budget, 2 * effort.points, effort.independent)?;
            }
            let tried = self.try_out(graph, pilot.survey(), rung, effort.points);
            if let Some((Candidate { solver: Some(solver), cost }, _)) = &tried {
                problem.watch.log(format!(
                    "With {}, the run would take about {} s, against {} s for the best so far.",
                    solver.describe(),
                    roughly(cost / SECOND),
                    roughly(best.cost / SECOND)
                ));
            }
            match tried.filter(|(candidate, _)| candidate.cost < MARGIN * best.cost) {
                Some((candidate, own)) => (best, *graph, setbacks) = (candidate, own, 0),
                None => setbacks += 1,
            }
            if setbacks >= 2 && degree > JOINING_DEGREE - usize::from(!self.has(Family::Local)) {
                break;
            }
        }
        Ok((best.solver, self.run_cost(pilot.survey(), best.cost).min(budget.time(event_cost))))
    }

    fn has(&self, family: Family) -> bool {
        self.variants.iter().any(|variant| variant.0 == family)
    }

    fn add_families(&mut self) {
        let species = self.problem.conservation.independent.len();
        let local = self.problem.oscillates() && species <= MOST_FOR_LOCAL;
        let slow = species >= FEWEST_FOR_SLOW && (!local || self.problem.fixed_point().is_some());
        if local || slow {
            self.variants.truncate(2);
        }
        self.variants.extend(local.then_some((Family::Local, Fit::Galerkin)));
        self.variants.extend(slow.then_some((Family::Slow, Fit::Galerkin)));
    }

    /// The best candidate of a rung, with the copy of the graph that it was built on.
    fn try_out(
        &mut self,
        graph: &mut Graph,
        survey: &Survey,
        rung: Rung,
        points: usize,
    ) -> Option<(Candidate, Graph)> {
        let mut trials = Trials::new(graph, self.problem, survey, points)?;
        if self.has(Family::Slow) {
            trials.find_slow(graph, &self.compared);
        }
        let tried = tasks::each(&self.variants, |&variant| {
            let mut own = graph.clone();
            let fitted = trials.fit(&mut own, (self.targets, &self.compared), variant, rung)?;
            if trials.contradicts(&own, &self.compared, &fitted.shadowed) {
                return None;
            }
            let cost = self.cost(&own, survey, Some(&trials), &fitted.shadowed);
            Some((variant, Candidate { solver: Some(fitted.solver), cost }, own))
        });
        let mut tried: Vec<_> = tried.into_iter().flatten().collect();
        tried.sort_by(|a, b| a.1.cost.total_cmp(&b.1.cost));
        // Linear terms say little about a variant.
        if rung.degree > 1 || self.problem.conservation.independent.len() > MANY_SPECIES {
            let kept = if rung.degree > LOW_DEGREE { FINALISTS } else { tried.len() };
            let close = tried.iter().enumerate().filter(|(rank, (variant, candidate, _))| {
                // Local functions cost several times as much to fit, so they are kept only while
                // they are the best.
                let kept = if variant.0 == Family::Local { 1 } else { kept };
                *rank < kept && candidate.cost <= FAR_BEHIND * tried[0].1.cost
            });
            self.variants = close.map(|(_, trial)| trial.0).collect();
        }
        tried.into_iter().next().map(|(_, candidate, own)| (candidate, own))
    }

    /// The further off the tolerance, the more data a fit is worth.
    fn effort(&self, pilot: &Pilot, (degree, size): (usize, usize), remaining: f64) -> Effort {
        /// Data beyond the least may cost this share of the run, and be this many times as much.
        const SPARE_SHARE: f64 = 0.1;
        const MOST_PLENTY: f64 = 8.0;
        /// Rounds that double up to some size cost up to this many of that size.
        const DOUBLING: f64 = 4.0;
        let (survey, reactions) = (pilot.survey(), self.problem.network.reactions.len());
        let (size, round) =
            (size as f64, pilot.cost_of_round(survey.replicas(), survey.length as f64));
        let point_cost = self.variants.len() as f64 * cost::fit_point(size, reactions);
        let spare = SPARE_SHARE * survey.fixed_run_cost(self.problem).unwrap_or(remaining);
        let most = if degree <= LOW_DEGREE { 1.0 } else { MOST_PLENTY };
        let least = POINTS_PER_FUNCTION * size;
        let plenty = (spare / (least * point_cost).max(round)).clamp(1.0, most);
        let needed = (plenty * least.max(FEWEST_POINTS)).floor();
        // States that are there already cost only their fit, and they pin down the tails.
        let at_hand = (survey.sample.len() as f64 / 2.0).min(spare / point_cost);
        let points = if degree > LOW_DEGREE { needed.max(at_hand) } else { needed };
        let each =
            if self.problem.oscillates() { SAMPLES_ON_A_CYCLE } else { SAMPLES_PER_FUNCTION };
        let independent = if degree == 1 { 0.0 } else { each * plenty * size };
        let growth =
            (independent / survey.independent_samples()).max(needed / pilot.quota() as f64);
        let local = if self.has(Family::Local) {
            points.min(LOCAL_POINTS * size) * cost::local_functions(size, reactions)
        } else {
            0.0
        };
        let (enlarges, fits) = (growth > 1.0, points * point_cost + local);
        let price = fits + if enlarges { DOUBLING * growth * round } else { 0.0 };
        Effort { points: points as usize, independent, enlarges, fits, price }
    }

    /// The cost that a fit is weighed against. A run of fixed length costs the same whatever the
    /// variance; a brief one counts for more, since its fit is soon over and can gain far more.
    fn run_cost(&self, survey: &Survey, to_tolerance: f64) -> f64 {
        // A fit that also serves each parameter of a sensitivity is worth more.
        let most = SECOND
            * (self.targets.functions as f64 / self.targets.nodes.len() as f64).sqrt().max(1.0);
        survey
            .fixed_run_cost(self.problem)
            .map_or(to_tolerance, |cost| cost.max((BRIEF_RUN_WORTH * cost).min(most)))
    }

    /// Rough nanoseconds until the averages of `nodes` meet the tolerance of the targets. Without
    /// `trials`, they are the plain targets.
    fn cost(&self, graph: &Graph, survey: &Survey, trials: Option<&Trials>, nodes: &[Node]) -> f64 {
        let (event_cost, sample_cost) =
            (survey.event_cost, self.targets.sample_cost(graph, self.problem, nodes));
        let plains = survey.glance().profiles(graph, &self.targets.nodes);
        let allowed = self.targets.compared(&self.problem.allowed_errors(&plains));
        let plain = trials.is_none();
        let profiles =
            trials.map_or(&survey.sample, |trials| &trials.held_out).profiles(graph, nodes);
        let edges = trials.map(|trials| trials.steps_past_edge(graph, nodes, &profiles));
        let each = profiles.iter().zip(self.targets.compared(&plains)).zip(allowed).enumerate();
        let costs = each.map(|(index, ((profile, target), allowed))| {
            if profile.variance <= ROUNDING * target.variance || target.variance == 0.0 {
                return 0.0;
            }
            let persistence = survey.persistence(profile);
            let even = sample_cost / event_cost;
            let gap =
                if plain { 0.0 } else { survey.best_gap(self.problem, Some(persistence), even) };
            let steps = cost::Z_SQUARED
                * self.targets.amplification
                * profile.variance
                * (persistence + gap)
                / allowed.powi(2);
            let steps = steps + edges.as_ref().map_or(0.0, |edges| edges[index] / allowed);
            let cost = steps * (event_cost + if plain { 0.0 } else { sample_cost / gap });
            if cost.is_nan() { f64::INFINITY } else { cost }
        });
        costs.fold(0.0, f64::max)
    }
}
