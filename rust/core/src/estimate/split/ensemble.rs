//! One repeat of the weighted ensemble of Huber and Kim (1996).
//!
//! Each way has paths of total weight 1, which stand for all paths that were last in its mode. At
//! each look, paths are copied in the bins that have too few and thinned in those that have too many,
//! with the weight of each bin kept. A path that comes to another mode is counted and removed, and its
//! weight starts again where paths come into this mode.
//!
//! Forced reactions fire only at the looks, with the chance that their rates give. The looks then
//! come at exponential times, which makes that exact.

use super::atlas::Atlas;
use super::plan::{MOST_CHANCE, Plan};
use super::tally::{Gauges, Tally};
use crate::estimate::problem::Problem;
use crate::shadow::Sample;
use crate::sim::{Seed, State, Stream};

/// The paths of a bin follow its weight, up to this many times their usual number.
const MOST_EXTRA: f64 = 4.0;
/// Each way has this many more paths for each of a bin's, which go where its weight is.
pub const BULK: f64 = 4.0;
/// The states in which paths came to a mode are kept for this many, with a memory of so many.
const ENTRIES: usize = 16;
const MEMORY: f64 = 64.0;
/// A look that takes this many times its usual work has met an explosion.
const MOST_WORK: f64 = 1e4;

/// What all repeats share.
pub struct Setting<'a> {
    pub problem: &'a Problem<'a>,
    pub atlas: &'a Atlas,
    pub plan: &'a Plan,
    pub gauges: &'a Gauges,
    pub per_bin: f64,
    /// By way, the stationary flow along it, as far as that is known.
    pub flows: &'a [f64],
}

/// Some of the states in which a way's paths ended, drawn by their weights.
#[derive(Clone, Default)]
struct Entries {
    states: Vec<Vec<f64>>,
    weight: f64,
}

impl Entries {
    fn offer(&mut self, state: &[f64], weight: f64, stream: &mut Stream) {
        self.weight = self.weight * (1.0 - 1.0 / MEMORY) + weight;
        self.states.resize_with(ENTRIES, || state.to_vec());
        for kept in &mut self.states {
            if stream.uniform() * self.weight < weight {
                kept.copy_from_slice(state);
            }
        }
    }
}

#[derive(Clone)]
pub struct Repeat {
    /// The row of a path is its way.
    pub paths: Sample,
    entries: Vec<Entries>,
    /// By way and bin, the sum of its weight over all looks.
    usual: Vec<Vec<f64>>,
    looks: usize,
    seed: Seed,
    stream: Stream,
}

impl Repeat {
    pub fn new(setting: &Setting, seed: Seed) -> Self {
        let ways = &setting.plan.ways;
        let mut repeat = Self {
            paths: Sample::new(setting.plan.species()),
            entries: vec![Entries::default(); ways.len()],
            usual: ways.iter().map(|way| vec![0.0; way.bins + 1]).collect(),
            looks: 0,
            seed,
            stream: seed.stream(),
        };
        let count = (BULK * setting.per_bin) as usize;
        for (index, way) in ways.iter().enumerate().flat_map(|way| std::iter::repeat_n(way, count))
        {
            let state = repeat.entry(setting, way.from);
            repeat.paths.push(State::Row(&state), 1.0 / count as f64, index);
        }
        repeat
    }

    /// Forgets how heavy the bins were, since the rates have changed.
    pub fn start_over(&mut self) {
        self.usual.iter_mut().for_each(|bins| bins.fill(0.0));
        self.looks = 0;
    }

    /// None if it was halted, or met an invalid rate or an explosion.
    pub fn run(&mut self, setting: &Setting, looks: usize) -> Option<Tally> {
        let Setting { plan, problem, gauges, .. } = setting;
        let mut tally = Tally::new(plan, gauges, looks);
        for look in 0..looks {
            self.looks += 1;
            self.seed = self.seed.child(usize::MAX);
            let seed = self.seed;
            let wait = if plan.kernels.forced.is_empty() {
                1.0
            } else {
                -(1.0 - self.stream.uniform()).ln()
            };
            let span = (wait * plan.interval, MOST_WORK * plan.work * self.paths.len() as f64);
            let work = plan.kernels.walk.advance(
                &problem.watch,
                self.paths.counts_mut(),
                span,
                seed.child(0),
            );
            tally.work += work.ok().filter(|work| work.is_finite())?;
            // The paths are stationary just before a look, and not just after its forced firings.
            if look % gauges.spacing == 0 {
                tally.read(plan, gauges, &self.paths);
            }
            tally.work += self.force(plan, seed.child(1))?;
            let sorted = self.sort(setting, &mut tally);
            self.resample(setting, &sorted);
        }
        Some(tally)
    }

    /// Gives each path a copy in which a forced reaction has fired. Returns the work.
    fn force(&mut self, plan: &Plan, seed: Seed) -> Option<f64> {
        if plan.kernels.forced.is_empty() {
            return Some(0.0);
        }
        let mut copies = vec![Sample::new(plan.species()); plan.kernels.forced.len()];
        let (paths, mut left) = (&self.paths, self.paths.weights.clone());
        plan.kernels.forced_rates.for_each(paths.states(), |path, rates| {
            for (copies, rate) in copies.iter_mut().zip(rates).filter(|pair| *pair.1 > 0.0) {
                let weight = paths.weights[path] * (rate * plan.interval).min(MOST_CHANCE);
                copies.push(State::Row(paths.state(path)), weight, paths.rows[path]);
                left[path] -= weight;
            }
        });
        self.paths.weights = left;
        let work =
            copies.iter().map(Sample::len).sum::<usize>() as f64 * plan.kernels.walk.overhead();
        for (index, (mut copies, reaction)) in
            copies.into_iter().zip(&plan.kernels.forced).enumerate()
        {
            reaction.fire(copies.counts_mut(), seed.child(index)).ok()?;
            self.paths.append(copies);
        }
        Some(work)
    }

    /// Replaces the paths that have arrived. Gives the way, progress and place of the rest, in order.
    fn sort(&mut self, setting: &Setting, tally: &mut Tally) -> Vec<(usize, f64, usize)> {
        let Setting { plan, atlas, .. } = setting;
        let (modes, mut in_goal) = (atlas.clouds.len(), vec![false; self.paths.len()]);
        if let Some((_, goal)) = &atlas.goal {
            goal.for_each(self.paths.states(), |path, holds| in_goal[path] = holds[0] != 0.0);
        }
        let (mut sorted, mut lost) =
            (Vec::with_capacity(in_goal.len()), vec![0.0; plan.ways.len()]);
        for (path, state) in self.paths.states().enumerate() {
            let (index, weight) = (self.paths.rows[path], self.paths.weights[path]);
            let way = &plan.ways[index];
            let Some(mode) =
                in_goal[path].then_some(modes).or_else(|| plan.arrival(way.from, state, modes))
            else {
                sorted.extend((weight > 0.0).then(|| (index, way.progress(state), path)));
                continue;
            };
            lost[index] += weight;
            tally.exchange(index, -weight, state);
            if mode == way.to {
                tally.arrived[index] += weight;
                self.entries[index].offer(state, weight, &mut self.stream);
            }
        }
        for (index, weight) in lost.into_iter().enumerate().filter(|pair| pair.1 > 0.0) {
            let state = self.entry(setting, plan.ways[index].from);
            tally.exchange(index, weight, &state);
            sorted.push((index, plan.ways[index].progress(&state), self.paths.len()));
            self.paths.push(State::Row(&state), weight, index);
        }
        sorted.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2)));
        sorted
    }

    /// A state in which paths come into a mode. Until one has, any state of the mode will do.
    fn entry(&mut self, setting: &Setting, mode: usize) -> Vec<f64> {
        let Some(cloud) = setting.atlas.clouds.get(mode) else {
            return setting.problem.initial_state.clone();
        };
        let (mut total, mut chosen) = (0.0, None);
        for ((way, entries), &flow) in
            setting.plan.ways.iter().zip(&self.entries).zip(setting.flows)
        {
            if way.to == mode && !entries.states.is_empty() {
                total += flow;
                chosen = (self.stream.uniform() * total <= flow).then_some(entries).or(chosen);
            }
        }
        match chosen {
            Some(entries) => entries.states[self.stream.index(ENTRIES)].clone(),
            None => cloud.sample.state(self.stream.index(cloud.sample.len())).to_vec(),
        }
    }

    /// Systematic resampling in each bin, to paths of equal weight.
    fn resample(&mut self, setting: &Setting, sorted: &[(usize, f64, usize)]) {
        let (ways, per_bin, paths) = (&setting.plan.ways, setting.per_bin, &self.paths);
        let place = |&(way, progress, _): &(usize, f64, usize)| (way, ways[way].bin(progress));
        let (mut chosen, mut weights) = (Vec::new(), Vec::new());
        for members in sorted.chunk_by(|a, b| place(a) == place(b)) {
            let (way, bin) = place(&members[0]);
            let weight: f64 = members.iter().map(|member| paths.weights[member.2]).sum();
            self.usual[way][bin] += weight;
            let extra = (weight * self.looks as f64 / self.usual[way][bin]).min(MOST_EXTRA);
            let count = (per_bin * (extra + BULK * weight)).round().max(1.0);
            let (mut members, offset) =
                (members.iter().map(|member| member.2), self.stream.uniform());
            let (mut path, mut passed) = (0, 0.0);
            for copy in 0..count as usize {
                while passed <= (copy as f64 + offset) / count
                    && let Some(next) = members.next()
                {
                    (path, passed) = (next, passed + paths.weights[next] / weight);
                }
                chosen.push(path);
                weights.push(weight / count);
            }
        }
        self.paths = self.paths.select(chosen);
        self.paths.weights = weights;
    }
}
