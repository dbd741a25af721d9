//! What the pilot does to learn of states that its replicas have not visited.

use super::Pilot;
use crate::estimate::cost::MOMENT;
use crate::estimate::problem::{Budget, Problem};
use crate::estimate::survey::parts::{Closure, Part};
use crate::estimate::survey::probes::PROBES;
use crate::estimate::survey::scouts::{Scouts, hidden_switch};
use crate::estimate::survey::starts::Attractors;
use crate::estimate::survey::{Coverage, Outlook, PARTS};
use crate::expr::Graph;

impl Pilot {
    /// Whether the rate equations have other attractors. Only a pilot that settles can say whether
    /// those matter.
    pub fn knows_other_modes(&self) -> bool {
        self.attractors.as_ref().is_some_and(Attractors::are_several)
    }

    /// The states in which scouts stayed for long, in this round or an earlier one.
    pub fn stays(&self) -> impl Iterator<Item = Vec<f64>> {
        self.scouts.iter().flat_map(|scouts| &scouts.stays).map(|stay| stay.state.clone())
    }

    /// Other states that may be in modes which the paths have not visited.
    pub fn leads(&self, problem: &Problem, graph: &Graph) -> Vec<Vec<f64>> {
        let attractors = self.attractors.iter().filter(|found| found.are_several());
        let mut leads: Vec<_> = attractors.flat_map(|found| found.whole(problem, graph)).collect();
        leads.extend(self.survey.strays.iter().cloned());
        leads
    }

    /// Solves the closed parts within an `allowance`, and looks for other attractors of the rest.
    /// It does so only once. Says whether there is a closed part.
    pub fn look_around(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        allowance: f64,
    ) -> bool {
        if self.attractors.is_none() && problem.closed.is_none() {
            let parts =
                Part::find(problem, graph, &self.survey, (Closure::Closed, allowance), budget);
            for part in &parts {
                problem.watch.log(format!(
                    "No other species steers {}, so a truncation gives that part's distribution.",
                    part.name()
                ));
            }
            self.survey.parts = parts;
            self.attractors = Some(Attractors::find(problem, &self.survey.parts_species(), budget));
        }
        !self.survey.parts.is_empty()
    }

    /// The regions that a run is likely to miss, in each part's distribution, where scouts stayed,
    /// and around each of several fixed points.
    pub fn outlook(
        &self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
        coverage: &Coverage,
    ) -> Outlook {
        let (survey, mut outlook) = (&self.survey, Outlook::default());
        let allowance = (Closure::Open, self.spent.max(MOMENT) / PARTS as f64);
        let open = Part::find(problem, graph, survey, allowance, budget);
        for part in survey.parts.iter().chain(&open) {
            outlook.add_part(problem, graph, (self, part), coverage, budget);
        }
        let stays = self.scouts.iter().flat_map(|scouts| &scouts.stays);
        stays.for_each(|stay| outlook.add_stay(survey, stay));
        if let Some(attractors) =
            self.attractors.as_ref().filter(|found| found.has_several_points())
        {
            outlook.add_modes(
                problem,
                self,
                &attractors.whole_points(problem, graph, PROBES),
                budget,
            );
        }
        outlook
    }

    /// Whether scouts find a slow switch that has not flipped in any replica of an unsettled round.
    pub fn finds_hidden_switch(
        &self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
    ) -> bool {
        hidden_switch(problem, graph, &self.engine, &self.survey, budget)
    }

    /// Looks for modes that a settled round has missed.
    pub(super) fn find_strays(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        budget: &mut Budget,
    ) {
        self.look_around(problem, graph, budget, MOMENT);
        let survey = &mut self.survey;
        let scouts = self.scouts.get_or_insert_with(|| {
            let leads: Vec<&[f64]> = self.attractors.iter().flat_map(Attractors::all).collect();
            Scouts::send(problem, graph, &self.engine, (survey, &leads), budget)
        });
        let hidden = survey.parts.iter().filter_map(|part| part.hidden_mode(survey));
        let hidden: Vec<Vec<f64>> = hidden.collect();
        survey.strays = [hidden, scouts.strays(problem, graph, survey, budget)].concat();
    }
}
