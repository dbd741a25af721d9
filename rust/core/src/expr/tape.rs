//! Expressions compiled to a list of register instructions.
//!
//! On [`Lanes`], decoding an instruction is paid once for 32 values, so no compiler is needed.

use std::ops::IndexMut;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::lanes::Narrowed;
use super::ops::{exp, ln};
use super::ranges::{self, Range};
use super::{Binary, Block, Graph, LANES, Lanes, NARROW, Node, Op, Table, Unary, vectorised};

/// One addend of a fused sum. `R` is a node while compiling, and then a register.
#[derive(Clone, Copy, Debug)]
enum Term<R> {
    Scaled(f64, R),
    Product(R, R),
    ScaledProduct(f64, R, R),
}

#[derive(Clone, Debug)]
enum Instruction<R> {
    Sum(Vec<Term<R>>),
    Unary(Unary, R),
    Binary(Binary, R, R),
    Select(R, R, R),
    Lookup(Arc<Table>, R),
}

impl<R: Copy> Instruction<R> {
    fn map<S>(&self, mut f: impl FnMut(R) -> S) -> Instruction<S> {
        match *self {
            Self::Sum(ref terms) => {
                let mapped = terms.iter().map(|term| match *term {
                    Term::Scaled(c, a) => Term::Scaled(c, f(a)),
                    Term::Product(a, b) => Term::Product(f(a), f(b)),
                    Term::ScaledProduct(c, a, b) => Term::ScaledProduct(c, f(a), f(b)),
                });
                Instruction::Sum(mapped.collect())
            }
            Self::Unary(op, a) => Instruction::Unary(op, f(a)),
            Self::Binary(op, a, b) => Instruction::Binary(op, f(a), f(b)),
            Self::Select(a, b, c) => Instruction::Select(f(a), f(b), f(c)),
            Self::Lookup(ref table, key) => Instruction::Lookup(Arc::clone(table), f(key)),
        }
    }

    fn operands(&self) -> Vec<R> {
        let mut operands = Vec::new();
        self.map(|operand| operands.push(operand));
        operands
    }

    /// Rough nanoseconds per lane.
    fn cost(&self) -> f64 {
        match self {
            Self::Sum(terms) => 0.1 + 0.1 * terms.len() as f64,
            Self::Unary(Unary::Abs | Unary::Floor | Unary::Ceil, _) => 0.2,
            Self::Unary(Unary::Sqrt, _) | Self::Binary(Binary::Div, ..) => 0.6,
            Self::Unary(Unary::Exp | Unary::Ln, _) => 2.0,
            Self::Unary(..) | Self::Binary(Binary::Pow | Binary::Rem, ..) => 15.0,
            Self::Binary(..) | Self::Select(..) => 0.2,
            Self::Lookup(..) => 3.0,
        }
    }
}

/// Chooses instructions, folding sums and products that have one user into that user.
struct Fuser<'a> {
    graph: &'a Graph,
    uses: FxHashMap<Node, usize>,
}

impl Fuser<'_> {
    fn foldable(&self, node: Node, into: Node) -> Option<(Binary, Node, Node)> {
        match self.graph.op(node) {
            Op::Binary(op, a, b) if node == into || self.uses[&node] == 1 => Some((op, a, b)),
            _ => None,
        }
    }

    fn term(&self, sign: f64, node: Node, into: Node) -> Term<Node> {
        let Some((Binary::Mul, a, b)) = self.foldable(node, into) else {
            return Term::Scaled(sign, node);
        };
        if let Some(factor) = self.graph.value(a) {
            return Term::Scaled(sign * factor, b);
        }
        if let Some((Binary::Mul, factor, a)) = self.foldable(a, into)
            && let Some(factor) = self.graph.value(factor)
        {
            return Term::ScaledProduct(sign * factor, a, b);
        }
        if sign == 1.0 { Term::Product(a, b) } else { Term::ScaledProduct(sign, a, b) }
    }

    /// Keeps the order of the additions, so that fusing changes no bit.
    fn terms(&self, node: Node) -> Vec<Term<Node>> {
        let (mut terms, mut left) = (Vec::new(), node);
        while let Some((op @ (Binary::Add | Binary::Sub), a, b)) = self.foldable(left, node) {
            terms.push(self.term(if op == Binary::Add { 1.0 } else { -1.0 }, b, node));
            left = a;
        }
        terms.push(self.term(1.0, left, node));
        terms.reverse();
        terms
    }

    fn instruction(&self, node: Node) -> Option<Instruction<Node>> {
        Some(match self.graph.op(node) {
            Op::Binary(op @ (Binary::Add | Binary::Sub | Binary::Mul), a, b) => {
                let fused = Instruction::Sum(self.terms(node));
                if fused.operands() == [a, b] { Instruction::Binary(op, a, b) } else { fused }
            }
            Op::Binary(op, a, b) => Instruction::Binary(op, a, b),
            Op::Unary(op, a) => Instruction::Unary(op, a),
            Op::Select(a, b, c) => Instruction::Select(a, b, c),
            Op::Lookup(table, key) => {
                Instruction::Lookup(Arc::clone(&self.graph.tables[table]), key)
            }
            Op::Constant(_) | Op::Input(_) | Op::Parameter(_) | Op::Time | Op::Draw(_) => {
                return None;
            }
        })
    }
}

/// Input `i` lives in register `i`, and is never written.
#[derive(Clone, Debug)]
pub struct Tape {
    constants: Vec<(usize, f64)>,
    code: Vec<(usize, Instruction<usize>)>,
    /// The code again, if it is nothing but products, such as the powers in laws of Hill.
    products: Option<Vec<[usize; 3]>>,
    /// The register of each root.
    pub outputs: Vec<usize>,
    pub register_count: usize,
}

impl Tape {
    /// Parameters, draws and the time must have been replaced.
    pub fn new(graph: &Graph, inputs: usize, roots: &[Node]) -> Self {
        let nodes = graph.reachable(roots);
        let mut fuser = Fuser { graph, uses: FxHashMap::default() };
        for node in
            nodes.iter().flat_map(|&node| graph.op(node).operands()).chain(roots.iter().copied())
        {
            *fuser.uses.entry(node).or_default() += 1;
        }

        // Going backwards, the first reader of a node is its last, which frees its register.
        let mut needed: FxHashSet<Node> = roots.iter().copied().collect();
        let (mut steps, mut leaves) = (Vec::new(), Vec::new());
        for &node in nodes.iter().rev() {
            if !needed.contains(&node) {
                continue;
            }
            match fuser.instruction(node) {
                Some(instruction) => {
                    let mut last_read = instruction.operands();
                    last_read.retain(|&operand| needed.insert(operand));
                    steps.push((node, instruction, last_read));
                }
                None => leaves.push(node),
            }
        }

        let mut tape = Self {
            constants: Vec::new(),
            code: Vec::new(),
            products: None,
            outputs: Vec::new(),
            register_count: inputs,
        };
        let mut homes: FxHashMap<Node, usize> = FxHashMap::default();
        for leaf in leaves {
            if let Op::Input(index) = graph.op(leaf) {
                homes.insert(leaf, index);
            } else {
                let register = tape.new_register();
                tape.constants.push((register, graph.value(leaf).unwrap_or(f64::NAN)));
                homes.insert(leaf, register);
            }
        }
        let first_temporary = tape.register_count;
        let mut free = Vec::new();
        for (node, instruction, last_read) in steps.into_iter().rev() {
            free.extend(
                last_read.iter().map(|node| homes[node]).filter(|&home| home >= first_temporary),
            );
            let register = free.pop().unwrap_or_else(|| tape.new_register());
            tape.code.push((register, instruction.map(|operand| homes[&operand])));
            homes.insert(node, register);
        }
        tape.outputs = roots.iter().map(|root| homes[root]).collect();
        let products = tape.code.iter().map(|&(to, ref instruction)| match *instruction {
            Instruction::Binary(Binary::Mul, a, b) => Some([to, a, b]),
            _ => None,
        });
        tape.products = products.collect();
        tape
    }

    fn new_register(&mut self) -> usize {
        self.register_count += 1;
        self.register_count - 1
    }

    /// Rough nanoseconds per lane. Choices rest on this, not on a clock, so that seeds reproduce.
    pub fn cost(&self) -> f64 {
        // Past a hundred registers or so, lanes no longer fit the fastest cache.
        let crowding = 1.0 + (self.register_count as f64 / 256.0).min(1.0);
        crowding * self.code.iter().map(|(_, instruction)| instruction.cost()).sum::<f64>()
    }

    /// Registers that are ready for the inputs to be written.
    pub fn registers<B: Block>(&self) -> Vec<B> {
        let mut registers = vec![B::splat(0.0); self.register_count];
        self.load_constants(&mut registers);
        registers
    }

    fn load_constants<B: Block>(&self, registers: &mut [B]) {
        for &(register, value) in &self.constants {
            registers[register] = B::splat(value);
        }
    }

    /// Runs on one state, in registers that other tapes may have used.
    pub fn run_scalar(&self, registers: &mut [f64]) {
        self.load_constants(registers);
        self.run(registers);
    }

    /// Runs on one state, and gives the value of each root.
    pub fn at<'a>(
        &'a self,
        state: &[f64],
        registers: &'a mut [f64],
    ) -> impl Iterator<Item = f64> + use<'a> {
        registers[..state.len()].copy_from_slice(state);
        self.run_scalar(registers);
        let registers = &*registers;
        self.outputs.iter().map(|&output| registers[output])
    }

    /// Runs on a range for each input, in registers that other tapes may have used.
    pub fn run_ranges(&self, r: &mut [Range]) {
        self.constants.iter().for_each(|&(register, value)| r[register] = [value; 2]);
        let times = |a: Range, b: Range| ranges::binary(Binary::Mul, a, b);
        for &(to, ref instruction) in &self.code {
            r[to] = match *instruction {
                Instruction::Sum(ref terms) => terms.iter().fold([0.0; 2], |sum, term| {
                    let term = match *term {
                        Term::Scaled(c, a) => times([c; 2], r[a]),
                        Term::Product(a, b) => times(r[a], r[b]),
                        Term::ScaledProduct(c, a, b) => times(times([c; 2], r[a]), r[b]),
                    };
                    ranges::binary(Binary::Add, sum, term)
                }),
                Instruction::Binary(op, a, b) => ranges::binary(op, r[a], r[b]),
                Instruction::Unary(op, a) => ranges::unary(op, r[a]),
                Instruction::Select(a, b, c) => ranges::select(r[a], r[b], r[c]),
                Instruction::Lookup(..) => ranges::UNKNOWN,
            };
        }
    }

    #[inline(never)]
    pub fn run_lanes(&self, arch: pulp::Arch, registers: &mut [Lanes]) {
        vectorised(
            arch,
            #[inline(always)]
            || self.run(registers),
        );
    }

    #[inline(never)]
    fn run_narrow(&self, arch: pulp::Arch, registers: &mut [Lanes]) {
        vectorised(
            arch,
            #[inline(always)]
            || self.run(&mut Narrowed(registers)),
        );
    }

    /// Runs on at least the first `width` lanes, from code that is vectorised.
    /// A few products are not worth a call.
    #[inline(always)]
    pub fn run_first(&self, arch: pulp::Arch, width: usize, registers: &mut [Lanes]) {
        match &self.products {
            Some(products) if width <= NARROW => multiply(products, &mut Narrowed(registers)),
            Some(products) => multiply(products, registers),
            None if width <= NARROW => self.run_narrow(arch, registers),
            None => self.run_lanes(arch, registers),
        }
    }

    /// Calls `visit` with each index and the values of the roots in that state.
    pub fn for_each<'a>(
        &self,
        states: impl IntoIterator<Item = &'a [f64]>,
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let arch = pulp::Arch::new();
        let mut registers = self.registers::<Lanes>();
        let mut values = vec![0.0; self.outputs.len()];
        let mut states = states.into_iter();
        for first in (0..).step_by(LANES) {
            let mut filled = 0;
            for state in states.by_ref().take(LANES) {
                for (register, &count) in registers.iter_mut().zip(state) {
                    register.0[filled] = count;
                }
                filled += 1;
            }
            if filled == 0 {
                break;
            }
            self.run_lanes(arch, &mut registers);
            for lane in 0..filled {
                for (value, &output) in values.iter_mut().zip(&self.outputs) {
                    *value = registers[output].0[lane];
                }
                visit(first + lane, &values);
            }
        }
    }

    #[inline(always)]
    fn run<B: Block>(&self, r: &mut (impl IndexMut<usize, Output = B> + ?Sized)) {
        // An arm for each operation keeps the choice out of the loop over lanes.
        macro_rules! binary {
            ($op:ident, $a:ident, $b:ident, $to:ident; $($name:ident)+) => {
                match $op {
                    $(Binary::$name => {
                        r[$to] = r[$a].zip(&r[$b], #[inline(always)] |a, b| Binary::$name.apply(a, b));
                    })+
                }
            };
        }
        for &(to, ref instruction) in &self.code {
            match *instruction {
                Instruction::Sum(ref terms) => {
                    let mut sum = B::splat(0.0);
                    for term in terms {
                        sum = match *term {
                            Term::Scaled(c, a) => sum.zip(&r[a], |s, a| s + c * a),
                            Term::Product(a, b) => sum.zip3(&r[a], &r[b], |s, a, b| s + a * b),
                            Term::ScaledProduct(c, a, b) => {
                                sum.zip3(&r[a], &r[b], |s, a, b| s + c * a * b)
                            }
                        };
                    }
                    r[to] = sum;
                }
                Instruction::Binary(op, a, b) => {
                    binary!(op, a, b, to; Add Sub Mul MulOrZero Div Pow Rem Min Max Less LessEqual Equal);
                }
                Instruction::Unary(Unary::Abs, a) => r[to] = r[a].map(f64::abs),
                Instruction::Unary(Unary::Sqrt, a) => r[to] = r[a].map(f64::sqrt),
                Instruction::Unary(Unary::Floor, a) => r[to] = r[a].map(f64::floor),
                Instruction::Unary(Unary::Ceil, a) => r[to] = r[a].map(f64::ceil),
                Instruction::Unary(Unary::Exp, a) => r[to] = r[a].map(exp),
                Instruction::Unary(Unary::Ln, a) => r[to] = r[a].map(ln),
                Instruction::Unary(op, a) => r[to] = r[a].map(|a| op.apply(a)),
                Instruction::Select(a, b, c) => {
                    r[to] = r[a].zip3(&r[b], &r[c], |a, b, c| if a != 0.0 { b } else { c });
                }
                Instruction::Lookup(ref table, key) => r[to] = r[key].map(|key| table.get(key)),
            }
        }
    }
}

#[inline(always)]
fn multiply<B: Block>(
    products: &[[usize; 3]],
    r: &mut (impl IndexMut<usize, Output = B> + ?Sized),
) {
    for &[to, a, b] in products {
        r[to] = r[a].zip(
            &r[b],
            #[inline(always)]
            |a, b| a * b,
        );
    }
}
