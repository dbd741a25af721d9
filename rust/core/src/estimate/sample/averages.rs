//! Time averages with and without a shadow function, which every steady-state estimator takes.

use super::answer::Answer;
use super::experiment::Experiment;
use super::run::{Pace, Run};
use crate::error::Result;
use crate::estimate::cost::SECOND;
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::estimate::select::Selection;
use crate::estimate::survey::{Beyond, Extent, Kind, Outlook, Survey};
use crate::expr::{Graph, Node};
use crate::shadow::{Edge, ORDINARY, Sample, Solution, Solver};
use crate::sim::Job;
use crate::stats::{Column, Profile, Statistic, Table};

/// How long a run goes on for the sake of an answer in doubt, unless a budget was given.
const PATIENCE: f64 = 4.0 * SECOND;
/// Rounding grows by about this much just outside the states of a fit.
const FRINGE_GAIN: f64 = 1e3;
/// The states that give a rough mean to take sums about.
pub const CENTRING_STATES: usize = 256;
/// The most values, over all targets, from which the pace of a run is judged.
const MOST_VALUES: usize = 1 << 22;
/// Values this close, for their size, are the same but for rounding.
const ROUNDING: f64 = 1e-12;

/// Where one function is averaged, with and without its shadow function.
pub struct Average {
    pub plain: Column,
    pub shadowed: Option<(Column, Solution)>,
    /// The mean, if the solver gives it with no help from the paths.
    solved: Option<f64>,
    /// It could vary, so it is suspect if it does not.
    pub varies: bool,
    /// For a bin of a distribution, the most that an excursion which the run missed adds to it.
    pub excursion: Option<f64>,
    /// The allowance for far states, in which the shadow function is poor.
    tail: f64,
    /// The plain function and the shadow, where the paths are not.
    beyond: [Beyond; 2],
}

impl Average {
    /// What the regions that a run lacks may add to the derivative by a parameter of this index and
    /// size, without the shadow function and with it.
    pub fn slope_errors(
        &self,
        (outlook, extent): (&Outlook, Extent),
        mean: &Answer,
        (parameter, scale): (usize, f64),
    ) -> [f64; 2] {
        let leverage = scale * outlook.leverage(parameter);
        self.beyond
            .each_ref()
            .map(|beyond| beyond.error_of_slope(mean.best.value, extent, leverage) / scale)
    }

    pub fn shadowed_mean(&self, table: &Table, samples: f64) -> Option<Statistic> {
        let (column, solution) = self.shadowed.as_ref()?;
        let mean = self.solved.map_or_else(|| table.mean(*column), Statistic::exact);
        Some(mean.with_floor(solution.floor).with_unseen(solution.fringe, samples))
    }
}

pub struct Averages {
    pub each: Vec<Average>,
    pub pace: Pace,
}

impl Averages {
    /// Solves for the targets, which must be the experiment's integrands, and has the experiment average them.
    pub fn new(
        problem: &Problem,
        selection: &Selection,
        graph: &mut Graph,
        experiment: &mut Experiment,
        solver: Option<&dyn Solver>,
        targets: &[Node],
    ) -> Result<Self> {
        let solutions = solver
            .map(|solver| solver.solve(graph, targets, &|| problem.watch.halted()))
            .transpose()?;
        let complete = solver.is_some_and(Solver::is_complete) && !problem.watch.halted();
        Ok(Self::with_solutions(
            problem,
            selection,
            graph,
            experiment,
            (targets, 0),
            solutions,
            complete,
        ))
    }

    /// Averages along one `copy` of the network. The experiment's integrands are the targets of each copy
    /// in turn.
    pub fn with_solutions(
        problem: &Problem,
        selection: &Selection,
        graph: &mut Graph,
        experiment: &mut Experiment,
        (targets, copy): (&[Node], usize),
        solutions: Option<Vec<Solution>>,
        complete: bool,
    ) -> Self {
        let survey = &selection.survey;
        let sample = if complete {
            survey.sample.thinned(CENTRING_STATES)
        } else {
            survey.sample.thinned(MOST_VALUES / targets.len())
        };
        let plains = sample.profiles(graph, targets);
        let shadows: Option<Vec<Node>> =
            solutions.as_ref().map(|all| all.iter().map(|s| s.shadowed).collect());
        let profiles =
            shadows.as_ref().map_or_else(|| plains.clone(), |nodes| sample.profiles(graph, nodes));
        let tails = shadows
            .as_ref()
            .filter(|_| !complete)
            .map(|nodes| tails(problem, survey, graph, &sample, (nodes, &profiles)));
        let plains_beyond = selection.outlook.beyond(graph, targets, Kind::Plain);
        let shadows_beyond =
            selection.outlook.beyond(graph, shadows.as_deref().unwrap_or(targets), Kind::Shadow);
        let mut each = Vec::new();
        let mut pace = Pace { persistence: None, exact: solutions.is_some(), complete };
        for (index, &target) in targets.iter().enumerate() {
            let (profile, mut solution) =
                (profiles[index], solutions.as_ref().map(|all| all[index].clone()));
            if let Some(solution) = solution.as_mut().filter(|_| selection.starts().is_some()) {
                let size = plains[index].mean.abs().max(plains[index].variance.sqrt());
                solution.floor += survey.guide.error * size;
            }
            let centre = if profile.mean.is_finite() { profile.mean } else { plains[index].mean };
            let place = |graph: &mut Graph, node| {
                if copy == 0 { node } else { problem.network.on_twin(graph, &[node])[0] }
            };
            let is_flat = solution
                .as_ref()
                .is_some_and(|s| s.is_flat(profile.variance.sqrt().max(s.fringe / FRINGE_GAIN)));
            pace.exact &= complete || is_flat && plains[index].variance > 0.0;
            if (solution.is_some() || experiment.integrals == 0) && profile.variance > 0.0 {
                pace.persistence = Some(
                    survey.persistence(&profile).min(pace.persistence.unwrap_or(f64::INFINITY)),
                );
            }
            let solved =
                solution.as_ref().filter(|_| complete).and_then(|s| graph.value(s.shadowed));
            let shadowed = solution.map(|solution| {
                let node = place(graph, solution.shadowed);
                let column = experiment.sample(graph, node, centre);
                experiment
                    .shadows
                    .extend(problem.names.get(index).map(|name| (name.clone(), column)));
                (column, solution)
            });
            let impossible = complete
                && shadowed.as_ref().is_some_and(|(_, solution)| solution.floor == 0.0)
                && selection.solver.as_ref().is_some_and(|solver| solver.exhausts(graph, target));
            let varies = plains[index].variance > 0.0
                || !impossible && could_vary(problem, selection, graph, target);
            let node = place(graph, target);
            let plain =
                experiment.plain(graph, copy * targets.len() + index, node, plains[index].mean);
            let tail = tails.as_ref().filter(|_| !is_flat).map_or(0.0, |tails| tails[index]);
            let beyond = [plains_beyond[index].clone(), shadows_beyond[index].clone()];
            each.push(Average { plain, shadowed, solved, varies, excursion: None, tail, beyond });
        }
        if pace.exact {
            pace.persistence = None;
        }
        Self { each, pace }
    }

    /// Starts a run that averages the targets and watches the problem's probes.
    pub fn start<'a>(
        problem: &'a Problem,
        selection: &'a Selection,
        graph: &mut Graph,
        targets: &[Node],
        budget: &mut Budget,
    ) -> Result<(Self, Run<'a>)> {
        let job = Job { integrands: targets, ..Job::new(&problem.network, problem.holding) };
        let mut experiment = Experiment::new(graph, job, 1, problem.options.replicas);
        watch_probes(problem, selection, graph, &mut experiment);
        let averages = Self::new(
            problem,
            selection,
            graph,
            &mut experiment,
            selection.solver.as_deref(),
            targets,
        )?;
        let run = Run::start(
            problem,
            selection,
            graph,
            vec![experiment],
            (averages.pace, problem.seed(Purpose::Run)),
            budget,
        )?;
        Ok((averages, run))
    }

    pub fn answers(&self, run: &Run, table: &Table) -> Vec<Answer> {
        let (samples, extent) = (run.effective_samples(), run.extent(table));
        let memory = run.memory();
        let answers = self.each.iter().map(|average| {
            let plain = table.mean(average.plain).with_shrinking(memory(average.plain));
            let shadowed = average.shadowed_mean(table, samples).zip(average.shadowed.as_ref());
            let shadowed = shadowed.map(|(mean, (column, _))| {
                let memory = if average.solved.is_some() { 0.0 } else { memory(*column) };
                mean.with_unseen(average.tail, samples).with_shrinking(memory)
            });
            let still = average.varies && !plain.is_noisy();
            // A truncation knows the chance of an event that no path met, unless that is zero too.
            let solved = average.shadowed.as_ref().is_some_and(|(_, s)| s.floor > 0.0);
            let known = self.pace.complete && (solved || average.excursion.is_some());
            let missed = average.excursion.unwrap_or(if still { 1.0 } else { 0.0 });
            let plain = average.beyond[0].allow_for(plain.with_unseen(missed, samples), extent);
            let shadowed = shadowed
                .filter(|_| known || !still)
                .map(|shadowed| average.beyond[1].allow_for(shadowed, extent))
                .map(|shadowed| shadowed.with_unseen(if known { 0.0 } else { missed }, samples));
            Answer { unseen: still && !known, ..Answer::verified(plain, shadowed, false) }
        });
        answers.collect()
    }

    pub fn of(&self, run: &Run) -> Vec<Answer> {
        self.answers(run, &run.batches()[0])
    }
}

/// A polynomial grows fast past the states that it was fitted on, and a short run's batches may not
/// show that. So this sizes a visit to the worst state at the pilot's edge, as a share of one look.
fn tails(
    problem: &Problem,
    survey: &Survey,
    graph: &mut Graph,
    sample: &Sample,
    (shadowed, profiles): (&[Node], &[Profile]),
) -> Vec<f64> {
    let moves = problem.network.moves(graph);
    let mut states = survey.sample.outermost().neighbours(graph, &moves);
    states.append(sample.clone());
    let means: Vec<f64> = profiles.iter().map(|profile| profile.mean).collect();
    let tails = states.reaches(graph, shadowed, &means).into_iter().zip(profiles).map(
        |(reach, profile)| {
            let duration = (survey.persistence(profile) / (2.0 * survey.look())).min(1.0);
            (reach - ORDINARY * profile.variance.sqrt()).max(0.0) * duration
        },
    );
    // A scarce species can stay out for far longer than the shadow's usual persistence.
    let edge = Edge::of(graph, &problem.network, &survey.sample);
    let excursions = edge.excursions(graph, &problem.network, shadowed, profiles);
    let look = 2.0 * survey.look() * survey.step_time;
    tails.zip(excursions).map(|(tail, excursion)| tail.max(excursion / look)).collect()
}

/// A factor above 1 while some answer is in doubt, until the run has cost a few seconds.
pub fn patience(problem: &Problem, run: &Run, answers: &[Answer]) -> f64 {
    let limit = if problem.options.max_events.is_some() { f64::INFINITY } else { PATIENCE };
    // Among short replicas, uneven batches come from their starts, and no length evens them out.
    let in_doubt =
        answers.iter().any(|answer| answer.unseen || answer.is_shaky() && !run.is_twinned());
    if in_doubt && run.cost_at(2.0) < limit { 2.0 } else { 0.0 }
}

pub fn watch_probes(
    problem: &Problem,
    selection: &Selection,
    graph: &mut Graph,
    experiment: &mut Experiment,
) {
    let probes = problem.probes(graph);
    let nodes: Vec<Node> = probes.iter().map(|probe| probe.1).collect();
    for ((name, node), profile) in
        probes.iter().zip(selection.survey.sample.thinned(CENTRING_STATES).profiles(graph, &nodes))
    {
        experiment.watch(graph, name, *node, profile.mean);
    }
}

/// Whether a function that the pilot saw constant is not so by the network's structure.
fn could_vary(problem: &Problem, selection: &Selection, graph: &mut Graph, node: Node) -> bool {
    let state = selection.survey.sample.state(0);
    let frozen = selection.frozen.as_slice();
    let node = graph
        .substitute(&[node], |graph, i| frozen.contains(&i).then(|| graph.constant(state[i])))[0];
    if graph.is_piecewise(node) {
        return true;
    }
    // A smooth function of conserved totals is the same after any move, possible or not.
    let mut after = vec![node];
    let moves = problem.network.moves(graph);
    after.extend(moves.iter().map(|step| step.shift(graph, &[node])[0]));
    let after = graph.with_typical_draws(&after);
    let elsewhere: Vec<f64> =
        state.iter().zip(1..).map(|(count, index)| count + f64::from(index).sqrt()).collect();
    let values = graph.evaluate(&after, &elsewhere, &[]);
    moves.iter().any(|step| step.is_partial)
        || values.iter().any(|value| (value - values[0]).abs() > ROUNDING * values[0].abs())
}
