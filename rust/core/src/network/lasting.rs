//! The model from the last moment at which time matters. It is the one with a steady state.
//!
//! Its initial state is what the events up to then make of the first one, with no reaction fired.
//! That has the right conserved totals wherever they do not depend on chance, as
//! [`History`] checks, and keeps them expressions of the parameters.

use std::sync::Arc;

use super::events::cascade;
use super::history::{History, Moment};
use super::moves::{Judge, Sketch};
use super::{Model, Network};
use crate::Result;
use crate::expr::{Graph, Node, Timetable};

const LONGEST_CASCADE: usize = 1000;

/// Decides by one state, and notes what its decisions rest on.
struct Witness<'a> {
    state: &'a [f64],
    values: &'a [f64],
    moment: Moment,
}

impl Judge for Witness<'_> {
    fn holds(&mut self, graph: &mut Graph, condition: Node) -> bool {
        self.value(graph, condition) != 0.0
    }

    fn value(&mut self, graph: &mut Graph, node: Node) -> f64 {
        self.moment.decided_by.extend(graph.inputs_of(&[node]));
        let typical = graph.with_typical_draws(&[node]);
        self.moment.by_chance |= typical != [node];
        graph.evaluate(&typical, self.state, self.values)[0]
    }

    fn pick(&mut self, _: usize) -> usize {
        self.moment.by_chance = true;
        0
    }
}

impl Model {
    pub(crate) fn lasting(&self) -> Result<&Self> {
        if self.history.is_some() || self.network.events.is_empty() && !self.graph.has_time() {
            return Ok(self);
        }
        let lasting = self.lasting.get_or_init(|| self.clone().outlast_time().map(Arc::new));
        lasting.as_deref().map_err(Clone::clone)
    }

    fn outlast_time(mut self) -> Result<Self> {
        let nodes = self.all_nodes();
        let table = Timetable::new(&mut self.graph, &nodes, &self.values);
        let end = table.moments[table.moments.len() - 1];
        let scheduled = self.scheduled(&table);
        let flags = self.network.events.iter().map(|event| event.manner.at_start);
        let mut held: Vec<Node> =
            flags.map(|at_start| if at_start { Node::ZERO } else { Node::ONE }).collect();
        let mut moments = Vec::new();
        for &time in &table.moments {
            let graph = &mut self.graph;
            let epoch = self.network.clone().rewritten(|nodes| table.fixed_at(graph, nodes, time));
            let instant =
                epoch.clone().rewritten(|nodes| graph.with_time(nodes, |g| g.constant(time)));
            let mut moment =
                self.pass_moment(&instant, std::mem::replace(&mut held, instant.triggers()))?;
            if time < end {
                let (graph, amounts) = (&mut self.graph, &self.initial_amounts);
                let epoch = epoch.rewritten(|nodes| {
                    let nodes = graph.substitute(nodes, |_, i| scheduled[i].then(|| amounts[i]));
                    graph.with_values(&nodes, &self.values)
                });
                moment.directions = epoch.active(graph).directions().cloned().collect();
            }
            moments.push(moment);
        }
        let amounts = self.initial_amounts.clone();
        self.rewrite(|graph, nodes| {
            let nodes = table.fixed_at(graph, nodes, end);
            graph.substitute(&nodes, |_, species| scheduled[species].then(|| amounts[species]))
        });
        let assigned = self.network.events.iter().flat_map(|event| event.assignments.species());
        self.history = Some(History { end, moments, assigned: assigned.collect() });
        self.network.events.retain(|event| !self.graph.is_fixed(&[event.trigger]));
        Ok(self)
    }

    /// Fires the events of one moment on the initial state.
    fn pass_moment(&mut self, instant: &Network, held: Vec<Node>) -> Result<Moment> {
        let (graph, values) = (&mut self.graph, &self.values[..]);
        let mut witness = Witness { state: &self.initial_state, values, moment: Moment::default() };
        let mut sketch = Sketch::new(instant, graph, &mut witness, held);
        cascade(&instant.events, &mut sketch, LONGEST_CASCADE)?;
        let (species, assigned): (Vec<usize>, Vec<Node>) = sketch.state.into_iter().unzip();
        let mut moment = witness.moment;
        moment.assigned =
            species.iter().copied().zip(graph.with_values(&assigned, values)).collect();

        let typical = graph.with_typical_draws(&assigned);
        let amounts = graph.substitute(&typical, |graph, i| {
            let amount = self.initial_amounts[i];
            let was_rounded = graph.evaluate(&[amount], &[], values)[0] != self.initial_state[i];
            Some(if was_rounded { graph.rounded(amount) } else { amount })
        });
        for (species, amount) in species.into_iter().zip(amounts) {
            let value = graph.evaluate(&[amount], &[], values)[0];
            // The reactions that are left out may be what makes the assignment valid.
            let is_valid = value.is_finite() && (value >= 0.0 || instant.reals.contains(&species));
            moment.by_chance |= !is_valid;
            (self.initial_amounts[species], self.initial_state[species]) =
                if is_valid { (amount, value) } else { (Node::ZERO, 0.0) };
        }
        Ok(moment)
    }

    /// For each species, whether it follows a schedule that neither chance nor reactions affect.
    fn scheduled(&mut self, table: &Timetable) -> Vec<bool> {
        let (graph, network) = (&mut self.graph, &self.network);
        let mut scheduled = vec![true; network.species.len()];
        for reaction in &network.reactions {
            let changed = reaction.changes.iter().map(|change| change.0);
            changed.chain(reaction.bursts.species()).for_each(|i| scheduled[i] = false);
        }
        let mut sources: Vec<(usize, Vec<usize>)> = Vec::new();
        for event in &network.events {
            let is_timed = event.priority.is_none()
                && table.moments.iter().all(|&time| {
                    let trigger = table.fixed_at(graph, &[event.trigger], time);
                    graph.is_fixed(&trigger)
                });
            for &(species, value) in &event.assignments.values {
                scheduled[species] &= is_timed && graph.draws_in(&[value]).is_empty();
                sources.push((species, graph.inputs_of(&[value])));
            }
        }
        while let Some((species, _)) =
            sources.iter().find(|(to, read)| scheduled[*to] && read.iter().any(|&i| !scheduled[i]))
        {
            scheduled[*species] = false;
        }
        // Without an event, a species that nothing changes keeps its place in the state.
        (0..scheduled.len()).map(|i| scheduled[i] && sources.iter().any(|s| s.0 == i)).collect()
    }
}

impl Network {
    /// Without the reactions and the events that can never fire.
    pub(super) fn active(mut self, graph: &mut Graph) -> Self {
        self.reactions.retain(|reaction| graph.factor(reaction.law).scale != 0.0);
        self.events.retain(|event| graph.value(event.trigger).is_none());
        self
    }
}
