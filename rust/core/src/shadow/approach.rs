//! A search for some way from a state to a goal.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::steps::Steps;
use super::{Bounds, Halt};
use crate::expr::{Binary, Graph, Node, Op, Unary};
use crate::network::{LARGEST_COUNT, Network};

/// The search gives up after it has listed this many counts, over all its states.
const MOST_COUNTS: usize = 1 << 20;
/// Each firing adds this much to a state's gap, so that an endless plateau is left in the end.
const DETOUR: f64 = 1e-3;

pub enum Approach {
    /// A state in the goal, and a box around the way to it.
    Found(Vec<f64>, Bounds),
    /// No counts meet the goal, or none that the start leads to.
    Impossible,
    Unknown,
}

impl Approach {
    /// Goes on from whichever state has the least [`gap`].
    pub fn search(
        graph: &mut Graph,
        network: &Network,
        goal: Node,
        start: &[f64],
        halt: Halt,
    ) -> Self {
        let moves = if network.has_fixed_jumps() { network.moves(graph) } else { Vec::new() };
        let roots = [goal, gap(graph, goal, true)];
        let (tape, mut steps) =
            (network.tape(graph, &roots), Steps::new(graph, network, &moves, 0));
        let mut ranges = vec![[0.0, LARGEST_COUNT]; tape.register_count];
        tape.run_ranges(&mut ranges);
        if ranges[tape.outputs[0]] == [0.0, 0.0] {
            return Self::Impossible;
        }
        let key = |state: &[f64]| state.iter().map(|&count| count as i64).collect::<Vec<_>>();
        let (mut seen, mut registers) = (FxHashSet::from_iter([key(start)]), tape.registers());
        // Each state has the place of the one before it, and its number of firings.
        let mut states = vec![(start.to_vec(), 0, 0.0)];
        let (mut pending, mut arrival) = (BinaryHeap::from([Reverse((0, 0))]), None);
        while let Some(Reverse((_, place))) = pending.pop().filter(|_| arrival.is_none()) {
            let (state, _, firings) = states[place].clone();
            let gives_up = |outcomes| outcomes > MOST_COUNTS;
            let listed = steps.from(&state, gives_up, |next, _, _| {
                if seen.insert(key(next)) {
                    let mut values = tape.at(next, &mut registers);
                    arrival = arrival.or((values.next() != Some(0.0)).then_some(states.len()));
                    // The bits of positive doubles are in their order.
                    let rank = values.next().unwrap_or(0.0).max(0.0) + DETOUR * firings;
                    pending.push(Reverse((rank.to_bits(), states.len())));
                    states.push((next.to_vec(), place, firings + 1.0));
                }
            });
            let is_too_long = states.len() * start.len().max(4) > MOST_COUNTS;
            if arrival.is_none() && (listed.is_none() || is_too_long || halt()) {
                return Self::Unknown;
            }
        }
        let Some(arrival) = arrival else {
            // The least likely values of a draw are not listed.
            let has_draws = !graph.draws_in(&network.jump_nodes()).is_empty();
            return if has_draws { Self::Unknown } else { Self::Impossible };
        };
        let mut bounds = Bounds(start.iter().map(|&count| (count, count)).collect());
        let way =
            std::iter::successors(Some(arrival), |&place| (place > 0).then(|| states[place].1));
        way.for_each(|place| bounds.take_in(&states[place].0));
        Self::Found(states.swap_remove(arrival).0, bounds)
    }
}

/// How far a condition is from being `wanted`: 0 or more, and the less the nearer.
pub fn gap(graph: &mut Graph, condition: Node, wanted: bool) -> Node {
    let (a, b, needs_both) = match graph.op(condition) {
        Op::Select(inner, Node::ONE, Node::ZERO) => return gap(graph, inner, wanted),
        Op::Select(inner, Node::ZERO, Node::ONE) => return gap(graph, inner, !wanted),
        Op::Select(a, b, Node::ZERO) | Op::Binary(Binary::Mul, a, b) => (a, b, wanted),
        Op::Select(a, Node::ONE, b) => (a, b, !wanted),
        Op::Binary(Binary::Less | Binary::LessEqual, low, high) => {
            let excess = if wanted { graph.sub(low, high) } else { graph.sub(high, low) };
            // One more than the excess still shows the way from a tie.
            let excess = graph.offset(excess, 1.0);
            return graph.binary(Binary::Max, excess, Node::ZERO);
        }
        Op::Binary(Binary::Equal, a, b) if wanted => {
            let difference = graph.sub(a, b);
            return graph.unary(Unary::Abs, difference);
        }
        _ if wanted => return graph.select(condition, Node::ZERO, Node::ONE),
        _ => return graph.unary(Unary::Abs, condition),
    };
    let (a, b) = (gap(graph, a, wanted), gap(graph, b, wanted));
    graph.binary(if needs_both { Binary::Add } else { Binary::Min }, a, b)
}
