//! The model from the last moment at which time matters. It is the one with a steady state.
//!
//! Its initial state is what the events up to then make of the first one, with no reaction fired.
//! That has the right conserved totals wherever they do not depend on chance, as
//! [`History`] checks, and keeps them expressions of the parameters. Runs start from the states that
//! whole paths reach, which the simulator finds.

use std::sync::Arc;

use super::events::cascade;
use super::extinction::{holding, is_off};
use super::history::{History, Moment};
use super::moves::{Judge, Sketch};
use super::{Agenda, Changes, Event, Model, Network};
use crate::expr::{Binary, Graph, Node};
use crate::{Error, Result};

const LONGEST_CASCADE: usize = 1000;

/// Decides by one state, and notes what its decisions rest on.
struct Witness<'a> {
    state: &'a [f64],
    /// Whether each count is the same on every path.
    known: &'a [bool],
    values: &'a [f64],
    moment: Moment,
}

impl Judge for Witness<'_> {
    fn holds(&mut self, graph: &mut Graph, condition: Node) -> bool {
        let holds = self.value(graph, condition) != 0.0;
        // What a random count sets off, such as a latch, is left to the paths.
        let is_doubtful = holds && graph.inputs_of(&[condition]).iter().any(|&i| !self.known[i]);
        self.moment.by_chance |= is_doubtful;
        holds && !is_doubtful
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
    /// `halt` says whether the call has been stopped, or is out of time.
    pub(crate) fn lasting(&self, halt: &dyn Fn() -> bool) -> Result<&Self> {
        if self.history.is_some() || self.network.events.is_empty() && !self.graph.has_time() {
            return Ok(self);
        }
        if let Some(lasting) = self.lasting.get() {
            return Ok(lasting);
        }
        let lasting = Arc::new(self.clone().outlast_time(Arc::new(self.clone()), halt)?);
        Ok(self.lasting.get_or_init(|| lasting))
    }

    fn outlast_time(mut self, whole: Arc<Self>, halt: &dyn Fn() -> bool) -> Result<Self> {
        let halted = || {
            Error::Simulation(
                "the call ended before it had read the timed events; raise timeout".into(),
            )
        };
        let given = (&whole.named_nodes()[..], &whole.values[..]);
        let agenda =
            Agenda::new(&mut self.graph, &whole.network, given, halt).ok_or_else(halted)?;
        let scheduled = self.scheduled(&agenda);
        self.round_initial_amounts();
        let flags = agenda.standing.events.iter().map(|event| event.manner.at_start);
        let mut held: Vec<Node> =
            flags.map(|at_start| if at_start { Node::ZERO } else { Node::ONE }).collect();
        let (mut moments, mut epoch) = (Vec::new(), Network::default());
        // Whether a species has the same count on every path so far.
        let mut known = vec![true; scheduled.len()];
        let (mut last_known, mut directions) = (None, Arc::default());
        for appointment in &agenda.moments {
            if halt() {
                return Err(halted());
            }
            let time = appointment.time;
            if appointment.starts_epoch {
                (epoch, last_known) = (agenda.epoch(&mut self.graph, time), None);
            }
            let (mut events, mut before) = (Vec::new(), Vec::new());
            let at_time =
                |graph: &mut Graph, nodes: &[Node]| graph.with_time(nodes, |g| g.constant(time));
            for (event, place) in agenda.events_at(appointment) {
                let is_due = time > 0.0 || event.manner.at_start;
                before.push(place.map_or(if is_due { Node::ZERO } else { Node::ONE }, |i| held[i]));
                events.push(match place {
                    Some(place) => epoch.events[place].clone(),
                    None if self.graph.inputs_of(&[event.trigger]).is_empty() => {
                        Event { trigger: Node::ONE, ..event.clone() }
                    }
                    None => event.clone(),
                });
            }
            held = at_time(&mut self.graph, &epoch.triggers());
            let instant =
                epoch.with_events_only(events).rewritten(|nodes| at_time(&mut self.graph, nodes));
            let mut moment = self.pass_moment(&instant, before, &mut known, &scheduled)?;
            let counts = known.iter().zip(&self.initial_state);
            let counts =
                Some(counts.map(|(known, &count)| known.then_some(count)).collect::<Vec<_>>());
            if last_known != counts {
                (last_known, directions) = (counts, self.pass_epoch(&epoch, &mut known).into());
            }
            moment.directions = Arc::clone(&directions);
            moments.push(moment);
        }
        // The network has the reactions from the last moment on.
        moments.last_mut().into_iter().for_each(|moment| moment.directions = Arc::default());
        let (end, amounts) = (agenda.moments[moments.len() - 1].time, self.initial_amounts.clone());
        self.network = agenda.standing.clone();
        self.rewrite(|graph, nodes| {
            let nodes = agenda.table.fixed_at(graph, nodes, end);
            graph.substitute(&nodes, |_, species| scheduled[species].then(|| amounts[species]))
        });
        self.network.events.retain(|event| !self.graph.is_fixed(&[event.trigger]));
        // A species that is doubled and halved may well stay whole. If not, the run says so.
        let is_count = |i: usize| {
            whole.is_species(&whole.network.species[i]) && self.initial_state[i].fract() == 0.0
        };
        self.network.reals.retain(|&variable| !is_count(variable));
        self.history = Some(History { whole: Arc::clone(&whole), end, moments });
        Ok(self)
    }

    /// Makes each amount an expression of the count that paths start from.
    fn round_initial_amounts(&mut self) {
        let values = self.graph.evaluate(&self.initial_amounts, &[], &self.values);
        for (species, value) in values.into_iter().enumerate() {
            if value != self.initial_state[species] {
                self.initial_amounts[species] = self.graph.rounded(self.initial_amounts[species]);
            }
        }
    }

    /// Fires the events of one moment on the initial state.
    fn pass_moment(
        &mut self,
        instant: &Network,
        held: Vec<Node>,
        known: &mut [bool],
        scheduled: &[bool],
    ) -> Result<Moment> {
        let (graph, values) = (&mut self.graph, &self.values[..]);
        let mut witness =
            Witness { state: &self.initial_state, known, values, moment: Moment::default() };
        let mut sketch = Sketch::new(instant, graph, &mut witness, held);
        cascade(&instant.events, &mut sketch, LONGEST_CASCADE + instant.events.len())?;
        let (species, assigned): (Vec<usize>, Vec<Node>) = sketch.state.into_iter().unzip();
        let mut moment = witness.moment;
        // The events that are due set what they set, unless others can come in between.
        let has_turns = (instant.events.iter())
            .any(|event| event.priority.is_some() || !event.manner.values_from_trigger);
        let open = instant.events.iter().filter(|event| has_turns || event.trigger != Node::ONE);
        moment.exposed = open.flat_map(|event| event.assignments.species()).collect();
        // A size that follows a schedule is a number by now, so a dose in it can be a whole count.
        let state = &self.initial_state;
        let bound = graph.substitute(&assigned, |g, i| scheduled[i].then(|| g.constant(state[i])));
        let bound = graph.with_values(&bound, values);
        let bound = graph.without_needless_rounding(&bound, &instant.reals);
        moment.assigned = species.iter().copied().zip(bound).collect();

        let typical = graph.with_typical_draws(&assigned);
        let counts = graph.evaluate(&typical, &self.initial_state, values);
        let amounts = graph.substitute(&typical, |_, i| Some(self.initial_amounts[i]));
        for (index, &species) in species.iter().enumerate() {
            let (mut amount, count) = (amounts[index], counts[index]);
            let overwrites = !graph.inputs_of(&[typical[index]]).contains(&species);
            if overwrites && known[species] && !scheduled[species] {
                // From another count, reactions might have fired by now. So a parameter that sets
                // the old count must not pass for one that has no effect.
                let (old, was) = (self.initial_amounts[species], self.initial_state[species]);
                let is_as_given = graph.with_constant(Binary::Equal, old, was);
                let unknown = graph.constant(f64::NAN);
                amount = graph.select(is_as_given, amount, unknown);
            }
            // The reactions that are left out may be what makes the assignment valid.
            let is_valid = count.is_finite() && (count >= 0.0 || instant.reals.contains(&species));
            moment.by_chance |= !is_valid;
            moment.exposed.extend((!is_valid).then_some(species));
            (self.initial_amounts[species], self.initial_state[species]) =
                if is_valid { (amount, count) } else { (Node::ZERO, 0.0) };
        }

        let was_known = known.to_vec();
        let all_known = |read: &[usize]| read.iter().all(|&species| was_known[species]);
        for (&species, &value) in &moment.assigned {
            known[species] =
                all_known(&graph.inputs_of(&[value])) && graph.draws_in(&[value]).is_empty();
        }
        if moment.by_chance || !all_known(&moment.decided_by) {
            moment.exposed.iter().for_each(|&species| known[species] = scheduled[species]);
        }
        Ok(moment)
    }

    /// The changes that can happen in an epoch. The species that they touch are no longer known.
    fn pass_epoch(&mut self, epoch: &Network, known: &mut [bool]) -> Vec<Changes> {
        let (graph, state) = (&mut self.graph, &self.initial_state);
        let mut epoch = epoch.clone().rewritten(|nodes| graph.with_values(nodes, &self.values));
        let frozen = epoch.frozen_among(graph, known.to_vec(), state);
        known.fill(false);
        frozen.into_iter().for_each(|species| known[species] = true);
        epoch.reactions.retain(|reaction| !is_off(graph, reaction.law, known, state));
        let epoch = epoch.rewritten(|nodes| holding(graph, nodes, known, state));
        epoch.active(graph).directions().cloned().collect()
    }

    /// For each species, whether it follows a schedule that neither chance nor reactions affect.
    fn scheduled(&self, agenda: &Agenda) -> Vec<bool> {
        let (graph, network) = (&self.graph, &self.network);
        let mut scheduled = vec![true; network.species.len()];
        for reaction in &network.reactions {
            let changed = reaction.changes.iter().map(|change| change.0);
            changed.chain(reaction.bursts.species()).for_each(|i| scheduled[i] = false);
        }
        let mut sources: Vec<(usize, Vec<usize>)> = Vec::new();
        for (index, event) in network.events.iter().enumerate() {
            let is_timed = event.priority.is_none()
                && agenda.is_timed(index)
                && graph.inputs_of(&[event.trigger]).is_empty();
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
