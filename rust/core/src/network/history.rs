//! Whether a steady state is free of the time, and of what happened while time mattered.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Changes, Memory, Model, Network, Reduced};
use crate::error::{Result, quoted, require};
use crate::expr::{Graph, Node, Op};

pub const NO_ONE_STEADY_STATE: &str =
    "so there is no one steady state; use simulate for the time course";

/// Weights of species.
type Total = BTreeMap<usize, f64>;

/// What happens at one moment, and from then until the next.
#[derive(Clone, Debug, Default)]
pub struct Moment {
    /// The species that events assign, in terms of the state before.
    pub assigned: BTreeMap<usize, Node>,
    /// The species for which it matters which events fire, and in what order.
    pub exposed: BTreeSet<usize>,
    /// What decided that.
    pub decided_by: Vec<usize>,
    pub by_chance: bool,
    pub directions: Arc<[Changes]>,
}

#[derive(Clone, Debug)]
pub struct History {
    /// The model in which the time still matters.
    pub whole: Arc<Model>,
    /// The last moment.
    pub end: f64,
    pub moments: Vec<Moment>,
}

impl History {
    /// Whether a total has the same value on every path at the end. Going back in time, it must
    /// rest on totals that no reaction changes.
    fn determines(&self, graph: &Graph, total: Total) -> bool {
        let (mut totals, mut counts) = (vec![total], BTreeSet::new());
        for moment in self.moments.iter().rev() {
            for count in std::mem::take(&mut counts).into_iter().map(|i| Total::from([(i, 1.0)])) {
                if !totals.contains(&count) {
                    totals.push(count);
                }
            }
            for total in &mut totals {
                let change = |changes: &Changes| -> f64 {
                    changes.iter().filter_map(|&(i, by)| Some(total.get(&i)? * by as f64)).sum()
                };
                if moment.directions.iter().any(|changes| change(changes).abs() > 1e-9) {
                    return false;
                }
                if total.keys().any(|species| moment.exposed.contains(species)) {
                    if moment.by_chance {
                        return false;
                    }
                    counts.extend(&moment.decided_by);
                }
                let Some(before) = moment.undo(graph, total, &mut counts) else { return false };
                *total = before;
            }
            totals.retain(|total| !total.is_empty());
        }
        true
    }
}

impl Moment {
    /// The total before the events, less the terms that are not linear: the species in those are
    /// added to `counts`. None if it depends on chance.
    fn undo(&self, graph: &Graph, total: &Total, counts: &mut BTreeSet<usize>) -> Option<Total> {
        let (mut before, mut others) = (Total::new(), BTreeMap::<Node, f64>::new());
        for (&species, &weight) in total {
            let Some(&value) = self.assigned.get(&species) else {
                *before.entry(species).or_default() += weight;
                continue;
            };
            for (term, factor) in graph.linear_form(value) {
                *match graph.op(term) {
                    Op::Input(read) => before.entry(read).or_default(),
                    _ => others.entry(term).or_default(),
                } += weight * factor;
            }
        }
        before.retain(|_, weight| *weight != 0.0);
        let others: Vec<Node> = others.into_iter().filter(|t| t.1 != 0.0).map(|t| t.0).collect();
        counts.extend(graph.inputs_of(&others));
        graph.draws_in(&others).is_empty().then_some(before)
    }
}

impl Reduced<'_> {
    /// Fails, with the reason, unless `network` and `outputs` are those of one steady state.
    pub fn check_lasting(
        &self,
        graph: &mut Graph,
        network: &Network,
        outputs: &[Node],
    ) -> Result<()> {
        const ADVICE: &str = NO_ONE_STEADY_STATE;
        outputs.iter().try_for_each(|&output| graph.refuse_draws(output))?;
        if graph.has_time() {
            require!(!graph.reads_time(outputs), "an output reads the time, {ADVICE}");
            let reactions = network.reactions.iter();
            let reactions =
                reactions.map(|r| ("reaction", &r.name, [r.bursts.nodes(), vec![r.law]].concat()));
            let events = network.events.iter().map(|e| ("event", &e.name, e.nodes()));
            for (kind, name, nodes) in reactions.chain(events) {
                let name = quoted(name);
                require!(
                    !graph.reads_time(&nodes),
                    "{kind} {name} never stops depending on time, {ADVICE}"
                );
            }
        }
        if let Some(&real) = network.reals.first() {
            return Err(crate::Error::Model(format!(
                "a steady state needs a state of whole counts, but events may give {} any value; \
                 make it a species that is given whole numbers, or give it fixed values only",
                quoted(&network.species[real])
            )));
        }
        let Some(history) = &self.model.history else { return Ok(()) };
        let state = self.initial_state();
        let memory = Memory::new(graph, network, state.clone());
        let kept = memory.kept(graph, &state).into_iter().map(|species| vec![(species, 1.0)]);
        for total in memory.totals.iter().cloned().chain(kept) {
            let name = quoted(&network.species[total[0].0]);
            let total = total.into_iter().map(|(species, weight)| (self.species[species], weight));
            require!(
                history.determines(graph, total.collect()),
                "the amount of {name} that lasts depends on chance up to time {}, {ADVICE}, or \
                 start the model as it is from then on",
                self.model.last_moment()
            );
        }
        Ok(())
    }

    /// What the user should know of a steady state that leaves the time out.
    pub fn note_on_time(&self) -> Option<String> {
        self.model.past().filter(|past| past.1 > 1e-300)?;
        let end = self.model.last_moment();
        Some(format!(
            "Nothing depends on time after {end}, and this is the steady state from then on."
        ))
    }
}

impl Model {
    /// For a lasting model, the one that it was made from and the last moment, if that is after 0.
    pub(crate) fn past(&self) -> Option<(&Self, f64)> {
        let history = self.history.as_ref().filter(|history| history.end > 0.0)?;
        Some((&history.whole, history.end))
    }

    /// That moment for messages. A comparison may change a little after the time that it names.
    pub(crate) fn last_moment(&self) -> f64 {
        let end = self.past().map(|past| past.1).filter(|end| end.is_normal()).unwrap_or(0.0);
        format!("{end:.7e}").parse().unwrap_or(end)
    }
}
