//! Mean times of first passage: exact on a truncation, by plain paths if the passage is common, and
//! by splitting if it is rare.

mod detours;
mod paths;

use self::paths::{DeadEnds, Paths};
use super::means::AT_THE_FLOOR;
use super::weighed::finding;
use crate::error::{Result, require};
use crate::estimate::advice::Circumstances;
use crate::estimate::cost::{INSTANT, MOMENT, OVERSHOOT, SECOND, WAIT};
use crate::estimate::diagnose::Finding;
use crate::estimate::doubt::{Doubt, warnings};
use crate::estimate::problem::{Budget, Options, Problem, Tolerance, Watch};
use crate::estimate::results::{PassageTimes, Report};
use crate::estimate::sample::{Answer, shortfall};
use crate::estimate::split::{Atlas, Measurement, Splitting};
use crate::estimate::survey::starts::Attractors;
use crate::expr::{Graph, Node};
use crate::network::{Model, Network};
use crate::shadow::{Approach, Bounds, Goal, Growth, Region};
use crate::stats::Statistic;

/// Looser than for means, since a passage varies about as much as its mean.
const DEFAULT_RTOL: f64 = 1e-2;
/// The plain paths that go first, the fewest that are wanted, and the most that run side by side.
const FIRST_PATHS: usize = 64;
const FEWEST_PATHS: f64 = 1024.0;
const MOST_AT_ONCE: f64 = 65_536.0;
const MOST_PATHS: usize = 1 << 24;
/// A truncation may take this long, and like the search for modes this share of the budget.
const LONGEST_TRUNCATION: f64 = 10.0 * SECOND;
const SHARE: f64 = 0.2;
/// Totals leave about one state in this many of a box.
const SPARSITY: f64 = 20.0;
/// Splitting pays if a passage takes this many times as long as the paths of a mode need to relax.
const RARE: f64 = 30.0;

/// The mean time that a path from the initial state takes to meet each target, which is a condition
/// such as `U > 150`. Reads the tolerances (`rtol` is 1e-2 by default), `confidence`, `seed`, `threads`
/// and the budgets from the options.
///
/// # Errors
/// As for [`steady_state`](crate::steady_state); also if the model reads the time.
pub fn passage_time(model: &Model, targets: &[&str], options: &Options) -> Result<PassageTimes> {
    options.install(|| {
        require!(!targets.is_empty(), "name at least one target");
        require!(
            !model.graph.reads_time(&model.network.nodes()),
            "a passage time needs rates and events that do not depend on time; remove what does, \
             or use simulate"
        );
        let tolerance = Tolerance {
            relative: options.rtol.unwrap_or(DEFAULT_RTOL),
            absolute: options.atol.unwrap_or(0.0),
        };
        let (watch, mut budget) = (Watch::new(options), Budget::new(options));
        let (rtol, atol) = (tolerance.relative, tolerance.absolute);
        let seen = Circumstances { rtol, atol, ..options.circumstances() };
        let (mut estimates, mut doubts, mut run) =
            (Vec::new(), Vec::new(), Report::blank(0, Vec::new()));
        for (&target, left) in targets.iter().zip((1..=targets.len()).rev()) {
            let timeout = watch.seconds_left().map(|seconds| seconds / left as f64);
            let own = Options { timeout, ..options.clone() };
            let (mut problem, mut graph) = Problem::new(model, &[target], &own, tolerance)?;
            let mut share = budget.split_off(1.0 / left as f64);
            let found = passage(&mut problem, &mut graph, &mut share)?;
            budget.take_back(share);
            let reliable = found.doubts.is_empty() && found.answer.best.ties.evidence.is_some();
            let estimate = found.answer.estimate(options.confidence, reliable);
            if reliable && estimate.best.half_width > tolerance.at(estimate.best.value) {
                run.notes = vec![AT_THE_FLOOR.into()];
            }
            estimates.push(estimate);
            doubts.extend(found.doubts);
            run.events += problem.watch.events();
        }
        let warnings = warnings(&doubts, &seen);
        Ok(PassageTimes { estimates, run: Report { warnings, ..run } })
    })
}

fn passage(problem: &mut Problem, graph: &mut Graph, budget: &mut Budget) -> Result<Finding> {
    let (output, start) = (&problem.asked.outputs[0], problem.initial_state.clone());
    let (name, condition) = (output.name.clone(), problem.outputs[0]);
    require!(
        !output.is_statistic()
            && (graph.is_piecewise(condition) || graph.value(condition).is_some()),
        "target {name} is not a condition on the counts, such as X > 100 or X == 0"
    );
    let goal = graph.truth(condition);
    if graph.evaluate(&[goal], &start, &[]) != [0.0] {
        return Ok(Answer::exact(0.0).into());
    }
    let mut dead_ends = DeadEnds::new(graph, problem.network.clone(), goal);
    let approach = match dead_ends.hold(graph, &start) {
        true => Approach::Impossible,
        false => {
            Approach::search(graph, &problem.network, goal, &start, &|| problem.watch.halted())
        }
    };
    if matches!(approach, Approach::Impossible) {
        return Ok(without_interval(f64::INFINITY, Doubt::CannotReach { name }));
    }

    let (free, open) = (problem.network.clone(), graph.select(goal, Node::ZERO, Node::ONE));
    for reaction in &mut problem.network.reactions {
        reaction.law = graph.mul(reaction.law, open);
    }
    let problem = &*problem;
    let emptiest = problem.network.run_down(graph, &start);
    let can_die =
        graph.evaluate(&[goal], &emptiest, &[]) == [0.0] && dead_ends.hold(graph, &emptiest);
    let mut paths = Paths::new(problem, graph, goal, can_die.then_some(dead_ends));
    problem.watch.enter("run");
    paths.launch(&start, FIRST_PATHS);
    let left = budget.time(paths.engine.event_cost());
    paths.run(problem, graph, budget, INSTANT.min(SHARE * left))?;

    if let Approach::Found(state, way) = approach {
        let allowance = cost_to_finish(problem, &paths).clamp(SECOND, LONGEST_TRUNCATION);
        let allowance = allowance.min((SHARE * left).max(MOMENT));
        if let Some(found) = exact(problem, graph, (&free, &paths), (goal, state, way), allowance) {
            return Ok(found);
        }
    }
    let mut found = simulated(problem, graph, budget, goal, &mut paths)?;
    if can_die || paths.dead > 0 {
        let is_known = paths.dead > 0 && paths.running.is_empty();
        let chance = is_known.then(|| paths.dead as f64 / paths.ended() as f64);
        found.doubts.insert(0, Doubt::MayNeverReach { name, chance });
    }
    Ok(found)
}

fn without_interval(value: f64, doubt: Doubt) -> Finding {
    let answer = Answer::verified(Statistic::exact(value).resting_on(None), None, false);
    Finding { answer, doubts: vec![doubt] }
}

/// `way` is a box around some way to a `state` in the goal.
fn exact(
    problem: &Problem,
    graph: &mut Graph,
    (network, paths): (&Network, &Paths),
    (holds, state, mut way): (Node, Vec<f64>, Bounds),
    allowance: f64,
) -> Option<Finding> {
    let (conservation, start) = (&problem.conservation, &problem.initial_state);
    let (lows, highs): (Vec<f64>, Vec<f64>) = paths.seen.0.iter().copied().unzip();
    way.take_in(&lows);
    way.take_in(&highs);
    let sparsity = if conservation.totals().is_empty() { 1.0 } else { SPARSITY };
    if way.volume(conservation) / sparsity * Growth::STATE_COST > allowance {
        return None;
    }
    way.make_room();
    let restart = graph.evaluate(&network.laws(), start, &[]).iter().sum();
    let growth = Growth {
        region: Region(vec![way]),
        depth: 0,
        fixed: vec![false; start.len()],
        anchor: start.clone(),
        initial: start.clone(),
        seen: Vec::new(),
        stays: false,
        goal: Some(Goal { holds, state, restart }),
        outputs: vec![holds],
        conservation: conservation.clone(),
        allowance,
        targets: 1,
    };
    let found = growth.passage(graph, network, &|| problem.watch.halted())?;
    problem
        .watch
        .log(format!("A truncation ({} states) holds the way to the target.", found.states));
    let name = problem.names[0].clone();
    if !found.time.is_finite() {
        return Some(without_interval(found.time, Doubt::TooLong { name }));
    }
    let answer =
        Answer::verified(Statistic::exact(found.time).with_floor(found.error), None, false);
    let doubt = found.missed.map(|chance| Doubt::MayNeverReach { name, chance: Some(chance) });
    Some(Finding { answer, doubts: doubt.into_iter().collect() })
}

fn answer(time: Statistic) -> Answer {
    Answer::verified(time, None, false)
}

/// How many times as many plain paths are wanted. Infinite while some have not ended.
fn wanted(problem: &Problem, paths: &Paths) -> f64 {
    match paths.running.is_empty() && paths.times.len() > 1 {
        true => {
            shortfall(problem, &answer(paths.mean())).max(FEWEST_PATHS / paths.times.len() as f64)
        }
        false => f64::INFINITY,
    }
}

fn cost_to_finish(problem: &Problem, paths: &Paths) -> f64 {
    wanted(problem, paths) * paths.spent
}

fn simulated(
    problem: &Problem,
    graph: &mut Graph,
    budget: &mut Budget,
    goal: Node,
    paths: &mut Paths,
) -> Result<Finding> {
    let (watch, cost, name) =
        (&problem.watch, paths.engine.event_cost(), || problem.names[0].clone());
    let (mut may_split, mut before) = (true, None);
    // Where paths can die out, the result has a warning in any case.
    let mut knows_detours = paths.dead_ends.is_some();
    loop {
        let left = budget.time(cost);
        let patience = (SHARE * left).min(MOMENT + 10.0 * paths.spent);
        paths.run(problem, graph, budget, if may_split { patience } else { left })?;
        let is_running = !paths.running.is_empty();
        if !(is_running || knows_detours) {
            detours::measure(problem, graph, budget, (goal, paths));
            knows_detours = true;
        }
        let trap = paths.detours.iter().find(|detour| detour.is_trap);
        let wanted = if trap.is_some() { f64::INFINITY } else { wanted(problem, paths) };
        // Splitting cannot tell a dead end from a mode that is hard to leave.
        if may_split
            && paths.dead == 0
            && !watch.halted()
            && wanted * paths.spent > (3.0 * WAIT).min(left)
            && wanted > 1.0
        {
            may_split = false;
            match split(problem, graph, budget, goal, paths) {
                Some(found) => return Ok(found),
                None => continue,
            }
        }
        if let Some(trap) = trap {
            let state = problem.network.describe(&trap.state, &[]);
            return Ok(without_interval(paths.mean().value, Doubt::UnvisitedMode { state }));
        }
        if is_running {
            // The quick paths of a batch that a halt cut short would bias the mean.
            let mut found = match before.filter(|_| watch.halted()) {
                Some(time) => finding(problem, answer(time), true, name),
                None => {
                    let time = paths.mean().value;
                    without_interval(time, Doubt::NotReached { name: name(), time })
                }
            };
            found.doubts.extend(watch.halted().then(|| watch.why_halted()));
            return Ok(found);
        }
        let ended = paths.ended() as f64;
        let affordable = budget.time(cost) / paths.spent / 2.0;
        let more = (ended * (OVERSHOOT * wanted - 1.0).min(affordable).min(3.0)).min(MOST_AT_ONCE);
        if wanted <= 1.0
            || more < FIRST_PATHS.min(paths.ended() / 8) as f64
            || paths.ended() > MOST_PATHS
        {
            return Ok(match paths.times.len() {
                0 | 1 => without_interval(paths.mean().value, Doubt::BudgetSpent),
                _ => finding(problem, answer(paths.mean()), true, name),
            });
        }
        before = (paths.times.len() > 1).then(|| paths.mean());
        paths.launch(&problem.initial_state, more.ceil() as usize);
    }
}

fn split(
    problem: &Problem,
    graph: &mut Graph,
    budget: &mut Budget,
    goal: Node,
    paths: &Paths,
) -> Option<Finding> {
    let mut states = paths.running.clone();
    states.truncate(FIRST_PATHS);
    let longest = match paths.clocks.iter().copied().reduce(f64::max) {
        Some(_) if paths.times.is_empty() => f64::INFINITY,
        Some(clock) => clock / RARE,
        None => paths.mean().value / RARE,
    };
    let longest = paths.detours.iter().map(|of| of.time / RARE).fold(longest, f64::max);
    states.extend(std::iter::repeat_n(problem.initial_state.clone(), FIRST_PATHS));
    states.extend(Attractors::find(problem, &[], budget).whole(problem, graph));
    states.extend(paths.detours.iter().map(|detour| detour.state.clone()));
    let allowance = SHARE * budget.time(paths.engine.event_cost());
    let atlas = Atlas::find(problem, graph, (&states, Some(goal)), (budget, allowance))?;
    if atlas.clouds.is_empty() || atlas.duration() > longest {
        return None;
    }
    let mut splitting = Splitting::new(problem, graph, budget, (atlas, states))?;
    let wanted = |found: &Measurement| {
        let time = found.passage.clone().map(answer);
        time.map_or(0.0, |time| {
            shortfall(problem, &time).max(if time.is_shaky() { 2.0 } else { 0.0 })
        })
    };
    let Measurement { passage, doubts, .. } =
        splitting.measure(problem, graph, budget, (&[], false), wanted)?;
    let mut found = finding(problem, answer(passage?), true, || problem.names[0].clone());
    found.doubts.extend(doubts);
    Some(found)
}
