//! Walker's alias method, and its table of the outcomes of a burst that reads no count.

use crate::expr::{Graph, Op, Tape};
use crate::network::Effect;

pub struct Alias {
    /// For each count and score that an outcome adds to, its register and its cells.
    pub columns: Vec<(usize, Vec<Cell>)>,
}

/// The bits of a uniform number that are used. The others leave room to scale it.
const BITS: u32 = 47;

/// A uniform number, scaled to the number of cells, falls in one and on one side of its cut.
#[derive(Clone, Copy)]
pub struct Cell {
    cut: u64,
    values: [f64; 2],
}

#[inline(always)]
pub fn look_up(cells: &[Cell], uniform: f64) -> f64 {
    let scaled = ((1.0 + uniform).to_bits() << 12 >> (64 - BITS)) * cells.len() as u64;
    let cell = &cells[(scaled >> BITS) as usize];
    cell.values[usize::from(scaled >= cell.cut)]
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
        let columns = bursts.species().chain(scores).enumerate().map(|(column, register)| {
            let cells = shares.iter().enumerate().map(|(own, &(share, other))| Cell {
                cut: ((own as u64) << BITS) + (share * (1u64 << BITS) as f64).round() as u64,
                values: [own, other].map(|outcome| outcomes[outcome * nodes.len() + column]),
            });
            (register, cells.collect())
        });
        valid.then(|| Self { columns: columns.collect() })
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
