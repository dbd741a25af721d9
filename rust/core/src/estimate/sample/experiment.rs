//! One network to simulate, and the time averages to take along it.

use rustc_hash::FxHashMap;

use crate::expr::{Graph, LANES, Node, Tape};
use crate::sim::{Engine, Job};
use crate::stats::Column;

/// The columns of the sampled weight and of the exact time. Integrals follow, and then samples.
pub const WEIGHT: usize = 0;
pub const TIME: usize = 1;

pub struct Experiment {
    pub engine: Engine,
    pub species: usize,
    pub scores: usize,
    /// Each replica's state is this many of the network's, end to end.
    pub copies: usize,
    /// The number of integrands that the kernel takes at every event.
    pub integrals: usize,
    sampled: Vec<Node>,
    watched: FxHashMap<Node, Column>,
    /// The functions whose mixing is judged.
    pub probes: Vec<(String, Column)>,
    /// The shadows of the outputs, which must not drift even where the probes may.
    pub shadows: Vec<(String, Column)>,
    /// If the replicas differ in their parameters, the states that they start from in turn.
    pub design: Vec<Vec<f64>>,
}

impl Experiment {
    pub fn new(graph: &mut Graph, job: Job, copies: usize, replicas: Option<usize>) -> Self {
        let engine = Engine::new(graph, job, replicas.unwrap_or(LANES));
        Self {
            integrals: if engine.integrates() { job.integrands.len() } else { 0 },
            engine,
            species: job.network.species.len(),
            scores: job.scores,
            copies,
            sampled: Vec::new(),
            watched: FxHashMap::default(),
            probes: Vec::new(),
            shadows: Vec::new(),
            design: Vec::new(),
        }
    }

    pub fn width(&self) -> usize {
        self.first_sampled() + self.sampled.len()
    }

    pub fn first_sampled(&self) -> usize {
        TIME + 1 + self.integrals
    }

    /// Averages a function over the samples. Sums about a `centre` near its mean lose no digits.
    pub fn sample(&mut self, graph: &mut Graph, node: Node, centre: f64) -> Column {
        self.watched.get(&node).copied().unwrap_or_else(|| {
            self.sampled.push(graph.offset(node, -centre));
            Column { index: self.width() - 1, weights: WEIGHT, centre }
        })
    }

    /// Samples a function and its square, and has the run judge how it mixes.
    pub fn watch(&mut self, graph: &mut Graph, name: &str, node: Node, centre: f64) {
        if !self.watched.contains_key(&node) {
            let column = self.sample(graph, node, centre);
            let centred = graph.offset(node, -centre);
            self.sampled.push(graph.mul(centred, centred));
            self.watched.insert(node, column);
            self.probes.push((name.to_owned(), column));
        }
    }

    /// The plain average of the job's integrand at `index`: over every event, if the kernel does
    /// so.
    pub fn plain(&mut self, graph: &mut Graph, index: usize, node: Node, centre: f64) -> Column {
        if self.integrals == 0 {
            self.sample(graph, node, centre)
        } else {
            Column { index: TIME + 1 + index, weights: TIME, centre: 0.0 }
        }
    }

    /// A score over the long window, and over the short one.
    pub fn windowed_score(&self, graph: &mut Graph, score: usize) -> [Node; 2] {
        [0, self.scores].map(|offset| graph.input(self.species + offset + score))
    }

    pub fn tape(&self, graph: &Graph) -> Tape {
        Tape::new(graph, self.species + 2 * self.scores, &self.sampled)
    }
}
