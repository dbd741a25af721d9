//! Solves the part of a problem in which moments close, so that only the rest is simulated.

use std::sync::Arc;

use super::{Method, Problem, Question, Shadow, Slopes};
use crate::expr::{Graph, Node};
use crate::network::Reduced;
use crate::shadow::{Closed, Solver};

impl Problem<'_> {
    /// Says that the means of the outputs are wanted, and their derivatives by `parameters`.
    ///
    /// If all moments close, keeps their solver. If those of a downstream part do, replaces the
    /// outputs by functions of the species upstream. These have the same means, and the same
    /// derivatives by `parameters`.
    pub fn ask_for_means(&mut self, graph: &mut Graph, parameters: &[usize]) {
        self.parameters = parameters.to_vec();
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
        } else if self.may_rewrite(graph, &closed, parameters, &slopes)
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
    fn may_rewrite(
        &self,
        graph: &mut Graph,
        closed: &Closed,
        parameters: &[usize],
        slopes: &[Slopes],
    ) -> bool {
        let (options, model, network) = (self.options, self.reduced.model, &self.network);
        let solved = self.reduced.species.iter().enumerate().filter(|pair| closed.holds(pair.0));
        let amounts: Vec<Node> = solved.map(|(_, &index)| model.initial_amounts[index]).collect();
        let formulas = [&self.reduced.laws()[..], &self.formulas].concat();
        let mut rough = graph.parameters_of(&[&graph.thresholds(&formulas)[..], &amounts].concat());
        rough.extend(self.reduced.stepped_parameters(graph));
        // In a factor that can reach 0, such as `N - G`, the parameter may be a capacity.
        for (law, reaction) in self.reduced.laws().into_iter().zip(&network.reactions) {
            if !parameters.is_empty()
                && reaction.changes.iter().any(|change| closed.holds(change.0))
            {
                for factor in graph.factor(law).factors {
                    let bound = self.reduced.bind(graph, &[factor], &model.values)[0];
                    let bound = graph.factor(bound);
                    if !bound.factors.is_empty() && !graph.is_never_negative(&bound) {
                        rough.extend(graph.parameters_of(&[factor]));
                    }
                }
            }
        }
        let (at_first, emptiest) = (
            network.frozen(graph, &self.initial_state),
            network.run_down(graph, &self.initial_state),
        );
        options.time.is_none()
            && options.burn_in.is_none()
            && matches!(options.method, Method::Auto | Method::Poisson | Method::Wide)
            && !parameters.iter().any(|index| rough.contains(index))
            && slopes.iter().all(|slopes| slopes.draws.is_none_or(|opening| opening == Node::ZERO))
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
