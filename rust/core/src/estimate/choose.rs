//! The automatic basis: ever larger candidates, fitted on half of the pilot and judged on the other
//! half by the time that they would need to reach the tolerance.

use std::sync::Arc;

use super::arm::sample_cost;
use super::budget::{Budget, SECOND};
use super::pilot::{PARTS, Pilot};
use super::run::best_gap;
use super::study::Study;
use crate::Result;
use crate::expr::{Binary, Graph, Node, Op};
use crate::shadow::{Fit, Functions, Regression, Sample, Solver};
use crate::stats::Profile;

/// The highest degree and the most products of each rung.
const RUNGS: [(usize, usize); 6] = [(1, 32), (2, 36), (3, 96), (4, 224), (6, 500), (8, 1000)];
/// Every species has its linear term, up to this many.
const MOST_LINEAR: usize = 600;

/// What the shadow function is for.
pub struct Goal {
    pub targets: Vec<Node>,
    /// The number of functions that will be solved for in the end.
    pub functions: usize,
    /// The variance of what is estimated, over that of a target's mean.
    pub amplification: f64,
    /// Expressions along which the targets jump, and whether they do so at zero or anywhere.
    pub edges: Vec<(Node, bool)>,
}

impl Goal {
    pub fn new(graph: &mut Graph, targets: &[Node]) -> Self {
        let mut edges = Vec::new();
        for node in graph.reachable(targets) {
            if let Op::Binary(op, a, b) = graph.op(node)
                && op.is_comparison()
            {
                edges.push((graph.sub(b, a), true));
            }
        }
        Self { targets: targets.to_vec(), functions: targets.len(), amplification: 1.0, edges }
    }
}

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
            let next_size = self.basis(graph, pilot, false, (degree, most)).len();
            if next_size == size {
                continue;
            }
            size = next_size;
            // The further off the tolerance, the more data a fit is worth.
            let point_cost = variants.len() as f64 * size as f64 * (8.0 + 0.12 * size as f64);
            let plenty = if degree <= 2 {
                1.0
            } else {
                (0.1 * remaining / (40.0 * size as f64 * point_cost).max(shortest)).clamp(1.0, 8.0)
            };
            let points = (plenty * (40 * size).max(4096) as f64) as usize;
            let wanted = if degree == 1 { 0.0 } else { 4.0 * plenty * size as f64 };
            let lengthening =
                (wanted / pilot.independent_samples()).max(points as f64 / pilot.quota as f64);
            let price = points as f64 * point_cost
                + if lengthening > 1.0 { 4.0 * lengthening * shortest } else { 0.0 };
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
            if lengthening > 1.0 {
                pilot.quota = pilot.quota.max(2 * points);
                while pilot.may_go_on(self.study, budget) {
                    pilot.double(self.study, graph, budget)?;
                    if pilot.is_settled() && pilot.independent_samples() >= wanted {
                        break;
                    }
                }
            }
            let tried = variants.iter().filter_map(|&variant| {
                Some((variant, self.try_out(graph, pilot, variant, (degree, most), points)?))
            });
            let mut tried: Vec<_> = tried.collect();
            tried.sort_by(|a, b| a.1.cost.total_cmp(&b.1.cost));
            // Variants that fall far behind are dropped. Linear terms say little about that.
            if degree > 1 || size > 64 {
                let close = tried.iter().filter(|pair| pair.1.cost <= 3.0 * tried[0].1.cost);
                variants = close.take(if degree > 2 { 2 } else { 4 }).map(|pair| pair.0).collect();
            }
            // A margin keeps the noise of the comparison from favouring the more complex.
            let before = best.cost;
            best = tried
                .into_iter()
                .map(|pair| pair.1)
                .find(|candidate| candidate.cost < 0.8 * before)
                .unwrap_or(best);
            setbacks = if best.cost < before { 0 } else { setbacks + 1 };
            if setbacks >= 2 && degree > 2 {
                break;
            }
        }
        Ok((
            best.solver,
            self.run_cost(pilot, best.cost).min(budget.events(event_cost) * event_cost),
        ))
    }

    /// A run of fixed length costs the same whatever the variance.
    fn run_cost(&self, pilot: &Pilot, to_tolerance: f64) -> f64 {
        self.study
            .options
            .time
            .map_or(to_tolerance, |time| 2.0 * time / pilot.step_time * pilot.engine.event_cost())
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
            ((self.basis(graph, pilot, roots, rung), name), || self.study.watch.halted());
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
                let gap =
                    if plain { 0.0 } else { best_gap(Some(persistence), sample_cost, event_cost) };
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

    /// Products of the species that matter most, and functions that bend where the targets do.
    fn basis(
        &self,
        graph: &mut Graph,
        pilot: &Pilot,
        roots: bool,
        (degree, most): (usize, usize),
    ) -> Functions {
        let (sample, relevance) = (&pilot.sample.thinned(2048), &pilot.linearisation.relevance);
        let ranges = pilot.sample.ranges();
        let mut species = self.study.conservation.independent.clone();
        species.retain(|&index| ranges[index].0 < ranges[index].1);
        let relevance = |index: usize| relevance.get(index).copied().unwrap_or(1.0);
        species.sort_by(|&a, &b| relevance(b).total_cmp(&relevance(a)));
        species.truncate(MOST_LINEAR);
        let counts = species.iter().map(|&index| {
            let count = graph.input(index);
            if roots { Functions::root_of(graph, count) } else { count }
        });
        let counts: Vec<Node> = counts.collect();
        let mut functions = Functions::default();
        let variables = functions.add_variables(graph, sample, &counts);
        // Prices stay under 2, so that every linear term comes before any product.
        let priced = variables.iter().zip(&species).map(|(&variable, &index)| {
            let price = 1.0 + (-0.15 * relevance(index).ln()).min(0.95);
            (variable, price, (ranges[index].1 - ranges[index].0) as usize)
        });
        functions.add_monomials(&priced.collect::<Vec<_>>(), degree, species.len() + most);
        if degree > 1 {
            let partners = &variables[..variables.len().min(most / 12)];
            self.add_splines(graph, pilot, &mut functions, partners, degree);
            let bent =
                |node: &Node| graph.as_shifted_input(*node).is_none() && self.goal.edges.is_empty();
            let bent: Vec<Node> = self.goal.targets.iter().copied().filter(bent).take(8).collect();
            functions.add_expressions(graph, sample, &bent);
        }
        functions
    }

    /// The generator differences twice, so a step in a target is a step in the curvature of its
    /// solution. Further off, the solution flattens along the slow variable.
    fn add_splines(
        &self,
        graph: &mut Graph,
        pilot: &Pilot,
        functions: &mut Functions,
        partners: &[usize],
        degree: usize,
    ) {
        let sample = &pilot.sample.thinned(2048);
        let edges = &self.goal.edges[..self.goal.edges.len().min(8)];
        let slow =
            pilot.linearisation.slow_variables.iter().take(edges.len()).map(|&node| (node, false));
        for (axis, at_zero) in edges.iter().copied().chain(slow) {
            let count = (if self.goal.targets.len() > 8 { 5 * degree } else { degree + 1 })
                .min(48 / edges.len());
            let shares: Vec<f64> =
                (0..count).map(|knot| (knot as f64 + 0.5) / count as f64).collect();
            let knots = sample.quantiles(graph, axis, &shares);
            let at_edge = if at_zero {
                &[(0.0, 2.0), (0.0, 1.0), (0.0, 3.0), (1.0, 1.0), (-1.0, 1.0)][..]
            } else {
                &[]
            };
            let pieces =
                at_edge.iter().copied().chain(knots.into_iter().map(|knot| (knot, 2.0))).map(
                    |(knot, power)| {
                        let past = graph.offset(axis, -knot);
                        let ramp = graph.binary(Binary::Max, past, Node::ZERO);
                        graph.with_constant(Binary::Pow, ramp, power)
                    },
                );
            let pieces: Vec<Node> = pieces.collect();
            for (place, piece) in
                functions.add_variables(graph, sample, &pieces).into_iter().enumerate()
            {
                functions.add_term(vec![piece]);
                if place < (degree - 1).pow(2) && (at_zero || degree > 3) {
                    partners.iter().for_each(|&partner| functions.add_term(vec![partner, piece]));
                }
            }
        }
    }
}
