//! Which groups of species must be solved together, since one steers another.

use std::collections::{BTreeMap, BTreeSet};

use crate::estimate::survey::Survey;
use crate::expr::{Graph, LANES, Node, Tape};
use crate::matrix::reached;
use crate::network::{Network, Reaction};

/// A species is taken not to affect a rate that it changes by less than this share, even at 0 or at
/// this many times its highest count.
const NO_SAY: f64 = 1e-3;
const FAR_ABOVE: f64 = 10.0;
/// A group that fires this many times as often as another can be held at its mean for that one.
const FAR_BUSIER: f64 = 10.0;

/// How much a part may leave out.
#[derive(Clone, Copy, PartialEq)]
pub enum Closure {
    /// Nothing that affects its rates. Its own stationary distribution is then its true one.
    Closed,
    /// Also the groups that are far busier. Its own distribution is then only a guess.
    Open,
}

/// The species of each part that is not the whole network, with the largest parts first.
pub fn candidates(
    graph: &mut Graph,
    network: &Network,
    survey: &Survey,
    closure: Closure,
) -> Vec<Vec<usize>> {
    let groups = network.groups(graph);
    if groups.len() == 1 {
        return Vec::new();
    }
    let mut group_of = vec![0; network.species.len()];
    for (group, members) in groups.iter().enumerate() {
        members.iter().for_each(|&species| group_of[species] = group);
    }
    let owner = |reaction: &Reaction| reaction.species().next().map(|species| group_of[species]);
    let mut firings = vec![0.0; groups.len()];
    let rates = survey.glance().profiles(graph, &network.laws());
    let mut moves: BTreeMap<_, Node> = BTreeMap::new();
    for (reaction, rate) in network.reactions.iter().zip(rates) {
        let Some(group) = owner(reaction) else { continue };
        firings[group] += rate.mean;
        let total = moves.entry((group, &reaction.changes)).or_insert(Node::ZERO);
        *total = graph.add(*total, reaction.law);
    }
    let mut steered_by = vec![BTreeSet::new(); groups.len()];
    for ((group, _), rate) in moves {
        for species in graph.inputs_of(&[rate]) {
            let other = group_of[species];
            let is_known = other == group || steered_by[group].contains(&other);
            if !is_known && has_a_say(graph, survey, rate, species) {
                steered_by[group].insert(other);
            }
        }
    }
    let parts = (0..groups.len()).filter_map(|seed| {
        let joins = |other: &usize| {
            closure == Closure::Closed || firings[*other] <= FAR_BUSIER * firings[seed]
        };
        let members = reached(groups.len(), vec![seed], |group| {
            steered_by[group].iter().copied().filter(joins)
        });
        let species: Vec<usize> = (0..group_of.len()).filter(|&i| members[group_of[i]]).collect();
        members.contains(&false).then_some(species)
    });
    let mut parts: Vec<Vec<usize>> = parts.collect::<BTreeSet<_>>().into_iter().collect();
    parts.sort_by_key(|species| std::cmp::Reverse(species.len()));
    parts
}

fn has_a_say(graph: &mut Graph, survey: &Survey, rate: Node, species: usize) -> bool {
    let mut rates = vec![rate];
    for count in [0.0, FAR_ABOVE * (survey.ranges[species].1 + 1.0)] {
        rates.extend(graph.substitute(&[rate], |g, i| (i == species).then(|| g.constant(count))));
    }
    // A count that stayed at 0 would hide what the other factors of a rate do.
    let seen = survey.sample.thinned(LANES);
    let raised: Vec<f64> = seen.states().flatten().map(|count| count + 2.0).collect();
    let states = seen.states().chain(raised.chunks_exact(survey.ranges.len()));
    let (mut size, mut change) = (0.0, 0.0);
    Tape::new(graph, survey.ranges.len(), &rates).for_each(states, |_, values| {
        size += values[0].abs();
        change += (values[1] - values[0]).abs() + (values[2] - values[0]).abs();
    });
    change.is_nan() || change > NO_SAY * size
}
