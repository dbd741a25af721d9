//! How paths are to be split: the ways, the time between two looks, and the reactions to force.

use super::atlas::Atlas;
use super::cloud::Cloud;
use super::walk::Walk;
use super::way::Way;
use crate::estimate::problem::Problem;
use crate::expr::{Binary, Graph, Node, Tape};
use crate::network::{Network, apply};

/// Between two looks, a path should move along a way by no more than this mean square of bins.
const LONGEST_MOVE: f64 = 0.6;
/// The time between looks is halved at most so often from this share of the briefest cloud.
const FIRST_INTERVAL: f64 = 1.0 / 16.0;
const HALVINGS: usize = 4;
/// A reaction is forced if it fires less often than this in an interval, and moves a path by a bin.
const RARE: f64 = 0.02;
const MOST_FORCED: usize = 12;
/// A forced firing takes at most this share of a path's weight. The rest of its rate is simulated.
pub const MOST_CHANCE: f64 = 0.05;

pub struct Plan {
    /// One for each ordered pair of modes. If there is a goal, it is a last mode, whose paths start
    /// again from the initial state.
    pub ways: Vec<Way>,
    pub modes: usize,
    pub interval: f64,
    pub kernels: Kernels,
    /// The mean work of a path in an interval, in events.
    pub work: f64,
}

/// The reactions, parted into those that paths fire and those that are forced.
pub struct Kernels {
    /// Without the forced part of each rate.
    pub walk: Walk,
    pub rare: Vec<usize>,
    /// For each of those, its firing and its rate.
    pub forced: Vec<Walk>,
    pub forced_rates: Tape,
}

impl Kernels {
    pub fn new(graph: &mut Graph, network: &Network, rare: Vec<usize>, interval: f64) -> Self {
        let laws: Vec<Node> =
            rare.iter().map(|&reaction| network.reactions[reaction].law).collect();
        let mut rest = network.clone();
        for (&reaction, &law) in rare.iter().zip(&laws) {
            let excess = graph.offset(law, -MOST_CHANCE / interval);
            rest.reactions[reaction].law = graph.binary(Binary::Max, excess, Node::ZERO);
        }
        Self {
            walk: Walk::new(graph, &rest),
            forced: rare.iter().map(|&i| Walk::of_reaction(graph, network, i)).collect(),
            forced_rates: network.tape(graph, &laws),
            rare,
        }
    }
}

impl Plan {
    /// None if two modes cannot be told apart.
    pub fn new(problem: &Problem, graph: &mut Graph, atlas: &mut Atlas) -> Option<Self> {
        let goal = atlas.goal.as_ref().map(|goal| goal.0);
        let (network, count, mut ways) = (&problem.network, atlas.clouds.len(), Vec::new());
        for (from, cloud) in atlas.clouds.iter().enumerate() {
            for to in 0..from {
                ways.extend(Way::between(problem, graph, &atlas.clouds, (from, to))?);
            }
            ways.extend(goal.map(|goal| Way::to_goal(problem, graph, cloud, (from, count), goal)));
        }
        let interval = interval(problem, atlas, &ways)?;
        ways.extend((0..=count).filter(|_| goal.is_some()).map(|to| Way::unsplit(count, to)));

        let laws = network.laws();
        let rates =
            |cloud: &Cloud| cloud.sample.profiles(graph, &laws).iter().map(|of| of.mean).collect();
        let rates: Vec<Vec<f64>> = atlas.clouds.iter().map(rates).collect();
        let rare =
            rare_reactions(problem, &atlas.clouds, &ways, |mode, i| rates[mode][i] * interval);
        let kernels = Kernels::new(graph, network, rare, interval);
        let firings = interval * rates.iter().flatten().sum::<f64>() / count as f64;
        let (work, modes) =
            (firings + kernels.walk.overhead(), count + usize::from(goal.is_some()));
        Some(Self { ways, modes, interval, kernels, work })
    }

    pub fn species(&self) -> usize {
        self.kernels.walk.species
    }

    pub fn event_cost(&self) -> f64 {
        self.kernels.walk.event_cost()
    }

    /// The mode, other than `from`, in whose core a state is. The goal is not among those.
    pub fn arrival(&self, from: usize, state: &[f64], modes: usize) -> Option<usize> {
        (0..modes).filter(|&mode| mode != from).find(|&mode| {
            let mut ways = self.ways.iter().filter(|way| way.from == mode);
            ways.all(|way| way.progress(state) <= way.near)
        })
    }
}

fn interval(problem: &Problem, atlas: &mut Atlas, ways: &[Way]) -> Option<f64> {
    let briefest = atlas.clouds.iter().map(|cloud| cloud.duration).fold(f64::INFINITY, f64::min);
    let (mut interval, mut halvings) = (FIRST_INTERVAL * briefest, 0);
    for mode in 0..atlas.clouds.len() {
        let before: Vec<Vec<f64>> =
            atlas.clouds[mode].sample.states().map(<[f64]>::to_vec).collect();
        while halvings < HALVINGS {
            let after = atlas.advance(problem, &before, interval)?;
            let is_fine = ways.iter().filter(|way| way.from == mode).all(|way| {
                let moves =
                    before.iter().zip(&after).map(|(a, b)| way.progress(b) - way.progress(a));
                // One long leap is no reason to look more often.
                moves.map(|length| length.powi(2).min(4.0)).sum::<f64>()
                    <= LONGEST_MOVE * before.len() as f64
            });
            if is_fine {
                break;
            }
            (interval, halvings) = (interval / 2.0, halvings + 1);
        }
    }
    Some(interval)
}

/// Those that move a path furthest come first. `firings` is by mode and reaction, in an interval.
fn rare_reactions(
    problem: &Problem,
    clouds: &[Cloud],
    ways: &[Way],
    firings: impl Fn(usize, usize) -> f64,
) -> Vec<usize> {
    let leaps = problem.network.reactions.iter().enumerate().map(|(index, reaction)| {
        let ways =
            ways.iter().filter(|way| way.from < clouds.len() && firings(way.from, index) < RARE);
        let leaps = ways.map(|way| {
            let (before, mut after) = (&clouds[way.from].typical, clouds[way.from].typical.clone());
            apply(&reaction.changes, 1.0, &mut after);
            if reaction.bursts.is_empty() {
                way.progress(&after) - way.progress(before)
            } else {
                1.0
            }
        });
        (index, leaps.fold(0.0, f64::max))
    });
    let mut leaps: Vec<(usize, f64)> = leaps.filter(|leap| leap.1 >= 1.0).collect();
    leaps.sort_by(|a, b| b.1.total_cmp(&a.1));
    leaps.into_iter().take(MOST_FORCED).map(|leap| leap.0).collect()
}
