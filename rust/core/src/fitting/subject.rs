//! One population, with the part of its model that its counts depend on.

use super::space::Vector;
use super::{Cell, Study};
use crate::error::{Result, quoted, require};
use crate::expr::{Graph, Node};
use crate::kinetics::Flow;
use crate::network::{Conservation, LARGEST_COUNT, Model, Network, Reduced};

pub struct Subject<'a> {
    /// The model as it was given. `reduced` is of that model once time has stopped mattering.
    pub model: &'a Model,
    pub reduced: Reduced<'a>,
    pub graph: Graph,
    /// By column, with the parameters free.
    pub observed: Vec<Node>,
    pub captures: Vec<Node>,
    /// The places of its unknowns, and their places among the model's parameters.
    pub unknowns: Vec<usize>,
    pub parameters: Vec<usize>,
    pub group: usize,
    /// In order of their counts and captures, column by column.
    pub cells: Vec<&'a Cell>,
}

impl<'a> Subject<'a> {
    pub fn all(
        models: &[&'a Model],
        study: &'a Study,
        halt: &dyn Fn() -> bool,
    ) -> Result<Vec<Self>> {
        let expressions: Vec<&str> = study.columns.iter().map(|c| &c.expression[..]).collect();
        let captures = study.columns.iter().map(|column| column.capture.as_deref().unwrap_or("1"));
        let captures: Vec<&str> = captures.collect();
        let subjects = study.populations.iter().map(|population| {
            let model = models[population.model];
            let lasting = model.lasting(halt)?;
            let (mut graph, unknowns) =
                (lasting.graph.clone(), study.unknowns_of(population.group));
            let observed = lasting.parse_all(&mut graph, "observed", &expressions)?;
            let parameters = unknowns.iter().map(|&i| {
                let name = &study.unknowns[i].name;
                require!(
                    !model.is_species(name),
                    "{} is a species, and only parameters can be fitted",
                    quoted(name)
                );
                model.parameter_index(name)
            });
            let mut cells: Vec<&Cell> = population.cells.iter().collect();
            cells.sort_by_cached_key(|cell| {
                (0..observed.len()).map(|column| cell.key(column)).collect::<Vec<_>>()
            });
            let mut subject = Self {
                model,
                reduced: Reduced::upstream_of(lasting, &graph, &observed),
                captures: lasting.parse_all(&mut graph, "capture", &captures)?,
                parameters: parameters.collect::<Result<_>>()?,
                group: population.group,
                graph,
                observed,
                unknowns,
                cells,
            };
            subject.check(study)?;
            Ok(subject)
        });
        subjects.collect()
    }

    fn check(&mut self, study: &Study) -> Result<()> {
        let (graph, model) = (&mut self.graph, self.reduced.model);
        for (index, column) in study.columns.iter().enumerate() {
            let (name, capture) = (quoted(&column.name), [self.captures[index]]);
            require!(
                !graph.inputs_of(&[self.observed[index]]).is_empty(),
                "column {name} observes {}, which no reaction changes",
                quoted(&column.expression)
            );
            require!(
                graph.inputs_of(&capture).is_empty() && !graph.reads_time(&capture),
                "the capture of column {name} must be made of parameters alone"
            );
        }
        let bound = self.reduced.network(graph, &model.values);
        self.reduced.check_lasting(graph, &bound, &self.observed)?;

        let network = self.reduced.unbound();
        let totals = Conservation::of(&network).totals().into_iter().flatten();
        let amounts = totals.map(|term| model.initial_amounts[self.reduced.species[term.0]]);
        let sizes = graph.without_draws(&network.jump_nodes(), |_, draw| draw.size);
        for (nodes, role) in [
            (amounts.collect(), "sets a conserved total"),
            (sizes, "sets a number of molecules, or a trigger"),
            (graph.thresholds(&network.laws()), "is inside a threshold"),
            (self.observed.clone(), "is part of what is observed"),
        ] {
            let read = graph.parameters_of(&nodes);
            if let Some(&index) = self.parameters.iter().find(|index| read.contains(index)) {
                return Err(crate::Error::Model(format!(
                    "{} {role}, so it acts in whole steps and cannot be fitted; fit the model at \
                     several values of it, and compare their AIC",
                    quoted(&model.parameter_names[index])
                )));
            }
        }
        Ok(())
    }

    /// A truncation or a simulation would spend its whole budget to find this out.
    pub fn check_growth(&self, values: &Vector) -> Result<()> {
        let (graph, start) = (&mut self.graph.clone(), self.reduced.initial_state());
        let network = self.network(graph, &self.own(values));
        let is_far = |state: &[f64]| state.iter().any(|&count| count > LARGEST_COUNT / 1e3);
        // The rate equations leave out events, which may be what limits the growth.
        let flow = network.events.is_empty().then(|| Flow::new(graph, &network, &[], &start));
        require!(
            flow.flatten().is_none_or(|flow| flow.ends_outside(&start, is_far).is_none()),
            "the rate equations grow without bound at these values, so there is no steady state to \
             fit; start from values at which there is one"
        );
        Ok(())
    }

    /// Its own among the values of all unknowns.
    pub fn own(&self, values: &Vector) -> Vec<f64> {
        self.unknowns.iter().map(|&index| values[index]).collect()
    }

    /// All parameters of the model, with its own unknowns at these values.
    pub fn model_values(&self, own: &[f64]) -> Vec<f64> {
        let mut values = self.reduced.model.values.clone();
        self.parameters.iter().zip(own).for_each(|(&index, &value)| values[index] = value);
        values
    }

    /// The model as it was given, with its own among the values of all unknowns.
    pub fn model_at(&self, values: &Vector) -> Result<Model> {
        let mut each = self.parameters.iter().zip(self.own(values));
        each.try_fold(self.model.clone(), |model, (&index, value)| model.with_value(index, value))
    }

    pub fn network(&self, graph: &mut Graph, own: &[f64]) -> Network {
        self.reduced.network(graph, &self.model_values(own))
    }
}

impl Cell {
    /// Equal for cells that are alike in this column.
    pub(super) fn key(&self, column: usize) -> [u64; 2] {
        match self.counts[column] {
            count if count.is_nan() => [u64::MAX; 2],
            count => [count as u64, self.captures[column].to_bits()],
        }
    }
}
