//! The part of a network in which moments close, with the proof that they are finite.
//!
//! Species that influence each other form a block. A block closes if the laws that change it are
//! affine in its own species, with constant slopes, and that linear system is stable within its
//! totals. What lies upstream may enter in any way. The matrix of any higher moments is then block
//! triangular, with sums of those eigenvalues on its diagonal, so it is stable too. A burst whose
//! size reads only what is upstream adds to that matrix below the diagonal alone.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::polynomial::Polynomial;
use crate::expr::{Family, Graph, Node, Op};
use crate::matrix::{Decay, Sparse, components};
use crate::network::{Conservation, Effect, Network, Reaction};

pub struct ClosedPart {
    /// By species. Everything downstream of a closed species is closed.
    pub closed: Vec<bool>,
    /// The closed species that totals fix, as polynomials in the others.
    pub dependent: FxHashMap<Node, Polynomial>,
    /// The largest ratio of a block's fastest rate to its slowest.
    pub stiffness: f64,
}

impl ClosedPart {
    /// The largest part in whose species the laws and `wanted` are polynomials.
    pub fn find(graph: &mut Graph, whole: &Network, start: &[f64], wanted: &[Node]) -> Self {
        let (plain, mut open) = with_mean_bursts(graph, whole);
        let network = &*plain;
        let (laws, species) = (network.laws(), network.species.len());
        let (mut edges, mut changers) = (vec![Vec::new(); species], vec![Vec::new(); species]);
        for (index, Reaction { changes, law, .. }) in network.reactions.iter().enumerate() {
            changes.iter().for_each(|change| changers[change.0].push(index));
            for read in graph.inputs_of(&[*law]) {
                edges[read].extend(changes.iter().map(|change| change.0));
            }
        }
        let expanded = Polynomial::of(graph, &[&laws[..], wanted].concat(), &FxHashMap::default());
        let variables = expanded.iter().flat_map(|polynomial| polynomial.0.keys().flatten());
        let opaque: Vec<Node> =
            variables.copied().filter(|&node| !matches!(graph.op(node), Op::Input(_))).collect();
        open.extend(graph.inputs_of(&opaque));

        let mut part =
            Self { closed: vec![true; species], dependent: FxHashMap::default(), stiffness: 1.0 };
        let mut dependents = Vec::new();
        for members in components(&edges) {
            let mut reactions: Vec<usize> =
                members.iter().flat_map(|&i| changers[i].clone()).collect();
            reactions.sort_unstable();
            reactions.dedup();
            let block = Block { network, start, members: &members, reactions: &reactions };
            match block.solve(graph, &expanded, &changers) {
                Some((stiffness, dependent)) => {
                    part.stiffness = part.stiffness.max(stiffness);
                    dependents.extend(dependent);
                }
                None => open.extend(members),
            }
        }
        whole.upstream(graph, open).into_iter().for_each(|index| part.closed[index] = false);
        dependents.retain(|dependent| part.closed[dependent.0]);
        part.dependent.extend(dependents.into_iter().map(|(index, sum)| (graph.input(index), sum)));
        part
    }
}

/// The network with a reaction for the mean of each burst, and the species that bursts and events
/// keep from closing: those that they read, and those that they may take anywhere.
fn with_mean_bursts<'a>(graph: &mut Graph, network: &'a Network) -> (Cow<'a, Network>, Vec<usize>) {
    let (mut plain, mut open) = (Cow::Borrowed(network), graph.inputs_of(&network.jump_nodes()));
    let mut flows = Vec::new();
    for Reaction { bursts, law, .. } in &network.reactions {
        for &(species, size) in &bursts.values {
            let mean = graph.mean_over_draws(size).filter(|_| is_always_a_count(graph, size));
            flows.push((species, mean.map(|mean| graph.mul(mean, *law))));
        }
    }
    flows.extend(network.events.iter().flat_map(|e| e.assignments.species()).map(|i| (i, None)));
    for (species, flow) in flows {
        open.extend(flow.is_none().then_some(species));
        // Two at a time, since a burst can pass a limit at which single steps would stop.
        let (changes, law) = (vec![(species, 2)], graph.scale(0.5, flow.unwrap_or(Node::ONE)));
        let stand_in = Reaction { name: String::new(), changes, bursts: Effect::default(), law };
        plain.to_mut().reactions.push(stand_in);
    }
    (plain, open)
}

/// Whether the form of a size shows that it is a whole number of at least 0.
fn is_always_a_count(graph: &mut Graph, size: Node) -> bool {
    let is_count = |graph: &mut Graph, node: Node| {
        let factored = graph.factor(node);
        graph.is_never_negative(&factored) && graph.is_whole(node, &[], &[])
    };
    is_count(graph, size)
        && graph.draws_in(&[size]).into_iter().all(|draw| {
            let theta = graph.factor(draw.theta);
            is_count(graph, draw.size)
                && match graph.value(draw.theta) {
                    Some(theta) => draw.family.accepts(1.0, theta),
                    None => draw.family != Family::Binomial && graph.is_never_negative(&theta),
                }
        })
}

struct Block<'a> {
    network: &'a Network,
    start: &'a [f64],
    members: &'a [usize],
    /// Those that change a member.
    reactions: &'a [usize],
}

impl Block<'_> {
    fn place(&self, species: usize) -> Option<usize> {
        self.members.binary_search(&species).ok()
    }

    /// If the block closes: its stiffness, and its dependent species in terms of the others.
    fn solve(
        &self,
        graph: &mut Graph,
        laws: &[Polynomial],
        changers: &[Vec<usize>],
    ) -> Option<(f64, Vec<(usize, Polynomial)>)> {
        let (mut entries, mut changes) = (Vec::new(), Vec::new());
        for &index in self.reactions {
            let all = self.network.reactions[index].changes.iter();
            let own: Vec<_> = all.filter_map(|&(i, by)| Some((self.place(i)?, by))).collect();
            for (monomial, slope) in &laws[index].0 {
                let member = |&node: &Node| self.place(graph.as_shifted_input(node)?.0);
                if let Some(column) = monomial.iter().find_map(member) {
                    (monomial.len() == 1).then_some(())?;
                    entries.extend(own.iter().map(|&(row, by)| (row, column, slope * by as f64)));
                }
            }
            changes.push(own);
        }
        self.reactions.iter().all(|&index| self.is_sound(graph, index, changers)).then_some(())?;
        let conservation = Conservation::of_changes(self.members.len(), changes.iter().collect());
        let matrix = conservation.within_totals(&Sparse::new(self.members.len(), entries));
        let stiffness = matrix.norm() / Decay::of(&matrix)?.slowest;

        let sums = conservation.dependent().map(|place| {
            let mut sum = Polynomial::term(self.start[self.members[place]], Vec::new());
            for &(other, weight) in &conservation.links[place] {
                sum.add_term(weight, vec![graph.input(self.members[other])]);
                sum.add_term(-weight * self.start[self.members[other]], Vec::new());
            }
            (self.members[place], sum)
        });
        Some((stiffness, sums.collect()))
    }

    /// Whether the form of a reaction shows that neither its rate nor a member can go below zero.
    /// If one could, the moments would be those of no chain, and a run must find the fault.
    fn is_sound(&self, graph: &mut Graph, index: usize, changers: &[Vec<usize>]) -> bool {
        let reactions = &self.network.reactions;
        let Reaction { changes, law, .. } = &reactions[index];
        let mut consumed = changes.iter().filter(|(i, by)| *by < 0 && self.place(*i).is_some());
        if !consumed.all(|&(i, by)| by == -1 && vanishes(graph, *law, i, 0.0)) {
            return false;
        }
        let mut factored = graph.factor(*law);
        let mut factors = std::mem::take(&mut factored.factors);
        // A factor `N - X` is safe if X rises one at a time, and never from N.
        factors.retain(|&factor| {
            let Some((species, limit)) = headroom(graph, factor) else { return true };
            let stops = |&other: &usize| {
                let Reaction { changes, law, .. } = &reactions[other];
                let by = changes.iter().find(|change| change.0 == species).map_or(0, |c| c.1);
                by < 0 || by == 1 && vanishes(graph, *law, species, limit)
            };
            !(limit.fract() == 0.0
                && self.start[species] <= limit
                && changers[species].iter().all(stops))
        });
        factored.factors = factors;
        graph.is_never_negative(&factored)
    }
}

fn vanishes(graph: &mut Graph, law: Node, species: usize, count: f64) -> bool {
    let at = graph.substitute(&[law], |graph, i| (i == species).then(|| graph.constant(count)));
    graph.factor(at[0]).scale == 0.0
}

/// The species and the `N` of a factor that is a positive multiple of `N - X`.
fn headroom(graph: &Graph, factor: Node) -> Option<(usize, f64)> {
    let expanded = Polynomial::of(graph, &[factor], &FxHashMap::default()).remove(0).0;
    match expanded.iter().collect::<Vec<_>>()[..] {
        [(none, &constant), (one, &slope)] if none.is_empty() && one.len() == 1 && slope < 0.0 => {
            Some((graph.as_shifted_input(one[0])?.0, -constant / slope))
        }
        _ => None,
    }
}
