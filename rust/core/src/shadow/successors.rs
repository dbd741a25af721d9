//! The states that a burst or an event can lead to, each with its probability.

use std::collections::BTreeMap;

use super::{Response, Sample};
use crate::expr::{Graph, Node, Table};
use crate::network::{Cases, Jumps, Network, Workspace, apply};

pub struct Successors<'a> {
    network: &'a Network,
    jumps: Jumps,
    space: Workspace,
    next: Vec<f64>,
}

impl<'a> Successors<'a> {
    pub fn new(graph: &mut Graph, network: &'a Network) -> Self {
        let jumps = Jumps::new(graph, network);
        Self { network, space: jumps.workspace(), jumps, next: Vec::new() }
    }

    /// Visits each outcome of one firing, with its probability and what its draws add to scores,
    /// for as long as `visit` agrees. None unless it got through them all.
    pub fn for_each(
        &mut self,
        state: &[f64],
        reaction: usize,
        mut visit: impl FnMut(&[f64], f64, &[(usize, f64)]) -> bool,
    ) -> Option<()> {
        state.clone_into(&mut self.next);
        apply(&self.network.reactions[reaction].changes, 1.0, &mut self.next);
        if !self.jumps.leaps(reaction) {
            return visit(&self.next, 1.0, &[]).then_some(());
        }
        let (mut cases, mut scores) = (Cases::default(), Vec::new());
        loop {
            let mut jump = self.jumps.load(&mut self.space, &mut cases, |species| state[species]);
            jump.fire(reaction).ok()?;
            jump.counts().for_each(|(species, count)| self.next[species] = count);
            jump.scores().clone_into(&mut scores);
            if cases.overflowed || !visit(&self.next, cases.probability(), &scores) {
                return None;
            }
            if !cases.advance() {
                return Some(());
            }
        }
    }
}

/// How `Qĝ` answers on a set of states, for each ĝ in a table by the places that `here` gives.
pub fn tabulate_responses(
    graph: &mut Graph,
    network: &Network,
    (states, here): (&Sample, Node),
    tables: &[usize],
) -> Vec<Response> {
    let mut successors = Successors::new(graph, network);
    let [laws, locate] = [network.laws(), vec![here]].map(|roots| network.tape(graph, &roots));
    let (mut registers, reader) = (locate.registers::<f64>(), &*graph);
    // By reaction, and then by score after those: for each ĝ, a value for each place.
    let mut sums: BTreeMap<usize, Vec<Vec<f64>>> = BTreeMap::new();
    let blank = || vec![vec![0.0; states.len() + 1]; tables.len()];
    laws.for_each(states.states(), |from, rates| {
        for (reaction, &rate) in rates.iter().enumerate() {
            // A reaction that cannot fire may lead to no valid state. Its jump is then left at 0.
            successors.for_each(states.state(from), reaction, |next, probability, scores| {
                let (from, to) = (from + 1, locate.at(next, &mut registers).next().unwrap_or(0.0));
                let scores = scores.iter().map(|&(score, by)| (rates.len() + score, rate * by));
                for (row, weight) in scores.chain([(reaction, 1.0)]) {
                    for (sum, &table) in
                        sums.entry(row).or_insert_with(blank).iter_mut().zip(tables)
                    {
                        let table = reader.table(table);
                        sum[from] +=
                            probability * weight * (table.get(to) - table.get(from as f64));
                    }
                }
                true
            });
        }
    });
    let reactions = network.reactions.len();
    let empty = Response { jumps: vec![Node::ZERO; reactions], ..Response::default() };
    let mut responses = vec![empty; tables.len()];
    for (row, columns) in sums {
        for (response, values) in responses.iter_mut().zip(columns) {
            let table = graph.add_table(Table::Dense(values));
            let node = graph.lookup(table, here);
            if row < reactions {
                response.jumps[row] = node;
            } else {
                response.draws.insert(row - reactions, node);
            }
        }
    }
    responses
}
