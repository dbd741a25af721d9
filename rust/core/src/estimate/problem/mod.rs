//! The question: outputs, settings, budget, and the network that they need.

mod asked;
mod budget;
mod closure;
mod formula;
mod given;
mod moments;
mod monitor;
mod notes;
mod options;
mod slopes;
#[cfg(test)]
mod tests;
mod watch;

use std::sync::Arc;

pub use asked::{Asked, Output};
pub use budget::Budget;
pub use given::GivenShadow;
pub use monitor::{Forecast, Monitor};
pub use options::{Basis, Difference, Method, Options, Shadow};
pub use slopes::Slopes;
pub use watch::Watch;

use super::advice::Circumstances;
use super::cost::SECOND;
use crate::error::{Result, quoted, require};
use crate::expr::{Graph, Node};
use crate::kinetics::{Cycle, Kinetics};
use crate::network::{Conservation, Model, Network, Reduced};
use crate::shadow::{Sample, Solver};
use crate::sim::{Holding, Patience, Seed, aftermath};
use crate::stats::{Profile, Statistic};

/// Rough nanoseconds that following the rate equations may take.
const KINETICS_ALLOWANCE: f64 = 3.0 * SECOND;
/// A function with a mean near 0 is allowed this share of the tolerance of its spread, so that
/// shadow functions can still be compared on it.
const LEAST_ALLOWED: f64 = 1e-6;

/// Each use of randomness has its own streams.
#[derive(Clone, Copy)]
pub enum Purpose {
    Pilot,
    Scouts,
    Fit,
    Run,
    Differences,
    Sides,
    Past,
    Probes,
    Design,
    Modes,
    Splitting,
}

#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    pub relative: f64,
    pub absolute: f64,
}

impl Tolerance {
    pub fn at(self, mean: f64) -> f64 {
        self.absolute + self.relative * mean.abs()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Question {
    Distribution,
    Means,
    Derivatives,
}

pub struct Problem<'a> {
    pub question: Question,
    /// The parameters by which derivatives are wanted.
    pub parameters: Vec<usize>,
    /// The rough nanoseconds that a first try would have taken, if it was given up.
    pub setback: Option<f64>,
    pub options: &'a Options,
    pub watch: Watch<'a>,
    pub tolerance: Tolerance,
    pub reduced: Reduced<'a>,
    pub network: Network,
    pub conservation: Conservation,
    pub holding: Holding,
    /// The states that timed events leave behind, or else the model's initial state alone.
    pub starts: Vec<Vec<f64>>,
    /// The first of the starting states.
    pub initial_state: Vec<f64>,
    /// The outputs as the user wrote them.
    pub asked: Asked,
    /// The functions whose means make those up: by the quoted name of an output, with their
    /// parameters free, and with the values put in.
    pub names: Vec<String>,
    pub formulas: Vec<Node>,
    pub outputs: Vec<Node>,
    pub kinetics: Option<Kinetics>,
    /// In place of those, if there are bursts. They serve only to look for modes.
    pub kinetics_of_bursts: Option<Kinetics>,
    /// The outputs that were asked for, at the rate equations' stable fixed point.
    pub deterministic: Vec<Option<f64>>,
    /// The solver of the outputs, if all their moments close.
    pub closed: Option<Arc<dyn Solver>>,
    /// The species downstream that were solved for, and are not simulated.
    solved: Vec<usize>,
}

impl<'a> Problem<'a> {
    pub fn new(
        model: &'a Model,
        outputs: &[&str],
        options: &'a Options,
        tolerance: Tolerance,
    ) -> Result<(Self, Graph)> {
        let watch = Watch::new(options);
        let model = model.lasting(&|| watch.halted())?;
        let mut graph = model.graph.clone();
        let (asked, formulas) = Asked::parse(model, &mut graph, outputs)?;
        let mut needed = formulas.clone();
        if let Shadow::Basis(basis) = &options.shadow {
            let extra = model.parse_all(&mut graph, "basis function", &basis.extra)?;
            let by_laws = graph.inputs_of(&model.network.nodes());
            let read = graph.inputs_of(&extra).into_iter().filter(|read| by_laws.contains(read));
            needed.extend(read.map(|species| graph.input(species)));
        }
        let mut reduced = Reduced::upstream_of(model, &graph, &needed);
        if reduced.reactions.is_empty() {
            // Even constant outputs need a network to simulate.
            reduced = Reduced::new(model, &graph, &formulas, &[]);
        }
        require!(
            !reduced.reactions.is_empty(),
            "no reaction changes a species that a rate law or an output reads"
        );
        require!(!outputs.is_empty(), "name at least one output");
        let network = reduced.network(&mut graph, &model.values);
        reduced.check_lasting(&mut graph, &network, &needed)?;
        let patience = Patience { max_events: options.max_events, halt: &|| watch.halted() };
        let seed = Seed::new(options.seed).child(Purpose::Past as usize);
        let starts = aftermath(&reduced, (&graph, &network), seed, &patience)?;
        let (conservation, initial_state) = (Conservation::of(&network), starts[0].clone());
        let mut problem = Self {
            question: Question::Distribution,
            parameters: Vec::new(),
            setback: None,
            options,
            watch,
            tolerance,
            conservation,
            holding: holding(&mut graph, &network, &initial_state),
            starts,
            initial_state,
            names: asked.function_names(),
            asked,
            outputs: reduced.bind(&mut graph, &formulas, &model.values),
            formulas,
            reduced,
            network,
            kinetics: None,
            kinetics_of_bursts: None,
            deterministic: vec![None; outputs.len()],
            closed: None,
            solved: Vec::new(),
        };
        problem.kinetics = problem.follow_rate_equations(&mut graph);
        if let Some(point) = problem.fixed_point() {
            let values = graph.evaluate(&problem.outputs, point, &[]);
            let asked = &problem.asked;
            problem.deterministic =
                asked.outputs.iter().map(|output| asked.without_noise(output, &values)).collect();
            problem.centre_on(&mut graph, &values);
        }
        problem.set_aside_kinetics_of_bursts();
        Ok((problem, graph))
    }

    /// Centres the products among the functions on the means over a sample.
    pub fn recentre(&mut self, graph: &mut Graph, sample: &Sample) {
        let profiles = sample.profiles(graph, &self.outputs);
        self.centre_on(graph, &profiles.iter().map(|profile| profile.mean).collect::<Vec<_>>());
    }

    /// Shows the first output, as the means over a sample of states give it.
    pub fn show_estimate(&self, graph: &Graph, sample: impl FnOnce() -> Sample) {
        let output = &self.asked.outputs[0];
        self.watch.show(&output.name, || {
            let profiles = sample().profiles(graph, &self.outputs);
            let means: Vec<_> = profiles.iter().map(|of| Statistic::exact(of.mean)).collect();
            Some(self.asked.value(output, &|function| &means[function]).value)
        });
    }

    fn centre_on(&mut self, graph: &mut Graph, means: &[f64]) {
        if self.asked.outputs.iter().any(Output::is_statistic) {
            self.asked.moments.recentre(graph, &mut self.formulas, means);
            self.outputs = self.reduced.bind(graph, &self.formulas, &self.reduced.model.values);
        }
    }

    /// Moves the problem to a smaller network, on which `formulas` have the means of the outputs.
    fn narrow_to(&mut self, graph: &mut Graph, reduced: Reduced<'a>, formulas: Vec<Node>) {
        let values = &reduced.model.values;
        for start in &mut self.starts {
            let mut species = self.reduced.species.iter();
            start.retain(|_| species.next().is_some_and(|index| reduced.species.contains(index)));
        }
        self.solved = std::mem::take(&mut self.reduced.species);
        self.solved.retain(|species| !reduced.species.contains(species));
        (self.network, self.initial_state) =
            (reduced.network(graph, values), self.starts[0].clone());
        self.conservation = Conservation::of(&self.network);
        self.holding = holding(graph, &self.network, &self.initial_state);
        self.outputs = reduced.bind(graph, &formulas, values);
        (self.reduced, self.formulas) = (reduced, formulas);
        self.kinetics = self.follow_rate_equations(graph);
        self.set_aside_kinetics_of_bursts();
    }

    /// The rate equations know only the means of bursts, so starts from them would be too narrow.
    fn set_aside_kinetics_of_bursts(&mut self) {
        self.kinetics_of_bursts = self.kinetics.take_if(|_| !self.network.has_fixed_jumps());
    }

    fn follow_rate_equations(&self, graph: &mut Graph) -> Option<Kinetics> {
        let network = self.network.events.is_empty().then(|| self.network.averaged(graph))?;
        let (structure, halt) = ((&*network, &self.conservation), || self.watch.halted());
        Kinetics::new(graph, structure, &self.initial_state, KINETICS_ALLOWANCE, &halt)
    }

    /// Where the rate equations come to rest, if that is a stable point.
    pub fn fixed_point(&self) -> Option<&[f64]> {
        self.kinetics.as_ref()?.fixed_point()
    }

    /// What advice must know of the settings and of the rate equations.
    pub fn circumstances(&self) -> Circumstances {
        let relaxation_time = self.kinetics.as_ref().map(Kinetics::relaxation_time);
        Circumstances {
            rtol: self.tolerance.relative,
            atol: self.tolerance.absolute,
            relaxation_time: relaxation_time.filter(|time| time.is_normal()),
            cycle: self.cycle(),
            ..self.options.circumstances()
        }
    }

    /// The quoted name of a species that oscillates in the rate equations, and the period.
    fn cycle(&self) -> Option<(String, f64)> {
        let Cycle { species, period } = self.kinetics.as_ref()?.cycle()?;
        Some((quoted(&self.network.species[species]), period))
    }

    pub fn oscillates(&self) -> bool {
        self.kinetics.as_ref().is_some_and(Kinetics::oscillates)
    }

    /// Whether paths may be averaged before they mix. That needs a single stable fixed point to
    /// start around, and a user who has left the length and the replicas to us.
    pub fn allows_early_fit(&self) -> bool {
        let Options { shadow, method, .. } = self.options;
        self.question != Question::Distribution
            && self.setback.is_none()
            && self.fixed_point().is_some()
            && *shadow == Shadow::Auto
            && matches!(method, Method::Auto | Method::Poisson)
            && self.leaves_the_run_to_us()
    }

    /// Whether the user gave none of `time`, `burn_in`, `replicas` and `batches`.
    pub fn leaves_the_run_to_us(&self) -> bool {
        let Options { time, burn_in, replicas, batches, .. } = self.options;
        time.or(*burn_in).is_none() && replicas.or(*batches).is_none()
    }

    /// The error allowed in the mean of each function that is averaged.
    pub fn allowed_errors(&self, profiles: &[Profile]) -> Vec<f64> {
        let means: Vec<f64> = profiles.iter().map(|profile| profile.mean).collect();
        let allowed = match self.question {
            Question::Distribution => means.iter().map(|&mean| self.tolerance.at(mean)).collect(),
            _ => self.asked.allowed_errors(self.tolerance, &means),
        };
        let least = profiles.iter().map(|of| LEAST_ALLOWED * self.tolerance.at(of.variance.sqrt()));
        allowed.into_iter().zip(least).map(|(allowed, least)| allowed.max(least)).collect()
    }

    pub fn seed(&self, purpose: Purpose) -> Seed {
        Seed::new(self.options.seed).child(purpose as usize)
    }

    /// The functions whose plain path is watched, by name: the outputs, and then the counts.
    pub fn probes(&self, graph: &mut Graph) -> Vec<(String, Node)> {
        let counts =
            self.network.species.iter().map(|name| quoted(name)).zip(self.network.counts(graph));
        self.names.iter().cloned().zip(self.outputs.iter().copied()).chain(counts).collect()
    }

    /// The number of monomials in the independent species, from degree 1 up to this one.
    pub fn monomial_count(&self, degree: usize) -> f64 {
        let variables = 1..=self.conservation.independent.len();
        variables.map(|count| 1.0 + degree as f64 / count as f64).product::<f64>().round() - 1.0
    }
}

/// A replica in which nothing can fire is given the holding time of the initial state.
fn holding(graph: &mut Graph, network: &Network, start: &[f64]) -> Holding {
    let total: f64 = graph.evaluate(&network.laws(), start, &[]).iter().sum();
    Holding::Mean { idle: if total.is_normal() { 1.0 / total } else { 1.0 } }
}
