//! Slow coordinates, from a regression of the drift on the state.
//!
//! With `A` the slope of the drift and `c` that of an output, the solves `A⁻ᵀc`, `A⁻²ᵀc`, ... bring
//! out the slow directions that the output feels. They need states, but not paths that have mixed.
//!
//! Some functions may be *given*, since their law is known. All moments are then taken with those
//! held fixed.

use nalgebra::{DMatrix, DVector, Dyn, LU};

use super::fit::independent_columns;
use super::{Halt, Sample};
use crate::expr::{Graph, Node};
use crate::network::Network;

const SOLVES: usize = 3;
const MOST_COORDINATES: usize = 4;
/// The share of its variance that a direction must add to the earlier ones, past rounding.
const LEAST_NEW_VARIANCE: f64 = 1e-9;

pub struct SlowCoordinates {
    /// Uncorrelated on the sample, with variance 1, and about the slowest first.
    pub nodes: Vec<Node>,
    /// The same, less what the given functions explain of them.
    pub residuals: Vec<Node>,
    /// How far each is from where the drift would take it, if the drift were linear.
    pub pulls: Vec<Node>,
    /// The species that vary on the sample, with those that matter most to the outputs first.
    pub species: Vec<usize>,
    /// For each coordinate, the time in which noise alone would carry it across its spread.
    pub diffusion_times: Vec<f64>,
    /// The species that are independent on the sample, and the coordinates' weights of them.
    kept: Vec<usize>,
    weights: Vec<DVector<f64>>,
    covariance: DMatrix<f64>,
    /// Of the covariance of each drift with each count.
    factors: LU<f64, Dyn, Dyn>,
}

impl SlowCoordinates {
    /// None if none of the given species varies.
    pub fn find(
        graph: &mut Graph,
        network: &Network,
        sample: &Sample,
        (species, given, outputs): (&[usize], &[Node], &[Node]),
        halt: Halt,
    ) -> Option<Self> {
        let laws: Vec<(usize, Node)> = network.laws().into_iter().enumerate().collect();
        let all_drifts = network.drifts(graph, &laws);
        let counts: Vec<Node> = species.iter().map(|&index| graph.input(index)).collect();
        let drifts: Vec<Node> = species.iter().map(|&index| all_drifts[index]).collect();
        let outputs = &outputs[outputs.len().saturating_sub(MOST_COORDINATES)..];
        let right = [&counts[..], &drifts, outputs].concat();
        let moments =
            sample.covariances(graph, &[given, &counts].concat(), &[given, &right].concat(), halt);
        let (moments, known, slopes) = partial(moments, given.len())?;
        let places = independent_columns(&moments);
        let size = Some(places.len()).filter(|&size| size > 0)?;
        let block = |first: usize| {
            DMatrix::from_fn(size, size, |i, j| moments[(places[i], first + places[j])])
        };
        let (covariance, flow) = (block(0), block(counts.len()));

        let factors = flow.clone().lu();
        let mut solves = Vec::new();
        let mut rights: Vec<DVector<f64>> = (2 * counts.len()..right.len())
            .map(|output| DVector::from_fn(size, |i, _| moments[(places[i], output)]))
            .collect();
        for _ in 0..SOLVES {
            let solved = rights.iter().filter_map(|right| {
                let weights = factors.solve(right)?;
                let deviation = weights.dot(&(&covariance * &weights)).sqrt();
                deviation.is_normal().then(|| weights / deviation)
            });
            let solved: Vec<_> = solved.collect();
            rights = solved.iter().map(|weights| &covariance * weights).collect();
            solves.extend(solved);
        }

        let part = |i: usize| {
            solves.iter().map(|w| w[i].abs()).fold(0.0, f64::max) * covariance[(i, i)].sqrt()
        };
        let mut ranked: Vec<usize> = (0..size).collect();
        ranked.sort_by(|&a, &b| part(b).total_cmp(&part(a)));
        let kept: Vec<usize> = places.iter().map(|&place| species[place]).collect();
        let most = if outputs.len() == 1 { SOLVES } else { MOST_COORDINATES };
        let weights = uncorrelated(solves.into_iter().rev(), &covariance, most);
        let nodes = weights.iter().map(|weights| {
            graph.weighted_sum(weights.iter().copied().zip(places.iter().map(|&i| counts[i])))
        });
        let nodes: Vec<Node> = nodes.collect();
        let residuals = nodes.iter().zip(&weights).map(|(&node, weights)| {
            let explained = known.iter().enumerate().map(|(row, &function)| {
                let each = places.iter().zip(weights).map(|(&i, weight)| weight * slopes[(row, i)]);
                (-each.sum::<f64>(), given[function])
            });
            graph.weighted_sum([(1.0, node)].into_iter().chain(explained))
        });
        let residuals = residuals.collect();
        let pulls = weights.iter().map(|weights| {
            let times = factors.solve(&(&covariance * weights))?;
            Some(graph.weighted_sum(times.iter().copied().zip(places.iter().map(|&i| drifts[i]))))
        });
        let mut found = Self {
            residuals,
            pulls: pulls.collect::<Option<_>>()?,
            nodes,
            species: ranked.into_iter().map(|i| kept[i]).collect(),
            diffusion_times: Vec::new(),
            kept,
            weights,
            covariance,
            factors: flow.transpose().lu(),
        };
        found.diffusion_times = found.measure_diffusion(graph, network, sample);
        (!found.nodes.is_empty()).then_some(found)
    }

    pub fn longest_time(&self) -> f64 {
        self.diffusion_times.iter().copied().fold(0.0, f64::max)
    }

    /// The [`diffusion_times`](Self::diffusion_times) that the rates on a sample would give.
    pub fn measure_diffusion(&self, graph: &Graph, network: &Network, sample: &Sample) -> Vec<f64> {
        let rates = sample.thinned(2048).profiles(graph, &network.laws());
        let rates: Vec<f64> = rates.iter().map(|rate| rate.mean).collect();
        let times = self.nodes.iter().map(|&node| {
            let slopes = graph.affine(node)?;
            let diffusion = network.mean_diffusion(&rates, |i| *slopes.get(&i).unwrap_or(&0.0));
            Some(1.0 / diffusion).filter(|time| time.is_finite())
        });
        times.map(|time| time.unwrap_or(0.0)).collect()
    }

    /// The change of each species that goes with these changes of the coordinates.
    pub fn along(&self, changes: impl Iterator<Item = f64>) -> Vec<(usize, f64)> {
        let each = self
            .weights
            .iter()
            .zip(changes)
            .map(|(weights, change)| &self.covariance * weights * change);
        let shift = each.fold(DVector::zeros(self.kept.len()), |sum, part| sum + part);
        self.kept.iter().copied().zip(shift.iter().copied()).collect()
    }

    /// How far a steady `push` on each species' drift moves the stationary state.
    pub fn displacement(&self, push: &[f64]) -> Displacement {
        let push = DVector::from_fn(self.kept.len(), |i, _| -push[self.kept[i]]);
        let solved = self.factors.solve(&push).unwrap_or_else(|| push * f64::NAN);
        let shift = &self.covariance * solved;
        let standardised =
            shift.iter().enumerate().map(|(i, x)| x.abs() / self.covariance[(i, i)].sqrt());
        let along = self.weights.iter().map(|weights| weights.dot(&shift));
        Displacement {
            farthest: standardised
                .fold(0.0, |most, x| if x > most || x.is_nan() { x } else { most }),
            slow: along.map(|part| part * part).sum::<f64>().sqrt(),
            shifts: self.kept.iter().copied().zip(shift.iter().copied()).collect(),
        }
    }
}

pub struct Displacement {
    /// Species, and the change of each one's mean.
    pub shifts: Vec<(usize, f64)>,
    /// In standard deviations: the largest of those, and the distance in the slow coordinates.
    pub farthest: f64,
    pub slow: f64,
}

/// Covariances with the first `given` functions held fixed. Also gives those of them that are
/// independent, and the slopes of the other columns by each.
fn partial(
    moments: DMatrix<f64>,
    given: usize,
) -> Option<(DMatrix<f64>, Vec<usize>, DMatrix<f64>)> {
    let known = independent_columns(&moments.view((0, 0), (given, given)).into_owned());
    let (rows, columns) = (moments.nrows() - given, moments.ncols() - given);
    let rest = moments.view((given, given), (rows, columns));
    if known.is_empty() {
        return Some((rest.into_owned(), known, DMatrix::zeros(0, columns)));
    }
    let of_known = moments.select_rows(&known);
    let cross = of_known.columns(given, columns);
    let slopes = of_known.select_columns(&known).lu().solve(&cross)?;
    Some((rest - cross.columns(0, rows).transpose() * &slopes, known, slopes))
}

/// Gram and Schmidt's process on directions of variance 1.
fn uncorrelated(
    directions: impl Iterator<Item = DVector<f64>>,
    covariance: &DMatrix<f64>,
    most: usize,
) -> Vec<DVector<f64>> {
    let mut found: Vec<DVector<f64>> = Vec::new();
    for mut direction in directions {
        for earlier in &found {
            direction -= earlier * earlier.dot(&(covariance * &direction));
        }
        let variance = direction.dot(&(covariance * &direction));
        if variance > LEAST_NEW_VARIANCE && found.len() < most {
            found.push(direction / variance.sqrt());
        }
    }
    found
}
