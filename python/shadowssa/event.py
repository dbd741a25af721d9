"""One event: what sets it off, and what it assigns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .entries import entries, expression_text
from .errors import ModelError


@dataclass(frozen=True, init=False)
class Event:
    """Assignments that are made together, each time that a trigger turns true.

    Args:
        trigger: a condition on counts or on `time`, such as `"phase >= 10"`.
        assignments: the new value of each species or parameter, as a number or an expression. It
            may draw, as in `{"P": "binomial(P, 0.5)"}`.
        priority: of events that are due together, the highest goes first. Ties are left to chance.
        at_start: fire at time 0 if the trigger holds then.
        persistent: still fire if an earlier event at the same time ends the trigger.
        values_from_trigger: compute the values when it is triggered, and not in its turn.
        name: shown in messages.
    """

    trigger: str
    assignments: tuple[tuple[str, str], ...]
    priority: str | None
    at_start: bool
    persistent: bool
    values_from_trigger: bool
    name: str | None = field(compare=False)

    def __init__(
        self,
        trigger: str,
        assignments: Mapping[str, str | float],
        *,
        priority: str | float | None = None,
        at_start: bool = True,
        persistent: bool = True,
        values_from_trigger: bool = True,
        name: str | None = None,
    ) -> None:
        if not isinstance(trigger, str):
            raise ModelError(f"a trigger is text such as 'X > 15' or 'time >= 60', not {trigger!r}")
        if name is not None and not isinstance(name, str):
            raise ModelError(f"the name of event {trigger!r} must be text, not {name!r}")
        try:
            fields = {
                "trigger": trigger.strip(),
                "assignments": tuple(
                    (target, expression_text(value, f"the value of {target!r}"))
                    for target, value in entries(assignments, "its assignments")
                ),
                "priority": None if priority is None else expression_text(priority, "the priority"),
                "at_start": bool(at_start),
                "persistent": bool(persistent),
                "values_from_trigger": bool(values_from_trigger),
                "name": name,
            }
        except ModelError as error:
            raise ModelError(f"event {name or trigger!r}: {error}") from None
        for key, value in fields.items():
            object.__setattr__(self, key, value)

    def _parts(self) -> tuple[str, list[tuple[str, str]], str | None, bool, bool, bool]:
        """All that a run depends on, in the order that the core takes."""
        flags = (self.at_start, self.persistent, self.values_from_trigger)
        return (self.trigger, list(self.assignments), self.priority, *flags)

    def _expressions(self) -> list[str]:
        return [self.trigger, self.priority or "0", *(value for _, value in self.assignments)]

    def _text(self) -> str:
        manner = {
            f"priority {self.priority}": self.priority is not None,
            "not at the start": not self.at_start,
            "not persistent": not self.persistent,
            "values in its turn": not self.values_from_trigger,
        }
        remarks = ", ".join(remark for remark, applies in manner.items() if applies)
        assignments = ", ".join(f"{target} = {value}" for target, value in self.assignments)
        label = f"{self.name}: " if self.name else ""
        return f"{label}at {self.trigger}: {assignments}" + (f"   ({remarks})" if remarks else "")
