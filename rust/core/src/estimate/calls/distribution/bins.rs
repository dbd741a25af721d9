//! Bins over the values that the pilot saw, each with its indicator.

use crate::error::Result;
use crate::estimate::problem::Problem;
use crate::expr::{Binary, Graph, Node, Unary};
use crate::shadow::Sample;

/// The most bins of one output, and of all together.
const MOST_BINS: usize = 1000;
const MOST_IN_ALL: usize = 20_000;
/// With more outputs, each would have fewer than ten bins.
pub const MOST_OUTPUTS: usize = MOST_IN_ALL / 10;
/// The run is longer than the pilot, so bins reach this share of its range further on each side.
const MARGIN: f64 = 0.15;

pub struct Bins {
    pub values: Vec<f64>,
    pub width: f64,
    /// One for each bin, and one for all other values.
    pub indicators: Vec<Node>,
}

impl Bins {
    pub fn new(
        problem: &Problem,
        sample: &Sample,
        graph: &mut Graph,
        output: usize,
    ) -> Result<Self> {
        let node = problem.outputs[output];
        super::whole_values(problem, sample, graph, output)?;
        let ends = sample.quantiles(graph, node, &[0.0, 1.0]);
        let margin = (MARGIN * (ends[1] - ends[0])).floor();
        let lowest = if ends[0] >= 0.0 { (ends[0] - margin).max(0.0) } else { ends[0] - margin };
        let span = ends[1] + margin - lowest + 1.0;
        let width = (span / MOST_BINS.min(MOST_IN_ALL / problem.outputs.len()) as f64).ceil();
        let count = (span / width).ceil() as usize;

        let above_lowest = graph.offset(node, -lowest);
        let scaled = graph.with_constant(Binary::Div, above_lowest, width);
        let bin = graph.unary(Unary::Floor, scaled);
        let mut indicators: Vec<Node> =
            (0..count).map(|index| graph.with_constant(Binary::Equal, bin, index as f64)).collect();
        let (below, last) =
            (graph.binary(Binary::Less, bin, Node::ZERO), graph.constant(count as f64 - 1.0));
        let above = graph.binary(Binary::Less, last, bin);
        indicators.push(graph.add(below, above));
        Ok(Self {
            values: (0..count).map(|index| lowest + width * index as f64).collect(),
            width,
            indicators,
        })
    }
}
