//! What a parameter touches, and whether the means have a derivative by it.

mod factor;
mod whole;

pub use factor::Factor;

use self::whole::Whole;
use crate::error::{Error, Result};
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::{Method, Problem, Slopes};
use crate::estimate::sample::WINDOW_CHUNKS;
use crate::estimate::select::Selection;
use crate::estimate::survey::Survey;
use crate::expr::{Binary, Graph, Node, Unary};
use crate::sim::State;

/// The emptiest state is looked at, but weighs too little to move a mean.
const EMPTIEST_WEIGHT: f64 = 1e-9;
/// About the amplification of separate runs, with their own pilots and fits.
const SEPARATE: f64 = 1e5;

/// How the derivatives by a parameter are computed.
#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    Poisson,
    Coupled(Method),
    Separate,
    /// There are no derivatives by it.
    Nowhere,
}

impl Route {
    pub fn name(self, parameter: &Parameter) -> &'static str {
        match self {
            Self::Poisson => "poisson",
            Self::Coupled(Method::Crn) => "crn",
            Self::Coupled(_) => "cfd",
            Self::Separate if parameter.whole.is_some() => "whole",
            Self::Separate => "separate",
            Self::Nowhere => "none",
        }
    }
}

/// A name that was asked for. For a species, `index` is a parameter that is added to its amount.
#[derive(Clone)]
pub struct Named {
    pub index: usize,
    /// Quoted.
    pub name: String,
    pub value: f64,
}

pub struct Parameter {
    pub index: usize,
    pub name: String,
    pub value: f64,
    /// The size that steps and tolerances are relative to: the value, unless that is zero.
    pub scale: f64,
    pub slopes: Slopes,
    /// For each averaged function, whether this parameter can affect its mean.
    pub reaches: Vec<bool>,
    /// The Fisher information about `ln(scale)` in a unit of time.
    information: f64,
    /// It lets a reaction fire that otherwise cannot, which no likelihood ratio can see.
    singular: bool,
    /// It makes a new outcome of a draw possible, which no likelihood ratio can see either.
    opens_draws: bool,
    /// That reaction changes a species which now never changes, and so was not surveyed.
    wakes: bool,
    /// It may change the chances of the network's fates, which no run in one of them shows.
    steers_fates: bool,
    pub whole: Option<Whole>,
    pub doubt: Option<Doubt>,
}

impl Parameter {
    /// `fates` says that paths may end in different classes of states.
    pub fn analyse(
        problem: &Problem,
        (survey, fates): (&Survey, bool),
        graph: &mut Graph,
        named: Vec<Named>,
    ) -> Vec<Self> {
        let (model, laws) = (problem.reduced.model, problem.reduced.laws());
        let mut in_thresholds =
            graph.parameters_of(&graph.thresholds(&[&laws[..], &problem.formulas].concat()));
        in_thresholds.extend(problem.reduced.stepped_parameters(graph));
        let in_amounts = graph.parameters_of(&model.initial_amounts);

        let frozen = problem.network.frozen(graph, survey.sample.state(0));

        let (start, end) = (&problem.initial_state, survey.sample.state(0));
        let (at_first, mut stopped) = (problem.network.frozen(graph, start), frozen.clone());
        stopped.retain(|species| fates && !at_first.contains(species));
        let stopped = stopped.iter().map(|&species| graph.input(problem.reduced.species[species]));
        let formulas: Vec<Node> = problem.formulas.iter().copied().chain(stopped).collect();

        let indices: Vec<usize> = named.iter().map(|one| one.index).collect();
        let reaches = problem.reduced.reaches(graph, &indices, &formulas);
        let each = named.into_iter().zip(problem.slopes(graph, &indices)).zip(reaches);
        let parameters = each.map(|((Named { index, name, value }, slopes), mut reaches)| {
            let stops = reaches.split_off(problem.formulas.len()).contains(&true);
            let ends_inert = is_inert(graph, &slopes, &frozen, end);
            // At 0 it may open the way to a fate that the network does not have yet.
            let steers_fates = (stops || ends_inert && (fates || value == 0.0))
                && reaches.contains(&true)
                && !is_inert(graph, &slopes, &at_first, start);
            let whole = in_amounts
                .contains(&index)
                .then(|| Whole::of_totals(problem, graph, index, fates))
                .flatten()
                .or_else(|| Whole::of_coefficients(problem, graph, index));
            let jumps = in_thresholds.contains(&index) && reaches.contains(&true);
            let whole = match whole {
                None if !jumps => Whole::of_capacity(problem, survey, graph, &slopes.laws),
                whole => whole.map(|whole| if jumps { whole.rough() } else { whole }),
            };
            let doubt = if !value.is_finite() {
                Some(Doubt::Failed { parameter: name.clone(), cause: "it is infinite".into() })
            } else {
                (jumps && whole.is_none()).then(|| Doubt::Threshold { parameter: name.clone() })
            };
            if !jumps && ends_inert && !steers_fates {
                reaches.fill(false);
            }
            let mut changed =
                slopes.laws.iter().flat_map(|slope| &problem.network.reactions[slope.0].changes);
            let wakes = value == 0.0 && changed.any(|change| frozen.contains(&change.0));
            let mut parameter = Self {
                index,
                name,
                value,
                scale: value.abs(),
                slopes,
                reaches,
                information: 0.0,
                singular: false,
                opens_draws: false,
                wakes,
                steers_fates,
                whole,
                doubt,
            };
            match &parameter.whole {
                Some(whole) if value == 0.0 => parameter.scale = whole.size.max(whole.unit),
                Some(_) => {}
                None if steers_fates && value == 0.0 => parameter.open_a_fate(problem, graph),
                None => parameter.measure(problem, survey, graph),
            }
            parameter
        });
        parameters.collect()
    }

    /// The route to begin with.
    pub fn route(&self, problem: &Problem) -> Result<Route> {
        let asked = Some(problem.options.method).filter(|&asked| asked != Method::Wide);
        let asked = asked.unwrap_or(Method::Auto);
        let differences = matches!(asked, Method::Cfd | Method::Crn);
        Ok(match self.doubt {
            Some(Doubt::Failed { .. }) => Route::Nowhere,
            Some(_) if self.has_no_slope() && !differences => Route::Nowhere,
            _ if self.whole.is_some() => Route::Separate,
            _ if differences => Route::Coupled(asked),
            _ if !self.singular => Route::Poisson,
            // With a constant shadow, the term with the likelihood ratio is zero.
            _ if asked == Method::Auto && problem.closed.is_some() && !self.opens_draws => {
                Route::Poisson
            }
            None if asked == Method::Auto && self.wakes => Route::Separate,
            _ if asked == Method::Auto => Route::Coupled(Method::Cfd),
            _ => {
                return Err(Error::Model(format!(
                    "the method poisson does not work for parameter {}: at its value of {}, raising it \
                     starts a reaction that cannot fire now, or a rate law or a draw has no finite \
                     slope; use the method auto or cfd",
                    self.name, self.value
                )));
            }
        })
    }

    /// The variance of the derivative by its logarithm, on its own route, over that of a mean. A
    /// score over a window with N firings acts like a step of 1/√N.
    pub fn amplification(&self, survey: &Survey) -> f64 {
        let window = WINDOW_CHUNKS as f64 * survey.relaxation * survey.step_time;
        if self.whole.is_some() { SEPARATE } else { 1.0 + self.information * window }
    }

    /// Gives up on a parameter that needs an exact solution, if there is none. Says whether it did.
    pub fn is_beyond(&mut self, selection: &Selection) -> bool {
        let is_beyond = self.steers_fates
            && self.whole.is_none()
            && !selection.is_exact()
            && selection.absorption.is_none();
        if is_beyond {
            self.doubt = Some(self.failure(
                "it acts before the network settles, and may change which states it ends in; only \
                 a truncation that holds all the mass shows that",
            ));
        }
        is_beyond
    }

    /// At 0 it may open the way to another fate. It competes with what fires in the initial state.
    fn open_a_fate(&mut self, problem: &Problem, graph: &mut Graph) {
        let mut at_first = |nodes: &[Node]| graph.evaluate(nodes, &problem.initial_state, &[]);
        let slopes: Vec<Node> = self.slopes.laws.iter().map(|slope| slope.1).collect();
        let size: f64 = at_first(&slopes).into_iter().map(f64::abs).sum();
        let rates = at_first(&problem.network.laws()).into_iter().filter(|&rate| rate > 0.0);
        self.scale =
            rates.reduce(f64::min).unwrap_or(1.0) / if size.is_normal() { size } else { 1.0 };
        (self.singular, self.wakes) = (true, true);
    }

    pub fn label(&self, problem: &Problem, output: usize) -> String {
        format!("the sensitivity of {} to {}", problem.asked.outputs[output].name, self.name)
    }

    pub fn failure(&self, cause: impl ToString) -> Doubt {
        Doubt::Failed { parameter: self.name.clone(), cause: cause.to_string() }
    }

    pub fn moved(&self, doubt: &Doubt) -> Doubt {
        Doubt::Moved { parameter: self.name.clone(), doubt: Box::new(doubt.clone()) }
    }

    /// What short replicas' memory of their starts is multiplied by in a derivative: the move of
    /// the stationary distribution, and as much again as a change of its shape. Otherwise 0.
    pub fn leverage(&self, graph: &mut Graph, problem: &Problem, selection: &Selection) -> f64 {
        selection.starts().map_or(0.0, |starts| {
            starts.leverage(graph, problem, &selection.survey, &self.slopes.laws)
                + selection.outlook.leverage(self.index)
                + 1.0 / self.scale
        })
    }

    fn has_no_slope(&self) -> bool {
        self.slopes.laws.is_empty()
            && self.slopes.draws.is_none()
            && self.slopes.outputs.iter().all(|&slope| slope == Node::ZERO)
    }

    fn measure(&mut self, problem: &Problem, survey: &Survey, graph: &mut Graph) {
        let network = &problem.network;
        let (mut size, mut information, mut opening) = (Node::ZERO, Node::ZERO, Node::ZERO);
        for &(reaction, slope) in &self.slopes.laws {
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
        let mut sample = survey.glance();
        if self.value == 0.0 {
            let emptiest = network.run_down(graph, sample.state(0));
            sample.push(State::Row(&emptiest), EMPTIEST_WEIGHT * sample.weights[0], 0);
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
            sample.first_not_finite(graph, &self.slopes.outputs).is_none() && means[1].is_finite();
        if let Some(opening) = self.slopes.draws {
            self.opens_draws = sample.reaches(graph, &[opening], &[0.0])[0] != 0.0;
            self.wakes |= self.opens_draws && self.value == 0.0;
        }
        self.singular = highest_opening != 0.0 || !finite || self.opens_draws;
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
        for (reaction, rate) in
            reactions.iter().zip(survey.glance().profiles(graph, &problem.network.laws()))
        {
            reaction.changes.iter().for_each(|change| turnover[change.0] += rate.mean / 2.0);
        }
        let changed = self.slopes.laws.iter().flat_map(|slope| &reactions[slope.0].changes);
        let slowest = changed.map(|change| turnover[change.0]).fold(f64::INFINITY, f64::min);
        slowest.max(1.0 / (survey.relaxation * survey.step_time))
    }
}

/// Whether all the slopes are 0 for as long as the `frozen` species keep their counts in `state`.
fn is_inert(graph: &mut Graph, slopes: &Slopes, frozen: &[usize], state: &[f64]) -> bool {
    // Every field is named, so that a new kind of slope cannot be overlooked.
    let Slopes { laws, outputs, draws } = slopes;
    let all: Vec<Node> = laws.iter().map(|law| &law.1).chain(outputs).copied().collect();
    let held =
        graph.substitute(&all, |graph, i| frozen.contains(&i).then(|| graph.constant(state[i])));
    draws.is_none() && held.into_iter().all(|slope| graph.factor(slope).scale == 0.0)
}
