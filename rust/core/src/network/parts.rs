//! A network cut into parts, each of which runs alone while the other species are held.

use super::{Event, Network, Reaction};
use crate::expr::Graph;
use crate::matrix::reached;

impl Network {
    /// The smallest groups of species that no firing or event changes apart. A group also holds the
    /// species that its bursts and events read.
    pub fn groups(&self, graph: &Graph) -> Vec<Vec<usize>> {
        let of_reactions = self.reactions.iter().map(|reaction| {
            reaction.species().chain(graph.inputs_of(&reaction.bursts.nodes())).collect()
        });
        let of_events = self.events.iter().map(|event| {
            event.assignments.species().chain(graph.inputs_of(&event.nodes())).collect()
        });
        let mut neighbours = vec![Vec::new(); self.species.len()];
        for tied in of_reactions.chain(of_events).collect::<Vec<Vec<usize>>>() {
            for pair in tied.windows(2) {
                neighbours[pair[0]].push(pair[1]);
                neighbours[pair[1]].push(pair[0]);
            }
        }
        let (mut groups, mut placed) = (Vec::new(), vec![false; neighbours.len()]);
        while let Some(first) = placed.iter().position(|&placed| !placed) {
            let members = reached(placed.len(), vec![first], |i| neighbours[i].iter().copied());
            let group: Vec<usize> = (0..members.len()).filter(|&i| members[i]).collect();
            group.iter().for_each(|&species| placed[species] = true);
            groups.push(group);
        }
        groups
    }

    /// The network of whole groups of species, in order. The others are `held` at those counts.
    pub fn part(&self, graph: &mut Graph, species: &[usize], held: &[f64]) -> Self {
        let place = |index: usize| species.binary_search(&index).ok();
        let reactions = self.reactions.iter().filter(|r| r.changes_any(species)).map(|reaction| {
            let changes = reaction.changes.iter().filter_map(|&(i, by)| Some((place(i)?, by)));
            let bursts = reaction.bursts.relocated(place);
            Reaction { changes: changes.collect(), bursts, ..reaction.clone() }
        });
        let events = self.events.iter();
        let events =
            events.map(|e| Event { assignments: e.assignments.relocated(place), ..e.clone() });
        let part = Self {
            species: species.iter().map(|&index| self.species[index].clone()).collect(),
            reactions: reactions.collect(),
            events: events.filter(|event| !event.assignments.is_empty()).collect(),
            reals: self.reals.iter().copied().filter_map(place).collect(),
            first_tally: species.len(),
            sides: Vec::new(),
        };
        part.rewritten(|nodes| {
            graph.substitute(nodes, |graph, index| match place(index) {
                Some(place) => Some(graph.input(place)),
                None => Some(graph.constant(held[index])),
            })
        })
    }
}

impl Reaction {
    /// The species that a firing can change.
    pub fn species(&self) -> impl Iterator<Item = usize> {
        self.changes.iter().map(|change| change.0).chain(self.bursts.species())
    }

    pub fn changes_any(&self, species: &[usize]) -> bool {
        self.species().any(|index| species.contains(&index))
    }
}
