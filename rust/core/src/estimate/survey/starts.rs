//! Whole states for replicas to start from, near where the mass is thought to be.

use super::{Group, Guide, Survey};
use crate::Result;
use crate::estimate::cost::MOMENT;
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::expr::Graph;
use crate::kinetics::Lattice;
use crate::sim::{Engine, Seed};
use crate::tasks;

/// Starts are wider than the linear noise approximation, so that they cover a distribution that is
/// a little wider or elsewhere.
const WIDENING: f64 = 1.4;
/// The rate equations are followed from as many far states as a `MOMENT` pays for, within this
/// range.
const SCOUTS: (f64, f64) = (2.0, 32.0);
/// The shares of its distance from the centre at which a start is tried, in turn.
const RETREAT: [f64; 4] = [1.0, 0.7, 0.4, 0.0];

/// Around the rate equations' attractor.
pub(super) fn warm(
    problem: &Problem,
    graph: &Graph,
    count: usize,
    seed: Seed,
) -> Option<Vec<Vec<f64>>> {
    let kinetics = problem.kinetics.as_ref()?;
    let draws = tasks::each(0..count, |replica| {
        kinetics
            .draw(WIDENING, &mut seed.child(0).child(replica).stream())
            .filter(|_| !problem.watch.halted())
    });
    rounded(problem, graph, &draws.into_iter().collect::<Option<Vec<_>>>()?, seed.child(1))
}

/// Where the rate equations go, from the initial state and from far ones. They can cross to another
/// mode at any counts, which scouts that fire one reaction at a time cannot.
#[derive(Default)]
pub struct Attractors {
    /// The stable fixed points, with that of the initial state first.
    points: Vec<Vec<f64>>,
    /// The last states of paths that did not come to rest.
    others: Vec<Vec<f64>>,
}

impl Attractors {
    /// The `still` species start at the first fixed point.
    pub fn find(problem: &Problem, still: &[usize], budget: &mut Budget) -> Self {
        let kinetics = problem.kinetics.as_ref().or(problem.kinetics_of_bursts.as_ref());
        let Some((kinetics, home)) = kinetics.and_then(|of| Some((of, of.fixed_point()?))) else {
            return Self::default();
        };
        let scouts = (MOMENT / kinetics.cost).clamp(SCOUTS.0, SCOUTS.1) as usize;
        budget.spend_time(scouts as f64 * kinetics.cost);
        let ends = tasks::each(0..scouts, |scout| {
            let mut stream = problem.seed(Purpose::Scouts).child(2).child(scout).stream();
            kinetics.scout(still, &mut stream, &|| problem.watch.halted())
        });
        let mut found = Self { points: vec![home.to_vec()], others: Vec::new() };
        for (end, is_at_rest) in ends.into_iter().flatten() {
            let is_near = |known: &[f64]| {
                end.iter().zip(known).all(|(x, known)| (x - known).abs() <= 0.01 * known + 0.1)
            };
            if !found.all().any(is_near) {
                if is_at_rest { &mut found.points } else { &mut found.others }.push(end);
            }
        }
        found
    }

    pub fn all(&self) -> impl Iterator<Item = &[f64]> {
        self.points.iter().chain(&self.others).map(Vec::as_slice)
    }

    pub fn are_several(&self) -> bool {
        self.all().count() > 1
    }

    pub fn has_several_points(&self) -> bool {
        self.points.len() > 1
    }

    /// A few whole states near each.
    pub fn whole(&self, problem: &Problem, graph: &Graph) -> Vec<Vec<f64>> {
        const COPIES: usize = 4;
        self.all().flat_map(|target| near(problem, graph, target, COPIES)).collect()
    }

    /// This many whole states near each fixed point.
    pub fn whole_points(&self, problem: &Problem, graph: &Graph, copies: usize) -> Vec<Vec<f64>> {
        self.points.iter().flat_map(|point| near(problem, graph, point, copies)).collect()
    }
}

fn near(problem: &Problem, graph: &Graph, target: &[f64], copies: usize) -> Vec<Vec<f64>> {
    let seed = problem.seed(Purpose::Scouts).child(4);
    rounded(problem, graph, &vec![target.to_vec(); copies], seed).unwrap_or_default()
}

/// The survey's states, with some independent species shifted and their spread stretched.
pub(super) fn moved(
    problem: &Problem,
    graph: &Graph,
    survey: &Survey,
    (shifts, stretch): (&[(usize, f64)], f64),
    seed: Seed,
) -> Option<Vec<Vec<f64>>> {
    let centre = mean(&survey.states);
    let targets = survey.states.iter().map(|state| {
        let mut target: Vec<f64> =
            state.iter().zip(&centre).map(|(x, mean)| mean + stretch * (x - mean)).collect();
        shifts.iter().for_each(|&(species, by)| target[species] += by);
        problem.conservation.complete(state, &mut target);
        target
    });
    rounded_beside(problem, graph, (survey, &survey.states), &targets.collect::<Vec<_>>(), seed)
}

/// Rounds each target, and gives its guiding parts the counts that they have in its origin.
pub fn rounded_beside(
    problem: &Problem,
    graph: &Graph,
    (survey, origins): (&Survey, &[Vec<f64>]),
    targets: &[Vec<f64>],
    seed: Seed,
) -> Option<Vec<Vec<f64>>> {
    let mut states = rounded(problem, graph, targets, seed)?;
    for (state, origin) in states.iter_mut().zip(origins) {
        Guide::restore(&survey.guide.species, state, origin);
    }
    Some(states)
}

/// The survey's states, each a random number of steps further on.
pub(super) fn staggered(
    problem: &Problem,
    engine: &Engine,
    survey: &Survey,
    (most, seed): (u64, Seed),
) -> Result<Vec<Vec<f64>>> {
    let states = tasks::each(0..survey.replicas(), |replica| {
        let mut group = Group::new(engine, &survey.states, replica..replica + 1, seed.child(0))?;
        let steps = seed.child(1).child(replica).stream().index(most as usize);
        group.skip(&problem.watch, steps as u64)?;
        Ok(group.kernel.state(0).to_vec())
    });
    states.into_iter().collect()
}

fn mean(states: &[Vec<f64>]) -> Vec<f64> {
    let sums = (0..states[0].len()).map(|i| states.iter().map(|state| state[i]).sum::<f64>());
    sums.map(|sum| sum / states.len() as f64).collect()
}

/// A target with no valid state near it is drawn in towards the others, until it has one.
pub(super) fn rounded(
    problem: &Problem,
    graph: &Graph,
    targets: &[Vec<f64>],
    seed: Seed,
) -> Option<Vec<Vec<f64>>> {
    let centre = mean(targets);
    let lattice = Lattice::new(graph, &problem.network, &problem.initial_state, &centre)?;
    let states = tasks::each(targets.iter().enumerate(), |(replica, target)| {
        let mut stream = seed.child(replica).stream();
        RETREAT.into_iter().find_map(|share| {
            let nearer: Vec<f64> =
                target.iter().zip(&centre).map(|(x, mean)| mean + share * (x - mean)).collect();
            lattice.round(&nearer, &mut stream)
        })
    });
    states.into_iter().collect()
}
