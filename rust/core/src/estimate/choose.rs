//! The automatic basis: ever larger candidates, fitted on half of the pilot and judged on the other
//! half by the time that they would need to reach the tolerance.

use std::sync::Arc;

use rayon::prelude::*;

use super::arm::sample_cost;
use super::budget::{Budget, SECOND};
use super::goal::Goal;
use super::pilot::{PARTS, Pilot};
use super::run::best_gap;
use super::study::Study;
use crate::Result;
use crate::expr::{Graph, Node};
use crate::shadow::{Fit, Regression, Sample, Solver};
use crate::stats::Profile;

/// The highest degree and the most products of each rung.
const RUNGS: [(usize, usize); 6] = [(1, 32), (2, 36), (3, 96), (4, 224), (6, 500), (8, 1000)];
/// The correlation time in steps that the pilot's samples show, less what their spacing adds.
pub fn persistence(pilot: &Pilot, profile: &Profile) -> f64 {
    let gap = pilot.length as f64 * pilot.replicas() as f64 / pilot.sample.len() as f64;
    let measured = profile.variance_rate / profile.variance / pilot.step_time;
    (measured - gap).max(0.2 * measured).max(1.0)
}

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

pub struct Chooser<'a> {
    study: &'a Study<'a>,
    goal: &'a Goal,
    /// The targets that are compared: a spread of them, if there are many.
    targets: Vec<Node>,
}

impl<'a> Chooser<'a> {
    pub fn new(study: &'a Study, goal: &'a Goal) -> Self {
        let targets =
            goal.targets.iter().rev().step_by(goal.targets.len().div_ceil(24)).copied().collect();
        Self { study, goal, targets }
    }

    /// The best solver, and the rough nanoseconds that a run with it will take.
    pub fn choose(
        &self,
        graph: &mut Graph,
        pilot: &mut Pilot,
        budget: &mut Budget,
    ) -> Result<(Option<Arc<dyn Solver>>, f64)> {
        let event_cost = pilot.engine.event_cost();
        let plain = self.cost(graph, pilot, &pilot.sample, &self.targets, true);
        let mut best = Candidate { solver: None, cost: plain };
        let mut variants: Vec<(bool, Fit)> = [false, true]
            .into_iter()
            .flat_map(|roots| [(roots, Fit::Galerkin), (roots, Fit::LeastSquares)])
            .collect();
        let (mut spent, mut size, mut setbacks) = (0.0, 0, 0);
        for (degree, most) in RUNGS {
            let remaining =
                self.run_cost(pilot, best.cost).min(budget.events(event_cost) * event_cost);
            let shortest = pilot.cost_of(pilot.length);
            let next_size =
                self.goal.basis(graph, (self.study, pilot), false, (degree, most)).len();
            if next_size == size {
                continue;
            }
            size = next_size;
            let Effort { points, independent, price, enlarges } =
                self.effort(pilot, (degree, size), variants.len(), remaining);
            // A rung must be cheap beside what it can save, and all of them beside a plain run.
            let free = if degree <= 2 { 0.02 * SECOND } else { 0.0 };
            let worthwhile = price < 0.5 * remaining + free
                && spent + price < 0.25 * self.run_cost(pilot, plain) + free;
            if !worthwhile
                || degree > 2 && remaining < 2.0 * shortest
                || best.cost == 0.0
                || self.study.watch.halted()
            {
                break;
            }
            spent += price;
            if enlarges {
                pilot.quota = pilot.quota.max(2 * points);
                while pilot.may_go_on(self.study, budget) {
                    pilot.enlarge(self.study, graph, budget)?;
                    if pilot.is_settled() && pilot.independent_samples() >= independent {
                        break;
                    }
                }
            }
            // Each variant builds on its own copy of the graph, and the winner's is kept.
            let tried = variants.par_iter().filter_map(|&variant| {
                let mut own = graph.clone();
                let candidate = self.try_out(&mut own, pilot, variant, (degree, most), points)?;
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
            self.run_cost(pilot, best.cost).min(budget.events(event_cost) * event_cost),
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
        let (size, round) = (size as f64, pilot.cost_of(pilot.length));
        let point_cost = variants as f64 * size * (8.0 + 0.12 * size);
        let spare = 0.1 * pilot.fixed_run_cost(self.study).unwrap_or(remaining);
        let most = if degree <= 2 { 1.0 } else { 8.0 };
        let plenty = (spare / (40.0 * size * point_cost).max(round)).clamp(1.0, most);
        let points = (plenty * (40.0 * size).max(4096.0)).floor();
        let independent = if degree == 1 { 0.0 } else { 4.0 * plenty * size };
        let growth = (independent / pilot.independent_samples()).max(points / pilot.quota as f64);
        let enlarges = growth > 1.0;
        let price = points * point_cost + if enlarges { 4.0 * growth * round } else { 0.0 };
        Effort { points: points as usize, independent, enlarges, price }
    }

    /// The cost that a fit is weighed against. A run of fixed length costs the same whatever the
    /// variance; a brief one counts for more, since its fit is soon over and can gain far more.
    fn run_cost(&self, pilot: &Pilot, to_tolerance: f64) -> f64 {
        pilot
            .fixed_run_cost(self.study)
            .map_or(to_tolerance, |cost| cost.max((32.0 * cost).min(SECOND)))
    }

    fn try_out(
        &self,
        graph: &mut Graph,
        pilot: &Pilot,
        (roots, fit): (bool, Fit),
        rung: (usize, usize),
        points: usize,
    ) -> Option<Candidate> {
        if self.study.watch.halted() {
            return None;
        }
        let half = |even: bool| {
            let sample = &pilot.sample;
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
            ((self.goal.basis(graph, (self.study, pilot), roots, rung), name), || {
                self.study.watch.halted()
            });
        let solver =
            Regression::new(graph, &self.study.network, basis, fit, training, &halt).ok()?;
        let solutions = solver.solve(graph, &self.targets, &halt).ok()?;
        let shadowed: Vec<Node> = solutions.iter().map(|solution| solution.shadowed).collect();
        let cost = self.cost(graph, pilot, &held_out, &shadowed, false);
        Some(Candidate { solver: Some(Arc::new(solver)), cost })
    }

    /// Rough nanoseconds until the averages of `nodes` meet the tolerance of the targets.
    fn cost(
        &self,
        graph: &Graph,
        pilot: &Pilot,
        sample: &Sample,
        nodes: &[Node],
        plain: bool,
    ) -> f64 {
        let (event_cost, network) = (pilot.engine.event_cost(), &self.study.network);
        let share = self.goal.functions as f64 / nodes.len() as f64;
        let sample_cost =
            sample_cost(&network.tape(graph, nodes), 3 * network.species.len()) * share.sqrt();
        let plains = pilot.sample.thinned(2048).profiles(graph, &self.targets);
        let costs =
            sample.profiles(graph, nodes).into_iter().zip(plains).map(|(profile, target)| {
                if profile.variance <= 1e-20 * target.variance || target.variance == 0.0 {
                    return 0.0;
                }
                let persistence = persistence(pilot, &profile);
                let gap = if plain {
                    0.0
                } else {
                    best_gap(self.study, pilot, Some(persistence), sample_cost / event_cost)
                };
                let tolerance = self
                    .study
                    .tolerance
                    .at(target.mean)
                    .max(1e-6 * self.study.tolerance.at(target.variance.sqrt()));
                let steps = 4.0 * self.goal.amplification * profile.variance * (persistence + gap)
                    / tolerance.powi(2);
                let cost = steps * (event_cost + if plain { 0.0 } else { sample_cost / gap });
                if cost.is_nan() { f64::INFINITY } else { cost }
            });
        costs.fold(0.0, f64::max)
    }
}
