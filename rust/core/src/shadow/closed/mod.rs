//! Shadow functions where the moments close.
//!
//! If the generator maps the monomials that a target needs into themselves, ĝ is one sparse solve.
//! What is left of `f + Qĝ` then reads only the species upstream. With none there, it is the mean.

mod part;
mod polynomial;

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::part::ClosedPart;
use self::polynomial::Monomial;
pub use self::polynomial::Polynomial;
use super::{Form, Halt, Response, Solution, Solver};
use crate::error::{Error, Result};
use crate::expr::{Graph, Node, Op};
use crate::matrix::Sparse;
use crate::network::{Move, Network};

/// The second moments of 200 species, which take about a second.
const MOST_MOMENTS: usize = 25_000;
/// Rough nanoseconds that the factors may cost.
const MOST_WORK: f64 = 2e10;
/// With a part upstream, rounding is not bounded. It is about this ratio of rates times 1e-16.
const STIFFEST_PART: f64 = 1e8;

pub struct Closed {
    part: ClosedPart,
    start: Vec<f64>,
    wanted: Vec<Node>,
    moves: Vec<Move>,
    rates: Vec<Polynomial>,
    /// For each independent count that is closed, the moves that change it and their fixed part.
    steps: FxHashMap<Node, BTreeMap<usize, f64>>,
}

impl Closed {
    /// None if nothing closes. `wanted` are the functions that targets will be made of.
    pub fn new(
        graph: &mut Graph,
        network: &Network,
        start: &[f64],
        wanted: &[Node],
    ) -> Option<Self> {
        let part = ClosedPart::find(graph, network, start, wanted);
        let whole = !part.closed.contains(&false);
        if !part.closed.contains(&true) || !whole && part.stiffness > STIFFEST_PART {
            return None;
        }
        let moves = network.moves(graph);
        let mut steps: FxHashMap<Node, BTreeMap<usize, f64>> = FxHashMap::default();
        for (index, step) in moves.iter().enumerate() {
            let changes =
                step.changes.iter().copied().chain(step.leaps.iter().map(|leap| (leap.0, 0)));
            for (species, by) in changes.filter(|change| part.closed[change.0]) {
                steps.entry(graph.input(species)).or_default().insert(index, by as f64);
            }
        }
        let rates: Vec<Node> = moves.iter().map(|step| step.rate).collect();
        let rates = Polynomial::of(graph, &rates, &part.dependent);
        Some(Self { part, start: start.to_vec(), wanted: wanted.to_vec(), moves, rates, steps })
    }

    pub fn holds(&self, species: usize) -> bool {
        self.part.closed[species]
    }

    /// Whether nothing is left to simulate.
    pub fn is_whole(&self) -> bool {
        !self.part.closed.contains(&false)
    }

    fn mean_after(
        &self,
        graph: &mut Graph,
        monomial: &Monomial,
        index: usize,
    ) -> Option<Polynomial> {
        if !self.moves[index].leaps.is_empty() {
            let factors = self.moves[index].shift(graph, monomial);
            let product = graph.product(&factors);
            let mean = graph.mean_over_draws(product)?;
            return Polynomial::of(graph, &[mean], &self.part.dependent).pop();
        }
        monomial.iter().try_fold(Polynomial::term(1.0, Vec::new()), |after, count| {
            let mut moved = Polynomial::term(1.0, vec![*count]);
            moved.add_term(*self.steps[count].get(&index).unwrap_or(&0.0), Vec::new());
            after.times(&moved)
        })
    }

    /// The mean change of a monomial in each move that changes it.
    fn differences(
        &self,
        graph: &mut Graph,
        monomial: &Monomial,
    ) -> Option<Vec<(usize, Polynomial)>> {
        let mut moves: Vec<usize> =
            monomial.iter().flat_map(|count| self.steps[count].keys().copied()).collect();
        moves.sort_unstable();
        moves.dedup();
        let differences = moves.into_iter().map(|index| {
            let mut after = self.mean_after(graph, monomial, index)?;
            after.add_term(-1.0, monomial.clone());
            Some((index, after))
        });
        differences.collect()
    }

    /// The shadows read no closed species. None if a target needs too many moments, or one of a
    /// closed species with an open one.
    pub fn reduce(&self, graph: &mut Graph, targets: &[Node], halt: Halt) -> Option<Vec<Solution>> {
        let mut moments = Moments { closed: self, monomials: Vec::new(), places: BTreeMap::new() };
        let targets = Polynomial::of(graph, targets, &self.part.dependent).into_iter();
        let targets: Vec<Split> =
            targets.map(|all| moments.split(graph, all)).collect::<Option<_>>()?;
        let mut generated: Vec<Split> = Vec::new();
        while let Some(monomial) = moments.monomials.get(generated.len()) {
            let mut sum = Polynomial::default();
            for (index, change) in self.differences(graph, monomial)? {
                sum = sum.plus(1.0, &self.rates[index].times(&change)?);
            }
            generated.push(moments.split(graph, sum).filter(|_| !halt())?);
        }
        let size = generated.len();
        let entries = generated.iter().enumerate().flat_map(|(column, split)| {
            split.moments.iter().map(move |&(row, value)| (row, column, value))
        });
        // One more row and column keep the matrix from being empty.
        let matrix = Sparse::new(size + 1, entries.chain([(size, size, 1.0)]).collect());
        let lu = (matrix.lu_cost() < MOST_WORK).then(|| matrix.lu())??;
        let constant = |split: &Split| -split.rest.0.get(&Vec::new()).unwrap_or(&0.0);
        let means = generated.iter().map(constant).chain([0.0]).collect();
        let means = matrix.transposed().lu()?.solve(means)?;

        let solutions = targets.iter().map(|target| {
            let mut right = vec![0.0; size + 1];
            target.moments.iter().for_each(|&(row, value)| right[row] = -value);
            let weights = lu.solve(right.clone())?;
            let (mut rest, mut solution) = (target.rest.clone(), Polynomial::default());
            let mut size = target.magnitude(&means);
            for ((split, monomial), &weight) in
                generated.iter().zip(&moments.monomials).zip(&weights)
            {
                rest = rest.plus(weight, &split.rest);
                solution.add_term(weight, monomial.clone());
                size += weight.abs() * split.magnitude(&means);
                split.moments.iter().for_each(|&(row, value)| right[row] -= weight * value);
            }
            let residual: f64 =
                right.iter().zip(&means).map(|(left, mean)| (left * mean).abs()).sum();
            let floor = 2.0 * residual + 8.0 * f64::EPSILON * size;
            floor.is_finite().then(|| Solution {
                shadowed: rest.to_node(graph),
                floor,
                fringe: 0.0,
                form: Form::Polynomial(solution),
            })
        });
        solutions.collect()
    }
}

/// The monomials of closed species that have been met.
struct Moments<'a> {
    closed: &'a Closed,
    monomials: Vec<Monomial>,
    places: BTreeMap<Monomial, usize>,
}

/// A polynomial, as its coefficients of the moments and the rest.
struct Split {
    moments: Vec<(usize, f64)>,
    rest: Polynomial,
}

impl Split {
    /// The sum of the sizes of its terms, with the moments at their means.
    fn magnitude(&self, means: &[f64]) -> f64 {
        let terms = self.moments.iter().map(|&(place, value)| value * means[place]);
        terms.chain(self.rest.0.values().copied()).map(f64::abs).sum()
    }
}

impl Moments<'_> {
    fn split(&mut self, graph: &Graph, polynomial: Polynomial) -> Option<Split> {
        let mut split = Split { moments: Vec::new(), rest: Polynomial::default() };
        for (monomial, value) in polynomial.0 {
            let is_closed = |species: &usize| self.closed.part.closed[*species];
            let is_count = |node: &Node| matches!(graph.op(*node), Op::Input(i) if is_closed(&i));
            if !monomial.is_empty() && monomial.iter().all(is_count) {
                let place = *self.places.entry(monomial.clone()).or_insert(self.monomials.len());
                if place == self.monomials.len() {
                    self.monomials.push(monomial);
                }
                split.moments.push((place, value));
            } else if graph.inputs_of(&monomial).iter().any(is_closed) {
                return None;
            } else {
                split.rest.add_term(value, monomial);
            }
        }
        (self.monomials.len() <= MOST_MOMENTS).then_some(split)
    }
}

impl Solver for Closed {
    fn solve(&self, graph: &mut Graph, targets: &[Node], _: Halt) -> Result<Vec<Solution>> {
        self.reduce(graph, targets, &|| false).ok_or_else(|| {
            Error::Model(format!(
                "the exact answer needs over {MOST_MOMENTS} moments; name fewer outputs or \
                 parameters, or give a basis as the shadow function"
            ))
        })
    }

    fn responses(
        &self,
        graph: &mut Graph,
        scored: &Network,
        solutions: &[&Solution],
    ) -> Vec<Response> {
        let moves = scored.moves(graph);
        let responses = solutions.iter().map(|solution| {
            let Form::Polynomial(solution) = &solution.form else { return Response::default() };
            let mut jumps = vec![Polynomial::default(); self.moves.len()];
            for (monomial, &weight) in &solution.0 {
                for (index, change) in self.differences(graph, monomial).unwrap_or_default() {
                    jumps[index] = std::mem::take(&mut jumps[index]).plus(weight, &change);
                }
            }
            let jumps = jumps.iter().map(|jump| jump.to_node(graph)).collect();
            Response::new(graph, (&moves, jumps), |graph| solution.to_node(graph))
        });
        responses.collect()
    }

    fn refit(
        &self,
        graph: &mut Graph,
        network: &Network,
        _: Halt,
    ) -> Result<Option<Arc<dyn Solver>>> {
        let closed = Self::new(graph, network, &self.start, &self.wanted).filter(Self::is_whole);
        Ok(closed.map(|closed| Arc::new(closed) as _))
    }

    fn is_complete(&self) -> bool {
        true
    }

    fn describe(&self) -> String {
        "closed moments".into()
    }
}
