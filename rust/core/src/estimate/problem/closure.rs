//! Solves the part of a problem in which moments close, so that only the rest is simulated.

use std::sync::Arc;

use super::{Method, Problem, Question, Shadow};
use crate::expr::{Graph, Node};
use crate::network::Reduced;
use crate::shadow::{Closed, Response, Solver};

/// The derivatives by one parameter: of the laws that have one, by reaction, and of each output.
pub struct Slopes {
    pub laws: Vec<(usize, Node)>,
    pub outputs: Vec<Node>,
    /// If it moves a draw: see [`Reduced::draws_opened_by`].
    pub draws: Option<Node>,
}

impl Slopes {
    /// `∂f/∂p + (∂Q/∂p) ĝ`, where `score` is the parameter's place among the scores.
    pub fn first_term(
        &self,
        graph: &mut Graph,
        (output, score): (usize, usize),
        response: &Response,
    ) -> Node {
        let draws = response.draws.get(&score).copied().unwrap_or(Node::ZERO);
        let direct = graph.add(self.outputs[output], draws);
        self.laws.iter().fold(direct, |sum, &(reaction, slope)| {
            graph.add_product(sum, slope, response.jumps[reaction])
        })
    }
}

impl Problem<'_> {
    /// By parameter, with the values put in.
    pub fn slopes(&self, graph: &mut Graph, parameters: &[usize]) -> Vec<Slopes> {
        let (model, laws) = (self.reduced.model, self.reduced.laws());
        let mut readers = vec![Vec::new(); model.values.len()];
        for (reaction, &law) in laws.iter().enumerate() {
            graph.parameters_of(&[law]).into_iter().for_each(|index| readers[index].push(reaction));
        }
        let slopes = parameters.iter().map(|&index| {
            let variable = graph.parameter(index);
            let formulas =
                readers[index].iter().map(|&reaction| &laws[reaction]).chain(&self.formulas);
            let slopes: Vec<Node> =
                formulas.map(|&node| graph.derivative(node, variable)).collect();
            let mut slopes = self.reduced.bind(graph, &slopes, &model.values);
            let outputs = slopes.split_off(readers[index].len());
            let draws = self.reduced.draws_opened_by(graph, index);
            let laws = readers[index].iter().copied().zip(slopes);
            Slopes { laws: laws.filter(|slope| slope.1 != Node::ZERO).collect(), outputs, draws }
        });
        slopes.collect()
    }

    /// Says that the means of the outputs are wanted, and their derivatives by `parameters`.
    ///
    /// If all moments close, keeps their solver. If those of a downstream part do, replaces the
    /// outputs by functions of the species upstream. These have the same means, and the same
    /// derivatives by `parameters`.
    pub fn ask_for_means(&mut self, graph: &mut Graph, parameters: &[usize]) {
        self.question = if parameters.is_empty() { Question::Means } else { Question::Derivatives };
        let (network, start) = (&self.network, &self.initial_state);
        if self.options.shadow != Shadow::Auto {
            return;
        }
        let Some(mut closed) = Closed::new(graph, network, start, &self.outputs) else {
            return;
        };
        let slopes = self.slopes(graph, parameters);
        if !slopes.is_empty() {
            let of_laws = slopes.iter().flat_map(|slopes| slopes.laws.iter().map(|slope| &slope.1));
            let of_outputs = slopes.iter().flat_map(|slopes| &slopes.outputs);
            let wanted: Vec<Node> =
                of_laws.chain(of_outputs).chain(&self.outputs).copied().collect();
            let Some(narrower) = Closed::new(graph, network, start, &wanted) else { return };
            closed = narrower;
        }
        if closed.is_whole() {
            let solved = closed.reduce(graph, &self.outputs, &|| self.watch.halted());
            self.closed = solved.map(|_| Arc::new(closed) as _);
        } else if self.may_rewrite(graph, &closed, parameters)
            && let Some(formulas) = self.upstream_formulas(graph, &closed, parameters, &slopes)
        {
            let reduced = Reduced::upstream_of(self.reduced.model, graph, &formulas);
            if !reduced.reactions.is_empty() {
                self.narrow_to(graph, reduced, formulas);
            }
        }
    }

    /// Not if the user fixed how the whole network is to run, nor if the part that is left out
    /// could hide an extinction, or a parameter that has no derivative.
    fn may_rewrite(&self, graph: &mut Graph, closed: &Closed, parameters: &[usize]) -> bool {
        let (options, model, network) = (self.options, self.reduced.model, &self.network);
        let solved = self.reduced.species.iter().enumerate().filter(|pair| closed.holds(pair.0));
        let amounts: Vec<Node> = solved.map(|(_, &index)| model.initial_amounts[index]).collect();
        let formulas = [&self.reduced.laws()[..], &self.formulas].concat();
        let mut rough = graph.parameters_of(&[&graph.thresholds(&formulas)[..], &amounts].concat());
        rough.extend(self.reduced.stepped_parameters(graph));
        rough.extend(parameters.iter().filter(|&&index| {
            self.reduced.draws_opened_by(graph, index).is_some_and(|opening| opening != Node::ZERO)
        }));
        let (at_first, emptiest) = (
            network.frozen(graph, &self.initial_state),
            network.run_down(graph, &self.initial_state),
        );
        options.time.is_none()
            && options.burn_in.is_none()
            && matches!(options.method, Method::Auto | Method::Poisson)
            && !parameters.iter().any(|index| rough.contains(index))
            && network.frozen(graph, &emptiest) == at_first
    }

    fn upstream_formulas(
        &self,
        graph: &mut Graph,
        closed: &Closed,
        parameters: &[usize],
        slopes: &[Slopes],
    ) -> Option<Vec<Node>> {
        let halt = || self.watch.halted();
        let solutions = closed.reduce(graph, &self.outputs, &halt)?;
        let mut terms = Vec::new();
        if !slopes.is_empty() {
            let scored = self.reduced.scored_network(graph, parameters);
            let responses = closed.responses(graph, &scored, &solutions.iter().collect::<Vec<_>>());
            for (output, response) in responses.iter().enumerate() {
                let each = slopes.iter().enumerate();
                terms.extend(
                    each.map(|(score, of)| of.first_term(graph, (output, score), response)),
                );
            }
        }
        let mut terms = closed.reduce(graph, &terms, &halt)?.into_iter();
        let formulas = solutions.iter().map(|solution| {
            parameters.iter().zip(&mut terms).fold(solution.shadowed, |sum, (&index, term)| {
                let parameter = graph.parameter(index);
                let change = graph.offset(parameter, -self.reduced.model.values[index]);
                graph.add_product(sum, change, term.shadowed)
            })
        });
        let formulas: Vec<Node> = formulas.collect();
        Some(graph.substitute(&formulas, |graph, i| Some(graph.input(self.reduced.species[i]))))
    }
}
