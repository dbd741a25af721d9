//! A job compiled for the lanes.

use super::firing::Firing;
use super::law::Law;
use crate::expr::{Graph, LANES, NARROW, Node, Tape};
use crate::network::Network;
use crate::sim::leaps::Leaps;
use crate::sim::{Holding, Job, cost};

/// The numbers of lanes that a group may compute, and the cost of a step over that of all lanes.
pub const WIDTHS: [(usize, f64); 3] =
    [(1, cost::SINGLE_STEP), (NARROW, cost::NARROW_STEP), (LANES, 1.0)];

/// The fewest lanes that hold so many replicas, or else all.
pub fn width_for(replicas: usize) -> usize {
    WIDTHS.iter().map(|pair| pair.0).find(|&width| replicas <= width).unwrap_or(LANES)
}

pub struct Program {
    pub(super) network: Network,
    pub(super) holding: Holding,
    /// The number of counts and scores.
    pub(super) inputs: usize,
    pub(super) tape: Tape,
    /// One for each reaction, or in a coupled network two for each three.
    pub(super) laws: Vec<Law>,
    /// The registers of laws that might be negative.
    pub(super) checked: Vec<usize>,
    pub(super) integrands: Vec<usize>,
    /// For each score, the register of the slope of the total rate.
    pub(super) total_slopes: Vec<usize>,
    /// A reaction, a score's register, and the register of what a firing adds to it.
    pub(super) log_slopes: Vec<(usize, usize, usize)>,
    pub(super) firing: Firing,
    pub(super) leaps: Option<Leaps>,
    /// The most replicas in a group, at which `cost` holds.
    pub width: usize,
    pub cost: f64,
    /// The cost of an event with all lanes in use.
    work: f64,
}

impl Program {
    pub fn new(graph: &mut Graph, job: Job, replicas: usize) -> Self {
        let (network, species) = (job.network, job.network.species.len());
        // Until the tape is compiled, places in `roots` stand in for registers.
        let mut roots: Vec<Node> = Vec::new();
        let mut root = |node: Node| {
            roots.push(node);
            roots.len() - 1
        };
        let (laws, checked) = Law::all(graph, &job.laws(), &mut root);
        let mut totals = vec![Node::ZERO; job.scores];
        let mut log_slopes = Vec::new();
        for slope in job.slopes {
            totals[slope.score] = graph.add(totals[slope.score], slope.node);
            let ratio = slope.of_logarithm(graph, network);
            log_slopes.push((slope.reaction, species + slope.score, root(ratio)));
        }
        let total_slopes: Vec<usize> = totals.into_iter().map(&mut root).collect();

        let firing = Firing::new(graph, network);
        let fixed_cost = Self::least_work(network)
            + firing.cost()
            + laws.iter().map(Law::extra_cost).sum::<f64>();
        let integrand_cost =
            network.tape(graph, job.integrands).cost() + cost::EXTRA * job.integrands.len() as f64;
        let integrands = if integrand_cost <= fixed_cost / 2.0 { job.integrands } else { &[] };
        let integrands: Vec<usize> = integrands.iter().copied().map(root).collect();

        let tape = Tape::new(graph, species + job.scores, &roots);
        let register = |place: usize| tape.outputs[place];
        let registers = |places: Vec<usize>| places.into_iter().map(register).collect::<Vec<_>>();
        let extras = checked.len() + integrands.len() + total_slopes.len() + 2 * log_slopes.len();
        let wait = if job.holding == Holding::Drawn { cost::LANE_WAIT } else { 0.0 };
        let work = fixed_cost + wait + tape.cost() + cost::EXTRA * extras as f64;
        let leaps = Leaps::new(graph, network, tape.register_count);
        let work = work + leaps.as_ref().map_or(0.0, Leaps::cost);
        let fullness = ((species + network.reactions.len()) as f64 / cost::CROWDED_ROWS).min(1.0);
        let work = work * (1.0 + cost::CROWDING * fullness);
        let (width, cost) = Self::layout(work, replicas);
        Self {
            network: network.clone(),
            holding: job.holding,
            inputs: species + job.scores,
            laws: laws.iter().map(|law| law.renumbered(register)).collect(),
            checked: registers(checked),
            integrands: registers(integrands),
            total_slopes: registers(total_slopes),
            log_slopes: log_slopes
                .into_iter()
                .map(|(r, score, place)| (r, score, register(place)))
                .collect(),
            firing,
            leaps,
            width,
            cost,
            work,
            tape,
        }
    }

    /// What an event costs at least, known without compiling anything.
    pub fn least_cost(network: &Network, replicas: usize) -> f64 {
        Self::layout(Self::least_work(network), replicas).1
    }

    fn least_work(network: &Network) -> f64 {
        cost::STEP + cost::RATE * network.reactions.len() as f64
    }

    /// The width, and the cost of an event, given that cost with all lanes in use. A step costs
    /// the same however few are.
    fn layout(work: f64, replicas: usize) -> (usize, f64) {
        let each = WIDTHS.map(|(width, step)| replicas.div_ceil(width) as f64 * step);
        let steps = each.into_iter().fold(f64::INFINITY, f64::min);
        (width_for(replicas), work * steps * LANES as f64 / replicas.max(1) as f64)
    }

    pub fn cost_among(&self, replicas: usize) -> f64 {
        Self::layout(self.work, replicas).1
    }

    pub fn integrates(&self) -> bool {
        !self.integrands.is_empty()
    }
}
