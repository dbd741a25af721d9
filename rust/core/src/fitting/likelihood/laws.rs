//! The rate laws and the draws as functions of the counts and of the unknowns.

use crate::Result;
use crate::error::require;
use crate::expr::{Block, Draw, Family, Graph, LANES, Lanes, Node, Op, Tape};
use crate::fitting::search::Failure;
use crate::fitting::subject::Subject;
use crate::network::Network;

/// Where a function and its derivatives are among the outputs of a tape.
pub struct Outputs {
    pub value: usize,
    /// By the unknowns that it reads.
    pub slopes: Vec<(usize, usize)>,
}

/// A draw whose mean or probability reads an unknown.
pub struct Moving {
    pub id: u32,
    pub family: Family,
    pub theta: Outputs,
}

pub struct Laws {
    /// Its inputs are the counts, and then the subject's unknowns.
    pub tape: Tape,
    pub rates: Vec<Outputs>,
    pub draws: Vec<Moving>,
    /// From the counts to what is observed, and the species that each column reads.
    pub observed: Tape,
    pub read: Vec<Vec<usize>>,
    /// From the same inputs as `tape`, by column.
    captures: (Tape, Vec<Outputs>),
    /// Whether each rate is linear in the counts, so that there is only one mode.
    pub is_linear: bool,
    species: usize,
}

impl Laws {
    pub fn new(subject: &Subject) -> std::result::Result<Self, Failure> {
        let (graph, reduced) = (&mut subject.graph.clone(), &subject.reduced);
        let (species, unknowns) = (reduced.species.len(), subject.parameters.len());
        let bind = |graph: &mut Graph, nodes: &[Node]| {
            graph.rewrite(nodes, |graph, op| match op {
                Op::Input(i) => {
                    reduced.species.iter().position(|&s| s == i).map(|i| graph.input(i))
                }
                Op::Parameter(i) => Some(match subject.parameters.iter().position(|&p| p == i) {
                    Some(unknown) => graph.input(species + unknown),
                    None => graph.constant(reduced.model.values[i]),
                }),
                _ => None,
            })
        };
        let network = reduced.unbound().rewritten(|nodes| bind(graph, nodes));
        let (observed, captures) = (bind(graph, &subject.observed), bind(graph, &subject.captures));
        let moving = moving_draws(graph, &network)?;
        let thetas = moving.iter().map(|draw| draw.theta);
        let roots: Vec<Node> = network.laws().into_iter().chain(thetas).collect();
        let (tape, mut rates) = with_slopes(graph, &roots, species, unknowns);
        let thetas = rates.split_off(network.reactions.len());
        let draws = moving.iter().zip(thetas);
        let is_linear = network.counts(graph).into_iter().all(|count| {
            network.laws().into_iter().all(|law| {
                let slope = graph.derivative(law, count);
                !graph.is_piecewise(law) && graph.inputs_of(&[slope]).iter().all(|&i| i >= species)
            })
        });
        Ok(Self {
            tape,
            rates,
            draws: draws.map(|(d, theta)| Moving { id: d.id, family: d.family, theta }).collect(),
            read: observed.iter().map(|&node| graph.inputs_of(&[node])).collect(),
            observed: Tape::new(graph, species, &observed),
            captures: with_slopes(graph, &captures, species, unknowns),
            is_linear,
            species,
        })
    }

    /// The outputs of the tape in each state, state after state.
    pub fn in_states(&self, states: &[f64], unknowns: &[f64]) -> Vec<f64> {
        let (arch, mut registers) = (pulp::Arch::new(), self.tape.registers::<Lanes>());
        for (register, &value) in registers[self.species..].iter_mut().zip(unknowns) {
            *register = Lanes::splat(value);
        }
        let mut found = Vec::with_capacity(states.len() / self.species * self.tape.outputs.len());
        for block in states.chunks(LANES * self.species) {
            for (lane, state) in block.chunks_exact(self.species).enumerate() {
                registers.iter_mut().zip(state).for_each(|(register, &x)| register.0[lane] = x);
            }
            self.tape.run_lanes(arch, &mut registers);
            for lane in 0..block.len() / self.species {
                found.extend(self.tape.outputs.iter().map(|&output| registers[output].0[lane]));
            }
        }
        found
    }

    /// By column, the fitted factor of the capture.
    pub fn captures(&self, unknowns: &[f64]) -> Result<Vec<Capture>> {
        let (tape, outputs) = &self.captures;
        let inputs = [&vec![0.0; self.species], unknowns].concat();
        let found: Vec<f64> = tape.at(&inputs, &mut tape.registers()).collect();
        let each = outputs.iter().map(|Outputs { value, slopes }| {
            let chance = found[*value];
            require!(
                chance > 0.0 && chance <= 1.0,
                "the capture is {chance}; it must be above 0 and at most 1"
            );
            let slopes = slopes.iter().map(|&(unknown, output)| (unknown, found[output] / chance));
            Ok(Capture { chance, slopes: slopes.collect() })
        });
        each.collect()
    }
}

pub struct Capture {
    pub chance: f64,
    /// The derivatives of its logarithm, by the unknowns that it reads.
    pub slopes: Vec<(usize, f64)>,
}

/// Their parameters are computed in the state before the firing, so they must be known there.
fn moving_draws(graph: &Graph, network: &Network) -> std::result::Result<Vec<Draw>, Failure> {
    let reads = |draw: &Draw| graph.inputs_of(&[draw.theta]);
    let mut draws = graph.draws_in(&network.jump_nodes());
    draws.retain(|draw| reads(draw).last().is_some_and(|&input| input >= network.species.len()));
    let of_events: Vec<Node> = network.events.iter().flat_map(|event| event.nodes()).collect();
    let of_events = graph.draws_in(&of_events);
    let is_late = |draw: &Draw| {
        !graph.draws_in(&[draw.theta]).is_empty()
            || of_events.contains(draw) && reads(draw)[0] < network.species.len()
    };
    match draws.iter().any(is_late) {
        true => Err(Failure::Unsuited("a fitted draw depends on what happens in the same firing")),
        false => Ok(draws),
    }
}

fn with_slopes(
    graph: &mut Graph,
    nodes: &[Node],
    species: usize,
    unknowns: usize,
) -> (Tape, Vec<Outputs>) {
    let (mut roots, mut outputs) = (Vec::new(), Vec::new());
    for &node in nodes {
        let mut own = Outputs { value: roots.len(), slopes: Vec::new() };
        roots.push(node);
        for input in graph.inputs_of(&[node]).into_iter().filter(|&input| input >= species) {
            let variable = graph.input(input);
            own.slopes.push((input - species, roots.len()));
            roots.push(graph.derivative(node, variable));
        }
        outputs.push(own);
    }
    (Tape::new(graph, species + unknowns, &roots), outputs)
}
