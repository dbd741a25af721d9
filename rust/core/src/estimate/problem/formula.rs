//! A function of estimates, whose error follows from theirs by the delta method.

use crate::expr::{Graph, Node, Tape};
use crate::stats::Statistic;

pub struct Formula {
    /// The value, and then the slope by each input.
    tape: Tape,
}

impl Formula {
    pub fn new(graph: &mut Graph, inputs: usize, node: Node) -> Self {
        let mut roots = vec![node];
        for input in 0..inputs {
            let variable = graph.input(input);
            roots.push(graph.derivative(node, variable));
        }
        Self { tape: Tape::new(graph, inputs, &roots) }
    }

    /// The value and the slopes.
    pub fn at(&self, point: &[f64]) -> (f64, Vec<f64>) {
        let mut values: Vec<f64> = self.tape.at(point, &mut self.tape.registers()).collect();
        (values.remove(0), values)
    }

    pub fn of(&self, arguments: &[Statistic]) -> Statistic {
        let point: Vec<f64> = arguments.iter().map(|argument| argument.value).collect();
        let (value, slopes) = self.at(&point);
        let mut result = Statistic::exact(value);
        for (input, (argument, mut slope)) in arguments.iter().zip(slopes).enumerate() {
            // A square root has no slope at 0, but it has a secant across the error.
            if !slope.is_finite() {
                let (mut moved, error) =
                    (point.clone(), argument.variance().sqrt() + argument.floor);
                moved[input] += error;
                slope = if error > 0.0 { (self.at(&moved).0 - value) / error } else { 0.0 };
            }
            result = result.plus(slope, argument);
        }
        result.value = value;
        result
    }
}
