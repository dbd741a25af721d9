//! Which parameters take wide steps. Both they and scores multiply the variance of the mean by a
//! factor that is known beforehand, so the choice needs no trial.

use super::schedule::Schedule;
use super::wide_steps::{FIRST_WIDTH, width};
use crate::estimate::cost::{SECOND, WAIT, Z_SQUARED};
use crate::estimate::doubt::roughly;
use crate::estimate::problem::{Budget, Method, Options};
use crate::estimate::select::Route;
use crate::estimate::wide::Response;
use crate::expr::{Graph, Node};

/// The shadow function is poorer at moved values, and the steps have a bias. So they must promise
/// a run that is this many times shorter.
const CLEAR_GAIN: f64 = 4.0;
/// A parameter joins them even at this many times the variance, as it then shares their budget.
const SHARING: f64 = 2.0;
/// In relaxation times, the least that a replica of a design takes, with its burn-in.
const SHORTEST_REPLICA: f64 = 16.0;
/// The least run of a design must fit in this share of the budget.
const FOR_THE_LEAST: f64 = 0.6;

impl<'a> Schedule<'a> {
    pub fn choose_wide(
        &self,
        graph: &mut Graph,
        budget: &Budget,
    ) -> Option<(Vec<usize>, Response<'a>)> {
        let (problem, selection, survey) = (self.problem, self.selection, &self.selection.survey);
        let Options { method, time, burn_in, replicas, batches, .. } = problem.options;
        let is_asked = *method == Method::Wide;
        let is_free = time.or(*burn_in).is_none() && replicas.or(*batches).is_none();
        // Moved values need paths that mix, and an exact answer needs no paths.
        let may = matches!(selection.route, Route::Long) && selection.absorption.is_none();
        if !may || selection.is_exact() || !(is_asked || *method == Method::Auto && is_free) {
            return None;
        }
        let width = width(problem.options);
        let own = |index: usize| self.parameters[index].amplification(survey);
        let joins = |index: usize, wide: f64| is_asked || SHARING * own(index) > wide;
        let mut indices = self.served_by(|route, p| p.factor(problem, route).is_some());
        indices.retain(|&index| joins(index, width.least_amplification()));
        let worst = |indices: &[usize]| indices.iter().map(|&index| own(index)).reduce(f64::max);
        let (gain, of_means) =
            (worst(&indices)? / width.least_amplification(), self.cost_of_means(graph));
        if !is_asked && (gain < CLEAR_GAIN || worst(&indices)? * of_means < WAIT) {
            return None;
        }

        let factors =
            indices.iter().filter_map(|&i| self.parameters[i].factor(problem, self.routes[i]));
        let mut response = Response::foresee(problem, selection, graph, factors.collect()).ok()?;
        let indices =
            response.retain(&indices, |of, place| of.least_shift(place) <= FIRST_WIDTH.shift);
        let design = response.design(width)?;
        let indices = response
            .retain(&indices, |_, place| joins(indices[place], design.amplification(place)));

        let design = response.design(width)?;
        let least =
            design.replicas() as f64 * SHORTEST_REPLICA * survey.relaxation * survey.event_cost;
        let amplifications = (0..indices.len()).map(|place| design.amplification(place));
        let (cost, otherwise) =
            (least.max(amplifications.fold(0.0, f64::max) * of_means), worst(&indices)? * of_means);
        let is_affordable = least < FOR_THE_LEAST * budget.time(survey.event_cost);
        problem.watch.log(format!(
            "Wide steps would take about {} s, and {} s at the least, against {} s without them.",
            roughly(cost / SECOND),
            roughly(least / SECOND),
            roughly(otherwise / SECOND)
        ));
        if !(is_asked || is_affordable && CLEAR_GAIN * cost < otherwise) {
            return None;
        }
        let names: Vec<&str> = indices.iter().map(|&i| &*self.parameters[i].name).collect();
        problem
            .watch
            .log(format!("One run of wide steps gives the sensitivities to {}.", names.join(", ")));
        Some((indices, response))
    }

    /// Rough nanoseconds for the means to meet the tolerance.
    fn cost_of_means(&self, graph: &Graph) -> f64 {
        let (outputs, survey) = (&self.problem.outputs, &self.selection.survey);
        let shadows: Option<Vec<Node>> =
            self.solutions.as_ref().map(|all| all.iter().map(|one| one.shadowed).collect());
        let allowed = self.problem.allowed_errors(&survey.glance().profiles(graph, outputs));
        let profiles = survey.sample.profiles(graph, shadows.as_ref().unwrap_or(outputs));
        let steps = profiles.iter().zip(allowed).map(|(profile, allowed)| {
            Z_SQUARED * profile.variance * survey.persistence(profile) / (allowed * allowed)
        });
        steps.fold(0.0, f64::max) * survey.event_cost
    }
}
