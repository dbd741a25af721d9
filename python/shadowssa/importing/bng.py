"""The reader of the `.net` files that BioNetGen's `generate_network` writes."""

import re
from dataclasses import replace

from ..content import UNNAMED, Content
from ..errors import ModelError
from ..messages import listing
from ..reaction import Reaction
from .bng_blocks import Row, error_at, shown, split_blocks
from .bng_math import LAWS, Law, operand
from .bng_symbols import NetSymbols
from .infix import NAME, NUMBER
from .levels import low_level
from .moments import later_moments

_FACTOR_AND_NAME = re.compile(rf"((?:{NUMBER}\*)?)({NAME})((?:\s.*)?)")


def read_net(text: str, name: str | None, scale: float | None) -> tuple[Content, list[str]]:
    """The model, and the changes of meaning to warn of."""
    blocks = split_blocks(text)
    symbols = NetSymbols(blocks, scale)
    reactions, idle = _Reactions(symbols).read(blocks["reactions"])
    notes = [*symbols.notes]
    if scale is None:
        notes.append("amounts are read as counts; scale=N takes N molecules to the unit")
    else:
        notes.append(
            f"one unit of amount is {symbols.scale} = {scale:g} molecules, and the rate laws are "
            "scaled to match; species and groups are counts"
        )
    if fixed := [species for species in symbols.species.values() if species in symbols.fixed]:
        notes.append(f"fixed species never change: {listing(fixed)}")
    if idle:
        notes.append(f"these reactions change no count and are left out: {listing(idle)}")
    changes = [*_unheeded(blocks[""], scale), *symbols.warnings, *_low_levels(symbols, reactions)]
    content = replace(
        symbols.content(), reactions=reactions, name=name or UNNAMED, notes=(*notes, *changes)
    )
    return content, changes


def _unheeded(commands: list[Row], scale: float | None) -> list[str]:
    """The commands outside the blocks by which the file's author may have meant another model."""
    changes = []
    for line, command in commands:
        if re.match(r"(set|add)(Parameter|Concentration|Volume)", command):
            changes.append(f"line {line}: the command {shown(command)} is not carried out")
        elif scale is None and re.match(r"substanceUnits\W+Conc", command):
            changes.append(f"line {line}: the amounts are concentrations, but are read as counts")
    return changes


def _low_levels(symbols: NetSymbols, reactions: tuple[Reaction, ...]) -> list[str]:
    """Where the species start empty, only the laws can show that they are concentrations."""
    unfixed = (amount for name, amount in symbols.start.items() if name not in symbols.fixed)
    if max(unfixed) >= 0.5:
        return []
    content, laws = symbols.content(), [reaction.propensity for reaction in reactions]
    moments = later_moments(content, laws, (), symbols.time)
    if not (low := low_level(replace(content, reactions=reactions), laws, moments)):
        return []
    return [f"{low}; if amounts are not counts, give scale=N, the molecules in one unit"]


class _Reactions:
    def __init__(self, symbols: NetSymbols) -> None:
        self._symbols = symbols
        self._prefix = symbols.prefix("R", "reactions")
        # A large network has far fewer distinct sides and rates than reactions.
        self._sides: dict[str, tuple[list[str], str]] = {}
        self._rates: dict[str, tuple[str, Law, list[str]]] = {}

    def read(self, rows: list[Row]) -> tuple[tuple[Reaction, ...], list[str]]:
        """The reactions that change a count, and the names of the others."""
        reactions, idle, names = [], [], set()
        for line, row in rows:
            try:
                name, reaction = self._reaction(row)
            except ModelError as error:
                raise error_at(line, error) from None
            if name in names:
                raise error_at(line, f"an earlier reaction has the index {row.split()[0]}")
            names.add(name)
            if reaction:
                reactions.append(reaction)
            else:
                idle.append(name)
        if not reactions:
            raise error_at(
                rows[0][0], "no reaction changes a count: each species is fixed, or a catalyst"
            )
        return tuple(reactions), idle

    def _reaction(self, row: str) -> tuple[str, Reaction | None]:
        fields = row.split(None, 3)
        if len(fields) < 4 or not (fields[0].isascii() and fields[0].isdigit()):
            raise ModelError(f"reactions are written as in '1 1,2 3 k', not {shown(row)}")
        index, before, after, rate = fields
        name = self._prefix + index
        reactants, left = self._sides.get(before) or self._side(before)
        _, right = self._sides.get(after) or self._side(after)
        factor, law, constants = self._rates.get(rate) or self._rate(rate)
        propensity = factor + law(constants, reactants, self._symbols.per)
        if left == right:
            return name, None
        return name, Reaction(f"{left} -> {right}", propensity=propensity, name=name)

    def _side(self, indices: str) -> tuple[list[str], str]:
        """The species in the file's order, and the side of an equation with those that change."""
        species, fixed = self._symbols.species, self._symbols.fixed
        try:
            names = [species[index] for index in indices.split(",") if index != "0"]
        except KeyError as error:
            raise ModelError(f"no species has the index {shown(error.args[0])}") from None
        changing = sorted([name for name in names if name not in fixed], key=lambda s: (len(s), s))
        side = self._sides[indices] = names, " + ".join(changing)
        return side

    def _rate(self, text: str) -> tuple[str, Law, list[str]]:
        """The leading factors, the law and its constants, from `0.5*k` or `2*Sat k K`."""
        symbols = self._symbols
        match = _FACTOR_AND_NAME.fullmatch(text)
        factor, kind, constants = (match[1], match[2], match[3].split()) if match else ("", "", [])
        if not constants and kind:
            kind, constants = "Ele", [kind]
        elif kind not in LAWS:
            if constants and re.fullmatch(NAME, constants[0]):
                raise ModelError(f"the rate law {shown(kind)} is not one of {', '.join(LAWS)}")
            factor, kind, constants = "", "Ele", [text]
        formulas = [operand(symbols.formula(constant)) for constant in constants]
        scale = f"{symbols.scale}*" if symbols.scale else ""
        rate = self._rates[text] = scale + factor, LAWS[kind], formulas
        return rate
