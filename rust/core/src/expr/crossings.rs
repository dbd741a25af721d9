//! Triggers that turn true once at each crossing, whatever rounding does to a computed time.
//!
//! No double need make `time - t1` equal to 0.1, so an equality also holds just after it was
//! passed. And rounding can take `time/(1 + time)` back and forth over a threshold, so such a side
//! reads a coarser clock. Both margins are shares of the time, and so are the same in any unit.
//!
//! What is joined to such an equality, like the `time > 72` of `rem(time, 24) == 0 && time > 72`,
//! is judged as at the instant itself for as long as the equality holds.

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

/// Whether an equality that lingers can make a condition hold, and whether it can make it fail.
#[derive(Clone, Copy, Default)]
struct Instants {
    hold: bool,
    fail: bool,
}

impl Instants {
    fn negated(self) -> Self {
        Self { hold: self.fail, fail: self.hold }
    }

    fn or(self, other: Self) -> Self {
        Self { hold: self.hold | other.hold, fail: self.fail | other.fail }
    }
}

impl Graph {
    /// The trigger, with each comparison of a computed time made safe from rounding.
    pub fn with_sure_crossings(&mut self, trigger: Node) -> Node {
        if !self.has_time() {
            return trigger;
        }
        let flows = self.flows(trigger);
        let mut done: FxHashMap<Node, (Node, Instants)> = FxHashMap::default();
        for node in self.reachable(&[trigger]) {
            let sure = self.sure_step(node, &flows).unwrap_or_else(|| self.joined(node, &done));
            done.insert(node, sure);
        }
        done[&trigger].0
    }

    /// A comparison or a step of a computed time, made safe. None for any other node.
    fn sure_step(&mut self, node: Node, flows: &FxHashMap<Node, Flow>) -> Option<(Node, Instants)> {
        match self.op(node) {
            Op::Binary(op, a, b) if op.is_comparison() => {
                let flow = combined(flows[&a], flows[&b]);
                let is_plain = |x, y| self.op(x) == Op::Time && !self.reads_time(&[y]);
                if flow == Flow::Still || is_plain(a, b) || is_plain(b, a) {
                    return None;
                }
                let sure = self.compare_surely(op, [a, b], flow);
                let (lingers, is_strict) = (sure != node, op == Binary::Less);
                let instants = Instants { hold: lingers && !is_strict, fail: lingers && is_strict };
                Some((
                    if flow == Flow::Jittery { self.on_coarse_clock(sure) } else { sure },
                    instants,
                ))
            }
            Op::Unary(op, a) if op.is_step() && flows[&a] == Flow::Jittery => {
                Some((self.on_coarse_clock(node), Instants::default()))
            }
            _ => None,
        }
    }

    /// The node on its safe operands. In an "and" or an "or", one may be judged at the other's instant.
    fn joined(&mut self, node: Node, done: &FxHashMap<Node, (Node, Instants)>) -> (Node, Instants) {
        let (op, of) = (self.op(node), |operand: Node| done[&operand].1);
        let companion = match op {
            Op::Select(a, b, Node::ZERO) | Op::Binary(Binary::Mul, a, b) => {
                (of(a).hold != of(b).hold).then(|| if of(a).hold { b } else { a })
            }
            Op::Select(a, Node::ONE, b) => {
                (of(a).fail != of(b).fail).then(|| if of(a).fail { b } else { a })
            }
            _ => None,
        };
        let judged = companion.map(|companion| (companion, self.at_the_instant(companion)));
        let copy = self.with_operands(node, |operand| match judged {
            Some((companion, judged)) if companion == operand => judged,
            _ => done[&operand].0,
        });
        let instants = match op {
            Op::Select(a, Node::ZERO, b) => of(a).negated().or(of(b)),
            _ => (op.operands().filter(|&operand| Some(operand) != companion))
                .map(of)
                .fold(Instants::default(), Instants::or),
        };
        (copy, instants)
    }

    /// The condition, with two sides equal from just before they meet until an equality has ended.
    fn at_the_instant(&mut self, condition: Node) -> Node {
        // Each node a little earlier and a little later. Its steps are the same in both.
        let mut ends: FxHashMap<Node, [Node; 2]> = FxHashMap::default();
        for node in self.reachable(&[condition]) {
            let pair = match self.op(node) {
                Op::Time => [1.0 - 2.0 * LINGER, 1.0 + LINGER].map(|by| self.scale(by, node)),
                op if op.operands().all(|a| ends[&a][0] == ends[&a][1]) => {
                    [self.with_operands(node, |a| ends[&a][0]); 2]
                }
                Op::Unary(op @ (Unary::Floor | Unary::Ceil), a) => [self.whole(op, ends[&a]); 2],
                Op::Binary(Binary::Rem, a, b) => {
                    let ratio = [0, 1].map(|end| self.div(ends[&a][end], ends[&b][end]));
                    let [up, down] = [Unary::Ceil, Unary::Floor].map(|op| self.whole(op, ratio));
                    let is_negative = self.binary(Binary::Less, ratio[1], Node::ZERO);
                    let times = self.select(is_negative, up, down);
                    [0, 1].map(|end| {
                        let whole = self.mul(ends[&b][end], times);
                        self.sub(ends[&a][end], whole)
                    })
                }
                Op::Binary(op, a, b) if op.is_comparison() => {
                    [self.compare_over(op, ends[&a], ends[&b]); 2]
                }
                _ => [0, 1].map(|end| self.with_operands(node, |a| ends[&a][end])),
            };
            ends.insert(node, pair);
        }
        ends[&condition][1]
    }

    /// `floor` or `ceil`, which give any whole number that lies between the ends.
    fn whole(&mut self, op: Unary, [early, late]: [Node; 2]) -> Node {
        let pick = if op == Unary::Floor { Binary::Max } else { Binary::Min };
        let end = self.binary(pick, early, late);
        self.unary(op, end)
    }

    /// A comparison of sides that count as equal if they meet between the ends.
    fn compare_over(&mut self, op: Binary, a: [Node; 2], b: [Node; 2]) -> Node {
        if op == Binary::Equal {
            let at_most = self.compare_over(Binary::LessEqual, a, b);
            let at_least = self.compare_over(Binary::LessEqual, b, a);
            return self.select(at_most, at_least, Node::ZERO);
        }
        let [early, late] = [0, 1].map(|end| self.binary(op, a[end], b[end]));
        if op == Binary::Less {
            self.select(early, late, Node::ZERO)
        } else {
            self.select(early, Node::ONE, late)
        }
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
                // The slope tells a fall from the jump of a remainder inside.
                let (time, before) = (graph.time(), graph.earlier(a, LINGER));
                let slope = graph.derivative(a, time);
                let [low, high] =
                    if op == Unary::Floor { [slope, Node::ZERO] } else { [Node::ZERO, slope] };
                let leaves = graph.binary(Binary::Less, low, high);
                let before = graph.select(leaves, before, a);
                Some(graph.whole(op, [a, before]))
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
