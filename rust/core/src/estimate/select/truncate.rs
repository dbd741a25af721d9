//! The attempts at a truncation, and what is kept of each.

use std::sync::Arc;

use super::Selector;
use super::bounds::{growth, may_be_affordable};
use crate::error::{Result, require};
use crate::estimate::cost::SECOND;
use crate::estimate::problem::{Budget, Problem, Shadow};
use crate::expr::Graph;
use crate::shadow::{Bounds, Solver, Truncated};

/// States are far if they are outside the ranges that were seen by this share of those.
const NEAR: f64 = 0.5;
/// Far states with this probability are a mode, and not a tail.
const HIDDEN_MASS: f64 = 0.01;
/// What a truncation that the user asked for may cost.
const GIVEN_TRUNCATION: f64 = 20.0 * SECOND;
/// One that fails has spent about this share of its allowance.
const FAILED_TRUNCATION: f64 = 0.5;

impl Selector {
    /// Tries a truncation, if the options allow one. Keeps it if it holds all the mass.
    pub(super) fn truncate(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        (allowance, targets): (f64, usize),
    ) {
        let wanted = matches!(problem.options.shadow, Shadow::Auto | Shadow::Truncation { .. });
        let growth = growth(problem, self.survey(), &self.given, allowance, targets);
        if !wanted
            || self.is_complete()
            || problem.watch.halted()
            || !may_be_affordable(problem, self.survey(), &growth)
        {
            return;
        }
        if let Some(truncated) =
            Truncated::grow(graph, &problem.network, &growth, &|| problem.watch.halted())
            && truncated.suits(graph, &self.survey().states)
        {
            self.adopt(truncated, false);
        }
        if !self.is_complete() {
            budget.spend_time(FAILED_TRUNCATION * allowance);
        }
    }

    /// Takes the truncation that the user asked for, whether or not it holds all the mass.
    pub(super) fn truncate_as_asked(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        targets: usize,
    ) -> Result<()> {
        let halt = || problem.watch.halted();
        let growth = growth(problem, self.survey(), &self.given, GIVEN_TRUNCATION, targets);
        require!(
            growth.bounds.breach(&growth.anchor).is_none(),
            "the run never enters the truncation's bounds"
        );
        let truncated = Truncated::grow(graph, &problem.network, &growth, &halt);
        match truncated.filter(|found| found.suits(graph, &self.survey().states)) {
            Some(truncated) => self.adopt(truncated, true),
            None if halt() => {}
            None => return Err(Truncated::too_large(&problem.network)),
        }
        Ok(())
    }

    fn adopt(&mut self, truncated: Truncated, asked_for: bool) {
        let distribution = truncated.distribution();
        let mut near = Bounds(self.survey().ranges.clone());
        (0..near.0.len()).for_each(|species| {
            [false, true].into_iter().for_each(|up| near.widen(species, up, NEAR, 1.0))
        });
        let far = (0..distribution.len())
            .filter(|&state| near.breach(distribution.state(state)).is_some());
        let weight = |state: &usize| distribution.weights[*state];
        let heaviest = far.clone().max_by(|a, b| weight(a).total_cmp(&weight(b)));
        let far_mass: f64 = far.map(|state| weight(&state)).sum();
        self.hidden_mode = heaviest
            .filter(|_| far_mass > HIDDEN_MASS)
            .map(|state| distribution.state(state).to_vec());
        if truncated.is_complete() {
            self.distribution = Some(distribution);
        }
        if truncated.is_complete() || asked_for {
            self.solver = Some(Arc::new(truncated));
        }
    }
}
