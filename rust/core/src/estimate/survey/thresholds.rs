//! Events that fire from states which are too brief for a sample to show.
//!
//! A fitted shadow function makes up for an event in the one state just before it, where it is
//! huge. A run samples the shadow only now and then. If it misses that state, it averages a network
//! without the event, and looks precise.

use super::Survey;
use crate::estimate::problem::Problem;
use crate::expr::{Graph, Node};
use crate::network::{Network, apply};

/// A sample with this many such states shows what they add to the variance.
const FEWEST_STATES: usize = 16;

impl Survey {
    /// Whether firings may set off an event near the sample, from states that it hardly has.
    pub(super) fn misses_an_event(&self, problem: &Problem, graph: &Graph) -> bool {
        let network = &problem.network;
        let mut triggers = network.events.iter().map(|event| event.trigger);
        triggers.any(|trigger| {
            self.may_cross(network, graph, trigger) && !self.has_seen(network, graph, trigger)
        })
    }

    /// Whether the trigger may change within half a width of the counts that were seen.
    fn may_cross(&self, network: &Network, graph: &Graph, trigger: Node) -> bool {
        let tape = network.tape(graph, &[trigger]);
        let mut registers = vec![[0.0; 2]; tape.registers::<f64>().len()];
        for (register, &(low, high)) in registers.iter_mut().zip(&self.ranges) {
            let margin = (high - low) / 2.0;
            *register = [(low - margin).max(low.min(0.0)), high + margin];
        }
        tape.run_ranges(&mut registers);
        let [low, high] = registers[tape.outputs[0]];
        low != high
    }

    fn has_seen(&self, network: &Network, graph: &Graph, trigger: Node) -> bool {
        let (tape, read) = (network.tape(graph, &[trigger]), graph.inputs_of(&[trigger]));
        let movers: Vec<_> = network.reactions.iter().filter(|of| of.changes_any(&read)).collect();
        let mut registers = tape.registers();
        let mut holds = |state: &[f64]| tape.at(state, &mut registers).ne([0.0]);
        let before_it = self.sample.states().filter(|state| {
            !holds(state)
                && movers.iter().any(|reaction| {
                    let mut next = state.to_vec();
                    apply(&reaction.changes, 1.0, &mut next);
                    holds(&next)
                })
        });
        // An event that only other events set off is seen with those.
        movers.is_empty() || before_it.take(FEWEST_STATES).count() == FEWEST_STATES
    }
}
