//! Any law as a number times two factors. A factor is a count, 1, or a formula of the counts.

use rustc_hash::FxHashMap;

use super::lists::Lists;
use crate::expr::{Factored, Graph, Node, Op, Range, Tape};
use crate::sim::cost;

/// `scale` times the factors with these numbers.
#[derive(Clone, Copy, Default)]
pub struct Product {
    pub scale: f64,
    pub factors: [u32; 2],
}

enum Formula {
    /// `x (x - 1)` of this species, which is too common to leave to a tape.
    Pairs(usize),
    General(Tape),
}

/// The factors up to `one` are registers: the counts, the scores and 1. The formulas follow.
pub struct Factors {
    pub one: usize,
    /// Each formula, and the species that it reads.
    formulas: Vec<(Formula, Vec<usize>)>,
    known: FxHashMap<Node, u32>,
}

impl Factors {
    pub fn new(inputs: usize) -> Self {
        Self { one: inputs, formulas: Vec::new(), known: FxHashMap::default() }
    }

    /// A rate law. Each factor is negative only where the law is, so it can be bounded alone.
    pub fn law(&mut self, graph: &mut Graph, node: Node) -> Product {
        let law = graph.factor(node);
        let is_safe = law.scale.is_finite() && graph.is_never_negative(&law);
        self.product(
            graph,
            if is_safe { law } else { Factored { scale: 1.0, factors: vec![node] } },
        )
    }

    /// Splits off one count, unless it is part of a falling factorial.
    pub fn product(&mut self, graph: &mut Graph, mut law: Factored) -> Product {
        let is_lone = |&node: &Node| {
            matches!(graph.op(node), Op::Input(_))
                && !law.factors.iter().any(|&other| graph.is_one_less(other, node))
        };
        let lone = law.factors.iter().position(is_lone).map(|place| law.factors.remove(place));
        let factors = [self.factor(graph, lone.as_slice()), self.factor(graph, &law.factors)];
        Product { scale: law.scale, factors }
    }

    fn factor(&mut self, graph: &mut Graph, parts: &[Node]) -> u32 {
        let node = graph.product(parts);
        match graph.op(node) {
            _ if node == Node::ONE => return self.one as u32,
            Op::Input(species) => return species as u32,
            _ => {}
        }
        *self.known.entry(node).or_insert_with(|| {
            let reads = graph.inputs_of(&[node]);
            let formula = match *parts {
                [a, b] if graph.is_one_less(b, a) => Formula::Pairs(reads[0]),
                _ => Formula::General(Tape::new(graph, self.one + 1, &[node])),
            };
            self.formulas.push((formula, reads));
            (self.one + self.formulas.len()) as u32
        })
    }

    pub fn count(&self) -> usize {
        self.one + 1 + self.formulas.len()
    }

    pub fn formulas(&self) -> std::ops::Range<usize> {
        self.one + 1..self.count()
    }

    /// The species that a formula reads.
    pub fn reads(&self, formula: usize) -> &[usize] {
        &self.formulas[formula - self.one - 1].1
    }

    /// For each species, those of the given formulas that read it.
    pub fn readers(&self, formulas: impl Iterator<Item = usize>) -> Lists<u32> {
        let links = |formula| self.reads(formula).iter().map(move |&read| (read, formula as u32));
        Lists::gather(self.one, formulas.flat_map(links))
    }

    pub fn register_count(&self) -> usize {
        let counts = self.formulas.iter().map(|(formula, _)| match formula {
            Formula::Pairs(_) => 0,
            Formula::General(tape) => tape.register_count,
        });
        counts.fold(self.one + 1, usize::max)
    }

    /// Rough nanoseconds for [`Self::value`].
    pub fn cost(&self, factor: usize) -> f64 {
        match factor.checked_sub(self.one + 1).map(|formula| &self.formulas[formula].0) {
            Some(Formula::General(tape)) => cost::FORMULA + cost::SCALAR_TAPE * tape.cost(),
            _ => 0.0,
        }
    }

    #[inline(always)]
    pub fn value(&self, factor: usize, registers: &mut [f64]) -> f64 {
        if factor <= self.one { registers[factor] } else { self.compute(factor, registers) }
    }

    #[cold]
    #[inline(never)]
    fn compute(&self, factor: usize, registers: &mut [f64]) -> f64 {
        match self.formulas[factor - self.one - 1].0 {
            Formula::Pairs(species) => registers[species] * (registers[species] - 1.0),
            Formula::General(ref tape) => {
                tape.run_scalar(registers);
                registers[tape.outputs[0]]
            }
        }
    }

    #[inline(always)]
    pub fn evaluate(&self, product: Product, registers: &mut [f64]) -> f64 {
        let [a, b] = product.factors;
        product.scale * self.value(a as usize, registers) * self.value(b as usize, registers)
    }

    /// The range of a formula while the counts stay in their boxes.
    #[inline(always)]
    pub fn range(&self, formula: usize, boxes: &mut [Range]) -> Range {
        match self.formulas[formula - self.one - 1].0 {
            Formula::Pairs(species) => boxes[species].map(|count| count * (count - 1.0)),
            Formula::General(ref tape) => {
                tape.run_ranges(boxes);
                boxes[tape.outputs[0]]
            }
        }
    }
}
