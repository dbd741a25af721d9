//! Triggers that turn true once at each crossing, whatever rounding does to a computed time.
//!
//! No double need make `time - t1` equal to 0.1, so an equality also holds just after it was
//! passed. And rounding can take `time/(1 + time)` back and forth over a threshold, so such a side
//! reads a coarser clock. Both margins are shares of the time, and so are the same in any unit.

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Node, Op, Unary};

/// An equality goes on holding for this share of the time, which is 64 ticks of the coarse clock.
const LINGER: f64 = 1.0 / (1u64 << 30) as f64;

/// Whether a span of time is no longer than an equality holds.
pub fn is_instant(start: f64, end: f64) -> bool {
    end <= (start * (1.0 + 2.0 * LINGER)).next_up()
}

/// How an expression moves as time passes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Flow {
    /// In steps, or not at all.
    Still,
    /// Rounding keeps its values in order.
    Even,
    /// Rounding may take it a little way back.
    Jittery,
}

impl Graph {
    /// The trigger, with each comparison of a computed time made safe from rounding.
    pub fn with_sure_crossings(&mut self, trigger: Node) -> Node {
        if !self.has_time() {
            return trigger;
        }
        let flows = self.flows(trigger);
        self.rewrite(&[trigger], |graph, op| match op {
            Op::Binary(op, a, b) if op.is_comparison() => {
                let flow = combined(flows[&a], flows[&b]);
                let is_plain = |x, y| graph.op(x) == Op::Time && !graph.reads_time(&[y]);
                if flow == Flow::Still || is_plain(a, b) || is_plain(b, a) {
                    return None;
                }
                let sure = graph.compare_surely(op, [a, b], flow);
                Some(if flow == Flow::Jittery { graph.on_coarse_clock(sure) } else { sure })
            }
            Op::Unary(op, a) if op.is_step() && flows[&a] == Flow::Jittery => {
                let step = graph.unary(op, a);
                Some(graph.on_coarse_clock(step))
            }
            _ => None,
        })[0]
    }

    fn flows(&self, root: Node) -> FxHashMap<Node, Flow> {
        let mut flows: FxHashMap<Node, Flow> = FxHashMap::default();
        for node in self.reachable(&[root]) {
            let flow = match self.op(node) {
                Op::Time => Flow::Even,
                op if op.operands().all(|operand| flows[&operand] == Flow::Still) => Flow::Still,
                Op::Unary(op, _) if op.is_step() => Flow::Still,
                Op::Binary(op, ..) if op.is_comparison() => Flow::Still,
                Op::Unary(Unary::Abs | Unary::Sqrt, a) => flows[&a],
                Op::Binary(Binary::Min | Binary::Max, a, b) | Op::Select(_, a, b) => {
                    flows[&a].max(flows[&b])
                }
                Op::Binary(op, a, b) if op != Binary::Pow => combined(flows[&a], flows[&b]),
                _ => Flow::Jittery,
            };
            flows.insert(node, flow);
        }
        flows
    }

    fn compare_surely(&mut self, op: Binary, sides: [Node; 2], flow: Flow) -> Node {
        let closed = self.with_lingering_steps(&sides);
        // A remainder only touches 0, so `<= 0` and `> 0` turn on an equality too.
        let may_touch = sides.contains(&Node::ZERO) && closed != sides;
        if op != Binary::Equal && !may_touch {
            return self.binary(op, sides[0], sides[1]);
        }
        let (plain, gap) = (self.binary(op, closed[0], closed[1]), self.sub(closed[0], closed[1]));
        let (passed, before) = (self.has_just_passed_zero(gap), self.earlier(gap, 2.0 * LINGER));
        if op != Binary::Equal {
            let product = self.mul(gap, before);
            let same_side = self.binary(Binary::Less, Node::ZERO, product);
            let touched = self.select(passed, same_side, Node::ZERO);
            let if_equal = if op == Binary::Less { Node::ZERO } else { Node::ONE };
            return self.select(touched, if_equal, plain);
        }
        // Just past a peak, a gap is small for its slope too, but it has hardly moved.
        let has_moved = if flow == Flow::Jittery {
            let change = self.sub(gap, before);
            let [size, change] = [gap, change].map(|node| self.unary(Unary::Abs, node));
            self.binary(Binary::Less, size, change)
        } else {
            Node::ONE
        };
        let passed = self.select(passed, has_moved, Node::ZERO);
        self.select(plain, Node::ONE, passed)
    }

    /// Whether its slope says that `gap` was 0 a moment ago. A jump over 0 does not count.
    fn has_just_passed_zero(&mut self, gap: Node) -> Node {
        let time = self.time();
        let slope = self.derivative(gap, time);
        let (moment, outward) = (self.scale(LINGER, time), self.mul(gap, slope));
        let reach = self.mul(moment, slope);
        let [size, reach] = [gap, reach].map(|node| self.unary(Unary::Abs, node));
        let is_near = self.binary(Binary::Less, size, reach);
        let is_leaving = self.binary(Binary::Less, Node::ZERO, outward);
        self.select(is_near, is_leaving, Node::ZERO)
    }

    /// `ceil` of a rising time leaves a whole number as soon as it has reached it, and so does
    /// `floor` of a falling one. Here they stay for a moment, so that the equality is seen.
    fn with_lingering_steps(&mut self, roots: &[Node]) -> Vec<Node> {
        let roots = self.rewrite(roots, |graph, op| match op {
            Op::Binary(Binary::Rem, a, b) if graph.reads_time(&[a]) => {
                let ratio = graph.div(a, b);
                let [up, down] = [Unary::Ceil, Unary::Floor].map(|op| graph.unary(op, ratio));
                let is_negative = graph.binary(Binary::Less, ratio, Node::ZERO);
                let times = graph.select(is_negative, up, down);
                let whole = graph.mul(b, times);
                Some(graph.sub(a, whole))
            }
            _ => None,
        });
        self.rewrite(&roots, |graph, op| match op {
            Op::Unary(op @ (Unary::Floor | Unary::Ceil), a) if graph.reads_time(&[a]) => {
                let before = graph.earlier(a, LINGER);
                let slower = if op == Unary::Floor { Binary::Max } else { Binary::Min };
                let lagging = graph.binary(slower, a, before);
                Some(graph.unary(op, lagging))
            }
            _ => None,
        })
    }

    /// The node as it was this share of the time ago.
    fn earlier(&mut self, node: Node, share: f64) -> Node {
        let time = self.time();
        self.with_time(&[node], |graph| graph.scale(1.0 - share, time))[0]
    }

    fn on_coarse_clock(&mut self, node: Node) -> Node {
        let time = self.time();
        self.with_time(&[node], |graph| graph.unary(Unary::Coarse, time))[0]
    }
}

/// Of arithmetic on two operands. If both move, their errors can outweigh a step of the time.
fn combined(a: Flow, b: Flow) -> Flow {
    if a.min(b) == Flow::Still { a.max(b) } else { Flow::Jittery }
}
