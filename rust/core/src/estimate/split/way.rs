//! The coordinate along which paths are split, on the way from one mode to another or to a goal.
//!
//! It is a weighted sum of the roots of the counts. The weights say what one more molecule of each
//! species does to the outcome, by the rate equations. So an mRNA counts as the proteins that it
//! will make, and a reporter counts for nothing. A poor coordinate costs precision, and adds no bias.

use super::cloud::{Cloud, quantile, root};
use crate::estimate::problem::Problem;
use crate::expr::{Graph, Node};
use crate::matrix::Sparse;
use crate::network::Network;
use crate::shadow::gap;

/// A bin is this many standard deviations wide, and a way has a number of bins in this range.
const WIDTH: f64 = 0.7;
const BINS: (f64, f64) = (6.0, 200.0);
/// Two modes must be this many times their two standard deviations apart.
const LEAST_SEPARATION: f64 = 1.5;
/// A path has come to a mode once it is as far in as this share of the mode's own states are.
const CORE: f64 = 0.75;
/// The line between two modes is searched at this many points for where it is least stable.
const POINTS: usize = 8;
/// A change of the counts is followed for twice the duration of a cloud, in this many steps.
const STEPS: usize = 512;

#[derive(Clone, Default)]
pub struct Way {
    pub from: usize,
    pub to: usize,
    /// Species and weights. With the offset, they give a number of bins from the mode's mean.
    terms: Vec<(usize, f64)>,
    offset: f64,
    /// Where the mode's core ends, and the last bin.
    pub near: f64,
    pub bins: usize,
}

impl Way {
    /// All states are in one bin.
    pub fn unsplit(from: usize, to: usize) -> Self {
        Self { from, to, ..Self::default() }
    }

    /// None if no coordinate tells the two modes apart.
    pub fn between(
        problem: &Problem,
        graph: &mut Graph,
        clouds: &[Cloud],
        (from, to): (usize, usize),
    ) -> Option<[Self; 2]> {
        let (a, b, network) = (&clouds[from], &clouds[to], problem.network.averaged(graph));
        let species = 0..network.species.len();
        let moments =
            |cloud: &Cloud| species.clone().map(|i| cloud.moments(|x| x[i])).collect::<Vec<_>>();
        let pairs: Vec<_> = moments(a).into_iter().zip(moments(b)).collect();
        let contrast: Vec<f64> =
            pairs.iter().map(|(a, b)| (b.0 - a.0) / (a.1 * a.1 + b.1 * b.1 + 0.1)).collect();
        let steps: Vec<f64> =
            pairs.iter().map(|(a, b)| (b.0 - a.0).abs() / (2 * POINTS) as f64).collect();
        let length = 2.0 * a.duration.max(b.duration) / STEPS as f64;
        let grown = (0..POINTS).filter_map(|point| {
            let share = (point as f64 + 0.5) / POINTS as f64;
            let state: Vec<f64> = pairs.iter().map(|(a, b)| a.0 + share * (b.0 - a.0)).collect();
            let jacobian = jacobian(graph, &network, &state, &steps);
            carried_back(problem, &jacobian, &contrast, (length, STEPS))
        });
        let least_stable = grown.max_by(|a, b| a.1.total_cmp(&b.1)).map(|found| found.0);
        least_stable.into_iter().chain([contrast]).find_map(|weights| {
            let slopes = pairs.iter().map(|(a, b)| root(a.0) + root(b.0));
            let unscaled = Self::along((from, to), &weights, slopes);
            let [(start, here), (end, there)] =
                [a, b].map(|of| of.moments(|x| unscaled.progress(x)));
            let distance = end - start;
            let bins =
                (distance.abs() / (WIDTH * here.hypot(there) / 2f64.sqrt())).clamp(BINS.0, BINS.1);
            let back = Self { from: to, to: from, ..unscaled.clone() };
            let ways =
                [unscaled.scaled(a, distance / bins, bins), back.scaled(b, -distance / bins, bins)];
            (distance.abs() > LEAST_SEPARATION * (here + there)).then_some(ways)
        })
    }

    /// The weights solve Poisson's equation for the gap to the goal, with the rate laws made
    /// linear.
    pub fn to_goal(
        problem: &Problem,
        graph: &mut Graph,
        cloud: &Cloud,
        ends: (usize, usize),
        goal: Node,
    ) -> Self {
        let (network, gap) = (problem.network.averaged(graph), gap(graph, goal, true));
        let moments = (0..network.species.len()).map(|i| cloud.moments(|x| x[i]));
        let (means, steps): (Vec<f64>, Vec<f64>) = moments.unzip();
        let slopes = slopes(graph, &network, &[gap], (&cloud.typical, &vec![0.0; means.len()]));
        let mut nearer = vec![0.0; means.len()];
        slopes.into_iter().for_each(|(_, species, slope)| nearer[species] = -slope);
        let jacobian = jacobian(graph, &network, &means, &steps);
        let weights = carried_back(problem, &jacobian, &nearer, (cloud.duration, 1));
        let weights = weights.map_or(nearer.clone(), |found| found.0);
        let way = Self::along(ends, &weights, means.iter().map(|&mean| 2.0 * root(mean)));
        // In a mode with no noise of its own, the noise is that of a Poisson count which the goal reads.
        let read = way.terms.iter().filter(|term| nearer[term.0] != 0.0);
        let least = read.map(|term| term.1.abs() / 2.0).fold(0.0, f64::max);
        let deviation =
            Some(cloud.moments(|x| way.progress(x)).1).filter(|&found| found > least / 10.0);
        match WIDTH * deviation.unwrap_or(least) {
            0.0 => Self::unsplit(ends.0, ends.1),
            width => way.scaled(cloud, width, BINS.1),
        }
    }

    /// `weights` are by count, and `slopes` are those of each count by its root.
    fn along(
        (from, to): (usize, usize),
        weights: &[f64],
        slopes: impl Iterator<Item = f64>,
    ) -> Self {
        let terms = weights.iter().zip(slopes).map(|(weight, slope)| weight * slope).enumerate();
        Self { terms: terms.filter(|term| term.1 != 0.0).collect(), ..Self::unsplit(from, to) }
    }

    fn scaled(mut self, cloud: &Cloud, width: f64, bins: f64) -> Self {
        self.terms.iter_mut().for_each(|term| term.1 /= width);
        self.offset = -cloud.moments(|state| self.progress(state)).0;
        // The little extra keeps in the core a state that differs only by a trace of a reporter.
        self.near = quantile(cloud.sample.states().map(|x| self.progress(x)), CORE) + 0.01;
        Self { bins: bins.ceil() as usize, ..self }
    }

    pub fn progress(&self, state: &[f64]) -> f64 {
        self.terms.iter().fold(self.offset, |sum, &(i, weight)| sum + weight * root(state[i]))
    }

    pub fn bin(&self, progress: f64) -> usize {
        ((progress + 0.5) as usize).min(self.bins)
    }
}

/// Function, species and slope, by differences over at least half a molecule to each side. Those see
/// a threshold, which a derivative does not.
fn slopes(
    graph: &Graph,
    network: &Network,
    functions: &[Node],
    (state, steps): (&[f64], &[f64]),
) -> Vec<(usize, usize, f64)> {
    let sides = (0..2 * state.len()).map(|index| {
        let (mut moved, species) = (state.to_vec(), index / 2);
        moved[species] =
            (state[species] + [-1.0, 1.0][index % 2] * steps[species].max(0.5)).max(0.0);
        moved
    });
    let (sides, mut below, mut slopes) = (sides.collect::<Vec<_>>(), Vec::new(), Vec::new());
    network.tape(graph, functions).for_each(sides.iter().map(Vec::as_slice), |index, values| {
        if index % 2 == 0 {
            return values.clone_into(&mut below);
        }
        let species = index / 2;
        let span = sides[index][species] - sides[index - 1][species];
        let each =
            values.iter().zip(&below).map(|(above, below)| (above - below) / span).enumerate();
        slopes.extend(
            each.filter(|pair| pair.1.is_normal()).map(|(row, slope)| (row, species, slope)),
        );
    });
    slopes
}

fn jacobian(graph: &Graph, network: &Network, state: &[f64], steps: &[f64]) -> Sparse {
    let slopes = slopes(graph, network, &network.laws(), (state, steps)).into_iter();
    let entries = slopes.flat_map(|(reaction, species, slope)| {
        let changes = network.reactions[reaction].changes.iter();
        changes.map(move |&(row, by)| (row, species, slope * by as f64))
    });
    Sparse::new(state.len(), entries.collect())
}

/// What each count does to a weighted sum of the counts some implicit steps later, up to a factor.
/// Also gives the logarithm of how much that grew in the late half of the steps.
fn carried_back(
    problem: &Problem,
    jacobian: &Sparse,
    weights: &[f64],
    (length, steps): (f64, usize),
) -> Option<(Vec<f64>, f64)> {
    let conservation = &problem.conservation;
    let lu =
        conservation.within_totals(jacobian).transposed().subtracted_from(1.0 / length).lu()?;
    let (mut free, mut growth) = (vec![0.0; conservation.independent.len()], 0.0);
    for (species, &weight) in weights.iter().enumerate() {
        conservation.free_slopes(species, weight).for_each(|(place, slope)| free[place] += slope);
    }
    for step in 0..steps {
        free = lu.solve(free)?;
        let size =
            Some(free.iter().map(|x| x.abs()).sum::<f64>()).filter(|size| size.is_normal())?;
        free.iter_mut().for_each(|x| *x /= size);
        growth += if step >= steps / 2 { size.ln() } else { 0.0 };
    }
    let mut weights = vec![0.0; weights.len()];
    conservation.independent.iter().zip(free).for_each(|(&species, x)| weights[species] = x);
    Some((weights, growth))
}
