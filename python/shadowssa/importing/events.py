"""A file's events, in counts."""

from collections.abc import Iterator
from dataclasses import replace

from ..errors import ModelError
from ..event import Event
from .formula import CHANCE, DRAWS, ONE, ZERO, Formula, symbol
from .laws import Laws
from .source import TIME, Source, SourceEvent
from .symbols import Symbols, dependents


def in_counts(source: Source, symbols: Symbols, follows_sizes: bool = True) -> tuple[Event, ...]:
    events = []
    for event in source.events:
        with source.reading("event", event.name):
            events.append(_reading_counts(event, source, symbols))
    if follows_sizes:
        sizes = _Sizes(events, source, symbols)
        events = [part for event in events for part in sizes.ordered(event)]
    return tuple(_event(event, symbols) for event in events)


def computed_targets(source: Source, symbols: Symbols) -> set[str]:
    """The names to which an event assigns a value that can differ from one firing to the next."""
    pairs = (pair for event in source.events for pair in event.assignments.items())
    return {name for name, value in pairs if TIME in value.names or symbols.varies(value)}


def undrawn(source: Source, symbols: Symbols) -> Iterator[Formula]:
    """What events assign, in counts. A value that draws gives way to its parts that do not."""
    pending = [symbols.in_counts(v) for event in source.events for v in event.assignments.values()]
    seen = set()
    while pending:
        if (part := pending.pop()).text in seen:
            continue
        seen.add(part.text)
        if symbols.random.isdisjoint(part.names):
            yield part
        else:
            pending += part.args or [symbols.definitions[part.text]]


def draws_in_other_units(source: Source, symbols: Symbols, laws: Laws) -> Iterator[str]:
    """A warning for each species whose draws do not count its molecules."""
    seen = set()
    for event in source.events if CHANCE in source.names_read() else ():
        for name, value in event.assignments.items():
            if name in seen or name not in source.species:
                continue
            unit, draws = symbols.counts_per_unit(name), list(_draws(value, source, symbols))
            size = unit / symbols.scale
            if (
                draws
                and size.names
                and (size.names & source.set_by_events() or laws.value(size) != 1)
            ):
                seen.add(name)
                yield (
                    f"event {event.name}: {name} is a concentration, so its random draw does not "
                    f"count molecules; declare {name} substanceOnly (hasOnlySubstanceUnits in SBML)"
                )
            elif not all(map(symbols.shares_molecules, draws)) and laws.value(symbols.scale) != 1:
                seen.add(name)
                yield (
                    f"event {event.name}: the random draw for {name} counts units of "
                    f"{symbols.scale.text} molecules, and not single molecules"
                )


def _draws(formula: Formula, source: Source, symbols: Symbols) -> Iterator[Formula]:
    """The draws in a formula of the file, and in the rules that it reads."""
    pending, seen = [formula], set()
    while pending:
        part = pending.pop()
        if part.text in seen or symbols.random.isdisjoint(part.names):
            continue
        seen.add(part.text)
        if part.head in DRAWS:
            yield part
        pending += [source.rules[part.text]] if part.text in source.rules else part.args


def _reading_counts(event: SourceEvent, source: Source, symbols: Symbols) -> SourceEvent:
    """The event with formulas that read counts. Its values are still in the file's units."""
    for name in event.assignments:
        if name in source.rules:
            raise ModelError(f"it assigns {name}, which a rule sets at all times")
        symbols.check_known(name, "assigns")
    return replace(
        event,
        trigger=symbols.in_counts(event.trigger),
        assignments={name: symbols.in_counts(value) for name, value in event.assignments.items()},
        priority=event.priority and symbols.in_counts(event.priority),
    )


def _event(event: SourceEvent, symbols: Symbols) -> Event:
    values = event.assignments.items()
    return Event(
        event.trigger.text,
        {name: (value * symbols.counts_per_unit(name)).text for name, value in values},
        priority=event.priority.text if event.priority else None,
        at_start=event.at_start,
        persistent=event.persistent,
        values_from_trigger=event.values_from_trigger,
        name=event.name,
    )


class _Sizes:
    """A concentration becomes a count by the size just before its event is carried out.

    That is not the size at its trigger, if an event that is due with it resizes the compartment.
    """

    def __init__(self, events: list[SourceEvent], source: Source, symbols: Symbols) -> None:
        self._source, self._symbols = source, symbols
        targets = source.set_by_events()
        self._assigned = dependents(symbols.definitions, targets)
        self._state = dependents(symbols.definitions, [*targets, *source.species])
        # By size, by what a trigger watches, and by its threshold: the events that change the size.
        self._resizers: dict[str, dict[str, dict[float | None, list[SourceEvent]]]] = {}
        sizes = self._assigned.intersection(source.compartments)
        resized = {t: dependents(symbols.definitions, [t]) & sizes for t in targets if sizes}
        for event in events if sizes else ():
            watched, threshold = _threshold(event.trigger)
            for size in {size for name in event.assignments for size in resized[name]}:
                by_threshold = self._resizers.setdefault(size, {}).setdefault(watched, {})
                by_threshold.setdefault(threshold, []).append(event)

    def ordered(self, event: SourceEvent) -> list[SourceEvent]:
        """The event, or events that do the same with the size that holds in their turn."""
        rival = next(self._rivals(event), None) if event.values_from_trigger else None
        if rival is None:
            return [event]
        values = event.assignments
        early = [name for name in values if not self._assigned.isdisjoint(values[name].names)]
        if not early:
            return [replace(event, values_from_trigger=False)]
        if not self._state.isdisjoint(event.trigger.names):
            self._source.warn(
                f"event {event.name}: if {rival.name} resizes the compartment at the same moment, "
                "concentrations become counts by the size before that; to avoid this, declare the "
                "species substanceOnly (hasOnlySubstanceUnits in SBML)"
            )
            return [event]
        # One more event goes first, and keeps the values as they are at the trigger.
        kept = {name: self._symbols.define(f"{event.name}.{name}", ZERO) for name in values}
        keeper = replace(
            event,
            name=f"{event.name} (its values)",
            assignments={kept[name]: value for name, value in values.items()},
            priority=event.priority and ONE / ZERO,
        )
        late = {name: symbol(kept[name]) for name in values}
        return [keeper, replace(event, assignments=late, values_from_trigger=False)]

    def _rivals(self, event: SourceEvent) -> Iterator[SourceEvent]:
        """The other events that may resize the compartment of a target at the same moment."""
        watched, threshold = _threshold(event.trigger)
        for name in event.assignments if self._resizers else ():
            for size in self._symbols.counts_per_unit(name).names:
                for other, groups in self._resizers.get(size, {}).items():
                    is_alike = other == watched and threshold is not None
                    for key in (threshold, None) if is_alike else groups:
                        yield from (rival for rival in groups.get(key, ()) if rival is not event)


def _threshold(trigger: Formula) -> tuple[str, float | None]:
    """What a trigger such as `time >= 5` watches, and the number, if it has one."""
    if trigger.head in (">", ">=", "=="):
        return trigger.args[0].text, trigger.args[1].literal
    return trigger.text, None
