//! Whether replicas that have not mixed lie where the stationary distribution does, and if not,
//! where it is.

use std::sync::Arc;

use crate::estimate::cost::SECOND;
use crate::estimate::doubt::roughly;
use crate::estimate::problem::Problem;
use crate::estimate::survey::{PARTS, Survey};
use crate::expr::{Graph, Node};
use crate::shadow::{Sample, SlowCoordinates, Solver};

/// The stationary mean of any count or slow coordinate may be this many of the replicas' standard
/// deviations from theirs, and its mean square about theirs this many times their variance.
pub const FARTHEST_MEAN: f64 = 0.5;
const WIDEST: f64 = 1.5;
/// Replicas that are far wider than the distribution which a shadow claims refute it.
const NARROWEST: f64 = 0.1;

/// Where a run of short replicas starts.
pub struct Starts {
    /// The ends of the replicas that the fit never saw.
    pub states: Vec<Vec<f64>>,
    /// How many times the spread between starts counts in an interval.
    pub weight: f64,
    /// The slowest relaxation time in steps, and that of the species which no guide placed.
    pub relaxation: f64,
    pub own_relaxation: f64,
    pub slow: SlowCoordinates,
    /// By coordinate, its stationary variance over that of the replicas. There are none if the
    /// replicas are stationary themselves.
    pub widths: Vec<f64>,
}

impl Starts {
    /// How far a unit change of a parameter moves the stationary distribution, in standard
    /// deviations of the slow coordinates. The derivative of a mean can be off by its memory times
    /// this.
    pub fn leverage(
        &self,
        graph: &mut Graph,
        problem: &Problem,
        survey: &Survey,
        slopes: &[(usize, Node)],
    ) -> f64 {
        let push = mean_drifts(graph, problem, &survey.glance(), slopes);
        self.slow.displacement(&push).slow
    }
}

fn mean_drifts(
    graph: &mut Graph,
    problem: &Problem,
    sample: &Sample,
    rates: &[(usize, Node)],
) -> Vec<f64> {
    let drifts = problem.network.drifts(graph, rates);
    sample.profiles(graph, &drifts).iter().map(|drift| drift.mean).collect()
}

pub enum Attempt {
    /// With the rough nanoseconds that a run would take.
    Covers(Arc<dyn Solver>, Box<Starts>, f64),
    /// The stationary distribution lies elsewhere by these shifts, or is wider by this factor.
    Misses { shifts: Vec<(usize, f64)>, stretch: f64, distance: f64, relaxation: f64 },
}

/// The standard error of the slow part of a displacement. A slow drift can be a faint signal in fast
/// noise, and then a small displacement is no evidence that the replicas are where the mass is.
fn error_of_displacement(
    graph: &mut Graph,
    (problem, sample): (&Problem, &Sample),
    slow: &SlowCoordinates,
    laws: &[(usize, Node)],
) -> f64 {
    const BATCHES: usize = 16;
    let drifts = problem.network.drifts(graph, laws);
    let (table, columns) = sample.table(graph, &drifts, PARTS);
    let table = table.pooled(BATCHES);
    let means: Vec<_> = columns.into_iter().map(|column| table.mean(column)).collect();
    let squares = (0..table.rows().len()).map(|batch| {
        let pulls: Vec<f64> = means.iter().map(|mean| mean.pulls[batch]).collect();
        slow.displacement(&pulls).slow.powi(2)
    });
    squares.sum::<f64>().sqrt()
}

/// Estimates the stationary moments of the counts and the slow coordinates, with shadow
/// functions of their own, and compares the replicas' moments with those.
pub fn check_cover(
    graph: &mut Graph,
    (problem, survey): (&Problem, &Survey),
    solver: Arc<dyn Solver>,
    mut starts: Starts,
    cost: f64,
) -> Option<Attempt> {
    let (network, sample) = (&problem.network, &*survey.fair_sample());
    let laws: Vec<(usize, Node)> = network.laws().into_iter().enumerate().collect();
    let displacement = starts.slow.displacement(&mean_drifts(graph, problem, sample, &laws));
    let doubt = error_of_displacement(graph, (problem, sample), &starts.slow, &laws);
    let near = |shift: f64| shift.abs() <= FARTHEST_MEAN;
    let is_centred = near(displacement.farthest) && near(doubt);
    if is_centred && survey.follows_guide() {
        problem.watch.log("The paths have caught up with the parts that steer them.");
        return Some(Attempt::Covers(solver, Box::new(starts), cost));
    }

    let spreads = sample.profiles(graph, &starts.slow.residuals);
    let moments = starts.slow.residuals.iter().zip(&spreads).flat_map(|(&node, spread)| {
        let centred = graph.offset(node, -spread.mean);
        let standard = graph.scale(spread.variance.sqrt().recip(), centred);
        [standard, graph.mul(standard, standard)]
    });
    let moments: Vec<Node> = moments.collect();
    let solutions = solver.solve(graph, &moments, &|| problem.watch.halted()).ok()?;
    let shadowed: Vec<Node> = solutions.iter().map(|solution| solution.shadowed).collect();
    let profiles = sample.profiles(graph, &shadowed);
    let stationary: Vec<f64> = profiles.iter().map(|found| found.mean).collect();
    let pairs = stationary.as_chunks::<2>().0;
    problem.watch.log(format!(
        "A fit with {} would need about {} s. By its account the stationary mean is {:.2} ± \
         {doubt:.2} standard deviations from that of the paths, and the stationary variance is \
         up to {:.2} times theirs.",
        solver.describe(),
        roughly(cost / SECOND),
        displacement.farthest,
        pairs.iter().map(|pair| pair[1]).fold(0.0, f64::max),
    ));
    if is_centred
        && pairs.iter().all(|&[mean, square]| near(mean) && (NARROWEST..=WIDEST).contains(&square))
    {
        starts.widths = pairs.iter().map(|pair| pair[1]).collect();
        return Some(Attempt::Covers(solver, Box::new(starts), cost));
    }
    // The fit knows the way best if its shadow of the slowest coordinate is flat beside that
    // way. The linear response is noisier, and says nothing within its own error.
    let (way, noise) = (profiles[0].mean.abs(), profiles[0].variance.sqrt());
    let (shifts, distance) = if 2.0 * noise < way {
        (starts.slow.along(pairs.iter().map(|pair| pair[0])), way)
    } else {
        (displacement.shifts, if displacement.slow > 2.0 * doubt { displacement.slow } else { 0.0 })
    };
    // Far from the distribution, the estimate of its width means little.
    let widest = pairs.iter().map(|[mean, square]| square - mean * mean).fold(1.0, f64::max);
    let stretch = if distance < 2.0 && survey.guide.species.is_empty() {
        widest.sqrt().min(2.0)
    } else {
        1.0
    };
    let is_worth_moving = !near(distance) || stretch > WIDEST.sqrt();
    let is_known = shifts.iter().all(|shift| shift.1.is_finite());
    (is_worth_moving && is_known).then_some(Attempt::Misses {
        shifts,
        stretch,
        distance,
        relaxation: starts.own_relaxation,
    })
}
