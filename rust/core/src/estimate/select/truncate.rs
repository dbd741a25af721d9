//! The attempts at a truncation, and what is kept of each.

use std::sync::Arc;

use super::bounds::{growth, may_be_affordable};
use super::{Selector, TRUNCATION_SHARE};
use crate::error::{Result, require};
use crate::estimate::cost::SECOND;
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::{Budget, Problem, Shadow};
use crate::estimate::survey::{Survey, absorption};
use crate::expr::Graph;
use crate::shadow::{Growth, Sample, Solver, Truncated};

/// Far states with this probability are a mode, and not a tail.
const HIDDEN_MASS: f64 = 0.01;
/// What a truncation that the user asked for may cost.
const GIVEN_TRUNCATION: f64 = 20.0 * SECOND;
/// A truncation that fails has spent about this share of its allowance.
const FAILED_TRUNCATION: f64 = 0.5;

impl Selector {
    /// Tries a truncation, if the options allow one. Keeps it if it holds all the mass.
    pub(super) fn truncate(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        (allowance, targets): (f64, usize),
        mode: Option<&Sample>,
    ) {
        let wanted = matches!(problem.options.shadow, Shadow::Auto | Shadow::Truncation { .. });
        if !wanted || self.is_complete() || problem.watch.halted() {
            return;
        }
        let growth = growth(problem, (self.survey(), mode), &self.given, allowance, targets);
        if !may_be_affordable(problem, self.survey(), &growth) {
            return;
        }
        let knew_a_mode = self.hidden_mode.is_some();
        self.grow(problem, graph, growth.clone());
        // Paths that miss a mode give no answer, so a set that holds it is worth far more.
        let ample =
            (TRUNCATION_SHARE * budget.time(self.survey().event_cost)).min(GIVEN_TRUNCATION);
        let mut spent = allowance;
        if !self.is_complete() && !knew_a_mode && self.hidden_mode.is_some() && ample > allowance {
            self.grow(problem, graph, Growth { allowance: ample, ..growth });
            spent += ample;
        }
        if !self.is_complete() {
            budget.spend_time(FAILED_TRUNCATION * spent);
        }
    }

    /// Takes the truncation that the user asked for, whether or not it holds all the mass.
    pub(super) fn truncate_as_asked(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        targets: usize,
    ) -> Result<()> {
        let growth = growth(problem, (self.survey(), None), &self.given, GIVEN_TRUNCATION, targets);
        require!(
            growth.region.holds(&growth.anchor),
            "the run never enters the truncation's bounds"
        );
        match self.grow(problem, graph, growth).filter(|found| found.is_usable()) {
            Some(truncated) => self.solver = Some(truncated),
            None if problem.watch.halted() => {}
            None => return Err(Truncated::too_large(&problem.network)),
        }
        Ok(())
    }

    /// Whether paths from the initial state may end in different classes of states.
    pub fn may_have_fates(&self, problem: &Problem, graph: &mut Graph) -> bool {
        self.solver.as_ref().is_some_and(|solver| solver.has_fates())
            || problem.network.may_have_fates(
                graph,
                &problem.initial_state,
                &self.survey().states[0],
            )
    }

    /// Grows a set, and makes it the solver if it is complete.
    fn grow(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        mut growth: Growth,
    ) -> Option<Arc<Truncated>> {
        let (network, halt) = (&problem.network, || problem.watch.halted());
        let Survey { states, strays, .. } = self.survey();
        // A network that can die out gets a warning, and the numbers for as long as it lives.
        growth.stays = absorption::possible(problem, graph, &states[0], strays).is_some();
        let mut truncated = Truncated::grow(graph, network, &growth, &halt)?;
        let found = truncated.beyond.clone().or_else(|| self.far_mode(&truncated.distribution()));
        self.hidden_mode = found.or(self.hidden_mode.take());
        let mut doubt = None;
        if truncated.is_complete() {
            doubt = absorption::seen(problem, graph, &[truncated.likeliest().to_vec()]);
        } else if let Some(state) =
            self.hidden_mode.as_ref().filter(|_| truncated.leaves(&growth.anchor))
        {
            // So does one that ends where no set can follow it.
            growth.stays = true;
            let until_then = Truncated::grow(graph, network, &growth, &halt);
            // A count that only grows stays in no class, and a set would hold just one of its states.
            let holds_paths = |set: &Truncated| {
                let mut ranges = set.distribution().ranges().into_iter().zip(&self.survey().ranges);
                set.is_complete() && ranges.all(|(held, seen)| held.0 <= seen.0 && seen.1 <= held.1)
            };
            if let Some(until_then) = until_then.filter(holds_paths) {
                (truncated, doubt) = (
                    until_then,
                    Some(Doubt::UnvisitedMode { state: network.describe(state, &[]) }),
                );
            }
        }
        let (truncated, mode) = (
            Arc::new(truncated),
            if self.hidden_mode.is_some() {
                ", and shows a mode that no path has visited"
            } else {
                ""
            },
        );
        let holds = if truncated.is_complete() { "holds" } else { "does not hold" };
        problem.watch.log(format!("A {} {holds} all the mass{mode}.", truncated.describe()));
        if truncated.is_complete() {
            (self.distribution, self.absorbed) = (Some(truncated.distribution()), doubt);
            self.solver = Some(truncated.clone());
        }
        Some(truncated)
    }

    /// The likeliest state far from the paths, if such states have much of the mass.
    fn far_mode(&self, distribution: &Sample) -> Option<Vec<f64>> {
        let is_far = |state: &usize| self.survey().distance(distribution.state(*state)) > 0.0;
        let far = (0..distribution.len()).filter(is_far);
        let weight = |state: &usize| distribution.weights[*state];
        let heaviest = far.clone().max_by(|a, b| weight(a).total_cmp(&weight(b)))?;
        let far_mass: f64 = far.map(|state| weight(&state)).sum();
        (far_mass > HIDDEN_MASS).then(|| distribution.state(heaviest).to_vec())
    }
}
