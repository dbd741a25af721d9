//! Proofs that a species can never change again.

use super::{Network, apply};
use crate::expr::{Graph, Node, Tape};

impl Network {
    /// The species that keep their counts from `state` on. Supposes that all do, and thaws those of
    /// each reaction whose law is not then zero.
    pub fn frozen(&self, graph: &mut Graph, state: &[f64]) -> Vec<usize> {
        let readers = self.readers(graph, |reaction| vec![self.reactions[reaction].law]);
        let mut frozen = vec![true; self.species.len()];
        let mut pending: Vec<usize> = (0..self.reactions.len()).collect();
        while let Some(index) = pending.pop() {
            let reaction = &self.reactions[index];
            if reaction.changes.iter().all(|change| !frozen[change.0]) {
                continue;
            }
            let law = graph.factor(reaction.law);
            let factors = graph
                .substitute(&law.factors, |graph, i| frozen[i].then(|| graph.constant(state[i])));
            // A quotient is left unfolded while its divisor varies, so look at its factors.
            if law.scale == 0.0
                || factors.into_iter().any(|factor| graph.factor(factor).scale == 0.0)
            {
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

    /// The state reached by firing only reactions that lower the total count, for as long as any
    /// can. If extinction is possible at all, this usually ends there.
    pub fn run_down(&self, graph: &Graph, state: &[f64]) -> Vec<f64> {
        const MOST_SWEEPS: usize = 200;
        let lowering = self
            .reactions
            .iter()
            .filter(|r| r.changes.iter().map(|change| change.1).sum::<i64>() < 0);
        let lowering: Vec<_> = lowering.map(|r| (&r.changes, self.tape(graph, &[r.law]))).collect();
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

    /// Whether some reaction that is not switched off makes the species.
    pub fn produces(&self, species: usize) -> bool {
        let makes = |change: &(usize, i64)| change.0 == species && change.1 > 0;
        self.reactions
            .iter()
            .any(|reaction| reaction.law != Node::ZERO && reaction.changes.iter().any(makes))
    }
}
