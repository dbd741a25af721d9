"""Rules that read the time, such as a running average, but that play no part in the dynamics."""

from ..messages import listing
from .source import TIME, Source
from .symbols import dependents


def drop_unneeded(source: Source) -> None:
    """Leave them out. A rule that is needed stays, to be refused where it reads the time."""
    declared = {*source.species, *source.compartments, *source.parameters}
    clocks = {TIME, "time"} - declared
    timed = dependents(source.rules, clocks) - clocks
    if not timed:
        return
    kept = Source(
        rules={name: rule for name, rule in source.rules.items() if name not in timed},
        initial_assignments=source.initial_assignments,
        reactions=source.reactions,
    )
    homes = {species.compartment for name, species in source.species.items() if name not in timed}
    if timed & (kept.names_read() | homes) or not timed <= declared:
        return
    source.rules = kept.rules
    for name in timed:
        for table in (source.species, source.compartments, source.parameters):
            table.pop(name, None)
    for reaction in source.reactions:
        reaction.reactants = [term for term in reaction.reactants if term[0] not in timed]
        reaction.products = [term for term in reaction.products if term[0] not in timed]
    source.notes.append(
        f"these rules depend on time and no law needs them, so they are left out: "
        f"{listing(sorted(timed))}"
    )
