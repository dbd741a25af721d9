//! Everything before the run: the pilot, its diagnostics, and the choice of a shadow function.

use std::sync::Arc;

use super::budget::{Budget, SECOND};
use super::choose::Chooser;
use super::doubt::{Doubt, warnings};
use super::goal::Goal;
use super::pilot::Pilot;
use super::request::Request;
use super::run::Run;
use super::study::Study;
use super::{Report, Shadow, absorption};
use crate::error::{Result, require};
use crate::expr::Graph;
use crate::shadow::{Bounds, Growth, Sample, Solver, Truncated};

const UNMIXED_PATHS: &str = "The paths do not mix in a run this short, so only the truncation \
    weighs the modes rightly; the plain estimates do not.";

pub struct Prepared {
    pub pilot: Pilot,
    pub solver: Option<Arc<dyn Solver>>,
    /// The last truncation that was tried, as a distribution, if it holds all the mass.
    pub distribution: Option<Sample>,
    pub doubts: Vec<Doubt>,
    /// There is no steady state in reach, so a tolerance is not worth pursuing.
    pub hopeless: bool,
    /// The species that can never change again.
    pub frozen: Vec<usize>,
    /// The last truncation that was tried put much of its mass near this unvisited state.
    hidden_mode: Option<Vec<f64>>,
    request: Request,
}

impl Prepared {
    /// Runs the pilot until it settles, or until a truncation makes that needless. `targets` is
    /// about how many functions will need a shadow.
    pub fn survey(
        study: &Study,
        graph: &mut Graph,
        budget: &mut Budget,
        targets: usize,
    ) -> Result<Self> {
        let request = Request::new(study, graph)?;
        let pilot = Pilot::start(study, graph, budget)?;
        let mut prepared = Self {
            pilot,
            solver: None,
            distribution: None,
            doubts: Vec::new(),
            hopeless: false,
            frozen: Vec::new(),
            hidden_mode: None,
            request,
        };
        let mut next_attempt = 0.02 * SECOND;
        loop {
            let pilot = &prepared.pilot;
            let spent = pilot.cost_of(pilot.steps);
            let done = pilot.is_settled() || !pilot.may_go_on(study, budget);
            if done || spent > next_attempt {
                next_attempt = 4.0 * spent;
                let absorbed = absorption::seen(study, graph, &pilot.states());
                if absorbed.is_some() && (done || spent > 0.2 * SECOND) {
                    prepared.doubts.extend(absorbed);
                    prepared.hopeless = true;
                    break;
                }
                let trapped = !pilot.strays.is_empty()
                    && absorption::seen(study, graph, &pilot.strays).is_some();
                prepared.truncate(study, graph, 0.2 * SECOND + spent, targets);
                if done || trapped || prepared.distribution.is_some() {
                    break;
                }
            }
            prepared.pilot.double(study, graph, budget)?;
        }
        Ok(prepared)
    }

    /// Tries a truncation, if the options allow one. Keeps it if it holds all the mass.
    fn truncate(&mut self, study: &Study, graph: &mut Graph, allowance: f64, targets: usize) {
        let wanted = matches!(study.options.shadow, Shadow::Auto | Shadow::Truncation { .. });
        let growth = self.growth(study, allowance, targets);
        let volume: f64 = growth.bounds.widths(&study.conservation).iter().product();
        // Totals can leave few states in a large box, but not in a huge one.
        let sparse = study.conservation.independent.len() < study.network.species.len();
        if !wanted
            || study.watch.halted()
            || volume * 2000.0 > allowance * if sparse { 1e6 } else { 1.0 }
        {
            return;
        }
        if let Some(truncated) =
            Truncated::grow(graph, &study.network, &growth, &|| study.watch.halted())
        {
            self.adopt(truncated, false);
        }
    }

    fn adopt(&mut self, truncated: Truncated, asked_for: bool) {
        let distribution = truncated.distribution();
        let mut near = Bounds(self.pilot.sample.ranges());
        (0..near.0.len()).for_each(|species| {
            [false, true].into_iter().for_each(|up| near.widen(species, up, 0.5, 1.0))
        });
        let far = (0..distribution.len())
            .filter(|&state| near.breach(distribution.state(state)).is_some());
        let weight = |state: &usize| distribution.weights[*state];
        let heaviest = far.clone().max_by(|a, b| weight(a).total_cmp(&weight(b)));
        let far_mass: f64 = far.map(|state| weight(&state)).sum();
        self.hidden_mode =
            heaviest.filter(|_| far_mass > 0.01).map(|state| distribution.state(state).to_vec());
        if truncated.is_complete() {
            self.distribution = Some(distribution);
        }
        if truncated.is_complete() || asked_for {
            self.solver = Some(Arc::new(truncated));
        }
    }

    /// A box around every state that was seen, with room for the tails.
    fn growth(&self, study: &Study, allowance: f64, targets: usize) -> Growth {
        const FREE_STATES: f64 = 2000.0;
        let sample = &self.pilot.sample;
        let mut bounds = Bounds(sample.ranges());
        for state in &self.pilot.strays {
            bounds
                .0
                .iter_mut()
                .zip(state)
                .for_each(|(range, &x)| *range = (range.0.min(x), range.1.max(x)));
        }
        // A small box is widened further, since that is free and may reach another mode.
        let volume = |bounds: &Bounds| bounds.widths(&study.conservation).iter().product::<f64>();
        loop {
            for species in 0..bounds.0.len() {
                // A count that stayed at 0 or 1 is most likely a gene's state.
                let least = if bounds.0[species].1 <= 1.0 { 1.0 } else { 8.0 };
                bounds.widen(species, true, 0.7, least);
                bounds.widen(species, false, 0.3, least);
            }
            if volume(&bounds) >= FREE_STATES {
                break;
            }
        }
        for (range, given) in bounds.0.iter_mut().zip(&self.request.bounds) {
            *range = given.unwrap_or(*range);
        }
        let inside = |state: &&[f64]| bounds.breach(state).is_none();
        let anchor = sample
            .states()
            .rev()
            .chain([&study.initial_state[..]])
            .find(inside)
            .unwrap_or(sample.state(0));
        Growth {
            anchor: anchor.to_vec(),
            bounds,
            fixed: self.request.bounds.iter().map(Option::is_some).collect(),
            conservation: study.conservation.clone(),
            allowance,
            targets,
        }
    }

    /// Finds the shadow function that the options ask for.
    pub fn fit(
        &mut self,
        study: &Study,
        graph: &mut Graph,
        budget: &mut Budget,
        goal: &Goal,
    ) -> Result<()> {
        study.watch.enter("fit");
        let halt = || study.watch.halted();
        match &study.options.shadow {
            _ if self.solver.is_some() || self.hopeless || halt() => {}
            Shadow::None => {}
            Shadow::Basis(basis) => {
                let pilot = (&mut self.pilot, budget);
                self.solver = Some(self.request.fit_basis(study, graph, pilot, basis)?);
            }
            Shadow::Truncation { .. } => {
                let growth = self.growth(study, 20.0 * SECOND, goal.functions);
                require!(
                    growth.bounds.breach(&growth.anchor).is_none(),
                    "the run never enters the truncation's bounds"
                );
                let truncated = Truncated::grow(graph, &study.network, &growth, &halt);
                match truncated {
                    Some(truncated) => self.adopt(truncated, true),
                    None if halt() => {}
                    None => return Err(Truncated::too_large()),
                }
            }
            Shadow::Auto if self.pilot.unsettled.is_some() => {}
            Shadow::Auto => {
                let (solver, remaining) =
                    Chooser::new(study, goal).choose(graph, &mut self.pilot, budget)?;
                self.solver = solver;
                if remaining > 2.0 * SECOND {
                    self.truncate(study, graph, 0.2 * remaining, goal.functions);
                }
            }
        }
        if halt() && self.distribution.is_none() {
            self.solver = None;
        }
        self.frozen = study.network.frozen(graph, self.pilot.sample.state(0));
        self.diagnose(study, graph);
        study.watch.enter("run");
        Ok(())
    }

    fn diagnose(&mut self, study: &Study, graph: &mut Graph) {
        let pilot = &self.pilot;
        if self.hopeless {
            return;
        }
        let extinction = absorption::possible(study, graph, &pilot.states()[0], &pilot.strays);
        if self.distribution.is_none() {
            if let Some(doubt) = &pilot.unsettled {
                self.doubts.extend((!study.watch.halted()).then(|| doubt.clone()));
                self.doubts.push(if study.watch.halted() {
                    Doubt::of_halt(&study.watch)
                } else {
                    Doubt::PilotGaveUp
                });
                self.hopeless = true;
            } else if let (None, Some(state)) =
                (&extinction, self.hidden_mode.as_ref().or(pilot.strays.first()))
            {
                self.doubts
                    .push(Doubt::UnvisitedMode { state: study.network.describe(state, &[]) });
            }
        }
        self.doubts.extend(extinction);
    }

    /// Sums up a finished run, with the doubts that the estimator has of its own.
    pub fn report(
        &self,
        study: &Study,
        graph: &mut Graph,
        run: &Run,
        mut doubts: Vec<Doubt>,
    ) -> Report {
        let mut notes = study.notes();
        if self.distribution.is_some() && (self.hidden_mode.is_some() || !self.pilot.is_settled()) {
            notes.push(UNMIXED_PATHS.into());
        }
        let absorbed = absorption::seen(study, graph, &run.states());
        doubts.splice(0..0, absorbed.into_iter().chain(self.doubts.iter().cloned()));
        Report {
            warnings: warnings(&doubts),
            notes,
            events: study.watch.events(),
            time: run.time(),
            burn_in: run.burn_in(),
            relaxation_time: run.relaxation * self.pilot.step_time,
            replicas: run.replicas,
            batches: run.batches()[0].rows().len(),
            kernel: run.kernel(),
            shadow: self.solver.as_ref().map_or("none".into(), |solver| solver.describe()),
        }
    }
}
