//! The direct method for large networks. A firing refreshes only the laws that it can change, and
//! selection descends a [`Tree`].

use std::ops::Range;
use std::sync::Arc;

use pulp::Simd;

use super::tree::{Levels, Tree};
use super::{Advance, Holding, Job, Kernel, Observer, Start, State, Stream};
use crate::Result;
use crate::expr::{Graph, Node, Tape};
use crate::network::Network;

/// Replicas take turns, so that the processor has other work while one waits for memory.
pub const WIDTH: usize = 4;

enum Law {
    /// `scale * a * (b + shift)`, where a register that holds 1 stands in for a missing factor.
    MassAction {
        scale: f64,
        a: u32,
        b: u32,
        shift: f32,
    },
    General(Box<Tape>),
    /// One of the three parts of a split coupling of two laws.
    Part(usize, Box<[Law; 2]>),
}

impl Law {
    fn new(graph: &mut Graph, node: Node, one: usize) -> Self {
        let law = graph.factor(node);
        let factors: Option<Vec<_>> =
            law.factors.iter().map(|&factor| graph.as_shifted_input(factor)).collect();
        let (a, b, shift) = match factors.as_deref() {
            Some([]) => (one, one, 0.0),
            Some(&[(b, shift)]) => (one, b, shift),
            Some(&[(a, 0.0), (b, shift)]) => (a, b, shift),
            _ => (one, one, f64::NAN),
        };
        if f64::from(shift as f32) == shift {
            Self::MassAction { scale: law.scale, a: a as u32, b: b as u32, shift: shift as f32 }
        } else {
            Self::General(Box::new(Tape::new(graph, one + 1, &[node])))
        }
    }

    #[inline(always)]
    fn evaluate(&self, r: &mut [f64]) -> f64 {
        match *self {
            Self::MassAction { scale, a, b, shift } => {
                scale * r[a as usize] * (r[b as usize] + f64::from(shift))
            }
            _ => self.evaluate_slowly(r),
        }
    }

    fn evaluate_slowly(&self, r: &mut [f64]) -> f64 {
        match self {
            Self::MassAction { .. } => self.evaluate(r),
            Self::General(tape) => {
                tape.run_scalar(r);
                r[tape.outputs[0]]
            }
            Self::Part(part, sides) => {
                let (own, twin) = (sides[0].evaluate(r), sides[1].evaluate(r));
                let shared = own.min(twin);
                [shared, own - shared, twin - shared][*part]
            }
        }
    }

    fn register_count(&self) -> usize {
        match self {
            Self::MassAction { .. } => 0,
            Self::General(tape) => tape.register_count,
            Self::Part(_, sides) => sides[0].register_count().max(sides[1].register_count()),
        }
    }

    /// Rough nanoseconds.
    fn cost(&self) -> f64 {
        match self {
            Self::MassAction { .. } => 2.0,
            Self::General(tape) => 8.0 + 15.0 * tape.cost(),
            Self::Part(_, sides) => 2.0 + sides[0].cost() + sides[1].cost(),
        }
    }
}

/// A list for each reaction, end to end in one allocation.
struct Lists<T> {
    ends: Vec<u32>,
    items: Vec<T>,
}

impl<T> Lists<T> {
    fn new(lists: impl IntoIterator<Item = Vec<T>>) -> Self {
        let (mut ends, mut items) = (vec![0], Vec::new());
        for list in lists {
            items.extend(list);
            ends.push(items.len() as u32);
        }
        Self { ends, items }
    }

    #[inline(always)]
    fn range(&self, index: usize) -> Range<usize> {
        self.ends[index] as usize..self.ends[index + 1] as usize
    }

    #[inline(always)]
    fn get(&self, index: usize) -> &[T] {
        &self.items[self.range(index)]
    }
}

/// In a list of dependents, says that making the tree anew is cheaper.
const EVERY_LAW: u32 = u32::MAX;

pub struct Program {
    network: Network,
    holding: Holding,
    /// The number of counts and scores, and the register that holds 1.
    inputs: usize,
    register_count: usize,
    laws: Vec<Law>,
    changes: Lists<(usize, f64)>,
    /// The dependency graph.
    dependents: Lists<u32>,
    /// A score's register, and the derivative of the law by its parameter.
    slopes: Lists<(usize, Law)>,
    levels: Levels,
    pub cost: f64,
}

impl Program {
    pub fn new(graph: &mut Graph, job: Job) -> Self {
        let (network, reactions) = (job.network, &job.network.reactions);
        let inputs = network.species.len() + job.scores;
        let mut slopes = vec![Vec::new(); reactions.len()];
        job.slopes.iter().for_each(|slope| slopes[slope.reaction].push(slope));
        let readers = network.readers(graph, |r| {
            slopes[r].iter().map(|s| s.node).chain([reactions[r].law]).collect()
        });
        let laws = reactions.iter().enumerate().map(|(index, reaction)| {
            match network.sides.get(index / 3) {
                Some(sides) => {
                    Law::Part(index % 3, Box::new(sides.map(|side| Law::new(graph, side, inputs))))
                }
                None => Law::new(graph, reaction.law, inputs),
            }
        });
        let laws: Vec<Law> = laws.collect();
        let slopes = Lists::new(slopes.iter().map(|slopes| {
            slopes
                .iter()
                .map(|s| (network.species.len() + s.score, Law::new(graph, s.node, inputs)))
                .collect()
        }));

        let levels = Levels::new(reactions.len());
        let depth = levels.depth() as f64;
        let law_cost = |r: usize| {
            laws[r].cost() + slopes.get(r).iter().map(|slope| 3.0 + slope.1.cost()).sum::<f64>()
        };
        let law_costs: Vec<f64> = (0..laws.len()).map(law_cost).collect();
        let full_cost = 100.0 + law_costs.iter().sum::<f64>() + 2.0 * laws.len() as f64;
        let mut refresh_cost = 0.0;
        let dependents = Lists::new(reactions.iter().map(|reaction| {
            let mut list: Vec<u32> =
                reaction.changes.iter().flat_map(|c| &readers[c.0]).map(|&r| r as u32).collect();
            list.sort_unstable();
            list.dedup();
            let cost: f64 = list.iter().map(|&r| law_costs[r as usize] + 2.0 * depth).sum();
            refresh_cost += cost.min(full_cost) / reactions.len() as f64;
            if cost < full_cost { list } else { vec![EVERY_LAW] }
        }));

        let all_laws = laws.iter().chain(slopes.items.iter().map(|slope| &slope.1));
        Self {
            network: network.clone(),
            holding: job.holding,
            inputs,
            register_count: all_laws.map(Law::register_count).fold(inputs + 1, usize::max),
            laws,
            changes: Lists::new(
                reactions.iter().map(|r| r.changes.iter().map(|&(i, by)| (i, by as f64)).collect()),
            ),
            dependents,
            slopes,
            levels,
            cost: 22.0 + 6.0 * depth + refresh_cost,
        }
    }
}

/// All of a replica but its tree.
struct Path {
    registers: Vec<f64>,
    /// The value of each slope, and the time up to which its score has been charged for it.
    slopes: Vec<(f64, f64)>,
    clock: f64,
    alarm: f64,
    stream: Stream,
}

impl Path {
    #[inline(always)]
    fn settle(&mut self, program: &Program, slopes: Range<usize>) {
        for index in slopes {
            let (value, since) = &mut self.slopes[index];
            self.registers[program.slopes.items[index].0] -= *value * (self.clock - *since);
            *since = self.clock;
        }
    }

    /// Evaluates a law, and brings its slopes up to date.
    #[inline(always)]
    fn evaluate(&mut self, program: &Program, reaction: usize) -> f64 {
        if !self.slopes.is_empty() {
            self.settle(program, program.slopes.range(reaction));
            for index in program.slopes.range(reaction) {
                self.slopes[index].0 = program.slopes.items[index].1.evaluate(&mut self.registers);
            }
        }
        program.laws[reaction].evaluate(&mut self.registers)
    }

    #[inline(never)]
    fn new_tree(&mut self, program: &Program) -> Result<Tree> {
        let mut rates = || {
            (0..program.laws.len())
                .map(|reaction| self.evaluate(program, reaction))
                .collect::<Vec<_>>()
        };
        match Tree::new(&program.levels, rates()) {
            Some(tree) => Ok(tree),
            None => Err(program.network.propensity_fault(&rates(), &self.registers)),
        }
    }

    /// Lets time pass. Returns whether a reaction fires at the end of it.
    #[inline(always)]
    fn hold(
        &mut self,
        program: &Program,
        total: f64,
        index: usize,
        observer: &mut dyn Observer,
    ) -> bool {
        self.clock += match program.holding {
            Holding::Mean { .. } if total > 0.0 => 1.0 / total,
            Holding::Mean { idle } => idle,
            Holding::Drawn if total > 0.0 => self.stream.exponential() / total,
            Holding::Drawn => f64::INFINITY,
        };
        if self.clock > self.alarm {
            self.settle(program, 0..self.slopes.len());
            self.alarm = observer.ring(
                index,
                self.alarm,
                self.clock,
                State::Row(&self.registers[..program.inputs]),
            );
        }
        total > 0.0 && (self.alarm < f64::INFINITY || program.holding != Holding::Drawn)
    }

    #[inline(always)]
    fn fire<S: Simd>(
        &mut self,
        simd: S,
        program: &Program,
        tree: &mut Tree,
        reaction: usize,
    ) -> Result<()> {
        if !self.slopes.is_empty() {
            for index in program.slopes.range(reaction) {
                self.registers[program.slopes.items[index].0] +=
                    self.slopes[index].0 / tree.rates[reaction];
            }
        }
        let (mut signs, counts) = (0, &mut self.registers[..]);
        for &(species, by) in program.changes.get(reaction) {
            let count = counts[species] + by;
            counts[species] = count;
            signs |= count.to_bits();
        }
        if signs >> 63 == 1
            && counts[..program.network.first_tally].iter().any(|&count| count < 0.0)
        {
            return Err(program.network.negative_count_fault(reaction, counts));
        }
        for &dependent in program.dependents.get(reaction) {
            let leaf = dependent as usize;
            if dependent == EVERY_LAW
                || !tree.set(simd, &program.levels, leaf, self.evaluate(program, leaf))
            {
                *tree = self.new_tree(program)?;
                break;
            }
        }
        if tree.is_coarse() {
            *tree = self.new_tree(program)?;
        }
        Ok(())
    }
}

pub struct Group {
    program: Arc<Program>,
    replicas: Vec<(Path, Tree)>,
}

impl Group {
    pub fn new(program: Arc<Program>, starts: &[Start]) -> Result<Self> {
        let replicas = starts.iter().map(|(state, seed)| {
            let mut registers = state.to_vec();
            registers.resize(program.register_count, 0.0);
            registers[program.inputs] = 1.0;
            let slopes = vec![(0.0, 0.0); program.slopes.items.len()];
            let mut path =
                Path { registers, slopes, clock: 0.0, alarm: f64::INFINITY, stream: seed.stream() };
            path.new_tree(&program).map(|tree| (path, tree))
        });
        Ok(Self { replicas: replicas.collect::<Result<_>>()?, program })
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, steps: u64, observer: &mut dyn Observer) -> Result<u64> {
        let (program, mut events) = (&*self.program, 0);
        for _ in 0..steps {
            let (mut chosen, before) = ([None; WIDTH], events);
            for (index, ((path, tree), choice)) in
                self.replicas.iter_mut().zip(&mut chosen).enumerate()
            {
                if path.hold(program, tree.total, index, observer) {
                    *choice = Some(tree.select(simd, &program.levels, path.stream.uniform()));
                }
            }
            for ((path, tree), choice) in self.replicas.iter_mut().zip(&chosen) {
                if let Some(reaction) = *choice {
                    path.fire(simd, program, tree, reaction)?;
                    events += 1;
                }
            }
            if events == before && program.holding == Holding::Drawn {
                break;
            }
        }
        Ok(events)
    }
}

impl pulp::WithSimd for Advance<'_, Group> {
    type Output = Result<u64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        self.0.run(simd, self.1, self.2)
    }
}

impl Kernel for Group {
    fn advance(&mut self, steps: u64, observer: &mut dyn Observer) -> Result<u64> {
        let events = pulp::Arch::new().dispatch(Advance(self, steps, observer))?;
        for (path, _) in &mut self.replicas {
            path.settle(&self.program, 0..path.slopes.len());
            self.program.network.check_size(&path.registers)?;
        }
        Ok(events)
    }

    fn wind(&mut self, replica: usize, alarm: f64) {
        let path = &mut self.replicas[replica].0;
        (path.clock, path.alarm) = (0.0, alarm);
        path.slopes.iter_mut().for_each(|slope| slope.1 = 0.0);
    }

    fn clock(&self, replica: usize) -> f64 {
        self.replicas[replica].0.clock
    }

    fn integral(&self, _: usize, _: usize) -> f64 {
        f64::NAN
    }

    fn state(&self, replica: usize) -> State<'_> {
        State::Row(&self.replicas[replica].0.registers[..self.program.inputs])
    }
}
