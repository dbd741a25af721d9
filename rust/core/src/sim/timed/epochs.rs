//! A network that stays as it is between fixed moments. Waiting times have no memory, so a path
//! can stop at each moment, and go on under the laws that hold from then.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Stop;
use crate::Result;
use crate::expr::Graph;
use crate::network::Agenda;
use crate::sim::{Engine, Holding, Job, Kernel, Observer, Seed, Start, State};

/// Each epoch compiles the standing events anew. More than this in all would fill the memory.
const MOST_COMPILED_EVENTS: usize = 1 << 18;

pub struct Program {
    /// The start of each epoch, and its engine. They are all of one kind.
    pub(super) stops: Vec<Stop>,
    pub(super) engines: Vec<Engine>,
}

/// The engine from each moment on. None if the time matters between the moments too, if the state
/// is not all counts, if they would be too large, or if halted.
pub fn engines(
    graph: &mut Graph,
    agenda: &Agenda,
    replicas: usize,
    halt: &dyn Fn() -> bool,
) -> Option<Vec<Engine>> {
    let compiled_events = agenda.table.moments.len() * agenda.standing.events.len();
    if !agenda.standing.reals.is_empty() || compiled_events > MOST_COMPILED_EVENTS {
        return None;
    }
    let (mut engines, mut compiled) = (Vec::<Engine>::new(), FxHashMap::default());
    for moment in &agenda.moments {
        if !moment.starts_epoch {
            engines.extend(engines.last().cloned());
            continue;
        }
        let mut epoch = agenda.epoch(graph, moment.time);
        let key = epoch.nodes();
        epoch.events.retain(|event| graph.value(event.trigger).is_none());
        if graph.reads_time(&epoch.nodes()) || halt() {
            return None;
        }
        let job = Job::new(&epoch, Holding::Drawn);
        let engine = compiled.entry(key).or_insert_with(|| match engines.first() {
            None => Engine::new(graph, job, replicas),
            Some(Engine::Lanes(_)) => Engine::lanes(graph, job, replicas),
            Some(_) => Engine::rejection(graph, job),
        });
        engines.push(engine.clone());
    }
    Some(engines)
}

impl Program {
    /// The kernel for an epoch, after the events at its start.
    fn enter(
        &self,
        epoch: usize,
        mut states: Vec<Vec<f64>>,
        seeds: &[Seed],
    ) -> Result<Box<dyn Kernel>> {
        for (state, seed) in states.iter_mut().zip(seeds) {
            self.stops[epoch].fire(state, seed.child(2 * epoch))?;
        }
        let starts =
            states.iter().zip(seeds).map(|(state, seed)| (&state[..], seed.child(2 * epoch + 1)));
        self.engines[epoch].group(&starts.collect::<Vec<_>>())
    }
}

/// Turns the clock of an epoch into the observer's, and stops each replica at the epoch's end.
struct Span {
    start: f64,
    end: f64,
    /// The observer's alarms.
    alarms: Vec<f64>,
    running: usize,
}

impl Span {
    fn own_alarm(&self, replica: usize) -> f64 {
        self.alarms[replica].min(self.end) - self.start
    }
}

struct Relay<'a>(&'a mut Span, &'a mut dyn Observer);

impl Observer for Relay<'_> {
    fn ring(&mut self, replica: usize, _: f64, clock: f64, state: State) -> f64 {
        let Self(span, observer) = self;
        let (alarm, until) = (&mut span.alarms[replica], (span.start + clock).min(span.end));
        if *alarm < until {
            *alarm = observer.ring(replica, *alarm, until, state);
        }
        if until == span.end || *alarm == f64::INFINITY {
            span.running -= 1;
            return f64::INFINITY;
        }
        span.own_alarm(replica)
    }
}

pub struct Group {
    program: Arc<Program>,
    seeds: Vec<Seed>,
    epoch: usize,
    kernel: Box<dyn Kernel>,
    span: Span,
}

impl Group {
    pub fn new(program: Arc<Program>, starts: &[Start]) -> Result<Self> {
        let (states, seeds): (_, Vec<Seed>) = starts.iter().map(|s| (s.0.to_vec(), s.1)).unzip();
        let kernel = program.enter(0, states, &seeds)?;
        let span = Span { start: 0.0, end: 0.0, alarms: vec![0.0; seeds.len()], running: 0 };
        let mut group = Self { program, seeds, epoch: 0, kernel, span };
        group.open_span();
        Ok(group)
    }

    fn open_span(&mut self) {
        let end = self.program.stops.get(self.epoch + 1).map_or(f64::INFINITY, |next| next.time);
        (self.span.start, self.span.end, self.span.running) =
            (self.span.end, end, self.seeds.len());
        (0..self.seeds.len()).for_each(|i| self.kernel.wind(i, self.span.own_alarm(i)));
    }
}

impl Kernel for Group {
    fn advance(&mut self, steps: u64, observer: &mut dyn Observer) -> Result<u64> {
        if self.span.running == 0 && self.span.end < f64::INFINITY {
            let states =
                (0..self.seeds.len()).map(|replica| self.state(replica).to_vec()).collect();
            self.epoch += 1;
            self.kernel = self.program.enter(self.epoch, states, &self.seeds)?;
            self.open_span();
        }
        self.kernel.advance(steps, &mut Relay(&mut self.span, observer))
    }

    fn wind(&mut self, replica: usize, alarm: f64) {
        self.span.alarms[replica] = alarm;
        self.kernel.wind(replica, self.span.own_alarm(replica));
    }

    fn clock(&self, replica: usize) -> f64 {
        (self.span.start + self.kernel.clock(replica)).min(self.span.end)
    }

    fn state(&self, replica: usize) -> State<'_> {
        self.kernel.state(replica)
    }
}
