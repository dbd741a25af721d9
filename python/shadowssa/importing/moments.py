"""The values that events and the time give to what is otherwise constant in a model.

Judging a law or a unit only at time 0 would miss all that is switched on later.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping

from .. import _core
from ..content import Content, with_typical_draws
from ..doses import doses
from .infix import TOKEN

Moment = Mapping[str, float]
"""The names whose values differ from those at the start. One of them may be the time."""

_ANY_TIMES = (7.3e-4, 0.73, 7.3e2, 7.3e9)  # no round numbers, at which a periodic law may be 0
_MOST_TIMES = 16
_FAR = (7.3e-4, 730.3)


def later_moments(
    content: Content, laws: Iterable[str], counts: Collection[str], time: str
) -> list[Moment]:
    """A few moments that span a run. `counts` are the species that reactions change."""
    still = content.without_events()
    given = {name: amounts for name, amounts in doses(content, counts).items() if name in counts}
    moments = _extremes(given | _settings(content, still, counts, {}))
    last = moments[-1] if moments else {}
    if again := _extremes(_settings(content, still, counts, last)):  # an event may read another's
        moments.append({**last, **again[-1]})
    times = _times(still, laws, time)
    moments += ({**before, time: now} for before in [{}, *moments[-1:]] for now in times)
    return list({tuple(moment.items()): moment for moment in moments}.values())


def far_moments(names: Collection[str], still: Content) -> list[Moment]:
    """For names whose values cannot be foreseen: far above where they start, and far below."""
    starts = dict(zip(names, still.compile().evaluate(list(names)), strict=True)) if names else {}
    finite = {name: value or 1 for name, value in starts.items() if math.isfinite(value)}
    return [{name: value * by for name, value in finite.items()} for by in _FAR if finite]


def _settings(
    content: Content, still: Content, counts: Collection[str], before: Moment
) -> dict[str, list[float]]:
    """The values that events assign to all but the counts, in the order of the file."""
    pairs = [pair for event in content.events for pair in event.assignments]
    pairs = [(name, with_typical_draws(text)) for name, text in pairs if name not in counts]
    values = still.at(before).compile().evaluate([text for _, text in pairs]) if pairs else []
    settings: dict[str, list[float]] = {}
    for (name, _), value in zip(pairs, values, strict=True):
        if math.isfinite(value):
            settings.setdefault(name, []).append(value)
    return settings


def _extremes(settings: Mapping[str, list[float]]) -> list[dict[str, float]]:
    """Each name at its first value, its lowest, its highest, its least whole, and its last."""
    picks = [
        (values[0], min(values), max(values), max(values, key=lambda v: v % 1), values[-1])
        for values in settings.values()
    ]
    return [dict(zip(settings, values, strict=True)) for values in zip(*picks, strict=True)]


def _times(still: Content, laws: Iterable[str], time: str) -> list[float]:
    """Just after each constant that stands in a formula with the time, and a few others."""
    texts = [*laws, *still.definitions.values()]
    timed = [text for text in texts if time in text and time in _core.names_in(text)]
    if not timed:
        return []
    constants = sorted({token for text in timed for token in _operands(text)})
    marks = sorted({v for v in still.compile().evaluate(constants) if 0 < v < math.inf})
    spaced = marks[:: len(marks) // _MOST_TIMES + 1]
    return sorted([*_ANY_TIMES, *(1.001 * mark for mark in spaced)])


def _operands(text: str) -> Iterator[str]:
    yield from _core.names_in(text)
    yield from (token[0] for token in TOKEN.finditer(text) if not token[1])
