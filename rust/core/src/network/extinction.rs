//! Proofs that a species can never change again, and ways to the states in which that holds.

use super::{Changes, Effect, Event, LARGEST_COUNT, Move, Network, apply};
use crate::expr::{Graph, Node, Tape};

impl Network {
    /// The species that keep their counts from `state` on. Supposes that all do, and thaws those of
    /// each reaction whose law is not then zero.
    pub fn frozen(&self, graph: &mut Graph, state: &[f64]) -> Vec<usize> {
        self.frozen_among(graph, vec![true; self.species.len()], state)
    }

    /// The same, whatever the counts of the species that are not marked.
    pub(super) fn frozen_among(
        &self,
        graph: &mut Graph,
        mut frozen: Vec<bool>,
        state: &[f64],
    ) -> Vec<usize> {
        let mut readers = vec![Vec::new(); self.species.len()];
        for (index, reaction) in self.reactions.iter().enumerate() {
            graph.inputs_of(&[reaction.law]).into_iter().for_each(|read| readers[read].push(index));
        }
        let mut pending: Vec<usize> = (0..self.reactions.len()).collect();
        loop {
            let Some(index) = pending.pop() else {
                let thawed = self.thawed_by_jumps(graph, &frozen, state);
                if thawed.is_empty() {
                    break;
                }
                for species in thawed {
                    frozen[species] = false;
                    pending.extend(&readers[species]);
                }
                continue;
            };
            let reaction = &self.reactions[index];
            if reaction.changes.iter().all(|change| !frozen[change.0]) {
                continue;
            }
            if is_off(graph, reaction.law, &frozen, state) {
                continue;
            }
            for &(species, _) in &reaction.changes {
                if std::mem::take(&mut frozen[species]) {
                    pending.extend(&readers[species]);
                }
            }
        }
        (0..frozen.len()).filter(|&species| frozen[species]).collect()
    }

    /// The frozen species that a burst or an event can change, while the frozen keep their counts.
    fn thawed_by_jumps(&self, graph: &mut Graph, frozen: &[bool], state: &[f64]) -> Vec<usize> {
        let mut thawed = Vec::new();
        for reaction in self.reactions.iter().filter(|reaction| !reaction.bursts.is_empty()) {
            if !is_off(graph, reaction.law, frozen, state) {
                let sizes = holding(graph, &reaction.bursts.nodes(), frozen, state);
                let bursts = reaction.bursts.species().zip(sizes);
                thawed.extend(bursts.filter(|burst| burst.1 != Node::ZERO).map(|burst| burst.0));
            }
        }
        for Event { trigger, assignments, .. } in &self.events {
            let trigger = holding(graph, &[*trigger], frozen, state)[0];
            if graph.value(trigger).is_none() {
                let values = holding(graph, &assignments.nodes(), frozen, state);
                let values = assignments.species().zip(values);
                let changed = values.filter(|&(i, value)| graph.value(value) != Some(state[i]));
                thawed.extend(changed.map(|value| value.0));
            }
        }
        thawed.retain(|&species| frozen[species]);
        thawed
    }

    /// Of the frozen species at zero, those that would return there from any counts, as what is
    /// left of a pulse does.
    pub(super) fn drained(&self, graph: &mut Graph, frozen: &[usize], state: &[f64]) -> Vec<usize> {
        let (mut is_drained, steering) = (vec![false; state.len()], self.steering());
        let mut left: Vec<usize> = frozen.iter().copied().filter(|&i| state[i] == 0.0).collect();
        loop {
            let live = self.reactions.iter().filter(|r| !is_off(graph, r.law, &is_drained, state));
            let live: Vec<_> = live.collect();
            // A pool that no reaction adds to.
            let mut pool: Vec<usize> =
                left.iter().copied().filter(|i| !steering.contains_key(i)).collect();
            let gain = |changes: &Changes, pool: &[usize]| -> i64 {
                changes
                    .iter()
                    .filter(|change| pool.contains(&change.0))
                    .map(|change| change.1)
                    .sum()
            };
            while let Some(source) = live.iter().find(|r| gain(&r.changes, &pool) > 0) {
                pool.retain(|&species| gain(&source.changes, &[species]) <= 0);
            }
            // Those in it that can leave it, with no help from what is frozen.
            let mut leaving: Vec<usize> = Vec::new();
            let leaves = |species: usize, leaving: &[usize]| {
                live.iter().any(|r| {
                    let unaided = |read: &usize| {
                        *read == species || !frozen.contains(read) || state[*read] > 0.0
                    };
                    let onward = |c: &(usize, i64)| {
                        c.1 < 0 || !pool.contains(&c.0) || leaving.contains(&c.0)
                    };
                    gain(&r.changes, &[species]) == -1
                        && r.changes.iter().all(onward)
                        && graph.inputs_of(&[r.law]).iter().all(unaided)
                        && !graph.is_piecewise(r.law)
                })
            };
            while let Some(&next) =
                pool.iter().find(|&&i| !leaving.contains(&i) && leaves(i, &leaving))
            {
                leaving.push(next);
            }
            if pool.is_empty() || leaving.len() < pool.len() {
                return (0..state.len()).filter(|&species| is_drained[species]).collect();
            }
            pool.iter().for_each(|&species| is_drained[species] = true);
            left.retain(|&species| !is_drained[species]);
        }
    }

    /// The state reached by firing only reactions that lower the total count, for as long as any
    /// can. If extinction is possible at all, this usually ends there.
    pub fn run_down(&self, graph: &mut Graph, state: &[f64]) -> Vec<f64> {
        const MOST_SWEEPS: usize = 200;
        let state = &self.after_worst_draws(graph, state);
        let lowering = self
            .reactions
            .iter()
            .filter(|r| r.bursts.is_empty() && r.changes.iter().map(|c| c.1).sum::<i64>() < 0);
        let mut triggers = self.triggers();
        triggers.retain(|&trigger| graph.evaluate(&[trigger], state, &[])[0] == 0.0);
        let lowering = lowering.map(|r| {
            // A firing that sets off an event may lead anywhere.
            let after = Move::fixed(&r.changes, Vec::new(), r.law).shift(graph, &triggers);
            let law =
                after.iter().fold(r.law, |law, &set_off| graph.select(set_off, Node::ZERO, law));
            (&r.changes, self.tape(graph, &[law]))
        });
        let lowering: Vec<_> = lowering.collect();
        let size = lowering.iter().map(|(_, tape)| tape.register_count).max().unwrap_or(0);
        let mut registers = state.to_vec();
        registers.resize(size.max(state.len()), 0.0);
        let can_fire = |tape: &Tape, registers: &mut [f64]| {
            tape.run_scalar(registers);
            registers[tape.outputs[0]] > 0.0
        };
        for _ in 0..MOST_SWEEPS {
            let mut fired = false;
            for (changes, tape) in &lowering {
                let consumed = changes.iter().filter(|change| change.1 < 0);
                let room = consumed
                    .map(|&(i, by)| (registers[i] / -by as f64).floor())
                    .fold(f64::INFINITY, f64::min);
                if room < 1.0 || !can_fire(tape, &mut registers) {
                    continue;
                }
                // Counts may be huge, so fire many times at once if the last firing is possible
                // too.
                let mut firings = (room / 2.0).ceil();
                loop {
                    apply(changes, firings - 1.0, &mut registers);
                    if can_fire(tape, &mut registers) {
                        break;
                    }
                    apply(changes, 1.0 - firings, &mut registers);
                    firings = (firings / 2.0).floor();
                }
                apply(changes, 1.0, &mut registers);
                fired = true;
            }
            if !fired {
                break;
            }
        }
        registers.truncate(state.len());
        registers
    }

    /// The state after each burst and each event that draws has left as little as it can, as when a
    /// daughter cell gets none of a species, or a catastrophe takes every molecule.
    fn after_worst_draws(&self, graph: &mut Graph, state: &[f64]) -> Vec<f64> {
        let mut state = state.to_vec();
        for Event { trigger, assignments, .. } in &self.events {
            if graph.value(*trigger).is_none() && !graph.draws_in(&assignments.nodes()).is_empty() {
                let assign = |state: &mut [f64], species: usize, value| state[species] = value;
                state = emptiest_outcome(graph, assignments, &state, assign).unwrap_or(state);
            }
        }
        for reaction in self.reactions.iter().filter(|reaction| !reaction.bursts.is_empty()) {
            if graph.evaluate(&[reaction.law], &state, &[])[0] > 0.0 {
                let first = reaction.bursts.values[0].0;
                let add = |state: &mut [f64], species: usize, by: f64| {
                    apply(&reaction.changes, f64::from(u8::from(species == first)), state);
                    state[species] += by;
                };
                let after = emptiest_outcome(graph, &reaction.bursts, &state, add);
                state = after.filter(|after| size(after) < size(&state)).unwrap_or(state);
            }
        }
        state
    }

    /// Whether some reaction that is not switched off makes the species.
    pub fn produces(&self, species: usize) -> bool {
        let makes = |change: &(usize, i64)| change.0 == species && change.1 > 0;
        self.reactions.iter().filter(|reaction| reaction.law != Node::ZERO).any(|reaction| {
            reaction.changes.iter().any(makes) || reaction.bursts.species().any(|i| i == species)
        })
    }
}

fn size(state: &[f64]) -> f64 {
    state.iter().sum()
}

/// The valid state with the fewest molecules that an effect can lead to, with each of its draws at
/// one end of its range. `put` enters a value of the effect in a state.
fn emptiest_outcome(
    graph: &mut Graph,
    effect: &Effect,
    state: &[f64],
    put: impl Fn(&mut [f64], usize, f64),
) -> Option<Vec<f64>> {
    let draws = graph.draws_in(&effect.nodes());
    let mut outcome = |high: &[u32]| {
        let values = graph.without_draws(&effect.nodes(), |graph, draw| {
            draw.extremes(graph)[usize::from(high.contains(&draw.id))]
        });
        let mut after = state.to_vec();
        let values = effect.species().zip(graph.evaluate(&values, state, &[]));
        values.for_each(|(species, value)| put(&mut after, species, value));
        after.iter().all(|count| (0.0..LARGEST_COUNT).contains(count)).then_some(after)
    };
    let (mut high, mut best) = (Vec::new(), outcome(&[]));
    for draw in draws {
        high.push(draw.id);
        match outcome(&high) {
            Some(after) if best.as_ref().is_none_or(|best| size(&after) < size(best)) => {
                best = Some(after)
            }
            _ => drop(high.pop()),
        }
    }
    best
}

/// The nodes while the frozen species keep their counts.
pub(super) fn holding(
    graph: &mut Graph,
    nodes: &[Node],
    frozen: &[bool],
    state: &[f64],
) -> Vec<Node> {
    graph.substitute(nodes, |graph, i| frozen[i].then(|| graph.constant(state[i])))
}

/// Whether a law is zero while the frozen species keep their counts.
pub(super) fn is_off(graph: &mut Graph, law: Node, frozen: &[bool], state: &[f64]) -> bool {
    let law = graph.factor(law);
    let factors = holding(graph, &law.factors, frozen, state);
    // A quotient is left unfolded while its divisor varies, so look at its factors.
    law.scale == 0.0 || factors.into_iter().any(|factor| graph.factor(factor).scale == 0.0)
}
