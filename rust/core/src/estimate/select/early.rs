//! A fit before the paths have mixed.
//!
//! A good shadow is flat along the slow directions, so a short path averages it nearly as well as a
//! long one. The mean is that of short paths from stationary starts, and so lies among the means of
//! paths from any starts that cover the stationary distribution. An early fit is therefore accepted
//! only if its replicas do cover that distribution, and the run then allows for what they remember
//! of their starts.

use super::cover::{Attempt, Starts, check_cover};
use super::family::{Family, Fitted, Trials, is_held_out};
use super::ladder::POINTS_PER_FUNCTION;
use super::targets::{MOST_LINEAR, Rung, Targets};
use crate::estimate::cost::{self, INSTANT};
use crate::estimate::problem::{Budget, Problem, Question};
use crate::estimate::survey::{LARGEST_QUOTA, PARTS, Survey};
use crate::expr::{Graph, Node};
use crate::shadow::{Fit, SlowCoordinates};
use crate::tasks;

const RUNGS: [(usize, usize); 4] = [(1, 16), (2, 96), (3, 256), (5, 600)];
/// The fits on a round may cost an `INSTANT`, plus this share of what the pilot has spent.
const FIT_SHARE: f64 = 0.3;
/// That is shared by about this many fits.
const FITS: f64 = 4.0;
/// The share of the tolerance that dependence on the starts may take. Past that, the paths must be
/// longer.
pub const ROOM_FOR_MEMORY: f64 = 0.7;
/// Finding the slow coordinates costs this share of a fit.
const FINDING: f64 = 0.5;
/// A parameter can move the distribution by this many times the standard deviations that the mean
/// has.
const LEVERAGE: f64 = 3.0;

pub struct EarlyFit<'a> {
    pub problem: &'a Problem<'a>,
    pub survey: &'a Survey,
}

impl EarlyFit<'_> {
    /// Climbs from the `rung` that was best last time, while a run would cost more than the pilot
    /// has `spent`. Also gives the number of states that a round twice as costly should sample.
    pub fn attempt(
        &self,
        graph: &mut Graph,
        budget: &mut Budget,
        spent: f64,
        rung: &mut usize,
    ) -> (Option<Attempt>, usize) {
        let (problem, survey) = (self.problem, self.survey);
        let species = survey.varying_species(problem, MOST_LINEAR).len();
        // Few species have fewer products than a rung has room for.
        let size = |(degree, most): (usize, usize)| {
            (species + survey.guide.functions.len() + most.min((species + 2) * degree.pow(2)))
                as f64
        };
        let point_cost = |rung| cost::fit_point(size(rung), problem.network.reactions.len());
        let allowance = INSTANT + FIT_SHARE * spent;
        // The noise of a fit is a slow error that no short path averages away, so more states help.
        let ample = allowance / (FITS * point_cost(RUNGS[*rung]));
        let available = survey.sample.len() as f64 / 2.0;
        let least = |rung| (POINTS_PER_FUNCTION * size(rung)).min(available);
        let affordable = RUNGS[*rung..].iter().enumerate().take_while(|&(above, &rung)| {
            above == 0 && least(rung) * point_cost(rung) <= 2.0 * allowance
                || 2.0 * least(rung) * point_cost(rung) <= allowance
        });
        let rungs: Vec<_> = affordable.map(|pair| *pair.1).collect();
        // The next round is twice as costly, and half of its states are held out.
        let wanted = (2.0 * 2.0 * ample)
            .max(2.0 * POINTS_PER_FUNCTION * size(RUNGS[(*rung + 1).min(RUNGS.len() - 1)]));
        let wanted = wanted.min(LARGEST_QUOTA) as usize;

        let targets = Targets::new(graph, &problem.outputs);
        let compared = targets.compared(&targets.nodes);
        let (mut best, first): (Option<(f64, Fitted, Starts)>, _) = (None, *rung);
        let mut fits = vec![Fit::Galerkin, Fit::LeastSquares];
        for (place, (degree, most)) in rungs.into_iter().enumerate() {
            let this = (degree, most);
            let points = (allowance / (FITS * point_cost(this))).min(available).max(least(this));
            budget.spend_time((fits.len() as f64 + FINDING) * points * point_cost(this));
            let Some(mut trials) = Trials::new(graph, problem, survey, points as usize) else {
                break;
            };
            trials.find_slow(graph, &compared);
            let Some(memory) = trials.slow.as_ref().map(|slow| self.memory(slow)) else { break };
            let tried = tasks::each(&fits, |&fit| {
                let (mut own, rung) = (graph.clone(), Rung { degree, most });
                let fitted =
                    trials.fit(&mut own, (&targets, &compared), (Family::Slow, fit), rung)?;
                let cost = self.cost(&own, &trials, &targets, &fitted.shadowed, memory);
                Some((cost, fit, fitted, own))
            });
            let Some((cost, fit, fitted, own)) =
                tried.into_iter().flatten().min_by(|a, b| a.0.total_cmp(&b.0))
            else {
                break;
            };
            let is_better = best.as_ref().is_none_or(|best| cost < best.0);
            let Some(slow) = trials.slow.filter(|_| is_better) else { break };
            let held_out = survey.states.iter().enumerate().filter(|pair| is_held_out(pair.0));
            let (states, (relaxation, weight)) =
                (held_out.map(|pair| pair.1.clone()).collect(), memory);
            (*graph, *rung) = (own, first + place);
            // A linear basis says little about which kind of fit is better.
            fits.retain(|&other| other == fit || degree == 1);
            let follow = survey.guide.time_to_follow;
            let own_relaxation = follow.map_or(relaxation, |time| time / survey.step_time);
            let starts =
                Starts { states, weight, relaxation, own_relaxation, slow, widths: Vec::new() };
            best = Some((cost, fitted, starts));
            if cost < spent {
                break;
            }
        }
        // The next attempt starts one lower, in case this rung won by chance.
        *rung = rung.saturating_sub(1).max(first.min(1));
        (
            best.and_then(|(cost, fitted, starts)| {
                check_cover(graph, (problem, survey), fitted.solver, starts, cost)
            }),
            wanted,
        )
    }

    /// The slowest relaxation time in steps, and the weight of the spread between starts. That is
    /// the distance of their distribution from the stationary one, which falls as the pilot
    /// relaxes.
    fn memory(&self, slow: &SlowCoordinates) -> (f64, f64) {
        /// Relaxation times are estimates, so the spread never counts for less.
        const LEAST_WEIGHT: f64 = 0.2;
        let time =
            self.problem.kinetics.as_ref().map_or(0.0, |kinetics| kinetics.relaxation_time());
        let time = time.max(self.survey.guide.relaxation_time);
        let relaxation =
            (time.max(slow.longest_time()) / self.survey.step_time).max(self.survey.relaxation);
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
        let plains = survey.glance().profiles(graph, &targets.nodes);
        let allowed = targets.compared(&self.problem.allowed_errors(&plains));
        let (table, columns) = trials.held_out.table(graph, shadowed, PARTS);
        let profiles: Vec<_> = columns.iter().map(|&column| table.profile(column)).collect();
        let edges = trials.steps_past_edge(graph, shadowed, &profiles);
        let even = targets.sample_cost(graph, self.problem, shadowed) / survey.event_cost;
        let costs = columns.into_iter().zip(edges).zip(targets.compared(&plains)).zip(allowed).map(
            |(((column, edge), plain), allowed)| {
                let leverage = if self.problem.question == Question::Derivatives {
                    LEVERAGE * (plain.mean.abs() / plain.variance.sqrt()).max(1.0)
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
                let forgetting = if memory > ROOM_FOR_MEMORY {
                    replicas * relaxation * 2.0 * memory
                } else {
                    0.0
                };
                let cost = (noisy + edge / (allowed * leverage)).max(forgetting)
                    * survey.event_cost
                    * (1.0 + even / gap);
                // An output that never changed says nothing of where its mass is.
                if cost.is_nan() || plain.variance == 0.0 { f64::INFINITY } else { cost }
            },
        );
        costs.fold(0.0, f64::max)
    }
}
