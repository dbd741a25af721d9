//! The chain on a finite set of states, solved by sparse LU.

use nalgebra::DMatrix;

use super::Bounds;
use super::states::StateSet;
use crate::matrix::{Refusal, SparseLu};

/// Columns are solved for this many at a time, to read the factors less often.
const AT_ONCE: usize = 4;

pub struct Chain {
    pub set: StateSet,
    /// Of the transposed generator, with the anchor's diagonal lowered to make it regular.
    factors: SparseLu,
    /// The entries of the factors.
    pub fill: f64,
    pub probabilities: Vec<f64>,
}

impl Chain {
    /// None if the factors would take more than `most_fill` entries.
    pub fn new(set: StateSet, most_fill: f64) -> Option<Self> {
        let size = set.states.len();
        let mut diagonal = vec![0.0; size];
        set.transitions.iter().for_each(|&(from, _, rate)| diagonal[from] -= rate);
        diagonal[0] = if size == 1 { -1.0 } else { 2.0 * diagonal[0] };
        let factorise = |stretch: f64| {
            let moves = set.transitions.iter().map(|&(from, to, rate)| (to, from, rate));
            let stays = diagonal.iter().enumerate().map(|(i, rate)| (i, i, stretch * rate));
            SparseLu::within(size, &moves.chain(stays).collect::<Vec<_>>(), most_fill)
        };
        // A nearly singular matrix may round to a singular one, which an ulp or two undoes.
        let factors = match factorise(1.0) {
            Err(Refusal::Singular) => factorise(1.0 + 4.0 * f64::EPSILON),
            first => first,
        };
        let factors = factors.ok()?;
        let mut source = vec![0.0; size];
        source[0] = -1.0;
        let (visits, fill) = (factors.solve(&source), factors.fill() as f64);
        // With the anchor far from the mass the matrix is nearly singular, and the sign is lost.
        let total: f64 = visits.iter().sum();
        let probabilities: Vec<f64> = visits.iter().map(|visits| (visits / total).abs()).collect();
        total.is_finite().then_some(Self { set, factors, fill, probabilities })
    }

    pub fn mean(&self, of: impl Fn(usize) -> f64) -> f64 {
        self.probabilities
            .iter()
            .enumerate()
            .map(|(state, probability)| probability * of(state))
            .sum()
    }

    /// Solves for each column of `values`. Gives ĝ, and a bound on the error of the set's mean.
    pub fn solve(&self, mut values: DMatrix<f64>) -> Vec<(Vec<f64>, f64)> {
        for column in 0..values.ncols() {
            let mean = self.mean(|state| values[(state, column)]);
            values.column_mut(column).iter_mut().for_each(|value| *value = mean - *value);
        }
        let firsts = (0..values.ncols()).step_by(AT_ONCE);
        let solutions = firsts.flat_map(|first| self.solve_columns(&values, first));
        let solutions = solutions.zip(values.column_iter()).map(|(g, right)| {
            let centre = self.mean(|state| g[state]);
            let g: Vec<f64> = g.iter().map(|g| g - centre).collect();
            let typical = self.mean(|state| g[state].abs());
            let mut residuals: Vec<f64> = right.iter().copied().collect();
            let mut rounding = 0.0;
            for &(from, to, rate) in &self.set.transitions {
                residuals[from] -= rate * (g[to] - g[from]);
                rounding +=
                    self.probabilities[from] * rate * (g[to] - g[from]).abs() * 4.0 * f64::EPSILON;
            }
            let exits = self.set.exits.iter();
            let edge: f64 = exits
                .map(|exit| {
                    self.probabilities[exit.from] * exit.rate * (g[exit.from].abs() + typical)
                })
                .sum();
            let error = edge + rounding + 2.0 * self.mean(|state| residuals[state].abs());
            (g, error)
        });
        solutions.collect()
    }

    /// Solves for the columns from `first` on. Any past the last are taken as zero.
    fn solve_columns(&self, values: &DMatrix<f64>, first: usize) -> [Vec<f64>; AT_ONCE] {
        let row = |state| std::array::from_fn(|k| *values.get((state, first + k)).unwrap_or(&0.0));
        let rows: Vec<[f64; AT_ONCE]> = (0..values.nrows()).map(row).collect();
        let rows = self.factors.solve_transposed(&rows);
        std::array::from_fn(|k| rows.iter().map(|row| row[k]).collect())
    }

    /// What a unit of flow over the edge does to a count's mean, and the error of that mean. Both
    /// are in standard deviations, for the worst species.
    pub fn accuracy(&self, species: &[usize]) -> (f64, f64) {
        let states = &self.set.states;
        let counts = DMatrix::from_fn(states.len(), species.len(), |state, i| {
            states.state(state)[species[i]]
        });
        let (mut memory, mut error) = (0.0f64, 0.0f64);
        for (i, (g, bound)) in self.solve(counts.clone()).into_iter().enumerate() {
            let mean = self.mean(|state| counts[(state, i)]);
            let deviation = self.mean(|state| (counts[(state, i)] - mean).powi(2)).sqrt().max(1e-3);
            memory = memory.max(self.mean(|state| g[state].abs()) / deviation);
            error = error.max(if bound.is_nan() { f64::INFINITY } else { bound / deviation });
        }
        (memory, error)
    }

    /// The probability of the states that have an exit.
    pub fn edge_mass(&self) -> f64 {
        let mut at_edge = vec![false; self.probabilities.len()];
        self.set.exits.iter().for_each(|exit| at_edge[exit.from] = true);
        self.mean(|state| f64::from(u8::from(at_edge[state]))).max(1e-6)
    }

    pub fn likeliest(&self) -> usize {
        (0..self.probabilities.len())
            .max_by(|&a, &b| self.probabilities[a].total_cmp(&self.probabilities[b]))
            .unwrap_or(0)
    }

    /// The bounds, moved out wherever the flow over them is above `limit`.
    pub fn widened(&self, fixed: &[bool], limit: f64) -> Bounds {
        let mut flows = vec![[0.0; 2]; fixed.len()];
        let mut stranded = 0.0;
        for exit in &self.set.exits {
            let flow = self.probabilities[exit.from] * exit.rate;
            match exit.breach {
                Some((species, upwards)) => flows[species][usize::from(upwards)] += flow,
                None => stranded += flow,
            }
        }
        let mut bounds = self.set.bounds.clone();
        for (species, flows) in flows.iter().enumerate().filter(|(species, _)| !fixed[*species]) {
            for upwards in [false, true] {
                if flows[usize::from(upwards)] + stranded > limit {
                    bounds.widen(species, upwards, 0.5, 4.0);
                }
            }
        }
        bounds
    }
}
