//! A fit before the paths have mixed.
//!
//! A good shadow is flat along the slow directions, so a short path averages it nearly as well as a
//! long one. The mean is that of short paths from stationary starts, and so lies among the means of
//! paths from any starts that cover the stationary law. An early fit is therefore accepted only if
//! its replicas do cover that law, and the run then allows for what they remember of their starts.

use std::sync::Arc;

use rayon::prelude::*;

use super::family::{Family, Fitted, Trials, is_held_out};
use super::ladder::{FEWEST_POINTS, POINTS_PER_FUNCTION};
use super::targets::{MOST_LINEAR, Rung, SCALING_STATES, Targets};
use crate::estimate::cost::{self, SECOND};
use crate::estimate::problem::{Budget, Problem, Question};
use crate::estimate::survey::{PARTS, Survey};
use crate::expr::{Graph, Node};
use crate::shadow::{Fit, Sample, SlowCoordinates, Solver};

const RUNGS: [(usize, usize); 4] = [(1, 16), (2, 96), (3, 256), (4, 600)];
/// The fits on a round may cost this much, and this share of what the pilot has spent.
const FREE: f64 = 0.05 * SECOND;
const FIT_SHARE: f64 = 0.3;
/// The stationary mean of any count or slow coordinate may be this many of the replicas' standard
/// deviations from theirs, and its mean square about theirs this many times their variance.
const FARTHEST_MEAN: f64 = 0.6;
const WIDEST: f64 = 1.5;

/// Where a run of short replicas starts.
pub struct Starts {
    /// The ends of the replicas that the fit never saw.
    pub states: Vec<Vec<f64>>,
    /// How many times the spread between starts counts in an interval.
    pub weight: f64,
    /// The slowest relaxation time, in steps.
    pub relaxation: f64,
    pub slow: SlowCoordinates,
}

impl Starts {
    /// How far a unit change of a parameter moves the stationary law, in standard deviations of the
    /// slow coordinates. The derivative of a mean can be off by its memory times this.
    pub fn leverage(
        &self,
        graph: &mut Graph,
        problem: &Problem,
        survey: &Survey,
        slopes: &[(usize, Node)],
    ) -> f64 {
        let sample = survey.sample.thinned(SCALING_STATES);
        self.slow.response(&mean_drifts(graph, problem, &sample, slopes)).slow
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
    Covers(Arc<dyn Solver>, Starts, f64),
    /// The stationary law lies elsewhere by these shifts, or is wider by this factor.
    Misses { shifts: Vec<(usize, f64)>, stretch: f64, relaxation: f64 },
}

pub struct EarlyFit<'a> {
    pub problem: &'a Problem<'a>,
    pub survey: &'a Survey,
}

impl EarlyFit<'_> {
    /// `spent` is what the pilot has cost so far, and `enough` a run that is not worth shortening.
    pub fn attempt(
        &self,
        graph: &mut Graph,
        budget: &mut Budget,
        spent: f64,
        enough: f64,
    ) -> Option<Attempt> {
        let (problem, survey) = (self.problem, self.survey);
        let targets = Targets::new(graph, &problem.outputs);
        let compared = targets.compared(&targets.nodes);
        let species = survey.varying_species(problem, MOST_LINEAR).len();
        let points = |size: usize| {
            (POINTS_PER_FUNCTION * size as f64)
                .max(FEWEST_POINTS)
                .min(survey.sample.len() as f64 / 2.0)
        };
        let price = |size: usize| {
            points(size) * cost::fit_point(size as f64, problem.network.reactions.len())
        };
        let mut allowance = FREE + FIT_SHARE * spent;
        let mut best: Option<(f64, Fitted, Starts)> = None;
        let mut fits = vec![Fit::Galerkin, Fit::LeastSquares];
        for (degree, most) in RUNGS {
            // Few species have fewer products than the rung has room for.
            let size = species + most.min((species + degree) * degree.pow(2) + 8);
            let price = fits.len() as f64 * price(size) + price(species);
            allowance -= price;
            if allowance < 0.0 {
                break;
            }
            budget.spend_time(price);
            let mut trials = Trials::new(problem, survey, points(size) as usize)?;
            trials.find_slow(graph, &compared);
            let (relaxation, weight) = self.memory(trials.slow.as_ref()?);
            let tried = fits.par_iter().filter_map(|&fit| {
                let mut own = graph.clone();
                let fitted = trials.fit(
                    &mut own,
                    (&targets, &compared),
                    (Family::Slow, fit),
                    Rung { degree, most },
                )?;
                let cost =
                    self.cost(&own, &trials, &targets, &fitted.shadowed, (relaxation, weight));
                Some((cost, fit, fitted, own))
            });
            let (cost, fit, fitted, own) = tried.min_by(|a, b| a.0.total_cmp(&b.0))?;
            if degree > 1 {
                fits = vec![fit];
            }
            if best.as_ref().is_none_or(|best| cost < best.0) {
                let held_out = survey.states.iter().enumerate().filter(|pair| is_held_out(pair.0));
                let states = held_out.map(|pair| pair.1.clone()).collect();
                *graph = own;
                best =
                    Some((cost, fitted, Starts { states, weight, relaxation, slow: trials.slow? }));
            }
            if cost < enough {
                break;
            }
        }
        let (cost, fitted, starts) = best?;
        self.check_cover(graph, fitted.solver, starts, cost)
    }

    /// The slowest relaxation time in steps, and the weight of the spread between starts. That is
    /// the distance of their law from the stationary one, which falls as the pilot relaxes.
    fn memory(&self, slow: &SlowCoordinates) -> (f64, f64) {
        /// Relaxation times are estimates, so the spread never counts for less.
        const LEAST_WEIGHT: f64 = 0.2;
        let time =
            self.problem.kinetics.as_ref().map_or(0.0, |kinetics| kinetics.relaxation_time());
        let relaxation =
            (time.max(slow.diffusion_time) / self.survey.step_time).max(self.survey.relaxation);
        let relaxed = self.survey.steps as f64 / relaxation;
        (relaxation, (2.0 * (-relaxed / 2.0).exp()).clamp(LEAST_WEIGHT, 1.0))
    }

    /// Rough nanoseconds for short replicas to meet the tolerance, from how the held-out ones differ.
    fn cost(
        &self,
        graph: &Graph,
        trials: &Trials,
        targets: &Targets,
        shadowed: &[Node],
        (relaxation, weight): (f64, f64),
    ) -> f64 {
        let (survey, replicas) = (self.survey, self.survey.replicas() as f64);
        let plains = survey.sample.thinned(SCALING_STATES).profiles(graph, &targets.nodes);
        let allowed = targets.compared(&self.problem.allowed_errors(&plains));
        let (table, columns) = trials.held_out.table(graph, shadowed, PARTS);
        let even = targets.sample_cost(graph, self.problem, shadowed) / survey.event_cost;
        let costs = columns.into_iter().zip(targets.compared(&plains)).zip(allowed).map(
            |((column, plain), allowed)| {
                // A parameter can move the law by about as many standard deviations as the mean has.
                let leverage = if self.problem.question == Question::Derivatives {
                    3.0 * (plain.mean.abs() / plain.variance.sqrt()).max(1.0)
                } else {
                    1.0
                };
                let (allowed, profile) = (allowed / leverage, table.profile(column));
                let persistence =
                    survey.persistence(&table.pooled(survey.replicas()).profile(column));
                let gap = survey.best_gap(self.problem, Some(persistence), even);
                // What the spread of starts seems to be, by chance alone, about doubles an interval.
                let noisy = (1.0 + weight).powi(2)
                    * cost::Z_SQUARED
                    * profile.variance
                    * (persistence + gap)
                    / allowed.powi(2);
                let memory = weight * table.lasting_variance(column).sqrt() / allowed;
                let forgetting =
                    if memory > 0.5 { replicas * relaxation * 2.0 * memory } else { 0.0 };
                let cost = noisy.max(forgetting) * survey.event_cost * (1.0 + even / gap);
                // An output that never changed says nothing of where its mass is.
                if cost.is_nan() || plain.variance == 0.0 { f64::INFINITY } else { cost }
            },
        );
        costs.fold(0.0, f64::max)
    }

    /// Estimates the stationary moments of the counts and the slow coordinates, with shadow
    /// functions of their own, and compares the replicas' moments with those.
    fn check_cover(
        &self,
        graph: &mut Graph,
        solver: Arc<dyn Solver>,
        starts: Starts,
        cost: f64,
    ) -> Option<Attempt> {
        let (network, sample) = (&self.problem.network, &self.survey.sample);
        let laws: Vec<(usize, Node)> = network.laws().into_iter().enumerate().collect();
        let response = starts.slow.response(&mean_drifts(graph, self.problem, sample, &laws));

        let spreads = sample.profiles(graph, &starts.slow.nodes);
        let moments = starts.slow.nodes.iter().zip(&spreads).flat_map(|(&node, spread)| {
            let centred = graph.offset(node, -spread.mean);
            let standard = graph.scale(spread.variance.sqrt().recip(), centred);
            [standard, graph.mul(standard, standard)]
        });
        let moments: Vec<Node> = moments.collect();
        let solutions = solver.solve(graph, &moments, &|| self.problem.watch.halted()).ok()?;
        let shadowed: Vec<Node> = solutions.iter().map(|solution| solution.shadowed).collect();
        let stationary: Vec<f64> =
            sample.profiles(graph, &shadowed).iter().map(|found| found.mean).collect();
        let pairs = stationary.as_chunks::<2>().0;
        let near = |shift: f64| shift.abs() <= FARTHEST_MEAN;
        if near(response.farthest)
            && pairs.iter().all(|&[mean, square]| near(mean) && (0.0..=WIDEST).contains(&square))
        {
            return Some(Attempt::Covers(solver, starts, cost));
        }
        // Far from the law, the estimate of its width means little.
        let widest = pairs.iter().map(|[mean, square]| square - mean * mean).fold(1.0, f64::max);
        let stretch = if response.slow < 2.0 { widest.sqrt().min(2.0) } else { 1.0 };
        response.slow.is_finite().then_some(Attempt::Misses {
            shifts: response.shifts,
            stretch,
            relaxation: starts.relaxation,
        })
    }
}
