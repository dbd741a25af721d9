//! Few, long paths, for a model that takes many firings to relax.
//!
//! Every path must span several relaxation times, so the cost of settling grows with their number.
//! But many paths see more of the rare states. So they are thinned only while they are too short
//! to settle in any case, and those that are left must account for the ones that were dropped.

use super::Pilot;
use crate::estimate::cost::MOMENT;
use crate::estimate::problem::{Budget, Problem, Question};
use crate::expr::{Graph, LANES, NARROW};

/// The fewest paths are as many as the narrow lanes hold, since fewer would be no faster.
pub const FEW: usize = NARROW;
/// A round that takes this share of the budget leaves room for only a few more doublings.
const DEAR_SHARE: f64 = 0.02;
/// Paths that span more diffusion times and have not settled are held up by something else, such as
/// a switch.
const MOST_DIFFUSION_TIMES: f64 = 16.0;

/// The replicas that were there before the pilot was thinned.
pub(super) enum Crowd {
    Running,
    Dropped(Vec<Vec<f64>>),
    /// Few paths missed some of their states.
    Recalled,
}

impl Pilot {
    /// Rough nanoseconds for a thinned pilot's paths to take this many steps each.
    pub fn cost_to_run(&self, steps: f64) -> f64 {
        self.cost_of_round(self.replicas().min(LANES), steps)
    }

    /// Goes on with fewer paths, if rounds are costly and the slowest diffusion is what holds them
    /// up. They are one full group at first, and the fewest allowed if the budget may not pay for
    /// that.
    pub fn thin(&mut self, problem: &Problem, graph: &mut Graph, budget: &Budget) {
        let survey = &self.survey;
        let next = self.cost_to_run(2.0 * survey.length as f64);
        let is_far_off = next > DEAR_SHARE * budget.time(survey.event_cost) && !survey.is_mixing();
        let kept = if is_far_off { FEW } else { self.engine.width().max(FEW) };
        let is_due = match self.crowd {
            Crowd::Running => self.spent > MOMENT && survey.guide.species.is_empty(),
            Crowd::Dropped(_) => kept < self.replicas(),
            Crowd::Recalled => false,
        };
        if !is_due || survey.unsettled.is_none() {
            return;
        }
        let diffusion = survey.linearised(problem, graph).diffusion_time / survey.step_time;
        if (survey.length as f64) < MOST_DIFFUSION_TIMES * diffusion {
            problem.watch.log(format!("The model is slow to relax, so {kept} long paths go on."));
            self.crowd = Crowd::Dropped(survey.states.clone());
            self.survey.states.truncate(kept);
        }
    }

    /// Whether a round will do once its paths have forgotten their start, before they mix well.
    pub(super) fn may_lag(&self, problem: &Problem) -> bool {
        matches!(self.crowd, Crowd::Dropped(_))
            && problem.question != Question::Derivatives
            && problem.leaves_the_run_to_us()
    }

    /// Takes all replicas back if the few have settled where only some of them were. If none was
    /// there, they were all still on their way.
    pub(super) fn recall(&mut self, problem: &Problem) -> bool {
        let Crowd::Dropped(states) = &mut self.crowd else { return false };
        let missed = states.iter().filter(|state| self.survey.distance(state) > 0.0).count();
        if missed == 0 || missed == states.len() {
            return false;
        }
        problem.watch.log("The few paths miss states that others were in, so all paths go on.");
        self.survey.states = std::mem::take(states);
        self.crowd = Crowd::Recalled;
        true
    }
}
