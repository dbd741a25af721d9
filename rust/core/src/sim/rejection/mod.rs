//! The rejection SSA of Thanh, Priami and Zunino (2014), for large networks and single paths.
//!
//! Trials come at the rate of upper bounds that hold while each count stays in a box, and a trial
//! fires with its true rate over its bound. That is exact, and most firings touch no rate at all.
//! A trial that fails still passes time. [`Terms`] keeps a hub that leaves its box cheap too.

mod bounds;
mod changes;
mod factors;
mod lists;
mod path;
mod scores;
mod terms;
mod tree;
mod trials;

use std::sync::Arc;

use pulp::Simd;

use self::changes::Changes;
use self::factors::{Factors, Product};
use self::lists::Lists;
use self::path::Path;
use self::scores::Ledger;
use self::terms::{OUTER, Terms};
use super::{Advance, Holding, Job, Kernel, Observer, Start, State, cost};
use crate::Result;
use crate::expr::Graph;
use crate::network::{Jumps, Network};

/// Replicas in a group. They run one after the other, and share what a run spends on each group.
pub const WIDTH: usize = 4;

pub struct Program {
    network: Network,
    holding: Holding,
    factors: Factors,
    /// One for each reaction, or in a coupled network two for each three.
    laws: Vec<Product>,
    terms: Terms,
    /// For each species, the formulas that read it.
    readers: Lists<u32>,
    /// For each species, how many square roots of its count its box reaches to either side.
    /// Infinite if no law reads it.
    reaches: Vec<f64>,
    changes: Changes,
    jumps: Option<Jumps>,
    ledger: Option<Ledger>,
    pub cost: f64,
}

impl Program {
    pub fn new(graph: &mut Graph, job: Job) -> Self {
        let network = job.network;
        let mut factors = Factors::new(network.species.len() + job.scores);
        let laws: Vec<_> = job.laws().into_iter().map(|law| factors.law(graph, law)).collect();
        let mut program = Self {
            network: network.clone(),
            holding: job.holding,
            terms: Terms::new(&factors, &laws),
            readers: factors.readers(factors.formulas()),
            reaches: Vec::new(),
            changes: Changes::new(network, factors.one),
            jumps: (!network.has_fixed_jumps()).then(|| Jumps::new(graph, network)),
            ledger: (!job.slopes.is_empty()).then(|| Ledger::new(graph, job)),
            cost: 0.0,
            factors,
            laws,
        };
        let upkeeps: Vec<f64> = (0..network.species.len()).map(|i| program.upkeep(i)).collect();
        // A wide box wastes trials, and a narrow one is left often: the dearer that is, the wider.
        let reach = |&upkeep: &f64| {
            if upkeep > 0.0 {
                ((cost::RESTART + upkeep) / cost::TRIAL).sqrt()
            } else {
                f64::INFINITY
            }
        };
        program.reaches = upkeeps.iter().map(reach).collect();
        program.cost = program.event_cost(&upkeeps);
        program
    }

    /// Rough nanoseconds to give a species a new box.
    fn upkeep(&self, species: usize) -> f64 {
        let formulas = self.readers.get(species).iter().map(|&formula| formula as usize);
        let costs = formulas.chain([species]).map(|factor| {
            let places = self.terms.uses.get(factor).iter();
            let trees: usize =
                places.map(|place| 1 + usize::from(place.sum as usize != OUTER)).sum();
            self.factors.cost(factor) + cost::BOUND * trees as f64
        });
        costs.sum()
    }

    /// The counts are not known here, so every reaction is taken to be as likely as any other.
    fn event_cost(&self, upkeeps: &[f64]) -> f64 {
        let mean = |costs: Vec<f64>| costs.iter().sum::<f64>() / costs.len().max(1) as f64;
        let formulas = self.laws.iter().map(|law| self.factors.cost(law.factors[1] as usize));
        let levels = tree::depth(self.terms.sums.get(OUTER).len()) as f64;
        let wait = if self.holding == Holding::Drawn { cost::WAIT } else { 0.0 };
        let trial = cost::TRIAL + cost::LEVEL * levels + wait + mean(formulas.collect());
        let change = |species: usize| {
            let scoring = self.ledger.as_ref().map_or(0.0, |ledger| ledger.cost(species));
            let upkeep = upkeeps[species].min(cost::DEAREST_UPKEEP);
            cost::STRAYING * (cost::RESTART + upkeep) + scoring
        };
        let changes: Vec<f64> = (0..upkeeps.len()).map(change).collect();
        let firings = self.network.reactions.iter().map(|reaction| {
            reaction.changes.iter().map(|&(species, _)| changes[species]).sum::<f64>()
        });
        // Most events of a coupled pair change both sides, and take a trial of each.
        let sides = if self.network.sides.is_empty() { 1.0 } else { cost::COUPLING };
        let leaps = self.jumps.iter().flat_map(|jumps| {
            (0..self.network.reactions.len()).map(|i| if jumps.leaps(i) { cost::JUMP } else { 0.0 })
        });
        sides * (trial + mean(firings.collect())) + mean(leaps.collect())
    }
}

pub struct Group {
    program: Arc<Program>,
    arch: pulp::Arch,
    paths: Vec<Path>,
}

impl Group {
    pub fn new(program: Arc<Program>, arch: pulp::Arch, starts: &[Start]) -> Result<Self> {
        let paths = starts.iter().map(|&start| Path::new(&program, start));
        Ok(Self { paths: paths.collect::<Result<_>>()?, program, arch })
    }
}

impl pulp::WithSimd for Advance<'_, Group> {
    type Output = Result<u64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (Self(group, steps, observer), mut events) = (self, 0);
        for (replica, path) in group.paths.iter_mut().enumerate() {
            events += path.advance(simd, &group.program, steps, (replica, observer))?;
        }
        Ok(events)
    }
}

impl Kernel for Group {
    fn advance(&mut self, steps: u64, observer: &mut dyn Observer) -> Result<u64> {
        self.arch.dispatch(Advance(self, steps, observer))
    }

    fn wind(&mut self, replica: usize, alarm: f64) {
        self.paths[replica].wind(&self.program, alarm);
    }

    fn clock(&self, replica: usize) -> f64 {
        self.paths[replica].clock
    }

    fn state(&self, replica: usize) -> State<'_> {
        self.paths[replica].state(&self.program)
    }
}
