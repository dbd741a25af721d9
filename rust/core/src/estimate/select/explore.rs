//! Runs the pilot until it settles, or until a shadow function makes that needless.

use super::Selector;
use super::search::{Next, Search};
use crate::Result;
use crate::estimate::cost::{MOMENT, SECOND};
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::survey::absorption;
use crate::expr::Graph;

/// A truncation is first tried after this much pilot, and again each time that has grown so. It may
/// cost a `MOMENT`, plus what the pilot has cost. Absorption is also accepted after a `MOMENT`.
const FIRST_TRUNCATION: f64 = 0.02 * SECOND;
const TRUNCATION_SPACING: f64 = 4.0;
/// A pilot from the initial state settles after about this many relaxation times. If that should
/// take only half a `MOMENT`, it is left to do so.
pub(super) const RELAXATIONS_TO_SETTLE: f64 = 40.0;
impl Selector {
    /// The pilot may start again from warm starts for as long as it is `cold`.
    pub(super) fn run_pilot(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        (targets, mut cold): (usize, bool),
    ) -> Result<()> {
        let (mut search, mut next_truncation) = (None, FIRST_TRUNCATION);
        loop {
            let (survey, spent) = (self.pilot.survey(), self.pilot.spent);
            let unsettled = survey.unsettled.is_some();
            let (settled, has_strays) = (survey.is_settled(), !survey.strays.is_empty());
            let last = settled || !self.pilot.may_go_on(problem, budget);
            let early = problem.allows_early_fit() && self.solver.is_none();
            let is_slow = unsettled && !last && self.is_slow(problem);
            // Closed parts put replicas in every mode, so they are worth a start even if paths mix.
            let lags = has_strays && spent > FIRST_TRUNCATION || !last && spent > MOMENT;
            if cold
                && (is_slow
                    || early && lags && self.pilot.look_around(problem, graph, budget, SECOND))
            {
                let warm = self.pilot.warm_up(problem, graph, budget, early)?;
                cold = false;
                search = (warm && early && !self.pilot.knows_other_modes())
                    .then(|| Search::after(FIRST_TRUNCATION));
                continue;
            }
            let survey = self.pilot.survey();
            if last || spent > next_truncation {
                next_truncation = TRUNCATION_SPACING * spent;
                let absorbed = absorption::seen(problem, graph, &survey.states);
                if absorbed.is_some() && (last || spent > MOMENT) {
                    self.absorbed = absorbed;
                    return Ok(());
                }
                let trapped = !survey.strays.is_empty()
                    && absorption::seen(problem, graph, &survey.strays).is_some();
                self.truncate(problem, graph, budget, (MOMENT + spent, targets), None);
                if trapped || self.is_complete() {
                    return Ok(());
                }
            }
            if let Some(due) =
                search.as_mut().filter(|search| unsettled && (last || spent > search.next))
            {
                match self.fit_early(problem, graph, budget, due, last)? {
                    Next::Stop => return Ok(()),
                    Next::Look => continue,
                    Next::Settle => search = None,
                    Next::Double => {}
                }
            }
            if self.weighs_modes(problem, graph, budget, (last, targets)) || last {
                return Ok(());
            }
            if search.is_none() {
                self.pilot.thin(problem, graph, budget);
            }
            self.pilot.double(problem, graph, budget)?;
        }
    }

    fn is_slow(&self, problem: &Problem) -> bool {
        let expected = problem.kinetics.as_ref().map_or(0.0, |kinetics| {
            self.pilot.cost_to_run(RELAXATIONS_TO_SETTLE * kinetics.relaxation_events())
        });
        expected > MOMENT / 2.0 || self.pilot.spent > MOMENT && !self.survey().is_mixing()
    }
}
