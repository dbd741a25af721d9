"""A file's events, in counts."""

from ..errors import ModelError
from ..event import Event
from .source import Source, SourceEvent
from .symbols import Symbols, dependents


def in_counts(source: Source, symbols: Symbols) -> tuple[Event, ...]:
    events = []
    for event in source.events:
        with source.reading("event", event.name):
            _check_targets(event, source, symbols)
            assignments = {
                name: (symbols.in_counts(value) * symbols.counts_per_unit(name)).text
                for name, value in event.assignments.items()
            }
            events.append(
                Event(
                    symbols.in_counts(event.trigger).text,
                    assignments,
                    priority=symbols.in_counts(event.priority).text if event.priority else None,
                    at_start=event.at_start,
                    persistent=event.persistent,
                    values_from_trigger=event.values_from_trigger,
                    name=event.name,
                )
            )
    return tuple(events)


def _check_targets(event: SourceEvent, source: Source, symbols: Symbols) -> None:
    for name in event.assignments:
        if name in source.rules:
            raise ModelError(f"it assigns {name}, which a rule sets at all times")
        symbols.check_known(name, "assigns")
        unit = symbols.counts_per_unit(name).names
        if unit and unit & dependents(symbols.definitions, event.assignments):
            raise ModelError(
                f"it assigns both the concentration of {name} and the size of its compartment, "
                f"which is not supported; make {name} an amount"
            )
