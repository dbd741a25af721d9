//! Bursts and events, carried out on one state.

use super::chance::Chance;
use super::events::{Effect, Event, Scene, cascade};
use super::{LARGEST_COUNT, Network};
use crate::error::{Error, Result, quoted};
use crate::expr::{Draw, Graph, Node, Op, Tape};

/// A cascade of more events than this is taken to be endless.
const LONGEST_CASCADE: usize = 100_000;

/// An [`Effect`], compiled.
struct Routine {
    /// Each draw, and the tape of its arguments.
    draws: Vec<(Draw, Tape)>,
    tape: Tape,
    /// The register of each value, and the score that each further output adds to.
    targets: Vec<usize>,
    scores: Vec<usize>,
}

struct Burst {
    name: String,
    /// The fixed changes, by register.
    changes: Vec<(usize, f64)>,
    routine: Routine,
}

/// The registers hold the species that are involved, the time, and then the draws.
pub struct Jumps {
    pub involved: Vec<usize>,
    names: Vec<String>,
    /// The least value of each: 0 for a count.
    floors: Vec<f64>,
    /// For each reaction of which more than its fixed changes can come.
    bursts: Vec<Option<Box<Burst>>>,
    events: Vec<Event>,
    /// In a coupled network, an event and its twin are this far apart.
    distinct_events: usize,
    triggers: Tape,
    priorities: Tape,
    assignments: Vec<Routine>,
    register_count: usize,
}

struct Compiler<'a> {
    graph: &'a mut Graph,
    involved: &'a [usize],
    register_count: usize,
}

impl Compiler<'_> {
    fn register(&self, species: usize) -> Option<usize> {
        self.involved.binary_search(&species).ok()
    }

    fn tape(&mut self, roots: &[Node], draws: &[Draw]) -> Tape {
        let (involved, time) = (self.involved, self.involved.len());
        let roots = self.graph.rewrite(roots, |graph, op| {
            let register = match op {
                Op::Input(species) => involved.binary_search(&species).ok()?,
                Op::Time => time,
                Op::Draw(draw) => time + 1 + draws.iter().position(|known| *known == draw)?,
                _ => return None,
            };
            Some(graph.input(register))
        });
        let tape = Tape::new(self.graph, time + 1 + draws.len(), &roots);
        self.register_count = self.register_count.max(tape.register_count);
        tape
    }

    fn routine(&mut self, effect: &Effect) -> Routine {
        let draws = self.graph.draws_in(&effect.nodes());
        Routine {
            draws: draws.iter().map(|&d| (d, self.tape(&[d.size, d.theta], &draws))).collect(),
            tape: self.tape(&effect.nodes(), &draws),
            targets: effect.species().filter_map(|species| self.register(species)).collect(),
            scores: effect.scores.iter().map(|score| score.0).collect(),
        }
    }
}

impl Jumps {
    pub fn new(graph: &mut Graph, network: &Network) -> Self {
        let mut involved = graph.inputs_of(&network.jump_nodes());
        involved.extend(network.effects().flat_map(Effect::species));
        involved.sort_unstable();
        involved.dedup();
        let (leaping, events) = (network.leaping(graph), &network.events);
        let mut compiler = Compiler { graph, involved: &involved, register_count: 0 };
        let bursts = network.reactions.iter().zip(leaping).map(|(reaction, leaps)| {
            leaps.then(|| {
                let changes = reaction.changes.iter();
                let changes = changes.filter_map(|c| Some((compiler.register(c.0)?, c.1 as f64)));
                let (name, changes) = (reaction.name.clone(), changes.collect());
                Box::new(Burst { name, changes, routine: compiler.routine(&reaction.bursts) })
            })
        });
        let priorities: Vec<Node> =
            events.iter().map(|event| event.priority.unwrap_or(Node::ZERO)).collect();
        let is_count = |i: &usize| *i < network.first_tally && !network.reals.contains(i);
        Self {
            bursts: bursts.collect(),
            names: involved.iter().map(|&species| network.species[species].clone()).collect(),
            floors: involved.iter().map(|i| if is_count(i) { 0.0 } else { f64::MIN }).collect(),
            events: events.clone(),
            distinct_events: events.len() / if network.sides.is_empty() { 1 } else { 2 },
            triggers: compiler.tape(&network.triggers(), &[]),
            priorities: compiler.tape(&priorities, &[]),
            assignments: events.iter().map(|event| compiler.routine(&event.assignments)).collect(),
            register_count: compiler.register_count,
            involved,
        }
    }

    /// Whether more than its fixed changes can come of a reaction.
    pub fn leaps(&self, reaction: usize) -> bool {
        self.bursts[reaction].is_some()
    }

    pub fn workspace(&self) -> Workspace {
        Workspace {
            registers: vec![0.0; self.register_count],
            held: vec![false; self.events.len()],
            holding: vec![false; self.events.len()],
            computed: vec![0; self.events.len()],
            scores: Vec::new(),
            spare: Vec::new(),
        }
    }

    /// Begins a jump from the state that `count` gives.
    pub fn load<'a, C: Chance>(
        &'a self,
        space: &'a mut Workspace,
        chance: &'a mut C,
        count: impl Fn(usize) -> f64,
    ) -> Jump<'a, C> {
        space.registers.iter_mut().zip(&self.involved).for_each(|(to, &from)| *to = count(from));
        space.scores.clear();
        space.computed.fill(0);
        Jump { jumps: self, space, chance }
    }
}

pub struct Workspace {
    registers: Vec<f64>,
    /// Each trigger at the look before the last, and at the last.
    held: Vec<bool>,
    holding: Vec<bool>,
    /// How often each event has drawn in this jump.
    computed: Vec<u64>,
    scores: Vec<(usize, f64)>,
    /// A list of values that is free for use again.
    spare: Vec<f64>,
}

/// One state on its way to the next.
pub struct Jump<'a, C> {
    jumps: &'a Jumps,
    space: &'a mut Workspace,
    chance: &'a mut C,
}

impl<C: Chance> Jump<'_, C> {
    pub fn set_time(&mut self, time: f64) {
        self.space.registers[self.jumps.involved.len()] = time;
    }

    /// Says which triggers held before this state.
    pub fn recall(&mut self, held: impl Fn(usize) -> bool) {
        self.space.holding.iter_mut().enumerate().for_each(|(event, to)| *to = held(event));
    }

    /// Fires the events that are set off by the clock's coming to this time.
    pub fn arrive(&mut self, time: f64) -> Result<()> {
        if time == 0.0 {
            let events = &self.jumps.events;
            self.recall(|event| !events[event].manner.at_start);
        } else {
            self.set_time(time.next_down());
            self.look();
        }
        self.set_time(time);
        self.settle()
    }

    /// Fires a reaction, and the events that it sets off.
    pub fn fire(&mut self, reaction: usize) -> Result<()> {
        self.look();
        self.burst(reaction)?;
        self.settle()
    }

    /// Takes back a reaction's fixed changes.
    pub fn unfire(&mut self, reaction: usize) {
        for &(register, by) in self.jumps.bursts[reaction].iter().flat_map(|burst| &burst.changes) {
            self.space.registers[register] -= by;
        }
    }

    /// Fires a reaction alone.
    pub fn burst(&mut self, reaction: usize) -> Result<()> {
        let Some(burst) = &self.jumps.bursts[reaction] else { return Ok(()) };
        let mut values = self.run(&burst.routine, 0);
        let registers = &mut self.space.registers;
        burst.changes.iter().for_each(|&(register, by)| registers[register] += by);
        values.iter_mut().zip(&burst.routine.targets).for_each(|(by, &to)| *by += registers[to]);
        self.store(&burst.routine, values).map_err(|(register, value)| {
            self.unfire(reaction);
            self.fault(("reaction", &burst.name), register, value)
        })
    }

    /// Fires the events whose triggers have risen.
    pub fn settle(&mut self) -> Result<()> {
        cascade(&self.jumps.events, self, LONGEST_CASCADE)
    }

    /// The species that are involved, as they are now.
    pub fn counts(&self) -> impl Iterator<Item = (usize, f64)> {
        self.jumps.involved.iter().copied().zip(self.space.registers.iter().copied())
    }

    /// What the draws so far add to scores.
    pub fn scores(&self) -> &[(usize, f64)] {
        &self.space.scores
    }

    /// A draw whose arguments are invalid is NaN, which is a fault only if its value is used.
    fn run(&mut self, routine: &Routine, key: u64) -> Vec<f64> {
        let registers = &mut self.space.registers;
        for (to, (draw, tape)) in (self.jumps.involved.len() + 1..).zip(&routine.draws) {
            tape.run_scalar(registers);
            let (size, theta) = (registers[tape.outputs[0]], registers[tape.outputs[1]]);
            registers[to] = if draw.family.accepts(size, theta) {
                self.chance.draw(key << 24 | u64::from(draw.id), draw.family, size.round(), theta)
            } else {
                f64::NAN
            };
        }
        routine.tape.run_scalar(registers);
        let mut values = std::mem::take(&mut self.space.spare);
        values.clear();
        values.extend(routine.tape.outputs.iter().map(|&output| registers[output]));
        values
    }

    /// Fails with the register and the value that it cannot take.
    fn store(
        &mut self,
        routine: &Routine,
        values: Vec<f64>,
    ) -> std::result::Result<(), (usize, f64)> {
        let assigned = routine.targets.iter().copied().zip(values.iter().copied());
        let is_valid = |&(register, value): &(usize, f64)| match self.jumps.floors[register] {
            0.0 => (0.0..LARGEST_COUNT).contains(&value) && value == value as i64 as f64,
            _ => value.is_finite(),
        };
        if let Some(invalid) = assigned.clone().find(|entry| !is_valid(entry)) {
            return Err(invalid);
        }
        // Adding zero turns -0 into 0, which the kernels would take for a negative count.
        assigned.for_each(|(register, value)| self.space.registers[register] = value + 0.0);
        let scores =
            routine.scores.iter().copied().zip(values[routine.targets.len()..].iter().copied());
        self.space.scores.extend(scores.filter(|score| !score.1.is_nan()));
        self.space.spare = values;
        Ok(())
    }

    #[cold]
    fn fault(&self, (kind, name): (&str, &str), register: usize, value: f64) -> Error {
        let counts = self.jumps.names.iter().zip(&self.space.registers).take(12);
        let state: Vec<String> = counts.map(|(name, count)| format!("{name} = {count}")).collect();
        let advice = if value.is_nan() {
            "a draw needs a mean of at least 0, or a whole number of trials and a probability"
        } else {
            "a count must be a whole number from 0 to 2^53"
        };
        Error::Simulation(format!(
            "{kind} {} would make {} {value} in the state {}; {advice}",
            quoted(name),
            quoted(&self.jumps.names[register]),
            state.join(", ")
        ))
    }
}

impl<C: Chance> Scene for Jump<'_, C> {
    type Values = Vec<f64>;

    fn look(&mut self) {
        let Workspace { registers, held, holding, .. } = self.space;
        std::mem::swap(held, holding);
        self.jumps.triggers.run_scalar(registers);
        let outputs = &self.jumps.triggers.outputs;
        holding.iter_mut().zip(outputs).for_each(|(to, &output)| *to = registers[output] != 0.0);
    }

    fn has_risen(&mut self, event: usize) -> bool {
        self.space.holding[event] && !self.space.held[event]
    }

    fn holds(&mut self, event: usize) -> bool {
        self.space.holding[event]
    }

    fn priority(&mut self, event: usize) -> f64 {
        self.jumps.priorities.run_scalar(&mut self.space.registers);
        self.space.registers[self.jumps.priorities.outputs[event]]
    }

    fn pick(&mut self, choices: usize) -> usize {
        self.chance.pick(choices)
    }

    fn compute(&mut self, event: usize) -> Vec<f64> {
        let distinct = self.jumps.distinct_events;
        self.space.computed[event] += 1;
        let key = self.space.computed[event] * distinct as u64 + (event % distinct) as u64;
        self.run(&self.jumps.assignments[event], key)
    }

    fn assign(&mut self, event: usize, values: Vec<f64>) -> Result<()> {
        self.store(&self.jumps.assignments[event], values).map_err(|(register, value)| {
            self.fault(("event", &self.jumps.events[event].name), register, value)
        })
    }
}
