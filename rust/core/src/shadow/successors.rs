//! The states that a burst or an event can lead to, each with its probability.

use crate::expr::Graph;
use crate::network::{Cases, Jumps, Network, Workspace, apply};

pub struct Successors<'a> {
    network: &'a Network,
    jumps: Jumps,
    space: Workspace,
    next: Vec<f64>,
    depth: i32,
}

impl<'a> Successors<'a> {
    /// `depth` is that of [`Cases`].
    pub fn new(graph: &mut Graph, network: &'a Network, depth: i32) -> Self {
        let jumps = Jumps::new(graph, network);
        Self { network, space: jumps.workspace(), jumps, next: Vec::new(), depth }
    }

    /// Visits each outcome of one firing, with its probability and what its draws add to scores,
    /// for as long as `visit` agrees. None unless it got through them all.
    pub fn for_each(
        &mut self,
        state: &[f64],
        reaction: usize,
        mut visit: impl FnMut(&[f64], f64, &[(usize, f64)]) -> bool,
    ) -> Option<()> {
        state.clone_into(&mut self.next);
        apply(&self.network.reactions[reaction].changes, 1.0, &mut self.next);
        if !self.jumps.leaps(reaction) {
            return visit(&self.next, 1.0, &[]).then_some(());
        }
        let (mut cases, mut scores) = (Cases::default(), Vec::new());
        cases.depth = self.depth;
        loop {
            let mut jump = self.jumps.load(&mut self.space, &mut cases, |species| state[species]);
            jump.fire(reaction).ok()?;
            jump.counts().for_each(|(species, count)| self.next[species] = count);
            jump.scores().clone_into(&mut scores);
            if cases.overflowed || !visit(&self.next, cases.probability(), &scores) {
                return None;
            }
            if !cases.advance() {
                return Some(());
            }
        }
    }
}
