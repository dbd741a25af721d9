//! The statistics of the output language, in terms of the stationary means of a few functions.

use crate::error::{Error, Result, quoted, require};
use crate::expr::{Binary, Graph, Node, Op, Unary};

/// Each statistic, and what else it is called.
const SPELLINGS: [&[&str]; 7] = [
    &["mean", "average", "avg", "E"],
    &["var", "variance"],
    &["sd", "std", "stdev"],
    &["cv"],
    &["fano", "fano_factor"],
    &["cov", "covariance"],
    &["corr", "cor", "correlation"],
];

/// What a statistic is made of. These are leaves of the graph, numbered after the parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Leaf {
    Parameter(usize),
    /// The stationary mean of an averaged function.
    Mean(usize),
    /// The number that is taken off that function before it enters a product.
    Centre(usize),
}

/// A function that is the product of two others, each less its centre.
#[derive(Clone, Copy)]
struct Product {
    function: usize,
    factors: [usize; 2],
}

/// Which of the averaged functions are products. With centres near the means, a variance is no
/// small difference of large numbers, and so keeps its digits and its precision.
pub struct Moments {
    parameters: usize,
    products: Vec<Product>,
    /// The centre of each averaged function.
    pub centres: Vec<f64>,
}

impl Moments {
    pub fn new(parameters: usize) -> Self {
        Self { parameters, products: Vec::new(), centres: Vec::new() }
    }

    pub fn leaves(&self, graph: &Graph, roots: &[Node]) -> Vec<Leaf> {
        graph.parameters_of(roots).into_iter().map(|index| self.leaf(index)).collect()
    }

    fn leaf(&self, index: usize) -> Leaf {
        match index.checked_sub(self.parameters) {
            None => Leaf::Parameter(index),
            Some(past) if past % 2 == 0 => Leaf::Mean(past / 2),
            Some(past) => Leaf::Centre(past / 2),
        }
    }

    pub fn reads_means(&self, graph: &Graph, roots: &[Node]) -> bool {
        self.leaves(graph, roots).iter().any(|leaf| matches!(leaf, Leaf::Mean(_)))
    }

    /// The node, with each of the `leaves` as the input of its place.
    pub fn on_inputs(&self, graph: &mut Graph, node: Node, leaves: &[Leaf]) -> Node {
        graph.rewrite(&[node], |graph, op| {
            let Op::Parameter(index) = op else { return None };
            Some(graph.input(leaves.iter().position(|&leaf| leaf == self.leaf(index))?))
        })[0]
    }

    pub fn factors(&self, function: usize) -> Option<[usize; 2]> {
        self.products.iter().find(|product| product.function == function).map(|found| found.factors)
    }

    pub fn is_product(&self, function: usize) -> bool {
        self.factors(function).is_some()
    }

    pub fn push(&mut self, functions: &mut Vec<Node>, node: Node) -> usize {
        functions.push(node);
        self.centres.push(0.0);
        functions.len() - 1
    }

    fn place_of(&mut self, functions: &mut Vec<Node>, node: Node) -> usize {
        let known = (0..functions.len()).find(|&i| functions[i] == node && !self.is_product(i));
        known.unwrap_or_else(|| self.push(functions, node))
    }

    fn mean(&self, graph: &mut Graph, function: usize) -> Node {
        graph.parameter(self.parameters + 2 * function)
    }

    fn covariance(&mut self, graph: &mut Graph, functions: &mut Vec<Node>, of: [usize; 2]) -> Node {
        let factors = [of[0].min(of[1]), of[0].max(of[1])];
        let known = self.products.iter().find(|product| product.factors == factors);
        let function = known.map(|product| product.function).unwrap_or_else(|| {
            let node = self.centred_product(graph, functions, factors);
            let function = self.push(functions, node);
            self.products.push(Product { function, factors });
            function
        });
        let [first, second] = factors.map(|factor| {
            let mean = self.mean(graph, factor);
            let centre = graph.parameter(self.parameters + 2 * factor + 1);
            graph.sub(mean, centre)
        });
        let (product, excess) = (self.mean(graph, function), graph.mul(first, second));
        graph.sub(product, excess)
    }

    fn deviation(&mut self, graph: &mut Graph, functions: &mut Vec<Node>, of: usize) -> Node {
        let variance = self.covariance(graph, functions, [of, of]);
        // Rounding can take the variance of a constant below zero.
        let variance = graph.binary(Binary::Max, variance, Node::ZERO);
        graph.unary(Unary::Sqrt, variance)
    }

    fn centred_product(&self, graph: &mut Graph, functions: &[Node], factors: [usize; 2]) -> Node {
        let [first, second] = factors.map(|i| graph.offset(functions[i], -self.centres[i]));
        graph.mul(first, second)
    }

    /// The node of a statistic, or None for another name. Adds the functions that it needs.
    pub fn call(
        &mut self,
        graph: &mut Graph,
        functions: &mut Vec<Node>,
        name: &str,
        arguments: &[Node],
    ) -> Option<Result<Node>> {
        let (count, wanted) = match name {
            "mean" | "var" | "sd" | "cv" | "fano" => (1, "one argument"),
            "cov" | "corr" => (2, "two arguments"),
            _ => {
                let spelt = |words: &&[&str]| words.iter().any(|w| w.eq_ignore_ascii_case(name));
                let meant = SPELLINGS.into_iter().find(spelt)?[0];
                return Some(Err(Error::Model(format!(
                    "unknown function {}; did you mean '{meant}'?",
                    quoted(name)
                ))));
            }
        };
        let mut statistic = || {
            require!(arguments.len() == count, "{name} takes {wanted}");
            require!(
                !self.reads_means(graph, arguments),
                "a statistic inside {name} is not supported"
            );
            let [a, b] = [0, count - 1].map(|i| self.place_of(functions, arguments[i]));
            let mean = self.mean(graph, a);
            let (above, below) = match name {
                "mean" => (mean, Node::ONE),
                "var" | "cov" => (self.covariance(graph, functions, [a, b]), Node::ONE),
                "fano" => (self.covariance(graph, functions, [a, a]), mean),
                "sd" => (self.deviation(graph, functions, a), Node::ONE),
                "cv" => (self.deviation(graph, functions, a), mean),
                _ => {
                    let [first, second] = [a, b].map(|of| self.deviation(graph, functions, of));
                    (self.covariance(graph, functions, [a, b]), graph.mul(first, second))
                }
            };
            Ok(graph.div(above, below))
        };
        Some(statistic())
    }

    /// Moves the centres to `means`, which are guesses by function.
    pub fn recentre(&mut self, graph: &mut Graph, functions: &mut [Node], means: &[f64]) {
        let untouched: Vec<bool> = (self.products.iter())
            .map(|p| functions[p.function] == self.centred_product(graph, functions, p.factors))
            .collect();
        let old = self.centres.clone();
        for (centre, &mean) in self.centres.iter_mut().zip(means).filter(|pair| pair.1.is_finite())
        {
            *centre = mean;
        }
        for (&Product { function, factors }, untouched) in self.products.iter().zip(untouched) {
            functions[function] = if untouched {
                self.centred_product(graph, functions, factors)
            } else {
                // The product was replaced by another function with the same mean.
                let [first, second] = factors.map(|i| graph.offset(functions[i], -old[i]));
                let [by_first, by_second] = factors.map(|i| old[i] - self.centres[i]);
                graph.weighted_sum([
                    (1.0, functions[function]),
                    (by_second, first),
                    (by_first, second),
                    (by_first * by_second, Node::ONE),
                ])
            };
        }
    }
}
