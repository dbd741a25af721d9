//! Whether a round looks stationary, and how well it has mixed.

use super::{PARTS, Survey};
use crate::error::quoted;
use crate::estimate::doubt::Doubt;
use crate::estimate::problem::Problem;
use crate::expr::{Graph, Node};
use crate::shadow::{Linearisation, Sample};
use crate::stats::diagnostics::{NEEDLESS_RETRY, drifts, has_usable_mean, mixing};

/// A round must also span this many of the times that diffusion shows, which averages can hide.
const FEWEST_RELAXATIONS: f64 = 5.0;

impl Survey {
    pub(super) fn judge(&mut self, problem: &Problem, graph: &mut Graph, snapshots: &Sample) {
        (self.unsettled, self.unmixed, self.relaxation) = (None, 0.0, 1.0);
        let probes = problem.probes(graph);
        self.examine(graph, &probes, snapshots);
        if self.unsettled.is_some() {
            return;
        }
        self.linearisation = Linearisation::new(
            graph,
            &problem.network,
            &problem.conservation,
            &self.sample,
            &problem.outputs,
        );
        let name = || "A slow combination of species".to_owned();
        let slow: Vec<_> =
            self.linearisation.slow_variables.iter().map(|&node| (name(), node)).collect();
        self.examine(graph, &slow, snapshots);
        self.relaxation = self.relaxation.max(self.linearisation.diffusion_time / self.step_time);
        if self.unsettled.is_none() && FEWEST_RELAXATIONS * self.relaxation > self.length as f64 {
            self.unsettled = Some(Doubt::Unmixed { name: name() });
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

    /// Looks at the probes by time, and by event: a burst is brief by the one and long by the
    /// other.
    fn examine(&mut self, graph: &Graph, probes: &[(String, Node)], snapshots: &Sample) {
        let nodes: Vec<Node> = probes.iter().map(|probe| probe.1).collect();
        let mut drifting = None;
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
            }
        }
        self.unsettled = drifting.or(self.unsettled.take());
    }
}
