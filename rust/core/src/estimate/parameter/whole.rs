//! Parameters that count molecules: those that set a conserved total, and copy numbers in rate
//! laws.

use crate::error::quoted;
use crate::estimate::problem::Problem;
use crate::estimate::survey::Survey;
use crate::expr::{Graph, Node, Op, Unary};
use crate::kinetics::Lattice;
use crate::network::{Conservation, Effect, Model, Network, Reaction, apply};

/// Rounding of the amounts may put the change of a total off by this share.
const MISMATCH: f64 = 5e-3;
/// A capacity is looked for from this many visited states, and at most this many firings away.
const STARTS: usize = 32;
const FURTHEST: f64 = 1000.0;
/// Short of that, it is looked for twice as far as the counts ranged, and this much further.
const FURTHER: f64 = 4.0;
/// A sum that is this small beside its terms is 0 but for rounding.
const ROUNDING: f64 = 1e-9;
/// The steps that are tried for one that suits all totals. Small ratios of amounts need few.
const STEPS_TRIED: u32 = 20;

/// A sum of initial amounts that the steady state remembers.
struct Total {
    /// Each with its weight.
    amounts: Vec<(f64, Node)>,
    slope: f64,
}

impl Total {
    fn at(&self, graph: &mut Graph, values: &[f64]) -> f64 {
        let terms = self.amounts.iter();
        terms.map(|&(weight, node)| weight * graph.evaluate(&[node], &[], values)[0].round()).sum()
    }
}

/// Whether firings can add up to the least change of whole molecules along the `slopes`.
fn can_be_undone(graph: &Graph, network: &Network, slopes: &[f64]) -> bool {
    let moved = slopes.iter().map(|slope| slope.abs()).filter(|slope| slope.is_normal());
    let Some(least) = moved.reduce(f64::min) else { return true };
    let change: Vec<f64> = slopes.iter().map(|slope| slope / least).collect();
    let steps = network.directions().map(|changes| Reaction {
        name: String::new(),
        changes: changes.clone(),
        bursts: Effect::default(),
        law: Node::ONE,
    });
    let steps = Network { reactions: steps.collect(), events: Vec::new(), ..network.clone() };
    let is_whole = change.iter().all(|count| (count - count.round()).abs() < ROUNDING);
    Lattice::new(graph, &steps, &change, &change).is_none_or(|lattice| {
        // Amounts that move out of step are rounded, and so move one at a time.
        let alone = |species: usize| {
            Vec::from_iter((0..change.len()).map(|i| f64::from(u8::from(i == species))))
        };
        match is_whole {
            true => lattice.spans(&change.iter().map(|count| count.round()).collect::<Vec<_>>()),
            false => (0..change.len()).all(|i| !change[i].is_normal() || lattice.spans(&alone(i))),
        }
    })
}

/// How a parameter moves in whole molecules.
pub struct Whole {
    /// The change that adds one molecule. It is NaN if the amounts jump with the parameter.
    pub unit: f64,
    /// The smallest of the totals, in the parameter's units.
    pub size: f64,
    /// A species that it counts, quoted.
    pub species: String,
    totals: Vec<Total>,
    /// What a unit adds to each initial count, if that is whole and the network has one fate.
    added: Option<Vec<f64>>,
}

impl Whole {
    /// If the parameter sets an initial amount that the steady state remembers: in a total, in a
    /// remainder such as a parity, or in the chances of its `fates`.
    pub fn of_totals(
        problem: &Problem,
        graph: &mut Graph,
        parameter: usize,
        fates: bool,
    ) -> Option<Self> {
        let (model, variable) = (problem.reduced.model, graph.parameter(parameter));
        let amounts: Vec<Node> =
            problem.reduced.species.iter().map(|&species| model.initial_amounts[species]).collect();
        let unrounded = graph.rewrite(&amounts, |_, op| match op {
            Op::Unary(Unary::Floor | Unary::Ceil, inner) => Some(inner),
            _ => None,
        });
        let slopes = unrounded.iter().map(|&amount| {
            let jumps = graph.parameters_of(&graph.thresholds(&[amount])).contains(&parameter);
            let slope = graph.derivative(amount, variable);
            if jumps { f64::NAN } else { graph.evaluate(&[slope], &[], &model.values)[0] }
        });
        let slopes: Vec<f64> = slopes.collect();
        let live = problem.network.live_from(graph, &problem.initial_state);
        // An event that could break a total may never fire, or may happen to keep it.
        let without_events = (!live.events.is_empty())
            .then(|| Conservation::of(&Network { events: Vec::new(), ..live.clone() }));
        let conserved = without_events.into_iter().chain([Conservation::of(&live)]);
        let mut remembered: Vec<_> = conserved.flat_map(|all| all.totals()).collect();
        let is_moved = |weights: &Vec<(usize, f64)>| {
            let parts = weights.iter().map(|&(species, weight)| weight * slopes[species]);
            let slope: f64 = parts.clone().sum();
            slope.is_nan() || slope.abs() > ROUNDING * parts.map(f64::abs).sum::<f64>()
        };
        let mut alone = problem.network.frozen(graph, &problem.initial_state);
        if !remembered.iter().any(is_moved) && (fates || !can_be_undone(graph, &live, &slopes)) {
            alone = (0..slopes.len()).collect();
        }
        remembered.extend(alone.into_iter().map(|species| vec![(species, 1.0)]));
        let (mut totals, mut species) = (Vec::new(), None);
        for weights in remembered.into_iter().filter(is_moved) {
            let slope = weights.iter().map(|&(species, weight)| weight * slopes[species]).sum();
            species = species.or(weights.iter().map(|w| w.0).find(|&i| slopes[i] != 0.0));
            let amounts = weights.iter().map(|&(i, weight)| (weight, amounts[i])).collect();
            totals.push(Total { amounts, slope });
        }
        let species = quoted(&problem.network.species[species?]);
        // A total moves by no less than the smallest weight of a species that is added to it.
        let units = totals.iter().map(|total| {
            let moved = total
                .amounts
                .iter()
                .filter(|term| graph.parameters_of(&[term.1]).contains(&parameter));
            moved.map(|term| term.0.abs()).fold(f64::INFINITY, f64::min) / total.slope.abs()
        });
        let unit =
            units.min_by(f64::total_cmp).filter(|_| totals.iter().all(|t| t.slope.is_finite()));
        let sizes = totals.iter().map(|total| (total.at(graph, &model.values) / total.slope).abs());
        let size = sizes.fold(f64::INFINITY, f64::min);
        let unit = unit.unwrap_or(f64::NAN);
        let is_whole =
            slopes.iter().all(|slope| (slope * unit - (slope * unit).round()).abs() < ROUNDING);
        let added = slopes.iter().map(|slope| (slope * unit).round()).collect();
        Some(Self { unit, size, species, totals, added: (is_whole && !fates).then_some(added) })
    }

    /// For a parameter that is in a threshold too, so that the means jump with it.
    pub fn rough(self) -> Self {
        Self { added: None, ..self }
    }

    /// The unit, and what it adds to each initial count.
    pub fn molecule(&self) -> Option<(f64, &[f64])> {
        Some((self.unit, self.added.as_deref()?))
    }

    /// If the parameter is in a stoichiometry.
    pub fn of_coefficients(problem: &Problem, graph: &mut Graph, parameter: usize) -> Option<Self> {
        let (variable, values) = (graph.parameter(parameter), &problem.reduced.model.values);
        let slopes = problem.reduced.coefficients().into_iter().map(|(species, node)| {
            let slope = graph.derivative(node, variable);
            (species, graph.evaluate(&[slope], &[], values)[0].abs())
        });
        let (species, slope) =
            slopes.filter(|pair| pair.1.is_normal()).min_by(|a, b| a.1.total_cmp(&b.1))?;
        let (unit, species) = (1.0 / slope, quoted(&problem.network.species[species]));
        Some(Self { unit, size: unit, species, totals: Vec::new(), added: None })
    }

    /// If the parameter is a capacity, like `N` in `a*(N - G)`: it moves the count at which a rate
    /// law comes to 0, near the states that were seen. Between whole numbers that rate law would go
    /// negative.
    pub fn of_capacity(
        problem: &Problem,
        survey: &Survey,
        graph: &mut Graph,
        law_slopes: &[(usize, Node)],
    ) -> Option<Self> {
        law_slopes.iter().find_map(|&(reaction, slope)| {
            let reaction = &problem.network.reactions[reaction];
            let factored = graph.factor(reaction.law);
            if graph.is_never_negative(&factored) {
                return None;
            }
            let read = graph.inputs_of(&[reaction.law]);
            let mut counted = reaction.changes.iter().filter(|change| read.contains(&change.0));
            counted.find_map(|&(species, _)| {
                let count = graph.input(species);
                let roots = [reaction.law, slope, graph.derivative(reaction.law, count)];
                let tape = problem.network.tape(graph, &roots);
                let mut registers = tape.registers::<f64>();
                let (low, high) = survey.ranges[species];
                let unit = survey.sample.thinned(STARTS).states().find_map(|start| {
                    let mut state = start.to_vec();
                    for _ in 0..(2.0 * (high - low) + FURTHER).min(FURTHEST) as usize {
                        let values: Vec<f64> = tape.at(&state, &mut registers).collect();
                        let [law, by_parameter, by_count] = values[..] else { return None };
                        if law <= ROUNDING * by_count.abs() {
                            let unit = (by_count / by_parameter).abs();
                            let is_zero = law.abs() <= ROUNDING * by_count.abs();
                            return (is_zero && unit.is_normal()).then_some(unit);
                        }
                        apply(&reaction.changes, 1.0, &mut state);
                    }
                    None
                })?;
                let species = quoted(&problem.network.species[species]);
                Some(Self { unit, size: unit, species, totals: Vec::new(), added: None })
            })
        })
    }

    /// The fewest molecules, from `least` on, by which every total moves in proportion.
    pub fn molecules(
        &self,
        model: &Model,
        graph: &mut Graph,
        parameter: usize,
        least: f64,
    ) -> Option<f64> {
        let mut values = model.values.clone();
        let mut in_proportion = |change: f64| {
            values[parameter] = model.values[parameter] + change;
            self.totals.iter().all(|total| {
                let moved = total.at(graph, &values) - total.at(graph, &model.values);
                (moved / (total.slope * change) - 1.0).abs() <= MISMATCH
            })
        };
        let mut tried = (0..STEPS_TRIED).map(|more| least + f64::from(more));
        tried.find(|count| in_proportion(count * self.unit) && in_proportion(-count * self.unit))
    }
}
