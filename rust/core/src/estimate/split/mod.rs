//! Splitting: the weights of modes between which paths seldom switch, and the time to a rare goal.
//!
//! The `atlas` finds the modes, and the `plan` a `way` from each to each other one. Independent
//! repeats of a weighted `ensemble` then measure the rates of switching and the means within each mode.

mod atlas;
mod cloud;
mod ensemble;
mod measure;
mod mixture;
mod plan;
mod tally;
mod walk;
mod way;
mod weights;

pub use atlas::Atlas;
pub use measure::{FIRST_GROWTH, Measurement, Weighed};
pub use walk::Walk;

use self::ensemble::{BULK, Repeat, Setting};
use self::plan::{Kernels, Plan};
use self::tally::{Gauges, Tally};
use self::weights::Rates;
use super::doubt::roughly;
use super::problem::{Budget, Problem, Purpose};
use crate::expr::Graph;
use crate::shadow::Sample;
use crate::sim::State;
use crate::stats::{Evidence, Statistic};
use crate::tasks;

/// Choices of the number of repeats and of paths in a bin. The first is taken for which the budget
/// pays for this many durations of a cloud.
const SIZES: [(usize, f64, f64); 2] = [(16, 4.0, 40.0), (12, 2.0, 6.0)];
/// A way to a goal is thought to fill this many bins.
const LIKELY_BINS: usize = 20;
/// The share of the budget that may pass before paths flow steadily along the ways.
const BURN_IN_SHARE: f64 = 0.4;
/// In durations of a cloud: the least burn-in, and the time by which paths must have come along the ways.
const LEAST_BURN_IN: f64 = 1.5;
const LONGEST_BURN_IN: f64 = 24.0;
/// The flow is steady once no rate of leaving a mode grows by more than this from one stage to the next.
const STEADY: f64 = 3.0;
/// This many of the paths are followed after each stage, in case they have met another mode.
const FOLLOWED: usize = 128;

pub struct Splitting {
    atlas: Atlas,
    plan: Plan,
    repeats: Vec<Repeat>,
    per_bin: f64,
    flows: Vec<f64>,
    /// The looks of each repeat so far, those of its burn-in, and the work of one look of them all.
    looks: usize,
    burn_in: usize,
    work: f64,
    paths: Vec<Vec<f64>>,
}

impl Splitting {
    /// Runs until paths flow steadily between the modes, or to the goal. None if they do not. The
    /// `paths` are states that the initial state has led to.
    pub fn new(
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        (atlas, paths): (Atlas, Vec<Vec<f64>>),
    ) -> Option<Self> {
        let mut share = budget.split_off(BURN_IN_SHARE);
        let found = Self::burn_in(problem, graph, (&mut share, budget), atlas);
        budget.take_back(share);
        found.map(|found| Self { paths, burn_in: found.looks, ..found })
    }

    /// Takes the paths through a new burn-in, at the rates that the problem's network has now. None
    /// if that was halted, or met an invalid rate.
    pub fn adapt(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
    ) -> Option<()> {
        let rare = std::mem::take(&mut self.plan.kernels.rare);
        self.plan.kernels = Kernels::new(graph, &problem.network, rare, self.plan.interval);
        self.repeats.iter_mut().for_each(Repeat::start_over);
        self.looks = 0;
        self.stage(problem, &Gauges::none(), budget, self.burn_in).map(drop)
    }

    /// How many more burn-ins a budget pays for.
    pub fn burn_ins(&self, budget: &Budget) -> f64 {
        budget.events(self.plan.event_cost()) / (self.burn_in as f64 * self.work)
    }

    /// Spends from a `share` of the budget, beside which the `rest` is left.
    fn burn_in(
        problem: &Problem,
        graph: &mut Graph,
        (share, rest): (&mut Budget, &Budget),
        atlas: Atlas,
    ) -> Option<Self> {
        let (watch, cost) = (&problem.watch, atlas.walk.event_cost());
        let mut this = Self::start(problem, graph, (share, rest), atlas)?;
        let (mut looks, mut before) = (this.looks_in(this.atlas.duration() / 2.0), None::<Rates>);
        loop {
            let is_late = this.looks > this.looks_in(LONGEST_BURN_IN * this.atlas.duration());
            if is_late && before.is_none() || looks as f64 * this.work > share.events(cost) {
                watch.log("Splitting found no steady flow between the modes within its budget.");
                return None;
            }
            let tallies = this.stage(problem, &Gauges::none(), share, looks)?;
            let rates = this.rates(&[&tallies]);
            let paths = this.some_paths();
            if with_budget(&mut this.atlas, share, |atlas| atlas.admit(problem, graph, &paths))? {
                watch.log("Split paths have met another mode.");
                return Self::burn_in(problem, graph, (share, rest), this.atlas);
            }
            let is_complete = rates.are_complete();
            if is_complete {
                this.learn(&rates);
            }
            let is_steady = |before: &Rates| {
                let mut modes = 0..this.plan.modes;
                modes.all(|mode| rates.leaving(mode).value <= STEADY * before.leaving(mode).value)
            };
            let time = this.looks as f64 * this.plan.interval;
            if is_complete
                && before.as_ref().is_some_and(is_steady)
                && time > LEAST_BURN_IN * this.atlas.duration()
            {
                watch.log(format!("Split paths flow steadily after a time of {}.", roughly(time)));
                return Some(this);
            }
            (looks, before) = (this.looks, is_complete.then_some(rates));
        }
    }

    fn start(
        problem: &Problem,
        graph: &mut Graph,
        (share, rest): (&mut Budget, &Budget),
        mut atlas: Atlas,
    ) -> Option<Self> {
        let (watch, cost) = (&problem.watch, atlas.walk.event_cost());
        let plan = with_budget(&mut atlas, share, |atlas| Plan::new(problem, graph, atlas));
        let plan = plan.filter(|plan| plan.modes > 1)?;
        let bins = plan.ways.iter().map(|way| match way.to < atlas.clouds.len() {
            true => way.bins,
            false => way.bins.min(LIKELY_BINS),
        });
        let bins = bins.sum::<usize>() as f64 + BULK * plan.ways.len() as f64;
        let work = |repeats: usize, per_bin: f64| repeats as f64 * per_bin * bins * plan.work;
        let Some(&(repeats, per_bin, _)) = SIZES.iter().find(|&&(repeats, per_bin, durations)| {
            work(repeats, per_bin) * durations * atlas.duration() / plan.interval
                < share.events(cost) + rest.events(cost)
        }) else {
            watch.log("The budget is too small for splitting.");
            return None;
        };
        watch.log(format!(
            "Paths are split in {bins} bins, with a look every {} units of time. {} rare reactions \
             are forced.",
            roughly(plan.interval),
            plan.kernels.forced.len()
        ));
        watch.enter("splitting");
        let (work, flows) = (work(repeats, per_bin), vec![1.0; plan.ways.len()]);
        let gauges = &Gauges::none();
        let setting =
            Setting { problem, atlas: &atlas, plan: &plan, gauges, per_bin, flows: &flows };
        let seed = problem.seed(Purpose::Splitting).child(atlas.clouds.len());
        let repeats = (0..repeats).map(|index| Repeat::new(&setting, seed.child(index))).collect();
        Some(Self {
            atlas,
            plan,
            repeats,
            per_bin,
            flows,
            looks: 0,
            burn_in: 0,
            work,
            paths: Vec::new(),
        })
    }

    /// The states of a few paths, from all along the ways.
    fn some_paths(&self) -> Vec<Vec<f64>> {
        let paths = self.repeats.iter().map(|repeat| repeat.paths.clone()).collect();
        let paths = Sample::joined(self.plan.species(), paths).thinned(FOLLOWED);
        paths.states().map(<[f64]>::to_vec).collect()
    }

    fn looks_in(&self, time: f64) -> usize {
        (time / self.plan.interval).ceil() as usize
    }

    /// Takes every repeat through this many looks. None if one could not finish.
    fn stage(
        &mut self,
        problem: &Problem,
        gauges: &Gauges,
        budget: &mut Budget,
        looks: usize,
    ) -> Option<Vec<Tally>> {
        let Self { atlas, plan, per_bin, flows, .. } = &*self;
        let setting = Setting { problem, atlas, plan, gauges, per_bin: *per_bin, flows };
        problem.watch.expect(looks as f64 * self.work);
        // A stage that is cut short leaves the repeats as they were.
        let mut repeats = self.repeats.clone();
        let tallies = tasks::each(&mut repeats, |repeat| repeat.run(&setting, looks));
        let work: f64 = tallies.iter().flatten().map(|tally| tally.work).sum();
        budget.spend(work, plan.event_cost());
        let tallies = tallies.into_iter().collect::<Option<_>>()?;
        (self.repeats, self.looks, self.work) = (repeats, self.looks + looks, work / looks as f64);
        Some(tallies)
    }

    /// The mean of something over some stages, each with a tally for every repeat.
    fn average(&self, stages: &[&[Tally]], of: impl Fn(&Tally) -> f64) -> Statistic {
        let looks: usize = stages.iter().map(|stage| stage[0].looks).sum();
        let repeats = (0..self.repeats.len()).map(|repeat| {
            let parts = stages.iter().map(|stage| stage[repeat].looks as f64 * of(&stage[repeat]));
            parts.sum::<f64>() / looks as f64
        });
        Statistic::of_draws(&repeats.collect::<Vec<_>>()).resting_on(Some(Evidence::Splitting))
    }

    fn rates(&self, stages: &[&[Tally]]) -> Rates {
        let plan = &self.plan;
        let mut rates = vec![vec![Statistic::exact(0.0); plan.modes]; plan.modes];
        for (index, way) in plan.ways.iter().enumerate() {
            rates[way.from][way.to] = self.average(stages, |tally| tally.rate(plan, index));
        }
        Rates(rates)
    }

    /// Keeps the flows, which say by which way paths come into a mode.
    fn learn(&mut self, rates: &Rates) {
        let (weights, ways) = (rates.weights(), self.plan.ways.iter());
        self.flows =
            ways.map(|way| weights[way.from].value * rates.0[way.from][way.to].value).collect();
    }

    /// States from all modes and from the ways between them, with each mode as likely as any other.
    pub fn sample(&self) -> Sample {
        let mut sample = self.weighted(&vec![1.0; self.plan.modes]);
        let states = self.atlas.clouds.iter().flat_map(|cloud| cloud.sample.states());
        states.for_each(|state| sample.push(State::Row(state), 0.0, 0));
        sample
    }

    /// The present paths, as a sample of the stationary distribution if the modes have these
    /// weights.
    pub fn weighted(&self, weights: &[f64]) -> Sample {
        let paths = self.repeats.iter().map(|repeat| repeat.paths.clone()).collect();
        let mut sample = Sample::joined(self.plan.species(), paths);
        for (weight, way) in sample.weights.iter_mut().zip(&mut sample.rows) {
            *weight *= weights[self.plan.ways[std::mem::take(way)].from];
        }
        sample
    }

    /// The longest time in which the paths of a mode forget a state.
    pub fn relaxation_time(&self) -> f64 {
        self.atlas.clouds.iter().map(|cloud| cloud.relaxation).fold(self.plan.interval, f64::max)
    }
}

fn with_budget<T>(atlas: &mut Atlas, budget: &mut Budget, work: impl FnOnce(&mut Atlas) -> T) -> T {
    let cost = atlas.walk.event_cost();
    let given = budget.events(cost).min(f64::MAX);
    atlas.allowance = given;
    let found = work(atlas);
    budget.spend(given - atlas.allowance, cost);
    found
}
