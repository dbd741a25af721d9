//! The direct method for large networks. A firing refreshes only the laws that it can change, and
//! selection descends a tree of partial sums, so an event costs O(log reactions).

use std::ops::Range;
use std::sync::Arc;

use super::{Holding, Job, Kernel, Observer, Start, State, Stream};
use crate::expr::{Graph, Node, Tape, ln};
use crate::network::Network;
use crate::{Error, Result};

/// Replicas take turns, so that the processor has other work while one waits for memory.
pub const WIDTH: usize = 4;

/// Children of a node in the tree.
const FAN: usize = 4;

enum Law {
    /// `scale * a * (b + shift)`, where a register that holds 1 stands in for a missing factor.
    MassAction {
        scale: f64,
        a: u32,
        b: u32,
        shift: f32,
    },
    General(Box<Tape>),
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
            Self::General(ref tape) => {
                tape.run_scalar(r);
                r[tape.outputs[0]]
            }
        }
    }

    fn tape(&self) -> Option<&Tape> {
        if let Self::General(tape) = self { Some(tape) } else { None }
    }

    fn cost(&self) -> f64 {
        self.tape().map_or(1.0, |tape| 5.0 + 10.0 * tape.cost())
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

pub struct Program {
    network: Network,
    holding: Holding,
    /// The number of counts and scores, and the register that holds 1.
    inputs: usize,
    register_count: usize,
    laws: Vec<Law>,
    changes: Lists<(usize, f64)>,
    /// The dependency graph. A list is empty where refreshing every law is cheaper.
    dependents: Lists<u32>,
    /// A score's register, and the derivative of the law by its parameter.
    slopes: Lists<(usize, Law)>,
    /// Where each level of the tree starts, leaves first.
    levels: Vec<usize>,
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
        let laws: Vec<Law> =
            reactions.iter().map(|reaction| Law::new(graph, reaction.law, inputs)).collect();
        let slopes = Lists::new(slopes.iter().map(|slopes| {
            slopes
                .iter()
                .map(|s| (network.species.len() + s.score, Law::new(graph, s.node, inputs)))
                .collect()
        }));

        let (mut levels, mut nodes) = (vec![0], reactions.len().div_ceil(FAN).max(1));
        while nodes > 1 {
            levels.push(levels[levels.len() - 1] + nodes);
            nodes = nodes.div_ceil(FAN);
        }
        let depth = levels.len() as f64;
        let law_cost = |r: usize| {
            laws[r].cost() + slopes.get(r).iter().map(|slope| 2.0 * slope.1.cost()).sum::<f64>()
        };
        let law_costs: Vec<f64> = (0..laws.len()).map(law_cost).collect();
        let full_cost = law_costs.iter().sum::<f64>() + laws.len() as f64 / 2.0;
        let mut refresh_cost = 0.0;
        let dependents = Lists::new(reactions.iter().enumerate().map(|(index, reaction)| {
            let mut list: Vec<u32> =
                reaction.changes.iter().flat_map(|c| &readers[c.0]).map(|&r| r as u32).collect();
            if list.is_empty() {
                list.push(index as u32);
            }
            list.sort_unstable();
            list.dedup();
            let cost: f64 = list.iter().map(|&r| law_costs[r as usize] + 1.2 * depth).sum();
            refresh_cost += cost.min(full_cost) / reactions.len() as f64;
            if cost < full_cost { list } else { Vec::new() }
        }));

        let tapes =
            laws.iter().chain(slopes.items.iter().map(|slope| &slope.1)).filter_map(Law::tape);
        Self {
            network: network.clone(),
            holding: job.holding,
            inputs,
            register_count: tapes.map(|tape| tape.register_count).fold(inputs + 1, usize::max),
            laws,
            changes: Lists::new(
                reactions.iter().map(|r| r.changes.iter().map(|&(i, by)| (i, by as f64)).collect()),
            ),
            dependents,
            slopes,
            levels,
            cost: 12.0 + 2.0 * depth + refresh_cost,
        }
    }
}

/// Sums are recomputed from their parts, never adjusted, so that no error builds up.
#[inline(always)]
fn sum(node: &[f64; FAN]) -> f64 {
    (node[0] + node[1]) + (node[2] + node[3])
}

struct Replica {
    registers: Vec<f64>,
    tree: Vec<[f64; FAN]>,
    total: f64,
    /// The value of each slope, and the time up to which its score has been charged for it.
    slopes: Vec<(f64, f64)>,
    clock: f64,
    alarm: f64,
    stream: Stream,
}

impl Replica {
    #[inline(always)]
    fn rate(&self, reaction: usize) -> f64 {
        self.tree[reaction / FAN][reaction % FAN]
    }

    #[inline(always)]
    fn settle(&mut self, program: &Program, slopes: Range<usize>) {
        for index in slopes {
            let (value, since) = &mut self.slopes[index];
            self.registers[program.slopes.items[index].0] -= *value * (self.clock - *since);
            *since = self.clock;
        }
    }

    /// Evaluates a law into its leaf. A negative rate becomes NaN, which shows in the total.
    #[inline(always)]
    fn evaluate(&mut self, program: &Program, reaction: usize) {
        let rate = program.laws[reaction].evaluate(&mut self.registers);
        self.tree[reaction / FAN][reaction % FAN] = if rate < 0.0 { f64::NAN } else { rate };
        if !self.slopes.is_empty() {
            self.settle(program, program.slopes.range(reaction));
            for index in program.slopes.range(reaction) {
                self.slopes[index].0 = program.slopes.items[index].1.evaluate(&mut self.registers);
            }
        }
    }

    #[inline(always)]
    fn refresh(&mut self, program: &Program, reactions: &[u32]) -> Result<()> {
        if reactions.is_empty() {
            self.refresh_all(program);
        }
        for &reaction in reactions {
            self.evaluate(program, reaction as usize);
            let mut index = reaction as usize / FAN;
            self.total = sum(&self.tree[index]);
            for &level in &program.levels[1..] {
                let parent = &mut self.tree[level + index / FAN];
                parent[index % FAN] = self.total;
                self.total = sum(parent);
                index /= FAN;
            }
        }
        if self.total < f64::INFINITY { Ok(()) } else { Err(self.propensity_fault(program)) }
    }

    fn refresh_all(&mut self, program: &Program) {
        (0..program.laws.len()).for_each(|reaction| self.evaluate(program, reaction));
        for pair in program.levels.windows(2) {
            for index in 0..pair[1] - pair[0] {
                self.tree[pair[1] + index / FAN][index % FAN] = sum(&self.tree[pair[0] + index]);
            }
        }
        self.total = sum(&self.tree[self.tree.len() - 1]);
    }

    #[cold]
    fn propensity_fault(&mut self, program: &Program) -> Error {
        let rates: Vec<f64> =
            program.laws.iter().map(|law| law.evaluate(&mut self.registers)).collect();
        program.network.propensity_fault(&rates, &self.registers)
    }

    /// Lets time pass. Returns whether a reaction fires at the end of it.
    #[inline(always)]
    fn hold(&mut self, program: &Program, index: usize, observer: &mut dyn Observer) -> bool {
        self.clock += match program.holding {
            Holding::Drawn if self.total > 0.0 => -ln(1.0 - self.stream.uniform()) / self.total,
            Holding::Drawn => f64::INFINITY,
            Holding::Mean { .. } if self.total > 0.0 => 1.0 / self.total,
            Holding::Mean { idle } => idle,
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
        self.total > 0.0 && (self.alarm < f64::INFINITY || program.holding != Holding::Drawn)
    }

    #[inline(always)]
    fn fire(&mut self, program: &Program, reaction: usize) -> Result<()> {
        if !self.slopes.is_empty() {
            for index in program.slopes.range(reaction) {
                self.registers[program.slopes.items[index].0] +=
                    self.slopes[index].0 / self.rate(reaction);
            }
        }
        let mut negative = false;
        for &(species, by) in program.changes.get(reaction) {
            self.registers[species] += by;
            negative |= (self.registers[species] < 0.0) & (species < program.network.first_tally);
        }
        if negative {
            return Err(program.network.negative_count_fault(reaction, &self.registers));
        }
        self.refresh(program, program.dependents.get(reaction))
    }
}

pub struct Group {
    program: Arc<Program>,
    replicas: Vec<Replica>,
}

impl Group {
    pub fn new(program: Arc<Program>, starts: &[Start]) -> Result<Self> {
        let replicas = starts.iter().map(|(state, seed)| {
            let mut registers = state.to_vec();
            registers.resize(program.register_count, 0.0);
            registers[program.inputs] = 1.0;
            let mut replica = Replica {
                registers,
                tree: vec![[0.0; FAN]; program.levels[program.levels.len() - 1] + 1],
                total: 0.0,
                slopes: vec![(0.0, 0.0); program.slopes.items.len()],
                clock: 0.0,
                alarm: f64::INFINITY,
                stream: seed.stream(),
            };
            replica.refresh(&program, &[]).map(|()| replica)
        });
        Ok(Self { replicas: replicas.collect::<Result<_>>()?, program })
    }
}

impl Kernel for Group {
    fn advance(&mut self, steps: u64, observer: &mut dyn Observer) -> Result<u64> {
        let program = &*self.program;
        let mut events = 0;
        for _ in 0..steps {
            let (mut fires, mut targets, mut chosen) = ([false; WIDTH], [0.0; WIDTH], [0; WIDTH]);
            for (i, replica) in self.replicas.iter_mut().enumerate().take(WIDTH) {
                fires[i] = replica.hold(program, i, observer);
                targets[i] = replica.stream.uniform() * replica.total;
            }
            if program.holding == Holding::Drawn && fires == [false; WIDTH] {
                break;
            }
            for &level in program.levels.iter().rev() {
                for (i, replica) in self.replicas.iter().enumerate().take(WIDTH) {
                    let node = replica.tree.get(level + chosen[i]).unwrap_or(&[0.0; FAN]);
                    let bounds = [0.0, node[0], node[0] + node[1], node[0] + node[1] + node[2]];
                    let child = bounds[1..]
                        .iter()
                        .map(|&bound| usize::from(bound <= targets[i]))
                        .sum::<usize>();
                    targets[i] -= bounds[child % FAN];
                    chosen[i] = chosen[i] * FAN + child;
                }
            }
            for (i, replica) in self.replicas.iter_mut().enumerate().take(WIDTH) {
                // Once in 1e16 events, rounding leads to a leaf that has no rate.
                if fires[i] && chosen[i] < program.laws.len() && replica.rate(chosen[i]) > 0.0 {
                    replica.fire(program, chosen[i])?;
                    events += 1;
                }
            }
        }
        for replica in &mut self.replicas {
            replica.settle(program, 0..replica.slopes.len());
            program.network.check_size(&replica.registers)?;
        }
        Ok(events)
    }

    fn wind(&mut self, replica: usize, alarm: f64) {
        let replica = &mut self.replicas[replica];
        (replica.clock, replica.alarm) = (0.0, alarm);
        replica.slopes.iter_mut().for_each(|slope| slope.1 = 0.0);
    }

    fn clock(&self, replica: usize) -> f64 {
        self.replicas[replica].clock
    }

    fn integral(&self, _: usize, _: usize) -> f64 {
        f64::NAN
    }

    fn state(&self, replica: usize) -> State<'_> {
        State::Row(&self.replicas[replica].registers[..self.program.inputs])
    }
}
