//! Starting states near where the probability is thought to lie, for a pilot that would be slow to
//! get there.

use super::{Crowd, Pilot};
use crate::Result;
use crate::estimate::cost::SECOND;
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::survey::{Guide, starts};
use crate::expr::Graph;

/// Many replicas give an early fit many slow positions. They are halved, down to the fewest that a
/// fit can be judged on, while a round would cost more than this, and this share of what it takes
/// those few to relax.
const WIDE: usize = 512;
const NARROW: usize = 64;
const WIDE_ROUND: f64 = 0.15 * SECOND;
const WIDE_SHARE: f64 = 0.1;

impl Pilot {
    /// Whether the replicas started from states that no path led to.
    pub fn is_warm(&self) -> bool {
        self.is_warm
    }

    /// Starts again around the rate equations' attractor, `wide` if for an early fit. Says whether
    /// it could.
    pub fn warm_up(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        wide: bool,
    ) -> Result<bool> {
        let draw = problem.kinetics.as_ref().map_or(0.0, |kinetics| kinetics.draw_cost());
        self.look_around(problem, graph, budget, SECOND);
        let usual = 2 * self.engine.width();
        let mut count = if wide && !self.knows_other_modes() { WIDE } else { usual };
        while count > NARROW
            && count as f64 * (draw + self.survey.length as f64 * self.survey.event_cost)
                > WIDE_ROUND
        {
            count /= 2;
        }
        budget.spend_time(count as f64 * draw);
        let seed = self.seed.child(usize::MAX - 1);
        let mut starts = starts::warm(problem, graph, count, seed);
        if let Some(starts) = &mut starts {
            problem.watch.log(
                "The paths are slow to settle, so they start again around the attractor of the \
                 rate equations.",
            );
            if wide {
                let stream = &mut seed.child(2).stream();
                self.survey.guide =
                    Guide::new(problem, graph, &self.survey.parts, (starts, stream));
            }
        }
        self.restart(problem, graph, budget, starts)
    }

    /// Starts again with the replicas shifted, and their spread stretched.
    pub fn relocate(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        change: (&[(usize, f64)], f64),
    ) -> Result<bool> {
        let starts =
            starts::moved(problem, graph, &self.survey, change, self.seed.child(usize::MAX - 1));
        self.restart(problem, graph, budget, starts)
    }

    /// Starts again from the given states, if there are any. Says whether there are.
    pub fn restart(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        starts: Option<Vec<Vec<f64>>>,
    ) -> Result<bool> {
        let Some(starts) = starts else { return Ok(false) };
        (self.is_warm, self.crowd) = (true, Crowd::Running);
        (self.scouts, self.survey.steps, self.survey.states) = (None, 0, starts);
        let size = (self.replicas(), self.affordable(budget, self.survey.length));
        self.round(problem, graph, budget, size)?;
        Ok(true)
    }

    /// The replicas in a round twice as long as the last.
    pub(super) fn next_replicas(&self, problem: &Problem) -> usize {
        let relaxation = problem.kinetics.as_ref().map_or(0.0, |found| found.relaxation_events());
        let follow = self.survey.guide.time_to_follow;
        let relaxation = follow.map_or(relaxation, |time| time / self.survey.step_time);
        let to_relax = NARROW as f64 * relaxation * self.survey.event_cost;
        let dear =
            self.survey.cost_of(2 * self.survey.length) > WIDE_ROUND.max(WIDE_SHARE * to_relax);
        let narrows = dear && self.survey.unsettled.is_some() && self.replicas() > NARROW;
        self.replicas() / if narrows { 2 } else { 1 }
    }
}
