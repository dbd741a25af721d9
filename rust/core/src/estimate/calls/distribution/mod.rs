//! Stationary marginal distributions, as the means of indicators.

use crate::error::{Result, require};
use crate::estimate::diagnose;
use crate::estimate::problem::{Budget, Options, Problem, Tolerance};
use crate::estimate::results::{Distributions, Marginal};
use crate::estimate::sample::Averages;
use crate::estimate::select::{Selector, Targets};
use crate::expr::{Binary, Graph, Node};
use crate::network::Model;

/// The most bins of one output, and of all together.
const MOST_BINS: usize = 1000;
const MOST_IN_ALL: usize = 20_000;

/// The stationary distribution of each output, whose values must be whole numbers.
///
/// # Errors
/// As for [`steady_state`](crate::steady_state).
pub fn distribution(model: &Model, outputs: &[&str], options: &Options) -> Result<Distributions> {
    options.install(|| {
        require!(
            outputs.len() <= MOST_IN_ALL / 10,
            "a distribution takes at most {} outputs",
            MOST_IN_ALL / 10
        );
        let relative = options.rtol.unwrap_or(1e-3);
        let tolerance = Tolerance { relative, absolute: options.atol.unwrap_or(relative) };
        let (problem, mut graph) = Problem::new(model, outputs, options, tolerance)?;
        let mut budget = Budget::new(options);
        let selector = Selector::explore(&problem, &mut graph, &mut budget, 20 * outputs.len())?;

        let bins =
            (0..outputs.len()).map(|output| Bins::new(&problem, &selector, &mut graph, output));
        let bins: Vec<Bins> = bins.collect::<Result<_>>()?;
        let nodes: Vec<Node> = bins.iter().flat_map(|bins| bins.indicators.clone()).collect();
        let edges = problem.outputs.iter().map(|&output| (output, false)).collect();
        let targets = Targets { functions: nodes.len(), nodes, amplification: 1.0, edges };
        let selection = selector.select(&problem, &mut graph, &mut budget, &targets)?;

        let (mut averages, mut run) =
            Averages::start(&problem, &selection, &mut graph, &targets.nodes, &mut budget)?;
        // An excursion spreads over bins as the bulk does, so it gives none more than the likeliest
        // has.
        let mut each = averages.of(&run).into_iter().zip(&mut averages.each);
        for bins in &bins {
            let own: Vec<_> = each.by_ref().take(bins.indicators.len()).collect();
            let likeliest = own.iter().map(|pair| pair.0.plain.value).fold(0.0, f64::max);
            for (bin, (_, average)) in own.into_iter().enumerate() {
                average.excursion = Some(if bin < bins.values.len() { likeliest } else { 1.0 });
            }
        }
        run.finish(&mut budget, |run| averages.shortfall(&problem, run))?;
        let mut estimates = averages.of(&run).into_iter().map(|mut answer| {
            // A shadow function can carry a tiny probability past zero.
            answer.best.value = answer.best.value.clamp(0.0, 1.0);
            answer.estimate(options.confidence)
        });
        let marginals = bins.into_iter().filter_map(|Bins { values, width, .. }| {
            let probabilities = estimates.by_ref().take(values.len()).collect();
            Some(Marginal { values, width, probabilities, outside: estimates.next()? })
        });
        let (marginals, doubts) = (
            marginals.collect(),
            diagnose::of_run(&problem, &selection, &run, averages.shortfall(&problem, &run)),
        );
        Ok(Distributions {
            marginals,
            run: diagnose::report(&problem, &selection, &mut graph, &run, doubts),
        })
    })
}

struct Bins {
    values: Vec<f64>,
    width: f64,
    /// One for each bin, and one for all other values.
    indicators: Vec<Node>,
}

impl Bins {
    fn new(
        problem: &Problem,
        selector: &Selector,
        graph: &mut Graph,
        output: usize,
    ) -> Result<Self> {
        let node = problem.outputs[output];
        let (sample, tail) = selector
            .distribution
            .as_ref()
            .map_or((&selector.survey().sample, 0.0), |all| (all, 1e-9));
        let mut whole = true;
        problem
            .network
            .tape(graph, &[node])
            .for_each(sample.states(), |_, value| whole &= value[0].fract() == 0.0);
        require!(
            whole,
            "output {} takes values that are not whole numbers; bin it with floor()",
            problem.names[output]
        );

        let ends = sample.quantiles(graph, node, &[tail, 1.0 - tail]);
        // The run is longer than the pilot, and reaches further.
        let margin = if tail == 0.0 { (0.15 * (ends[1] - ends[0])).floor() } else { 0.0 };
        let lowest = if ends[0] >= 0.0 { (ends[0] - margin).max(0.0) } else { ends[0] - margin };
        let span = ends[1] + margin - lowest + 1.0;
        let width = (span / MOST_BINS.min(MOST_IN_ALL / problem.outputs.len()) as f64).ceil();
        let count = (span / width).ceil() as usize;

        let above_lowest = graph.offset(node, -lowest);
        let scaled = graph.with_constant(Binary::Div, above_lowest, width);
        let bin = graph.unary(crate::expr::Unary::Floor, scaled);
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
