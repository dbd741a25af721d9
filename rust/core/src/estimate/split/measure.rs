//! Runs the repeats on until their answers are precise enough, and judges them.

use super::Splitting;
use super::mixture::Mixture;
use super::tally::{Gauges, Tally};
use super::weights::{Rates, skew, sum, widened};
use crate::estimate::cost::OVERSHOOT;
use crate::estimate::doubt::{Doubt, roughly};
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::results::Report;
use crate::estimate::sample::Answer;
use crate::expr::{Graph, Node};
use crate::shadow::Sample;
use crate::stats::diagnostics::NEEDLESS_RETRY;
use crate::stats::{Evidence, RULE_OF_THREE, Statistic};

/// This share of the whole run is its burn-in, and the first result comes from the rest of a run
/// that is this many times as long as the least burn-in.
const BURN_IN: f64 = 0.2;
pub const FIRST_GROWTH: f64 = 4.0;
/// The range of the factor by which a run then grows, and the stages that each growth is cut into.
const GROWTH: (f64, f64) = (1.3, 3.0);
const STAGES: usize = 4;
/// The last search for other modes may take this share of the work of the run.
const LAST_SEARCH: f64 = 0.05;

/// A mode, however it was weighed.
pub struct Weighed {
    pub state: Vec<f64>,
    pub weight: Statistic,
    pub lifetime: Statistic,
    /// Its states, weighted by their probabilities within it.
    pub law: Sample,
    /// The share of the paths from the initial state that were seen in it.
    pub share: f64,
}

pub struct Measurement {
    /// The stationary mean of each function.
    pub answers: Vec<Answer>,
    pub modes: Vec<Weighed>,
    /// The mean time from the initial state to the goal, if there is one.
    pub passage: Option<Statistic>,
    /// Why there are no intervals, or why the run ended early.
    pub doubts: Vec<Doubt>,
    /// The number of independent looks at a mode's usual states.
    pub samples: f64,
    pub report: Report,
    /// Of the functions, and then of their shadows if they have any.
    mixture: Mixture,
}

impl Splitting {
    /// `shortfall` says how many times longer the run must be. None if it was halted before it had
    /// any result.
    pub fn measure(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        (functions, shadowed): (&[Node], bool),
        mut shortfall: impl FnMut(&Measurement) -> f64,
    ) -> Option<Measurement> {
        let (watch, cost) = (&problem.watch, self.plan.event_cost());
        let gauges =
            Gauges::new(problem, graph, (&self.atlas.clouds, &self.plan), functions, shadowed);
        // Each stage has the look at which it began.
        let (mut stages, mut growth) = (Vec::<(usize, Vec<Tally>)>::new(), FIRST_GROWTH);
        let mut last: Option<Measurement> = None;
        loop {
            let wanted = (watch.in_time(growth, 0.0).max(1.0) - 1.0) * self.looks as f64;
            let looks = (wanted.min(budget.events(cost) / self.work) / STAGES as f64) as usize;
            if last.is_some()
                && ((looks * STAGES) as f64) < (GROWTH.0 - 1.0) / 4.0 * self.looks as f64
            {
                break;
            }
            let before = stages.len();
            for _ in 0..STAGES {
                let first = self.looks;
                let Some(tallies) = self.stage(problem, &gauges, budget, looks.max(1)) else {
                    break;
                };
                stages.push((first, tallies));
            }
            let is_cut_short = stages.len() < before + STAGES;
            stages.retain(|stage| stage.0 as f64 >= BURN_IN * self.looks as f64);
            let kept: Vec<&[Tally]> = stages.iter().map(|stage| &stage.1[..]).collect();
            let rates = Some(self.rates(&kept)).filter(|_| !kept.is_empty());
            let Some(rates) = rates.filter(Rates::are_complete) else {
                break;
            };
            self.learn(&rates);
            let is_steady = self.is_steady(&gauges, &kept, stages[0].0);
            let mut found = self.read(problem, graph, (&gauges, functions), &kept, rates);
            let wanted = shortfall(&found).max(if is_steady { 0.0 } else { 2.0 });
            watch.log(format!(
                "Split paths have run for a time of {}, and need {} times that.",
                roughly(self.looks as f64 * self.plan.interval),
                roughly(wanted)
            ));
            if !is_steady {
                found.refute(Doubt::UnsteadySwitching);
            }
            if watch.interrupted() || is_cut_short && wanted > 1.0 {
                found.doubts.push(watch.why_halted());
            }
            (last, growth) = (Some(found), (OVERSHOOT * wanted).clamp(GROWTH.0, GROWTH.1));
            if wanted <= 1.0 || is_cut_short {
                break;
            }
        }
        let mut found = last?;
        if let Some(doubt) = self.late_mode(problem, graph) {
            found.refute(doubt);
        }
        Some(found)
    }

    /// A mode that paths have come to since their burn-in. It has no ways, and so no true weight.
    fn late_mode(&mut self, problem: &Problem, graph: &mut Graph) -> Option<Doubt> {
        self.atlas.allowance = LAST_SEARCH * self.work * self.looks as f64;
        let state = self.atlas.another(problem, graph, &mut self.some_paths())??.centre;
        Some(Doubt::UnvisitedMode { state: problem.network.describe(&state, &[]) })
    }

    /// Whether the stages are long enough after their `first` look, and the rates and the counts in
    /// each mode are the same in their early and late halves.
    fn is_steady(&self, gauges: &Gauges, stages: &[&[Tally]], first: usize) -> bool {
        let (plan, mut looks) = (&self.plan, first);
        let early = stages.iter().take_while(|stage| {
            looks += stage[0].looks;
            2 * looks <= first + self.looks
        });
        let (early, late) = stages.split_at(early.count().max(1));
        let counts = gauges.columns - plan.species()..gauges.columns;
        let risk = NEEDLESS_RETRY / (plan.ways.len() + plan.modes * counts.len()) as f64;
        let drifts = |of: &dyn Fn(&Tally) -> f64| {
            let (early, late) = (self.average(early, of), self.average(late, of));
            // The squares of a tiny rate's errors would underflow.
            let size =
                Statistic::exact(early.value.abs().max(late.value.abs()).max(f64::MIN_POSITIVE));
            // What never varies still gathers rounding at each look, and alike in all repeats.
            let rounding = self.looks as f64 * f64::EPSILON;
            late.plus(-1.0, &early).over(&size).with_floor(rounding).differs_from_zero(risk)
        };
        let mut modes = 0..self.atlas.clouds.len();
        self.looks >= 2 * first
            && !late.is_empty()
            && !(0..plan.ways.len()).any(|way| drifts(&|tally| tally.rate(plan, way)))
            && !modes.any(|mode| {
                counts.clone().any(|i| drifts(&|tally| tally.mean(plan, gauges, mode, i)))
            })
    }

    fn read(
        &self,
        problem: &Problem,
        graph: &Graph,
        (gauges, functions): (&Gauges, &[Node]),
        stages: &[&[Tally]],
        rates: Rates,
    ) -> Measurement {
        let (plan, clouds) = (&self.plan, &self.atlas.clouds);
        let looks: usize = stages.iter().map(|stage| stage[0].looks).sum();
        let time = looks as f64 * plan.interval * self.repeats.len() as f64;
        // The paths of a bin are related, so only this many count as independent.
        let exposure = time * self.per_bin;
        let within = |column: usize| {
            let function = functions[column % functions.len()];
            let each = clouds.iter().enumerate().map(|(mode, cloud)| {
                let mean = self.average(stages, |tally| tally.mean(plan, gauges, mode, column));
                let missed = cloud.excursions.iter().map(|excursion| {
                    let away = excursion.states.profiles(graph, &[function])[0].mean - mean.value;
                    let mass = excursion.rate * excursion.states.weights.iter().sum::<f64>();
                    mass * away.abs() * (RULE_OF_THREE / (excursion.rate * exposure)).min(1.0)
                });
                let missed = missed.sum();
                mean.with_shrinking(missed)
            });
            each.collect()
        };
        let within = (0..gauges.columns - plan.species()).map(within).collect();
        let mixture = Mixture { rates, within };
        let (rates, mean) = (&mixture.rates, |column| mixture.mean(column));
        let (_, weights) = widened(rates.weights());
        let answers = (0..gauges.functions).map(|function| {
            let plain = mean(function);
            let could_vary = plain.value == 0.0 || graph.is_piecewise(functions[function]);
            let unseen = could_vary && !plain.is_noisy();
            let shadowed = gauges.has_shadows.then(|| mean(gauges.functions + function));
            Answer { unseen, ..Answer::verified(plain, shadowed.filter(|_| !unseen), false) }
        });
        let modes = clouds.iter().enumerate().map(|(mode, cloud)| Weighed {
            state: cloud.centre.clone(),
            weight: weights[mode].clone(),
            lifetime: self.inverse(&rates.leaving(mode)),
            law: cloud.sample.clone(),
            share: self.paths.iter().filter(|state| cloud.holds(state)).count() as f64
                / self.paths.len() as f64,
        });
        let passage = self.atlas.goal.as_ref().map(|_| {
            let each = rates.weights().into_iter().zip(&rates.0);
            self.inverse(&sum(each.map(|(weight, row)| weight.times(&row[clouds.len()]))))
        });
        let report = Report {
            time,
            burn_in: (self.looks - looks) as f64 * plan.interval,
            relaxation_time: self.relaxation_time(),
            replicas: self.repeats.len(),
            batches: self.repeats.len(),
            kernel: plan.kernels.walk.engine.name(),
            shadow: if gauges.has_shadows { "linear in each mode" } else { "none" }.into(),
            ..Report::blank(problem.watch.events(), problem.notes())
        };
        let samples = exposure / self.relaxation_time();
        Measurement {
            answers: answers.collect(),
            modes: modes.collect(),
            passage,
            doubts: Vec::new(),
            samples,
            report,
            mixture,
        }
    }

    /// The mean time to wait at a rate. An arrival is seen only at the next look.
    fn inverse(&self, rate: &Statistic) -> Statistic {
        let time = Statistic::exact(1.0).over(rate);
        let skew = time.value * skew(rate, rate.value);
        time.with_shrinking(skew).with_floor(self.plan.interval)
    }
}

impl Measurement {
    /// The derivative of each function's mean, from measurements one `step` below and above.
    pub fn slopes(&self, sides: &[Self; 2], step: f64) -> Vec<Answer> {
        let is_sound = [self, &sides[0], &sides[1]].iter().all(|of| of.has_evidence());
        let slope = |column: usize| {
            let slope = self.mixture.slope(column, sides.each_ref().map(|of| &of.mixture), step);
            slope.resting_on(is_sound.then_some(Evidence::Splitting))
        };
        let each = self.answers.iter().enumerate().map(|(function, mean)| {
            let shadow = function + self.answers.len();
            let shadowed = (shadow < self.mixture.within.len()).then(|| slope(shadow));
            Answer { unseen: mean.unseen, ..Answer::verified(slope(function), shadowed, false) }
        });
        each.collect()
    }

    fn has_evidence(&self) -> bool {
        self.modes.iter().all(|mode| mode.weight.ties.evidence.is_some())
    }

    fn refute(&mut self, doubt: Doubt) {
        let answers =
            self.answers.iter_mut().flat_map(|answer| [&mut answer.best, &mut answer.plain]);
        let modes = self.modes.iter_mut().flat_map(|mode| [&mut mode.weight, &mut mode.lifetime]);
        answers
            .chain(modes)
            .chain(&mut self.passage)
            .for_each(|number| number.ties.evidence = None);
        self.doubts.push(doubt);
    }
}
