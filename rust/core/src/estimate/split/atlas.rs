//! Finds the modes that given states lead to.
//!
//! Paths from a state run for twice as long each time, until they have relaxed. Their cloud is then
//! a mode. Each reaction that is rare in it is fired on purpose, since it may lead to another.

use rustc_hash::FxHashSet;

use super::cloud::{Cloud, Excursion};
use super::walk::Walk;
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::estimate::survey::{PARTS, Survey};
use crate::expr::{Graph, LANES, Node, Tape};
use crate::shadow::Sample;
use crate::sim::{Seed, State};

/// With more modes than this, the paths were too brief to tell a mode from a slow count.
const MOST_MODES: usize = 6;
/// A cloud's paths run for at least this many steps, and this many of their relaxation times.
const FIRST_STEPS: f64 = 32.0;
const RELAXATIONS: f64 = 4.0;
/// The states of a path that are looked at: in the late half of a cloud, or on the way to one.
const LOOKS: usize = 8;
/// So many of a mode's rare reactions are fired, each in this many paths.
const MOST_RARE: usize = 64;
const COPIES: usize = 4;

type States = Vec<Vec<f64>>;

pub struct Atlas {
    pub clouds: Vec<Cloud>,
    pub walk: Walk,
    /// Paths that are in the goal have ended, and are in no mode.
    pub goal: Option<(Node, Tape)>,
    /// The least model time for which a mode must hold its paths.
    least: f64,
    seed: Seed,
    /// The work in events that it may still do.
    pub allowance: f64,
}

impl Atlas {
    /// The modes that the `states` lead to. None if they are not found within an `allowance` of rough
    /// nanoseconds. The problem's network must stand still in the `goal`.
    pub fn find(
        problem: &Problem,
        graph: &mut Graph,
        (states, goal): (&[Vec<f64>], Option<Node>),
        (budget, allowance): (&mut Budget, f64),
    ) -> Option<Self> {
        let mut atlas = Self::blank(problem, graph, goal, states);
        let cost = atlas.walk.event_cost();
        atlas.allowance = allowance / cost;
        let found = atlas.admit(problem, graph, states);
        budget.spend(allowance / cost - atlas.allowance, cost);
        problem.watch.log(match found {
            Some(_) => format!("Brief paths came to rest near {}.", atlas.describe(problem)),
            None => "Brief paths did not come to rest in their time, so no modes are known.".into(),
        });
        found.map(|_| atlas)
    }

    /// The busiest of the `states` sets the first scale of time.
    fn blank(
        problem: &Problem,
        graph: &mut Graph,
        goal: Option<Node>,
        states: &[Vec<f64>],
    ) -> Self {
        let (network, mut busiest) = (&problem.network, f64::MIN_POSITIVE);
        network.tape(graph, &network.laws()).for_each(
            states.iter().map(Vec::as_slice),
            |_, rates| {
                busiest = busiest.max(rates.iter().sum());
            },
        );
        Self {
            clouds: Vec::new(),
            walk: Walk::new(graph, network),
            goal: goal.map(|goal| (goal, network.tape(graph, &[goal]))),
            least: FIRST_STEPS / busiest,
            seed: problem.seed(Purpose::Modes),
            allowance: 0.0,
        }
    }

    /// Adds the modes that the states lead to, and says whether the modes have changed. None if the
    /// allowance ends first, or a path meets an invalid rate.
    pub fn admit(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        states: &[Vec<f64>],
    ) -> Option<bool> {
        let (mut given, mut changed) = (states.to_vec(), false);
        given.extend(self.clouds.iter().map(|cloud| cloud.typical.clone()));
        let mut pending = given.clone();
        while let Some(cloud) = self.another(problem, graph, &mut pending)? {
            changed = true;
            // All modes are judged on about one scale of time.
            let is_crowded = self.clouds.len() == MOST_MODES;
            let least = if is_crowded { 2.0 * self.duration() } else { cloud.duration / 2.0 };
            self.least = self.least.max(least);
            if is_crowded || self.clouds.iter().any(|known| known.duration < self.least) {
                self.clouds.clear();
                pending.clone_from(&given);
            }
            if cloud.duration >= self.least {
                self.clouds.push(cloud);
                pending.extend(self.after_rare_firings(problem, graph)?);
            }
        }
        Some(changed)
    }

    /// Follows the `pending` states until one leads to a new mode, or all are in known ones.
    pub fn another(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        pending: &mut States,
    ) -> Option<Option<Cloud>> {
        loop {
            let ends = self.follow(problem, std::mem::take(pending), |_, _| {})?.into_iter();
            pending.extend(ends.filter_map(|end| end.err()));
            if pending.is_empty() {
                return Some(None);
            }
            if let Some(cloud) = self.grow(problem, graph, pending.remove(0))?
                && !self.clouds.iter().any(|known| known.overlaps(&cloud))
            {
                return Some(Some(cloud));
            }
        }
    }

    /// The longest for which the paths of a cloud ran.
    pub fn duration(&self) -> f64 {
        self.clouds.iter().map(|cloud| cloud.duration).fold(0.0, f64::max)
    }

    fn describe(&self, problem: &Problem) -> String {
        let centres = self.clouds.iter().map(|cloud| problem.network.describe(&cloud.centre, &[]));
        let goal = self.goal.iter().map(|_| "the target".into());
        centres.chain(goal).collect::<Vec<_>>().join(", and near ")
    }

    /// Whether each mode was visited by most paths of the survey.
    pub fn is_well_visited(&self, survey: &Survey) -> bool {
        self.clouds.iter().all(|cloud| {
            let states = survey.sample.states().zip(&survey.sample.rows);
            let visitors = states.filter(|pair| cloud.holds(pair.0)).map(|pair| pair.1 / PARTS);
            2 * FxHashSet::from_iter(visitors).len() > survey.replicas()
        })
    }

    fn is_in_goal(&self, state: &[f64]) -> bool {
        self.goal.as_ref().is_some_and(|(_, goal)| goal.at(state, &mut goal.registers()).ne([0.0]))
    }

    fn next_seed(&mut self) -> Seed {
        self.seed = self.seed.child(usize::MAX);
        self.seed.child(0)
    }

    pub fn advance(&mut self, problem: &Problem, states: &[Vec<f64>], time: f64) -> Option<States> {
        let (mut flat, seed) = (states.concat(), self.next_seed());
        let work =
            self.walk.advance(&problem.watch, &mut flat, (time, self.allowance), seed).ok()?;
        self.allowance = (self.allowance - work).max(0.0);
        let states = flat.chunks_exact(self.walk.species).map(<[f64]>::to_vec);
        (self.allowance > 0.0).then(|| states.collect())
    }

    /// For each state, the mode that a path from it comes to, or else where the path ends. The goal
    /// counts as a last mode. `visit` is shown each path's place and its states on the way.
    fn follow(
        &mut self,
        problem: &Problem,
        states: States,
        mut visit: impl FnMut(usize, &[f64]),
    ) -> Option<Vec<Result<usize, Vec<f64>>>> {
        let mut ends: Vec<Result<usize, Vec<f64>>> = states.into_iter().map(Err).collect();
        for look in 0..=LOOKS {
            let (mut places, mut states) = (Vec::new(), Vec::new());
            for (place, end) in ends.iter_mut().enumerate() {
                let Err(state) = end else { continue };
                let mode = self.clouds.iter().position(|cloud| cloud.holds(state));
                match self.is_in_goal(state).then_some(self.clouds.len()).or(mode) {
                    Some(mode) => *end = Ok(mode),
                    None => {
                        visit(place, state);
                        places.push(place);
                        states.push(state.clone());
                    }
                }
            }
            if look == LOOKS || states.is_empty() || self.clouds.is_empty() {
                break;
            }
            let later = self.advance(problem, &states, self.duration() / LOOKS as f64)?;
            places.into_iter().zip(later).for_each(|(place, state)| ends[place] = Err(state));
        }
        Some(ends)
    }

    /// The cloud that a state leads to, unless most paths end in the goal first.
    fn grow(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        mut start: Vec<f64>,
    ) -> Option<Option<Cloud>> {
        let mut duration = self.least;
        loop {
            let mut states = self.advance(problem, &vec![start; LANES], duration / 2.0)?;
            let mut paths = vec![Vec::new(); LANES];
            for _ in 0..LOOKS {
                states = self.advance(problem, &states, duration / 2.0 / LOOKS as f64)?;
                paths.iter_mut().zip(&states).for_each(|(path, state)| path.push(state.clone()));
            }
            paths.retain(|path| !self.is_in_goal(&path[LOOKS - 1]));
            if paths.len() < LANES / 2 {
                return Some(None);
            }
            let cloud = Cloud::new(problem, graph, &paths, duration);
            if RELAXATIONS * cloud.relaxation <= duration {
                return Some(Some(cloud));
            }
            // From one state again, so that paths which fell to both sides of a ridge are no cloud.
            (start, duration) = (cloud.typical, 2.0 * duration);
        }
    }

    /// Fires the reactions that are rare in the newest mode. Keeps the excursions that come back, and
    /// gives the ends of the paths that come to no mode.
    fn after_rare_firings(&mut self, problem: &Problem, graph: &mut Graph) -> Option<States> {
        let (network, mode) = (&problem.network, self.clouds.len() - 1);
        let (sample, mut rates) = (self.clouds[mode].sample.clone(), Vec::new());
        network
            .tape(graph, &network.laws())
            .for_each(sample.states(), |_, row| rates.push(row.to_vec()));
        let mean = |reaction: usize| {
            rates.iter().map(|row| row[reaction]).sum::<f64>() / rates.len() as f64
        };
        let mut rare: Vec<(usize, f64)> =
            (0..network.reactions.len()).map(|i| (i, mean(i))).collect();
        rare.retain(|&(_, rate)| rate > 0.0 && rate * self.clouds[mode].duration < 1.0);
        rare.sort_by(|a, b| a.1.total_cmp(&b.1));
        rare.truncate(MOST_RARE);

        let mut starts = States::new();
        for &(reaction, _) in &rare {
            let possible = (0..sample.len()).filter(|&state| rates[state][reaction] > 0.0);
            let possible = sample.select(possible).thinned(COPIES);
            let mut states: Vec<f64> =
                possible.states().cycle().take(COPIES).flatten().copied().collect();
            let seed = self.next_seed();
            Walk::of_reaction(graph, network, reaction).fire(&mut states, seed).ok()?;
            starts.extend(states.chunks_exact(self.walk.species).map(<[f64]>::to_vec));
        }
        let weight = self.duration() / (LOOKS * COPIES) as f64;
        let mut visited = vec![Sample::new(self.walk.species); starts.len()];
        let ends = self.follow(problem, starts, |path, state| {
            visited[path].push(State::Row(state), weight, 0);
        })?;
        for ((&(_, rate), ends), visited) in
            rare.iter().zip(ends.chunks(COPIES)).zip(visited.chunks(COPIES))
        {
            let back = ends.iter().zip(visited).filter(|pair| *pair.0 == Ok(mode));
            let states =
                Sample::joined(self.walk.species, back.map(|pair| pair.1.clone()).collect());
            if states.len() > 0 {
                self.clouds[mode].excursions.push(Excursion { rate, states });
            }
        }
        Some(ends.into_iter().filter_map(|end| end.err()).collect())
    }
}
