//! What parameters can affect, and how they enter bursts, events and stoichiometries.

use rustc_hash::FxHashSet;

use super::{Network, Reduced};
use crate::expr::{Binary, Graph, Node, Op, Unary};
use crate::matrix::reached;

impl Reduced<'_> {
    /// The stoichiometries of simulated species that are made of parameters, by simulated species.
    pub fn coefficients(&self) -> Vec<(usize, Node)> {
        let all = self.model.coefficients.iter();
        all.filter_map(|&(i, node)| Some((self.species.binary_search(&i).ok()?, node))).collect()
    }

    /// By parameter and then by formula, whether the formula or anything upstream of it reads the
    /// parameter.
    pub fn reaches(
        &self,
        graph: &Graph,
        parameters: &[usize],
        formulas: &[Node],
    ) -> Vec<Vec<bool>> {
        let mut causes = self.model.network.causes();
        self.model.coefficients.iter().for_each(|&(species, node)| causes[species].push(node));
        let reads: Vec<Vec<usize>> = causes.iter().map(|nodes| graph.inputs_of(nodes)).collect();
        let mut steered = vec![Vec::new(); self.model.values.len()];
        for (species, nodes) in causes.iter().enumerate() {
            graph.parameters_of(nodes).into_iter().for_each(|index| steered[index].push(species));
        }
        let mut reaches = vec![Vec::new(); parameters.len()];
        for &formula in formulas {
            let (read, direct) = (graph.inputs_of(&[formula]), graph.parameters_of(&[formula]));
            let upstream = reached(reads.len(), read, |species| reads[species].iter().copied());
            for (row, &index) in reaches.iter_mut().zip(parameters) {
                row.push(direct.contains(&index) || steered[index].iter().any(|&i| upstream[i]));
            }
        }
        reaches
    }

    /// The simulated bursts and events, with nodes that are still the model's.
    fn unbound_jumps(&self) -> Network {
        if self.model.network.has_fixed_jumps() { Network::default() } else { self.unbound() }
    }

    /// The parameters that move a trigger or a count, and so act in steps.
    pub fn stepped_parameters(&self, graph: &Graph) -> Vec<usize> {
        let mut pending = self.unbound_jumps().jump_nodes();
        pending.extend(self.coefficients().iter().map(|entry| entry.1));
        let (mut seen, mut stepped) = (FxHashSet::default(), Vec::new());
        while let Some(node) = pending.pop() {
            match graph.op(node) {
                _ if !seen.insert(node) => {}
                Op::Parameter(index) => stepped.push(index),
                Op::Draw(draw) => {
                    pending.extend(graph.thresholds(&[draw.theta]));
                    pending.extend(graph.draws_in(&[draw.theta]).iter().map(|inner| inner.size));
                    pending.push(draw.size);
                }
                op => pending.extend(op.operands()),
            }
        }
        stepped
    }

    /// None if a parameter moves the distribution of no draw. Otherwise a function of the simulated
    /// counts that is not zero where scores cannot show that: where a value that cannot be drawn
    /// becomes possible, or one draw sets the mean of another.
    pub fn draws_opened_by(&self, graph: &mut Graph, parameter: usize) -> Option<Node> {
        let mut opening = None;
        for draw in graph.draws_in(&self.unbound_jumps().jump_nodes()) {
            let variable = graph.parameter(parameter);
            let slope = graph.derivative(draw.theta, variable);
            if slope == Node::ZERO {
                continue;
            }
            let (spread, size) = (draw.spread(graph), graph.unary(Unary::Abs, slope));
            let is_certain = graph.binary(Binary::Equal, spread, Node::ZERO);
            let own = if graph.draws_in(&[draw.theta]).is_empty() {
                graph.mul(is_certain, size)
            } else {
                Node::ONE
            };
            opening = Some(graph.add(opening.unwrap_or(Node::ZERO), own));
        }
        opening.map(|node| self.bind(graph, &[node], &self.model.values)[0])
    }
}

#[test]
fn a_parameter_reaches_only_what_lies_downstream() {
    let names = ["k", "b", "n", "c"];
    let builder = names.iter().fold(super::Model::builder(), |b, name| b.parameter(name, 2.0));
    let builder = ["A", "B", "C"].iter().fold(builder, |b, name| b.species(name, 0));
    let builder = builder.definition("burst", "geometric(b)").reaction("-> A", "k");
    let model = builder.reaction("-> burst B", "A").reaction("-> n C", "B").build().unwrap();
    let graph = &mut model.graph.clone();
    let formulas = model.parse_all(graph, "output", &["c*A", "B", "C"]).unwrap();
    let reduced = Reduced::upstream_of(&model, graph, &formulas);
    assert_eq!(
        reduced.reaches(graph, &[0, 1, 2, 3], &formulas),
        [[true, true, true], [false, true, true], [false, false, true], [true, false, false]]
    );
}
