//! What a repeat adds up: the weight that arrives along each way, and functions of its paths.
//!
//! Within each mode, a function has a shadow function that is linear in the counts. The mean drift
//! of a count there is not 0, but what paths carry out of the mode less what they bring in.

use nalgebra::DMatrix;

use super::cloud::Cloud;
use super::plan::Plan;
use crate::estimate::cost::sample_cost;
use crate::estimate::problem::Problem;
use crate::expr::{Graph, Node, Tape};
use crate::shadow::Sample;

/// Reading the functions may take this share of the time that the paths do.
const READING: f64 = 0.15;
/// A cloud has too few states to fit more species than this.
const MOST_FITTED: usize = 48;
/// This share of each variance steadies the fit.
const RIDGE: f64 = 1e-8;

/// The functions that are averaged. Columns are the functions, their shadows, and then the counts.
pub struct Gauges {
    /// By mode.
    tapes: Vec<Tape>,
    /// By mode and function, the species in its shadow function and their weights.
    shadows: Vec<Vec<Vec<(usize, f64)>>>,
    pub functions: usize,
    pub has_shadows: bool,
    pub columns: usize,
    /// They are read at one look in this many.
    pub spacing: usize,
}

impl Gauges {
    /// No function is read.
    pub fn none() -> Self {
        let (tapes, shadows) = (Vec::new(), Vec::new());
        Self { tapes, shadows, functions: 0, has_shadows: false, columns: 0, spacing: usize::MAX }
    }

    pub fn new(
        problem: &Problem,
        graph: &mut Graph,
        (clouds, plan): (&[Cloud], &Plan),
        functions: &[Node],
        shadowed: bool,
    ) -> Self {
        let (network, free) = (&problem.network, &problem.conservation.independent);
        let has_shadows = shadowed && network.has_fixed_jumps() && free.len() <= MOST_FITTED;
        let laws: Vec<(usize, Node)> = network.laws().into_iter().enumerate().collect();
        let (drifts, counts) = (network.drifts(graph, &laws), network.counts(graph));
        let (mut tapes, mut shadows) = (Vec::new(), Vec::new());
        for cloud in clouds {
            let weights = if has_shadows {
                fit(graph, cloud, (free, &drifts), functions)
            } else {
                Vec::new()
            };
            let shadowed = weights.iter().zip(functions).map(|(weights, &function)| {
                let terms = weights.iter().map(|&(species, weight)| (weight, drifts[species]));
                graph.weighted_sum(terms.chain([(1.0, function)]))
            });
            let columns = [functions, &shadowed.collect::<Vec<_>>(), &counts].concat();
            tapes.push(network.tape(graph, &columns));
            shadows.push(weights);
        }
        let share = sample_cost(&tapes[0], counts.len()) / (plan.work * plan.event_cost());
        let (columns, spacing) = (tapes[0].outputs.len(), (share / READING).ceil() as usize);
        Self { tapes, shadows, functions: functions.len(), has_shadows, columns, spacing }
    }
}

/// For each function, the weights of the drifts that leave it the least variance in a cloud.
fn fit(
    graph: &Graph,
    cloud: &Cloud,
    (species, drifts): (&[usize], &[Node]),
    functions: &[Node],
) -> Vec<Vec<(usize, f64)>> {
    // A count that stood still has a drift too slight for a run to balance.
    let species = species.iter().copied().filter(|&i| cloud.moments(|state| state[i]).1 > 0.0);
    let (species, drifts): (Vec<usize>, Vec<Node>) = species.map(|i| (i, drifts[i])).unzip();
    let moments =
        cloud.sample.covariances(graph, &drifts, &[&drifts, functions].concat(), &|| false);
    let mut gram = moments.columns(0, drifts.len()).into_owned();
    gram.set_diagonal(
        &gram.diagonal().map(|variance| variance * (1.0 + RIDGE) + f64::MIN_POSITIVE),
    );
    let weights =
        gram.cholesky().map(|factor| factor.solve(&moments.columns(drifts.len(), functions.len())));
    let weights = weights.filter(|weights| weights.iter().all(|weight| weight.is_finite()));
    let weights = weights.unwrap_or_else(|| DMatrix::zeros(drifts.len(), functions.len()));
    let each = weights
        .column_iter()
        .map(|own| species.iter().copied().zip(own.iter().map(|x| -x)).collect());
    each.collect()
}

/// The sums of one repeat over some looks.
pub struct Tally {
    pub looks: usize,
    /// In events.
    pub work: f64,
    /// By way: the weight that arrived, the counts that came in less those that left, and the columns.
    pub arrived: Vec<f64>,
    exchanged: Vec<Vec<f64>>,
    sums: Vec<Vec<f64>>,
    readings: f64,
}

impl Tally {
    pub fn new(plan: &Plan, gauges: &Gauges, looks: usize) -> Self {
        let ways = plan.ways.len();
        Self {
            looks,
            work: 0.0,
            arrived: vec![0.0; ways],
            exchanged: vec![vec![0.0; plan.species()]; ways],
            sums: vec![vec![0.0; gauges.columns]; ways],
            readings: 0.0,
        }
    }

    pub fn exchange(&mut self, way: usize, weight: f64, state: &[f64]) {
        self.exchanged[way].iter_mut().zip(state).for_each(|(sum, count)| *sum += weight * count);
    }

    /// The paths are in the order of their ways.
    pub fn read(&mut self, plan: &Plan, gauges: &Gauges, paths: &Sample) {
        let mut first = 0;
        for rows in paths.rows.chunk_by(|a, b| a == b) {
            if let Some(tape) = gauges.tapes.get(plan.ways[rows[0]].from) {
                tape.for_each(paths.states().skip(first).take(rows.len()), |path, values| {
                    let (sums, weight) =
                        (self.sums[rows[0]].iter_mut(), paths.weights[first + path]);
                    sums.zip(values).for_each(|(sum, value)| *sum += weight * value);
                });
            }
            first += rows.len();
        }
        self.readings += 1.0;
    }

    pub fn rate(&self, plan: &Plan, way: usize) -> f64 {
        self.arrived[way] / (self.looks as f64 * plan.interval)
    }

    /// The mean of a column over the paths that were last in a mode.
    pub fn mean(&self, plan: &Plan, gauges: &Gauges, mode: usize, column: usize) -> f64 {
        let shadow = column.checked_sub(gauges.functions).and_then(|i| gauges.shadows[mode].get(i));
        let ways = (0..plan.ways.len()).filter(|&way| plan.ways[way].from == mode);
        let means = ways.clone().map(|way| {
            let carried =
                shadow.into_iter().flatten().map(|&(i, weight)| weight * self.exchanged[way][i]);
            self.sums[way][column] / self.readings
                + carried.sum::<f64>() / (self.looks as f64 * plan.interval)
        });
        means.sum::<f64>() / ways.count() as f64
    }
}
