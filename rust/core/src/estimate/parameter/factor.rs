//! A parameter of a design, and the count from which a replica reads its value.

use super::{Parameter, Route, Whole};
use crate::estimate::problem::{Difference, Problem, Slopes};
use crate::expr::{Graph, Node, Unary, exp};

/// A total of this many molecules changes the means smoothly enough to have a derivative.
const LARGE_TOTAL: f64 = 20.0;
/// The reading of a total at its own value. Kernels rely on counts that are never negative.
const UNMOVED: f64 = 8.0;

#[derive(Clone, Copy)]
pub struct Factor<'a> {
    pub index: usize,
    pub value: f64,
    /// The size that steps are relative to.
    pub scale: f64,
    pub slopes: &'a Slopes,
    /// For a total: its change for one molecule, and what that adds to each initial count.
    pub molecule: Option<(f64, &'a [f64])>,
}

impl Parameter {
    /// Its place in a design of wide steps, if it can leave this route for one.
    pub fn factor(&self, problem: &Problem, route: Route) -> Option<Factor<'_>> {
        let Self { index, value, scale, ref slopes, .. } = *self;
        let molecule = self.whole.as_ref().and_then(Whole::molecule);
        let factor = Factor { index, value, scale, slopes, molecule };
        let fits = match molecule {
            None => route == Route::Poisson && value != 0.0 && self.reaches.contains(&true),
            Some((unit, _)) => {
                let is_central = problem.options.difference == Difference::Central;
                is_central
                    && factor.moves_totals(problem)
                    && self.whole.as_ref()?.size >= LARGE_TOTAL * unit
            }
        };
        (fits && self.doubt.is_none() && !self.steers_fates).then_some(factor)
    }
}

impl Factor<'_> {
    /// The count that stands for a relative step. A total moves along a line, so that its steps stay
    /// whole. Any other parameter moves in its logarithm, in which responses are straighter.
    pub fn reading(&self, step: f64) -> f64 {
        match self.molecule {
            Some(_) => UNMOVED + step,
            None => exp(self.value.signum() * step),
        }
    }

    pub fn value_at(&self, graph: &mut Graph, reading: Node) -> Node {
        if self.molecule.is_none() {
            return graph.scale(self.value, reading);
        }
        let change = self.change(graph, reading);
        graph.offset(change, self.value)
    }

    /// The step of a reading, in the parameter's own units.
    pub fn change(&self, graph: &mut Graph, reading: Node) -> Node {
        let (size, step) = match self.molecule {
            Some(_) => (self.scale, graph.offset(reading, -UNMOVED)),
            None => (self.value, graph.unary(Unary::Ln, reading)),
        };
        graph.scale(size, step)
    }

    /// Whether any state of the network can be moved to its new totals. Bursts and timed events may
    /// not keep what is added, and a remainder such as a parity is no total.
    fn moves_totals(&self, problem: &Problem) -> bool {
        let change = self.dependent_change(problem).unwrap_or_default();
        let is_plain = problem.network.has_fixed_jumps() && problem.reduced.model.past().is_none();
        is_plain && change.iter().any(|&by| by != 0.0)
    }

    /// What one molecule adds to the counts that the totals fix, while the others stay.
    pub fn dependent_change(&self, problem: &Problem) -> Option<Vec<f64>> {
        let (_, added) = self.molecule?;
        let mut change = vec![0.0; added.len()];
        problem.conservation.complete(added, &mut change);
        Some(change)
    }
}
