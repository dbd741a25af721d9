//! Local functions, for a distribution that lies along a curve, as an oscillator's does.
//!
//! They are normalised Gaussians in standardised `log(x + 20)`, on centres found by k-means.

use super::Sample;
use crate::expr::{Binary, Graph, Node, Tape, Unary};

/// Below about this count, the logarithm would stretch single molecules too far.
const OFFSET: f64 = 20.0;
/// The width of a function, over the distance to the centres nearest to its own. Narrow ones are
/// steep, and the generator turns that into noise which costs more samples than they save.
const OVERLAP: f64 = 4.0;
const NEIGHBOURS: usize = 3;
const POINTS_PER_CENTRE: usize = 16;
const ITERATIONS: usize = 8;

/// At most `count` functions of the given species, which add up to 1 wherever the sample is.
pub fn local_functions(
    graph: &mut Graph,
    sample: &Sample,
    species: &[usize],
    count: usize,
) -> Vec<Node> {
    let sample = sample.thinned(POINTS_PER_CENTRE * count);
    let logs = species.iter().map(|&index| {
        let count = graph.input(index);
        let raised = graph.offset(count, OFFSET);
        let positive = graph.binary(Binary::Max, raised, Node::ONE);
        graph.unary(Unary::Ln, positive)
    });
    let logs: Vec<Node> = logs.collect();
    let varying =
        logs.iter().zip(sample.profiles(graph, &logs)).filter(|pair| pair.1.variance > 0.0);
    let axes = varying.map(|(&log, profile)| {
        let centred = graph.offset(log, -profile.mean);
        graph.scale(profile.variance.sqrt().recip(), centred)
    });
    let axes: Vec<Node> = axes.collect();
    let mut points = Vec::new();
    Tape::new(graph, sample.state(0).len(), &axes)
        .for_each(sample.states(), |_, point| points.push(point.to_vec()));

    let centres = k_means(&points, count);
    let square = axes.iter().fold(Node::ZERO, |sum, &axis| graph.add_product(sum, axis, axis));
    let bumps = centres.iter().filter_map(|centre| {
        let mut gaps: Vec<f64> =
            centres.iter().map(|other| distance(centre, other).sqrt()).collect();
        gaps.sort_by(f64::total_cmp);
        let width = OVERLAP * gaps.get(1..=NEIGHBOURS)?.iter().sum::<f64>() / NEIGHBOURS as f64;
        let sharpness = Some(width.powi(-2)).filter(|sharpness| sharpness.is_finite())?;
        let constant = centre.iter().map(|x| x * x).sum::<f64>();
        let linear = centre.iter().map(|x| sharpness * x).zip(axes.iter().copied());
        let others = [(-sharpness / 2.0, square), (-sharpness * constant / 2.0, Node::ONE)];
        let exponent = graph.weighted_sum(linear.chain(others));
        Some(graph.unary(Unary::Exp, exponent))
    });
    let bumps: Vec<Node> = bumps.collect();
    // Far from every centre the functions fade to zero, and not to NaN.
    let least = graph.constant(1e-100);
    let total = bumps.iter().fold(least, |sum, &bump| graph.add(sum, bump));
    let share = graph.div(Node::ONE, total);
    bumps.into_iter().map(|bump| graph.mul(bump, share)).collect()
}

/// Squared.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// Lloyd's iteration. A centre that is left with no point is dropped.
fn k_means(points: &[Vec<f64>], count: usize) -> Vec<Vec<f64>> {
    let mut centres: Vec<Vec<f64>> =
        points.iter().step_by(points.len().div_ceil(count)).cloned().collect();
    for _ in 0..ITERATIONS {
        let mut sums = vec![(0.0, vec![0.0; points[0].len()]); centres.len()];
        for point in points {
            let gaps = centres.iter().map(|centre| distance(point, centre)).enumerate();
            let (members, sum) =
                &mut sums[gaps.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |gap| gap.0)];
            *members += 1.0;
            sum.iter_mut().zip(point).for_each(|(sum, x)| *sum += x);
        }
        sums.retain(|sum| sum.0 > 0.0);
        centres =
            sums.iter().map(|(members, sum)| sum.iter().map(|x| x / members).collect()).collect();
    }
    centres
}
