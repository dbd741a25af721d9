//! How a run grows, until a tolerance is met, a time is reached or a budget ends.

use super::mixing::Mixing;
use super::recorder::{Recorder, WINDOW_CHUNKS};
use super::run::Run;
use crate::Result;
use crate::estimate::cost::OVERSHOOT;
use crate::estimate::doubt::roughly;
use crate::estimate::problem::Budget;

/// If the run must grow this many times, that estimate is rough. So a stage goes part of the way,
/// by a limited factor, and then estimates again.
const LONG_WAY: f64 = 4.0;
const PART_WAY: f64 = 0.7;
const LONGEST_LEAP: f64 = 100.0;
/// Steps give a time only roughly. So while each replica has more than this many to go, a run of
/// fixed time goes this share of the way.
const HOME_STRETCH: f64 = 100.0;
const NEARLY: f64 = 0.95;

impl Run<'_> {
    /// Drops what was recorded, and records `factor` times as much, if the budget allows.
    fn start_over(&mut self, factor: f64, budget: &mut Budget) -> Result<bool> {
        let steps = self.steps();
        if steps * self.recordings.len() as f64 * (1.0 + factor) > budget.events(self.cost) {
            return Ok(false);
        }
        self.discarded += std::mem::take(&mut self.length);
        self.recordings
            .iter_mut()
            .flat_map(|recording| &mut recording.recorders)
            .for_each(Recorder::discard);
        self.grow(factor * steps, self.replicas, budget).map(|()| true)
    }

    /// Whether the run has found a relaxation that the pilot did not, and that takes over half of the
    /// score window. Both halves of the window then miss it, so comparing them shows nothing.
    pub fn outlasts_its_window(&self) -> bool {
        let half = (WINDOW_CHUNKS / 2 * self.layout.chunk) as f64;
        self.recordings[0].experiment.scores > 0
            && !self.is_twinned()
            && self.relaxation > half.max(self.selection.survey.relaxation)
    }

    /// Starts over with score windows twice as long, if the budget allows.
    pub fn double_window(&mut self, budget: &mut Budget) -> Result<bool> {
        if self.abandoned.is_some()
            || self.problem.watch.halted()
            || 3.0 * self.steps() > budget.events(self.cost)
        {
            return Ok(false);
        }
        self.problem.watch.log("A sensitivity changed with its window, so the window is doubled.");
        self.layout.chunk *= 2;
        self.fill_windows(0, budget)?;
        self.start_over(if self.problem.options.time.is_some() { 0.5 } else { 1.0 }, budget)
    }

    /// Runs to the end. `shortfall` says how many times longer the run must be for the tolerance.
    pub fn finish(&mut self, budget: &mut Budget, shortfall: impl Fn(&Self) -> f64) -> Result<()> {
        while !self.out_of_budget && !self.problem.watch.halted() {
            let steps = self.steps();
            if let Some(time) = self.problem.options.time {
                let missing = (time / self.time() - 1.0) * steps;
                if missing < self.replicas as f64 {
                    break;
                }
                let share =
                    if missing > HOME_STRETCH * self.replicas as f64 { NEARLY } else { 1.0 };
                self.grow(steps + share * missing, self.replicas, budget)?;
                continue;
            }
            if self.selection.is_hopeless() {
                break;
            }
            // If the answer is exact, the paths need not mix.
            let mixing = if self.pace.complete { Mixing::default() } else { self.mixing() };
            self.relaxation = self.relaxation.max(mixing.relaxation);
            if mixing.drifts
                && self.problem.options.burn_in.is_none()
                && self.start_over(2.0, budget)?
            {
                self.problem.watch.log("The paths still drifted, so the run started over.");
                continue;
            }
            let factor = shortfall(self).max(if mixing.doubt.is_some() { 2.0 } else { 0.0 });
            if factor <= 1.0 {
                break;
            }
            self.problem.watch.log(format!(
                "After {} firings, the run must be {} times as long, {}.",
                roughly(steps),
                roughly(factor),
                mixing.doubt.map_or("for its precision".into(), |doubt| {
                    format!("since {}", doubt.observation())
                })
            ));
            if factor > LONG_WAY && self.cost_at(factor) > self.limit {
                self.problem.watch.log(
                    "That is far more than was foreseen, so the call starts again with a longer \
                     pilot.",
                );
                self.abandoned = Some(self.cost_at(factor));
                break;
            }
            self.promise((factor * steps).min(steps + budget.events(self.cost)));
            self.problem.watch.expect_no_more();
            let factor = if factor > LONG_WAY {
                // Lagging paths forget their start faster than they average.
                (PART_WAY * factor).min(if self.selection.survey.lags {
                    LONG_WAY
                } else {
                    LONGEST_LEAP
                })
            } else {
                OVERSHOOT * factor
            };
            self.grow(factor * steps, self.replicas, budget)?;
        }
        Ok(())
    }
}
