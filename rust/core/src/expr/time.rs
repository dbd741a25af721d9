//! When expressions of the time change, found to the last bit by interval arithmetic.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binary, Graph, Node, Op, Range, Tape, Unary};

/// The most intervals that one search looks at. A plain crossing takes about a hundred.
const MOST_LOOKS: usize = 20_000;
/// A step that changes more often is left to be treated as any other function of the time.
const MOST_MOMENTS: usize = 256;
/// The same for a trigger that is known to stop changing, such as a course of daily doses.
const MOST_MOMENTS_OF_A_COURSE: usize = 1 << 15;
/// A step that has not changed by then is taken never to.
const END_OF_TIME: f64 = 1e30;

/// A search that gave up: the expression hovers at its threshold, or has no known bounds.
#[derive(Debug)]
pub struct Undecided;

/// Watches expressions of the time, while the state stays as it is.
#[derive(Clone)]
pub struct Vigil {
    /// The parts that do not read the time. They are the first inputs of `tape`, and it is the last.
    parts: Tape,
    part_registers: Vec<f64>,
    tape: Tape,
    time: usize,
    registers: Vec<f64>,
    ranges: Vec<Range>,
    present: Vec<f64>,
}

impl Vigil {
    pub fn new(graph: &mut Graph, species: usize, roots: &[Node]) -> Self {
        let (mut timed, mut parts) = (FxHashSet::default(), roots.to_vec());
        for node in graph.reachable(roots) {
            let op = graph.op(node);
            if op == Op::Time || op.operands().any(|operand| timed.contains(&operand)) {
                timed.insert(node);
                parts.extend(op.operands());
            }
        }
        parts.retain(|&part| graph.value(part).is_none() && timed.insert(part));
        let mut places: FxHashMap<Op, usize> =
            parts.iter().map(|&p| graph.op(p)).zip(0..).collect();
        let time = *places.entry(Op::Time).or_insert(parts.len());
        let roots = graph.rewrite(roots, |graph, op| Some(graph.input(*places.get(&op)?)));
        let (parts, tape) = (Tape::new(graph, species, &parts), Tape::new(graph, time + 1, &roots));
        Self {
            part_registers: parts.registers(),
            registers: tape.registers(),
            ranges: vec![[0.0; 2]; tape.register_count],
            present: Vec::new(),
            parts,
            tape,
            time,
        }
    }

    pub fn hold(&mut self, counts: &[f64]) {
        self.part_registers[..counts.len()].copy_from_slice(counts);
        self.parts.run_scalar(&mut self.part_registers);
        for (input, &output) in self.parts.outputs.iter().enumerate() {
            let value = self.part_registers[output];
            (self.registers[input], self.ranges[input]) = (value, [value; 2]);
        }
    }

    pub fn at(&mut self, time: f64) -> impl Iterator<Item = f64> {
        self.registers[self.time] = time;
        self.tape.run_scalar(&mut self.registers);
        self.tape.outputs.iter().map(|&output| self.registers[output])
    }

    pub fn during(&mut self, span: Range) -> impl Iterator<Item = Range> {
        self.ranges[self.time] = span;
        self.tape.run_ranges(&mut self.ranges);
        self.tape.outputs.iter().map(|&output| self.ranges[output])
    }

    /// The first time after `now`, and up to `end`, at which an expression has another value.
    pub fn next_change(&mut self, now: f64, end: f64) -> Result<Option<f64>, Undecided> {
        let mut present = std::mem::take(&mut self.present);
        present.clear();
        present.extend(self.at(now));
        // Times are at least 0, so their bits are in order.
        let (mut from, last) = (now.to_bits() + 1, end.to_bits());
        let (mut reach, mut found) = (last.saturating_sub(from), Err(Undecided));
        for _ in 0..MOST_LOOKS {
            if from > last {
                found = Ok(None);
                break;
            }
            let to = last.min(from + reach);
            let span = [from, to].map(f64::from_bits);
            let stays = if from == to {
                self.at(span[0]).eq(present.iter().copied())
            } else {
                self.during(span).eq(present.iter().map(|&value| [value; 2]))
            };
            if stays {
                (from, reach) = (to + 1, (to - from) + (to - from) / 2 + 1);
            } else if from == to {
                found = Ok(Some(span[0]));
                break;
            } else {
                reach = (to - from) / 2;
            }
        }
        self.present = present;
        found
    }
}

/// The steps in some expressions that read the time but not the state, and when they change.
pub struct Timetable {
    /// For each step, when it takes each of its values.
    steps: FxHashMap<Op, Vec<(f64, f64)>>,
    /// From 0 on, in order.
    pub moments: Vec<f64>,
}

impl Timetable {
    pub fn new(graph: &mut Graph, roots: &[Node], values: &[f64]) -> Self {
        let mut table = Self { steps: FxHashMap::default(), moments: vec![0.0] };
        if !graph.has_time() {
            return table;
        }
        // Whether each node reads the time, and whether it reads the state.
        let mut reads: FxHashMap<Node, (bool, bool)> = FxHashMap::default();
        for node in graph.reachable(roots) {
            let op = graph.op(node);
            let own = (op == Op::Time, matches!(op, Op::Input(_) | Op::Draw(_)));
            let read = op.operands().map(|a| reads[&a]).fold(own, |a, b| (a.0 | b.0, a.1 | b.1));
            reads.insert(node, read);
            let step = match op {
                _ if read != (true, false) => continue,
                Op::Binary(Binary::Min | Binary::Max, a, b) => graph.binary(Binary::Less, a, b),
                Op::Binary(op, ..) if op.is_comparison() => node,
                Op::Unary(Unary::Floor | Unary::Ceil, _) => node,
                _ => continue,
            };
            if let Some(course) = graph.course(step, values, MOST_MOMENTS) {
                table.moments.extend(course.iter().map(|change| change.0));
                table.steps.insert(op, course);
            }
        }
        table.moments.sort_by(f64::total_cmp);
        table.moments.dedup();
        table
    }

    /// The nodes as they are from this time until the next moment. They may still read the time.
    pub fn fixed_at(&self, graph: &mut Graph, nodes: &[Node], time: f64) -> Vec<Node> {
        let fixed =
            graph.rewrite(nodes, |graph, op| {
                let course = self.steps.get(&op)?;
                let value = course[course.partition_point(|change| change.0 <= time) - 1].1;
                Some(match op {
                    Op::Binary(Binary::Min, a, b) | Op::Binary(Binary::Max, b, a) => {
                        if value == 1.0 { a } else { b }
                    }
                    _ => graph.constant(value),
                })
            });
        // The side of a minimum that was taken may have steps of its own.
        if fixed == nodes { fixed } else { self.fixed_at(graph, &fixed, time) }
    }
}

impl Graph {
    /// When a trigger that reads no state takes each of its values. None if they are too many.
    pub fn course_of(&mut self, trigger: Node, values: &[f64]) -> Option<Vec<(f64, f64)>> {
        self.course(trigger, values, MOST_MOMENTS_OF_A_COURSE)
    }

    fn course(
        &mut self,
        step: Node,
        values: &[f64],
        most_if_it_ends: usize,
    ) -> Option<Vec<(f64, f64)>> {
        let step = self.with_values(&[step], values);
        let mut vigil = Vigil::new(self, 0, &step);
        let [low, high] = vigil.during([END_OF_TIME.sqrt(), END_OF_TIME]).next()?;
        let most = if low == high { most_if_it_ends } else { MOST_MOMENTS };
        let (mut course, mut next) = (Vec::new(), Some(0.0));
        while let Some(now) = next {
            course.push((now, vigil.at(now).next()?));
            next = vigil.next_change(now, END_OF_TIME).ok().filter(|_| course.len() <= most)?;
        }
        Some(course)
    }

    pub fn with_time(&mut self, roots: &[Node], time: impl Fn(&mut Self) -> Node) -> Vec<Node> {
        self.rewrite(roots, |graph, op| (op == Op::Time).then(|| time(graph)))
    }
}

#[test]
fn moments_are_found_to_the_last_bit() {
    let moments = |text: &str| {
        let mut graph = Graph::default();
        let node = super::parse(&mut graph, text, &mut |_| Err(crate::Error::Model(String::new())));
        Timetable::new(&mut graph, &[node.unwrap()], &[]).moments
    };
    assert_eq!(moments("time >= 25"), [0.0, 25.0]);
    assert_eq!(moments("time > 25"), [0.0, 25f64.next_up()]);
    assert_eq!(moments("time/4 == 2"), [0.0, 8.0, 8f64.next_up()]);
    assert_eq!(moments("min(time, 3)"), [0.0, 3.0]);
    assert_eq!(moments("floor(time)"), [0.0], "it never stops changing");
}
