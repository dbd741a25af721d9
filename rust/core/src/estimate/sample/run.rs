//! The run that is averaged.
//!
//! Lengths are in steps, which all replicas take together. Replicas are added as the work grows,
//! and never according to the number of threads.

use super::experiment::{Experiment, TIME};
use super::recorder::{Layout, Recorder};
use crate::error::{Result, require};
use crate::estimate::cost::{MOMENT, OVERSHOOT, SECOND, sample_cost};
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::select::Selection;
use crate::estimate::survey::{Extent, PARTS};
use crate::expr::{Graph, Tape};
use crate::sim::Seed;
use crate::stats::{Column, Evidence, Table};
use crate::tasks;

/// The fewest batches, and the shortest, in relaxation times, that a replica is cut into.
pub(super) const FEWEST_BATCHES: usize = 32;
pub(super) const SHORTEST_BATCH: f64 = 10.0;
/// Batches that take more than a `MOMENT` in all may be as few as this.
const FEWEST_DEAR_BATCHES: usize = 16;
/// The most numbers that the sums may take.
pub(super) const MOST_SUMS: usize = 1 << 27;
/// Sums are kept in finer cells than parts, so that parts stay even as the run grows.
pub(super) const CELLS_PER_PART: usize = 4;
/// Each needs some samples, if only for the diagnostics.
const SAMPLES_PER_CELL: usize = 16;
/// The length of a run whose answer is known, for the plain estimates beside it.
const TOKEN_STEPS: f64 = 256.0;
/// A first stage this brief costs nothing, and meets excursions that the variance depends on.
const FREE: f64 = 0.01 * SECOND;
/// A shorter chunk of a score window would be mostly bookkeeping.
const SHORTEST_CHUNK: f64 = 4.0;
/// A halted run still takes this many samples in its first replicas, if so many steps will do.
const LAST_SAMPLES: u64 = 4;
const LAST_STEPS: u64 = 1024;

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
    pub selection: &'a Selection,
    pub(super) recordings: Vec<Recording>,
    pub pace: Pace,
    pub(super) seed: Seed,
    pub(super) layout: Layout,
    gap: f64,
    /// Rough nanoseconds for a step of one replica in one experiment, sampling included.
    pub(super) cost: f64,
    sampling: f64,
    /// In steps.
    pub relaxation: f64,
    pub replicas: usize,
    pub length: u64,
    pub(super) discarded: u64,
    /// What its batches have earned. There is none until the finished run has been judged.
    pub evidence: Option<Evidence>,
    /// The events that the monitor was told to expect, and those taken.
    promised: f64,
    taken: f64,
    pub out_of_budget: bool,
    /// A run that looks costlier than `limit` while most of it is still to come is abandoned, with
    /// those rough nanoseconds.
    pub limit: f64,
    pub abandoned: Option<f64>,
}

impl<'a> Run<'a> {
    /// Runs a first stage. The experiments share their random streams.
    pub fn start(
        problem: &'a Problem<'a>,
        selection: &'a Selection,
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
        let twins = selection.starts().map(|starts| 2 * starts.states.len());
        let usual = (2 * experiment.engine.width()).min(survey.replicas());
        let fewest = options.replicas.or(twins).unwrap_or(usual);
        let fewest = fewest.next_multiple_of(experiment.design.len().max(1));
        let parts = options.batches.unwrap_or(FEWEST_BATCHES).div_ceil(fewest);
        // A window on short replicas need only outlast the fast motions of the shadow.
        let fast = pace.persistence.filter(|_| twins.is_some());
        let chunk =
            fast.map_or(survey.relaxation, |steps| steps.min(survey.length as f64 / PARTS as f64));
        let chunk = chunk.max(SHORTEST_CHUNK).min(survey.length as f64) as u64;
        let layout = Layout { spacing: 0.0, cells: CELLS_PER_PART * parts, chunk };
        require!(
            fewest * 2 * layout.cells * experiment.width() <= MOST_SUMS,
            "{fewest} replicas of {} averages are past the limit on memory; ask for fewer \
             replicas, batches or outputs",
            experiment.width()
        );
        let experiment_cost = experiment.engine.cost_among(fewest) + sample_cost / gap;
        let mut run = Self {
            problem,
            selection,
            recordings,
            pace,
            seed,
            layout,
            gap,
            cost: experiment_cost,
            sampling: sample_cost / gap,
            relaxation: selection.starts().map_or(survey.relaxation, |starts| starts.relaxation),
            evidence: None,
            replicas: 0,
            length: 0,
            discarded: 0,
            promised: 0.0,
            taken: 0.0,
            out_of_budget: false,
            limit: f64::INFINITY,
            abandoned: None,
        };
        let in_a = |wait: f64| wait / run.cost / fewest as f64;
        let length = match options.time {
            Some(time) => time / survey.step_time / fewest as f64 / 2.0,
            None if pace.exact => TOKEN_STEPS,
            None if twins.is_some() => {
                (survey.length as f64 / 4.0).max(in_a(MOMENT)).min(survey.length as f64)
            }
            None if selection.is_hopeless() => survey.length as f64 / 4.0,
            None if survey.lags => (survey.length as f64).max(2.0 * run.relaxation),
            None => {
                // A replica of the pilot has its whole path as one batch. Others are cut into at
                // least two.
                let parts = if run.founders().is_some() { 1 } else { parts.max(2) };
                let batch = SHORTEST_BATCH * run.relaxation;
                let least = batch * FEWEST_DEAR_BATCHES.div_ceil(fewest) as f64;
                (batch * parts as f64).min(in_a(MOMENT).max(least)).max(in_a(FREE)).ceil()
            }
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
        self.selection.starts().is_some()
    }

    /// The number of independent samples of the state that the run has had.
    pub fn effective_samples(&self) -> f64 {
        let look = if self.is_twinned() { self.selection.survey.look() } else { self.relaxation };
        self.steps() / self.gap.min(self.length as f64).max(2.0 * look)
    }

    /// Its extent, if it had only the batches of this table.
    pub fn extent(&self, table: &Table) -> Extent {
        let steps = self.selection.survey.steps + self.discarded + self.length / 2;
        Extent { time: table.total(TIME), steps: steps as f64 }
    }

    /// What lagging paths may still owe to their start, in the mean of a column. The slow species
    /// are off by at most about their spread, which moves a mean by the lasting difference of paths.
    pub fn memory(&self) -> impl Fn(Column) -> f64 {
        let survey = &self.selection.survey;
        let halves = survey.lags.then(|| self.table(0, 2)).filter(|halves| halves.parts == 2);
        let relaxed = (survey.steps + self.discarded + self.length / 2) as f64 / self.relaxation;
        let weight = (2.0 * (-relaxed / 2.0).exp()).min(1.0);
        move |column| {
            halves.as_ref().map_or(0.0, |halves| weight * halves.lasting_variance(column).sqrt())
        }
    }

    /// The share of an independent sample that one recorded sample stands for.
    pub fn share_of_a_sample(&self) -> f64 {
        (self.gap / (2.0 * self.relaxation)).min(1.0)
    }

    /// Runs on to `steps` steps in all, or as far as the budget goes.
    pub(super) fn grow(&mut self, steps: f64, fewest: usize, budget: &mut Budget) -> Result<()> {
        let (experiments, done) = (self.recordings.len() as f64, self.steps());
        let affordable = |budget: &Budget, cost: f64| done + budget.events(cost) / experiments;
        let ambition =
            self.problem.options.time.map_or(steps, |time| time / self.selection.survey.step_time);
        let replicas = self.replicas_for(ambition.min(affordable(budget, self.cost)), fewest);
        self.cost = self.recordings[0].experiment.engine.cost_among(replicas) + self.sampling;
        self.promise(ambition.min(affordable(budget, self.cost)));
        if self.problem.options.time.is_some() || self.selection.is_hopeless() {
            self.problem.watch.expect_no_more();
        }
        self.add_replicas(replicas, budget)?;

        let is_capped = steps > affordable(budget, self.cost);
        let length = (steps.min(affordable(budget, self.cost)) / replicas as f64).round() as u64;
        self.length = length.max(self.length).max(self.layout.cells as u64);
        let gap = self
            .gap
            .min(self.length as f64 / (SAMPLES_PER_CELL * self.layout.cells) as f64)
            .max(1.0);
        self.layout.spacing = gap * self.selection.survey.step_time;
        let (watch, layout, length) = (&self.problem.watch, self.layout, self.length);
        self.each_recorder(0, |experiment, tape, recorder| {
            // Even a halted run takes a few samples, so that it has a value to return.
            let least = if recorder.group.first < 2 * experiment.engine.width() {
                LAST_SAMPLES * gap as u64
            } else {
                0
            };
            recorder.record(watch, (experiment, tape), layout, least.min(LAST_STEPS), length)
        })?;
        self.spend(self.steps() - done, budget);
        // A timeout leaves time over if the machine is faster than the cost model.
        self.out_of_budget |=
            is_capped && affordable(budget, self.cost) - done < (OVERSHOOT - 1.0) * self.steps();
        Ok(())
    }

    pub(super) fn spend(&mut self, steps: f64, budget: &mut Budget) {
        let events = steps * self.recordings.len() as f64;
        budget.spend(events, self.cost);
        self.taken += events;
    }

    /// Tells the monitor that the run will probably end at this many steps.
    pub(super) fn promise(&mut self, steps: f64) {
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
