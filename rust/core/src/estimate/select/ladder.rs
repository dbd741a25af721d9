//! The automatic basis: ever larger candidates, fitted on half of the pilot and judged on the other
//! half by the time that they would need to reach the tolerance.

use std::sync::Arc;

use rayon::prelude::*;

use super::targets::Targets;
use crate::Result;
use crate::estimate::cost::{SECOND, sample_cost};
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::survey::{PARTS, Pilot, Survey};
use crate::expr::{Graph, Node};
use crate::shadow::{Fit, Regression, Sample, Solver};

/// The highest degree and the most products of each rung.
const RUNGS: [(usize, usize); 6] = [(1, 32), (2, 36), (3, 96), (4, 224), (6, 500), (8, 1000)];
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
    /// Rough nanoseconds.
    price: f64,
}

pub struct Ladder<'a> {
    problem: &'a Problem<'a>,
    targets: &'a Targets,
    /// The targets that are compared: a spread of them, if there are many.
    compared: Vec<Node>,
}

impl<'a> Ladder<'a> {
    pub fn new(problem: &'a Problem, targets: &'a Targets) -> Self {
        let compared =
            targets.nodes.iter().rev().step_by(targets.nodes.len().div_ceil(24)).copied().collect();
        Self { problem, targets, compared }
    }

    /// The best solver, and the rough nanoseconds that a run with it will take.
    pub fn choose(
        &self,
        graph: &mut Graph,
        pilot: &mut Pilot,
        budget: &mut Budget,
    ) -> Result<(Option<Arc<dyn Solver>>, f64)> {
        let survey = pilot.survey();
        let event_cost = survey.event_cost;
        let plain = self.cost(graph, survey, &survey.sample, &self.compared, true);
        let mut best = Candidate { solver: None, cost: plain };
        let mut variants: Vec<(bool, Fit)> = [false, true]
            .into_iter()
            .flat_map(|roots| [(roots, Fit::Galerkin), (roots, Fit::LeastSquares)])
            .collect();
        let (mut spent, mut size, mut setbacks) = (0.0, 0, 0);
        for (degree, most) in RUNGS {
            let survey = pilot.survey();
            let remaining =
                self.run_cost(survey, best.cost).min(budget.events(event_cost) * event_cost);
            let shortest = survey.cost_of(survey.length);
            let next_size =
                self.targets.basis(graph, (self.problem, survey), false, (degree, most)).len();
            if next_size == size {
                continue;
            }
            size = next_size;
            let Effort { points, independent, price, enlarges } =
                self.effort(pilot, (degree, size), variants.len(), remaining);
            // A rung must be cheap beside what it can save, and all of them beside a plain run.
            let free = if degree <= 2 { 0.02 * SECOND } else { 0.0 };
            let worthwhile = price < 0.5 * remaining + free
                && spent + price < 0.25 * self.run_cost(survey, plain) + free;
            if !worthwhile
                || degree > 2 && remaining < 2.0 * shortest
                || best.cost == 0.0
                || self.problem.watch.halted()
            {
                break;
            }
            spent += price;
            if enlarges {
                pilot.ask_for(2 * points);
                while pilot.may_go_on(self.problem, budget) {
                    pilot.enlarge(self.problem, graph, budget)?;
                    let survey = pilot.survey();
                    if survey.is_settled() && survey.independent_samples() >= independent {
                        break;
                    }
                }
            }
            let survey = pilot.survey();
            // Each variant builds on its own copy of the graph, and the winner's is kept.
            let tried = variants.par_iter().filter_map(|&variant| {
                let mut own = graph.clone();
                let candidate = self.try_out(&mut own, survey, variant, (degree, most), points)?;
                Some((variant, candidate, own))
            });
            let mut tried: Vec<_> = tried.collect();
            tried.sort_by(|a, b| a.1.cost.total_cmp(&b.1.cost));
            // Variants that fall far behind are dropped. Linear terms say little about that.
            if degree > 1 || size > 64 {
                let close = tried.iter().filter(|trial| trial.1.cost <= 3.0 * tried[0].1.cost);
                variants =
                    close.take(if degree > 2 { 2 } else { 4 }).map(|trial| trial.0).collect();
            }
            // A margin keeps the noise of the comparison from favouring the more complex.
            match tried.into_iter().find(|trial| trial.1.cost < 0.8 * best.cost) {
                Some((_, candidate, own)) => (best, *graph, setbacks) = (candidate, own, 0),
                None => setbacks += 1,
            }
            if setbacks >= 2 && degree > 2 {
                break;
            }
        }
        Ok((
            best.solver,
            self.run_cost(pilot.survey(), best.cost).min(budget.events(event_cost) * event_cost),
        ))
    }

    /// The further off the tolerance, the more data a fit is worth.
    fn effort(
        &self,
        pilot: &Pilot,
        (degree, size): (usize, usize),
        variants: usize,
        remaining: f64,
    ) -> Effort {
        let survey = pilot.survey();
        let (size, round) = (size as f64, survey.cost_of(survey.length));
        let point_cost = variants as f64 * size * (8.0 + 0.12 * size);
        let spare = 0.1 * survey.fixed_run_cost(self.problem).unwrap_or(remaining);
        let most = if degree <= 2 { 1.0 } else { 8.0 };
        let plenty = (spare / (40.0 * size * point_cost).max(round)).clamp(1.0, most);
        let points = (plenty * (40.0 * size).max(4096.0)).floor();
        let independent = if degree == 1 { 0.0 } else { 4.0 * plenty * size };
        let growth =
            (independent / survey.independent_samples()).max(points / pilot.quota() as f64);
        let enlarges = growth > 1.0;
        let price = points * point_cost + if enlarges { 4.0 * growth * round } else { 0.0 };
        Effort { points: points as usize, independent, enlarges, price }
    }

    /// The cost that a fit is weighed against. A run of fixed length costs the same whatever the
    /// variance; a brief one counts for more, since its fit is soon over and can gain far more.
    fn run_cost(&self, survey: &Survey, to_tolerance: f64) -> f64 {
        survey
            .fixed_run_cost(self.problem)
            .map_or(to_tolerance, |cost| cost.max((32.0 * cost).min(SECOND)))
    }

    fn try_out(
        &self,
        graph: &mut Graph,
        survey: &Survey,
        (roots, fit): (bool, Fit),
        rung: (usize, usize),
        points: usize,
    ) -> Option<Candidate> {
        if self.problem.watch.halted() {
            return None;
        }
        let half = |even: bool| {
            let sample = &survey.sample;
            sample.select(
                (0..sample.len())
                    .filter(|&index| (sample.rows[index] / PARTS).is_multiple_of(2) == even),
            )
        };
        let (training, held_out) = (Arc::new(half(true).thinned(points).distinct()), half(false));
        if training.len() == 0 || held_out.len() == 0 {
            return None;
        }
        let name =
            format!("monomials{} to degree {}", if roots { " in sqrt(x + 1)" } else { "" }, rung.0);
        let (basis, halt) =
            ((self.targets.basis(graph, (self.problem, survey), roots, rung), name), || {
                self.problem.watch.halted()
            });
        let solver =
            Regression::new(graph, &self.problem.network, basis, fit, training, &halt).ok()?;
        let solutions = solver.solve(graph, &self.compared, &halt).ok()?;
        let shadowed: Vec<Node> = solutions.iter().map(|solution| solution.shadowed).collect();
        let cost = self.cost(graph, survey, &held_out, &shadowed, false);
        Some(Candidate { solver: Some(Arc::new(solver)), cost })
    }

    /// Rough nanoseconds until the averages of `nodes` meet the tolerance of the targets.
    fn cost(
        &self,
        graph: &Graph,
        survey: &Survey,
        sample: &Sample,
        nodes: &[Node],
        plain: bool,
    ) -> f64 {
        let (event_cost, network) = (survey.event_cost, &self.problem.network);
        let share = self.targets.functions as f64 / nodes.len() as f64;
        let sample_cost =
            sample_cost(&network.tape(graph, nodes), 3 * network.species.len()) * share.sqrt();
        let plains = survey.sample.thinned(2048).profiles(graph, &self.compared);
        let costs =
            sample.profiles(graph, nodes).into_iter().zip(plains).map(|(profile, target)| {
                if profile.variance <= 1e-20 * target.variance || target.variance == 0.0 {
                    return 0.0;
                }
                let persistence = survey.persistence(&profile);
                let gap = if plain {
                    0.0
                } else {
                    survey.best_gap(self.problem, Some(persistence), sample_cost / event_cost)
                };
                let tolerance = self
                    .problem
                    .tolerance
                    .at(target.mean)
                    .max(1e-6 * self.problem.tolerance.at(target.variance.sqrt()));
                let steps =
                    4.0 * self.targets.amplification * profile.variance * (persistence + gap)
                        / tolerance.powi(2);
                let cost = steps * (event_cost + if plain { 0.0 } else { sample_cost / gap });
                if cost.is_nan() { f64::INFINITY } else { cost }
            });
        costs.fold(0.0, f64::max)
    }
}
