//! Replicas that look for modes which the pilot has not seen.
//!
//! A scout first fires whichever reactions can fire, at rates of its own, which takes it far away
//! through states that the network can really reach. Then it follows the true rates. One that
//! neither comes back nor is on its way has found another mode, a slow switch or an explosion. So
//! has one that comes back in a few steps, but only after a long time. The distributions of closed
//! parts are known, so scouts do not explore those.

use super::group::Group;
use super::pilot::FEW;
use super::starts::rounded;
use super::{Guide, Survey};
use crate::Result;
use crate::estimate::problem::{Budget, Problem, Purpose, Watch};
use crate::expr::{Binary, Graph, Node};
use crate::kinetics::Flow;
use crate::network::Network;
use crate::sim::{Engine, Job};
use crate::tasks;

/// Scouts are looked at so often in a round, and stop if all are back.
const LOOKS: u64 = 4;
/// A scout lingers if it keeps this share of its distance over half a round.
const LINGERING: f64 = 0.9;
/// A scout whose steps take this share of the usual time is among so many molecules that a round
/// cannot show where it goes. The rate equations can.
const HURRIED: f64 = 0.01;
/// The logarithm of the range of a scout's own rates.
const RATE_RANGE: f64 = 6.0;
/// It fires at those rates this many times for each molecule, and for a few more.
const FIRINGS_PER_MOLECULE: f64 = 8.0;
const SPARE_MOLECULES: f64 = 32.0;

pub struct Scouts {
    /// Empty if a scout met an invalid rate: the model need not be valid where the run never goes.
    groups: Vec<Group>,
    event_cost: f64,
    flow: Option<Flow>,
    /// The longest of each round. A scout that has come back since has still shown that it exists.
    pub stays: Vec<Stay>,
}

impl Scouts {
    /// A few start from `leads`, which are real states that may be in other modes.
    pub fn send(
        problem: &Problem,
        graph: &mut Graph,
        engine: &Engine,
        (survey, leads): (&Survey, &[&[f64]]),
        budget: &mut Budget,
    ) -> Self {
        let seed = problem.seed(Purpose::Scouts).child(3);
        // Random rates seldom remove the last molecule, and a network may wait long for the next.
        let emptiest = problem.network.run_down(graph, &survey.states[0]);
        let leads =
            leads.iter().filter_map(|lead| rounded(problem, graph, &[lead.to_vec()], seed)?.pop());
        let scouts = count(survey);
        let leads: Vec<Vec<f64>> =
            std::iter::repeat_n(emptiest, scouts / 8).chain(leads).take(scouts / 2).collect();
        let spawn = |mut starts: Vec<Vec<f64>>| {
            starts.splice(..leads.len().min(starts.len()), leads);
            let still = survey.parts_species();
            for (start, home) in starts.iter_mut().zip(&survey.states) {
                Guide::restore(&still, start, home);
            }
            Group::spawn(
                engine,
                &starts,
                (0..starts.len(), starts.len()),
                problem.seed(Purpose::Scouts).child(0),
            )
        };
        let groups = scatter(problem, graph, survey, budget).and_then(spawn).unwrap_or_default();
        Self { groups, event_cost: engine.cost_among(scouts), flow: None, stays: Vec::new() }
    }

    /// Runs on for a round, and gives the states in which scouts linger outside the survey's ranges.
    pub fn strays(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        survey: &Survey,
        budget: &mut Budget,
    ) -> Vec<Vec<f64>> {
        let watch = &problem.watch;
        let scouts: usize = self.groups.iter().map(|group| group.size).sum();
        let (steps, species) = (survey.length / LOOKS, survey.ranges.len());
        let mut journeys = vec![Journey::default(); scouts];
        let (mut states, mut halfway) = (Vec::<Vec<f64>>::new(), vec![0.0; scouts]);
        for look in 1..=LOOKS {
            watch.expect(steps as f64 * scouts as f64);
            budget.spend(steps as f64 * scouts as f64, self.event_cost);
            let mut others = &mut journeys[..];
            let groups = self.groups.iter_mut();
            let groups =
                groups.filter_map(|group| Some((others.split_off_mut(..group.size)?, group)));
            let valid = tasks::each(groups, |(own, group)| {
                follow(watch, survey, (group, own), steps).is_ok()
            });
            if valid.contains(&false) || watch.halted() {
                self.groups.clear();
                return Vec::new();
            }
            states = self.groups.iter().flat_map(|group| group.states(species)).collect();
            for (state, journey) in states.iter().zip(&mut journeys) {
                journey.is_back = survey.distance(state) == 0.0
                    || journey.time < HURRIED * (look * steps) as f64 * survey.step_time
                        && (journey.is_back || self.flows_back(problem, graph, survey, state));
            }
            if journeys.iter().all(|journey| journey.is_back) {
                break;
            }
            if look == LOOKS / 2 {
                halfway = states.iter().map(|state| survey.distance(state)).collect();
            }
        }
        let each = states.into_iter().zip(halfway).zip(journeys);
        let stays = each.filter_map(|((state, before), Journey { time, rest, is_back })| {
            let lingers = !is_back && before > 0.0 && survey.distance(&state) > LINGERING * before;
            if lingers { Some(Stay { state, time }) } else { rest }
        });
        let stays: Vec<Stay> = stays.collect();
        self.stays.extend(stays.iter().max_by(|a, b| a.time.total_cmp(&b.time)).cloned());
        stays.into_iter().map(|stay| stay.state).collect()
    }

    /// Whether the rate equations lead from a state to where the paths are.
    fn flows_back(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        survey: &Survey,
        state: &[f64],
    ) -> bool {
        if self.flow.is_none() && problem.kinetics.is_some() {
            self.flow = Flow::new(graph, &problem.network, &[], state);
        }
        let is_outside = |state: &[f64]| survey.distance(state) > 0.0;
        self.flow.as_ref().is_some_and(|flow| flow.ends_outside(state, is_outside).is_none())
    }
}

/// A far state, and the model time for which a scout stayed near it.
#[derive(Clone)]
pub struct Stay {
    pub state: Vec<f64>,
    pub time: f64,
}

/// What one scout did in a round.
#[derive(Clone, Default)]
struct Journey {
    time: f64,
    /// It is among the pilot's states, or only needs more firings to get there.
    is_back: bool,
    /// A state in which nothing fired for a good part of a round.
    rest: Option<Stay>,
}

fn follow(
    watch: &Watch,
    survey: &Survey,
    (group, journeys): (&mut Group, &mut [Journey]),
    mut steps: u64,
) -> Result<()> {
    let spacing = survey.length as f64 * survey.step_time / LOOKS as f64;
    while steps > 0 && !watch.halted() {
        let piece = steps.min(group.stride);
        group.sample(
            watch,
            piece,
            |_| spacing,
            |scout, time, state| {
                if time > spacing {
                    journeys[scout].rest = Some(Stay { state: state.to_vec(), time });
                }
            },
        )?;
        journeys
            .iter_mut()
            .enumerate()
            .for_each(|(scout, own)| own.time += group.kernel.clock(scout));
        steps -= piece;
    }
    Ok(())
}

/// Whether scouts linger at a count that the survey never saw change, of a species that can steer
/// many events: a catalyst, or part of a total of a few molecules, as a gene's state is. Other
/// strays say little while paths are too short to come back.
pub fn hidden_switch(
    problem: &Problem,
    graph: &mut Graph,
    engine: &Engine,
    survey: &Survey,
    budget: &mut Budget,
) -> bool {
    const FEW: f64 = 4.0;
    let (network, ranges) = (&problem.network, &survey.ranges);
    let mut steers = vec![false; ranges.len()];
    for reaction in &network.reactions {
        for read in graph.inputs_of(&[reaction.law]) {
            steers[read] |= reaction.changes.iter().all(|change| change.0 != read);
        }
    }
    for total in problem.conservation.totals() {
        let value: f64 =
            total.iter().map(|&(i, weight)| weight.abs() * problem.initial_state[i]).sum();
        total.iter().for_each(|&(i, _)| steers[i] |= value <= FEW);
    }
    survey.parts_species().into_iter().for_each(|species| steers[species] = false);
    let unseen: Vec<usize> =
        (0..ranges.len()).filter(|&i| steers[i] && ranges[i].0 == ranges[i].1).collect();
    if unseen.is_empty() {
        return false;
    }
    let mut scouts = Scouts::send(problem, graph, engine, (survey, &[]), budget);
    let strays = scouts.strays(problem, graph, survey, budget);
    strays.iter().any(|stray| unseen.iter().any(|&i| stray[i] != ranges[i].0))
}

/// There are half as many scouts as replicas, unless those are few.
fn count(survey: &Survey) -> usize {
    (survey.replicas() / 2).max(FEW)
}

/// States far from the pilot's.
fn scatter(
    problem: &Problem,
    graph: &mut Graph,
    survey: &Survey,
    budget: &mut Budget,
) -> Result<Vec<Vec<f64>>> {
    let species = problem.network.species.len();
    let network = with_own_rates(graph, &problem.network);
    let seed = problem.seed(Purpose::Scouts);
    let mut stream = seed.stream();
    let mut starts = survey.states.clone();
    starts.truncate(count(survey));
    let molecules: f64 = starts[0].iter().sum();
    for start in &mut starts {
        start.extend(network.reactions.iter().map(|_| (RATE_RANGE * stream.uniform()).exp()));
    }
    let engine = Engine::new(graph, Job::new(&network, problem.holding), starts.len());
    let steps = (FIRINGS_PER_MOLECULE * (molecules + SPARE_MOLECULES)).min(survey.length as f64);
    budget.spend(steps * starts.len() as f64, engine.event_cost());
    let scattered = tasks::each(Group::cuts(&engine, 0..starts.len(), starts.len()), |members| {
        let mut group = Group::new(&engine, &starts, members, seed.child(1))?;
        group.skip(&problem.watch, steps as u64)?;
        Ok(group.states(species).collect())
    });
    Ok(scattered.into_iter().collect::<Result<Vec<Vec<_>>>>()?.concat())
}

/// The network with an extra, constant count for each reaction: its rate, wherever it can fire.
fn with_own_rates(graph: &mut Graph, network: &Network) -> Network {
    let mut changed = network.clone();
    for reaction in &mut changed.reactions {
        let rate = graph.input(changed.species.len());
        changed.species.push(String::new());
        let mut possible = graph.binary(Binary::Less, Node::ZERO, reaction.law);
        for &(species, by) in reaction.changes.iter().filter(|change| change.1 < 0) {
            let (needed, count) = (graph.constant(-by as f64), graph.input(species));
            let enough = graph.binary(Binary::LessEqual, needed, count);
            possible = graph.mul(possible, enough);
        }
        reaction.law = graph.mul(possible, rate);
    }
    changed
}
