//! Finite differences between separate runs, each of which takes the moved model through all the
//! stages. They serve where a step changes the states that can be reached, so that nothing which
//! the survey and the shadow function know of the model carries over.

use super::DEFAULT_RTOL;
use super::columns::FOR_BIAS;
use super::differences::{SHRINKAGE, power_law_bias};
use crate::error::{Error, Result};
use crate::estimate::calls::means::{Measured, measure};
use crate::estimate::diagnose::Finding;
use crate::estimate::doubt::Doubt;
use crate::estimate::parameter::Parameter;
use crate::estimate::problem::{Budget, Difference, Options, Problem, Purpose, Tolerance};
use crate::estimate::sample::Answer;
use crate::estimate::survey::Survey;
use crate::expr::Graph;
use crate::stats::Statistic;

/// The steps from the parameter's value at which outputs are measured, each with its weight.
type Stencil = &'static [(f64, f64)];
const CENTRAL: Stencil = &[(-1.0, -0.5), (1.0, 0.5)];
/// The same, with further points that show its bias.
const WITH_CENTRE: Stencil = &[(-1.0, -0.5), (1.0, 0.5), (0.0, 0.0)];
const WITH_OUTER: Stencil = &[(-1.0, -0.5), (1.0, 0.5), (0.0, 0.0), (-2.0, 0.0), (2.0, 0.0)];
const FORWARD: Stencil = &[(1.0, 1.0), (0.0, -1.0)];
const TWICE_FORWARD: Stencil = &[(1.0, 2.0), (2.0, -0.5), (0.0, -1.5)];

/// The bias goes as the square of the relative step. So many roots of `rtol` leave it a third of
/// the tolerance, for as long as the step is small.
const STEP_IN_ROOTS: f64 = 0.4;
const LARGEST_STEP: f64 = 0.1;
/// At 0 a parameter has no size of its own. Its runs get this share of the tolerance, and its step
/// starts at this share of its scale, and grows until its effect is this many half-widths.
const TOLERANCE_AT_ZERO: f64 = 0.3;
const STEP_AT_ZERO: f64 = 0.01;
const RESOLVED: f64 = 10.0;
/// It grows by this factor while it is under this share of the scale, and changes at most so often.
const GROWTH: f64 = 5.0;
const SMALL_AT_ZERO: f64 = 0.2;
const MOST_ROUNDS: usize = 5;
/// A run is begun only if it can afford this share of the survey at the parameter's own value.
const LEAST_SURVEY: f64 = 0.5;
/// A bias is judged at this confidence, so that the step does not depend on the user's.
const BIAS_CONFIDENCE: f64 = 0.95;

pub struct Separate<'a> {
    pub problem: &'a Problem<'a>,
    pub texts: &'a [&'a str],
    pub parameter: &'a Parameter,
    /// The outputs at the parameter's own value, and whether they are exact.
    pub centre: &'a [Answer],
    pub exact: bool,
    /// The survey at that value.
    pub survey: &'a Survey,
    /// The seconds of a timeout that are kept for other parameters.
    pub reserve: f64,
}

/// The outputs at some steps from the parameter's value.
struct Sides {
    step: f64,
    stencil: Stencil,
    /// The share of the tolerance that each run gets.
    share: f64,
    /// In the order of the stencil.
    findings: Vec<Vec<Finding>>,
}

impl Separate<'_> {
    /// The derivative of each output, and a note that says which difference stands for it.
    pub fn run(
        &self,
        graph: &Graph,
        budget: &mut Budget,
    ) -> Result<(Vec<Finding>, Option<String>)> {
        let (options, parameter) = (self.problem.options, self.parameter);
        let Some(whole) = &parameter.whole else { return self.off_zero(budget) };
        let relative = Some(self.problem.tolerance.relative).filter(|&rtol| rtol > 0.0);
        let by_tolerance =
            (STEP_IN_ROOTS * relative.unwrap_or(DEFAULT_RTOL).sqrt()).min(LARGEST_STEP);
        let share = options.step.unwrap_or(if self.exact { 0.0 } else { by_tolerance });
        let mut least = (share * parameter.scale / whole.unit).round().max(1.0);
        let (model, graph) = (self.problem.reduced.model, &mut graph.clone());
        loop {
            let Some(molecules) = whole.molecules(model, graph, parameter.index, least) else {
                let (parameter, species) = (parameter.name.clone(), whole.species.clone());
                let missing = Finding::missing(Doubt::ConservedTotal { parameter, species });
                return Ok((vec![missing; self.centre.len()], None));
            };
            let step = molecules * whole.unit;
            let biased = least > 1.0 && options.difference == Difference::Central;
            let sides = self.in_whole_steps(step, biased, budget)?;
            let (mut findings, mut too_coarse) = self.derivatives(&sides, biased);
            // Two more points cost less than a smaller step, and may show that the bend is smooth.
            if too_coarse
                && sides.stencil == WITH_CENTRE
                && self.may_go_on(&sides)
                && let Ok(wider) =
                    self.complete(step, (WITH_OUTER, sides.share), sides.findings.clone(), budget)
                && self.may_go_on(&wider)
            {
                (findings, too_coarse) = self.derivatives(&wider, biased);
            }
            if too_coarse && options.step.is_none() && self.may_go_on(&sides) {
                least = (least / SHRINKAGE).ceil();
                continue;
            }
            let (kind, sign) = if sides.stencil.starts_with(CENTRAL) {
                ("central", "±")
            } else {
                ("forward", "+")
            };
            let note = format!(
                "The sensitivity to {} is a {kind} difference in whole molecules: {sign}{molecules} \
                 of {}.",
                parameter.name, whole.species
            );
            return Ok((findings, Some(note)));
        }
    }

    /// A central difference, unless there is no steady state on the lower side.
    fn in_whole_steps(&self, step: f64, biased: bool, budget: &mut Budget) -> Result<Sides> {
        let share = |stencil: Stencil| {
            let gain = stencil.iter().map(|point| point.1 * point.1).sum::<f64>().sqrt();
            ((1.0 - FOR_BIAS) * step / self.parameter.scale / gain).min(1.0)
        };
        if self.problem.options.difference == Difference::Central {
            let lower = self.side(-step, share(CENTRAL), (budget, 2));
            if let Some(lower) = lower.ok().filter(|lower| self.has_steady_state(lower)) {
                let stencil = if biased { WITH_CENTRE } else { CENTRAL };
                return self.complete(step, (stencil, share(CENTRAL)), vec![lower], budget);
            }
        }
        let stencil = if biased { TWICE_FORWARD } else { FORWARD };
        self.complete(step, (stencil, share(stencil)), Vec::new(), budget)
    }

    fn has_steady_state(&self, side: &[Finding]) -> bool {
        side.iter().zip(self.centre).all(|(finding, centre)| {
            finding.doubts.iter().all(|doubt| !doubt.is_absorption())
                && (finding.answer.best.value.is_finite() || !centre.best.value.is_finite())
        })
    }

    /// A one-sided derivative by a parameter at 0.
    fn off_zero(&self, budget: &mut Budget) -> Result<(Vec<Finding>, Option<String>)> {
        let (options, scale) = (self.problem.options, self.parameter.scale);
        let mut step = options.step.unwrap_or(STEP_AT_ZERO) * scale;
        let (mut rounds, mut may_grow) = (0, true);
        loop {
            rounds += 1;
            let first = self.side(step, TOLERANCE_AT_ZERO, (budget, 3))?;
            let may_change = options.step.is_none() && rounds < MOST_ROUNDS;
            let is_sound = first.iter().all(|finding| finding.doubts.is_empty());
            if may_change
                && may_grow
                && is_sound
                && step < SMALL_AT_ZERO * scale
                && !self.shows_effect(&first)
            {
                step *= GROWTH;
                continue;
            }
            let sides =
                self.complete(step, (TWICE_FORWARD, TOLERANCE_AT_ZERO), vec![first], budget)?;
            let (findings, too_coarse) = self.derivatives(&sides, true);
            if too_coarse && may_change && self.may_go_on(&sides) {
                (step, may_grow) = (step / SHRINKAGE, false);
                continue;
            }
            let note = format!(
                "The sensitivity to {} is from separate runs at {step:.2e} and twice that, since \
                 it brings species into play that are absent at 0.",
                self.parameter.name
            );
            return Ok((findings, Some(note)));
        }
    }

    fn shows_effect(&self, side: &[Finding]) -> bool {
        side.iter().zip(self.centre).any(|(finding, centre)| {
            let interval = finding.answer.best.interval(self.problem.options.confidence);
            (interval.value - centre.best.value).abs() > RESOLVED * interval.half_width
        })
    }

    fn may_go_on(&self, sides: &Sides) -> bool {
        let mut doubts = sides.findings.iter().flatten().flat_map(|finding| &finding.doubts);
        !self.problem.watch.halted() && doubts.all(|doubt| matches!(doubt, Doubt::Undefined { .. }))
    }

    /// Measures the points of the stencil that are not yet among the `findings`.
    fn complete(
        &self,
        step: f64,
        (stencil, share): (Stencil, f64),
        mut findings: Vec<Vec<Finding>>,
        budget: &mut Budget,
    ) -> Result<Sides> {
        let Problem { options, tolerance, .. } = self.problem;
        let will_do = |answer: &Answer| {
            let allowed = share * tolerance.at(answer.best.value);
            options.time.is_some() || answer.shortfall(options.confidence, allowed) <= 1.0
        };
        for (done, &(steps, _)) in stencil.iter().enumerate().skip(findings.len()) {
            findings.push(if steps == 0.0 && self.centre.iter().all(will_do) {
                self.centre.iter().cloned().map(Finding::from).collect()
            } else {
                self.side(steps * step, share, (budget, stencil.len() - done))?
            });
        }
        Ok(Sides { step, stencil, share, findings })
    }

    /// The outputs with the parameter moved, to a `share` of the tolerance. The budget is for this
    /// and the later `runs`.
    fn side(
        &self,
        shift: f64,
        share: f64,
        (budget, runs): (&mut Budget, usize),
    ) -> Result<Vec<Finding>> {
        let (parent, index) = (self.problem, self.parameter.index);
        let share_of_budget = budget.time(self.survey.event_cost) / runs as f64;
        let least = LEAST_SURVEY * self.survey.cost_of(self.survey.steps);
        if parent.watch.halted() || share_of_budget < least {
            return Ok(vec![Finding::missing(parent.watch.why_halted()); self.centre.len()]);
        }
        let place = |error: Error| error.within(format!("at {}", self.parameter.value + shift));
        let model = parent.reduced.model;
        let model = model.with_value(index, model.values[index] + shift).map_err(place)?;
        let seed =
            parent.seed(Purpose::Sides).child(index).child((shift as f32).to_bits() as usize);
        let options = Options {
            seed: seed.stream().uniform().to_bits(),
            timeout: parent.watch.seconds_left().map(|left| left - self.reserve),
            ..parent.options.clone()
        };
        let Tolerance { relative, absolute } = parent.tolerance;
        let tolerance = Tolerance { relative: share * relative, absolute: share * absolute };
        let (mut problem, mut graph) =
            Problem::new(&model, self.texts, &options, tolerance).map_err(place)?;
        let mut own = budget.split_off(1.0 / runs as f64);
        let measured = measure(&mut problem, &mut graph, &mut own);
        budget.take_back(own);
        parent.watch.include(&problem.watch);
        let Measured { mut findings, verdict, .. } = measured.map_err(place)?;
        for finding in &mut findings {
            let shared = verdict.shared_doubts(finding);
            finding.doubts.splice(0..0, shared);
        }
        Ok(findings)
    }

    /// Also says whether the bias of the step is too large for some output.
    fn derivatives(&self, sides: &Sides, biased: bool) -> (Vec<Finding>, bool) {
        let (problem, parameter) = (self.problem, self.parameter);
        let mut too_coarse = false;
        let findings = self.centre.iter().enumerate().map(|(output, centre)| {
            let points: Vec<&Finding> = sides.findings.iter().map(|side| &side[output]).collect();
            let difference = |pick: fn(&Answer) -> &Statistic| {
                points.iter().zip(sides.stencil).fold(Statistic::exact(0.0), |sum, (at, point)| {
                    sum.plus(point.1 / sides.step, pick(&at.answer))
                })
            };
            let (best, plain) = (difference(|one| &one.best), difference(|one| &one.plain));
            let bias =
                if biased { self.bias(sides, &points, centre.best.value, &best) } else { 0.0 };
            let half_width = best.interval(problem.options.confidence).half_width;
            let allowed = problem.tolerance.at(centre.best.value) / parameter.scale;
            // The tolerance is on the parameter times the derivative, so at 0 it always holds.
            let precise = parameter.value == 0.0 || half_width + bias <= allowed;
            let mut doubts: Vec<Doubt> = (points.iter().flat_map(|point| &point.doubts))
                .filter(|doubt| !(precise && doubt.is_about_precision()))
                .map(|doubt| parameter.moved(doubt))
                .collect();
            if bias > (FOR_BIAS * allowed).max(half_width) {
                too_coarse = true;
                doubts.push(Doubt::LargeStep { name: parameter.label(problem, output) });
            }
            let (best, plain) = (best.with_floor(bias), plain.with_floor(bias));
            Finding { answer: Answer { best, plain, unseen: false }, doubts }
        });
        (findings.collect(), too_coarse)
    }

    /// How far the `slope` may be from the difference over the smallest step.
    fn bias(&self, sides: &Sides, points: &[&Finding], centre: f64, slope: &Statistic) -> f64 {
        // The size of a sum over the points, less this many standard errors, for a unit step.
        let sum = |weights: &[f64], errors: f64| {
            let terms = weights.iter().zip(points);
            let sum = terms.fold(Statistic::exact(0.0), |sum, (&weight, point)| {
                sum.plus(weight, &point.answer.best)
            });
            (sum.value.abs() - errors * sum.interval(BIAS_CONFIDENCE).stderr).max(0.0) / sides.step
        };
        let is_central = sides.stencil.starts_with(CENTRAL);
        let bend = sum(if is_central { &[1.0, 1.0, -2.0] } else { &[-2.0, 1.0, 1.0] }, 1.0);
        if self.parameter.whole.is_none() && slope.is_noisy() {
            // Twice the bias if the third derivative is to the second as that is to the first.
            return 2.0 * (bend * bend / slope.value.abs()).min(bend) / 3.0;
        }
        // A curve that bends one way has its slope between those of the two chords, even at the
        // sharp knee of a titration.
        let mut bias = bend / 2.0;
        if self.parameter.whole.is_none() {
            return bias;
        }
        if sides.stencil == WITH_OUTER {
            // The third difference is six times a smooth curve's bias, and the fourth shows a knee.
            let third = sum(&[1.0, -1.0, 0.0, -0.5, 0.5], 0.0);
            bias = bias.min(third / 3.0 + sum(&[-4.0, -4.0, 6.0, 1.0, 1.0], 2.0) / 3.0);
        }
        // At an inflection there is no bend to see, but the slope is steep.
        let steepness = (slope.value.abs() - slope.interval(BIAS_CONFIDENCE).half_width).max(0.0);
        let power =
            if centre == 0.0 { 0.0 } else { steepness * self.parameter.scale / centre.abs() };
        let share = power_law_bias(sides.step / self.parameter.scale, power);
        bias.max(share * slope.value.abs() * if is_central { 1.0 } else { 2.0 })
    }
}
