//! The states that timed events leave behind, from which a steady state starts.

use super::Simulator;
use crate::error::{Error, Result, quoted};
use crate::expr::{Graph, Node};
use crate::network::{Memory, NO_ONE_STEADY_STATE, Network, Reduced};
use crate::sim::{Engine, Holding, Job, Observer, Seed, State};

/// Paths are followed until there are this many, or they have cost a brief while.
const MOST_PATHS: usize = 256;
/// In rough nanoseconds: that while, and what is spent before a model is refused.
const BRIEF: f64 = 3e7;
const PATIENT: f64 = 2e10;
/// Paths that disagree get this long to come together.
const TO_AGREE: f64 = 1e9;
/// What it costs to enter an epoch, or to look at a reaction in one state.
const OVERHEAD: f64 = 2e3;

/// How long the paths may be followed.
pub struct Patience<'a> {
    pub max_events: Option<f64>,
    pub halt: &'a dyn Fn() -> bool,
}

/// Where paths of the whole model are once time has stopped mattering, as states of the `network`
/// of `reduced`. They all lead to one steady state, and the first is the furthest on its way.
///
/// Where the time never mattered, this is the initial state. So it is if paths are too long to
/// follow, and the network has no latch.
pub fn aftermath(
    reduced: &Reduced,
    (graph, network): (&Graph, &Network),
    seed: Seed,
    patience: &Patience,
) -> Result<Vec<Vec<f64>>> {
    let Some((whole, end)) = reduced.model.past() else { return Ok(vec![reduced.initial_state()]) };
    let (own, graph) = (&mut whole.graph.clone(), &mut graph.clone());
    let counts: Vec<Node> = reduced.species.iter().map(|&species| own.input(species)).collect();
    let past = Reduced::upstream_of(whole, own, &counts);
    let timed = past.network(own, &whole.values);
    if !own.reads_time(&timed.nodes()) {
        return Ok(vec![reduced.initial_state()]);
    }
    let memory = Memory::new(graph, network, reduced.initial_state());
    let may_latch = memory.may_latch(graph);
    let ends = follow((own, &timed), (&past.initial_state(), end), may_latch, seed, patience)?;
    let too_long = || {
        Error::Simulation(format!(
            "the steady state may remember what happens up to time {}, and paths take too long to \
             get there; raise max_events or timeout, or start the model as it is from then on",
            reduced.model.last_moment()
        ))
    };
    if ends.is_empty() {
        return if may_latch { Err(too_long()) } else { Ok(vec![reduced.initial_state()]) };
    }
    let places = reduced.species.iter().filter_map(|i| past.species.binary_search(i).ok());
    let states = ends.iter().map(|state| places.clone().map(|place| state[place]).collect());
    let mut states: Vec<Vec<f64>> = states.collect();
    match reconcile((graph, network), &memory, &mut states, seed.child(MOST_PATHS), patience)? {
        Ok(furthest) => states.swap(0, furthest),
        Err(_) if (patience.halt)() => return Err(too_long()),
        Err(species) => {
            return Err(Error::Model(format!(
                "the amount of {} that lasts depends on chance, since paths can differ in it from \
                 time {} on, {NO_ONE_STEADY_STATE}, or start the model as it is from then on",
                quoted(&network.species[species]),
                reduced.model.last_moment()
            )));
        }
    }
    if !may_latch {
        states.iter_mut().for_each(|state| memory.clear_leftovers(state));
    }
    Ok(states)
}

/// Keeps the state of each replica at its alarm, and stops it.
struct Ends(Vec<Option<Vec<f64>>>);

impl Observer for Ends {
    fn ring(&mut self, replica: usize, _: f64, _: f64, state: State) -> f64 {
        self.0[replica] = Some(state.to_vec());
        f64::INFINITY
    }
}

/// The states of some paths at the time `end`. A group that does not get there gives none.
fn follow(
    (graph, network): (&mut Graph, &Network),
    (start, end): (&[f64], f64),
    must_arrive: bool,
    seed: Seed,
    Patience { max_events, halt }: &Patience,
) -> Result<Vec<Vec<f64>>> {
    let Some(simulator) = Simulator::new(graph, network, MOST_PATHS, halt) else {
        return Ok(Vec::new());
    };
    let (width, event_cost) = (simulator.width(), simulator.event_cost());
    let patient = PATIENT.max(max_events.unwrap_or(0.0) * event_cost);
    let allowance = if must_arrive { patient } else { 2.0 * BRIEF };
    let (mut states, mut spent) = (Vec::new(), 0.0);
    // A latch is never judged by a path or two, however dear they are.
    let fewest = if must_arrive { crate::expr::NARROW } else { 1 };
    while states.len() < MOST_PATHS && (spent < BRIEF || states.len() < fewest) {
        let starts: Vec<_> = (0..width).map(|i| (start, seed.child(states.len() + i))).collect();
        let (mut kernel, mut ends) = (simulator.group(&starts)?, Ends(vec![None; width]));
        (0..width).for_each(|replica| kernel.wind(replica, end));
        while ends.0.contains(&None) {
            // After a while, the pace so far shows a journey that is far too long.
            let is_hopeless = spent > TO_AGREE && spent * end > 10.0 * allowance * kernel.clock(0);
            if spent > allowance || is_hopeless || halt() {
                return Ok(if states.len() < fewest { Vec::new() } else { states });
            }
            spent += OVERHEAD + kernel.advance(simulator.stride(), &mut ends)? as f64 * event_cost;
        }
        states.extend(ends.0.into_iter().flatten());
        spent += OVERHEAD * (width * network.reactions.len()) as f64;
    }
    Ok(states)
}

/// Runs the paths on while some have yet to latch or to drain. Gives their [`Memory::common_fate`].
fn reconcile(
    (graph, network): (&mut Graph, &Network),
    memory: &Memory,
    states: &mut [Vec<f64>],
    seed: Seed,
    patience: &Patience,
) -> Result<std::result::Result<usize, usize>> {
    let (mut engine, mut spent) = (None, 0.0);
    for round in 0.. {
        let is_at_rest = memory.is_at_rest(graph, states);
        if is_at_rest || spent > TO_AGREE || (patience.halt)() {
            break;
        }
        if spent > BRIEF && memory.common_fate(graph, states).is_ok() {
            break;
        }
        let job = Job::new(network, Holding::Mean { idle: 1.0 });
        let engine = engine.get_or_insert_with(|| Engine::new(graph, job, states.len()));
        let steps = 16u64 << round;
        for (group, states) in states.chunks_mut(engine.width()).enumerate() {
            let seed = seed.child(round).child(group);
            let starts = states.iter().enumerate().map(|(i, state)| (&state[..], seed.child(i)));
            let mut kernel = engine.group(&starts.collect::<Vec<_>>())?;
            (0..states.len()).for_each(|replica| kernel.wind(replica, f64::INFINITY));
            let (mut left, mut unused) = (steps, Ends(vec![None; states.len()]));
            while left > 0 && !(patience.halt)() {
                kernel.advance(left.min(engine.stride()), &mut unused)?;
                left = left.saturating_sub(engine.stride());
            }
            states.iter_mut().enumerate().for_each(|(i, state)| *state = kernel.state(i).to_vec());
        }
        spent += (steps * states.len() as u64) as f64 * engine.event_cost();
    }
    Ok(memory.common_fate(graph, states))
}
