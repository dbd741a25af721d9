//! Looks past the sides of a set of states.
//!
//! A small flow over a side proves nothing if the chain stays out there. So far states are taken on
//! rays from the exits. The rate equations must lead back from them, and no reaction may fire there
//! that changes what the set holds constant.

use super::chain::Chain;
use super::region::Side;
use super::{Goal, Halt};
use crate::expr::{Graph, Tape};
use crate::kinetics::Flow;
use crate::network::{Conservation, Network, Reaction};

/// A ray's states are a width of the box away, and then twice as far, this many times.
const DOUBLINGS: usize = 12;
/// The rate equations are followed from the furthest, and from one in this many of the others.
const SPACING: usize = 4;

/// A state outside the box that the box must take in, if one is found.
pub fn beyond(
    graph: &mut Graph,
    (network, conservation, goal): (&Network, &Conservation, Option<&Goal>),
    chain: &Chain,
    halt: Halt,
) -> Option<Vec<f64>> {
    let (set, outlets) = (&chain.set, Vec::from_iter(chain.outlets()));
    if outlets.is_empty() {
        return None;
    }
    let laws = network.tape(graph, &network.laws());
    let goal = goal.map(|goal| network.tape(graph, &[goal.holds]));
    let is_open = |state: &Vec<f64>| {
        goal.as_ref().is_none_or(|goal| goal.at(state, &mut goal.registers()).eq([0.0]))
    };
    let clocks = graph.inputs_of(&network.triggers());
    let flow = Flow::new(graph, network, &clocks, set.states.state(0));
    let tied: Vec<usize> = conservation.totals().iter().flatten().map(|term| term.0).collect();
    outlets.chunk_by(|a, b| a.0.0 == b.0.0).take_while(|_| !halt()).find_map(|outlets| {
        let fate = outlets[0].0.0;
        let centre = set.states.state(chain.centres[fate]);
        let (mut rays, mut diagonal) = (Vec::new(), vec![0.0; centre.len()]);
        for &((_, side), exit) in outlets {
            let (landing, species) = (set.landings.state(exit), side.species);
            let mut step = vec![0.0; centre.len()];
            if tied.contains(&species) {
                let from = set.states.state(set.exits[exit].from);
                step = landing.iter().zip(from).map(|(to, from)| to - from).collect();
            } else {
                step[species] = side.sign();
                if side.upwards {
                    diagonal[species] = set.bounds.width(species);
                }
            }
            let first = (set.bounds.width(species) / step[species].abs()).ceil();
            rays.push(ray(&laws, landing, &step, first));
        }
        if diagonal.iter().filter(|&&step| step > 0.0).count() > 1 {
            rays.push(ray(&laws, centre, &diagonal, 1.0));
        }

        rays.iter_mut().for_each(|ray| ray.retain(is_open));

        let latches = latches(graph, (network, &laws), chain, fate);
        let mut registers = laws.registers();
        let sets_a_latch = |state: &&Vec<f64>| {
            laws.at(state, &mut registers).zip(&latches).any(|(rate, &latch)| latch && rate > 0.0)
        };
        if let Some(state) = rays.iter().flatten().find(sets_a_latch) {
            return Some(state.clone());
        }
        let is_past = |side: Side, state: &[f64]| {
            side.sign() * (state[side.species] - set.region.at(side)) > 0.5
        };
        let is_out = |state: &[f64]| {
            let whole: Vec<f64> = state.iter().map(|count| count.round()).collect();
            outlets.iter().any(|outlet| is_past(outlet.0.1, state)) && !set.region.holds(&whole)
        };
        // Laws that are written for whole counts can make nonsense of the rate equations.
        let flow = flow.as_ref().filter(|flow| !flow.runs_away(centre))?;
        // So can leaving out events, if those are what holds a count down.
        if !clocks.is_empty() && flow.ends_outside(centre, is_out).is_some() {
            return None;
        }
        let starts = rays.iter().flat_map(|ray| ray.iter().rev().step_by(SPACING).rev());
        let mut starts = starts.filter(|start| {
            clocks.iter().all(|&i| (set.bounds.0[i].0..=set.bounds.0[i].1).contains(&start[i]))
        });
        starts.find_map(|start| flow.ends_outside(start, is_out).filter(is_open))
    })
}

/// States from `origin` on, `first` steps away and then ever further, as far as they are valid.
fn ray(laws: &Tape, origin: &[f64], step: &[f64], first: f64) -> Vec<Vec<f64>> {
    let at = |steps: f64| origin.iter().zip(step).map(|(x, by)| x + steps * by).collect::<Vec<_>>();
    let mut registers = laws.registers();
    let mut is_valid = |steps: f64| {
        let state = at(steps);
        state.iter().zip(step).all(|(&count, &by)| count >= 0.0 || by == 0.0)
            && laws.at(&state, &mut registers).all(|rate| (0.0..f64::INFINITY).contains(&rate))
    };
    let (mut states, mut valid, mut next) = (Vec::new(), 0.0, first);
    while states.len() <= DOUBLINGS && is_valid(next) {
        states.push(at(next));
        (valid, next) = (next, 2.0 * next);
    }
    if states.len() <= DOUBLINGS {
        while next - valid > 1.0 {
            let middle = valid.midpoint(next).floor();
            *(if is_valid(middle) { &mut valid } else { &mut next }) = middle;
        }
        states.push(at(valid));
    }
    states
}

/// By reaction, whether it never fires in a fate, and would change a species that is constant there.
fn latches(
    graph: &mut Graph,
    (network, laws): (&Network, &Tape),
    chain: &Chain,
    fate: usize,
) -> Vec<bool> {
    let states = &chain.set.states;
    let centre = states.state(chain.centres[fate]);
    let is_constant =
        |&i: &usize| chain.set.fates[fate].iter().all(|&s| states.state(s)[i] == centre[i]);
    let mut constant: Vec<usize> = (0..centre.len()).filter(is_constant).collect();
    if !constant.is_empty() {
        let frozen = network.frozen(graph, centre);
        constant.retain(|species| !frozen.contains(species));
    }
    let each = network.reactions.iter().map(|Reaction { changes, bursts, .. }| {
        changes.iter().map(|change| change.0).chain(bursts.species()).any(|i| constant.contains(&i))
    });
    let mut latches: Vec<bool> = each.collect();
    if latches.contains(&true) {
        laws.for_each(
            chain.set.fates[fate].iter().map(|&state| states.state(state)),
            |_, rates| {
                latches.iter_mut().zip(rates).for_each(|(latch, &rate)| *latch &= rate == 0.0);
            },
        );
    }
    latches
}
