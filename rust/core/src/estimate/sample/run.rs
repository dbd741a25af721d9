//! The run that is averaged: it grows until a tolerance is met, a time is reached or a budget ends.
//!
//! Lengths are in steps, which all replicas take together. Replicas are added as the work grows,
//! and never according to the number of threads.

use super::experiment::{Experiment, TIME};
use super::recorder::{Layout, Recorder};
use crate::error::{Result, require};
use crate::estimate::cost::{SECOND, sample_cost};
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::select::Selection;
use crate::expr::{Graph, Tape};
use crate::sim::Seed;
use crate::stats::{Table, Ties};
use crate::tasks;

/// The fewest batches, and the shortest, in relaxation times, that a replica is cut into.
const FEWEST_BATCHES: usize = 32;
pub(super) const SHORTEST_BATCH: f64 = 10.0;
/// The most numbers that the sums may take.
pub(super) const MOST_SUMS: usize = 1 << 27;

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

pub(super) struct Recording {
    pub(super) experiment: Experiment,
    tape: Tape,
    pub(super) recorders: Vec<Recorder>,
}

pub struct Run<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) selection: &'a Selection,
    pub(super) recordings: Vec<Recording>,
    pub pace: Pace,
    pub(super) seed: Seed,
    pub(super) layout: Layout,
    gap: f64,
    /// Rough nanoseconds for a step of one replica in one experiment, sampling included.
    pub(super) cost: f64,
    /// In steps.
    pub relaxation: f64,
    pub replicas: usize,
    pub length: u64,
    pub(super) discarded: u64,
    /// The run ended with its paths still on their way.
    drifts: bool,
    /// The events that the monitor was told to expect, and those taken.
    promised: f64,
    taken: f64,
    pub out_of_budget: bool,
    /// An early fit proved so poor that a pilot which mixes is the quicker way.
    pub abandoned: bool,
}

impl<'a> Run<'a> {
    /// Runs a first stage. The experiments share their random streams.
    pub fn start(
        (problem, selection): (&'a Problem<'a>, &'a Selection),
        graph: &Graph,
        experiments: Vec<Experiment>,
        (pace, seed): (Pace, Seed),
        budget: &mut Budget,
    ) -> Result<Self> {
        let (options, survey) = (problem.options, &selection.survey);
        let recordings: Vec<Recording> = experiments
            .into_iter()
            .map(|experiment| Recording {
                tape: experiment.tape(graph),
                experiment,
                recorders: Vec::new(),
            })
            .collect();
        let Recording { experiment, tape, .. } = &recordings[0];
        let (event_cost, sample_cost) = (
            experiment.engine.event_cost(),
            sample_cost(tape, experiment.species + 2 * experiment.scores),
        );
        let gap = survey.best_gap(problem, pace.persistence, sample_cost / event_cost);
        let twins = selection.starts.as_ref().map(|starts| 2 * starts.states.len());
        let fewest = options.replicas.or(twins).unwrap_or(2 * experiment.engine.width());
        let parts = options.batches.unwrap_or(FEWEST_BATCHES).div_ceil(fewest);
        // A window on short replicas need only outlast the fast motions of the shadow.
        let fast = pace.persistence.filter(|_| twins.is_some());
        let chunk = fast.map_or(survey.relaxation, |steps| steps.min(survey.length as f64 / 4.0));
        let chunk = chunk.max(4.0).min(survey.length as f64) as u64;
        let layout = Layout { spacing: 0.0, cells: 4 * parts, chunk };
        require!(
            fewest * 2 * layout.cells * experiment.width() <= MOST_SUMS,
            "{fewest} replicas of {} averages are past the limit on memory; ask for fewer \
             replicas, batches or outputs",
            experiment.width()
        );
        let mut run = Self {
            problem,
            selection,
            recordings,
            pace,
            seed,
            layout,
            gap,
            cost: event_cost + sample_cost / gap,
            relaxation: selection
                .starts
                .as_ref()
                .map_or(survey.relaxation, |starts| starts.relaxation),
            drifts: false,
            replicas: 0,
            length: 0,
            discarded: 0,
            promised: 0.0,
            taken: 0.0,
            out_of_budget: false,
            abandoned: false,
        };
        let length = match options.time {
            Some(time) => time / survey.step_time / fewest as f64 / 2.0,
            None if pace.exact => 256.0,
            None if twins.is_some() => survey.length as f64,
            None if selection.hopeless => survey.length as f64 / 2.0,
            // A few milliseconds are free, and meet excursions that the variance depends on.
            None => (SHORTEST_BATCH * run.relaxation * parts.max(2) as f64)
                .max(0.01 * SECOND / run.cost / fewest as f64),
        };
        run.grow(length * fewest as f64, fewest, budget)?;
        Ok(run)
    }

    /// The steps of one experiment, over all replicas.
    pub fn steps(&self) -> f64 {
        self.recordings[0]
            .recorders
            .iter()
            .map(|recorder| recorder.steps as f64 * recorder.group.size as f64)
            .sum()
    }

    /// Rough nanoseconds for a run `factor` times as long as this one.
    pub fn cost_at(&self, factor: f64) -> f64 {
        factor * self.steps() * self.recordings.len() as f64 * self.cost
    }

    /// Whether the replicas are short, and share their starts in pairs of batches.
    pub fn is_twinned(&self) -> bool {
        self.selection.starts.is_some()
    }

    /// The number of independent looks that the run has had at the state.
    pub fn effective_samples(&self) -> f64 {
        let look = if self.is_twinned() { self.selection.survey.look() } else { self.relaxation };
        self.steps() / self.gap.min(self.length as f64).max(2.0 * look)
    }

    /// Runs on to `steps` steps in all, or as far as the budget goes.
    fn grow(&mut self, steps: f64, fewest: usize, budget: &mut Budget) -> Result<()> {
        let (experiments, done) = (self.recordings.len() as f64, self.steps());
        let affordable = |budget: &Budget, cost: f64| done + budget.events(cost) / experiments;
        let ambition =
            self.problem.options.time.map_or(steps, |time| time / self.selection.survey.step_time);
        let replicas = self.replicas_for(ambition.min(affordable(budget, self.cost)), fewest);
        self.promise(steps.min(affordable(budget, self.cost)));
        self.add_replicas(replicas, budget)?;

        self.out_of_budget |= steps > affordable(budget, self.cost);
        let length = (steps.min(affordable(budget, self.cost)) / replicas as f64).round() as u64;
        self.length = length.max(self.length).max(self.layout.cells as u64);
        // Each part of a replica needs some samples, if only for the diagnostics.
        let gap = self.gap.min(self.length as f64 / (16 * self.layout.cells) as f64).max(1.0);
        self.layout.spacing = gap * self.selection.survey.step_time;
        let (watch, layout, length) = (&self.problem.watch, self.layout, self.length);
        self.each_recorder(0, |experiment, tape, recorder| {
            // Even a halted run has something to show.
            let least = if recorder.group.first < 2 * experiment.engine.width() {
                4 * gap as u64
            } else {
                0
            };
            recorder.record(watch, (experiment, tape), layout, least.min(1024), length)
        })?;
        self.spend(self.steps() - done, budget);
        Ok(())
    }

    pub(super) fn spend(&mut self, steps: f64, budget: &mut Budget) {
        let events = steps * self.recordings.len() as f64;
        budget.spend(events, self.cost);
        self.taken += events;
    }

    /// Tells the monitor that the run will probably end at this many steps.
    fn promise(&mut self, steps: f64) {
        let events = self.taken + (steps - self.steps()) * self.recordings.len() as f64;
        if events > self.promised {
            self.problem.watch.expect(events - self.promised);
            self.promised = events;
        }
    }

    pub(super) fn each_recorder<T: Send>(
        &mut self,
        first_replica: usize,
        work: impl Fn(&Experiment, &Tape, &mut Recorder) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut jobs = Vec::new();
        for Recording { experiment, tape, recorders } in &mut self.recordings {
            let chosen =
                recorders.iter_mut().filter(|recorder| recorder.group.first >= first_replica);
            jobs.extend(chosen.map(|recorder| (&*experiment, &*tape, recorder)));
        }
        let watch = &self.problem.watch;
        tasks::each(jobs, |(experiment, tape, recorder)| {
            watch.heed(work(experiment, tape, recorder))
        })
        .into_iter()
        .collect()
    }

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

    /// Starts over with score windows twice as long, if the budget allows.
    pub fn double_window(&mut self, budget: &mut Budget) -> Result<bool> {
        if self.abandoned
            || self.problem.watch.halted()
            || 3.0 * self.steps() > budget.events(self.cost)
        {
            return Ok(false);
        }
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
                let share = if missing > 100.0 * self.replicas as f64 { 0.95 } else { 1.0 };
                self.grow(steps + share * missing, self.replicas, budget)?;
                continue;
            }
            if self.selection.hopeless {
                break;
            }
            let mixing = self.mixing();
            self.drifts = mixing.drifts;
            self.relaxation = self.relaxation.max(mixing.relaxation);
            if mixing.drifts
                && self.problem.options.burn_in.is_none()
                && self.start_over(2.0, budget)?
            {
                continue;
            }
            let factor = shortfall(self).max(if mixing.doubt.is_some() { 2.0 } else { 0.0 });
            if factor <= 1.0 {
                break;
            }
            let limit = self.selection.starts.as_ref().map_or(f64::INFINITY, |starts| starts.limit);
            self.abandoned = self.cost_at(factor) > limit;
            if self.abandoned {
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
    pub fn parts(&self) -> usize {
        if self.is_twinned() {
            return 1;
        }
        let wanted = self.layout.cells / 4;
        let long_enough = (self.length as f64 / (SHORTEST_BATCH * self.relaxation)) as usize;
        let free = self.problem.options.batches.is_some() || self.pace.exact;
        if free {
            wanted
        } else {
            wanted.min(long_enough).max(if self.replicas == 1 { 2 } else { 1 })
        }
    }

    /// Groups that a halt kept from starting are left out of every experiment.
    pub(super) fn table(&self, recording: usize, parts: usize) -> Table {
        let started = |group: usize| {
            self.recordings.iter().all(|m| m.recorders.get(group).is_none_or(|r| r.steps > 0))
        };
        let Recording { experiment, recorders, .. } = &self.recordings[recording];
        let recorders: Vec<_> = recorders
            .iter()
            .enumerate()
            .filter(|(group, _)| started(*group))
            .map(|pair| pair.1)
            .collect();
        let parts = recorders.iter().map(|recorder| recorder.cell_count()).fold(parts, usize::min);
        let sums = recorders
            .iter()
            .flat_map(|recorder| recorder.rows(parts, experiment.width()))
            .collect();
        let table = Table { parts, width: experiment.width(), sums, ties: Ties::default() };
        let Some(starts) = &self.selection.starts else { return table };
        // Replicas take the starts in turn, and each start's go to its two batches in turn.
        let count = starts.states.len();
        let batches = (2 * count).min(table.rows().len() / parts);
        table.regrouped(batches, |replica| (2 * (replica % count) + replica / count % 2) % batches)
    }

    /// For each experiment, a table whose rows are the batches.
    pub fn batches(&self) -> Vec<Table> {
        let count = self.problem.options.batches.unwrap_or(usize::MAX);
        let Selection { survey, starts, outruns_paths, .. } = self.selection;
        let ties = Ties {
            twins: starts.as_ref().map_or(0.0, |starts| starts.weight),
            unsettled: self.drifts
                || *outruns_paths
                || starts.is_none() && survey.unsettled.is_some(),
        };
        let tables =
            (0..self.recordings.len()).map(|index| self.table(index, self.parts()).pooled(count));
        tables.map(|table| Table { ties, ..table }).collect()
    }

    /// Whether a halt left some replicas behind the others.
    pub fn is_cut_short(&self) -> bool {
        let mut recorders = self.recordings.iter().flat_map(|recording| &recording.recorders);
        recorders.any(|recorder| recorder.steps < self.length)
    }

    /// The model time recorded, over all replicas.
    pub fn time(&self) -> f64 {
        self.table(0, 1).total(TIME)
    }

    pub fn burn_in(&self) -> f64 {
        let survey = &self.selection.survey;
        let steps = survey.steps as f64 + self.burn_in_steps(0) + self.discarded as f64;
        self.problem.options.burn_in.unwrap_or(steps * survey.step_time)
    }

    pub fn kernel(&self) -> String {
        self.recordings[0].experiment.engine.name()
    }

    /// The states of the first experiment's replicas, or of their first copies.
    pub fn states(&self) -> Vec<Vec<f64>> {
        let species = self.problem.network.species.len();
        self.recordings[0]
            .recorders
            .iter()
            .flat_map(|recorder| recorder.group.states(species))
            .collect()
    }
}
