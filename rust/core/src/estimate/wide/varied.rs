//! The run of a design: a network that reads its parameters from the state, with a shadow function
//! that follows them.

use super::design::{Design, Slope, Width};
use super::narrowing::narrowing;
use super::response::Response;
use crate::error::{Error, Result};
use crate::estimate::doubt::Doubt;
use crate::estimate::parameter::Factor;
use crate::estimate::problem::{Budget, Problem, Purpose};
use crate::estimate::sample::{Answer, Averages, Experiment, Pace, Run, watch_probes};
use crate::estimate::select::Selection;
use crate::estimate::survey::absorption;
use crate::expr::{Graph, Node};
use crate::kinetics::Lattice;
use crate::network::Network;
use crate::shadow::Solution;
use crate::sim::Job;
use crate::stats::diagnostics::{NEEDLESS_RETRY, disagree};
use crate::stats::{Column, Statistic};

/// A correction counts as bias beyond this many of its standard errors, and below that as noise.
const NOISE_ERRORS: f64 = 2.0;
/// In relaxation times: a replica this long has halves that are nearly independent.
const SHORTEST_REPLICA: f64 = 8.0;

pub struct Varied {
    design: Design,
    /// The index and the scale of each parameter.
    parameters: Vec<(usize, f64)>,
    /// For each output, where it is averaged plainly, and where with its shadow function.
    columns: Vec<(Column, Option<Column>)>,
}

impl Varied {
    /// `centre` has the shadows at the parameters' own values. If it `may_narrow` the width, it does so
    /// as far as that lowers the variance.
    pub fn start<'a>(
        (problem, selection): (&'a Problem, &'a Selection),
        graph: &Graph,
        (response, width, may_narrow): (&Response, &mut Width, bool),
        centre: &Averages,
        budget: &mut Budget,
    ) -> Result<(Self, Run<'a>)> {
        let (graph, factors) = (&mut graph.clone(), &response.factors);
        let first = problem.network.species.len();
        let readings = factors.iter().enumerate().map(|(place, factor)| {
            let reading = graph.input(first + place);
            (factor.index, factor.value_at(graph, reading))
        });
        let readings: Vec<(usize, Node)> = readings.collect();
        let (network, outputs) = problem.reduced.varied(graph, &readings, &problem.formulas);
        let job = Job { integrands: &outputs, ..Job::new(&network, problem.holding) };
        let mut experiment = Experiment::new(graph, job, 1, None);
        let shadows = shadows(problem, selection, graph, (response, &network), centre)?;
        let no_design = || Error::Simulation("the steps do not tell the parameters apart".into());
        let mut design = response.design(*width).ok_or_else(no_design)?;
        if let Some(shadows) = shadows.as_ref().filter(|_| may_narrow) {
            let factor =
                narrowing(problem, selection, graph, (factors, &design), (&outputs, shadows));
            *width = width.times(1.0 / factor);
            design = response.design(*width).ok_or_else(no_design)?;
        }
        experiment.design = starts(problem, selection, graph, (factors, &design))?;
        watch_probes(problem, selection, graph, &mut experiment);

        let means = selection.survey.glance().profiles(graph, &problem.outputs);
        let columns = outputs.iter().zip(means).enumerate().map(|(index, (&output, profile))| {
            let shadowed = shadows.as_ref().map(|all| graph.add(output, all[index]));
            (
                experiment.plain(graph, index, output, profile.mean),
                shadowed.map(|node| experiment.sample(graph, node, profile.mean)),
            )
        });
        let columns = columns.collect();
        let persistence = centre.pace.persistence.or(Some(selection.survey.relaxation));
        let pace = Pace { persistence, exact: false, complete: false };
        let seed = problem.seed(Purpose::Design);
        let run = Run::start(problem, selection, graph, vec![experiment], (pace, seed), budget)?;
        let parameters = factors.iter().map(|factor| (factor.index, factor.scale)).collect();
        Ok((Self { design, parameters, columns }, run))
    }

    /// By factor and then by function, the derivative, and the part of its floor that is surely the
    /// bias of the steps. There are none if a halt kept some replicas from starting.
    pub fn derivatives(
        &self,
        run: &Run,
        (centre, means): (&Averages, &[Answer]),
    ) -> Option<Vec<Vec<(Answer, f64)>>> {
        let table = run.halves_by_design()?;
        let risk = NEEDLESS_RETRY / (self.parameters.len() * self.columns.len()) as f64;
        let mut derivatives = vec![Vec::new(); self.parameters.len()];
        let looked = (&run.selection.outlook, run.extent(&table));
        for ((&(plain, shadowed), average), mean) in
            self.columns.iter().zip(&centre.each).zip(means)
        {
            let plains = self.design.slopes(&table, plain);
            let shadows = shadowed.map(|column| self.design.slopes(&table, column));
            for (place, &(index, scale)) in self.parameters.iter().enumerate() {
                let beyond = average.slope_errors(looked, mean, (index, scale));
                let plain = bounded(&plains[place], scale).with_shrinking(beyond[0]);
                let shadow = shadows.as_ref().map(|all| &all[place]);
                let shadowed = shadow.map(|of| bounded(of, scale).with_shrinking(beyond[1]));
                let answer =
                    Answer { unseen: mean.unseen, ..Answer::verified(plain, shadowed, false) };
                let is_plain = answer.best.value == answer.plain.value;
                let Slope { correction, .. } =
                    shadow.filter(|_| !is_plain).unwrap_or(&plains[place]);
                let is_sure = correction.differs_from_zero(risk);
                let bias = if is_sure { resolved(correction) / scale } else { 0.0 };
                derivatives[place].push((answer, bias));
            }
        }
        Some(derivatives)
    }

    /// What speaks against the run at the moved values, beside the mixing of its paths.
    pub fn doubts(&self, problem: &Problem, graph: &Graph, run: &Run) -> Vec<Doubt> {
        let mut doubts =
            Vec::from_iter(absorption::seen(problem, &mut graph.clone(), &run.states()));
        if (run.length as f64) < SHORTEST_REPLICA * run.relaxation {
            doubts.push(Doubt::Unmixed { name: problem.names[0].clone() });
        }
        let table = &run.batches()[0];
        for (&(plain, shadowed), name) in self.columns.iter().zip(&problem.names) {
            let differs = |of| disagree(&table.mean(of), &table.mean(plain), self.columns.len());
            if shadowed.is_some_and(differs) {
                doubts.push(Doubt::ShadowDisagrees { name: name.clone() });
            }
        }
        doubts
    }
}

fn resolved(correction: &Statistic) -> f64 {
    (correction.value.abs() - NOISE_ERRORS * correction.variance().sqrt()).max(0.0)
}

/// The derivative by the parameter itself, with the whole correction as the bound on its bias.
fn bounded(Slope { value, correction }: &Slope, scale: f64) -> Statistic {
    let bias = resolved(correction);
    let slope = value.clone().with_floor(bias).with_shrinking(correction.value.abs() - bias);
    Statistic::exact(0.0).plus(1.0 / scale, &slope)
}

/// For each replica: a state of the pilot's, moved to its totals, and then its readings.
fn starts(
    problem: &Problem,
    selection: &Selection,
    graph: &Graph,
    (factors, design): (&[Factor], &Design),
) -> Result<Vec<Vec<f64>>> {
    let mut stream = problem.seed(Purpose::Design).child(usize::MAX).stream();
    let given = problem.options.burn_in.map(|_| &problem.initial_state);
    let starts =
        design.points().zip(selection.survey.states.iter().cycle()).map(|(steps, near)| {
            let near = given.unwrap_or(near);
            let mut state = near.clone();
            for (factor, step) in factors.iter().zip(&steps) {
                let Some((unit, added)) = factor.molecule else { continue };
                let molecules = (step * factor.scale / unit).round();
                state.iter_mut().zip(added).for_each(|(count, by)| *count += molecules * by);
            }
            if state != *near {
                let lattice = Lattice::new(graph, &problem.network, &state, near);
                state = lattice.and_then(|lattice| lattice.round(near, &mut stream)).ok_or_else(
                    || Error::Simulation("no valid state was found for the moved totals".into()),
                )?;
            }
            state.extend(factors.iter().zip(steps).map(|(factor, step)| factor.reading(step)));
            Ok(state)
        });
    starts.collect()
}

/// For each output, Qĝ at a replica's own values. The solution for a first term is the slope of ĝ.
fn shadows(
    problem: &Problem,
    selection: &Selection,
    graph: &mut Graph,
    (response, network): (&Response, &Network),
    centre: &Averages,
) -> Result<Option<Vec<Node>>> {
    let Some(solver) = &selection.solver else { return Ok(None) };
    let slopes = solver.solve(graph, &response.first_terms.concat(), &|| problem.watch.halted())?;
    let own = centre.each.iter().filter_map(|average| Some(&average.shadowed.as_ref()?.1));
    let solutions: Vec<&Solution> = own.chain(&slopes).collect();
    let Some(mut shadows) = solver.generated(graph, network, &solutions) else { return Ok(None) };
    let slopes = shadows.split_off(problem.outputs.len());
    let each = response.factors.iter().zip(slopes.chunks(shadows.len()));
    for (place, (factor, slopes)) in each.enumerate() {
        let reading = graph.input(problem.network.species.len() + place);
        let change = factor.change(graph, reading);
        for (shadow, &slope) in shadows.iter_mut().zip(slopes) {
            *shadow = graph.add_product(*shadow, change, slope);
        }
    }
    Ok(Some(shadows))
}
