//! The generator applied to products of variables.
//!
//! By the product rule, a move changes a product by a sum over the *parts* of it: the increments of
//! the part's variables, times the rest as it was. Each part's flow, the sum over moves of rate
//! times increments, is computed once for all the products that hold it. So the cost follows the
//! sparsity of the network, and no digits are lost to a difference of large numbers.

use std::collections::BTreeMap;

use super::Functions;
use crate::expr::{Binary, Graph, Node};
use crate::network::Move;

/// Moves, in order, with what each does to a variable or to a part.
type Increments = Vec<(usize, Node)>;

struct Part {
    /// The product of the increments of its variables.
    increments: Increments,
    /// Each function that holds it, the number of ways in which it does, and the rest of it.
    holders: Vec<(usize, f64, Node)>,
}

pub struct Generator {
    parts: BTreeMap<Vec<usize>, Part>,
    functions: usize,
    pub moves: Vec<Move>,
}

impl Generator {
    pub fn new(graph: &mut Graph, functions: &Functions, moves: Vec<Move>) -> Self {
        let increments = increments(graph, functions, &moves);
        let mut parts: BTreeMap<Vec<usize>, Part> = BTreeMap::new();
        for (function, term) in functions.terms.iter().enumerate() {
            // Each is a part, the rest, and the number of ways, over the variables so far.
            let mut splits = vec![(Vec::new(), Vec::new(), 1.0)];
            for power in term.chunk_by(|a, b| a == b) {
                let (variable, mut longer) = (power[0], Vec::new());
                for (mut part, rest, mut ways) in splits {
                    for taken in 0..=power.len() {
                        longer.push((part.clone(), [&rest[..], &power[taken..]].concat(), ways));
                        let key = [&part[..], &[variable]].concat();
                        if taken < power.len() && !parts.contains_key(&key) {
                            let increments = match parts.get(&part) {
                                Some(shorter) => {
                                    jointly(graph, &shorter.increments, &increments[variable])
                                }
                                None => increments[variable].clone(),
                            };
                            parts.insert(key.clone(), Part { increments, holders: Vec::new() });
                        }
                        if parts.get(&key).is_none_or(|part| part.increments.is_empty()) {
                            break;
                        }
                        (part, ways) =
                            (key, ways * (power.len() - taken) as f64 / (taken + 1) as f64);
                    }
                }
                splits = longer;
            }
            for (part, rest, ways) in splits {
                if let Some(part) = parts.get_mut(&part) {
                    part.holders.push((function, ways, functions.product(graph, &rest)));
                }
            }
        }
        // The products are all made, so their draws can now give way to their moments.
        for (step, product) in parts.values_mut().flat_map(|part| &mut part.increments) {
            if !moves[*step].leaps.is_empty() {
                let mean = graph.mean_over_draws(*product);
                *product = mean.unwrap_or_else(|| graph.constant(f64::NAN));
            }
        }
        Self { parts, functions: functions.len(), moves }
    }

    /// Qψ for each function ψ.
    pub fn applied(&self, graph: &mut Graph) -> Vec<Node> {
        let mut applied = vec![Node::ZERO; self.functions];
        for Part { increments, holders } in self.parts.values() {
            let flow = increments.iter().fold(Node::ZERO, |flow, &(step, increment)| {
                graph.add_product(flow, self.moves[step].rate, increment)
            });
            for &(function, ways, rest) in holders {
                let flow = graph.scale(ways, flow);
                applied[function] = graph.add_product(applied[function], flow, rest);
            }
        }
        applied
    }

    /// The mean change of a weighted sum of the functions in each move.
    pub fn jumps(&self, graph: &mut Graph, weights: &[f64]) -> Vec<Node> {
        let mut jumps = vec![Node::ZERO; self.moves.len()];
        for Part { increments, holders } in self.parts.values() {
            let rests =
                holders.iter().map(|&(function, ways, rest)| (weights[function] * ways, rest));
            let rest = graph.weighted_sum(rests);
            for &(step, increment) in increments {
                jumps[step] = graph.add_product(jumps[step], increment, rest);
            }
        }
        jumps
    }
}

/// By variable. Those of an affine variable are numbers, unless the move leaps.
fn increments(graph: &mut Graph, functions: &Functions, moves: &[Move]) -> Vec<Increments> {
    let mut increments = vec![Increments::new(); functions.variables.len()];
    let slopes: Vec<_> = functions.variables.iter().map(|&node| graph.affine(node)).collect();
    let mut readers: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (variable, &node) in functions.variables.iter().enumerate() {
        for species in graph.inputs_of(&[node]) {
            readers.entry(species).or_default().push(variable);
        }
    }
    for (index, step) in moves.iter().enumerate() {
        let moved = step.species().filter_map(|species| readers.get(&species)).flatten();
        let mut moved: Vec<usize> = moved.copied().collect();
        moved.sort_unstable();
        moved.dedup();
        let mut curved = Vec::new();
        for variable in moved {
            let Some(slopes) = &slopes[variable] else {
                curved.push(variable);
                continue;
            };
            let increment = step.increment_of(graph, |i| *slopes.get(&i).unwrap_or(&0.0));
            increments[variable].push((index, increment));
        }
        let before: Vec<Node> =
            curved.iter().map(|&variable| functions.variables[variable]).collect();
        for (variable, after) in curved.into_iter().zip(step.shift(graph, &before)) {
            let mut increment = graph.sub(after, functions.variables[variable]);
            if functions.unchecked[variable] {
                let possible = graph.binary(Binary::Less, Node::ZERO, step.rate);
                increment = graph.select(possible, increment, Node::ZERO);
            }
            increments[variable].push((index, increment));
        }
    }
    increments
}

/// The products of two lists of increments, in the moves that they share.
fn jointly(graph: &mut Graph, a: &Increments, b: &Increments) -> Increments {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    let shared = short.iter().filter_map(|&(step, increment)| {
        let other = long[long.binary_search_by_key(&step, |entry| entry.0).ok()?].1;
        Some((step, graph.mul(increment, other)))
    });
    shared.collect()
}

#[test]
fn the_product_rule_gives_the_plain_differences() {
    use crate::network::Model;
    use crate::sim::State;

    let model = Model::builder().species("A", 7).species("B", 3).species("C", 5);
    let model =
        model.reaction("2 A -> B", "A*(A - 1)").reaction("B -> 3 C", "2*B").reaction("C ->", "C");
    let model = model.build().unwrap();
    let (graph, state) = (&mut model.graph.clone(), &model.initial_state);
    let mut sample = super::Sample::new(3);
    sample.push(State::Row(&[1.0, 2.0, 0.0]), 1.0, 0);
    let nodes = model.parse_all(graph, "variable", &["A", "sqrt(B + 1)", "A/2 - 3*C"]).unwrap();
    let mut functions = Functions::default();
    let variables = functions.add_variables(graph, &sample, &nodes);
    functions.add_monomials(&variables.iter().map(|&v| (v, 1.0, 9)).collect::<Vec<_>>(), 4, 100);

    let (moves, values) = (model.network.moves(graph), functions.values(graph));
    let applied = Generator::new(graph, &functions, moves.clone()).applied(graph);
    for (&value, applied) in values.iter().zip(applied) {
        let plain = moves.iter().fold(Node::ZERO, |sum, step| {
            let after = step.shift(graph, &[value])[0];
            let change = graph.sub(after, value);
            graph.add_product(sum, step.rate, change)
        });
        let both = graph.evaluate(&[plain, applied], state, &[]);
        assert!((both[0] - both[1]).abs() <= 1e-10 * both[0].abs().max(1.0), "{both:?}");
    }
}
