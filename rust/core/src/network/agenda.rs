//! The moments at which time changes a network, and the events that are due at each.
//!
//! An event whose trigger reads only the time is looked at only when it is due. So a thousand doses
//! cost a thousand times what one does.

use std::collections::BTreeMap;

use super::{Event, Network};
use crate::expr::{Graph, Node, Timetable};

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
    /// The other events whose triggers turn true, by their places among all.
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
            let reads_state = !graph.inputs_of(&[event.trigger]).is_empty();
            match if reads_state { None } else { graph.course_of(event.trigger, values) } {
                None => places.push(place),
                Some(course) => {
                    for (time, _) in course.into_iter().filter(|change| change.1 != 0.0) {
                        due.entry(time.to_bits()).or_default().push(place);
                    }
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

impl Network {
    /// The same species with these events, and no reactions.
    pub fn with_events_only(&self, events: Vec<Event>) -> Self {
        let (species, reals) = (self.species.clone(), self.reals.clone());
        Self { species, events, reals, first_tally: self.first_tally, ..Self::default() }
    }
}
