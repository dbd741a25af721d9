//! The transitions out of one state at a time.

use super::Goal;
use super::successors::Successors;
use crate::expr::{Family, Graph, Tape};
use crate::network::{Move, Network, apply};

/// The least likely values of a draw are not listed. Those within this factor of the last that is
/// are faint, and show what the rest would do to a mean.
const FAINT: f64 = 100.0;

struct Stop {
    goal: Goal,
    start: Vec<f64>,
    holds: Tape,
    registers: Vec<f64>,
}

pub struct Steps<'a> {
    moves: &'a [Move],
    /// With bursts or events. These go by reaction, and need no list of the courses of events.
    successors: Option<Successors<'a>>,
    rates: Tape,
    registers: Vec<f64>,
    next: Vec<f64>,
    faint: f64,
    stop: Option<Stop>,
    /// The outcomes of bursts and events that were listed.
    pub outcomes: usize,
}

impl<'a> Steps<'a> {
    /// `moves` are read only if the network's jumps are fixed.
    pub fn new(graph: &mut Graph, network: &'a Network, moves: &'a [Move], depth: i32) -> Self {
        let successors =
            (!network.has_fixed_jumps()).then(|| Successors::new(graph, network, depth));
        let of_moves = || moves.iter().map(|step| step.rate).collect();
        let rates =
            network.tape(graph, &if successors.is_some() { network.laws() } else { of_moves() });
        let (registers, next) = (rates.registers(), vec![0.0; network.species.len()]);
        Self {
            moves,
            successors,
            rates,
            registers,
            next,
            faint: FAINT * Family::least_listed(depth),
            stop: None,
            outcomes: 0,
        }
    }

    /// Has every move into the goal lead to the state that stands for it, and that to the `start`.
    pub fn stop_at(&mut self, graph: &Graph, goal: Option<&Goal>, start: &[f64]) {
        self.stop = goal.map(|goal| {
            let holds = Tape::new(graph, start.len(), &[goal.holds]);
            Stop { registers: holds.registers(), holds, goal: goal.clone(), start: start.to_vec() }
        });
    }

    /// Visits each next state with its rate, and whether it is a faint outcome. None if some draw
    /// cannot be listed, or if `gives_up`, which is told the outcomes so far, says so.
    pub fn from(
        &mut self,
        state: &[f64],
        gives_up: impl Fn(usize) -> bool,
        mut visit: impl FnMut(&[f64], f64, bool),
    ) -> Option<()> {
        if let Some(Stop { goal, start, .. }) = &self.stop
            && goal.state == state
        {
            if goal.restart > 0.0 {
                visit(start, goal.restart, false);
            }
            return Some(());
        }
        let mut visit = |next: &[f64], rate, faint| {
            let Some(stop) = &mut self.stop else { return visit(next, rate, faint) };
            let is_open = stop.holds.at(next, &mut stop.registers).eq([0.0]);
            visit(if is_open { next } else { &stop.goal.state }, rate, faint);
        };
        for (index, rate) in self.rates.at(state, &mut self.registers).enumerate() {
            // Laws that are invalid here are the simulator's to report, if it ever comes here.
            if !(rate > 0.0 && rate.is_finite()) {
                continue;
            }
            let Some(successors) = &mut self.successors else {
                self.next.copy_from_slice(state);
                apply(&self.moves[index].changes, 1.0, &mut self.next);
                visit(&self.next, rate, false);
                continue;
            };
            successors.for_each(state, index, |next, probability, _| {
                if rate * probability > 0.0 {
                    visit(next, rate * probability, probability < self.faint);
                }
                self.outcomes += 1;
                !(self.outcomes.is_multiple_of(4096) && gives_up(self.outcomes))
            })?;
        }
        Some(())
    }
}
