//! Walker's alias method, and its table of the outcomes of a burst that reads no count.

use super::vectors::members;
use crate::expr::{Graph, LANES, Lanes, Op, Tape};
use crate::network::Effect;

/// The bits of a uniform number that are used. The others leave room to scale it.
const BITS: u32 = 47;
/// With so many lanes in a burst, it is quicker to look up all of them by vector instructions.
const CROWD: u32 = 12;

/// A uniform number, scaled to the number of cells, falls in one and on one side of its cut.
pub struct Alias {
    cuts: Vec<u64>,
    /// For each count and score that an outcome adds to, its register and two values for each cell.
    columns: Vec<(usize, Vec<f64>)>,
}

/// The clamps change nothing. They spare the checks of bounds, which would keep a loop scalar.
#[inline(always)]
fn look_up(cuts: &[u64], values: &[f64], uniform: f64) -> f64 {
    let scaled = ((1.0 + uniform).to_bits() << 12 >> (64 - BITS)) * cuts.len() as u64;
    let cell = ((scaled >> BITS) as usize).min(cuts.len() - 1);
    values[(2 * cell + usize::from(scaled >= cuts[cell])).min(values.len() - 1)]
}

impl Alias {
    /// None unless the bursts have one draw, with a short list of values that are all valid.
    /// Scores follow the `species` in the registers.
    pub fn new(graph: &mut Graph, bursts: &Effect, species: usize) -> Option<Self> {
        let nodes = bursts.nodes();
        let [draw] = graph.draws_in(&nodes)[..] else { return None };
        let (size, theta) = (graph.value(draw.size)?, graph.value(draw.theta)?);
        if !graph.inputs_of(&nodes).is_empty() || !draw.family.accepts(size, theta) {
            return None;
        }
        let masses = draw.family.masses(size.round(), theta)?;
        let nodes =
            graph.rewrite(&nodes, |graph, op| (op == Op::Draw(draw)).then(|| graph.input(0)));
        let (mut outcomes, mut valid) = (Vec::new(), true);
        let values = masses.iter().map(|mass| std::slice::from_ref(&mass.0));
        Tape::new(graph, 1, &nodes).for_each(values, |_, outcome| {
            let sizes = &outcome[..bursts.values.len()];
            valid &= sizes.iter().all(|size| (0.0..1e15).contains(size) && size.fract() == 0.0);
            outcomes.extend(outcome);
        });
        let scores = bursts.scores.iter().map(|score| species + score.0);
        let shares = shares(masses.iter().map(|mass| mass.1).collect());
        let cuts = shares.iter().zip(0u64..).map(|(&(share, _), own)| {
            (own << BITS) + (share * (1u64 << BITS) as f64).round() as u64
        });
        let columns = bursts.species().chain(scores).enumerate().map(|(column, register)| {
            let sides = shares.iter().enumerate().flat_map(|(own, &(_, other))| [own, other]);
            (register, sides.map(|outcome| outcomes[outcome * nodes.len() + column]).collect())
        });
        valid.then(|| Self { cuts: cuts.collect(), columns: columns.collect() })
    }

    /// Adds an outcome to each lane that has a bit in `lanes`.
    #[inline(always)]
    pub fn add(&self, lanes: u32, uniforms: &Lanes, registers: &mut [Lanes]) {
        for (register, values) in &self.columns {
            let (cuts, values, sums) = (&self.cuts[..], &values[..], &mut registers[*register].0);
            if lanes.count_ones() < CROWD || cuts.is_empty() || values.is_empty() {
                members(lanes)
                    .for_each(|lane| sums[lane] += look_up(cuts, values, uniforms.0[lane]));
                continue;
            }
            let mut found = [0.0; LANES];
            for (found, &uniform) in found.iter_mut().zip(&uniforms.0) {
                *found = look_up(cuts, values, uniform);
            }
            for (lane, (sum, found)) in sums.iter_mut().zip(found).enumerate() {
                *sum += if lanes >> lane & 1 == 1 { found } else { 0.0 };
            }
        }
    }
}

/// For each cell, the share of its own outcome, and the outcome that makes up the rest.
pub fn shares(mut masses: Vec<f64>) -> Vec<(f64, usize)> {
    let count = masses.len();
    masses.iter_mut().for_each(|mass| *mass *= count as f64);
    let (mut short, mut ample): (Vec<usize>, Vec<usize>) =
        (0..count).partition(|&i| masses[i] < 1.0);
    let mut cells: Vec<(f64, usize)> = (0..count).map(|cell| (1.0, cell)).collect();
    while let (Some(cell), Some(&donor)) = (short.pop(), ample.last()) {
        cells[cell] = (masses[cell], donor);
        masses[donor] -= 1.0 - masses[cell];
        if masses[donor] < 1.0 && ample.len() > 1 {
            short.extend(ample.pop());
        }
    }
    cells
}

#[test]
fn the_cells_give_each_outcome_its_probability() {
    let masses = crate::expr::Family::Geometric.masses(1.0, 30.0).unwrap();
    let cells = shares(masses.iter().map(|mass| mass.1).collect());
    let mut found = vec![0.0; masses.len()];
    for (cell, &(share, other)) in cells.iter().enumerate() {
        found[cell] += share / cells.len() as f64;
        found[other] += (1.0 - share) / cells.len() as f64;
    }
    assert!(found.iter().zip(&masses).all(|(found, mass)| (found - mass.1).abs() < 1e-13));
}
