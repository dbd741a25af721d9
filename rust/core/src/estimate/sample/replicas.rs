//! How many replicas a run has, where each starts, and its burn-in.

use super::recorder::{Recorder, WINDOW_CHUNKS};
use super::run::{FEWEST_BATCHES, MOST_SUMS, Recording, Run};
use crate::Result;
use crate::estimate::cost::INSTANT;
use crate::estimate::problem::Budget;
use crate::estimate::survey::Group;

/// The burn-in of a replica that starts under other rate laws, in relaxation times.
const COPY_BURN_IN: f64 = 8.0;
/// A copy under the same rate laws is stationary already. To be a batch of its own, it need only
/// part from its original.
const PARTING: f64 = 3.0;
/// A replica is added only if it records this many times its burn-in, and this many steps.
const LENGTH_OVER_BURN_IN: f64 = 8.0;
const FEWEST_STEPS: f64 = 2e4;
/// In relaxation times: a path so long remembers little of its start.
const FORGETTING: f64 = 4.0;
const MOST_GROUPS: usize = 128;
/// Replicas that the user did not ask for may take at most this fraction of the memory for sums.
const ROOM_PARTS: usize = 16;
/// A burn-in that has not reached its time goes on by one part in this many.
const BURN_IN_PARTS: u64 = 8;

impl Run<'_> {
    /// Whether it simulates the pilot's own network, once.
    fn is_alone(&self) -> bool {
        let first = &self.recordings[0].experiment;
        self.recordings.len() == 1 && first.copies == 1 && first.design.is_empty()
    }

    /// If the pilot has enough replicas for each to found a batch, their number. Copies of one stay
    /// in its batch, so they need not part, and can be short and many.
    pub(super) fn founders(&self) -> Option<usize> {
        let (options, survey) = (self.problem.options, &self.selection.survey);
        let count = (2 * self.recordings[0].experiment.engine.width()).min(survey.replicas());
        let given = options.replicas.or(options.batches).is_some() || options.burn_in.is_some();
        let enough = count >= FEWEST_BATCHES;
        (enough && !given && self.is_alone() && !self.is_twinned()).then_some(count)
    }

    pub(super) fn burn_in_steps(&self, first_replica: usize) -> f64 {
        let survey = &self.selection.survey;
        let alone = self.is_alone();
        let fresh = alone && first_replica < survey.replicas();
        match self.problem.options.burn_in {
            Some(time) => time / survey.step_time,
            None if self.is_twinned() => self.discarded as f64,
            None if self.pace.complete
                || fresh
                    && (self.pace.exact
                        || self.selection.is_hopeless()
                        || survey.lags && self.selection.solver.is_none()) =>
            {
                0.0
            }
            // The pilot's own replicas need only forget the states that the fit saw.
            None if fresh || self.founders().is_some() => self.relaxation,
            None if alone => PARTING * self.relaxation,
            None => {
                (COPY_BURN_IN * self.relaxation).min(2.0 * survey.steps.max(self.length) as f64)
            }
        }
    }

    /// The replicas for a run of this many steps: enough to fill a large machine, if each is long.
    pub(super) fn replicas_for(&self, steps: f64, fewest: usize) -> usize {
        let experiment = &self.recordings[0].experiment;
        let window =
            if experiment.scores > 0 { (WINDOW_CHUNKS * self.layout.chunk) as f64 } else { 0.0 };
        let mut shortest =
            (LENGTH_OVER_BURN_IN * (self.burn_in_steps(usize::MAX) + window)).max(FEWEST_STEPS);
        // New replicas catch up with the others, which must not take the run past its aim.
        shortest = shortest.max(self.length as f64);
        if self.is_twinned() {
            // Only length makes replicas forget their starts.
            let round = self.selection.survey.length as f64;
            shortest =
                shortest.max((FORGETTING * self.relaxation).min(LENGTH_OVER_BURN_IN * round));
        }
        let most = (MOST_GROUPS * experiment.engine.width())
            .min(MOST_SUMS / ROOM_PARTS / (2 * self.layout.cells * experiment.width()));
        let may_add = self.problem.options.replicas.is_none() && !self.selection.is_hopeless();
        let mut replicas = fewest;
        // A common start adds little variance if there is a relaxation time for each that shares it.
        // A run that has found the chain slower than the pilot did needs length, to see how slow.
        let survey = &self.selection.survey;
        let is_slower = self.relaxation > survey.relaxation;
        let shortest_of = |replicas: usize| {
            let sharing =
                if is_slower { f64::INFINITY } else { replicas as f64 / survey.replicas() as f64 };
            let relaxations = sharing.min(LENGTH_OVER_BURN_IN * PARTING);
            let branches = self.founders().is_some() && !self.pace.complete;
            shortest.max(if branches { relaxations * self.relaxation } else { 0.0 })
        };
        while may_add
            && 2 * replicas <= most
            && steps / (2 * replicas) as f64 >= shortest_of(2 * replicas)
        {
            replicas *= 2;
        }
        replicas
    }

    pub(super) fn add_replicas(&mut self, replicas: usize, budget: &mut Budget) -> Result<()> {
        let (problem, new) = (self.problem, self.replicas..replicas);
        if new.is_empty() {
            return Ok(());
        }
        let in_all = replicas * self.recordings.len();
        for Recording { experiment, recorders, .. } in &mut self.recordings {
            let starts = match (problem.options.burn_in, self.selection.starts()) {
                _ if !experiment.design.is_empty() => experiment.design.clone(),
                (Some(_), _) => vec![problem.initial_state.repeat(experiment.copies)],
                (_, Some(starts)) => {
                    starts.states.iter().map(|state| state.repeat(experiment.copies)).collect()
                }
                _ if new.start == 0 || new.end <= self.selection.survey.replicas() => self
                    .selection
                    .survey
                    .states
                    .iter()
                    .map(|s| s.repeat(experiment.copies))
                    .collect(),
                _ => recorders
                    .iter()
                    .flat_map(|recorder| recorder.group.states(experiment.species))
                    .collect(),
            };
            recorders.extend(
                Group::spawn(&experiment.engine, &starts, (new.clone(), in_all), self.seed)?
                    .into_iter()
                    .map(Recorder::new),
            );
        }
        self.replicas = replicas;
        let most = budget.events(self.cost) / (2 * new.len() * self.recordings.len()) as f64;
        let wanted = self.burn_in_steps(replicas - 1);
        self.out_of_budget |= wanted > most;
        let mut burn_in = wanted.min(most) as u64;
        let times = self.each_recorder(new.start, |_, _, recorder| {
            recorder.group.skip(&problem.watch, burn_in)
        })?;
        // A burn-in given in model time is a least time. All take the same steps, to stay paired.
        let mut times = times.concat();
        while let Some(time) = problem.options.burn_in
            && times.iter().any(|&passed| passed < time)
            && !problem.watch.halted()
        {
            let more = burn_in / BURN_IN_PARTS + 1;
            if (burn_in + more) as f64 > most {
                self.out_of_budget = true;
                break;
            }
            let extra = self.each_recorder(new.start, |_, _, recorder| {
                recorder.group.skip(&problem.watch, more)
            })?;
            times.iter_mut().zip(extra.concat()).for_each(|(time, extra)| *time += extra);
            burn_in += more;
        }
        self.spend(burn_in as f64 * new.len() as f64, budget);
        self.fill_windows(new.start, budget)
    }

    pub(super) fn fill_windows(&mut self, first_replica: usize, budget: &mut Budget) -> Result<()> {
        if self.recordings[0].experiment.scores > 0 {
            let (watch, replicas) = (&self.problem.watch, (self.replicas - first_replica) as f64);
            let affordable =
                (budget.events(self.cost) / replicas / (2 * WINDOW_CHUNKS) as f64) as u64;
            self.out_of_budget |= affordable < self.layout.chunk && !self.pace.complete;
            // If the answer is exact, the scores serve only the plain estimate.
            let most = if self.pace.complete {
                (INSTANT / self.cost / replicas) as u64 / WINDOW_CHUNKS
            } else {
                affordable
            };
            let chunk = self.layout.chunk.min(affordable).min(most);
            self.each_recorder(first_replica, |experiment, _, recorder| {
                recorder.fill_window(watch, experiment, chunk)
            })?;
            self.spend((WINDOW_CHUNKS * chunk) as f64 * replicas, budget);
        }
        Ok(())
    }
}
