//! The drift of a network and its Jacobian, on real counts.

use crate::expr::{Graph, Node, Tape};
use crate::matrix::Sparse;
use crate::network::{Changes, Conservation, Network, apply};
use crate::sim::Stream;

pub struct Equations {
    changes: Vec<Changes>,
    /// The changes of the independent species alone, by their places among those.
    pub free_changes: Vec<Changes>,
    pub conservation: Conservation,
    laws: Tape,
    /// The derivatives of the laws, and the reaction and the species of each.
    slopes: Tape,
    pairs: Vec<(usize, usize)>,
    /// Rough nanoseconds for a step of the integrator.
    pub step_cost: f64,
}

impl Equations {
    /// None if `allowance` would not pay for a useful number of steps.
    pub fn new(
        graph: &mut Graph,
        network: &Network,
        conservation: &Conservation,
        start: &[f64],
        allowance: f64,
    ) -> Option<Self> {
        /// Even a plain decay takes about this many steps.
        const FEWEST_STEPS: f64 = 40.0;
        /// Rough nanoseconds to evaluate, sort and add up one term of the Jacobian.
        const TERM_COST: f64 = 50.0;
        let changes: Vec<Changes> = network.reactions.iter().map(|r| r.changes.clone()).collect();
        let laws = network.laws();
        let reads = laws.iter().enumerate().flat_map(|(reaction, &law)| {
            graph.inputs_of(&[law]).into_iter().map(move |species| (reaction, species))
        });
        let pairs: Vec<(usize, usize)> = reads.collect();
        let pattern = pairs.iter().flat_map(|&(reaction, species)| {
            changes[reaction].iter().map(move |change| (change.0, species, 1.0))
        });
        let pattern: Vec<_> = pattern.collect();
        let step_cost =
            TERM_COST * (pattern.len() + 20) as f64 + Sparse::new(start.len(), pattern).lu_cost();
        if FEWEST_STEPS * step_cost > allowance {
            return None;
        }
        let slopes = pairs.iter().map(|&(reaction, species)| {
            let count = graph.input(species);
            graph.derivative(laws[reaction], count)
        });
        let slopes: Vec<Node> = slopes.collect();
        Some(Self {
            free_changes: changes.iter().map(|all| conservation.free_changes(all)).collect(),
            changes,
            conservation: conservation.clone(),
            laws: network.tape(graph, &laws),
            slopes: network.tape(graph, &slopes),
            pairs,
            step_cost,
        })
    }

    /// The laws as they are simulated. One such as `X*(X - 1)` is 0 where it would be negative.
    pub fn rates(&self, state: &[f64]) -> Vec<f64> {
        let rates = evaluate(&self.laws, state).into_iter();
        rates.map(|rate| if rate < 0.0 { 0.0 } else { rate }).collect()
    }

    pub fn drift(&self, state: &[f64]) -> Vec<f64> {
        let mut drift = vec![0.0; state.len()];
        for (changes, rate) in self.changes.iter().zip(self.rates(state)) {
            apply(changes, rate, &mut drift);
        }
        drift
    }

    pub fn jacobian(&self, state: &[f64]) -> Sparse {
        let (mut entries, laws) = (Vec::new(), evaluate(&self.laws, state));
        for (&(reaction, species), slope) in self.pairs.iter().zip(evaluate(&self.slopes, state)) {
            // A root has no slope at zero. The step's error control copes without it.
            let slope = if slope.is_finite() && laws[reaction] >= 0.0 { slope } else { 0.0 };
            let changes = self.changes[reaction].iter();
            entries.extend(changes.map(|&(row, by)| (row, species, slope * by as f64)));
        }
        Sparse::new(state.len(), entries)
    }

    /// The state with its independent species moved, and its totals kept.
    pub fn moved(&self, state: &[f64], by: &[f64]) -> Vec<f64> {
        let mut moved = state.to_vec();
        self.conservation.independent.iter().zip(by).for_each(|(&i, by)| moved[i] += by);
        self.conservation.complete(state, &mut moved);
        moved
    }

    /// A far state with the same totals. Reactions that can fire do so in bulk, at random.
    pub fn scattered(&self, state: &[f64], stream: &mut Stream) -> Vec<f64> {
        const SWEEPS: usize = 4;
        /// A few enzymes take many turns to move all of a substrate. So the reactions that totals
        /// keep in bounds first have this many sweeps by themselves: half of the time, or always if
        /// there are no others.
        const TURNS: usize = 512;
        let mut state = state.to_vec();
        let zeal: Vec<f64> = self.changes.iter().map(|_| stream.uniform().powi(3)).collect();
        let mut bounded = vec![false; state.len()];
        for total in self.conservation.totals() {
            if total.iter().all(|term| term.1 > 0.0) {
                total.iter().for_each(|term| bounded[term.0] = true);
            }
        }
        if bounded.contains(&true) && (stream.uniform() < 0.5 || !bounded.contains(&false)) {
            // The slowest step of a cycle sets its flow, so these shares are more even.
            let each = self.changes.iter().zip(&zeal);
            let of_bounded = each.map(|(changes, &zeal)| {
                if changes.iter().all(|change| bounded[change.0]) { zeal.cbrt() } else { 0.0 }
            });
            let of_bounded: Vec<f64> = of_bounded.collect();
            (0..TURNS).for_each(|_| self.sweep(&mut state, &of_bounded));
        }
        (0..SWEEPS).for_each(|_| self.sweep(&mut state, &zeal));
        state
    }

    /// Each reaction that can fire uses its `zeal`, as a share of what there is to use.
    fn sweep(&self, state: &mut [f64], zeal: &[f64]) {
        for ((changes, rate), zeal) in self.changes.iter().zip(self.rates(state)).zip(zeal) {
            let amounts = |sign: i64| {
                let side = changes.iter().filter(|change| change.1.signum() == sign);
                side.map(|&(i, by)| state[i].max(0.0) / by.abs() as f64).reduce(f64::min)
            };
            let room = amounts(-1).or(amounts(1).map(|made| 2.0 * made + 10.0));
            if rate > 0.0 {
                apply(changes, zeal * room.unwrap_or(0.0), state);
            }
        }
    }
}

fn evaluate(tape: &Tape, state: &[f64]) -> Vec<f64> {
    let counts: Vec<f64> = state.iter().map(|count| count.max(0.0)).collect();
    tape.at(&counts, &mut tape.registers()).collect()
}
