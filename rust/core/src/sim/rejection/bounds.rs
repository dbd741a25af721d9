//! A box around each count of one replica, and upper bounds on its rates within those boxes.

use pulp::Simd;

use super::Program;
use super::terms::OUTER;
use super::tree::Tree;
use crate::expr::Range;

/// A box reaches at most this share of its count to either side. It thus never reaches
/// zero from above, and no bound is positive where its rate is zero.
const WIDEST: f64 = 0.5;
/// A formula's boxes are narrowed until its range has at most this ratio.
const LOOSEST: f64 = 10.0;

/// A rate is negative or not finite.
pub struct Invalid;

type Outcome = Result<(), Invalid>;

pub struct Bounds {
    /// As many as there are registers, since tapes find their ranges in them.
    pub boxes: Vec<Range>,
    /// The bound of each factor, and then of each hub's sum.
    tops: Vec<f64>,
    /// The bounds of each sum's terms.
    trees: Vec<Tree>,
}

impl Bounds {
    pub fn new(program: &Program, registers: &mut [f64]) -> Result<Self, Invalid> {
        let terms = &program.terms;
        let mut bounds = Self {
            boxes: vec![[1.0; 2]; registers.len()],
            tops: vec![1.0; terms.first_sum + terms.hubs.len()],
            trees: Vec::new(),
        };
        for (species, &count) in registers[..program.reaches.len()].iter().enumerate() {
            bounds.centre(program, species, count);
        }
        for formula in program.factors.formulas() {
            bounds.bound_formula(program, formula, registers)?;
        }
        for sum in (0..=terms.hubs.len()).rev() {
            let tree = bounds.new_tree(program, sum)?;
            bounds.trees.push(tree);
        }
        bounds.trees.reverse();
        Ok(bounds)
    }

    /// The rate of trials.
    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.trees[OUTER].total
    }

    #[inline(always)]
    pub fn tree(&self, sum: usize) -> &Tree {
        &self.trees[sum]
    }

    #[inline(always)]
    pub fn top(&self, factor: usize) -> f64 {
        self.tops[factor]
    }

    /// Gives a species a new box around its count, and new bounds to all that reads it.
    #[inline(always)]
    pub fn follow<S: Simd>(
        &mut self,
        simd: S,
        program: &Program,
        species: usize,
        registers: &mut [f64],
    ) -> Outcome {
        self.centre(program, species, registers[species]);
        self.spread(simd, program, species)?;
        for &formula in program.readers.get(species) {
            self.bound_formula(program, formula as usize, registers)?;
            self.spread(simd, program, formula as usize)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn centre(&mut self, program: &Program, species: usize, count: f64) {
        let reach = program.reaches[species];
        self.boxes[species] = if reach < f64::INFINITY {
            let (natural, widest) = (reach * rough_root(count), WIDEST * count);
            let slack = (if natural < widest { natural } else { widest }).floor();
            [count - slack, count + slack]
        } else {
            [if species < program.network.first_tally { 0.0 } else { -reach }, reach]
        };
        self.tops[species] = self.boxes[species][1];
    }

    /// A box may be narrowed at will, since every other bound holds on a part of it too.
    #[inline(always)]
    fn bound_formula(&mut self, program: &Program, formula: usize, counts: &mut [f64]) -> Outcome {
        let reads = program.factors.reads(formula);
        while reads.iter().any(|&species| self.boxes[species][0] < self.boxes[species][1]) {
            let [low, high] = program.factors.range(formula, &mut self.boxes);
            if low >= 0.0 && high <= LOOSEST * low && high < f64::INFINITY {
                self.tops[formula] = high;
                return Ok(());
            }
            for &species in reads {
                let ([low, high], count) = (self.boxes[species], counts[species]);
                // A count that has left its box is about to get a new one.
                let slack = ((count - low).min(high - count) / 2.0).floor().max(0.0);
                self.boxes[species] = [low.max(count - slack), high.min(count + slack)];
            }
        }
        self.tops[formula] = program.factors.value(formula, counts);
        (0.0..f64::INFINITY).contains(&self.tops[formula]).then_some(()).ok_or(Invalid)
    }

    /// Takes a factor's new bound to the terms that it is in.
    #[inline(always)]
    fn spread<S: Simd>(&mut self, simd: S, program: &Program, factor: usize) -> Outcome {
        let top = self.tops[factor];
        for place in program.terms.uses.get(factor) {
            let weight = place.scale * top * self.tops[place.other as usize];
            self.set(simd, program, place.sum as usize, place.term as usize, weight)?;
            if place.sum as usize != OUTER {
                self.lift(simd, program, place.sum as usize)?;
            }
        }
        Ok(())
    }

    /// Takes the total of a hub's sum to the outer sum.
    #[inline(always)]
    fn lift<S: Simd>(&mut self, simd: S, program: &Program, sum: usize) -> Outcome {
        let (hub, total) = (program.terms.hubs[sum - 1].0, self.trees[sum].total);
        self.tops[program.terms.first_sum + sum - 1] = total;
        self.set(simd, program, OUTER, sum - 1, self.tops[hub] * total)
    }

    #[inline(always)]
    fn set<S: Simd>(
        &mut self,
        simd: S,
        program: &Program,
        sum: usize,
        term: usize,
        weight: f64,
    ) -> Outcome {
        if !self.trees[sum].set(simd, term, weight) {
            self.trees[sum] = self.new_tree(program, sum)?;
        }
        Ok(())
    }

    #[cold]
    fn new_tree(&mut self, program: &Program, sum: usize) -> Result<Tree, Invalid> {
        let weights = program.terms.sums.get(sum).iter().map(|term| {
            let [a, b] = term.product.factors;
            let first = if sum == OUTER { self.tops[a as usize] } else { 1.0 };
            term.product.scale * first * self.tops[b as usize]
        });
        let tree = Tree::new(weights.collect()).ok_or(Invalid)?;
        if sum != OUTER {
            self.tops[program.terms.first_sum + sum - 1] = tree.total;
        }
        Ok(tree)
    }
}

/// Halves the exponent: a square root to 6%, in a third of the time.
#[inline(always)]
fn rough_root(count: f64) -> f64 {
    f64::from_bits(count.abs().to_bits() / 2 + 1f64.to_bits() / 2)
}
