//! Whether a round looks stationary, and how well it has mixed.

use super::{PARTS, Survey};
use crate::error::quoted;
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::Problem;
use crate::expr::{Graph, Node};
use crate::shadow::{Linearisation, Sample};
use crate::stats::Profile;
use crate::stats::diagnostics::{Mixing, NEEDLESS_RETRY, drifts, has_usable_mean, mixing};

/// A round must also span this many of the times that diffusion shows, which averages can hide.
const FEWEST_RELAXATIONS: f64 = 5.0;
/// Paths that lag must have run for this many relaxation times, so as to forget their start.
const FORGETTING: f64 = 2.0;

impl Survey {
    /// If the paths `may_lag`, it is enough that nothing drifts, that everything has begun to mix,
    /// and that they do not disagree about an output.
    pub(super) fn judge(
        &mut self,
        problem: &Problem,
        graph: &mut Graph,
        snapshots: &Sample,
        may_lag: bool,
    ) {
        (self.unsettled, self.unmixed, self.relaxation, self.lags) = (None, 0.0, 1.0, false);
        self.misses_an_event = self.misses_an_event(problem, graph);
        let probes = problem.probes(graph);
        let profiles = self.examine(graph, &probes, snapshots);
        let outputs = &profiles[..problem.outputs.len()];
        let may_lag = may_lag && outputs.iter().all(|output| mixing(output) < Mixing::Stuck);
        if self.unsettled.is_some() && !(may_lag && self.is_mixing()) {
            return;
        }
        self.linearisation = self.linearised(problem, graph);
        let name = || "A slow combination of species".to_owned();
        let slow: Vec<_> =
            self.linearisation.slow_variables.iter().map(|&node| (name(), node)).collect();
        self.examine(graph, &slow, snapshots);
        self.relaxation = self.relaxation.max(self.linearisation.diffusion_time / self.step_time);
        if self.unsettled.is_none() && FEWEST_RELAXATIONS * self.relaxation > self.length as f64 {
            self.unsettled = Some(Doubt::Unmixed { name: name() });
        }
        if may_lag && self.is_mixing() && self.steps as f64 > FORGETTING * self.relaxation {
            self.lags = self.unsettled.take().is_some();
        }
        if self.unsettled.is_none()
            && let Some((species, shape)) = self.heaviest_tail(problem, graph)
        {
            self.tail_shape = shape;
            let degree = self.growth_of_outputs(problem, graph, species);
            let name = quoted(&problem.network.species[species]);
            self.unsettled = (!has_usable_mean(degree * shape)).then_some(Doubt::PowerLaw { name });
        }
    }

    pub(super) fn linearised(&self, problem: &Problem, graph: &mut Graph) -> Linearisation {
        let Problem { network, conservation, outputs, .. } = problem;
        Linearisation::new(graph, network, conservation, &self.sample, outputs)
    }

    /// Weighs the samples both by time and by firings, since a burst is brief in time but has many
    /// firings. Gives their profiles by time.
    fn examine(
        &mut self,
        graph: &Graph,
        probes: &[(String, Node)],
        snapshots: &Sample,
    ) -> Vec<Profile> {
        let nodes: Vec<Node> = probes.iter().map(|probe| probe.1).collect();
        let (mut drifting, mut profiles) = (None, Vec::new());
        for sample in [&self.sample, snapshots] {
            let (table, columns) = sample.table(graph, &nodes, PARTS);
            for ((name, _), column) in probes.iter().zip(columns) {
                let (profile, name) = (table.profile(column), || name.clone());
                self.relaxation =
                    self.relaxation.max(self.length as f64 / PARTS as f64 / profile.relaxations());
                if drifts(&table, column, NEEDLESS_RETRY / probes.len() as f64) {
                    drifting = drifting.or(Some(Doubt::Drifting { name: name() }));
                }
                if profile.unmixed > self.unmixed {
                    self.unsettled = Doubt::of_mixing(mixing(&profile), name());
                }
                self.unmixed = self.unmixed.max(profile.unmixed);
                profiles.push(profile);
            }
        }
        self.unsettled = drifting.or(self.unsettled.take());
        profiles.truncate(probes.len());
        profiles
    }
}
