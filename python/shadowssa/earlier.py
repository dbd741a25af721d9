"""Whether the points in a checkpoint of an earlier version hold for a model as it is read now."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from . import _core
from .content import Content, FormerReading
from .errors import ModelError, ModelWarning
from .model import Model

T = TypeVar("T")

_EQUALITY = re.compile(r"[=!]=|(?:rem|floor)\(.*(?:<=|>) *0(?![.\d])")
_CURVED = re.compile(r"\^|\*\*|\b(?!(?:rem|floor|ceil|piecewise|xor|abs|min|max)\()\w+\(")
_NUMBER = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


class Earlier:
    """One model, as earlier versions knew it."""

    def __init__(self, model: Model) -> None:
        self._model = model

    @cached_property
    def _reading(self) -> FormerReading:
        content = self._model._content
        with suppress(ModelError):  # If they refused the file, no checkpoint has it.
            if content.origin:
                return content.origin.former()
        return FormerReading(content, content, {})

    def fingerprint(self) -> str:
        """Theirs, with the values that the model has been given since it was read."""
        (former, present, _), now = self._reading, self._model._content
        return replace(
            former,
            species=_with_changes(former.species, present.species, now.species),
            parameters=_with_changes(former.parameters, present.parameters, now.parameters),
            sizes=_with_changes(former.sizes, present.sizes, now.sizes),
        ).fingerprint()

    def fault(self, values: Mapping[str, float]) -> str | None:
        """What is amiss with their results at this point, as the end of a sentence about those."""
        if not (self._model._content.origin or self._model.events):
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            try:
                model = self._model.with_values(values)
            except ModelError as error:
                return f"are for a model that is now refused ({error})"
        return next(self._faults(model), None)

    def _faults(self, model: Model) -> Iterator[str]:
        _, present, faults = self._reading
        if model.reactions != present.reactions:
            yield (
                "are wrong: these values split a net rate law differently, which it did not notice"
            )
        harms = model._network.evaluate(list(faults.values()))
        yield from (fault for fault, harm in zip(faults, harms, strict=True) if harm)
        for name in sorted(set(model._network.rounded_species()) - _changed(model._content)):
            yield f"are wrong if an event gives {name} a fraction of a molecule, which it kept"
        for event in model.events:
            if any(_may_be_missed(test, model) for test in _tests(event.trigger, model._content)):
                yield f"are wrong if rounding hid a moment at which {event.trigger}"


def trusted_fingerprint(model: Model) -> str:
    """The fingerprint that earlier versions gave a model, unless they misread it."""
    earlier = Earlier(model)
    return model._fingerprint() if earlier.fault({}) else earlier.fingerprint()


def _with_changes(
    former: Mapping[str, T], read: Mapping[str, T], now: Mapping[str, T]
) -> dict[str, T]:
    changed = {name: value for name, value in now.items() if read.get(name) != value}
    return {**former, **changed}


def _changed(content: Content) -> set[str]:
    """The species that firings change. What events gave to the others was not rounded."""
    changed = set()
    for reaction in content.reactions:
        reactants, products = map(set, _core.parse_terms(reaction.equation))
        changed |= {name for name, _ in reactants ^ products}
    return changed


def _tests(trigger: str, content: Content) -> Iterator[str]:
    """The parts between the connectives of a trigger, and of the definitions that it reads."""
    for text in _with_definitions(trigger, content):
        yield from re.split(r"&&|\|\||\band\b|\bor\b", text)


def _may_be_missed(test: str, model: Model) -> bool:
    """Whether the test is an equality on a computed time that no double need meet."""
    if not _EQUALITY.search(test):
        return False
    content = model._content
    time = "model.time" if "time" in _known(content) else "time"
    others = [side for side in re.split(r"[=!]=", test) if side.strip(" ()!") != time]
    text = " ".join(part for side in others for part in _with_definitions(side, content))
    names = set(_names(text))
    if time not in names:
        return False
    constants = [*names & {*content.parameters, *content.sizes}, *_NUMBER.findall(text)]
    # Arithmetic on halves, quarters and so on is exact.
    is_exact = all((value * 1024).is_integer() for value in model._network.evaluate(constants))
    return not is_exact or bool(_CURVED.search(text))


def _with_definitions(text: str, content: Content) -> list[str]:
    texts = [text]
    seen: set[str] = set()
    for read in texts:
        new = sorted({name for name in _names(read) if name in content.definitions} - seen)
        seen.update(new)
        texts += (content.definitions[name] for name in new)
    return texts


def _names(text: str) -> list[str]:
    return re.findall(r"(?<![\w.])[A-Za-z_][\w.]*", text)


def _known(content: Content) -> set[str]:
    return {*content.species, *content.parameters, *content.sizes, *content.definitions}
