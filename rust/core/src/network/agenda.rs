//! The moments at which time changes a network, and the events that are due at each.
//!
//! An event that can fire only at known times is looked at only when it is due. So a thousand doses
//! cost a thousand times what one does.

use std::collections::BTreeMap;

use super::{Event, Network};
use crate::expr::{Graph, Node, Timetable, is_instant};

pub struct Agenda<'a> {
    events: &'a [Event],
    /// The network without the events whose times are known.
    pub standing: Network,
    /// The place of each of its events among all.
    places: Vec<usize>,
    /// The steps of time in it.
    pub table: Timetable,
    /// From 0 on, in order.
    pub moments: Vec<Appointment>,
}

pub struct Appointment {
    pub time: f64,
    /// Whether a step in the standing network changes.
    pub starts_epoch: bool,
    /// The other events whose triggers may turn true, by their places among all.
    pub due: Vec<usize>,
}

impl<'a> Agenda<'a> {
    /// The table has the steps in `others` too. None if halted.
    pub fn new(
        graph: &mut Graph,
        network: &'a Network,
        (others, values): (&[Node], &[f64]),
        halt: &dyn Fn() -> bool,
    ) -> Option<Self> {
        // Times are at least 0, so their bits are in order.
        let (mut due, mut places) = (BTreeMap::<u64, Vec<usize>>::new(), Vec::new());
        for (place, event) in network.events.iter().enumerate() {
            if halt() {
                return None;
            }
            match due_times(graph, event.trigger, values) {
                None => places.push(place),
                Some(times) => {
                    times.iter().for_each(|t| due.entry(t.to_bits()).or_default().push(place))
                }
            }
        }
        let events = places.iter().map(|&place| network.events[place].clone()).collect();
        let standing = Network { events, ..network.clone() };
        let table = Timetable::new(graph, &[&standing.nodes(), others].concat(), values);
        for time in &table.moments {
            due.entry(time.to_bits()).or_default();
        }
        let moments = due.into_iter().map(|(bits, due)| {
            let time = f64::from_bits(bits);
            let starts_epoch = table.moments.binary_search_by(|t| t.total_cmp(&time)).is_ok();
            Appointment { time, starts_epoch, due }
        });
        let moments = moments.collect();
        Some(Self { events: &network.events, standing, places, table, moments })
    }

    /// The standing network as it is from this time until the next epoch.
    pub fn epoch(&self, graph: &mut Graph, time: f64) -> Network {
        self.standing.clone().rewritten(|nodes| self.table.fixed_at(graph, nodes, time))
    }

    /// The events that can fire at a moment, in their order. A standing one comes with its place in
    /// the standing network.
    pub fn events_at(&self, moment: &Appointment) -> Vec<(&'a Event, Option<usize>)> {
        let standing = self.places.iter().enumerate().map(|(own, &place)| (place, Some(own)));
        let mut all: Vec<_> = standing.chain(moment.due.iter().map(|&i| (i, None))).collect();
        all.sort_unstable();
        all.into_iter().map(|(place, own)| (&self.events[place], own)).collect()
    }

    /// Whether an event's times are known.
    pub fn is_timed(&self, event: usize) -> bool {
        self.places.binary_search(&event).is_err()
    }
}

/// The only times at which a trigger can turn true, if those are known. One that reads the state has
/// them if it is false but for instants, as `time == 5 && X > 0` is.
fn due_times(graph: &mut Graph, trigger: Node, values: &[f64]) -> Option<Vec<f64>> {
    if graph.inputs_of(&[trigger]).is_empty() {
        let course = graph.course_of(trigger, values)?.into_iter();
        return Some(course.filter(|change| change.1 != 0.0).map(|change| change.0).collect());
    }
    if !graph.reads_time(&[trigger]) {
        return None;
    }
    let table = Timetable::new(graph, &[trigger], values);
    let (mut times, mut opened) = (Vec::new(), None);
    for &time in &table.moments {
        if table.fixed_at(graph, &[trigger], time) != [Node::ZERO] {
            opened.get_or_insert(time);
        } else if let Some(start) = opened.take() {
            times.push(is_instant(start, time).then_some(start)?);
        }
    }
    opened.is_none().then_some(times)
}

impl Network {
    /// The same species with these events, and no reactions.
    pub fn with_events_only(&self, events: Vec<Event>) -> Self {
        let (species, reals) = (self.species.clone(), self.reals.clone());
        Self { species, events, reals, first_tally: self.first_tally, ..Self::default() }
    }
}
