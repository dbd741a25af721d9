//! What a parameter touches, and whether the means have a derivative by it.

use rustc_hash::FxHashMap;

use crate::error::quoted;
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::Problem;
use crate::estimate::survey::Survey;
use crate::expr::{Binary, Graph, Node, Unary};

pub struct Parameter {
    pub index: usize,
    pub name: String,
    pub value: f64,
    /// The size that steps and tolerances are relative to: the value, unless that is zero.
    pub scale: f64,
    /// The derivatives of the laws that have one, by reaction, and of each output.
    pub law_slopes: Vec<(usize, Node)>,
    pub output_slopes: Vec<Node>,
    /// For each output, whether any path of reactions leads to it from this parameter.
    pub reaches: Vec<bool>,
    /// The Fisher information about `ln(scale)` in a unit of time.
    pub information: f64,
    /// It lets a reaction fire that otherwise cannot, which no likelihood ratio can see.
    pub singular: bool,
    pub doubt: Option<Doubt>,
}

impl Parameter {
    pub fn analyse(
        problem: &Problem,
        survey: &Survey,
        graph: &mut Graph,
        indices: &[usize],
    ) -> Vec<Self> {
        let (model, laws) = (problem.reduced.model, problem.reduced.laws());
        let mut readers: FxHashMap<usize, Vec<usize>> = FxHashMap::default();
        for (reaction, &law) in laws.iter().enumerate() {
            graph
                .parameters_of(&[law])
                .into_iter()
                .for_each(|index| readers.entry(index).or_default().push(reaction));
        }
        let upstream = upstream_reactions(problem, graph);
        let direct: Vec<Vec<usize>> =
            problem.formulas.iter().map(|&formula| graph.parameters_of(&[formula])).collect();
        let in_thresholds =
            graph.parameters_of(&graph.thresholds(&[&laws[..], &problem.formulas].concat()));
        let in_amounts = graph.parameters_of(&model.initial_amounts);

        let parameters = indices.iter().map(|&index| {
            let (variable, name) = (graph.parameter(index), quoted(&model.parameter_names[index]));
            let reactions = readers.get(&index).map_or(&[][..], Vec::as_slice);
            let formulas = reactions
                .iter()
                .map(|&reaction| laws[reaction])
                .chain(problem.formulas.iter().copied());
            let slopes: Vec<Node> =
                formulas.map(|formula| graph.derivative(formula, variable)).collect();
            let mut law_slopes = problem.reduced.bind(graph, &slopes, &model.values);
            let output_slopes = law_slopes.split_off(reactions.len());
            let law_slopes = reactions
                .iter()
                .copied()
                .zip(law_slopes)
                .filter(|slope| slope.1 != Node::ZERO)
                .collect();
            let reaches = upstream.iter().zip(&direct).map(|(upstream, direct)| {
                direct.contains(&index) || reactions.iter().any(|&reaction| upstream[reaction])
            });
            let reaches: Vec<bool> = reaches.collect();
            let species = in_amounts
                .contains(&index)
                .then(|| conserved_amount(problem, graph, index))
                .flatten();
            let doubt = match species {
                Some(species) => Some(Doubt::ConservedTotal { parameter: name.clone(), species }),
                None if in_thresholds.contains(&index) && reaches.contains(&true) => {
                    Some(Doubt::Threshold { parameter: name.clone() })
                }
                None => None,
            };
            let value = model.values[index];
            let mut parameter = Self {
                index,
                name,
                value,
                scale: value.abs(),
                law_slopes,
                output_slopes,
                reaches,
                information: 0.0,
                singular: false,
                doubt,
            };
            parameter.measure(problem, survey, graph);
            parameter
        });
        parameters.collect()
    }

    pub fn has_no_slope(&self) -> bool {
        self.law_slopes.is_empty() && self.output_slopes.iter().all(|&slope| slope == Node::ZERO)
    }

    fn measure(&mut self, problem: &Problem, survey: &Survey, graph: &mut Graph) {
        let network = &problem.network;
        let (mut size, mut information, mut opening) = (Node::ZERO, Node::ZERO, Node::ZERO);
        for &(reaction, slope) in &self.law_slopes {
            let (law, magnitude) =
                (network.reactions[reaction].law, graph.unary(Unary::Abs, slope));
            let (square, blocked) =
                (graph.mul(slope, slope), graph.binary(Binary::Equal, law, Node::ZERO));
            let ratio = graph.div(square, law);
            let ratio = graph.select(blocked, Node::ZERO, ratio);
            size = graph.add(size, magnitude);
            information = graph.add(information, ratio);
            opening = graph.add_product(opening, blocked, magnitude);
        }
        // Beside the visited states, the emptiest one shows a leak that matters only there.
        let mut sample = survey.sample.thinned(2048);
        if self.value == 0.0 {
            sample.push(
                crate::sim::State::Row(&network.run_down(graph, sample.state(0))),
                1e-9 * sample.weights[0],
                0,
            );
        }
        let mut highest_opening = 0.0;
        network
            .tape(graph, &[opening])
            .for_each(sample.states(), |_, value| highest_opening += value[0]);
        let means: Vec<f64> = sample
            .profiles(graph, &[size, information])
            .iter()
            .map(|profile| profile.mean)
            .collect();
        let finite =
            sample.first_not_finite(graph, &self.output_slopes).is_none() && means[1].is_finite();
        self.singular = highest_opening != 0.0 || !finite;
        if self.value == 0.0 {
            let scale = self.competing_rate(problem, survey, graph) / means[0];
            self.scale = if scale.is_normal() { scale } else { 1.0 };
        }
        self.information = if finite { means[1] * self.scale.powi(2) } else { 0.0 };
    }

    /// How often the slowest species that the parameter's reactions change does so already.
    fn competing_rate(&self, problem: &Problem, survey: &Survey, graph: &Graph) -> f64 {
        let reactions = &problem.network.reactions;
        let mut turnover = vec![0.0; problem.network.species.len()];
        for (reaction, rate) in reactions
            .iter()
            .zip(survey.sample.thinned(512).profiles(graph, &problem.network.laws()))
        {
            reaction.changes.iter().for_each(|change| turnover[change.0] += rate.mean / 2.0);
        }
        let changed = self.law_slopes.iter().flat_map(|slope| &reactions[slope.0].changes);
        let slowest = changed.map(|change| turnover[change.0]).fold(f64::INFINITY, f64::min);
        slowest.max(1.0 / (survey.relaxation * survey.step_time))
    }
}

/// For each output and each reaction, whether the reaction can affect the output.
fn upstream_reactions(problem: &Problem, graph: &Graph) -> Vec<Vec<bool>> {
    let (reactions, laws) = (&problem.network.reactions, problem.reduced.laws());
    let place = |species: usize| problem.reduced.species.binary_search(&species).ok();
    let reads =
        |node: Node| graph.inputs_of(&[node]).into_iter().filter_map(place).collect::<Vec<_>>();
    let law_reads: Vec<Vec<usize>> = laws.iter().map(|&law| reads(law)).collect();
    let mut changers = vec![Vec::new(); problem.network.species.len()];
    for (index, reaction) in reactions.iter().enumerate() {
        reaction.changes.iter().for_each(|change| changers[change.0].push(index));
    }
    let of_output = |&formula: &Node| {
        let (mut upstream, mut seen, mut pending) =
            (vec![false; reactions.len()], vec![false; changers.len()], reads(formula));
        while let Some(species) = pending.pop() {
            if !std::mem::replace(&mut seen[species], true) {
                for &reaction in &changers[species] {
                    upstream[reaction] = true;
                    pending.extend(&law_reads[reaction]);
                }
            }
        }
        upstream
    };
    problem.formulas.iter().map(of_output).collect()
}

/// A species whose initial amount the parameter sets and the steady state remembers.
fn conserved_amount(problem: &Problem, graph: &mut Graph, parameter: usize) -> Option<String> {
    let (model, variable) = (problem.reduced.model, graph.parameter(parameter));
    let amounts: Vec<Node> =
        problem.reduced.species.iter().map(|&species| model.initial_amounts[species]).collect();
    let slopes: Vec<Node> =
        amounts.iter().map(|&amount| graph.derivative(amount, variable)).collect();
    let mut slopes = graph.evaluate(&slopes, &[], &model.values);
    for (slope, &amount) in slopes.iter_mut().zip(&amounts) {
        if graph.parameters_of(&graph.thresholds(&[amount])).contains(&parameter) {
            *slope = f64::NAN;
        }
    }
    let frozen = problem
        .network
        .frozen(graph, &problem.initial_state)
        .into_iter()
        .map(|species| vec![(species, 1.0)]);
    let moved = problem.conservation.totals().into_iter().chain(frozen).find(|total| {
        let change: f64 = total.iter().map(|&(species, weight)| weight * slopes[species]).sum();
        change.is_nan() || change.abs() > 1e-12
    })?;
    moved
        .iter()
        .find(|entry| slopes[entry.0] != 0.0)
        .map(|entry| quoted(&problem.network.species[entry.0]))
}
