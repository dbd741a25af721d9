//! What a few paths from one state show of the mode that they are in.

use crate::estimate::problem::Problem;
use crate::expr::{Graph, Node};
use crate::shadow::{Linearisation, Sample};
use crate::sim::State;

/// A path has left the mode if one count is this many median deviations out at its last few looks.
const FAR_OUT: f64 = 4.5;
const LAST_LOOKS: usize = 3;
/// A mode holds the counts between these quantiles, and this share of that width further out.
const TAIL: f64 = 0.05;
const MARGIN: f64 = 0.25;

/// On this scale a Poisson count has a standard deviation of about a half (Anscombe, 1948).
pub fn root(count: f64) -> f64 {
    (count.max(0.0) + 0.375).sqrt()
}

pub fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let place = (share * (values.len() - 1) as f64).round() as usize;
    *values.select_nth_unstable_by(place, f64::total_cmp).1
}

/// Where paths go after a rare firing, until they are back.
pub struct Excursion {
    pub rate: f64,
    /// Weighted by the time that one excursion spends there.
    pub states: Sample,
}

pub struct Cloud {
    pub sample: Sample,
    /// The median of each count, and the state of the sample that is nearest to those.
    pub centre: Vec<f64>,
    pub typical: Vec<f64>,
    /// By species, the range of its roots.
    band: Vec<(f64, f64)>,
    /// The model time for which its paths ran, and that in which they forget a state.
    pub duration: f64,
    pub relaxation: f64,
    pub excursions: Vec<Excursion>,
}

impl Cloud {
    /// Each path is its states at a few even times. Those that are leaving are left out.
    pub fn new(
        problem: &Problem,
        graph: &mut Graph,
        paths: &[Vec<Vec<f64>>],
        duration: f64,
    ) -> Self {
        let species = problem.network.species.len();
        let mut stays = vec![true; paths.len()];
        for i in 0..species {
            let roots = || paths.iter().flatten().map(|state| root(state[i]));
            let median = quantile(roots(), 0.5);
            let reach = FAR_OUT * quantile(roots().map(|x| (x - median).abs()), 0.5);
            for (path, stays) in paths.iter().zip(&mut stays) {
                let mut last = path.iter().rev().take(LAST_LOOKS);
                *stays &= last.any(|state| (root(state[i]) - median).abs() <= reach);
            }
        }
        // Among many scarce species, nearly every path is out in one. Then none is leaving a mode.
        if stays.iter().filter(|&&stays| stays).count() < paths.len() / 2 {
            stays.fill(true);
        }
        let mut sample = Sample::new(species);
        let staying = paths.iter().zip(stays).filter(|pair| pair.1).flat_map(|pair| pair.0);
        staying.for_each(|state| sample.push(State::Row(state), 1.0, 0));
        let mut cloud = Self::of_sample(sample, duration);
        cloud.relaxation = cloud.diffusion_time(problem, graph);
        cloud
    }

    pub fn of_sample(sample: Sample, duration: f64) -> Self {
        let at = |i: usize, share: f64| quantile(sample.states().map(|state| state[i]), share);
        let species = 0..sample.state(0).len();
        let centre: Vec<f64> = species.clone().map(|i| at(i, 0.5)).collect();
        let band = species.map(|i| {
            let (low, high) = (root(at(i, TAIL)), root(at(i, 1.0 - TAIL)));
            (low - MARGIN * (high - low), high + MARGIN * (high - low))
        });
        let band: Vec<(f64, f64)> = band.collect();
        let distance = |state: &[f64]| {
            let each = state.iter().zip(&centre).zip(&band);
            let gaps = each.map(|((&x, &centre), (low, high))| {
                (root(x) - root(centre)) / (high - low).max(0.1)
            });
            gaps.map(|gap| gap * gap).sum::<f64>()
        };
        let typical = sample.states().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let typical = typical.unwrap_or(&centre).to_vec();
        Self { sample, centre, typical, band, duration, relaxation: 0.0, excursions: Vec::new() }
    }

    /// That of the slowest variable which the outputs feel, or some mixtures of all the counts do.
    fn diffusion_time(&self, problem: &Problem, graph: &mut Graph) -> f64 {
        let counts = problem.network.counts(graph);
        let profiles = self.sample.profiles(graph, &counts);
        let mixtures = [0, 1, 2, 4].map(|bit| {
            let varying = (0..counts.len()).filter(|&i| profiles[i].variance > 0.0);
            let sign = |i: usize| if i & bit == 0 { 1.0 } else { -1.0 };
            graph.weighted_sum(varying.map(|i| (sign(i) / profiles[i].variance.sqrt(), counts[i])))
        });
        let functions: Vec<Node> =
            problem.outputs.iter().take(4).copied().chain(mixtures).collect();
        let (network, conservation) = (&problem.network, &problem.conservation);
        Linearisation::new(graph, network, conservation, &self.sample, &functions).diffusion_time
    }

    pub fn holds(&self, state: &[f64]) -> bool {
        state.iter().zip(&self.band).all(|(&x, band)| (band.0..=band.1).contains(&root(x)))
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.holds(&other.centre) || other.holds(&self.centre)
    }

    /// The mean and the standard deviation of a function.
    pub fn moments(&self, of: impl Fn(&[f64]) -> f64) -> (f64, f64) {
        let size = self.sample.len() as f64;
        let mean = self.sample.states().map(&of).sum::<f64>() / size;
        let squares: f64 = self.sample.states().map(|state| (of(state) - mean).powi(2)).sum();
        (mean, (squares / size).sqrt())
    }
}
