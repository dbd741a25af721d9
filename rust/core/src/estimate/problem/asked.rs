//! The outputs as the user wrote them, each in terms of the means of the averaged functions.

use super::Tolerance;
use super::formula::Formula;
use super::moments::{Leaf, Moments};
use crate::error::{Error, Result, quoted, require};
use crate::expr::{Binary, Graph, Node, Op, Unary};
use crate::network::Model;
use crate::stats::Statistic;
use crate::stats::diagnostics::FALSE_ALARM;

/// Compiling a statistic takes time in the square of this.
const MOST_LEAVES: usize = 1000;

/// An output that is a statistic, or arithmetic on several.
struct Summary {
    leaves: Vec<Leaf>,
    value: Formula,
    /// The formula of its derivative, whose inputs are the leaves and then their derivatives.
    derivative: Formula,
    /// It is undefined where one of these is 0.
    divisors: Vec<Formula>,
}

impl Summary {
    fn new(graph: &mut Graph, model: &Model, moments: &Moments, node: Node) -> Result<Self> {
        if let Some(&species) = graph.inputs_of(&[node]).first() {
            let name = &model.network.species[species];
            let message = format!("{} is outside a statistic; write mean({name})", quoted(name));
            return Err(Error::Model(message));
        }
        require!(
            !moments.reads_means(graph, &graph.thresholds(&[node])),
            "a comparison or a step of a statistic has no interval; put it inside, as in \
             mean(X > 5)"
        );
        let leaves = moments.leaves(graph, &[node]);
        require!(leaves.len() <= MOST_LEAVES, "it has too many statistics; split it");
        let divisor = |node: Node| match graph.op(node) {
            Op::Binary(Binary::Div, _, divisor)
            | Op::Unary(Unary::Ln | Unary::Log2 | Unary::Log10, divisor) => Some(divisor),
            _ => None,
        };
        let mut divisors: Vec<Node> =
            graph.reachable(&[node]).into_iter().filter_map(divisor).collect();
        divisors.retain(|&divisor| moments.reads_means(graph, &[divisor]));
        let (node, count) = (moments.on_inputs(graph, node, &leaves), leaves.len());
        let derivative = (0..count).fold(Node::ZERO, |sum, leaf| {
            let (variable, change) = (graph.input(leaf), graph.input(count + leaf));
            let slope = graph.derivative(node, variable);
            let term = graph.binary(Binary::MulOrZero, slope, change);
            graph.add(sum, term)
        });
        let divisors = divisors.into_iter().map(|divisor| {
            let divisor = moments.on_inputs(graph, divisor, &leaves);
            Formula::new(graph, count, divisor)
        });
        Ok(Self {
            divisors: divisors.collect(),
            value: Formula::new(graph, count, node),
            derivative: Formula::new(graph, 2 * count, derivative),
            leaves,
        })
    }
}

pub struct Output {
    /// Quoted.
    pub name: String,
    /// The averaged functions that it needs. Without a summary, it is the mean of the only one.
    pub functions: Vec<usize>,
    summary: Option<Summary>,
}

impl Output {
    pub fn is_statistic(&self) -> bool {
        self.summary.is_some()
    }
}

pub struct Asked {
    pub outputs: Vec<Output>,
    pub(super) moments: Moments,
    parameters: Vec<f64>,
}

/// Gives the estimate for an averaged function.
pub type ByFunction<'a> = &'a dyn Fn(usize) -> &'a Statistic;

impl Asked {
    /// Also gives the functions to average, with their parameters free. If no output has a
    /// statistic, these are the outputs.
    pub fn parse(model: &Model, graph: &mut Graph, texts: &[&str]) -> Result<(Self, Vec<Node>)> {
        let (mut moments, mut functions) = (Moments::new(model.values.len()), Vec::new());
        let nodes =
            model.parse_all_with(graph, "output", texts, &mut |graph, name, arguments| {
                moments.call(graph, &mut functions, name, arguments)
            })?;
        let (of_statistics, mut outputs) = (functions.len(), Vec::new());
        for (text, node) in texts.iter().zip(nodes) {
            let name = quoted(text);
            if !moments.reads_means(graph, &[node]) {
                let known =
                    (0..of_statistics).find(|&i| functions[i] == node && !moments.is_product(i));
                let function = known.unwrap_or_else(|| moments.push(&mut functions, node));
                outputs.push(Output { name, functions: vec![function], summary: None });
                continue;
            }
            let summary = Summary::new(graph, model, &moments, node)
                .map_err(|error| error.within(format!("output {name}")))?;
            let means = summary.leaves.iter().filter_map(|leaf| match leaf {
                Leaf::Mean(function) => Some(*function),
                _ => None,
            });
            outputs.push(Output { name, functions: means.collect(), summary: Some(summary) });
        }
        Ok((Self { outputs, moments, parameters: model.values.clone() }, functions))
    }

    /// For each averaged function, the output that messages about it name.
    pub(super) fn function_names(&self) -> Vec<String> {
        let mut names = vec!["an output".to_owned(); self.moments.centres.len()];
        for output in self.outputs.iter().rev() {
            output.functions.iter().for_each(|&i| names[i].clone_from(&output.name));
        }
        names
    }

    /// The two functions of which this one is the centred product, if it is one.
    pub fn factors(&self, function: usize) -> Option<[usize; 2]> {
        self.moments.factors(function)
    }

    fn point(&self, summary: &Summary, means: impl Fn(usize) -> f64) -> Vec<f64> {
        let values = summary.leaves.iter().map(|&leaf| match leaf {
            Leaf::Parameter(index) => self.parameters[index],
            Leaf::Mean(function) => means(function),
            Leaf::Centre(function) => self.moments.centres[function],
        });
        values.collect()
    }

    fn arguments(&self, summary: &Summary, means: ByFunction) -> Vec<Statistic> {
        let point = self.point(summary, |function| means(function).value);
        let arguments = summary.leaves.iter().zip(point).map(|(&leaf, value)| match leaf {
            Leaf::Mean(function) => means(function).clone(),
            _ => Statistic::exact(value),
        });
        arguments.collect()
    }

    /// A divisor of the output that cannot be told from 0.
    pub fn vanishing_divisor(&self, output: &Output, means: ByFunction) -> Option<Statistic> {
        let summary = output.summary.as_ref()?;
        let arguments = self.arguments(summary, means);
        let mut divisors = summary.divisors.iter().map(|divisor| divisor.of(&arguments));
        // A divisor that has no interval is taken at its value.
        divisors.find(|divisor| {
            !divisor.differs_from_zero(FALSE_ALARM) && divisor.spread(0.5).is_finite()
        })
    }

    pub fn value(&self, output: &Output, means: ByFunction) -> Statistic {
        match &output.summary {
            Some(summary) => summary.value.of(&self.arguments(summary, means)),
            None => means(output.functions[0]).clone(),
        }
    }

    /// The derivative by a parameter, given those of the means.
    pub fn derivative(
        &self,
        output: &Output,
        parameter: usize,
        means: ByFunction,
        derivatives: ByFunction,
    ) -> Statistic {
        let Some(summary) = &output.summary else {
            return derivatives(output.functions[0]).clone();
        };
        let mut arguments = self.arguments(summary, means);
        arguments.extend(summary.leaves.iter().map(|&leaf| match leaf {
            Leaf::Mean(function) => derivatives(function).clone(),
            _ => Statistic::exact(f64::from(u8::from(leaf == Leaf::Parameter(parameter)))),
        }));
        summary.derivative.of(&arguments)
    }

    /// The output where each function has one value for certain. None if it is about noise.
    pub fn without_noise(&self, output: &Output, values: &[f64]) -> Option<f64> {
        let value = match &output.summary {
            _ if output.functions.iter().any(|&i| self.moments.is_product(i)) => return None,
            Some(summary) => summary.value.at(&self.point(summary, |i| values[i])).0,
            None => values[output.functions[0]],
        };
        value.is_finite().then_some(value)
    }

    /// For each function, the error in its mean that uses up the tolerance of some output.
    pub fn allowed_errors(&self, tolerance: Tolerance, means: &[f64]) -> Vec<f64> {
        let mut allowed = vec![f64::INFINITY; means.len()];
        for output in &self.outputs {
            let Some(summary) = &output.summary else {
                let function = output.functions[0];
                allowed[function] = allowed[function].min(tolerance.at(means[function]));
                continue;
            };
            let (value, slopes) = summary.value.at(&self.point(summary, |i| means[i]));
            for (leaf, slope) in summary.leaves.iter().zip(slopes) {
                if let &Leaf::Mean(function) = leaf {
                    allowed[function] = allowed[function].min(tolerance.at(value) / slope.abs());
                }
            }
        }
        allowed
    }
}
