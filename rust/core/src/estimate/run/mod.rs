//! The run that is averaged: it grows until a tolerance is met, a time is reached or a budget ends.
//!
//! Lengths are in steps, which all replicas take together. Replicas are added as the work grows,
//! and never according to the number of threads.

mod checks;
mod replicas;

use rayon::prelude::*;

use super::arm::{Arm, TIME, sample_cost};
use super::budget::{Budget, SECOND};

use super::Shadow;
use super::pilot::Pilot;
use super::prepare::Prepared;
use super::recorder::{Layout, Recorder};
use super::study::Study;
use crate::error::{Result, require};
use crate::expr::{Graph, Tape};
use crate::sim::Seed;
use crate::stats::Table;

/// The fewest batches, and the shortest, in relaxation times, that a replica is cut into.
const FEWEST_BATCHES: usize = 32;
const SHORTEST_BATCH: f64 = 10.0;
/// The most numbers that the sums may take.
const MOST_SUMS: usize = 1 << 27;

/// What the shadow function means for a run.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// The correlation time in steps of what is sampled, or None if only diagnostics are.
    pub persistence: Option<f64>,
    /// What is averaged is constant, so the run can be short.
    pub exact: bool,
    /// It is constant wherever the chain has mass, so the run need not even mix.
    pub complete: bool,
}

/// The steps between samples that give the least variance for their cost. A sample costs as much as
/// `even` steps.
pub fn best_gap(study: &Study, pilot: &Pilot, persistence: Option<f64>, even: f64) -> f64 {
    let Some(steps) = persistence else { return (50.0 * even).max(1.0) };
    let best = (steps * even).sqrt().clamp(even / 2.0, 20.0 * even);
    let Some(cost) = pilot.fixed_run_cost(study) else { return best.max(1.0) };
    // With the length fixed, variance counts for more than cost. But a shadow function that the
    // user did not ask for may add only an eighth to a long run.
    let automatic = matches!(study.options.shadow, Shadow::Auto);
    let least = if automatic { 8.0 * even * (cost / SECOND).min(1.0) } else { 0.0 };
    best.min((steps / 8.0).max(even / 4.0)).max(least).max(1.0)
}

struct Member {
    arm: Arm,
    tape: Tape,
    recorders: Vec<Recorder>,
}

pub struct Run<'a> {
    study: &'a Study<'a>,
    prepared: &'a Prepared,
    members: Vec<Member>,
    pace: Pace,
    seed: Seed,
    layout: Layout,
    gap: f64,
    /// Rough nanoseconds for a step of one replica in one arm, sampling included.
    cost: f64,
    /// In steps.
    pub relaxation: f64,
    pub replicas: usize,
    length: u64,
    discarded: u64,
    /// The events that the monitor was told to expect, and those taken.
    promised: f64,
    taken: f64,
    pub out_of_budget: bool,
}

impl<'a> Run<'a> {
    /// Runs a first stage. The arms share their random streams.
    pub fn start(
        (study, prepared): (&'a Study<'a>, &'a Prepared),
        graph: &Graph,
        arms: Vec<Arm>,
        (pace, seed): (Pace, Seed),
        budget: &mut Budget,
    ) -> Result<Self> {
        let (options, pilot) = (study.options, &prepared.pilot);
        let members: Vec<Member> = arms
            .into_iter()
            .map(|arm| Member { tape: arm.tape(graph), arm, recorders: Vec::new() })
            .collect();
        let Member { arm, tape, .. } = &members[0];
        let (event_cost, sample_cost) =
            (arm.engine.event_cost(), sample_cost(tape, arm.species + 2 * arm.scores));
        let gap = best_gap(study, pilot, pace.persistence, sample_cost / event_cost);
        let fewest = options.replicas.unwrap_or(2 * arm.engine.width());
        let parts = options.batches.unwrap_or(FEWEST_BATCHES).div_ceil(fewest);
        let chunk = pilot.relaxation.max(4.0).min(pilot.length as f64) as u64;
        let layout = Layout { spacing: 0.0, cells: 4 * parts, chunk };
        require!(
            fewest * 2 * layout.cells * arm.width() <= MOST_SUMS,
            "{fewest} replicas of {} averages are past the limit on memory; ask for fewer \
             replicas, batches or outputs",
            arm.width()
        );
        let mut run = Self {
            study,
            prepared,
            members,
            pace,
            seed,
            layout,
            gap,
            cost: event_cost + sample_cost / gap,
            relaxation: pilot.relaxation,
            replicas: 0,
            length: 0,
            discarded: 0,
            promised: 0.0,
            taken: 0.0,
            out_of_budget: false,
        };
        let length = match options.time {
            Some(time) => time / pilot.step_time / fewest as f64 / 2.0,
            None if pace.exact => 256.0,
            None if prepared.hopeless => pilot.length as f64 / 2.0,
            // A few milliseconds are free, and meet excursions that the variance depends on.
            None => (SHORTEST_BATCH * run.relaxation * parts.max(2) as f64)
                .max(0.01 * SECOND / run.cost / fewest as f64),
        };
        run.grow(length * fewest as f64, fewest, budget)?;
        Ok(run)
    }

    /// The steps of one arm, over all replicas.
    pub fn steps(&self) -> f64 {
        self.members[0]
            .recorders
            .iter()
            .map(|recorder| recorder.steps as f64 * recorder.group.size as f64)
            .sum()
    }

    /// Rough nanoseconds for a run `factor` times as long as this one.
    pub fn cost_at(&self, factor: f64) -> f64 {
        factor * self.steps() * self.members.len() as f64 * self.cost
    }

    /// The number of independent looks that the run has had at the state.
    pub fn effective_samples(&self) -> f64 {
        self.steps() / self.gap.min(self.length as f64).max(2.0 * self.relaxation)
    }

    /// Runs on to `steps` steps in all, or as far as the budget goes.
    fn grow(&mut self, steps: f64, fewest: usize, budget: &mut Budget) -> Result<()> {
        let (arms, done) = (self.members.len() as f64, self.steps());
        let affordable = |budget: &Budget, cost: f64| done + budget.events(cost) / arms;
        let ambition =
            self.study.options.time.map_or(steps, |time| time / self.prepared.pilot.step_time);
        let replicas = self.replicas_for(ambition.min(affordable(budget, self.cost)), fewest);
        self.promise(steps.min(affordable(budget, self.cost)));
        self.add_replicas(replicas, budget)?;

        self.out_of_budget |= steps > affordable(budget, self.cost);
        let length = (steps.min(affordable(budget, self.cost)) / replicas as f64).round() as u64;
        self.length = length.max(self.length).max(self.layout.cells as u64);
        // Each part of a replica needs some samples, if only for the diagnostics.
        let gap = self.gap.min(self.length as f64 / (16 * self.layout.cells) as f64).max(1.0);
        self.layout.spacing = gap * self.prepared.pilot.step_time;
        let (watch, layout, length) = (&self.study.watch, self.layout, self.length);
        self.each_recorder(0, |arm, tape, recorder| {
            // Even a halted run has something to show.
            let least =
                if recorder.group.first < 2 * arm.engine.width() { 4 * gap as u64 } else { 0 };
            recorder.record(watch, (arm, tape), layout, least.min(1024), length)
        })?;
        self.spend(self.steps() - done, budget);
        Ok(())
    }

    fn spend(&mut self, steps: f64, budget: &mut Budget) {
        let events = steps * self.members.len() as f64;
        budget.spend(events, self.cost);
        self.taken += events;
    }

    /// Tells the monitor that the run will probably end at this many steps.
    fn promise(&mut self, steps: f64) {
        let events = self.taken + (steps - self.steps()) * self.members.len() as f64;
        if events > self.promised {
            self.study.watch.expect(events - self.promised);
            self.promised = events;
        }
    }

    fn each_recorder<T: Send>(
        &mut self,
        first_replica: usize,
        work: impl Fn(&Arm, &Tape, &mut Recorder) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut jobs = Vec::new();
        for Member { arm, tape, recorders } in &mut self.members {
            let chosen =
                recorders.iter_mut().filter(|recorder| recorder.group.first >= first_replica);
            jobs.extend(chosen.map(|recorder| (&*arm, &*tape, recorder)));
        }
        let watch = &self.study.watch;
        jobs.into_par_iter()
            .with_max_len(1)
            .map(|(arm, tape, recorder)| watch.heed(work(arm, tape, recorder)))
            .collect()
    }

    /// Drops what was recorded, and records `factor` times as much, if the budget allows.
    fn start_over(&mut self, factor: f64, budget: &mut Budget) -> Result<bool> {
        let steps = self.steps();
        if steps * self.members.len() as f64 * (1.0 + factor) > budget.events(self.cost) {
            return Ok(false);
        }
        self.discarded += std::mem::take(&mut self.length);
        self.members
            .iter_mut()
            .flat_map(|member| &mut member.recorders)
            .for_each(Recorder::discard);
        self.grow(factor * steps, self.replicas, budget).map(|()| true)
    }

    /// Starts over with score windows twice as long, if the budget allows.
    pub fn double_window(&mut self, budget: &mut Budget) -> Result<bool> {
        if self.study.watch.halted() || 3.0 * self.steps() > budget.events(self.cost) {
            return Ok(false);
        }
        self.layout.chunk *= 2;
        self.fill_windows(0, budget)?;
        self.start_over(if self.study.options.time.is_some() { 0.5 } else { 1.0 }, budget)
    }

    /// Runs to the end. `shortfall` says how many times longer the run must be for the tolerance.
    pub fn finish(&mut self, budget: &mut Budget, shortfall: impl Fn(&Self) -> f64) -> Result<()> {
        while !self.out_of_budget && !self.study.watch.halted() {
            let steps = self.steps();
            if let Some(time) = self.study.options.time {
                let missing = (time / self.time() - 1.0) * steps;
                if missing < self.replicas as f64 {
                    break;
                }
                let share = if missing > 100.0 * self.replicas as f64 { 0.95 } else { 1.0 };
                self.grow(steps + share * missing, self.replicas, budget)?;
                continue;
            }
            if self.prepared.hopeless {
                break;
            }
            let mixing = self.mixing();
            self.relaxation = self.relaxation.max(mixing.relaxation);
            if mixing.drifts
                && self.study.options.burn_in.is_none()
                && self.start_over(2.0, budget)?
            {
                continue;
            }
            let factor = shortfall(self).max(if mixing.doubt.is_some() { 2.0 } else { 0.0 });
            if factor <= 1.0 {
                break;
            }
            self.promise((factor * steps).min(steps + budget.events(self.cost)));
            // The estimate of a long way is rough, so go part of it and look again. Aiming past the
            // tolerance makes it rare that a lucky variance is what stops the run.
            let factor = if factor > 4.0 { (0.7 * factor).min(100.0) } else { 1.15 * factor };
            self.grow(factor * steps, self.replicas, budget)?;
        }
        Ok(())
    }

    /// The parts of a replica that serve as batches.
    fn parts(&self) -> usize {
        let wanted = self.layout.cells / 4;
        let long_enough = (self.length as f64 / (SHORTEST_BATCH * self.relaxation)) as usize;
        let free = self.study.options.batches.is_some() || self.pace.exact;
        if free {
            wanted
        } else {
            wanted.min(long_enough).max(if self.replicas == 1 { 2 } else { 1 })
        }
    }

    /// Groups that a halt kept from starting are left out of every arm.
    fn table(&self, member: usize, parts: usize) -> Table {
        let started = |group: usize| {
            self.members.iter().all(|m| m.recorders.get(group).is_none_or(|r| r.steps > 0))
        };
        let Member { arm, recorders, .. } = &self.members[member];
        let recorders: Vec<_> = recorders
            .iter()
            .enumerate()
            .filter(|(group, _)| started(*group))
            .map(|pair| pair.1)
            .collect();
        let parts = recorders.iter().map(|recorder| recorder.cell_count()).fold(parts, usize::min);
        let sums =
            recorders.iter().flat_map(|recorder| recorder.rows(parts, arm.width())).collect();
        Table { parts, width: arm.width(), sums }
    }

    /// For each arm, a table whose rows are the batches.
    pub fn batches(&self) -> Vec<Table> {
        let count = self.study.options.batches.unwrap_or(usize::MAX);
        (0..self.members.len())
            .map(|member| self.table(member, self.parts()).pooled(count))
            .collect()
    }

    /// The model time recorded, over all replicas.
    pub fn time(&self) -> f64 {
        self.table(0, 1).total(TIME)
    }

    pub fn burn_in(&self) -> f64 {
        let pilot = &self.prepared.pilot;
        let steps = pilot.steps as f64 + self.burn_in_steps(0) + self.discarded as f64;
        self.study.options.burn_in.unwrap_or(steps * pilot.step_time)
    }

    pub fn kernel(&self) -> String {
        self.members[0].arm.engine.name()
    }

    /// The states of the first arm's replicas, or of their first copies.
    pub fn states(&self) -> Vec<Vec<f64>> {
        let species = self.study.network.species.len();
        self.members[0]
            .recorders
            .iter()
            .flat_map(|recorder| recorder.group.states(species))
            .collect()
    }
}
