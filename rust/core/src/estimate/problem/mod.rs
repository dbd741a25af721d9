//! The question: outputs, settings, budget, and the network that they need.

mod asked;
mod budget;
mod formula;
mod given;
mod moments;
mod options;
mod watch;

pub use asked::{Asked, Output};
pub use budget::Budget;
pub use given::GivenShadow;
pub use options::{Basis, Difference, Method, Options, Shadow};
pub use watch::{Monitor, Watch};

use crate::error::{Result, quoted, require};
use crate::expr::{Graph, Node};
use crate::network::{Conservation, Model, Network, Reduced};
use crate::shadow::Sample;
use crate::sim::{Holding, Seed};

/// Each use of randomness has its own streams.
#[derive(Clone, Copy)]
pub enum Purpose {
    Pilot,
    Scouts,
    Fit,
    Run,
    Differences,
    Sides,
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

pub struct Problem<'a> {
    pub options: &'a Options,
    pub watch: Watch<'a>,
    pub tolerance: Tolerance,
    pub reduced: Reduced<'a>,
    pub network: Network,
    pub conservation: Conservation,
    pub holding: Holding,
    pub initial_state: Vec<f64>,
    /// The outputs as the user wrote them.
    pub asked: Asked,
    /// The functions whose means make those up: by the quoted name of an output, with their
    /// parameters free, and with the values put in.
    pub names: Vec<String>,
    pub formulas: Vec<Node>,
    pub outputs: Vec<Node>,
}

impl<'a> Problem<'a> {
    pub fn new(
        model: &'a Model,
        outputs: &[&str],
        options: &'a Options,
        tolerance: Tolerance,
    ) -> Result<(Self, Graph)> {
        let mut graph = model.graph.clone();
        let (asked, formulas) = Asked::parse(model, &mut graph, outputs)?;
        let mut needed = formulas.clone();
        if let Shadow::Basis(basis) = &options.shadow {
            let extra = model.parse_all(&mut graph, "basis function", &basis.extra)?;
            let by_laws = graph.inputs_of(&model.network.laws());
            let read = graph.inputs_of(&extra).into_iter().filter(|read| by_laws.contains(read));
            needed.extend(read.map(|species| graph.input(species)));
        }
        let mut reduced = Reduced::upstream_of(model, &graph, &needed);
        if reduced.reactions.is_empty() {
            // Outputs that are constant still need a chain to be averaged along.
            reduced = Reduced::new(model, &graph, &formulas, &[]);
        }
        require!(
            !reduced.reactions.is_empty(),
            "no reaction changes a species that a law or an output reads"
        );
        require!(!outputs.is_empty(), "name at least one output");
        let network = reduced.network(&mut graph, &model.values);
        let initial_state = reduced.initial_state();
        let total: f64 = graph.evaluate(&network.laws(), &initial_state, &[]).iter().sum();
        let problem = Self {
            options,
            watch: Watch::new(options),
            tolerance,
            conservation: Conservation::of(&network),
            holding: Holding::Mean { idle: if total.is_normal() { 1.0 / total } else { 1.0 } },
            initial_state,
            names: asked.function_names(),
            asked,
            outputs: reduced.bind(&mut graph, &formulas, &model.values),
            formulas,
            reduced,
            network,
        };
        Ok((problem, graph))
    }

    /// Centres the products among the functions on the means over a sample.
    pub fn recentre(&mut self, graph: &mut Graph, sample: &Sample) {
        if self.asked.outputs.iter().any(Output::is_statistic) {
            let profiles = sample.profiles(graph, &self.outputs);
            let means: Vec<f64> = profiles.iter().map(|profile| profile.mean).collect();
            self.asked.moments.recentre(graph, &mut self.formulas, &means);
            self.outputs = self.reduced.bind(graph, &self.formulas, &self.reduced.model.values);
        }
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

    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        let model = self.reduced.model;
        let unread = model.unread_species();
        let left_out = (0..model.network.species.len())
            .filter(|index| self.reduced.species.binary_search(index).is_err())
            .map(|index| model.network.species[index].as_str());
        let (unread, idle): (Vec<&str>, Vec<&str>) =
            left_out.partition(|name| unread.iter().any(|unread| unread == name));
        if !unread.is_empty() {
            notes.push(format!(
                "Left out of the stationary state, since no law reads them: {}.",
                listed(&unread)
            ));
        }
        if !idle.is_empty() {
            notes.push(format!("Not simulated, since no output needs them: {}.", listed(&idle)));
        }
        if self.options.time.is_some()
            && (self.options.rtol.is_some() || self.options.atol.is_some())
        {
            notes.push("The run has a fixed time, so rtol and atol do not apply.".into());
        }
        notes
    }
}

fn listed(names: &[&str]) -> String {
    const MOST: usize = 12;
    match names.len().saturating_sub(MOST) {
        0 => names.join(", "),
        more => format!("{} and {more} more", names[..MOST].join(", ")),
    }
}
