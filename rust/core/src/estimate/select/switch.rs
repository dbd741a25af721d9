//! When the pilot gives way to splitting: it knows of several modes, and its paths do not mix them.

use super::{Selector, TRUNCATION_SHARE};
use crate::estimate::cost::{MOMENT, SECOND};
use crate::estimate::problem::{Budget, Method, Options, Problem, Shadow};
use crate::estimate::split::{Atlas, Splitting};
use crate::estimate::survey::{PARTS, Survey, absorption};
use crate::expr::{Graph, Node, Unary};

/// The pilot has a second, or this share of the budget, to settle by itself.
const PATIENCE: f64 = 0.1;
/// The search for modes may cost as much as the pilot has, up to this share of what is left. If it
/// runs out, it is tried again once the pilot has grown by this factor.
const SEARCH_SHARE: f64 = 0.2;
const SPACING: f64 = 4.0;
/// Paths form two clusters if the gap between those holds this share of the variance of a count.
/// The two halves of a normal distribution hold 0.64, and those of a uniform one 0.75.
const CAMPS: f64 = 0.85;

impl Selector {
    /// Weighs the modes if that is called for: by a truncation for this many `targets` where one
    /// fits, and else by splitting. Says whether one of them is ready. This may be the pilot's
    /// `last` round.
    pub(super) fn weighs_modes(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        (last, targets): (bool, usize),
    ) -> bool {
        let Some(states) = self.leads(problem, graph, budget, last) else { return false };
        let (survey, spent) = (self.pilot.survey(), self.pilot.spent);
        let (paths, left) = (survey.states.clone(), budget.time(survey.event_cost));
        let allowance =
            if last { f64::INFINITY } else { spent.max(MOMENT) }.min(SEARCH_SHARE * left);
        let Some(atlas) = Atlas::find(problem, graph, (&states, None), (budget, allowance)) else {
            self.next_splitting = SPACING * spent;
            return false;
        };
        self.next_splitting = f64::INFINITY;
        // Paths that are slow to leave their start stretch a box that the steady state does not need.
        if let ([mode], false) = (&atlas.clouds[..], survey.is_settled()) {
            self.truncate(problem, graph, budget, (MOMENT + spent, targets), Some(&mode.sample));
            return self.is_complete();
        }
        if atlas.clouds.len() < 2 || survey.is_settled() && atlas.is_well_visited(survey) {
            return false;
        }
        self.truncate(problem, graph, budget, (TRUNCATION_SHARE * left, targets), None);
        if self.solver.is_none() {
            self.splitting = Splitting::new(problem, graph, budget, (atlas, paths));
            self.is_unweighed = self.splitting.is_none();
        }
        self.solver.is_some() || self.splitting.is_some()
    }

    /// States that may be in different modes, if it is time to look for those.
    fn leads(
        &self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &Budget,
        last: bool,
    ) -> Option<Vec<Vec<f64>>> {
        let (survey, spent) = (self.pilot.survey(), self.pilot.spent);
        let patience = SECOND.min(PATIENCE * (spent + budget.time(survey.event_cost)));
        let mut states: Vec<_> = self.pilot.stays().chain(self.hidden_mode.clone()).collect();
        // Paths can look mixed, and even settled, for as long as they seldom enter a mode.
        let is_mixing = survey.is_mixing() && states.is_empty() && survey.strays.is_empty();
        let has_hope = is_mixing || !survey.guide.species.is_empty();
        let is_due = !has_hope && spent > self.next_splitting.max(patience);
        if !(last || is_due)
            || survey.is_settled() && states.is_empty()
            || self.next_splitting == f64::INFINITY
            || self.solver.is_some()
            || self.absorbed.is_some()
            || !allows_splitting(problem)
            || problem.watch.halted()
        {
            return None;
        }
        states.extend(self.pilot.leads(problem, graph));
        if states.is_empty() && (problem.oscillates() || !has_two_camps(problem, graph, survey))
            || absorption::possible(problem, graph, &survey.states[0], &states).is_some()
        {
            return None;
        }
        // The paths' own mode goes first, since it accounts for most of the states at once.
        Some([&survey.states[..1], &states, &survey.states].concat())
    }
}

/// Not if the user has said how the run is to go.
fn allows_splitting(problem: &Problem) -> bool {
    let Options { shadow, time, burn_in, replicas, batches, method, .. } = problem.options;
    *shadow == Shadow::Auto
        && *method == Method::Auto
        && time.or(*burn_in).is_none()
        && replicas.or(*batches).is_none()
}

/// Otsu's test (1979), on the means of the parts of the paths.
fn has_two_camps(problem: &Problem, graph: &mut Graph, survey: &Survey) -> bool {
    let counts = problem.network.counts(graph).into_iter();
    let roots: Vec<Node> = counts.map(|count| graph.unary(Unary::Sqrt, count)).collect();
    let (table, columns) = survey.sample.table(graph, &roots, PARTS);
    columns.into_iter().filter(|&column| table.profile(column).unmixed > 0.5).any(|column| {
        let rows = table.rows().filter(|row| row[column.weights] > 0.0);
        let mut means: Vec<f64> = rows.map(|row| row[column.index] / row[column.weights]).collect();
        means.sort_by(f64::total_cmp);
        let size = means.len() as f64;
        let mean = means.iter().sum::<f64>() / size;
        let (squares, mut below) = (means.iter().map(|x| (x - mean).powi(2)).sum::<f64>(), 0.0);
        (1..means.len()).any(|low| {
            below += means[low - 1] - mean;
            below * below * size / (low as f64 * (size - low as f64)) > CAMPS * squares
        })
    })
}
