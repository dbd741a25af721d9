//! The kinds of basis that are tried, and the trial of one on replicas that it was not fitted on.

use std::sync::Arc;

use super::targets::{MOST_LINEAR, Rung, Targets};
use crate::estimate::problem::Problem;
use crate::estimate::survey::{GLANCE, PARTS, Survey};
use crate::expr::{Graph, Node};
use crate::shadow::{
    Edge, Fit, Functions, Regression, Sample, SlowCoordinates, Solver, local_functions,
};
use crate::stats::diagnostics::disagree;
use crate::stats::{Profile, RULE_OF_THREE};

/// Local functions are costly to evaluate, so they are fitted on at most this many states each.
pub const LOCAL_POINTS: f64 = 120.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    /// Products of the counts, or of `sqrt(x + 1)`.
    Counts,
    Roots,
    /// Polynomials in slow coordinates, and each species times low powers of them.
    Slow,
    Local,
}

/// The survey's sample, split by replica.
pub struct Trials<'a> {
    problem: &'a Problem<'a>,
    survey: &'a Survey,
    training: Arc<Sample>,
    pub held_out: Sample,
    edge: Edge,
    pub slow: Option<SlowCoordinates>,
}

/// A fit, and the shadows that it gives the functions which are compared.
pub struct Fitted {
    pub solver: Arc<dyn Solver>,
    pub shadowed: Vec<Node>,
}

pub fn is_held_out(replica: usize) -> bool {
    replica % 2 == 1
}

impl<'a> Trials<'a> {
    /// Fits will be on at most `points` states. None if either half has none.
    pub fn new(
        graph: &Graph,
        problem: &'a Problem,
        survey: &'a Survey,
        points: usize,
    ) -> Option<Self> {
        let sample = &survey.sample;
        let (held_out, training): (Vec<usize>, Vec<usize>) =
            (0..sample.len()).partition(|&i| is_held_out(sample.rows[i] / PARTS));
        let points = points.min(training.len());
        let training = sample.select((0..points).map(|i| training[i * training.len() / points]));
        let (training, held_out) = (Arc::new(training.distinct()), sample.select(held_out));
        (training.len() > 0 && held_out.len() > 0).then_some(Self {
            problem,
            survey,
            training,
            held_out,
            edge: Edge::of(graph, &problem.network, sample),
            slow: None,
        })
    }

    /// Finds the coordinates that [`Family::Slow`] needs.
    pub fn find_slow(&mut self, graph: &mut Graph, outputs: &[Node]) {
        let (problem, halt) = (self.problem, || self.problem.watch.halted());
        let (guide, mut species) =
            (&self.survey.guide, self.survey.varying_species(problem, MOST_LINEAR));
        species.retain(|index| !guide.species.contains(index));
        self.slow = SlowCoordinates::find(
            graph,
            &problem.network,
            &self.training,
            (&species, &guide.powers, outputs),
            &halt,
        );
    }

    pub fn fit(
        &self,
        graph: &mut Graph,
        (targets, compared): (&Targets, &[Node]),
        (family, fit): (Family, Fit),
        rung: Rung,
    ) -> Option<Fitted> {
        let (problem, halt) = (self.problem, || self.problem.watch.halted());
        if halt() {
            return None;
        }
        let degree = rung.degree;
        let basis = match family {
            Family::Counts => (
                targets.monomials(graph, problem, self.survey, false, rung),
                format!("monomials to degree {degree}"),
            ),
            Family::Roots => (
                targets.monomials(graph, problem, self.survey, true, rung),
                format!("monomials in sqrt(x + 1) to degree {degree}"),
            ),
            Family::Slow => (
                self.in_slow_coordinates(graph, rung)?,
                format!("slow coordinates to degree {}", degree + 1),
            ),
            Family::Local => (self.local(graph, rung), "local functions".into()),
        };
        let training = match family {
            Family::Local => Arc::new(self.training.thinned(LOCAL_POINTS as usize * basis.0.len())),
            _ => Arc::clone(&self.training),
        };
        let solver = Regression::new(graph, &problem.network, basis, fit, training, &halt).ok()?;
        let solutions = solver.solve(graph, compared, &halt).ok()?;
        let shadowed = solutions.iter().map(|solution| solution.shadowed).collect();
        Some(Fitted { solver: Arc::new(solver), shadowed })
    }

    /// Whether a shadow disagrees with its plain mean on the replicas that were held out. A fit can
    /// be flat at a wrong value, if a few states that it never saw make up for that.
    pub fn contradicts(&self, graph: &Graph, targets: &[Node], shadowed: &[Node]) -> bool {
        let (table, columns) = self.held_out.table(graph, &[targets, shadowed].concat(), 1);
        let (plain, shadowed) = columns.split_at(targets.len());
        let mut pairs = plain.iter().zip(shadowed);
        pairs.any(|(&plain, &own)| disagree(&table.mean(own), &table.mean(plain), targets.len()))
    }

    /// For each shadow, the steps until the allowance for states that a run has missed is a half.
    /// That allowance falls in proportion to the steps.
    pub fn steps_past_edge(
        &self,
        graph: &Graph,
        shadowed: &[Node],
        profiles: &[Profile],
    ) -> Vec<f64> {
        let excursions = self.edge.excursions(graph, &self.problem.network, shadowed, profiles);
        excursions
            .into_iter()
            .map(|size| 2.0 * RULE_OF_THREE * size / self.survey.step_time)
            .collect()
    }

    fn linear_terms(
        &self,
        graph: &mut Graph,
        functions: &mut Functions,
        species: &[usize],
    ) -> Vec<usize> {
        let counts: Vec<Node> = species.iter().map(|&index| graph.input(index)).collect();
        let variables = functions.add_variables(graph, &self.training.thinned(GLANCE), &counts);
        variables.iter().for_each(|&variable| functions.add_term(vec![variable]));
        variables
    }

    fn in_slow_coordinates(
        &self,
        graph: &mut Graph,
        Rung { degree, most }: Rung,
    ) -> Option<Functions> {
        /// Each coordinate counts for this much more of a degree than the slower one before it.
        const SURCHARGE: f64 = 0.3;
        /// One that is this many times faster than the slowest goes no higher than squares. It may
        /// be a count that is nearly always 0, whose high powers no sample can pin down.
        const FAST: f64 = 30.0;
        let (slow, mut functions) = (self.slow.as_ref()?, Functions::default());
        let coordinates =
            functions.add_variables(graph, &self.training.thinned(GLANCE), &slow.nodes);
        let (truly_slow, fast): (Vec<usize>, Vec<usize>) = coordinates
            .iter()
            .partition(|&&rank| slow.diffusion_times[rank] * FAST >= slow.longest_time());
        let priced =
            truly_slow.iter().map(|&rank| (rank, 1.0 + SURCHARGE * rank as f64, usize::MAX));
        functions.add_monomials(&priced.collect::<Vec<_>>(), degree + 1, most / 2);
        let powers =
            functions.terms_below(degree + usize::from(truly_slow.len() == 1 && degree > 1));
        for (place, &one) in fast.iter().enumerate().filter(|_| degree > 1) {
            fast[place..].iter().for_each(|&other| functions.add_term(vec![one, other]));
        }
        self.add_guide(graph, &mut functions, &coordinates, degree);
        let species = self.linear_terms(graph, &mut functions, &slow.species);
        let room = if degree > 1 { most / 3 } else { 0 };
        for [a, b] in self.reacting_pairs(graph, &slow.species).into_iter().take(room) {
            functions.add_term(vec![species[a], species[b]]);
        }
        let products = powers
            .iter()
            .flat_map(|power| species.iter().map(move |&one| [&power[..], &[one]].concat()));
        let room = (species.len() + most + self.survey.guide.functions.len())
            .saturating_sub(functions.len());
        products.take(room).for_each(|term| functions.add_term(term));
        Some(functions)
    }

    /// The functions of the guiding parts, and their signals times the slow coordinates.
    fn add_guide(
        &self,
        graph: &mut Graph,
        functions: &mut Functions,
        coordinates: &[usize],
        degree: usize,
    ) {
        let (guide, sample) = (&self.survey.guide, self.training.thinned(GLANCE));
        functions.add_expressions(graph, &sample, &guide.functions);
        let signals = functions.add_unchecked(graph, &sample, &guide.signals);
        for (place, &signal) in signals.iter().enumerate() {
            functions.add_term(vec![signal]);
            let factors = coordinates.iter().chain(&signals[..=place]);
            factors.for_each(|&other| functions.add_term(vec![signal, other]));
            if degree > 1 {
                functions.add_term(vec![signal, signal, coordinates[0]]);
                functions.add_term(vec![signal, coordinates[0], coordinates[0]]);
            }
        }
    }

    /// The places among `ranked` of species that one rate law multiplies, the most relevant first.
    /// A slow drift that comes from such a rate law is only as quiet as their product is well
    /// cancelled.
    fn reacting_pairs(&self, graph: &Graph, ranked: &[usize]) -> Vec<[usize; 2]> {
        let place = |species: &usize| ranked.iter().position(|other| other == species);
        let pairs = self.problem.network.reactions.iter().filter_map(|reaction| {
            match graph.inputs_of(&[reaction.law])[..] {
                _ if graph.affine(reaction.law).is_some() => None,
                [one] => Some([place(&one)?; 2]),
                [one, other] => Some([place(&one)?, place(&other)?]),
                _ => None,
            }
        });
        let mut pairs: Vec<[usize; 2]> = pairs.collect();
        pairs.sort_by_key(|&[a, b]| (a + b, a));
        pairs.dedup();
        pairs
    }

    fn local(&self, graph: &mut Graph, rung: Rung) -> Functions {
        let (species, mut functions) =
            (self.survey.varying_species(self.problem, MOST_LINEAR), Functions::default());
        self.linear_terms(graph, &mut functions, &species);
        let bumps = local_functions(graph, &self.training, &species, rung.most);
        functions.add_as_they_are(&bumps);
        functions
    }
}
